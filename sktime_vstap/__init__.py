"""Multivariate time series with given marginals and lagged correlations."""

from importlib import import_module
from typing import TYPE_CHECKING

from .exceptions import VSTAPWarning
from .kinds import Above, Angle, Categorical, Intermittent

if TYPE_CHECKING:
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

__version__ = "0.1.0"

__all__ = [
    "Above",
    "Angle",
    "AugmentedEstimator",
    "AutoVSTAP",
    "BaggedSurrogate",
    "Categorical",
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

#: The module of each name that is imported at its first use, so that a program loads what it needs.
_MODULES = {
    "AugmentedEstimator": "._estimators.augmentation.estimator",
    "AutoVSTAP": "._estimators.auto.estimator",
    "BaggedSurrogate": "._estimators.bagging",
    "Comparison": "._compare.comparison",
    "FourierSurrogate": "._estimators.fourier",
    "Repair": "._math.correlation.repair",
    "SmoothSurrogate": "._estimators.smooth",
    "Surrogate": "._estimators.protocol",
    "SurrogateTestResult": "._hypothesis.result",
    "VSTAPAugmenter": "._estimators.augmentation.augmenter",
    "VSTAPImputer": "._estimators.imputer.estimator",
    "VSTAPSurrogate": "._estimators.vstap.estimator",
    "compare": "._compare.comparison",
    "lagged_correlations": "._compare.correlations",
    "surrogate_test": "._hypothesis.procedure",
}


def __getattr__(name: str) -> object:
    if name == "statistics":
        return import_module(".statistics", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
