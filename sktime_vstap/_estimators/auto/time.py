"""Choose the options that describe time: ``cycles``, ``trend`` and ``order``."""

import numpy as np

from ..._containers.labelled_model import Calendar
from ..._math.data.messages import Warnings
from ..._math.data.record import Record, normal_scores, standardise
from ..._math.marginals.trend_curves import FEWEST_REPEATS, Line, can_tell_trend
from ..._math.numerics.arrays import Array, observed_mean
from ..._math.processes.order import regressors_of, residuals
from ..._screening.faults import without_own_levels
from ..._screening.patterns import (
    STRONG_SHARE,
    Anomalies,
    SuspectedCycle,
    find_cycle,
    find_trends,
    is_straight,
    without_cycle,
)
from ..._screening.wandering import FEWEST_ERRORS, changes_slowly, find_wandering, may_wander
from ..._time.cycles import CalendarCycle
from ..vstap.column_options import AnyTrend
from ..vstap.fitting import best_order
from ..vstap.parameters import Parameters
from .survey import Choice, Survey, listed

#: A cycle is worth fitting if it explains this share of the variance. That is far below
#: ``STRONG_SHARE``, at which a fit warns. The yearly cycle explains 2% for daily rain in the Alps.
_LEAST_CYCLE_SHARE = 0.005
#: The significance level for a cycle in the changes of a column. It is lenient, since a stochastic
#: trend shrinks a pattern that is not there.
#: Past ``_SHORT`` steps it falls in proportion, since a longer record has the power to spare.
_CHANCE_IN_CHANGES = 0.02
_SHORT = 150
#: A cycle that the record covers less than twice must end where it began, or it may be a trend. It
#: is cut into ``_PARTS_OF_CYCLE`` parts, and the means of the first and the last may differ by
#: ``_LARGEST_END_GAP`` standard deviations. They differ by at most 0.44 for a sine wave, and by 3.3
#: for a straight line.
_PARTS_OF_CYCLE = 20
_LARGEST_END_GAP = 1.5
#: If the columns are too many to name, a stochastic trend is tried on this many.
_COLUMNS_TRIED = 8
_TOO_SHORT_BESIDE_CYCLE = "X is too short to tell a trend from its cycle"


def choose_cycles(survey: Survey, params: Parameters) -> Choice:
    """Choose each calendar cycle that shows in the level or the spread of some column.

    A cycle that the record covers less than twice must be strong, and is not considered if the user
    set a trend. Each cycle that is found is subtracted before the next is looked for.
    """
    visible = [cycle for cycle in survey.cycles if _repeats(cycle, survey) or not params.trend]
    if not visible:
        return Choice(None, "X has no dates, or too few, to show a day, a week or a year")

    located = survey.located(Calendar.find(survey.members, cycles=params.cycles))
    record, _ = survey.with_components(located, params.kinds)
    series = record.anomalies()
    values = _anomalies(record, series)
    scores = _anomalies(record, normal_scores(series))
    found = {}
    for cycle in visible:
        suspect = survey.cycles[cycle]
        if _repeats(cycle, survey):
            evidence = _strong_cycle(_detrended(values), suspect)
            evidence = evidence or _weak_cycle(_detrended(scores), suspect)
            evidence = evidence or _cycle_in_changes(record, series, suspect)
        else:
            evidence = _strong_cycle(_closing(values, cycle, survey), suspect)
        if evidence:
            found[cycle.argument] = evidence
            values, scores = without_cycle(values, suspect), without_cycle(scores, suspect)
    if not found:
        looked_for = ", ".join(cycle.name for cycle in visible)
        return Choice(None, f"no cycle beyond chance ({looked_for})")
    first, *others = found
    return Choice(list(found) if others else first, listed(list(found.values())))


def _repeats(cycle: CalendarCycle, survey: Survey) -> bool:
    """Return whether X covers a cycle twice. If not, any slow change could be taken for it."""
    return cycle.scale(survey.layout.time).repeats * survey.members.time.n_series >= FEWEST_REPEATS


def _strong_cycle(values: Anomalies, cycle: SuspectedCycle) -> str | None:
    """Return the evidence for a cycle that is strong enough for a fit to warn of, or None."""
    finding = find_cycle(values, cycle, STRONG_SHARE)
    return None if finding is None else f"a {finding.text}"


def _weak_cycle(scores: Anomalies, cycle: SuspectedCycle) -> str | None:
    """Return the evidence for a cycle in the level or the spread of normal scores, or None.

    The threshold is low, ``_LEAST_CYCLE_SHARE``. Normal scores keep a few large values from passing
    for a cycle. The spread is measured by their absolute values.
    """
    spreads = Anomalies.of(scores.record, standardise(np.abs(scores.with_gaps())))
    for series, what in (scores, "variance of the normal scores"), (spreads, "changes in spread"):
        if finding := find_cycle(series, cycle, _LEAST_CYCLE_SHARE):
            column = scores.record.names.column(finding.variable, finding.cell)
            return f"a {cycle.name} cycle makes up {finding.size:.1%} of the {what} of {column}"
    return None


def _cycle_in_changes(record: Record, series: Array, cycle: SuspectedCycle) -> str | None:
    """Return the evidence for a cycle in the changes of a series that has a slow course, or None.

    ``series`` is (C, K, n) and standardised. A level that wanders hides a cycle in the values, and
    leaves it in their changes, which are nearly independent even in a short record.
    """
    is_slow = changes_slowly(series)
    if not is_slow.any():
        return None
    changes = normal_scores(np.diff(series, prepend=np.nan)) * is_slow[..., None]
    anomalies = Anomalies(record, np.nan_to_num(changes), ~np.isnan(changes))
    chance = _CHANCE_IN_CHANGES * min(_SHORT / record.length, 1)
    finding = find_cycle(anomalies, cycle, _LEAST_CYCLE_SHARE, chance)
    if finding is None:
        return None
    column = record.names.column(finding.variable, finding.cell)
    return f"a {cycle.name} cycle makes up {finding.size:.0%} of the changes of {column}"


def _detrended(anomalies: Anomalies) -> Anomalies:
    """Subtract each series' least-squares line, since a trend would hide a cycle."""
    line = regressors_of(anomalies.record, (), [Line])
    return Anomalies.of(anomalies.record, residuals(anomalies.with_gaps(), line))


def _closing(anomalies: Anomalies, cycle: CalendarCycle, survey: Survey) -> Anomalies:
    """Set to zero each series that does not end its first cycle near where it began.

    Such a series has a trend, which must not be taken for the cycle.
    """
    first_cycle = anomalies.with_gaps()[
        ..., : round(survey.members.length / cycle.scale(survey.layout.time).repeats)
    ]
    first, *_, last = map(observed_mean, np.array_split(first_cycle, _PARTS_OF_CYCLE, axis=-1))
    ends_differ = np.abs(last - first) > _LARGEST_END_GAP
    return anomalies._replace(series=anomalies.series * ~ends_differ[..., None])


def choose_trend(survey: Survey, params: Parameters) -> Choice:
    """Choose a trend for each column that wanders, or in which a fit would warn of a trend.

    It is "linear" for a straight line to which the column returns. Otherwise it is "stochastic", or
    "smooth" in a column that a stochastic trend does not suit.
    """
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    cycles = calendar.scales(survey.members)
    located = survey.located(calendar)
    record, movable = survey.with_components(located, params.kinds)
    series = residuals(record.anomalies(), regressors_of(record, cycles, ()))
    anomalies = _anomalies(record, series)

    trends: dict[int, AnyTrend] = {}
    evidence = {}
    for trend in find_trends(anomalies):
        column = movable.get(trend.variable)
        if column is not None and column not in trends:
            is_line = is_straight(anomalies, trend)
            trends[column] = "linear" if is_line else "smooth"
            evidence[column] = (
                f"a {trend.text}, {'in' if is_line else 'but not in'} a straight line"
            )
    if not can_tell_trend(record, cycles):
        return Choice(None, "; ".join([*list(evidence.values())[:1], _TOO_SHORT_BESIDE_CYCLE]))

    if params.season is None and not params.calibrate:  # These exclude a stochastic trend.
        settings = survey.settings(params, calendar)
        suited = may_wander(located, settings)
        # Where columns cannot be named, one trend must serve all, so a few stand for the rest.
        tried = suited if survey.can_name_columns else suited[:_COLUMNS_TRIED]
        wandering = find_wandering(located, settings, tried)
        bending = {column: evidence[column] for column in tried if trends.get(column) == "smooth"}
        share = len(wandering) / max(len(tried), 1) * len(suited) / located.width
        if survey.can_name_columns or share > 0.5:
            evidence |= bending | wandering
            trends.update((column, "stochastic") for column in bending | wandering)

    if not trends and located.length <= FEWEST_ERRORS:
        return Choice(None, "X is too short to tell; set trend='stochastic' if it grows or wanders")
    if not trends:
        return Choice(None, "no change of level that is both visible and beyond chance")
    if survey.can_name_columns:
        return Choice(survey.by_label(trends), listed(list(evidence.values())))
    most_flexible = next(
        name for name in ("stochastic", "smooth", "linear") if name in trends.values()
    )
    return Choice(most_flexible, listed(list(evidence.values())))


def choose_lags(survey: Survey, params: Parameters) -> Choice:
    """Choose the order that ``order="auto"`` would, given the other options."""
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    order = best_order(survey.judged, survey.members, calendar, params, survey.run.memo)
    criterion = "the best by Hannan and Quinn's criterion"
    return Choice(
        order, f"{criterion}, for each column by itself" if params.n_factors else criterion
    )


def _anomalies(record: Record, series: Array) -> Anomalies:
    """Wrap standardised (C, K, n) ``series``, and centre each member of a panel as a fit does."""
    return without_own_levels(Anomalies.of(record, series), Warnings())
