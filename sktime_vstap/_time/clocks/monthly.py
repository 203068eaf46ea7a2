"""A clock for timestamps on a fixed day of the month, such as monthly or quarterly data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import DAY, dated_kind_of, elapsed, months_of, time_of_day
from .protocol import Clock, commonest

#: The day number that stands for the last day of any month.
LAST_DAY = 31
#: The shortest time between two monthly timestamps: February, less a weekend at its end.
_SHORTEST_MONTH = 26 * DAY
#: The most days by which a weekend and two holidays can move a month's first or last working day.
LONGEST_ROLL = 4


@dataclass(frozen=True)
class Months(Clock):
    """Every ``step`` months on ``day``, or on the last day of a month that is shorter.

    ``roll`` is the direction in which a date on a weekend moves to the nearest weekday. With None
    it stays.
    """

    step: int
    day: int
    roll: Literal["forward", "backward"] | None = None

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count steps by the month alone, ignoring the day.

        Returns None if a timestamp is in a month between steps, or if two share a month.
        """
        months = months_of(timestamps)
        positions, remainder = np.divmod(months - months[0], self.step)
        if remainder.any() or not np.diff(positions).all():
            return None
        return positions

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        kind = dated_kind_of(origin)
        months = months_of(origin)[0] + np.arange(steps.start, steps.stop) * self.step
        days = kind.in_months(months, np.array(self.day), origin)
        if self.roll is not None:
            days = np.busday_offset(days, 0, self.roll)
        return kind.from_wall_times(days + time_of_day(kind.wall_times(origin)), origin)


def find_months(timestamps: pd.Index, tolerance_days: int) -> Months | None:
    """Return the monthly clock of sorted, dated timestamps, or None if they have none.

    The timestamps must all be on the last day of the month, or on about its first or last working
    day, or on days of the month that differ by at most ``tolerance_days``.
    """
    if np.diff(elapsed(timestamps)).min() < _SHORTEST_MONTH - tolerance_days * DAY:
        return None
    months_apart = np.diff(months_of(timestamps))
    if not months_apart.all():
        return None
    step = int(commonest(months_apart))
    day = np.asarray(timestamps.day)
    days_to_end = np.asarray(timestamps.days_in_month) - day
    if not days_to_end.any():
        return Months(step, LAST_DAY)
    on_weekdays = isinstance(timestamps, pd.DatetimeIndex) and timestamps.day_of_week.max() < 5
    if on_weekdays and np.ptp(day):
        if day.max() - 1 <= LONGEST_ROLL:
            return Months(step, 1, "forward")
        if days_to_end.max() <= LONGEST_ROLL:
            return Months(step, LAST_DAY, "backward")
    if np.ptp(day) <= tolerance_days:
        return Months(step, int(commonest(day)))
    return None
