"""What an integer ``season`` means on a dated axis.

Whoever writes 24, 168, 5, 52 or 365 means a day, a week or a year. Counting steps would drift from
these at every clock change, holiday and leap year, so such periods follow the calendar instead.
"""

import numpy as np

from ..exceptions import warn
from .axis import TimeAxis
from .clocks.weekly import OpeningHours, Weekdays
from .counters import Counter, StepCount, WallClockCount, WeeklyCount, YearlyCount
from .kinds import DAY, WEEK, elapsed, is_dated, time_of_day, wall_times

_YEAR = 365 * DAY
#: The mean days in a year of each cftime calendar that differs from ours.
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
#: A period within so many days of whole years was meant to be years: 252 weekdays are 12 short.
_MEANT_AS_YEARS = 15
#: Drift is measured over so many periods, and matters from a tenth of a day in each.
_PERIODS_AHEAD = 40
_NOTABLE_DRIFT = 0.1


def counter_for_period(period: int, axis: TimeAxis) -> Counter:
    """Return the way to count ``period`` seasons on the time axis of the training data."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return StepCount(period)
    spacing = np.diff(wall_times(axis.index))
    step = np.median(spacing)
    if axis.closure is not None and period == _open_steps_per_year(axis):
        period = round(_YEAR / spacing.mean())  # The closed steps of the year count as well.

    in_even_steps = np.mean(spacing == step) > 0.99  # All but those at a clock change.
    if in_even_steps and step < 28 * DAY and period == _YEAR // step and _year_days(axis) >= 365:
        return YearlyCount(period)
    if _follows_wall_clock(period, step, axis):
        return WallClockCount(period, step)
    slots = _working_slots(axis)
    if slots is not None and period % len(slots) == 0:
        return WeeklyCount(period, slots)
    if period * spacing.mean() > _YEAR / 2:
        _warn_of_drift(period, axis)
    return StepCount(period)


def _open_steps_per_year(axis: TimeAxis) -> int:
    days = elapsed(axis.index, wall=True) / DAY
    return int(np.sum(~axis.is_closed(axis.index) & (days < 365)))


def _follows_wall_clock(period: int, step: np.timedelta64, axis: TimeAxis) -> bool:
    """Tell whether a period of steps under a day long is a matter of the time of day."""
    cycle = period * step
    if step >= DAY:
        return False
    if _working_slots(axis) is not None:
        return bool(cycle in (DAY, WEEK))
    has_zone = getattr(axis.index, "tz", None) is not None
    return has_zone and (not cycle % DAY or not DAY % cycle)


def _working_slots(axis: TimeAxis) -> np.ndarray | None:
    """Return the slots of the week, if the clock skips some days or hours of it."""
    assert axis.clock is not None
    clock = axis.clock.with_holidays_of(axis.index)
    if isinstance(clock, OpeningHours):
        return clock.slots
    if isinstance(clock, Weekdays) and "0" in clock.weekmask:
        days = np.flatnonzero([day == "1" for day in clock.weekmask])
        return days * DAY + time_of_day(wall_times(axis.index[:1]))
    return None


def _year_days(axis: TimeAxis) -> float:
    return _YEAR_DAYS.get(getattr(axis.index, "calendar", ""), 365.2425)


def _warn_of_drift(period: int, axis: TimeAxis) -> None:
    ahead = _PERIODS_AHEAD * period
    far = wall_times(axis.reaching(ahead + 1).stamps(ahead, ahead + 1)).astype("M8[s]")
    days = (far - wall_times(axis.index[:1]).astype("M8[s]"))[0] / DAY / _PERIODS_AHEAD
    years = round(days / _year_days(axis))
    drift = abs(days - years * _year_days(axis))
    if years and _NOTABLE_DRIFT * years < drift < _MEANT_AS_YEARS:
        warn(
            f"season={period} spans {days:.1f} days, which is no whole year, so its seasons drift "
            f"through the calendar by {drift:.1f} days in each cycle. For a yearly cycle, use "
            "season='month'."
        )
