"""Cycles on a time axis: those in the ``cycles`` argument, and those that a record may have."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from typing import Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._math.data.times import CycleScale, StepTimes
from .._math.numerics.arrays import Array
from .._screening.findings import SuspectedCycle
from .axis import TimeAxis
from .counters import DateFieldName, SeasonName, date_field, first_step
from .index_types import DAY, WEEK, is_dated, time_of_day, wall_times, weeks_and_rest
from .joined import JoinedAxes
from .seasons import Season

CycleName = Literal["day", "week", "month", "year"]
OwnCycles: TypeAlias = CycleName | float | Sequence[CycleName | float] | None
#: The ``cycles`` argument: those of all the columns, or of some by name.
CyclesLike: TypeAlias = OwnCycles | Mapping[Hashable, OwnCycles]

#: A record must span at least this fraction of a cycle. 360 days or 52 weeks then pass as a year.
_NEARLY_WHOLE = 0.98
#: A cycle needs two steps. The limit is a little lower because months differ in length.
_FEWEST_STEPS = 1.9
#: Two cycles must differ in length by at least this factor, or a few harmonics cannot separate
#: them.
_DISTINCT_LENGTHS = 1.02
#: The median step is estimated from this many timestamps at the start of the axis.
_STEPS_LOOKED_AT = 1000


class Cycle(Protocol):
    """One periodic cycle, such as the year or a fixed number of steps."""

    @property
    def argument(self) -> CycleName | float:
        """The value that names this cycle in the ``cycles`` argument."""

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Return the cycle's name, its length in steps, and how often it repeats on ``axis``."""

    def positions(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the phase, from 0 to 1, of each of the ``steps`` of ``axis``.

        ``training`` is the axis of the training data.
        """


@dataclass(frozen=True)
class Period:
    """A cycle of ``argument`` steps, which has phase 0 at the first step of the training data."""

    argument: float

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Return the cycle's name, its length in steps, and how often it repeats on ``axis``."""
        name = f"the cycle of {self.argument:g} steps"
        return CycleScale(name, self.argument, len(axis.index) / self.argument)

    def positions(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the phase, from 0 to 1, of each of the ``steps`` of ``axis``."""
        elapsed = np.arange(steps.start, steps.stop) + first_step(axis, training, "cycles")
        return elapsed % self.argument / self.argument


class CalendarCycle:
    """Base class of the cycles whose phase is read from the date and wall time.

    Attributes
    ----------
    argument : str
        Its name in the ``cycles`` argument.
    name : str
        Its adjective in messages, such as "daily".
    season : str or None
        The value of ``season`` that models the same cycle, if there is one.
    field : str
        The field of a date that tells its part of the cycle.
    days : float
        Its length in days.
    days_to_show : int
        The shortest span of a record, in days, in which it is looked for.
    harmonics : int
        The most harmonics that are looked for. Those of the week end before that of the day.
    doubt : float
        A factor on the gain in prediction that it must bring.
    """

    argument: CycleName
    name: str
    season: SeasonName | None
    field: DateFieldName
    days: float
    days_to_show: int
    harmonics: int
    doubt = 1.0

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Return the cycle's name, its length in steps, and how often it repeats on ``axis``.

        The length is in median steps. For a record with opening hours, that is the step within
        them.
        """
        if not is_dated(axis.index) or len(axis.index) < 2:
            raise ValueError(
                f"cycles={self.argument!r} needs dates on the time axis. Give X a DatetimeIndex, "
                "or pass the period in steps, such as cycles=365.25."
            )
        step = float(np.median(np.diff(wall_times(axis.index[:_STEPS_LOOKED_AT])) / DAY))
        first, last = wall_times(axis.index[[0, -1]]).astype("M8[us]")
        span = (last - first) / DAY + step
        return CycleScale(f"the {self.argument}", self.days / step, span / self.days)

    def positions(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return the phase of each step. Data without dates is given the training data's dates."""
        if is_dated(axis.index):
            return self._of_timestamps(axis.timestamps(steps.start, steps.stop))
        dated = training.reaching(axis.skip + steps.stop)
        return self._of_timestamps(
            dated.timestamps(axis.skip + steps.start, axis.skip + steps.stop)
        )

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        """Return the (n,) phase of dated timestamps, from 0 to 1."""
        raise NotImplementedError


class Day(CalendarCycle):
    """The daily cycle, from midnight to midnight in wall time."""

    argument = "day"
    name = "daily"
    season = field = "hour"
    days = 1
    days_to_show = 3
    harmonics = 12

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        return time_of_day(wall_times(timestamps)) / DAY


class Week(CalendarCycle):
    """The weekly cycle, from Monday to Monday."""

    argument = "week"
    name = "weekly"
    season = field = "dayofweek"
    days = 7
    days_to_show = 14
    harmonics = 6

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        _, since_monday = weeks_and_rest(wall_times(timestamps))
        return since_monday / WEEK


class Month(CalendarCycle):
    """The monthly cycle, from the first day of a month to that of the next, whatever its length."""

    argument = "month"
    name = "monthly"
    season = None
    field = "day"
    days = 365.2425 / 12
    days_to_show = 90
    harmonics = 15
    doubt = 2.0  # Few records have it, and its harmonics have the periods of passing weather.

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        days = date_field(timestamps, "day") - 1 + time_of_day(wall_times(timestamps)) / DAY
        return days / np.asarray(timestamps.days_in_month)


def _new_years(like: xr.CFTimeIndex, years: Array) -> Array:
    """Return the wall time at which each of ``years`` begins, in the calendar of ``like``."""
    january = like[0].replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return wall_times(xr.CFTimeIndex([january.replace(year=year) for year in years]))


class Year(CalendarCycle):
    """The yearly cycle, from 1 January to 1 January, whatever the length of that year."""

    argument = "year"
    name = "yearly"
    season = field = "month"
    days = 365.2425
    harmonics = 24
    days_to_show = 360  # One year is enough, since many hourly records are only that long.

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        wall = wall_times(timestamps)
        if isinstance(timestamps, xr.CFTimeIndex):
            years, year_index = np.unique(timestamps.year, return_inverse=True)
            start = _new_years(timestamps, years)[year_index]
            end = _new_years(timestamps, years + 1)[year_index]
        else:
            year = wall.astype("M8[Y]")
            start = year.astype("M8[D]")
            end = (year + np.timedelta64(1, "Y")).astype("M8[D]")
        return (wall - start) / (end - start)


CALENDAR_CYCLES: dict[CycleName, CalendarCycle] = {
    cycle.argument: cycle for cycle in (Day(), Week(), Month(), Year())
}


def read_cycles(cycles: object) -> list[Cycle]:
    """Validate the ``cycles`` argument, and return a cycle for each of its entries.

    A dict gives each cycle that any column has, once.
    """
    if cycles is None:
        return []
    if isinstance(cycles, Mapping):
        return list(dict.fromkeys(cycle for own in cycles.values() for cycle in read_cycles(own)))
    listed = list(cycles) if isinstance(cycles, list | tuple | np.ndarray) else [cycles]
    parsed: list[Cycle] = []
    for entry in listed:
        if isinstance(entry, str) and entry in CALENDAR_CYCLES:
            parsed.append(CALENDAR_CYCLES[entry])  # type: ignore[index]
        elif isinstance(entry, Real) and 2 <= float(entry) < np.inf:
            parsed.append(Period(float(entry)))
        else:
            raise ValueError(
                "cycles must be 'day', 'week', 'month', 'year', a period of at least 2 steps, or a "
                f"list of these; got {entry!r}."
            )
    return parsed


@dataclass(frozen=True)
class Timeline:
    """The cycles of a model, the shortest first."""

    cycles: tuple[Cycle, ...] = ()

    @classmethod
    def find(cls, argument: CyclesLike, axis: TimeAxis) -> "Timeline":
        """Return the cycles that the ``cycles`` argument names, checked against the training axis.

        The daily cycle is added to a weekly one if the data has at least two steps a day.
        """
        cycles = read_cycles(argument)
        day = CALENDAR_CYCLES["day"]
        # With several steps a day, a weekly cycle includes a daily one.
        if CALENDAR_CYCLES["week"] in cycles and day not in cycles and is_dated(axis.index):
            steps = day.scale(axis).steps
            if steps >= _FEWEST_STEPS and not any(other.argument == steps for other in cycles):
                cycles.append(day)
        cycles.sort(key=lambda cycle: cycle.scale(axis).steps)
        shorter = 0.0
        for cycle in cycles:
            _check_scale(cycle, cycle.scale(axis), shorter)
            shorter = cycle.scale(axis).steps
        return cls(tuple(cycles))

    def scales(self, axis: TimeAxis) -> tuple[CycleScale, ...]:
        """Return the name, length in steps and number of repeats of each cycle on ``axis``."""
        return tuple(cycle.scale(axis) for cycle in self.cycles)

    def along(self, axis: TimeAxis, training: TimeAxis) -> StepTimes:
        """Return the elapsed steps and phases along ``axis``. ``training`` is the training axis."""
        return _TimesAlong(self.cycles, axis, training)


def _check_scale(cycle: Cycle, scale: CycleScale, previous_length: float) -> None:
    """Raise if a cycle is too short or too long for the record, or repeats the previous cycle.

    ``previous_length`` is the length in steps of the next shorter cycle, or 0 if there is none.
    """
    if scale.steps < _FEWEST_STEPS:
        raise ValueError(
            f"cycles has {cycle.argument!r}, but X has under two steps in {scale.name}, so it "
            "cannot show that cycle. Leave it out of cycles."
        )
    if scale.repeats < _NEARLY_WHOLE:
        raise ValueError(
            f"cycles has {cycle.argument!r}, but X is shorter than that cycle: it spans "
            f"{scale.repeats:.0%} of {scale.name}. Use a longer record, or leave it out of cycles."
        )
    if scale.steps < _DISTINCT_LENGTHS * previous_length:
        raise ValueError(f"cycles has {scale.name} twice, or nearly so. List it once.")


@dataclass(frozen=True)
class _TimesAlong:
    """The :class:`StepTimes` of ``axis``, computed on demand for any slice of steps."""

    cycles: tuple[Cycle, ...]
    axis: TimeAxis
    training: TimeAxis

    def elapsed(self, steps: slice) -> Array:
        return np.arange(steps.start, steps.stop) + first_step(self.axis, self.training, "trend")

    def positions(self, steps: slice) -> Array:
        positions = np.empty((steps.stop - steps.start, len(self.cycles)))
        for out, cycle in zip(positions.T, self.cycles):
            out[:] = cycle.positions(self.axis, steps, self.training)
        return positions


def _span(axis: TimeAxis) -> np.timedelta64:
    """Return the wall time from the first timestamp of a dated axis to its last."""
    first, last = wall_times(axis.index[[0, -1]]).astype("M8[us]")
    return last - first


def steps_per_year(axis: TimeAxis) -> float | None:
    """Return the mean number of steps in a year, or None without at least two dates."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return None
    return (len(axis.index) - 1) * Year.days / (_span(axis) / DAY)


def visible_cycles(axis: TimeAxis) -> list[CalendarCycle]:
    """Return the calendar cycles that could be detected in a record on ``axis``.

    The record must span the cycle's ``days_to_show``, and have at least two steps per cycle.
    """
    if steps_per_year(axis) is None:
        return []
    days = _span(axis) / DAY
    step = days / (len(axis.index) - 1)
    return [
        cycle
        for cycle in CALENDAR_CYCLES.values()
        if 2 * step <= min(cycle.days, cycle.days_to_show) and days >= cycle.days_to_show
    ]


def visible_seasons(axis: TimeAxis) -> list[SeasonName]:
    """Return the value of ``season`` for each of the :func:`visible_cycles` that has one."""
    return [cycle.season for cycle in visible_cycles(axis) if cycle.season]


def suspected_cycles(
    axis: TimeAxis, season: Season, timeline: Timeline, joined: JoinedAxes
) -> list[SuspectedCycle]:
    """Return the cycles of :func:`visible_cycles` that neither ``season`` nor ``timeline`` models.

    Each comes with advice on how to model it. A cycle is left out if all the steps are in one part
    of it, such as one weekday. ``joined`` has the axes of all the record's series, and ``axis`` is
    that of the longest.
    """
    in_use = [cycle.argument for cycle in timeline.cycles]
    cycles = []
    for cycle in visible_cycles(axis):
        if (season and cycle.season == season) or cycle.argument in in_use:
            continue
        remedy = f"Set cycles={cycle.argument!r}."
        if in_use:
            remedy = f"Add {cycle.argument!r} to cycles."
        elif season is not None:
            remedy = (
                f"season={season!r} does not cover it. In its place, list {cycle.argument!r} and "
                "any other cycle in cycles=."
            )
        elif cycle.season:
            remedy = f"Set cycles={cycle.argument!r}, or season={cycle.season!r}."
        part = joined.along_time(partial(_field_at, cycle.field))
        if np.ptp(part):
            scale = cycle.scale(axis)
            cycles.append(
                SuspectedCycle(
                    cycle.argument,
                    cycle.name,
                    part,
                    cache(partial(joined.along_time, partial(cycle.positions, training=axis))),
                    min(cycle.harmonics, round(scale.steps) // 2),
                    scale.repeats * joined.n_series,
                    cycle.doubt,
                    remedy,
                )
            )
    return cycles


def _field_at(name: DateFieldName, axis: TimeAxis, steps: slice) -> Array:
    """Return the date field ``name`` at the ``steps`` of ``axis.index``."""
    return date_field(axis.index[steps], name).astype(np.int8)
