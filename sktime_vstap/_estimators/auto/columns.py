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

#: A cycle fixes when a column is zero if it holds this share of the variance of that event. The
#: day holds 0.85 for sunlight.
_FIXED_BY_CYCLE = 0.7

_NOT_SEARCHED = Choice(
    None, "X has too many columns or cells to look at each, or names that repeat"
)


def choose_factors(survey: Survey, params: Parameters) -> Choice:
    """Take factors where a VAR of all the series would be too large, or fit noise."""
    if survey.width > MOST_COLUMNS:
        return Choice("auto", f"{survey.width:,} columns are too many to model pair by pair")
    width = survey.width + len(find_intermittent(survey.columns))  # Each is split in two.
    size = f"{width} series, from {survey.n_steps:,} steps"
    if is_overfitted(check_order(params.order) or 1, width, survey.n_steps):
        return Choice("auto", f"a VAR would fit noise: it has {size}")
    return Choice(None, f"a VAR can fit {size}")


def choose_kinds(survey: Survey, params: Parameters) -> Choice:
    """Find the directions, then the intermittent columns, then those that are above others."""
    series, names = survey.columns, survey.layout.names
    if not len(series):
        return _NOT_SEARCHED
    kinds: dict[int, Kind] = {}
    evidence = []
    # Given marginals would describe the components of a kind, which users did not mean them for.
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
    """Tell zeros that the cycles give, as those of sunlight, or the trend of a count does."""
    record = survey.judged.for_columns(np.array([column])).load()
    wet = Anomalies.of(record, standardise(np.sign(record.values.mT)))
    if any(find_cycle(wet, cycle, _FIXED_BY_CYCLE) for cycle in survey.cycles.values()):
        return True
    anomalies = Anomalies.of(record, record.anomalies())
    return is_small_count(survey.columns[column]) and any(find_trends(anomalies))


def choose_bounds(survey: Survey, params: Parameters) -> Choice:
    """Take for a limit each extreme at which a column's values pile up."""
    series, names = survey.columns, survey.layout.names
    if not len(series):
        return _NOT_SEARCHED
    extremes = np.column_stack([np.nanmin(series, axis=1), np.nanmax(series, axis=1)])
    is_limit = piles(series[None], extremes[None])[0] & (np.ptp(extremes, axis=1) > 0)[:, None]
    is_limit[list(find_directions(series))] = False
    is_limit[extremes[:, 0] == 0, 0] = False  # A model keeps to this one unasked.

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
