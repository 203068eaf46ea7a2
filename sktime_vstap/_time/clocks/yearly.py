"""Clocks for days that repeat each year, such as ten-day, half-month and 8-day periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import DAY, dated_kind_of, months_of, time_of_day, wall_times
from .monthly import LAST_DAY
from .protocol import Clock

#: A pattern is accepted only if the days that it was inferred from occur at least this many times
#: on average.
_FEWEST_REPEATS = 1.5
#: An interval longer than this many median steps is a part of the year without data, not one step.
_PAUSE = 2.5


@dataclass(frozen=True)
class DaysOfYear(Clock):
    """A step on the same ``days`` of each year. They are sorted, and 0 is 1 January."""

    days: Array

    @staticmethod
    def days_of(timestamps: pd.Index) -> Array:
        """Return the day of the year of each timestamp, numbered as in ``days``."""
        kind = dated_kind_of(timestamps)
        new_years = kind.in_months(months_of(timestamps) // 12 * 12, np.array(1), timestamps)
        return (kind.wall_times(timestamps) - new_years) // DAY

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Return the step of each timestamp, or None if one is on a day outside the pattern."""
        numbers = self._numbers(timestamps)
        if numbers is None:
            return None
        return numbers - numbers[0]

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        first = self._numbers(origin)
        assert first is not None
        years, step_in_year = np.divmod(first + np.arange(steps.start, steps.stop), len(self.days))
        midnights = self._midnights(years, self.days[step_in_year], origin)
        wall = midnights + time_of_day(wall_times(origin))
        return dated_kind_of(origin).from_wall_times(wall, origin)

    def _midnights(self, years: Array, days: Array, like: pd.Index) -> Array:
        """Return the wall time at which each (year, day) begins, in the calendar of ``like``."""
        return dated_kind_of(like).in_months(12 * years, np.array(1), like) + days * DAY

    def _numbers(self, timestamps: pd.Index) -> Array | None:
        """Return the step of each timestamp counted from year 0, or None if one is off the grid."""
        days = self.days_of(timestamps)
        if not np.isin(days, self.days).all():
            return None
        return np.asarray(timestamps.year, int) * len(self.days) + np.searchsorted(self.days, days)


@dataclass(frozen=True)
class DaysOfMonths(DaysOfYear):
    """A step on the same dates of each year, whether or not it is a leap year.

    ``days`` holds ``31 * (month - 1) + day - 1``, where the last day of any month counts as its
    31st.
    """

    @staticmethod
    def days_of(timestamps: pd.Index) -> Array:
        """Return the date of each timestamp within its year, numbered as in ``days``."""
        day = np.asarray(timestamps.day)
        day = np.where(day == np.asarray(timestamps.days_in_month), LAST_DAY, day)
        return (np.asarray(timestamps.month) - 1) * LAST_DAY + day - 1

    def _midnights(self, years: Array, days: Array, like: pd.Index) -> Array:
        months, days = np.divmod(days, LAST_DAY)
        return dated_kind_of(like).in_months(12 * years + months, days + 1, like)


def yearly_patterns(timestamps: pd.Index) -> Iterator[Clock]:
    """Yield candidate clocks for sorted timestamps that are at least a day apart.

    The candidates are the same days of every month, the same dates of every year, and the same day
    numbers of every year. The one inferred from the fewest distinct days comes first.
    """
    if np.diff(wall_times(timestamps)).min() < DAY:
        return
    dates = DaysOfMonths.days_of(timestamps)
    days_of_month = np.unique(dates % LAST_DAY)
    every_month = np.add.outer(LAST_DAY * np.arange(12), days_of_month).ravel()
    # Each pattern, with the number of distinct days that it was inferred from.
    candidates = [
        (DaysOfMonths(every_month), len(days_of_month)),
        _observed_pattern(DaysOfMonths, dates, 12 * LAST_DAY),
        _observed_pattern(DaysOfYear, DaysOfYear.days_of(timestamps), 365),
    ]
    for pattern, n_days in sorted(candidates, key=lambda candidate: candidate[1]):
        if len(timestamps) >= _FEWEST_REPEATS * n_days and _is_even_enough(pattern.days):
            yield pattern


def _observed_pattern(
    kind: type[DaysOfYear], days: Array, year_length: int
) -> tuple[DaysOfYear, int]:
    """Return a clock of class ``kind`` on the observed ``days``, and the number of distinct days.

    ``days`` are numbered as by ``kind.days_of``, in a year of ``year_length``. A part of the year
    without data (see ``_PAUSE``) is filled with steps at the median spacing.
    """
    seen = np.unique(days)
    spacing = np.diff(seen, append=seen[0] + year_length)
    median_step = max(int(np.median(spacing)), 1)
    pattern = [seen]
    for day, interval in zip(seen, spacing):
        if interval > _PAUSE * median_step:
            pattern.append(
                np.arange(day + median_step, day + interval - median_step // 2, median_step)
                % year_length
            )
    return kind(np.unique(np.concatenate(pattern))), len(seen)


def _is_even_enough(days: Array) -> bool:
    """Return whether sorted ``days`` of the year are spaced like a real pattern.

    Weekly or irregular rows also leave a set of days in the year, but a scattered one. A pattern
    must have a median spacing over 2 days, and all spacings within a factor of 3 of it. Dates that
    leap years move by a day would otherwise count as two steps each.
    """
    spacing = np.diff(days)
    median = np.median(spacing) if spacing.size else 0
    return bool(median > 2 and median / 3 < spacing.min() and spacing.max() < 3 * median)
