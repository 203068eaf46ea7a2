"""What a time axis says that a model of it may miss: its cycles, and its absent rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._math.arrays import Array
from .._math.patterns import CalendarCycle
from ..exceptions import warn
from .axis import TimeAxis
from .counters import SeasonName, date_field
from .cycles import visible_cycles
from .seasons import Season
from .timeline import Timeline

AlongTime = Callable[[Callable[[TimeAxis, slice], Array]], Array]


def calendar_cycles(
    axis: TimeAxis, season: Season, timeline: Timeline, along_time: AlongTime | None = None
) -> list[CalendarCycle]:
    """List the cycles that a record on ``axis`` could show, each with a remedy not yet in use.

    For a panel, ``along_time`` joins what is found on the axis of each series.
    """
    in_use = [cycle.argument for cycle in timeline.cycles]
    cycles = []
    for cycle in visible_cycles(axis):
        if cycle.season == season or cycle.argument in in_use:
            continue
        if in_use:
            remedy = f"Add {cycle.argument!r} to cycles."
        elif season is None:
            remedy = f"Set cycles={cycle.argument!r}, or season={cycle.season!r}."
        else:
            remedy = (
                f"season={season!r} does not cover it. In its place, list {cycle.argument!r} and "
                "any other cycle in cycles=."
            )
        field = partial(_field_at, cycle.season)
        part = field(axis, slice(None)) if along_time is None else along_time(field)
        if np.ptp(part):
            cycles.append(CalendarCycle(cycle.name, part, remedy))
    return cycles


def _field_at(name: SeasonName, axis: TimeAxis, steps: slice) -> Array:
    return date_field(axis.index[steps], name).astype(np.int8)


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
