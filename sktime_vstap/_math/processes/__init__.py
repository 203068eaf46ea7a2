"""The latent processes: the Gaussian series behind the data. Each is a file, listed here."""

from .dense import DenseProcess
from .moving_average import MovingAverage
from .var import GaussianVAR

#: By the name under which a stored model knows them.
PROCESSES: dict[str, type[DenseProcess]] = {"var": GaussianVAR, "moving_average": MovingAverage}
