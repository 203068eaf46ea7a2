"""The ways to number the steps of a cycle. Each gives a *code*, such as a month, to every step."""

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

#: The days before each month, in a year of 365.
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class Counter(Protocol):
    """Numbers the steps of a cycle."""

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the codes of some steps of any axis, given that of the training data."""


@dataclass(frozen=True)
class DateField:
    """A field of the dates."""

    name: SeasonName

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the field."""
        if not is_dated(axis.index):
            raise ValueError(
                f"season={self.name!r} needs dates on the time axis. Give X a DatetimeIndex, or "
                "pass the period as an integer, such as season=12."
            )
        return date_field(axis.timestamps(steps.start, steps.stop), self.name)


def date_field(timestamps: pd.Index, name: SeasonName) -> Array:
    """Return a field of dated timestamps, under the same name for every kind."""
    if name == "quarter":
        return (np.asarray(timestamps.month) + 2) // 3
    if name == "dayofweek" and hasattr(timestamps, "day_of_week"):
        return np.asarray(timestamps.day_of_week)
    return np.asarray(getattr(timestamps, name))


@dataclass(frozen=True)
class StepCount:
    """The steps since the first of the training data, modulo ``period``."""

    period: int

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Count steps."""
        first = first_step(axis, training, f"season={self.period}")
        return (np.arange(steps.start, steps.stop) + first) % self.period


def first_step(axis: TimeAxis, training: TimeAxis, option: str) -> int:
    """Count the steps from the first of the training data to step 0 of ``axis``, for an option.

    Data whose timestamps do not compare starts where the training data does.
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
    """Counts by the calendar and the wall clock, from the first timestamp of the training data."""

    period: int

    def codes(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Count. Data without dates starts where the training data does."""
        if is_dated(axis.index):
            timestamps = axis.timestamps(steps.start, steps.stop)
        else:
            timestamps = training.timestamps(axis.skip + steps.start, axis.skip + steps.stop)
        return self._since(timestamps, training.index[:1]) % self.period

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class WallClockCount(_CalendarCount):
    """Steps of ``step`` on the wall clock, which summer time and closed hours do not disturb."""

    step: np.timedelta64

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        return np.rint((wall_times(timestamps) - wall_times(first)) / self.step).astype(int)


@dataclass(frozen=True)
class WeeklyCount(_CalendarCount):
    """The working ``slots`` of each week, as in :class:`OpeningHours`. Holidays count too."""

    slots: Array

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        week = OpeningHours(self.slots, NO_HOLIDAYS)
        return week.slot_numbers(wall_times(timestamps)) - week.slot_numbers(wall_times(first))


@dataclass(frozen=True)
class YearlyCount(_CalendarCount):
    """``period`` equal parts of a year of 365 days. The 29th of February repeats the 28th."""

    def _since(self, timestamps: pd.Index, first: pd.Index) -> Array:
        # The first timestamp is put in the middle of its part, so that rounding cannot move any.
        days = _days_into_year(timestamps) - _days_into_year(first)
        return np.floor(days % 365 * self.period / 365 + 0.5).astype(int)


def _days_into_year(timestamps: pd.Index) -> Array:
    month = np.asarray(timestamps.month) - 1
    day = np.asarray(timestamps.day) - 1
    day = np.where(month == 1, np.minimum(day, 27), day)
    return _DAYS_BEFORE[month] + day + time_of_day(wall_times(timestamps)) / DAY
