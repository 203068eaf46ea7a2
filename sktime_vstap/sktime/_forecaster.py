"""The forecaster, whose forecasts are statistics of simulated futures."""

from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._arguments import check_integer, draw_seed
from .._containers.layout import REALIZATION
from .._containers.panel_forms import Indexed
from .._estimators.auto.estimator import AutoVSTAP
from .._estimators.copies import SEED_LIMIT, copy_surrogate
from .._estimators.protocol import Surrogate
from .._estimators.vstap.estimator import VSTAPSurrogate
from .._math.numerics.arrays import Array
from .._optional import require
from .._types import RandomState
from ..exceptions import summarised

_base: Any = require("sktime.forecasting.base", "sktime_vstap.sktime")
BaseForecaster: Any = _base.BaseForecaster
_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


class VSTAPForecaster(BaseForecaster):
    """Forecast by drawing joint futures of all the columns, from the end of the data.

    Means, quantiles, intervals, variances and the distribution all come from the same paths, which
    :meth:`predict_paths` returns. Exogenous columns are modelled together with y, and their future
    values are given. Those that are left out are forecast too. Each series of a panel gets a model
    and shocks of its own.

    Parameters
    ----------
    surrogate : VSTAPSurrogate, AutoVSTAP or BaggedSurrogate, optional
        A copy of it is fitted. The default is ``AutoVSTAP()``.
    n_realizations : int, default=1000
        The number of paths.
    random_state : int, Generator or RandomState, optional
        By default that of ``surrogate``. A fitted forecaster always gives the same paths.

    Attributes
    ----------
    surrogate_ : Surrogate, or dict of them
        The fitted model. For a panel, that of each series by its label.

    See Also
    --------
    sktime_vstap.VSTAPSurrogate.sample : Draw futures that follow a ``history``.
    sktime_vstap.plotting.plot_fan : Plot them.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_vstap.sktime import VSTAPForecaster
    >>> forecaster = VSTAPForecaster(random_state=0).fit(load_airline())
    >>> forecaster.predict_interval([1, 2, 3], coverage=0.9).shape
    (3, 2)
    >>> forecaster.predict_paths([1, 2, 3]).shape
    (3000, 1)
    """

    _tags: ClassVar = {
        "authors": "sktime_vstap",
        "maintainers": "sktime_vstap",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        surrogate: Surrogate | None = None,
        n_realizations: int = 1000,
        random_state: RandomState = None,
    ) -> None:
        self.surrogate = surrogate
        self.n_realizations = n_realizations
        self.random_state = random_state
        super().__init__()

    def predict_paths(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the joint futures from which all forecasts are made.

        Parameters
        ----------
        fh, X
            As for ``predict``.

        Returns
        -------
        DataFrame
            It has the columns of y. Its rows are those of ``predict`` for each realization in turn,
            with "realization" as the first level.
        """
        self.check_is_fitted()
        X = self._check_X(X=X)
        return self._as_frame(*self._paths(self._check_fh(fh), X))

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> Self:
        check_integer("n_realizations", self.n_realizations, 1)
        random_state = self.random_state
        if random_state is None:
            random_state = getattr(self.surrogate, "random_state", None)
        self._entropy = draw_seed(random_state)
        self._targets = y.columns
        self._drivers = pd.Index([]) if X is None else X.columns
        self._level_names = y.index.names
        self._records = _by_series(self._joined(y, X))
        return self._fit_models()

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        records = dict(self._records)
        for label, new in _by_series(self._joined(y, X)).items():
            both = pd.concat([records.get(label), new])
            records[label] = both[~both.index.duplicated(keep="last")].sort_index()
        self._records = records
        if update_params or records.keys() != self._models.keys():
            self._fit_models()
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None = None) -> pd.DataFrame:
        paths, index = self._paths(fh, X)
        return pd.DataFrame(paths.mean(axis=0), index, self._targets)

    def _predict_var(
        self, fh: Any, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        paths, index = self._paths(fh, X)
        if not cov:
            return pd.DataFrame(paths.var(axis=0), index, self._get_varnames())
        centred = (paths - paths.mean(axis=0)).transpose(2, 1, 0)
        covariances = np.hstack(centred @ centred.mT) / len(paths)
        columns = pd.MultiIndex.from_product([self._get_varnames(), index.to_flat_index()])
        return pd.DataFrame(covariances, index, columns)

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: Sequence[float]
    ) -> pd.DataFrame:
        paths, index = self._paths(fh, X)
        quantiles = np.moveaxis(np.quantile(paths, alpha, axis=0), 0, -1)
        columns = pd.MultiIndex.from_product([self._get_varnames(), alpha])
        return pd.DataFrame(quantiles.reshape(len(index), -1), index, columns)

    def _predict_proba(self, fh: Any, X: pd.DataFrame | None, marginal: bool = True) -> Any:
        empirical = require("skpro.distributions", "predict_proba").Empirical
        paths, index = self._paths(fh, X)
        frame = self._as_frame(paths, index).set_axis(self._get_varnames(), axis=1)
        return empirical(frame, time_indep=marginal, index=index, columns=frame.columns)

    def _joined(self, y: pd.DataFrame, X: pd.DataFrame | None) -> pd.DataFrame:
        """Return the columns of y and then the exogenous ones, on the rows of y."""
        if not len(self._drivers):
            return y.copy()
        return pd.concat([y, self._exogenous(X, y.index)], axis=1)

    def _exogenous(self, X: pd.DataFrame | None, index: pd.Index) -> pd.DataFrame:
        """Return the exogenous columns on ``index``, with NaN for what X lacks.

        One that has the name of a column of y gets the prefix "X: ".
        """
        known = pd.DataFrame(np.nan, index, self._drivers) if X is None else X
        for name in self._drivers.difference(known.columns):
            raise ValueError(
                f"X lacks the column {name!r}, which it had in fit. Add it, as NaN if unknown."
            )
        if len(known) and not index.isin(known.index).any():
            raise ValueError(
                f"X has no row for any step from {index[0]} to {index[-1]}. Give it an index of "
                "the same kind as y's, on those steps."
            )
        names = [f"X: {name}" if name in self._targets else name for name in self._drivers]
        return known.reindex(index=index, columns=self._drivers).set_axis(names, axis=1)

    def _fit_models(self) -> Self:
        models = {}
        with summarised("other series") if len(self._records) > 1 else nullcontext():
            for label, record in self._records.items():
                model = copy_surrogate(AutoVSTAP() if self.surrogate is None else self.surrogate)
                model.fit(record, self._entropy)
                models[label] = model.surrogate
        self._models: dict[tuple[Hashable, ...], Any] = models
        self.surrogate_ = models.get(()) or {
            label if len(label) > 1 else label[0]: model for label, model in models.items()
        }
        return self

    def _paths(self, fh: Any, X: pd.DataFrame | None) -> tuple[Array, pd.Index]:
        """Return the (realizations, rows, columns of y) paths at ``fh``, and their rows' index."""
        cutoff = self._cutoff_with_frequency()
        ahead = fh.to_relative(cutoff).to_numpy()
        if ahead.min() < 1:
            raise NotImplementedError(
                "VSTAPForecaster has no in-sample forecasts. Pass fh above 0."
            )
        all_steps = _base.ForecastingHorizon(range(1, ahead.max() + 1), freq=cutoff)
        future = all_steps.to_absolute_index(cutoff).rename(self._level_names[-1])
        drivers = {} if X is None or not len(self._drivers) else _by_series(X)
        seeds = np.random.default_rng(self._entropy).integers(SEED_LIMIT, size=len(self._models))
        paths = []
        for (label, model), seed in zip(self._models.items(), seeds.tolist()):
            # A series may end before the others do, or have been updated past the cutoff.
            history = self._records[label].loc[: self.cutoff[0]]
            if history.index[-1] != self.cutoff[0]:
                history = history.reindex(history.index.append(self.cutoff[:1]))
            known = {"given": self._exogenous(drivers.get(label), future)} if drivers else {}
            drawn = model.sample(len(future), self.n_realizations, seed, history, **known)
            values = drawn.to_numpy(float).reshape(self.n_realizations, len(future), -1)
            paths.append(values[:, ahead - 1, : len(self._targets)])

        index = future[ahead - 1]
        if () not in self._models:
            rows = [(*label, time) for label in self._models for time in index]
            index = pd.MultiIndex.from_tuples(rows, names=self._level_names)
        return np.concatenate(paths, axis=1), index

    def _cutoff_with_frequency(self) -> pd.Index:
        """Return the cutoff. sktime's lacks a frequency after one new row, or with absent rows."""
        if not isinstance(self.cutoff, pd.DatetimeIndex) or self.cutoff.freq is not None:
            return self.cutoff
        label, model = next(iter(self._models.items()))
        following = model.sample(3, random_state=0, history=self._records[label]).index
        return pd.DatetimeIndex(self.cutoff, freq=following.freq or following.inferred_freq)

    def _as_frame(self, paths: Array, index: pd.Index) -> pd.DataFrame:
        """Return (realizations, rows, columns) paths as a frame, with a level for realizations."""
        rows = np.tile(np.arange(len(index)), len(paths))
        levels = [index.get_level_values(k)[rows] for k in range(index.nlevels)]
        numbers = pd.Index(np.arange(len(paths)).repeat(len(index)), name=REALIZATION)
        stacked = pd.MultiIndex.from_arrays([numbers, *levels])
        return pd.DataFrame(paths.reshape(len(stacked), -1), stacked, self._targets)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, object]]:
        """Return the settings that sktime's checks run with."""
        wandering = VSTAPSurrogate(0, trend="stochastic")
        return [
            {"surrogate": VSTAPSurrogate(1), "n_realizations": 10},
            {"surrogate": wandering, "n_realizations": 20, "random_state": 1},
        ]


def _by_series(frame: pd.DataFrame) -> dict[tuple[Hashable, ...], pd.DataFrame]:
    """Split a frame into its series, by their outer labels. A single series has the label ()."""
    if frame.index.nlevels == 1:
        return {(): frame}
    labels = dict.fromkeys(row[:-1] for row in frame.index)
    return dict(zip(labels, Indexed(None).split(frame)))
