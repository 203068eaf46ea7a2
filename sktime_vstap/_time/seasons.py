"""Assign each time step to a season, according to the ``season`` argument."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, get_args

import numpy as np

from .._arguments import check_choice, check_integer, is_integer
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

#: Seasons count as advancing with every step if more than this fraction of steps are in the season
#: after that of the previous step. It is below 1 to allow for holidays.
_ADVANCING_SHARE = 0.75


class SeasonRule(Protocol):
    """A rule that gives every time step a season."""

    @property
    def order(self) -> SeasonOrder:
        """How the seasons follow one another."""

    @property
    def labels(self) -> tuple[int, ...]:
        """The label of each season, such as its month. Empty for ``season=None``."""

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return the seasons of the steps of ``axis``. ``training`` is the training axis."""


def check_season(season: object) -> None:
    """Raise unless ``season`` is None, a positive integer or the name of a date field."""
    if is_integer(season) and season >= 1:
        check_integer("season", season, 1)
    else:
        check_choice("season, if not a positive integer,", season, (None, *get_args(SeasonName)))


def find_seasons(season: Season, axis: TimeAxis, all_axes: Sequence[TimeAxis] = ()) -> SeasonRule:
    """Return the rule that the ``season`` argument specifies on the training ``axis``.

    For a panel, ``axis`` belongs to one of the series and ``all_axes`` lists the axes of all.
    """
    if season is None:
        return NoSeasons()
    if isinstance(season, str):
        return _named_seasons(season, axis, all_axes or [axis])
    return _periodic_seasons(int(season), axis, all_axes or [axis])


@dataclass(frozen=True)
class NoSeasons:
    """The rule for ``season=None``: every step is in season 0."""

    order = SINGLE_SEASON
    labels = ()

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return this object, since the seasons are the same on every axis."""
        return self

    def at(self, steps: slice) -> Array:
        """Return a zero for each step, as a broadcast view that takes no memory."""
        return np.broadcast_to(0, steps.stop - steps.start)


@dataclass(frozen=True)
class Seasons:
    """One season for each code of ``counter`` that occurs in the training data.

    ``labels`` holds those codes in sorted order, and a season is numbered by its position there.
    ``advance`` is 1 if each step is in the next season, and 0 if a season lasts many steps.
    """

    counter: Counter
    labels: tuple[int, ...]
    advance: int

    @property
    def order(self) -> SeasonOrder:
        """How the seasons follow one another."""
        return SeasonOrder(len(self.labels), self.advance)

    def along(self, axis: TimeAxis, training: TimeAxis) -> SeasonSequence:
        """Return the seasons of the steps of ``axis``. ``training`` is the training axis."""
        return _SeasonsAlong(self, axis, training)


@dataclass(frozen=True)
class _SeasonsAlong:
    """The :class:`SeasonSequence` of ``axis``, computed on demand for any slice of steps."""

    seasons: Seasons
    axis: TimeAxis
    training: TimeAxis

    def at(self, steps: slice) -> Array:
        """Return the season of each step. Raises if an open step has a code unseen in training."""
        labels = np.array(self.seasons.labels)
        codes = self.seasons.counter.codes(self.axis, steps, self.training)
        # A step in a closure may have a code that is not a season. It gets the next season.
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
    """Return the codes of all steps outside closures, concatenated over ``axes``."""
    by_axis = [
        counter.codes(axis, slice(0, len(axis.index)), training)[~axis.is_closed(axis.index)]
        for axis in axes
    ]
    return np.concatenate(by_axis)


def _named_seasons(name: SeasonName, axis: TimeAxis, axes: Sequence[TimeAxis]) -> Seasons:
    """Return the seasons of a date field. Raises if it takes only one value on ``axes``."""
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
    """Return the seasons of an integer period. Raises if ``axes`` have too few steps for them."""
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
# A period such as 24, 168, 5, 52 or 365 usually means a day, a week or a year. A count of steps
# would drift from these at every clock change, holiday and leap year, so such periods follow the
# calendar instead.

_YEAR = 365 * DAY
#: The mean length of a year in days, for the cftime calendars that differ from the Gregorian.
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
#: A period within this many days of a whole number of years was probably meant as that number. 252
#: weekdays, for example, are 12 days short of a year.
_MEANT_AS_YEARS = 15
#: Drift through the calendar is averaged over ``_PERIODS_AHEAD`` periods. It gets a warning if it
#: exceeds ``_NOTABLE_DRIFT`` days per year.
_PERIODS_AHEAD = 40
_NOTABLE_DRIFT = 0.1


def counter_for_period(period: int, axis: TimeAxis) -> Counter:
    """Return the counter for ``season=period`` on the training ``axis``.

    It follows the calendar if the period amounts to a year, is tied to the time of day, or is a
    whole number of working weeks. Otherwise it counts steps, with a warning if the period is close
    to whole years but drifts from them.
    """
    if not is_dated(axis.index) or len(axis.index) < 2:
        return StepCount(period)
    spacing = np.diff(wall_times(axis.index))
    step = np.median(spacing)
    if axis.closure is not None and period == _open_steps_per_year(axis):
        period = round(_YEAR / spacing.mean())  # The closed steps of the year count as well.

    evenly_spaced = np.mean(spacing == step) > 0.99  # All but those at a clock change.
    if evenly_spaced and step < 28 * DAY and period == _YEAR // step and _year_days(axis) >= 365:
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
    """Return the number of steps outside the closure in the first 365 days of ``axis``."""
    days = elapsed(axis.index, wall=True) / DAY
    return int(np.sum(~axis.is_closed(axis.index) & (days < 365)))


def _follows_wall_clock(period: int, step: np.timedelta64, axis: TimeAxis) -> bool:
    """Return whether ``period`` steps of length ``step`` should be counted in wall time.

    The step must be shorter than a day. On a clock of working hours, the period must be exactly a
    day or a week. On other clocks, the axis must have a time zone, and the period must be a
    multiple or a divisor of a day.
    """
    cycle = period * step
    if step >= DAY:
        return False
    if _working_slots(axis) is not None:
        return bool(cycle in (DAY, WEEK))
    has_zone = getattr(axis.index, "tz", None) is not None
    return has_zone and (not cycle % DAY or not DAY % cycle)


def _working_slots(axis: TimeAxis) -> np.ndarray | None:
    """Return the times of a week's steps since Monday 00:00, if the clock has a working week.

    Returns None for a clock that skips no days or hours.
    """
    assert axis.clock is not None
    clock = axis.clock.with_holidays_of(axis.index)
    if isinstance(clock, OpeningHours):
        return clock.slots
    if isinstance(clock, Weekdays) and "0" in clock.weekmask:
        days = np.flatnonzero([day == "1" for day in clock.weekmask])
        return days * DAY + time_of_day(wall_times(axis.index[:1]))
    return None


def _year_days(axis: TimeAxis) -> float:
    """Return the mean length of a year in days, in the calendar of ``axis``."""
    return _YEAR_DAYS.get(getattr(axis.index, "calendar", ""), 365.2425)


def _warn_of_drift(period: int, axis: TimeAxis) -> None:
    """Warn if ``period`` steps are close to a whole number of years, but drift from it."""
    ahead = _PERIODS_AHEAD * period
    last_time = wall_times(axis.reaching(ahead + 1).timestamps(ahead, ahead + 1)).astype("M8[s]")
    days = (last_time - wall_times(axis.index[:1]).astype("M8[s]"))[0] / DAY / _PERIODS_AHEAD
    years = round(days / _year_days(axis))
    drift = abs(days - years * _year_days(axis))
    if years and _NOTABLE_DRIFT * years < drift < _MEANT_AS_YEARS:
        warn(
            f"season={period} spans {days:.1f} days, which is no whole year, so its seasons drift "
            f"through the calendar by {drift:.1f} days in each cycle. For a yearly cycle, use "
            "season='month'."
        )
