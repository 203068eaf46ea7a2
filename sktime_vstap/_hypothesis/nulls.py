"""The null hypotheses. Each fits its surrogates to a record, and draws them."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from typing import Literal, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._containers.layout import Layout
from .._estimators.copies import SurrogateCopy, copy_surrogate, wrap
from .._estimators.protocol import Surrogate
from .._estimators.smooth import fit_smooth_if_needed
from .._estimators.vstap.estimator import VSTAPSurrogate
from .._estimators.vstap.parameters import is_left_to_choose
from .._math.correlation.measures import Correlation
from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.numerics.arrays import Array
from .._math.processes.order import longest_order, order_criterion
from .._screening.files import find_missing_codes
from .._screening.findings import Finding, Findings
from .._surrogates.shifts import TimeShifts
from .._surrogates.smooth import is_wide, own_order
from .._time.cycles import Timeline, suspected_cycles
from .._types import TimeSeriesLike
from ..exceptions import warn
from .subjects import Fitted, FittedNull, Fitter, Subject

NullName = Literal["linear", "independent"]

#: Matched surrogates cover at least this many lags if the record is long enough, however low its
#: order. Test statistics look that far, and chance correlations at those lags would widen the null
#: distribution.
_FEWEST_MATCHED_LAGS = 5


class Null(NamedTuple):
    """A null hypothesis.

    ``fit`` takes the data, the function that fits a surrogate to one series, the user's
    surrogate or None, and the number of surrogates. ``keeps_coupling`` is whether they keep the
    cross-correlations. ``remedy`` is the advice if the default ones lack the linear structure.
    """

    fit: Callable[[Subject, Fitter, Surrogate | None, int], FittedNull]
    keeps_coupling: bool
    remedy: str


def _linear(subject: Subject, fit: Fitter, surrogate: Surrogate | None, count: int) -> FittedNull:
    """Fit the null of a linear Gaussian process, with an increasing map of each variable."""
    return subject.fit_each(fit, surrogate, lambda model, *arguments: model.draw(*arguments))


def _independent(
    subject: Subject, fit: Fitter, surrogate: Surrogate | None, count: int
) -> FittedNull:
    """Fit the null of variables that are independent of each other.

    By default they are moved against each other, which assumes nothing about their own dynamics. A
    surrogate that the user gave is fitted to all of them, and each is taken from a separate draw.
    """
    record = subject.record
    if record.width < 2:
        raise ValueError(
            "null='independent' tests for coupling between variables, and X has only one. Pass "
            "at least two, or use null='linear'."
        )
    if surrogate is not None:
        return subject.fit_each(fit, surrogate, _drawn_apart)

    _warn_of_shared_patterns(subject)
    shifts = TimeShifts(list(subject.members.time.spans), subject.takes_gaps, count).fit(
        record.values[0]
    )
    by_variable: Fitted = dict.fromkeys(record.names.variables, shifts)
    return FittedNull(
        [by_variable] * len(subject.members.layouts) if subject.members.is_panel else by_variable,
        lambda size, rng: list(shifts.sample(size, rng)[:, None]),
    )


def _drawn_apart(
    model: SurrogateCopy, layout: Layout, count: int, rng: np.random.Generator
) -> list[Array]:
    """Return ``count`` (C, n, K) surrogates, in which each variable is from a draw of its own."""
    variables = range(len(layout.names.variables))
    return list(np.stack([np.array(model.draw(layout, count, rng))[..., k] for k in variables], -1))


def _warn_of_shared_patterns(subject: Subject) -> None:
    """Warn of a trend or a cycle in two variables or more, which time shifts put out of step."""
    record, members = subject.record, subject.members
    warnings = Warnings()
    if not find_missing_codes(record, warnings) and not members.is_panel:
        cycles = suspected_cycles(members.longest.time, None, Timeline(), members.time)
        firsts: dict[str, Finding] = {}
        for finding in Findings(record, record.anomalies(), cycles).large():
            option = f"cycles={finding.cycle.argument!r}" if finding.cycle else "trend='smooth'"
            first = firsts.setdefault(option, finding)
            if first.variable != finding.variable:
                warnings.add(
                    option,
                    first.size,
                    f"In X, {first.text}, and {finding.text}. The test may take that for coupling. "
                    f"To allow for it, pass surrogate=VSTAPSurrogate({option}).",
                )
    warnings.issue()


NULLS: dict[NullName, Null] = {
    "linear": Null(
        _linear,
        keeps_coupling=True,
        remedy="No built-in surrogate fits; a transform that makes X nearer to Gaussian may help.",
    ),
    "independent": Null(
        _independent,
        keeps_coupling=False,
        remedy="A time shift joins the ends of X. Cut it so that they match, or pass "
        "surrogate=SmoothSurrogate().",
    ),
}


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
