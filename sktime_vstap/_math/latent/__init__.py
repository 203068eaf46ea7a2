"""The latent processes: the Gaussian series behind the data. Each is a file, listed here."""

from . import moving_average, var
from .protocol import LatentProcess

#: By the name under which a stored model knows them.
LATENT_PROCESSES: dict[str, type[LatentProcess]] = {
    "var": var.GaussianVAR,
    "moving_average": moving_average.MovingAverage,
}
