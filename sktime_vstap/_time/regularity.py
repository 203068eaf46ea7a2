"""Find the clock that sorted, distinct timestamps follow, allowing for absent ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .clocks.even import Even, commonest_step, fitted_steps
from .clocks.monthly import find_months
from .clocks.named import find_frequency
from .clocks.protocol import Clock
from .clocks.weekly import NO_HOLIDAYS, Weekdays, find_opening_hours, find_weekdays
from .clocks.yearly import yearly_patterns
from .index_types import (
    DAY,
    HOUR,
    elapsed,
    is_dated,
    kind_of,
    period_length,
    time_of_day,
    wall_times,
)

#: At least this fraction of consecutive rows must be one step apart. Otherwise the grid is finer
#: than the data.
_ADJACENT_SHARE = 0.4
#: At least this fraction of the steps must have a row. Otherwise the axis would take far more
#: memory than the data. A record of one week in each year has twice this fraction.
_PRESENT_SHARE = 0.01
#: The number of days by which the day of a monthly timestamp may vary: for the middle of the month,
#: and for readings taken by hand.
_MID_MONTH_DAYS = 3
_BY_HAND_DAYS = 12


class Placed(NamedTuple):
    """A clock, and the (n,) step of each timestamp on it, counted from the first."""

    clock: Clock
    positions: Array

    @property
    def filled_share(self) -> float:
        """The share of the steps that have a timestamp."""
        return len(self.positions) / (self.positions[-1] + 1)


def find_clock(timestamps: pd.Index) -> Placed | None:
    """Return the first candidate clock that fits sorted, distinct timestamps, with their steps.

    Returns None if the timestamps are irregular: no candidate places them all while meeting
    ``_ADJACENT_SHARE`` and ``_PRESENT_SHARE``.
    """
    consecutive = np.arange(len(timestamps))
    if isinstance(timestamps, pd.RangeIndex):
        return Placed(Even(timestamps.step), consecutive)
    if isinstance(timestamps, pd.DatetimeIndex):
        frequency = find_frequency(timestamps)
        if frequency is not None:
            return Placed(frequency, consecutive)
    if len(timestamps) < 2:
        return Placed(Even(kind_of(timestamps).default_step(timestamps)), consecutive)

    for clock in _candidates(timestamps):
        placed = None if clock is None else place_on(clock, timestamps)
        if placed is None:
            continue
        adjacent_share = np.mean(np.diff(placed.positions) == 1)
        if adjacent_share >= _ADJACENT_SHARE and placed.filled_share >= _PRESENT_SHARE:
            return placed
    return None


def place_on(clock: Clock, timestamps: pd.Index) -> Placed | None:
    """Place sorted timestamps on a clock. Returns None if one is off it, or two share a step."""
    positions = clock.positions(timestamps)
    if positions is None or (np.diff(positions) < 1).any():
        return None
    return Placed(clock, positions)


def _candidates(timestamps: pd.Index) -> Iterator[Clock | None]:
    """Yield the clocks to try, strict ones first and then those that tolerate deviations.

    None stands for a family of clocks that does not apply.
    """
    if isinstance(timestamps, pd.PeriodIndex):
        yield from _period_candidates(timestamps)
        return
    if not is_dated(timestamps):
        yield commonest_step(timestamps, wall=False)
        yield from fitted_steps(timestamps, wall=False)
        return

    # Try wall time first for steps over 12 hours, and elapsed time first for shorter ones.
    wall = wall_times(timestamps)
    daily = np.median(np.diff(wall)) > 12 * HOUR
    wall_options = (True, False) if daily else (False, True)
    even = [commonest_step(timestamps, on_wall) for on_wall in wall_options]

    yield find_months(timestamps, _MID_MONTH_DAYS)
    yield _working_time(timestamps)
    yield from (clock for clock in even if clock is not None and clock.fits_exactly(timestamps))
    if np.median(np.diff(wall)) == DAY and np.ptp(time_of_day(wall)) == HOUR:
        yield Weekdays("1111111", NO_HOLIDAYS)  # Summer time moves these days by an hour.
    yield from yearly_patterns(timestamps)
    yield find_months(timestamps, _BY_HAND_DAYS)
    yield from even
    yield from fitted_steps(timestamps, wall_options[0])


def _period_candidates(periods: pd.PeriodIndex) -> Iterator[Clock | None]:
    """Yield the clocks to try for periods. The last has one step per period."""
    at_most_daily = period_length(periods) <= DAY and periods.freq.rule_code != "B"
    if at_most_daily:
        yield _working_time(periods)
    even = commonest_step(periods, wall=False)
    if even is not None and even.fits_exactly(periods):
        yield even
    if at_most_daily:
        yield from yearly_patterns(periods)
    yield Even(periods.freq.n)


def _working_time(timestamps: pd.Index) -> Clock | None:
    """Return a clock of working days or opening hours, or None if the timestamps show neither."""
    if not np.ptp(np.diff(elapsed(timestamps))):
        return None
    days = wall_times(timestamps).astype("M8[D]")
    if np.diff(days).all():
        return find_weekdays(timestamps)
    return find_opening_hours(timestamps)
