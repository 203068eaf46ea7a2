"""Working days and opening hours. The time between them is not counted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._math.data.times import recurs
from ..._math.numerics.arrays import Array
from ..index_types import (
    DAY,
    SECOND,
    WEEK,
    from_wall_times,
    from_weeks,
    time_of_day,
    wall_times,
    weeks_and_rest,
)
from .even import STRAY, commonest_step
from .protocol import Clock

NO_HOLIDAYS = np.empty(0, "M8[D]")
#: Exchanges close on up to this share of weekdays, and for at most this many in a row. A short
#: record may have a few more.
_HOLIDAY_SHARE = 0.09
_LONGEST_HOLIDAY = 6
_SPARE_HOLIDAYS = 3
#: A working week of 5 or 6 days is so common that two weeks of it are enough to recognise it.
_USUAL_WEEKS = (5, 6)
_SHORTEST_USUAL_SPAN = 10 * DAY


@dataclass(frozen=True)
class Weekdays(Clock):
    """The days of ``weekmask`` (Monday first, as "1111100"), less ``holidays``."""

    weekmask: str
    holidays: Array

    @classmethod
    def of_offset(cls, offset: pd.DateOffset) -> "Weekdays":
        """Return the days on which one of pandas' business offsets works."""
        calendar = getattr(offset, "calendar", None) or np.busdaycalendar()
        return cls(_as_mask(calendar.weekmask), calendar.holidays)

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count working days."""
        days = wall_times(timestamps).astype("M8[D]")
        counts = np.busday_count(days[0], days, self.weekmask, self.holidays)
        if np.is_busday(days, self.weekmask, self.holidays).all() and np.diff(counts).all():
            return counts
        return None

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        wall = wall_times(origin)
        ahead = np.arange(steps.start, steps.stop)
        days = np.busday_offset(wall.astype("M8[D]"), ahead, "raise", self.weekmask, self.holidays)
        return from_wall_times(days + time_of_day(wall), origin)

    def with_holidays_of(self, timestamps: pd.Index) -> "Weekdays":
        """Take a few short absences for holidays."""
        return replace(self, holidays=_find_holidays(timestamps, self.weekmask))


@dataclass(frozen=True)
class OpeningHours(Clock):
    """The sorted ``slots`` of each week, as times since Monday began, less ``holidays``."""

    slots: Array
    holidays: Array

    @classmethod
    def of_offset(cls, offset: pd.DateOffset, origin: pd.Index) -> "OpeningHours":
        """Return the hours of one of pandas' business-hour offsets, from a timestamp of it."""
        days = Weekdays.of_offset(offset)
        hours = pd.offsets.CustomBusinessHour(
            start=offset.start, end=offset.end, weekmask=days.weekmask
        )
        start = pd.Timestamp(wall_times(origin)[0])
        one_week = pd.date_range(start, start + WEEK, freq=hours).to_numpy()
        return cls(np.unique(weeks_and_rest(one_week)[1]), days.holidays)

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count open slots."""
        numbers = self._open_numbers(timestamps)
        if numbers is None:
            return None
        return numbers - numbers[0]

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        first = self._open_numbers(origin)
        assert first is not None
        numbers = first + np.arange(steps.start, steps.stop)
        # The k-th closed slot has k others before it, and so follows open slot closed[k] - k - 1.
        closed = self._holiday_numbers()
        numbers += np.searchsorted(closed - np.arange(len(closed)), numbers, side="right")
        weeks, places = np.divmod(numbers, len(self.slots))
        return from_wall_times(from_weeks(weeks, self.slots[places]), origin)

    def with_holidays_of(self, timestamps: pd.Index) -> "OpeningHours":
        """Take a few short absences of whole days for holidays."""
        weekmask = _as_mask(np.isin(np.arange(7), self.slots // DAY))
        return replace(self, holidays=_find_holidays(timestamps, weekmask))

    def slot_numbers(self, wall: Array) -> Array:
        """Count the slots from 1970, holidays included, up to the one that each time is at."""
        weeks, rest = weeks_and_rest(wall - self._allowance)
        return weeks * len(self.slots) + np.searchsorted(self.slots, rest)

    @property
    def _allowance(self) -> np.timedelta64:
        """How far a timestamp may stray from its slot."""
        shortest = np.diff(self.slots, append=self.slots[0] + WEEK).min()
        return shortest.astype("m8[us]") * STRAY

    def _open_numbers(self, timestamps: pd.Index) -> Array | None:
        wall = wall_times(timestamps)
        numbers = self.slot_numbers(wall)
        weeks, places = np.divmod(numbers, len(self.slots))
        on_slots = np.abs(wall - from_weeks(weeks, self.slots[places])) <= self._allowance
        closed = self._holiday_numbers()
        if not on_slots.all() or np.isin(numbers, closed).any():
            return None
        return numbers - np.searchsorted(closed, numbers)

    def _holiday_numbers(self) -> Array:
        starts = self.slot_numbers(self.holidays + self._allowance)
        stops = self.slot_numbers(self.holidays + DAY + self._allowance)
        return np.concatenate([np.empty(0, int), *map(np.arange, starts, stops)])


def find_weekdays(timestamps: pd.Index) -> Weekdays | None:
    """Recognise timestamps, at most one a day, that leave out the same days of every week."""
    days = wall_times(timestamps).astype("M8[D]")
    is_open = _open_weekdays(days)
    if not 1 < is_open.sum() < 7:
        return None
    return Weekdays(_as_mask(is_open), NO_HOLIDAYS).with_holidays_of(timestamps)


def find_opening_hours(timestamps: pd.Index) -> OpeningHours | None:
    """Recognise timestamps, several a day, that leave out the same times of every day or week."""
    wall = _tidy_wall_times(timestamps)
    step = np.median(np.diff(wall))
    if not SECOND <= step < DAY:  # A week of finer slots would not fit in memory.
        return None
    times = np.unique(time_of_day(wall))
    if len(wall) < 2 * len(times):
        return None

    # Lay the times that occur over every day of the record, and count what was there.
    every_day = np.arange(wall[0].astype("M8[D]"), wall[-1].astype("M8[D]") + DAY)
    slots = np.add.outer(np.arange(7) * DAY, times).ravel()
    calendar = OpeningHours(slots, NO_HOLIDAYS)
    numbers = calendar.slot_numbers(wall)
    seen = np.bincount(numbers % len(slots), minlength=len(slots))
    weeks, rest = np.divmod(numbers[-1] - numbers[0] + 1, len(slots))
    chances = weeks + ((np.arange(len(slots)) - numbers[0]) % len(slots) < rest)

    # Days without any row say nothing of the hours, so the absent share is that of the others.
    days = np.unique(wall.astype("M8[D]"))
    seen_per_weekday = (seen > 0).reshape(7, -1).sum(axis=1)
    absent_share = 1 - len(wall) / seen_per_weekday[_weekday(days)].sum()
    pauses = np.diff(times, append=times[0] + DAY) > (1 + STRAY) * step
    closes_daily = pauses.any() and recurs(len(days), absent_share, len(times))

    is_open = _open_weekdays(days).repeat(len(times))
    of_days_seen = np.bincount(_weekday(days), minlength=7).repeat(len(times))
    is_open &= (seen > 0) | ~recurs(np.minimum(chances, of_days_seen), absent_share, len(slots))
    if len(every_day) < 2 or (is_open.all() and not closes_daily):
        return None
    if pauses.any() and not closes_daily:
        return None
    return OpeningHours(slots[is_open], NO_HOLIDAYS).with_holidays_of(timestamps)


def _tidy_wall_times(timestamps: pd.Index) -> Array:
    """Return the wall times, moved to an even grid if all are near one."""
    wall = wall_times(timestamps)
    grid = commonest_step(timestamps, wall=True)
    positions = None if grid is None else grid.positions(timestamps)
    if grid is None or positions is None:
        return wall
    truest = grid.truest(timestamps)
    return wall[truest] + (positions - positions[truest]) * grid.step


def _open_weekdays(days: Array) -> Array:
    """Tell which days of the week are open: all but those that sorted ``days`` always skip."""
    seen = np.bincount(_weekday(days), minlength=7) > 0
    span = days[-1] - days[0]
    if seen.sum() in _USUAL_WEEKS and span >= _SHORTEST_USUAL_SPAN:
        return seen
    # Weeks without any row say nothing of the days.
    n_weeks = len(np.unique(weeks_and_rest(days)[0]))
    absent_share = 1 - len(days) / (n_weeks * seen.sum())
    if span >= 2 * WEEK and recurs(n_weeks, absent_share, 7):
        return seen
    return np.ones(7, bool)


def _find_holidays(timestamps: pd.Index, weekmask: str) -> Array:
    """Return the working days in short absences, if they are few. Otherwise all are gaps."""
    days = np.unique(wall_times(timestamps).astype("M8[D]"))
    if "0" not in weekmask or not np.is_busday(days, weekmask).all():
        return NO_HOLIDAYS
    positions = np.busday_count(days[0], days, weekmask)
    absent = np.diff(positions) - 1
    short = np.flatnonzero((absent > 0) & (absent <= _LONGEST_HOLIDAY))
    if not short.size or absent[short].sum() > _HOLIDAY_SHARE * len(days) + _SPARE_HOLIDAYS:
        return NO_HOLIDAYS
    closed = np.concatenate([np.arange(positions[row] + 1, positions[row + 1]) for row in short])
    return np.busday_offset(days[0], closed, weekmask=weekmask)


def _weekday(days: Array) -> Array:
    return weeks_and_rest(days)[1] // DAY


def _as_mask(is_open: Array) -> str:
    return "".join(str(int(day)) for day in is_open)
