"""Timestamps that have a place in the month."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import DAY, dated_kind_of, elapsed, months_of, time_of_day
from .protocol import Clock, commonest

#: Stands for the last day of any month.
LAST_DAY = 31
#: February, less a weekend at its end.
_SHORTEST_MONTH = 26 * DAY
#: A weekend and two holidays can move the first or last working day of a month this far.
LONGEST_ROLL = 4


@dataclass(frozen=True)
class Months(Clock):
    """Every ``step`` months, on ``day`` or the month's last; ``roll`` moves it off a weekend."""

    step: int
    day: int
    roll: Literal["forward", "backward"] | None = None

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count months."""
        months = months_of(timestamps)
        positions, rest = np.divmod(months - months[0], self.step)
        if rest.any() or not np.diff(positions).all():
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


def find_months(timestamps: pd.Index, wavering: int) -> Months | None:
    """Recognise timestamps at the start or end of the month, or within ``wavering`` days in it."""
    if np.diff(elapsed(timestamps)).min() < _SHORTEST_MONTH - wavering * DAY:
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
    if np.ptp(day) <= wavering:
        return Months(step, int(commonest(day)))
    return None
