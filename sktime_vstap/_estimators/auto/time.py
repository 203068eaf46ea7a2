"""Choose the options that describe time: ``cycles``, ``trend`` and ``order``."""

import numpy as np

from ..._containers.labelled_model import Calendar
from ..._math.data.messages import Warnings
from ..._math.data.record import Record, normal_scores, standardise
from ..._math.marginals.trend_curves import (
    FEWEST_REPEATS,
    Line,
    TrendCurve,
    TrendName,
    can_tell_trend,
)
from ..._math.numerics.arrays import Array, observed_mean
from ..._math.processes.order import regressors_of, residuals
from ..._screening.faults import without_own_levels
from ..._screening.patterns import (
    STRONG_SHARE,
    Anomalies,
    SuspectedCycle,
    find_cycle,
    find_trends,
    find_wandering,
    is_straight,
    without_cycle,
)
from ..._time.cycles import CalendarCycle
from ..vstap.fitting import best_order
from ..vstap.parameters import Parameters
from .survey import Choice, Survey, listed

#: A cycle is worth fitting if it explains this share of the variance. That is far below
#: ``STRONG_SHARE``, at which a fit warns. The yearly cycle explains 2% for daily rain in the Alps.
_LEAST_CYCLE_SHARE = 0.005
#: A cycle that the record covers less than twice must end where it began, or it may be a trend. It
#: is cut into ``_PARTS_OF_CYCLE`` parts, and the means of the first and the last may differ by
#: ``_LARGEST_END_GAP`` standard deviations. They differ by at most 0.44 for a sine wave, and by 3.3
#: for a straight line.
_PARTS_OF_CYCLE = 20
_LARGEST_END_GAP = 1.5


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
    """Choose a trend for each column in which a fit would warn of one.

    The trend is "smooth" if a spline fits significantly better than a line, or if the series looks
    like a random walk. Otherwise it is "linear". Any random walk also adds a warning.
    """
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    cycles = calendar.scales(survey.members)
    record, movable = survey.with_components(survey.located(calendar), params.kinds)

    def residuals_after_cycles(*curves: type[TrendCurve]) -> Anomalies:
        series = residuals(record.anomalies(), regressors_of(record, cycles, curves))
        return _anomalies(record, series)

    anomalies = residuals_after_cycles()
    # Fit a line together with the cycles here. Cycles alone would absorb part of a linear trend,
    # and the rest of it would look like a random walk.
    walks = find_wandering(residuals_after_cycles(Line) if cycles else anomalies)

    curves: dict[int, TrendName] = {}
    evidence = []
    for trend in find_trends(anomalies):
        column = movable.get(trend.variable)
        if column is None or column in curves:
            continue
        # The slope of a random walk says nothing of its future, so it must not be extrapolated.
        is_line = (trend.cell, trend.variable) not in walks and is_straight(anomalies, trend)
        curves[column] = "linear" if is_line else "smooth"
        evidence.append(f"a {trend.text}, {'in' if is_line else 'but not in'} a straight line")

    if not curves:
        choice = Choice(None, "no change of level that is both visible and beyond chance")
    elif not can_tell_trend(record, cycles):
        choice = Choice(None, f"{evidence[0]}; X is too short to tell that from its cycle")
    elif survey.can_name_columns:
        choice = Choice(survey.by_label(curves), listed(evidence))
    else:
        choice = Choice("smooth" if "smooth" in curves.values() else "linear", listed(evidence))
    wandering = [record.names.column(k, cell) for cell, k in walks]
    return _with_warning(choice, wandering, record.names.idioms.changes)


def _with_warning(choice: Choice, wandering: list[str], changes: str) -> Choice:
    """Add a warning to ``choice`` if ``wandering`` names any series that are random walks."""
    if not wandering:
        return choice
    others = f" and {len(wandering) - 1} more" if wandering[1:] else ""
    wanders = f"wanders like a price in {wandering[0]}{others}: no stationary model suits it"
    warning = (
        f"X {wanders}. It returns to no level or line, as samples will. Fit its changes, as in "
        f"{changes}, or those of its logarithm, and add up those of the samples."
    )
    return Choice(choice.value, f"{choice.evidence}. X {wanders}", warning)


def choose_lags(survey: Survey, params: Parameters) -> Choice:
    """Choose the order that ``order="auto"`` would, given the other options."""
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    order = best_order(survey.judged, survey.members, calendar, params)
    criterion = "the best by Hannan and Quinn's criterion"
    return Choice(
        order, f"{criterion}, for each column by itself" if params.n_factors else criterion
    )


def _anomalies(record: Record, series: Array) -> Anomalies:
    """Wrap standardised (C, K, n) ``series``, and centre each member of a panel as a fit does."""
    return without_own_levels(Anomalies.of(record, series), Warnings())
