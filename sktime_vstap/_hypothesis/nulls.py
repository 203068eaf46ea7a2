"""The null hypotheses. Each fits its surrogates to a record, and draws them."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from typing import ClassVar, Literal, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from .._containers.layout import Layout
from .._containers.reading import read
from .._containers.tables import variable_series
from .._estimators.copies import SurrogateCopy, copy_surrogate, wrap
from .._estimators.protocol import Surrogate
from .._estimators.smooth import fit_smooth_if_needed
from .._estimators.vstap.estimator import VSTAPSurrogate
from .._estimators.vstap.parameters import is_left_to_choose
from .._math.correlation.measures import Correlation
from .._math.data.record import Record
from .._math.numerics.arrays import Array
from .._math.processes.order import longest_order, order_criterion
from .._surrogates.smooth import is_wide, own_order
from .._types import TimeSeriesLike
from ..exceptions import summarised, warn

NullName = Literal["linear", "independent"]

#: Matched surrogates cover at least this many lags if the record is long enough, however low its
#: order. Test statistics look that far, and chance correlations at those lags would widen the null
#: distribution.
_FEWEST_MATCHED_LAGS = 5

#: A function (surrogate, X, record, layout) that returns a fitted copy of the surrogate, or of the
#: default one for None. ``record`` and ``layout`` are what was read from X.
Fitter = Callable[[Surrogate | None, TimeSeriesLike, Record, Layout], SurrogateCopy]


class Null(Protocol):
    """A null hypothesis that has been fitted to a record."""

    #: Whether its surrogates are meant to keep the cross-correlations.
    keeps_coupling: ClassVar[bool]

    def __init__(
        self,
        fit: Fitter,
        surrogate: Surrogate | None,
        X: TimeSeriesLike,
        record: Record,
        layout: Layout,
    ) -> None: ...

    @property
    def surrogate(self) -> Surrogate | dict[Hashable, Surrogate]:
        """The fitted surrogate, or that of each variable."""

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return ``count`` surrogates, each a (C, n, K) array."""


class LinearNull:
    """The record is a linear Gaussian process, with an increasing map applied to each variable."""

    keeps_coupling: ClassVar[bool] = True

    def __init__(
        self,
        fit: Fitter,
        surrogate: Surrogate | None,
        X: TimeSeriesLike,
        record: Record,
        layout: Layout,
    ) -> None:
        self._layout = layout
        self._model = fit(surrogate, X, record, layout)

    @property
    def surrogate(self) -> Surrogate:
        """The fitted surrogate."""
        return self._model.surrogate

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return ``count`` surrogates, each a (C, n, K) array."""
        return self._model.draw(self._layout, count, rng)


class IndependentNull:
    """Each variable is a mapped linear Gaussian process, and is independent of the others.

    By default, a separate surrogate is fitted to each variable. A surrogate that the user gave is
    fitted to the whole record, and each variable is taken from a separate draw.
    """

    keeps_coupling: ClassVar[bool] = False

    def __init__(
        self,
        fit: Fitter,
        surrogate: Surrogate | None,
        X: TimeSeriesLike,
        record: Record,
        layout: Layout,
    ) -> None:
        if record.width < 2:
            raise ValueError(
                "null='independent' tests for coupling between variables, and X has only one. Pass "
                "at least two, or use null='linear'."
            )
        self._variables = layout.names.variables
        # ``_sources`` has, for each variable, a fitted null and the column to take from its draws.
        self._is_joint = surrogate is not None
        if self._is_joint:
            joint = LinearNull(fit, surrogate, X, record, layout)
            self._sources = [(joint, k) for k in range(record.width)]
            return
        self._sources = []
        with summarised("models of single variables"):
            for values, label in zip(record.values[0].T, self._variables):
                series = variable_series(values, layout.time, label)
                single, its_layout = read(series)
                self._sources.append((LinearNull(fit, None, series, single.load(), its_layout), 0))

    @property
    def surrogate(self) -> Surrogate | dict[Hashable, Surrogate]:
        """The fitted surrogate, or that of each variable."""
        surrogates = [source.surrogate for source, _ in self._sources]
        if self._is_joint:
            return surrogates[0]
        return dict(zip(self._variables, surrogates))

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return ``count`` surrogates, each a (C, n, K) array."""
        columns = [np.array(source.draw(count, rng))[..., k] for source, k in self._sources]
        return list(np.stack(columns, axis=-1))


NULLS: dict[NullName, type[Null]] = {"linear": LinearNull, "independent": IndependentNull}


def as_linear(surrogate: Surrogate | None) -> Surrogate | None:
    """Return the surrogate with Gaussian innovations wherever they were left as "choose".

    Empirical innovations keep nonlinearity, which the null hypothesis excludes. If the user asked
    for them, they are kept, with a warning. The user's object is not changed.
    """
    if not isinstance(surrogate, BaseEstimator):
        return surrogate
    innovations = {
        name: value for name, value in surrogate.get_params().items() if "innovations" in name
    }
    if "empirical" in innovations.values():
        warn(
            "A surrogate with innovations='empirical' keeps much of the record's nonlinearity, so "
            "it is no null hypothesis of linearity, and a large p-value says nothing for one. Use "
            "innovations='gaussian' to test for nonlinearity."
        )
    to_set = {name: "gaussian" for name, value in innovations.items() if is_left_to_choose(value)}
    return deepcopy(surrogate).set_params(**to_set) if to_set else surrogate


def fit_surrogate(
    surrogate: Surrogate | None,
    X: TimeSeriesLike,
    record: Record,
    layout: Layout,
    seed: int,
    n_jobs: int | None,
    time_dim: Hashable | None,
) -> SurrogateCopy:
    """Return a fitted copy of ``surrogate``, or for None a default that suits the record.

    The default is ``SmoothSurrogate`` if reordering the record's values would distort its linear
    structure, and otherwise the model from :func:`_reordering_for`.
    """
    if layout.features is None:
        X = layout.with_empty_columns(record.values[0])  # A 1-D array has become a column.
    if surrogate is None:
        smooth = fit_smooth_if_needed(record, layout)
        if smooth is not None:
            return wrap(smooth.set_params(n_jobs=n_jobs))
        surrogate = _reordering_for(record)
    model = copy_surrogate(surrogate)
    model.configure(time_dim=time_dim)
    model.fit(X, seed, n_jobs)
    return model


def _reordering_for(record: Record) -> VSTAPSurrogate:
    """Return an unfitted model whose surrogates are the record's values in a new order.

    Usually each surrogate matches the record's correlations. If there are too many variables for a
    VAR of the order that they need, a factor model keeps the correlations only on average, and a
    warning says so.
    """
    highest = longest_order(record.steps_per_season, record.width)
    if is_wide(record) and (needed := own_order(record.values[0].T)) > highest:
        warn(
            f"X has {record.width:,} variables, too many to match in {record.steps_per_season} "
            "steps, and they have ties or no smooth map to a normal distribution. So surrogates "
            "keep its correlations only on average, and the test may reject too often. Test fewer "
            "variables at a time, or sums over longer steps."
        )
        return VSTAPSurrogate(needed, method="rank", n_factors="auto")
    order = max(int(order_criterion(record).argmin()), min(_FEWEST_MATCHED_LAGS, highest))
    # Matching Pearson correlations mixes a little of each variable into the others. The extremes of
    # one then reorder the small values of another, and statistics see that as coupling. Normal
    # scores have no such extremes.
    correlation: Correlation = "normal_scores" if record.width > 1 else "pearson"
    return VSTAPSurrogate(order, method="matched", correlation=correlation)
