"""Which season each time step is in, as the ``season`` argument asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, get_args

import numpy as np

from .._arguments import check_choice, is_integer
from .._math.data.record import FEWEST_VALUES
from .._math.data.seasons import SINGLE_SEASON, SeasonOrder, SeasonSequence
from .._math.numerics.arrays import Array
from ..exceptions import warn
from .axis import TimeAxis
from .clocks.weekly import OpeningHours, Weekdays
from .counters import (
    Counter,
    DateField,
    SeasonName,
    StepCount,
    WallClockCount,
    WeeklyCount,
    YearlyCount,
)
from .index_types import DAY, WEEK, elapsed, is_dated, time_of_day, wall_times

Season = int | SeasonName | None

#: Seasons advance with each step if over this share of steps do, which allows for holidays.
_ADVANCING_SHARE = 0.75


class SeasonRule(Protocol):
    """A rule that gives every time step a season."""

    @property
    def order(self) -> SeasonOrder:
        """How the seasons follow one another."""

    @property
    def labels(self) -> tuple[int, ...]:
        """What users call each season. There are none if users asked for no seasons."""

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return the seasons of any axis, given that of the training data."""


def check_season(season: object) -> None:
    """Raise unless ``season`` is None, a period or the name of a field of dates."""
    if not (is_integer(season) and season >= 1):
        check_choice("season, if not a positive integer,", season, (None, *get_args(SeasonName)))


def find_seasons(season: Season, axis: TimeAxis, all_axes: Sequence[TimeAxis] = ()) -> SeasonRule:
    """Return the rule that ``season`` stands for on the time axis of the training data.

    For a panel that is the axis of one series, and ``all_axes`` has those of all.
    """
    if season is None:
        return NoSeasons()
    if isinstance(season, str):
        return _named_seasons(season, axis, all_axes or [axis])
    return _periodic_seasons(int(season), axis, all_axes or [axis])


@dataclass(frozen=True)
class NoSeasons:
    """Every step is in one season."""

    order = SINGLE_SEASON
    labels = ()

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return the seasons of any axis, which are these."""
        return self

    def at(self, steps: slice) -> Array:
        """Return zeros, which take no memory."""
        return np.broadcast_to(0, steps.stop - steps.start)


@dataclass(frozen=True)
class Seasons:
    """A season for each of the ``counter``'s codes that the training data has, its ``labels``.

    ``advance`` is that of :class:`SeasonOrder`.
    """

    counter: Counter
    labels: tuple[int, ...]
    advance: int

    @property
    def order(self) -> SeasonOrder:
        """How the seasons follow one another."""
        return SeasonOrder(len(self.labels), self.advance)

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return the seasons of any axis."""
        return _SeasonsAlong(self, axis, training)


@dataclass(frozen=True)
class _SeasonsAlong:
    seasons: Seasons
    axis: TimeAxis
    training: TimeAxis

    def at(self, steps: slice) -> Array:
        labels = np.array(self.seasons.labels)
        codes = self.seasons.counter.codes(self.axis, steps, self.training)
        # A step in a closure may have no season of its own, and takes the next.
        seasons = np.searchsorted(labels, codes) % len(labels)
        unknown = labels[seasons] != codes
        if unknown.any():
            unknown &= ~self.axis.is_closed(self.axis.timestamps(steps.start, steps.stop))
        if unknown.any():
            name = getattr(self.seasons.counter, "name", "season")
            raise ValueError(
                f"The time axis reaches {name} {codes[unknown].min()}, which the training data did "
                "not. Fit on a record that covers every season, or stay within those that it has."
            )
        return seasons


def _open_codes(counter: Counter, training: TimeAxis, axes: Sequence[TimeAxis]) -> Array:
    by_axis = [
        counter.codes(axis, slice(0, len(axis.index)), training)[~axis.is_closed(axis.index)]
        for axis in axes
    ]
    return np.concatenate(by_axis)


def _named_seasons(name: SeasonName, axis: TimeAxis, axes: Sequence[TimeAxis]) -> Seasons:
    counter = DateField(name)
    labels, seasons = np.unique(_open_codes(counter, axis, axes), return_inverse=True)
    if len(labels) < 2:
        raise ValueError(
            f"season={name!r} takes one value on this time axis. Choose a season that the "
            "record runs through, or None."
        )
    advancing = np.mean(np.diff(seasons) % len(labels) == 1) > _ADVANCING_SHARE
    return Seasons(counter, tuple(labels.tolist()), int(advancing))


def _periodic_seasons(period: int, axis: TimeAxis, axes: Sequence[TimeAxis]) -> Seasons:
    counter = counter_for_period(period, axis)
    codes = _open_codes(counter, axis, axes)
    labels = np.unique(codes)
    if FEWEST_VALUES * len(labels) > len(codes):
        raise ValueError(
            f"season={period} needs {FEWEST_VALUES} full cycles, and X has {len(codes)} sample(s). "
            "Use a longer record or a shorter period."
        )
    return Seasons(counter, tuple(labels.tolist()), advance=1)


# What an integer season means on a dated axis.
#
# Whoever writes 24, 168, 5, 52 or 365 means a day, a week or a year. Counting steps would drift
# from these at every clock change, holiday and leap year, so such periods follow the calendar
# instead.

_YEAR = 365 * DAY
#: The mean days in a year of each cftime calendar that differs from ours.
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
#: A period within so many days of whole years was meant to be years: 252 weekdays are 12 short.
_MEANT_AS_YEARS = 15
#: Drift is measured over so many periods, and matters from a tenth of a day in each.
_PERIODS_AHEAD = 40
_NOTABLE_DRIFT = 0.1


def counter_for_period(period: int, axis: TimeAxis) -> Counter:
    """Return the way to count ``period`` seasons on the time axis of the training data."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return StepCount(period)
    spacing = np.diff(wall_times(axis.index))
    step = np.median(spacing)
    if axis.closure is not None and period == _open_steps_per_year(axis):
        period = round(_YEAR / spacing.mean())  # The closed steps of the year count as well.

    in_even_steps = np.mean(spacing == step) > 0.99  # All but those at a clock change.
    if in_even_steps and step < 28 * DAY and period == _YEAR // step and _year_days(axis) >= 365:
        return YearlyCount(period)
    if _follows_wall_clock(period, step, axis):
        return WallClockCount(period, step)
    slots = _working_slots(axis)
    if slots is not None and period % len(slots) == 0:
        return WeeklyCount(period, slots)
    if period * spacing.mean() > _YEAR / 2:
        _warn_of_drift(period, axis)
    return StepCount(period)


def _open_steps_per_year(axis: TimeAxis) -> int:
    days = elapsed(axis.index, wall=True) / DAY
    return int(np.sum(~axis.is_closed(axis.index) & (days < 365)))


def _follows_wall_clock(period: int, step: np.timedelta64, axis: TimeAxis) -> bool:
    """Tell whether a period of steps under a day long is a matter of the time of day."""
    cycle = period * step
    if step >= DAY:
        return False
    if _working_slots(axis) is not None:
        return bool(cycle in (DAY, WEEK))
    has_zone = getattr(axis.index, "tz", None) is not None
    return has_zone and (not cycle % DAY or not DAY % cycle)


def _working_slots(axis: TimeAxis) -> np.ndarray | None:
    """Return the slots of the week, if the clock skips some days or hours of it."""
    assert axis.clock is not None
    clock = axis.clock.with_holidays_of(axis.index)
    if isinstance(clock, OpeningHours):
        return clock.slots
    if isinstance(clock, Weekdays) and "0" in clock.weekmask:
        days = np.flatnonzero([day == "1" for day in clock.weekmask])
        return days * DAY + time_of_day(wall_times(axis.index[:1]))
    return None


def _year_days(axis: TimeAxis) -> float:
    return _YEAR_DAYS.get(getattr(axis.index, "calendar", ""), 365.2425)


def _warn_of_drift(period: int, axis: TimeAxis) -> None:
    ahead = _PERIODS_AHEAD * period
    far = wall_times(axis.reaching(ahead + 1).timestamps(ahead, ahead + 1)).astype("M8[s]")
    days = (far - wall_times(axis.index[:1]).astype("M8[s]"))[0] / DAY / _PERIODS_AHEAD
    years = round(days / _year_days(axis))
    drift = abs(days - years * _year_days(axis))
    if years and _NOTABLE_DRIFT * years < drift < _MEANT_AS_YEARS:
        warn(
            f"season={period} spans {days:.1f} days, which is no whole year, so its seasons drift "
            f"through the calendar by {drift:.1f} days in each cycle. For a yearly cycle, use "
            "season='month'."
        )
