"""Clocks for working days and opening hours. Closed times, such as weekends, are not steps."""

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
#: Limits on what counts as holidays. Exchanges close on up to ``_HOLIDAY_SHARE`` of weekdays, and
#: on at most ``_LONGEST_HOLIDAY`` in a row. ``_SPARE_HOLIDAYS`` more days are allowed in total,
#: since a short record can exceed that share.
_HOLIDAY_SHARE = 0.09
_LONGEST_HOLIDAY = 6
_SPARE_HOLIDAYS = 3
#: A working week of 5 or 6 days is common, so a span of 10 days (about two working weeks) is enough
#: to recognise it.
_USUAL_WEEKS = (5, 6)
_SHORTEST_USUAL_SPAN = 10 * DAY


@dataclass(frozen=True)
class Weekdays(Clock):
    """One step on each working day.

    ``weekmask`` marks the working days from Monday on, as in "1111100". ``holidays`` holds the
    ``datetime64[D]`` dates that are skipped as well.
    """

    weekmask: str
    holidays: Array

    @classmethod
    def of_offset(cls, offset: pd.DateOffset) -> "Weekdays":
        """Return the working days and holidays of a pandas business offset."""
        calendar = getattr(offset, "calendar", None) or np.busdaycalendar()
        return cls(_as_mask(calendar.weekmask), calendar.holidays)

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count working days. Returns None if a timestamp is on a closed day or two share a day."""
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
        """Return this clock with the holidays of ``timestamps`` (see :func:`_find_holidays`)."""
        return replace(self, holidays=_find_holidays(timestamps, self.weekmask))


@dataclass(frozen=True)
class OpeningHours(Clock):
    """Several steps a day, at the same times in every week.

    ``slots`` holds those times, as sorted durations since Monday 00:00. ``holidays`` holds the
    ``datetime64[D]`` dates whose slots are skipped.
    """

    slots: Array
    holidays: Array

    @classmethod
    def of_offset(cls, offset: pd.DateOffset, origin: pd.Index) -> "OpeningHours":
        """Return the clock of a pandas business-hour offset. ``origin`` is one timestamp on it."""
        days = Weekdays.of_offset(offset)
        hours = pd.offsets.CustomBusinessHour(
            start=offset.start, end=offset.end, weekmask=days.weekmask
        )
        start = pd.Timestamp(wall_times(origin)[0])
        one_week = pd.date_range(start, start + WEEK, freq=hours).to_numpy()
        return cls(np.unique(weeks_and_rest(one_week)[1]), days.holidays)

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count open slots. Returns None if a timestamp is off the slots or on a holiday."""
        numbers = self._open_numbers(timestamps)
        if numbers is None:
            return None
        return numbers - numbers[0]

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        first = self._open_numbers(origin)
        assert first is not None
        numbers = first + np.arange(steps.start, steps.stop)
        # Convert numbers that skip holidays to numbers that include them. The k-th closed slot has
        # k closed slots before it, so it follows open slot closed[k] - k - 1.
        closed = self._holiday_numbers()
        numbers += np.searchsorted(closed - np.arange(len(closed)), numbers, side="right")
        weeks, slot_in_week = np.divmod(numbers, len(self.slots))
        return from_wall_times(from_weeks(weeks, self.slots[slot_in_week]), origin)

    def with_holidays_of(self, timestamps: pd.Index) -> "OpeningHours":
        """Return this clock with the holidays of ``timestamps`` (see :func:`_find_holidays`)."""
        weekmask = _as_mask(np.isin(np.arange(7), self.slots // DAY))
        return replace(self, holidays=_find_holidays(timestamps, weekmask))

    def slot_numbers(self, wall: Array) -> Array:
        """Return the slot of each wall time, numbered from 5 January 1970 with holidays included.

        A time that is later than a slot by more than the allowance gets the next slot.
        """
        weeks, since_monday = weeks_and_rest(wall - self._allowance)
        return weeks * len(self.slots) + np.searchsorted(self.slots, since_monday)

    @property
    def _allowance(self) -> np.timedelta64:
        """The largest deviation of a timestamp from its slot: ``STRAY`` of the shortest step."""
        shortest = np.diff(self.slots, append=self.slots[0] + WEEK).min()
        return shortest.astype("m8[us]") * STRAY

    def _open_numbers(self, timestamps: pd.Index) -> Array | None:
        """Return the slot of each timestamp, in a numbering that skips the slots of holidays.

        Returns None if a timestamp is off the slots or on a holiday.
        """
        wall = wall_times(timestamps)
        numbers = self.slot_numbers(wall)
        weeks, slot_in_week = np.divmod(numbers, len(self.slots))
        on_slots = np.abs(wall - from_weeks(weeks, self.slots[slot_in_week])) <= self._allowance
        closed = self._holiday_numbers()
        if not on_slots.all() or np.isin(numbers, closed).any():
            return None
        return numbers - np.searchsorted(closed, numbers)

    def _holiday_numbers(self) -> Array:
        """Return the :meth:`slot_numbers` of all slots that fall on holidays."""
        starts = self.slot_numbers(self.holidays + self._allowance)
        stops = self.slot_numbers(self.holidays + DAY + self._allowance)
        return np.concatenate([np.empty(0, int), *map(np.arange, starts, stops)])


def find_weekdays(timestamps: pd.Index) -> Weekdays | None:
    """Return the clock of timestamps, at most one a day, that skip the same days of every week.

    Returns None unless two to six days of the week are open.
    """
    days = wall_times(timestamps).astype("M8[D]")
    is_open = _open_weekdays(days)
    if not 1 < is_open.sum() < 7:
        return None
    return Weekdays(_as_mask(is_open), NO_HOLIDAYS).with_holidays_of(timestamps)


def find_opening_hours(timestamps: pd.Index) -> OpeningHours | None:
    """Return the clock of timestamps, several a day, that skip the same times each day or week.

    A time counts as closed only if it is absent too consistently for random gaps to explain (see
    :func:`recurs`). Returns None if no time is closed, or if the median step is under a second or
    is a day or more.
    """
    wall = _tidy_wall_times(timestamps)
    step = np.median(np.diff(wall))
    if not SECOND <= step < DAY:  # A week of finer slots would not fit in memory.
        return None
    times = np.unique(time_of_day(wall))
    if len(wall) < 2 * len(times):
        return None

    # Start from a week that has every observed time of day on all seven days. For each slot, count
    # its rows (``seen``) and how often the record passes through it (``occasions``).
    every_day = np.arange(wall[0].astype("M8[D]"), wall[-1].astype("M8[D]") + DAY)
    slots = np.add.outer(np.arange(7) * DAY, times).ravel()
    calendar = OpeningHours(slots, NO_HOLIDAYS)
    numbers = calendar.slot_numbers(wall)
    seen = np.bincount(numbers % len(slots), minlength=len(slots))
    weeks, extra_slots = np.divmod(numbers[-1] - numbers[0] + 1, len(slots))
    occasions = weeks + ((np.arange(len(slots)) - numbers[0]) % len(slots) < extra_slots)

    # Estimate the rate of random gaps from the days that have rows. A day without any carries no
    # information on the opening hours.
    days = np.unique(wall.astype("M8[D]"))
    seen_per_weekday = (seen > 0).reshape(7, -1).sum(axis=1)
    absent_share = 1 - len(wall) / seen_per_weekday[_weekday(days)].sum()
    pauses = np.diff(times, append=times[0] + DAY) > (1 + STRAY) * step
    closes_daily = pauses.any() and recurs(len(days), absent_share, len(times))

    is_open = _open_weekdays(days).repeat(len(times))
    days_observed = np.bincount(_weekday(days), minlength=7).repeat(len(times))
    is_open &= (seen > 0) | ~recurs(np.minimum(occasions, days_observed), absent_share, len(slots))
    if len(every_day) < 2 or (is_open.all() and not closes_daily):
        return None
    if pauses.any() and not closes_daily:
        return None
    return OpeningHours(slots[is_open], NO_HOLIDAYS).with_holidays_of(timestamps)


def _tidy_wall_times(timestamps: pd.Index) -> Array:
    """Return the wall times, snapped to an even grid if all of them are close to one."""
    wall = wall_times(timestamps)
    grid = commonest_step(timestamps, wall=True)
    positions = None if grid is None else grid.positions(timestamps)
    if grid is None or positions is None:
        return wall
    anchor = grid.truest(timestamps)
    return wall[anchor] + (positions - positions[anchor]) * grid.step


def _open_weekdays(days: Array) -> Array:
    """Return a (7,) mask of the open days of the week, Monday first, given sorted distinct dates.

    A day of the week that never occurs is closed if the rest form a usual working week, or if
    random gaps are unlikely to explain its absence. Otherwise all seven are open.
    """
    seen = np.bincount(_weekday(days), minlength=7) > 0
    span = days[-1] - days[0]
    if seen.sum() in _USUAL_WEEKS and span >= _SHORTEST_USUAL_SPAN:
        return seen
    # Estimate the rate of random gaps from the weeks that have rows.
    n_weeks = len(np.unique(weeks_and_rest(days)[0]))
    absent_share = 1 - len(days) / (n_weeks * seen.sum())
    if span >= 2 * WEEK and recurs(n_weeks, absent_share, 7):
        return seen
    return np.ones(7, bool)


def _find_holidays(timestamps: pd.Index, weekmask: str) -> Array:
    """Return the ``datetime64[D]`` working days without rows that are taken to be holidays.

    These are the runs of at most ``_LONGEST_HOLIDAY`` absent working days. If they add up to more
    than ``_HOLIDAY_SHARE`` and ``_SPARE_HOLIDAYS`` allow, they are all gaps and the result is
    empty. It is also empty for a seven-day week, or if a timestamp is on a day outside
    ``weekmask``.
    """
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
    """Return the day of the week of each date, with 0 for Monday."""
    return weeks_and_rest(days)[1] // DAY


def _as_mask(is_open: Array) -> str:
    """Write (7,) booleans as a NumPy weekmask, such as "1111100"."""
    return "".join(str(int(day)) for day in is_open)
