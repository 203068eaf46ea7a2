"""Choose the options that describe columns: ``n_factors``, ``kinds`` and ``bounds``."""

import numpy as np

from ..._arguments import check_order
from ..._math.data.record import standardise
from ..._math.marginals.limits import piles
from ..._math.processes.dense import is_overfitted
from ..._math.stages.trends.counts import is_small_count
from ..._screening.column_kinds import find_directions, find_intermittent, find_orderings
from ..._screening.patterns import Anomalies, find_cycle, find_trends
from ...kinds import Above, Angle, Intermittent, Kind
from ..vstap.parameters import Parameters
from ..vstap.specification import per_variable
from .survey import MOST_COLUMNS, Choice, Survey, listed

#: A column's zeros are put down to a cycle if it explains this share of the variance of the
#: indicator of zero. The daily cycle explains 0.85 for sunlight.
_FIXED_BY_CYCLE = 0.7

_NOT_SEARCHED = Choice(
    None, "X has too many columns or cells to look at each, or names that repeat"
)


def choose_factors(survey: Survey, params: Parameters) -> Choice:
    """Choose a factor model if a VAR of all the series would be too large, or would overfit."""
    if survey.width > MOST_COLUMNS:
        return Choice("auto", f"{survey.width:,} columns are too many to model pair by pair")
    width = survey.width + len(find_intermittent(survey.columns))  # Each gives two series.
    size = f"{width} series, from {survey.n_steps:,} steps"
    if is_overfitted(check_order(params.order) or 1, width, survey.n_steps):
        return Choice("auto", f"a VAR would fit noise: it has {size}")
    return Choice(None, f"a VAR can fit {size}")


def choose_kinds(survey: Survey, params: Parameters) -> Choice:
    """Choose ``kinds``: first directions, then intermittent columns, then ordered columns.

    A column gets the first kind that suits it, and none if the user set its marginal.
    """
    series, names = survey.columns, survey.layout.names
    if not len(series):
        return _NOT_SEARCHED
    kinds: dict[int, Kind] = {}
    evidence = []
    # With a kind, a user's marginal would describe a component, and not the column that it was for.
    is_free = [choice is None for choice in per_variable(params.marginals, survey.layout)]

    directions = find_directions(series)
    for column, (turn, count) in directions.items():
        if is_free[column]:
            kinds[column] = Angle(turn)
            evidence.append(f"{names.subject(column)} jumps by nearly {turn:.4g} in {count} steps")

    for column, share in find_intermittent(series).items():
        if is_free[column] and column not in kinds and not _has_other_cause(survey, column):
            kinds[column] = Intermittent()
            evidence.append(f"{names.subject(column)} is zero in {share:.0%} of the steps")

    ordered = [column for column in range(len(series)) if column not in directions]
    below: dict[int, list[int]] = {}
    for (upper, lower), crossing in find_orderings(series, ordered).items():
        if is_free[upper] and upper not in kinds:
            below.setdefault(upper, []).append(lower)
            evidence.append(
                f"{names.subject(upper)} is never below {names.variables[lower]!r}, as it would be "
                f"in {crossing:.1%} of the steps of samples"
            )
    for upper, lowers in below.items():
        kinds[upper] = Above([names.variables[k] for k in lowers])

    if not kinds:
        return Choice(None, "no column is often zero, a direction, or held above another")
    return Choice(survey.by_label(kinds), listed(evidence))


def _has_other_cause(survey: Survey, column: int) -> bool:
    """Return whether a column's zeros are better modelled by ``cycles`` or ``trend``.

    That is so if a calendar cycle decides when they occur, as for sunlight at night, or if the
    column is a small count with a trend.
    """
    record = survey.judged.for_columns(np.array([column])).load()
    wet = Anomalies.of(record, standardise(np.sign(record.values.mT)))
    if any(find_cycle(wet, cycle, _FIXED_BY_CYCLE) for cycle in survey.cycles.values()):
        return True
    anomalies = Anomalies.of(record, record.anomalies())
    return is_small_count(survey.columns[column]) and any(find_trends(anomalies))


def choose_bounds(survey: Survey, params: Parameters) -> Choice:
    """Choose as a bound each minimum or maximum at which a column has an atom."""
    series, names = survey.columns, survey.layout.names
    if not len(series):
        return _NOT_SEARCHED
    extremes = np.column_stack([np.nanmin(series, axis=1), np.nanmax(series, axis=1)])
    is_limit = piles(series[None], extremes[None])[0] & (np.ptp(extremes, axis=1) > 0)[:, None]
    is_limit[list(find_directions(series))] = False
    is_limit[extremes[:, 0] == 0, 0] = False  # A model keeps a floor of zero by default.

    bounds: dict[int, list[float | None]] = {}
    evidence = []
    for column, side in np.argwhere(is_limit).tolist():
        limit = float(extremes[column, side])
        bounds.setdefault(column, [None, None])[side] = limit
        share = np.sum(series[column] == limit) / np.sum(~np.isnan(series[column]))
        evidence.append(f"{share:.1%} of the values of {names.subject(column)} are {limit:g}")
    if not bounds:
        return Choice(None, "no column's values pile up at an end, other than zero")
    return Choice(survey.by_label({k: tuple(pair) for k, pair in bounds.items()}), listed(evidence))
