"""Counters give each time step an integer *code* for its place in a cycle, such as its month."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .axis import TimeAxis
from .clocks.weekly import NO_HOLIDAYS, OpeningHours
from .index_types import DAY, is_dated, time_of_day, wall_times
from .placement import other_pace_error
from .source import Source

SeasonName = Literal["month", "quarter", "hour", "dayofweek"]
DateFieldName = SeasonName | Literal["day"]

#: The number of days before each month, in a year of 365 days.
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class Counter(Protocol):
    """A rule that gives each time step its code."""

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the integer code of each of the ``steps`` of ``axis``.

        ``training`` is the axis of the training data, from whose first step periods are counted.
        """


@dataclass(frozen=True)
class DateField:
    """The code is a field of the date: its month, quarter, hour or day of the week."""

    name: SeasonName

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the field for each step. Raises if the axis has no dates."""
        if not is_dated(axis.index):
            raise ValueError(
                f"season={self.name!r} needs dates on the time axis. Give X a DatetimeIndex, or "
                "pass the period as an integer, such as season=12."
            )
        return date_field(axis.timestamps(steps.start, steps.stop), self.name)


def date_field(timestamps: pd.Index, name: DateFieldName) -> Array:
    """Return the (n,) values of the field ``name``, for dates, periods and cftime dates alike."""
    if name == "quarter":
        return (np.asarray(timestamps.month) + 2) // 3
    if name == "dayofweek" and hasattr(timestamps, "day_of_week"):
        return np.asarray(timestamps.day_of_week)
    return np.asarray(getattr(timestamps, name))


@dataclass(frozen=True)
class StepCount:
    """The code is the number of steps since the training data began, modulo ``period``."""

    period: int

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the code of each step, from 0 to ``period - 1``."""
        first = first_step(axis, training, f"season={self.period}")
        return (np.arange(steps.start, steps.stop) + first) % self.period


def first_step(axis: TimeAxis, training: TimeAxis, option: str) -> int:
    """Return the number of steps from the start of the training data to step 0 of ``axis``.

    Data whose timestamps cannot be compared with the training data's is assumed to start at the
    same step. Raises if it lies between the training steps or has another calendar. ``option``
    names the argument that needs the count, for the error message.
    """
    if axis.index is training.index:
        return axis.skip
    if training.compares_with(axis):
        offset = training.steps_to(axis)
        if offset is None:
            raise other_pace_error(Source.index(), training)
        return offset
    if is_dated(axis.index) and is_dated(training.index):
        raise ValueError(
            f"X has another calendar than the training data, so {option} cannot be counted on it. "
            "Convert it with X.convert_calendar(...)."
        )
    return axis.skip


@dataclass(frozen=True)
class _CalendarCount:
    """Base class of the counters that read the calendar and wall time instead of counting steps.

    The code is the count that :meth:`_since` gives from the first training timestamp, modulo
    ``period``.
    """

    period: int

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the code of each step. Data without dates is given the training data's dates."""
        if is_dated(axis.index):
            timestamps = axis.timestamps(steps.start, steps.stop)
        else:
            timestamps = training.timestamps(axis.skip + steps.start, axis.skip + steps.stop)
        return self._since(timestamps, training.index[:1]) % self.period

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        """Return the integer count from ``first``, an index of one timestamp, to each timestamp."""
        raise NotImplementedError


@dataclass(frozen=True)
class WallClockCount(_CalendarCount):
    """Counts intervals of ``step`` in wall time, so summer time and closed hours shift no code."""

    step: np.timedelta64

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        return np.rint((wall_times(timestamps) - wall_times(first)) / self.step).astype(int)


@dataclass(frozen=True)
class WeeklyCount(_CalendarCount):
    """Counts the working ``slots`` of each week (see :class:`OpeningHours`), holidays included."""

    slots: Array

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        week = OpeningHours(self.slots, NO_HOLIDAYS)
        return week.slot_numbers(wall_times(timestamps)) - week.slot_numbers(wall_times(first))


@dataclass(frozen=True)
class YearlyCount(_CalendarCount):
    """Divides a 365-day year into ``period`` equal parts. 29 February counts as 28 February."""

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        # Adding 0.5 centres the first timestamp in its part, so rounding error cannot change a
        # code.
        days = _days_into_year(timestamps) - _days_into_year(first)
        return np.floor(days % 365 * self.period / 365 + 0.5).astype(int)


def _days_into_year(timestamps: pd.Index) -> Array:
    """Return the fractional days since 1 January, with 29 February counted as 28 February."""
    month = np.asarray(timestamps.month) - 1
    day = np.asarray(timestamps.day) - 1
    day = np.where(month == 1, np.minimum(day, 27), day)
    return _DAYS_BEFORE[month] + day + time_of_day(wall_times(timestamps)) / DAY
