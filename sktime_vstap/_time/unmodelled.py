"""What a time axis says that a model of it may miss: its cycles, and its absent rows."""

from typing import NamedTuple

import numpy as np

from .._math.arrays import Array
from .._math.patterns import CalendarCycle
from ..exceptions import warn
from .axis import TimeAxis
from .counters import SeasonName, date_field
from .kinds import DAY, WEEK, is_dated, wall_times
from .seasons import Season


class _Cycle(NamedTuple):
    """A cycle, the season that models it, and the span that a record needs to show it."""

    name: str
    season: SeasonName
    length: np.timedelta64
    shortest_span: np.timedelta64


#: One year will do, since many hourly records are just that long.
_CYCLES = (
    _Cycle("daily", "hour", DAY, 3 * DAY),
    _Cycle("weekly", "dayofweek", WEEK, 3 * WEEK),
    _Cycle("yearly", "month", 360 * DAY, 360 * DAY),
)


def calendar_cycles(axis: TimeAxis, season: Season) -> list[CalendarCycle]:
    """List the cycles that a record on ``axis`` could show, each with a remedy not yet in use."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return []
    wall = wall_times(axis.index)
    span = wall[-1].astype("M8[s]") - wall[0].astype("M8[s]")
    step = span / (len(wall) - 1)
    cycles = []
    for cycle in _CYCLES:
        if cycle.season == season or 2 * step > cycle.length or span < cycle.shortest_span:
            continue
        remedy = f"Set season={cycle.season!r}."
        if season is not None:
            remedy = (
                f"season={season!r} does not cover it. Subtract its mean cycle before the fit, "
                "and add that to the samples."
            )
        part = date_field(axis.index, cycle.season).astype(np.int8)
        if np.ptp(part):
            cycles.append(CalendarCycle(cycle.name, part, remedy))
    return cycles


def warn_if_mostly_absent(axis: TimeAxis, rows: Array) -> None:
    """Warn if most steps have no row, and no closure explains it."""
    present = np.sum(rows >= 0)
    if 2 * present >= len(axis.index):
        return
    steps = np.sum(~axis.is_closed(axis.index))
    if 2 * present < steps:
        warn(
            f"Most of the span of X is absent: it has {present:,} rows for the {steps:,} steps "
            f"from {axis.index[0]} to {axis.index[-1]}. The other {1 - present / steps:.0%} count "
            "as gaps. If the rows follow one another, as the months of a typical year do, give "
            "them consecutive stamps, or use X.reset_index(drop=True)."
        )
