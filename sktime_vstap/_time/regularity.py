"""Find the clock that sorted, distinct stamps follow, allowing for absent ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._math.arrays import Array
from .clocks.even import Even, commonest_step, fitted_steps
from .clocks.monthly import find_months
from .clocks.named import find_frequency
from .clocks.protocol import Clock
from .clocks.weekly import NO_HOLIDAYS, Weekdays, find_opening_hours, find_weekdays
from .clocks.yearly import yearly_patterns
from .kinds import DAY, HOUR, elapsed, is_dated, kind_of, period_length, time_of_day, wall_times

#: With fewer neighbouring rows one step apart, the grid is finer than the data's own.
_ADJACENT_SHARE = 0.4
#: With fewer of the steps present, the axis would take far more memory than the data. A week of
#: each year still has twice this.
_PRESENT_SHARE = 0.01
#: The middle of a month wavers by so many days. A monthly reading taken by hand may do so by more.
_MID_MONTH_DAYS = 3
_BY_HAND_DAYS = 12


class Placed(NamedTuple):
    """A clock, and the position of each stamp on it."""

    clock: Clock
    positions: Array

    @property
    def filled_share(self) -> float:
        """The share of the steps that have a stamp."""
        return len(self.positions) / (self.positions[-1] + 1)


def find_clock(stamps: pd.Index) -> Placed | None:
    """Return the first clock that suits the stamps, or None if they are irregular."""
    in_a_row = np.arange(len(stamps))
    if isinstance(stamps, pd.RangeIndex):
        return Placed(Even(stamps.step), in_a_row)
    if isinstance(stamps, pd.DatetimeIndex):
        frequency = find_frequency(stamps)
        if frequency is not None:
            return Placed(frequency, in_a_row)
    if len(stamps) < 2:
        return Placed(Even(kind_of(stamps).default_step(stamps)), in_a_row)

    for clock in _candidates(stamps):
        placed = None if clock is None else place_on(clock, stamps)
        if placed is None:
            continue
        adjacent_share = np.mean(np.diff(placed.positions) == 1)
        if adjacent_share >= _ADJACENT_SHARE and placed.filled_share >= _PRESENT_SHARE:
            return placed
    return None


def place_on(clock: Clock, stamps: pd.Index) -> Placed | None:
    """Place stamps on a clock, unless one is off it or two share a step."""
    positions = clock.positions(stamps)
    if positions is None or (np.diff(positions) < 1).any():
        return None
    return Placed(clock, positions)


def _candidates(stamps: pd.Index) -> Iterator[Clock | None]:
    """Yield the clocks to try: those that explain every stamp before those that let them stray."""
    if isinstance(stamps, pd.PeriodIndex):
        yield from _period_candidates(stamps)
        return
    if not is_dated(stamps):
        yield commonest_step(stamps, wall=False)
        yield from fitted_steps(stamps, wall=False)
        return

    # Days follow the wall clock. Shorter steps are elapsed time, unless only the wall clock fits.
    wall = wall_times(stamps)
    daily = np.median(np.diff(wall)) > 12 * HOUR
    scales = (True, False) if daily else (False, True)
    even = [commonest_step(stamps, on_wall) for on_wall in scales]

    yield find_months(stamps, _MID_MONTH_DAYS)
    yield _working_time(stamps)
    yield from (clock for clock in even if clock is not None and clock.fits_exactly(stamps))
    if np.median(np.diff(wall)) == DAY and np.ptp(time_of_day(wall)) == HOUR:
        yield Weekdays("1111111", NO_HOLIDAYS)  # Summer time moves these days by an hour.
    yield from yearly_patterns(stamps)
    yield find_months(stamps, _BY_HAND_DAYS)
    yield from even
    yield from fitted_steps(stamps, scales[0])


def _period_candidates(periods: pd.PeriodIndex) -> Iterator[Clock | None]:
    of_days_or_less = period_length(periods) <= DAY and periods.freq.rule_code != "B"
    if of_days_or_less:
        yield _working_time(periods)
    even = commonest_step(periods, wall=False)
    if even is not None and even.fits_exactly(periods):
        yield even
    if of_days_or_less:
        yield from yearly_patterns(periods)
    yield Even(periods.freq.n)


def _working_time(stamps: pd.Index) -> Clock | None:
    """Recognise working days or opening hours."""
    if not np.ptp(np.diff(elapsed(stamps))):
        return None
    days = wall_times(stamps).astype("M8[D]")
    if np.diff(days).all():
        return find_weekdays(stamps)
    return find_opening_hours(stamps)
