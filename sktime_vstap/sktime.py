"""VSTAP as a bootstrap transformer for sktime, which must be installed."""

from typing import Any, ClassVar

import pandas as pd

from ._arguments import RandomState, check_integer
from ._estimators.base import clone_surrogate
from ._estimators.vstap import VSTAPSurrogate
from ._optional import require

BaseTransformer: Any = require("sktime.transformations.base", "sktime_vstap.sktime").BaseTransformer

__all__ = ["VSTAPBootstrapTransformer"]


class VSTAPBootstrapTransformer(BaseTransformer):
    """Turn one series into a panel of surrogates of it, as ``BaggingForecaster`` needs.

    A surrogate does not end where the record does. A forecaster that starts from the last
    values therefore forgets them when bagged, and its forecast falls to the mean. Bagging is
    sound for forecasts that rest on the whole record, such as a seasonal mean, where it shows
    the uncertainty of that estimate. For futures that follow the last values, use
    ``VSTAPSurrogate.sample(history=...)``.

    Parameters
    ----------
    n_series : int, default=10
        The number of surrogates.
    surrogate : estimator, optional
        A clone of it is fitted to each series that is transformed. The default is
        ``VSTAPSurrogate()``.
    return_actual : bool, default=True
        Put the series itself first, with the id "actual". The others are "synthetic_0" and on.
    random_state : int, Generator or RandomState, optional

    Examples
    --------
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> from sktime_vstap.sktime import VSTAPBootstrapTransformer
    >>> y = load_seattle_weather()["wind"]
    >>> VSTAPBootstrapTransformer(n_series=2, random_state=0).fit_transform(y).shape
    (4383, 1)
    """

    _tags: ClassVar = {
        "authors": "sktime_vstap",
        "maintainers": "sktime_vstap",
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Panel",
        "scitype:instancewise": True,
        "X_inner_mtype": "pd.DataFrame",
        "y_inner_mtype": "None",
        "fit_is_empty": True,
        "transform-returns-same-time-index": False,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
        "capability:inverse_transform": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        n_series: int = 10,
        surrogate: Any = None,
        return_actual: bool = True,
        random_state: RandomState = None,
    ) -> None:
        self.n_series = n_series
        self.surrogate = surrogate
        self.return_actual = return_actual
        self.random_state = random_state
        super().__init__()

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        check_integer("n_series", self.n_series, 1)
        model = clone_surrogate(self.surrogate, VSTAPSurrogate(order=min(5, len(X) // 4)))
        if self.random_state is not None:
            model.set_params(random_state=self.random_state)
        drawn = model.fit(X).sample(n_realizations=self.n_series)
        series = {"actual": X} if self.return_actual else {}
        for k in range(self.n_series):
            series[f"synthetic_{k}"] = drawn.xs(k).reindex(X.index)
        return pd.concat(series, names=[None, X.index.name])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's checks run with."""
        rank = VSTAPSurrogate(order=1, method="rank")
        return [{"n_series": 2}, {"n_series": 3, "surrogate": rank, "return_actual": False}]
