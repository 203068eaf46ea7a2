"""Multivariate time series with given marginals and lagged correlations."""

from ._compare.comparison import Comparison, compare
from ._compare.correlations import lagged_correlations
from ._estimators.augmentation.augmenter import VSTAPAugmenter
from ._estimators.augmentation.estimator import AugmentedEstimator
from ._estimators.auto.estimator import AutoVSTAP
from ._estimators.bagging import BaggedSurrogate
from ._estimators.fourier import FourierSurrogate
from ._estimators.imputer.estimator import VSTAPImputer
from ._estimators.protocol import Surrogate
from ._estimators.smooth import SmoothSurrogate
from ._estimators.vstap.estimator import VSTAPSurrogate
from ._hypothesis.procedure import surrogate_test
from ._hypothesis.result import SurrogateTestResult
from ._math.correlation.repair import Repair
from .exceptions import VSTAPWarning
from .kinds import Above, Angle, Intermittent

__version__ = "0.1.0"

__all__ = [
    "Above",
    "Angle",
    "AugmentedEstimator",
    "AutoVSTAP",
    "BaggedSurrogate",
    "Comparison",
    "FourierSurrogate",
    "Intermittent",
    "Repair",
    "SmoothSurrogate",
    "Surrogate",
    "SurrogateTestResult",
    "VSTAPAugmenter",
    "VSTAPImputer",
    "VSTAPSurrogate",
    "VSTAPWarning",
    "compare",
    "lagged_correlations",
    "surrogate_test",
]
