"""Fill the gaps of a series, from the values around them and the other variables."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any, Self, TypeGuard

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._arguments import check_choice, check_integer, check_random_state, is_integer, with_default
from ..._containers.members import coding_of
from ..._containers.panel_forms import Panel, find_panel
from ..._containers.reading import read
from ..._execution.filling import FILLERS, Fill
from ..._math.data.record import standardise
from ..._math.numerics.arrays import run_lengths
from ..._time.axis import TimeAxis
from ..._time.index_types import elapsed, is_dated
from ..._types import Grid, RandomState, TimeSeries, TimeSeriesLike
from ..base import BaseSurrogate
from ..copies import copy_surrogate, wrap
from ..protocol import Surrogate, independent_dims_of, instance_dim_of, time_dim_of
from ..vstap.known_values import Data
from .default import fit_default, unfitted_default

#: A number of steps, or a duration.
GapLength = int | str | dt.timedelta | np.timedelta64


class VSTAPImputer(BaseSurrogate):
    """Impute gaps with what a VSTAP model expects there, given all the values that were observed.

    Parameters
    ----------
    surrogate : VSTAPSurrogate, default=None
        The model, or a :class:`Surrogate` of your own whose ``sample`` takes ``given``. None fits
        normal scores at an order of up to 3, with the cycles and the trends that
        :class:`AutoVSTAP` would choose. It reads text as labels, and uses an entity's own level.
        A search can set its parameters, such as ``surrogate__order``, even if it is None.
    fill : {"mean", "median", "draw"}, default="mean"
        The mean has the least squared error. The median keeps zeros in rain and counts whole, and
        a draw also keeps the spread. An ``Angle`` is averaged round the circle. The mean and the
        median of labels are the likeliest one.
    random_state : int, Generator or RandomState, default=None
        Seeds the draws. With None, each draw differs, but means and medians are still repeatable.
    max_gap : int or duration, default=None
        The longest gap to fill, as a number of steps or a duration such as "6h". Longer gaps stay
        NaN. Absent rows count towards a gap's length.
    time_dim, instance_dim : default=None
        As in :class:`VSTAPSurrogate`; by default those of ``surrogate``.
    verbose : int, default=0
        Show progress bars.

    Attributes
    ----------
    surrogate_ : VSTAPSurrogate
        The fitted model.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if these are all strings.

    See Also
    --------
    VSTAPSurrogate.sample : Draw series through ``given`` values.

    References
    ----------
    Minka (2001). Expectation propagation for approximate Bayesian inference. *Uncertainty in
    Artificial Intelligence* 17.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_vstap import VSTAPImputer
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> wind = load_seattle_weather()[["wind"]]
    >>> wind.iloc[100:103] = np.nan
    >>> imputer = VSTAPImputer().fit(wind)
    >>> bool(imputer.transform(wind).notna().all(axis=None))
    True
    >>> imputer.sample(wind, n_realizations=20).shape
    (29220, 1)
    """

    _replaces_values = False

    def __init__(
        self,
        surrogate: Surrogate | None = None,
        fill: Fill = "mean",
        random_state: RandomState = None,
        *,
        max_gap: GapLength | None = None,
        time_dim: Hashable | None = None,
        instance_dim: Hashable | None = None,
        verbose: int = 0,
    ) -> None:
        self.surrogate = surrogate
        self.fill = fill
        self.random_state = random_state
        self.max_gap = max_gap
        self.time_dim = time_dim
        self.instance_dim = instance_dim
        self.verbose = verbose

    def set_params(self, **params: Any) -> Self:
        """Set parameters. If ``surrogate`` is None, ``surrogate__*`` sets them on the default.

        Parameters
        ----------
        **params

        Returns
        -------
        self
        """
        return super().set_params(
            **with_default(params, "surrogate", self.surrogate, unfitted_default)
        )

    def fit(self, X: TimeSeriesLike, y: object = None) -> Self:
        """Fit the model to a record.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            Time runs along the rows. NaN and absent rows are gaps.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        check_choice("fill", self.fill, FILLERS)
        check_random_state(self.random_state)
        # Undo a shuffle of the rows, as by train_test_split, if that makes the series smoother.
        if _has_shuffled_numbers(X) and _roughness(X.sort_index()) < _roughness(X):
            X = X.sort_index()
        # For a panel, the layout of the longest series stands for all.
        panel = self._find_panel(X)
        first = X if panel is None else max(panel.series, key=np.size)
        cell_dims = independent_dims_of(self.surrogate)
        kinds = "choose" if self.surrogate is None else getattr(self.surrogate, "kinds", None)
        coding = coding_of(X, self._time_dim, self._instance_dim, kinds)
        options: dict[str, Any] = {"keep_empty": True, "keep_blank": True, "coding": coding}
        _, layout = read(first, self._time_dim, cell_dims, **options)
        _steps_in(self.max_gap, layout.time)  # Raises if max_gap is invalid.

        self.surrogate_ = self._fitted_surrogate(X)
        layout = replace(layout, time=replace(layout.time, takes_any_rows=True))
        self._remember(layout, getattr(panel and panel.form, "columns", None))
        return self

    def transform(self, X: TimeSeriesLike) -> TimeSeries:
        """Return X with its gaps filled, and every other value as it was.

        Parameters
        ----------
        X : same kind as the training data
            It may have any rows of the time axis, in any order. Absent rows stay absent, and a
            column that was empty in the training data stays as it is.

        Returns
        -------
        same kind as X
        """
        check_is_fitted(self)
        check_choice("fill", self.fill, FILLERS)
        random_state = self.random_state
        if random_state is None and self.fill != "draw":
            random_state = 0
        panel = self._find_panel(X)
        if panel is None:
            return self._layout.as_output(self._filled(X, random_state))
        rng = np.random.default_rng(self._seed(random_state))
        return panel.form.join([self._filled(one, rng) for one in panel.series], X)

    def inverse_transform(self, X: TimeSeries) -> TimeSeries:
        """Return X as it is. sktime's pipelines ask for this, to pass a forecast back.

        Parameters
        ----------
        X : same kind as the training data

        Returns
        -------
        same kind as X
        """
        return X

    def sample(
        self, X: TimeSeriesLike, n_realizations: int, random_state: RandomState = None
    ) -> TimeSeries:
        """Draw many completed copies of X, whose spread is the uncertainty of each gap.

        Parameters
        ----------
        X : same kind as the training data
            Its absent rows are drawn too.
        n_realizations : int
            The number of copies. The result has a leading axis or level for them.
        random_state : int, Generator or RandomState, optional
            By default the imputer's own.

        Returns
        -------
        ndarray, DataFrame, Series, DataArray or Dataset
        """
        check_is_fitted(self)
        check_integer("n_realizations", n_realizations, 1)
        seed = self._seed(random_state) % 2**32
        return self.surrogate_.sample(n_realizations=n_realizations, random_state=seed, given=X)  # type: ignore[call-arg, return-value]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _time_dim(self) -> Hashable | None:
        return time_dim_of(self.surrogate) if self.time_dim is None else self.time_dim

    @property
    def _instance_dim(self) -> Hashable | None:
        return instance_dim_of(self.surrogate) if self.instance_dim is None else self.instance_dim

    def _find_panel(self, X: TimeSeriesLike) -> Panel | None:
        return find_panel(X, self._time_dim, self._instance_dim)

    def _fitted_surrogate(self, X: TimeSeriesLike) -> Surrogate:
        if self.surrogate is None:
            return fit_default(X, self.time_dim, self.instance_dim, self.verbose)
        model = copy_surrogate(self.surrogate)
        dims = {"time_dim": self.time_dim, "instance_dim": self.instance_dim}
        model.fit_to_fill(X, self.random_state, verbose=self.verbose or None, **dims)
        return model.surrogate

    def _filled(self, X: TimeSeriesLike, random_state: RandomState) -> TimeSeries:
        """Return one series with its gaps filled."""
        if _has_shuffled_numbers(X) and self._layout.time.clock is not None:
            in_order: Any = self._filled(X.sort_index(), random_state)
            return in_order.reindex(X.index)
        record, layout = self._read_like_training(X, keep_blank=True)
        values = record.load().values.copy()
        gaps = np.isnan(values)
        if self.max_gap is not None:
            gaps &= run_lengths(gaps.mT).mT <= _steps_in(self.max_gap, self._layout.time)
        gaps[:, np.setdiff1d(np.arange(record.length), layout.rows)] = False  # Absent rows.
        if gaps.any():
            series, filler = Data(replace(record, values=values), layout), FILLERS[self.fill]
            values = wrap(self.surrogate_).fill(X, series, gaps, filler, random_state)
        filled: Any = layout.refill(X, values)
        # A nearly empty cell of a grid is masked in the model, and keeps the values that it has.
        return filled.fillna(X) if isinstance(X, Grid) else filled


def _has_shuffled_numbers(X: TimeSeriesLike) -> TypeGuard[pd.DataFrame | pd.Series]:
    """Return whether X is a pandas object whose index has unique integers that are out of order.

    These could be its row numbers from before a shuffle.
    """
    if not isinstance(X, pd.DataFrame | pd.Series) or X.index.dtype.kind not in "iu":
        return False
    return X.index.is_unique and not X.index.is_monotonic_increasing


def _roughness(X: pd.DataFrame | pd.Series) -> float:
    """Return the sum of squared changes from row to row, over the standardised columns.

    For a positively autocorrelated series, it is smaller in time order than after a shuffle.
    """
    numbers = pd.DataFrame(X).select_dtypes(["number", "bool"]).to_numpy(float, na_value=np.nan)
    return float(np.nansum(np.diff(standardise(numbers.T)) ** 2))


def _steps_in(max_gap: GapLength | None, axis: TimeAxis) -> float:
    """Return ``max_gap`` in steps of ``axis``, or infinity for None. Raises if it is invalid."""
    if max_gap is None:
        return np.inf
    if is_integer(max_gap) and not isinstance(max_gap, np.timedelta64):
        check_integer("max_gap", max_gap, 0)
        return float(max_gap)
    try:
        step = np.median(np.diff(elapsed(axis.index, wall=is_dated(axis.index))))
        if not isinstance(max_gap, Real) and isinstance(step, np.timedelta64):
            steps = pd.Timedelta(max_gap) / step
            # Text without a unit, such as "3", is read as nanoseconds.
            if steps >= 1 or steps == 0:
                return steps
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        "max_gap must be a number of steps, or if X has dates a duration of at least one step, "
        f"such as '6h'; got {max_gap!r}."
    )
