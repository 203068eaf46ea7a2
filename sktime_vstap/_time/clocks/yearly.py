"""Patterns of days that repeat each year, such as ten-day, half-month and 8-day periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import DAY, dated_kind_of, months_of, time_of_day, wall_times
from .monthly import LAST_DAY
from .protocol import Clock

#: A pattern must hold its days so many times on average to count as repeating.
_FEWEST_REPEATS = 1.5
#: A pause of so many usual steps in a pattern is no step, but a part of the year without data.
_PAUSE = 2.5


@dataclass(frozen=True)
class DaysOfYear(Clock):
    """The same sorted ``days`` of each year, counted from 1 January, which is 0."""

    days: Array

    @staticmethod
    def days_of(timestamps: pd.Index) -> Array:
        """Return the place of each timestamp in its year."""
        kind = dated_kind_of(timestamps)
        new_years = kind.in_months(months_of(timestamps) // 12 * 12, np.array(1), timestamps)
        return (kind.wall_times(timestamps) - new_years) // DAY

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count the days of the pattern."""
        numbers = self._numbers(timestamps)
        if numbers is None:
            return None
        return numbers - numbers[0]

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        first = self._numbers(origin)
        assert first is not None
        years, places = np.divmod(first + np.arange(steps.start, steps.stop), len(self.days))
        midnights = self._midnights(years, self.days[places], origin)
        wall = midnights + time_of_day(wall_times(origin))
        return dated_kind_of(origin).from_wall_times(wall, origin)

    def _midnights(self, years: Array, days: Array, like: pd.Index) -> Array:
        return dated_kind_of(like).in_months(12 * years, np.array(1), like) + days * DAY

    def _numbers(self, timestamps: pd.Index) -> Array | None:
        """Count the days of the pattern from year 0."""
        days = self.days_of(timestamps)
        if not np.isin(days, self.days).all():
            return None
        return np.asarray(timestamps.year, int) * len(self.days) + np.searchsorted(self.days, days)


@dataclass(frozen=True)
class DaysOfMonths(DaysOfYear):
    """The same dates in each year. ``days`` counts as if every month had 31, the last its end."""

    @staticmethod
    def days_of(timestamps: pd.Index) -> Array:
        """Return the place of each timestamp in its year."""
        day = np.asarray(timestamps.day)
        day = np.where(day == np.asarray(timestamps.days_in_month), LAST_DAY, day)
        return (np.asarray(timestamps.month) - 1) * LAST_DAY + day - 1

    def _midnights(self, years: Array, days: Array, like: pd.Index) -> Array:
        months, days = np.divmod(days, LAST_DAY)
        return dated_kind_of(like).in_months(12 * years + months, days + 1, like)


def yearly_patterns(timestamps: pd.Index) -> Iterator[Clock]:
    """Yield the patterns that timestamps some days apart may follow, the simplest first."""
    if np.diff(wall_times(timestamps)).min() < DAY:
        return
    dates = DaysOfMonths.days_of(timestamps)
    of_every_month = np.unique(dates % LAST_DAY)
    every_month = np.add.outer(LAST_DAY * np.arange(12), of_every_month).ravel()
    # Each pattern, with the number of distinct days that it was inferred from.
    candidates = [
        (DaysOfMonths(every_month), len(of_every_month)),
        _observed_pattern(DaysOfMonths, dates, 12 * LAST_DAY),
        _observed_pattern(DaysOfYear, DaysOfYear.days_of(timestamps), 365),
    ]
    for pattern, n_days in sorted(candidates, key=lambda candidate: candidate[1]):
        if len(timestamps) >= _FEWEST_REPEATS * n_days and _is_even_enough(pattern.days):
            yield pattern


def _observed_pattern(kind: type[DaysOfYear], days: Array, year: int) -> tuple[DaysOfYear, int]:
    """Make a pattern of the days that occur, with steps at the usual pace through any pause."""
    seen = np.unique(days)
    spacing = np.diff(seen, append=seen[0] + year)
    usual = max(int(np.median(spacing)), 1)
    pattern = [seen]
    for day, pause in zip(seen, spacing):
        if pause > _PAUSE * usual:
            pattern.append(np.arange(day + usual, day + pause - usual // 2, usual) % year)
    return kind(np.unique(np.concatenate(pattern))), len(seen)


def _is_even_enough(days: Array) -> bool:
    """Tell a pattern from the scatter of days that weekly or irregular rows leave in a year."""
    spacing = np.diff(days)
    return bool(spacing.size and np.median(spacing) > 2 and spacing.max() < 3 * np.median(spacing))
