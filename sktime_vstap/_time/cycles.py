"""The cycles of the calendar that a time axis can show."""

from typing import NamedTuple

import numpy as np

from .axis import TimeAxis
from .counters import SeasonName
from .kinds import DAY, WEEK, is_dated, wall_times


class Cycle(NamedTuple):
    """A cycle, its name in ``cycles`` and in ``season``, and the span that shows it."""

    name: str
    argument: str
    season: SeasonName
    length: np.timedelta64
    shortest_span: np.timedelta64


#: One year will do, since many hourly records are just that long.
_CYCLES = (
    Cycle("daily", "day", "hour", DAY, 3 * DAY),
    Cycle("weekly", "week", "dayofweek", WEEK, 3 * WEEK),
    Cycle("yearly", "year", "month", 360 * DAY, 360 * DAY),
)
_YEAR_IN_DAYS = 365.2425


def _span(axis: TimeAxis) -> np.timedelta64:
    first, last = wall_times(axis.index[[0, -1]]).astype("M8[us]")
    return last - first


def steps_per_year(axis: TimeAxis) -> float | None:
    """Return the mean number of steps in a year, if the axis has dates."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return None
    return (len(axis.index) - 1) * _YEAR_IN_DAYS / (_span(axis) / DAY)


def visible_cycles(axis: TimeAxis) -> list[Cycle]:
    """List the cycles that a record spans, and has at least two steps in."""
    if steps_per_year(axis) is None:
        return []
    span = _span(axis)
    step = span / (len(axis.index) - 1)
    return [cycle for cycle in _CYCLES if 2 * step <= cycle.length and span >= cycle.shortest_span]
