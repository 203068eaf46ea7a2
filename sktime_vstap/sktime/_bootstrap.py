"""The transformer that turns a series into a panel of its surrogates."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._arguments import check_integer, draw_seed
from .._containers.panel_forms import Indexed
from .._containers.reading import read
from .._estimators.copies import copy_surrogate
from .._estimators.protocol import Surrogate
from .._estimators.vstap.estimator import VSTAPSurrogate
from .._optional import require
from .._types import RandomState

BaseTransformer: Any = require("sktime.transformations.base", "sktime_vstap.sktime").BaseTransformer

#: The default order. A short series lowers it until each lag has ``_ROWS_PER_LAG`` rows.
_ORDER = 5
_ROWS_PER_LAG = 4


class VSTAPBootstrapTransformer(BaseTransformer):
    """Turn one series into a panel of surrogates of it, as ``BaggingForecaster`` needs.

    A surrogate does not end where the record does. A forecaster that starts from the last
    values therefore forgets them when bagged, and its forecast falls to the mean. Bagging is
    sound for forecasts that rest on the whole record, such as a seasonal mean, where it shows
    the uncertainty of that estimate. For futures that follow the last values, use
    :class:`VSTAPForecaster`.

    Parameters
    ----------
    n_series : int, default=10
        The number of surrogates.
    surrogate : Surrogate, optional
        A copy of it is fitted to each series that is transformed. The default is
        ``VSTAPSurrogate()``.
    return_actual : bool, default=True
        Put the series itself first, with the id "actual". The others are "synthetic_0" and on.
    random_state : int, Generator or RandomState, optional

    See Also
    --------
    sktime_vstap.VSTAPSurrogate.sample : Draw futures that follow a ``history``.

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
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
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
        surrogate: Surrogate | None = None,
        return_actual: bool = True,
        random_state: RandomState = None,
    ) -> None:
        self.n_series = n_series
        self.surrogate = surrogate
        self.return_actual = return_actual
        self.random_state = random_state
        super().__init__()

    def _transform(self, X: pd.DataFrame, y: object = None) -> pd.DataFrame:
        check_integer("n_series", self.n_series, 1)
        random_state = self.random_state
        if random_state is None:
            random_state = getattr(self.surrogate, "random_state", None)
        if X.index.nlevels == 1:
            return self._bootstrap(X, random_state)

        # One generator for all the series of a panel, since one seed each would make them alike.
        rng = np.random.default_rng(draw_seed(random_state))
        outer = X.index.droplevel(-1)
        parts = [self._bootstrap(one, rng) for one in Indexed(None).split(X)]
        return pd.concat(parts, keys=outer.unique(), names=outer.names)

    def _bootstrap(self, X: pd.DataFrame, random_state: RandomState) -> pd.DataFrame:
        default = VSTAPSurrogate(order=min(_ORDER, len(X) // _ROWS_PER_LAG))
        model = copy_surrogate(default if self.surrogate is None else self.surrogate)
        model.fit(X, random_state)
        _, layout = read(X)

        series = {}
        if self.return_actual:
            series["actual"] = X
        for number, values in enumerate(model.draw(layout, self.n_series, random_state)):
            series[f"synthetic_{number}"] = layout.refill(X, values)
        return pd.concat(series, names=[None, X.index.name])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, object]]:
        """Return the settings that sktime's checks run with."""
        rank = VSTAPSurrogate(order=1, method="rank")
        return [{"n_series": 2}, {"n_series": 3, "surrogate": rank, "return_actual": False}]
