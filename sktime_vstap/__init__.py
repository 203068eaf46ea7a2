from ._estimators.fourier import FourierSurrogate
from ._estimators.vstap import VSTAPSurrogate
from .exceptions import VSTAPWarning
