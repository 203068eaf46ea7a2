"""Clocks for pandas' named frequencies. The timestamps that they make have their ``freq`` set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from ..._math.numerics.arrays import Array
from ..index_types import DAY, frequency_name, from_wall_times, months_of, wall_times
from .even import Even
from .protocol import Clock
from .weekly import OpeningHours, Weekdays

#: Any two timestamps are evenly spaced, so it takes three to infer a frequency.
_FEWEST_TIMESTAMPS = 3
#: A candidate frequency is first tried on this many timestamps, to reject a wrong one cheaply.
_TRIAL_TIMESTAMPS = 50


@dataclass(frozen=True)
class Frequency(Clock):
    """The pandas frequency called ``name``, such as "15min" or "MS"."""

    name: str

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Return the step of each timestamp, or None if one is off the grid.

        Steps of fixed length are counted by arithmetic. Calendar steps, such as months, are few
        enough to look up in a ``pd.date_range``.
        """
        even = self._as_even()
        if even is not None:
            return even.positions(timestamps)
        wall = pd.DatetimeIndex(wall_times(timestamps))
        grid = pd.date_range(wall[0], wall[-1], freq=self.name, unit=wall.unit)
        positions = grid.get_indexer(wall)
        if (positions < 0).any():
            return None
        return positions

    def truest(self, timestamps: pd.Index) -> int:
        """Return the index of the last timestamp that lies exactly on the grid."""
        even = self._as_even()
        if even is None:
            return len(timestamps) - 1
        return even.truest(timestamps)

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        offset = to_offset(self.name)
        if is_elapsed_time(offset):
            first = origin[0] + steps.start * offset
            return pd.date_range(
                first, periods=len(steps), freq=offset, unit=origin.unit, name=origin.name
            )
        first = origin.tz_localize(None)[0] + steps.start * offset
        if isinstance(offset, offsets.BusinessHour):
            first += 0 * offset  # Counting back can end at closing time, which is off the grid.
        wall = pd.date_range(first, periods=len(steps), freq=offset, unit=origin.unit)
        return from_wall_times(wall, origin)

    def with_holidays_of(self, timestamps: pd.Index) -> Clock:
        """For business days or hours, return a clock with the holidays found in ``timestamps``."""
        working = _working_clock(to_offset(self.name), timestamps)
        if working is None:
            return self
        return working.with_holidays_of(timestamps)

    def _as_even(self) -> Even | None:
        """Return the equivalent :class:`Even` clock, or None if the steps differ in length."""
        offset = to_offset(self.name)
        if is_elapsed_time(offset):
            return Even(pd.Timedelta(offset).to_timedelta64())
        if isinstance(offset, offsets.Day):
            return Even(offset.n * DAY, wall=True)
        return None


def find_frequency(timestamps: pd.DatetimeIndex) -> Clock | None:
    """Return the clock of a pandas frequency that generates exactly ``timestamps``, or None.

    The index's own ``freq`` is used if possible. Otherwise the candidates come from the first two
    timestamps. No gaps are allowed.
    """
    name = frequency_name(timestamps.freq)
    # pandas 2 keeps a frequency through a change of zone, after which it may no longer hold.
    holds = name and (timestamps.tz is None or _reproduces(Frequency(name), timestamps))
    if name and holds and timestamps.freq.n > 0:
        return Frequency(name)
    if timestamps.freq is not None:
        clock = _working_clock(timestamps.freq, timestamps)
        if clock is not None and _reproduces(clock, timestamps):
            return clock
    if len(timestamps) < _FEWEST_TIMESTAMPS:
        return None
    # ``pd.infer_freq`` is not used, because it reads any eight hours a day as 9:00 to 17:00.
    for offset in _likely_offsets(timestamps):
        if not offset.is_on_offset(timestamps[0].tz_localize(None)):
            continue
        clock = Frequency(offset.freqstr)
        if _reproduces(clock, timestamps[:_TRIAL_TIMESTAMPS]) and _reproduces(clock, timestamps):
            return clock
    return None


def _reproduces(clock: Clock, timestamps: pd.Index) -> bool:
    """Return whether ``clock``, started at the first timestamp, generates exactly these."""
    try:
        return clock.timestamps(timestamps[:1], range(len(timestamps))).equals(timestamps)
    except (OverflowError, ValueError):  # This frequency would run past the last date.
        return False


def _likely_offsets(timestamps: pd.DatetimeIndex) -> Iterator[pd.DateOffset]:
    """Yield the offsets that may lead from the first timestamp to the second."""
    first = timestamps[0]
    days = int(np.diff(wall_times(timestamps[:2]).astype("M8[D]"))[0] / DAY)
    months = int(np.diff(months_of(timestamps[:2]))[0])
    if months and months % 12 == 0:
        for year in offsets.YearBegin, offsets.YearEnd, offsets.BYearBegin, offsets.BYearEnd:
            yield year(months // 12, month=first.month)
    if months and months % 3 == 0:
        in_last_quarter = 10 + (first.month - 1) % 3
        quarters = offsets.QuarterBegin, offsets.QuarterEnd
        for quarter in *quarters, offsets.BQuarterBegin, offsets.BQuarterEnd:
            yield quarter(months // 3, startingMonth=in_last_quarter)
    if months:
        for month in offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd:
            yield month(months)
    if days and days % 7 == 0:
        yield offsets.Week(days // 7, weekday=first.weekday())
    if days:
        yield offsets.Day(days)
        yield offsets.BusinessDay()
    if (timestamps[1] - first) % DAY:
        yield to_offset(timestamps[1] - first)
        yield offsets.BusinessHour()
    if months and first.day <= 28:
        yield offsets.WeekOfMonth(months, week=(first.day - 1) // 7, weekday=first.weekday())


def _working_clock(offset: pd.DateOffset, timestamps: pd.Index) -> Clock | None:
    """Return the clock for an offset of one business day or hour, and None for other offsets."""
    if offset.n == 1 and isinstance(offset, offsets.BusinessHour):
        return OpeningHours.of_offset(offset, timestamps[:1])
    if offset.n == 1 and isinstance(offset, offsets.BusinessDay):
        return Weekdays.of_offset(offset)
    return None


def is_elapsed_time(offset: pd.DateOffset) -> bool:
    """Return whether ``offset`` is a fixed duration, which clock changes do not affect."""
    # Under pandas 2 a day is a Tick too, but it follows the wall clock.
    return isinstance(offset, offsets.Tick) and not isinstance(offset, offsets.Day)
