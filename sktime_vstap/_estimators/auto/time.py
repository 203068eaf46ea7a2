"""Choose the options that describe time: ``cycles``, ``trend`` and ``order``."""

import numpy as np

from ..._containers.members import count_series, series_starts
from ..._execution.fitting import choose_order, choose_order_of_columns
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
from ..vstap.column_options import read_trends
from .survey import Choice, Params, Survey, listed

#: A cycle is worth fitting if it holds this share of the variance: far less than is worth a
#: warning. The year holds 2% of that of daily rain in the Alps.
_LEAST_CYCLE_SHARE = 0.005
#: A cycle that is seen once has to close. The first and the last twentieth of it then differ by
#: under so many standard deviations: 0.44 at most for a sine wave, and 3.3 for a straight line.
_ENDS_OF_CYCLE = 20
_WIDEST_OPENING = 1.5


def choose_cycles(survey: Survey, params: Params) -> Choice:
    """Take each cycle of the calendar that shows in the level or the spread of some column."""
    visible = [own for own in survey.cycles if _repeats(own, survey) or not params["trend"]]
    if not visible:
        return Choice(None, "X has no dates, or too few, to show a day, a week or a year")

    chunked, _ = survey.located(params | {"season": None})
    record, _ = survey.with_components(chunked.load(), params["kinds"])
    series = record.anomalies()
    values = _anomalies(survey, record, series)
    scores = _anomalies(survey, record, normal_scores(series))
    found = {}
    for cycle in visible:
        own = survey.cycles[cycle]
        if _repeats(cycle, survey):
            evidence = _strong_cycle(_detrended(values), own) or _weak_cycle(
                _detrended(scores), own
            )
        else:
            evidence = _strong_cycle(_closing(values, cycle, survey), own)
        if evidence:
            found[cycle.argument] = evidence
            values, scores = without_cycle(values, own), without_cycle(scores, own)
    if not found:
        looked_for = ", ".join(cycle.name for cycle in visible)
        return Choice(None, f"no cycle beyond chance ({looked_for})")
    first, *others = found
    return Choice(list(found) if others else first, listed(list(found.values())))


def _repeats(cycle: CalendarCycle, survey: Survey) -> bool:
    """Tell whether a cycle is seen twice. Else any slow change could be taken for it."""
    return cycle.scale(survey.layout.time).repeats * count_series(survey.members) >= FEWEST_REPEATS


def _strong_cycle(values: Anomalies, cycle: SuspectedCycle) -> str | None:
    """Describe a cycle that a fit would warn of."""
    finding = find_cycle(values, cycle, STRONG_SHARE)
    return None if finding is None else f"a {finding.text}"


def _weak_cycle(scores: Anomalies, cycle: SuspectedCycle) -> str | None:
    """Describe one in the level or the spread of normal scores, which no large value can mimic."""
    sizes = Anomalies.of(scores.record, standardise(np.abs(scores.with_gaps())))
    for series, what in (scores, "variance of the normal scores"), (sizes, "changes in spread"):
        if finding := find_cycle(series, cycle, _LEAST_CYCLE_SHARE):
            column = scores.record.names.column(finding.variable, finding.cell)
            return f"a {cycle.name} cycle makes up {finding.size:.1%} of the {what} of {column}"
    return None


def _detrended(anomalies: Anomalies) -> Anomalies:
    """Take out a line, which would hide a cycle."""
    line = regressors_of(anomalies.record, (), [Line])
    return Anomalies.of(anomalies.record, residuals(anomalies.with_gaps(), line))


def _closing(anomalies: Anomalies, cycle: CalendarCycle, survey: Survey) -> Anomalies:
    """Keep the series that end their first cycle where they began it. Others have a trend."""
    once = anomalies.with_gaps()[
        ..., : round(survey.length / cycle.scale(survey.layout.time).repeats)
    ]
    first, *_, last = map(observed_mean, np.array_split(once, _ENDS_OF_CYCLE, axis=-1))
    is_open = np.abs(last - first) > _WIDEST_OPENING
    return anomalies._replace(series=anomalies.series * ~is_open[..., None])


def choose_trend(survey: Survey, params: Params) -> Choice:
    """Take a trend for each column in which a fit would warn of one, and tell of a random walk."""
    chunked, cycles = survey.located(params)
    record, movable = survey.with_components(chunked.load(), params["kinds"])

    def left_by_cycles(*curves: type[TrendCurve]) -> Anomalies:
        series = residuals(record.anomalies(), regressors_of(record, cycles, curves))
        return _anomalies(survey, record, series)

    anomalies = left_by_cycles()
    # Cycles that are fitted alone take part of a line, and what they leave of it looks like a walk.
    walks = find_wandering(left_by_cycles(Line) if cycles else anomalies)

    curves: dict[int, TrendName] = {}
    evidence = []
    for trend in find_trends(anomalies):
        column = movable.get(trend.variable)
        if column is None or column in curves:
            continue
        # The line of a random walk says nothing of its future, so it must not go on.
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
    return _with_warning(choice, [record.names.column(k, cell) for cell, k in walks])


def _with_warning(choice: Choice, wandering: list[str]) -> Choice:
    """Add that no stationary model suits the ``wandering`` series, if there are any."""
    if not wandering:
        return choice
    others = f" and {len(wandering) - 1} more" if wandering[1:] else ""
    wanders = f"wanders like a price in {wandering[0]}{others}: no stationary model suits it"
    warning = (
        f"X {wanders}. It returns to no level or line, as samples will. Fit its changes, as in "
        "X.diff().dropna() or np.log(X).diff().dropna(), and add up those of the samples."
    )
    return Choice(choice.value, f"{choice.evidence}. X {wanders}", warning)


def choose_lags(survey: Survey, params: Params) -> Choice:
    """Take the order that ``order="auto"`` would, given the other options."""
    record, cycles = survey.located(params)
    trends = read_trends(params["trend"], survey.layout)
    criterion = "the best by Hannan and Quinn's criterion"
    if params["n_factors"]:
        order = choose_order_of_columns(record, cycles, trends)
        return Choice(order, f"{criterion}, for each column by itself")
    order = choose_order(record, cycles, trends)
    return Choice(min(order, params["memory"] or survey.length - 1), criterion)


def _anomalies(survey: Survey, record: Record, series: Array) -> Anomalies:
    """Take standardised series as the warnings of a fit do."""
    return without_own_levels(
        Anomalies.of(record, series), series_starts(survey.members), Warnings()
    )
