"""Fill the gaps of a series, from the values around them and the other variables."""

import inspect
from collections.abc import Callable, Hashable
from typing import Literal, NamedTuple, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._arguments import check_choice, check_integer, check_random_state, count_threads
from .._containers.misreading import check_orientation, warn_if_mostly_absent
from .._containers.panel_forms import Panel, find_panel
from .._containers.reading import read
from .._execution.job import draw_at
from .._math.data.messages import Warnings
from .._math.diagnostics.screening import find_missing_codes, find_unobserved_parts
from .._math.numerics.arrays import Array
from .._math.processes.order import longest_order
from .._time.cycles import Timeline, unmodelled_cycles
from .._types import RandomState, TimeSeries, TimeSeriesLike
from ..exceptions import silenced
from .base import BaseSurrogate
from .conditions import Arguments, Data
from .protocol import Surrogate, SurrogateCopy, copy_surrogate, independent_dims_of, time_dim_of
from .vstap import VSTAPSurrogate

Fill = Literal["mean", "median", "draw"]

#: The default order, if the record bears it. Higher ones fill no better on the records tried.
_ORDER = 3
#: The times that the default model is fitted again, to the record as the last one completes it.
_REFITS = 3


class _Filler(NamedTuple):
    """How many draws to make, and how they become one."""

    n_draws: int
    combine: Callable[..., Array]


#: The mean of 64 draws adds under 1% to the error of a fill.
_FILLERS: dict[Fill, _Filler] = {
    "mean": _Filler(64, np.mean),
    "median": _Filler(64, np.median),
    "draw": _Filler(1, np.mean),
}


class VSTAPImputer(BaseSurrogate):
    """Impute gaps with what a VSTAP model expects there, given all the values that were observed.

    Parameters
    ----------
    surrogate : VSTAPSurrogate, default=None
        The model, or a :class:`Surrogate` of your own whose ``sample`` takes ``given``. None fits
        normal scores at order 3, and then again to the record as that model completes it.
    fill : {"mean", "median", "draw"}, default="mean"
        The mean has the least squared error. The median keeps zeros in rain, and a draw also
        keeps the spread.
    random_state : int, Generator or RandomState, default=None
        Seeds the draws. None makes each draw new, and keeps means and medians repeatable.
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
        verbose: int = 0,
    ) -> None:
        self.surrogate = surrogate
        self.fill = fill
        self.random_state = random_state
        self.verbose = verbose

    @property
    def time_dim(self) -> Hashable | None:  # type: ignore[override]
        """The dimension that the surrogate takes for time."""
        return time_dim_of(self.surrogate)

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
        check_choice("fill", self.fill, _FILLERS)
        check_random_state(self.random_state)
        # Of a panel, the first series stands for the layout of all.
        series = self._series_of(X)
        record, layout = read(
            series[0],
            self.time_dim,
            independent_dims_of(self.surrogate),
            keep_empty=len(series) > 1,
            keep_blank=True,
        )
        fitted: Surrogate
        if self.surrogate is None:
            fitted = _default_model(series, Data(record, layout), self.verbose)
        elif isinstance(self.surrogate, VSTAPSurrogate):
            fitted = _own_copy(self.surrogate, self.random_state, self.verbose)._fit(
                X, keep_blank=True
            )
        else:
            copy = copy_surrogate(self.surrogate)
            _check_takes_given(copy.surrogate)
            copy.fit(X, self.random_state)
            fitted = copy.surrogate
        self.surrogate_ = fitted
        self._remember(layout)
        return self

    def transform(self, X: TimeSeriesLike) -> TimeSeries:
        """Return X with its gaps filled, and every other value as it was.

        Parameters
        ----------
        X : same kind as the training data
            A column that was empty there stays empty, and absent rows stay absent.

        Returns
        -------
        same kind as X
        """
        check_is_fitted(self)
        check_choice("fill", self.fill, _FILLERS)
        random_state = self.random_state
        if random_state is None and self.fill != "draw":
            random_state = 0
        panel = self._find_panel(X)
        if panel is None:
            return self._layout.as_output(self._filled(X, random_state))
        rng = np.random.default_rng(self._seed(random_state))
        return panel.form.join([self._filled(one, rng) for one in panel.series], X)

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

    def _find_panel(self, X: TimeSeriesLike) -> Panel | None:
        return find_panel(X, self.time_dim, getattr(self.surrogate, "instance_dim", None))

    def _series_of(self, X: TimeSeriesLike) -> list[TimeSeriesLike]:
        panel = self._find_panel(X)
        return [X] if panel is None else list(panel.series)

    def _filled(self, X: TimeSeriesLike, random_state: RandomState) -> TimeSeries:
        data = Data(*self._read_like_training(X, keep_blank=True))
        return _completed(self.surrogate_, X, data, _FILLERS[self.fill], random_state)


def _own_copy(model: VSTAPSurrogate, random_state: RandomState, verbose: int) -> VSTAPSurrogate:
    """Copy a model, with the imputer's seed and progress bars if it has any."""
    copy = clone(model).set_params(verbose=verbose or model.verbose)
    return copy if random_state is None else copy.set_params(random_state=random_state)


def _check_takes_given(surrogate: Surrogate) -> None:
    parameters = inspect.signature(surrogate.sample).parameters
    if "given" not in parameters and all(p.kind != p.VAR_KEYWORD for p in parameters.values()):
        raise ValueError(
            f"surrogate must be able to draw given some values, and {type(surrogate).__name__}"
            ".sample has no argument 'given'. Pass a VSTAPSurrogate, or None."
        )


def _default_model(series: list[TimeSeriesLike], first: Data, verbose: int) -> VSTAPSurrogate:
    """Fit the correlations of the normal scores, by stochastic EM.

    With gaps, each correlation rests on other steps. Their errors then disagree, which makes close
    relations look closer than they are. Those of a completed record agree, and are those of a
    Gaussian process as they stand. Spearman's would need a repair where columns are nearly
    functions of others, and a repair leaves relations that are exact by accident.
    """
    length, width = first.record.values.shape[1:]
    order = min(_ORDER, longest_order(length * len(series), width), length // 2)
    model = VSTAPSurrogate(order, correlation="normal_scores", verbose=verbose)
    _warn_of_misreading(first, order)
    with silenced():  # Free samples would lose cycles and trends. Gaps between known values do not.
        model._fit(series if len(series) > 1 else series[0], keep_blank=True)
        known = [Data(*model._read_like_training(one, keep_blank=True)) for one in series]
        rng = np.random.default_rng(0)
        for _ in range(_REFITS if any(own.record.may_have_gaps for own in known) else 0):
            filled = [
                _completed(model, *each, _FILLERS["draw"], rng) for each in zip(series, known)
            ]
            model._fit(filled if len(series) > 1 else filled[0], keep_blank=True)
    return model


def _warn_of_misreading(data: Data, order: int) -> None:
    check_orientation(data.record, data.layout, order)
    warn_if_mostly_absent(data.layout.time, data.layout.rows)
    warnings = Warnings()
    record = data.record.load()
    find_missing_codes(record, warnings)
    find_unobserved_parts(record, unmodelled_cycles(data.layout.time, None, Timeline()), warnings)
    warnings.issue()


def _completed(
    surrogate: Surrogate, X: TimeSeriesLike, data: Data, filler: _Filler, random_state: RandomState
) -> TimeSeries:
    """Return X with its gaps filled."""
    values = data.record.load().values.copy()
    gaps = np.isnan(values)
    if not gaps.any():
        return data.layout.refill(X, values)
    if isinstance(surrogate, VSTAPSurrogate):
        surrogate._check_can_draw(Arguments(given=data), None)
        job, _ = surrogate._prepare(Arguments(given=data), None, random_state)
        threads = count_threads(surrogate.n_jobs)
        drawn = draw_at(job, gaps, filler.n_draws, threads, surrogate.verbose)
    else:
        copies = SurrogateCopy(surrogate).draw(data.layout, filler.n_draws, random_state, given=X)
        drawn = np.array([one[gaps] for one in copies])
    values[gaps] = filler.combine(drawn, axis=0)
    return data.layout.refill(X, values)
