"""The cycles of a time axis: those that ``cycles`` names, and those that a record could show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._math.data.times import CycleScale, StepTimes
from .._math.numerics.arrays import Array
from .._screening.patterns import SuspectedCycle
from .axis import TimeAxis
from .counters import SeasonName, date_field, first_step
from .index_types import DAY, WEEK, is_dated, time_of_day, wall_times, weeks_and_rest
from .seasons import Season

CycleName = Literal["day", "week", "year"]
#: The ``cycles`` argument.
CyclesLike: TypeAlias = CycleName | float | Sequence[CycleName | float] | None

#: A record covers a cycle if it spans this share of it. A year of 360 days or 52 weeks does.
_NEARLY_WHOLE = 0.98
#: A cycle needs two steps. Those of months differ, so a little less passes.
_FEWEST_STEPS = 1.9
#: Cycles whose lengths differ by less than this factor cannot be told apart by a few harmonics.
_DISTINCT_LENGTHS = 1.02
#: The usual step is looked for among so many.
_STEPS_LOOKED_AT = 1000

AlongTime = Callable[[Callable[[TimeAxis, slice], Array]], Array]


class Cycle(Protocol):
    """One cycle."""

    @property
    def argument(self) -> CycleName | float:
        """What users call it."""

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Measure it against the time axis of the training data."""

    def positions(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Return how far each of some steps of any axis is through it, from 0 to 1."""


@dataclass(frozen=True)
class Period:
    """So many steps, counted from the first of the training data."""

    argument: float

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Count steps."""
        name = f"the cycle of {self.argument:g} steps"
        return CycleScale(name, self.argument, len(axis.index) / self.argument)

    def positions(self, axis: TimeAxis, steps: slice, training: TimeAxis) -> Array:
        """Count steps."""
        elapsed = np.arange(steps.start, steps.stop) + first_step(axis, training, "cycles")
        return elapsed % self.argument / self.argument


class CalendarCycle:
    """A cycle of the calendar and the wall clock.

    It has a ``name`` in messages, and the ``season`` that covers it. A record can show it if it
    spans ``days_to_show``.
    """

    argument: CycleName
    name: str
    season: SeasonName
    days: float
    days_to_show: int

    def scale(self, axis: TimeAxis) -> CycleScale:
        """Measure by the usual step, which is that within opening hours."""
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
        """Read the timestamps. Data without dates starts where the training data does."""
        if is_dated(axis.index):
            return self._of_timestamps(axis.timestamps(steps.start, steps.stop))
        dated = training.reaching(axis.skip + steps.stop)
        return self._of_timestamps(
            dated.timestamps(axis.skip + steps.start, axis.skip + steps.stop)
        )

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        raise NotImplementedError


class Day(CalendarCycle):
    """From midnight to midnight on the wall clock."""

    argument = "day"
    name = "daily"
    season = "hour"
    days = 1
    days_to_show = 3

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        return time_of_day(wall_times(timestamps)) / DAY


class Week(CalendarCycle):
    """From Monday to Monday."""

    argument = "week"
    name = "weekly"
    season = "dayofweek"
    days = 7
    days_to_show = 21

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        _, since_monday = weeks_and_rest(wall_times(timestamps))
        return since_monday / WEEK


def _new_years(like: xr.CFTimeIndex, years: Array) -> Array:
    """Return the wall times at which some years begin, in the calendar of ``like``."""
    january = like[0].replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return wall_times(xr.CFTimeIndex([january.replace(year=year) for year in years]))


class Year(CalendarCycle):
    """From New Year to New Year, however many days the calendar gives that year."""

    argument = "year"
    name = "yearly"
    season = "month"
    days = 365.2425
    days_to_show = 360  # One year will do, since many hourly records are just that long.

    def _of_timestamps(self, timestamps: pd.Index) -> Array:
        wall = wall_times(timestamps)
        if isinstance(timestamps, xr.CFTimeIndex):
            years, which = np.unique(timestamps.year, return_inverse=True)
            start = _new_years(timestamps, years)[which]
            end = _new_years(timestamps, years + 1)[which]
        else:
            year = wall.astype("M8[Y]")
            start = year.astype("M8[D]")
            end = (year + np.timedelta64(1, "Y")).astype("M8[D]")
        return (wall - start) / (end - start)


CALENDAR_CYCLES: dict[CycleName, CalendarCycle] = {"day": Day(), "week": Week(), "year": Year()}


def read_cycles(cycles: object) -> list[Cycle]:
    """Check the ``cycles`` argument, and return what it lists."""
    if cycles is None:
        return []
    listed = list(cycles) if isinstance(cycles, list | tuple | np.ndarray) else [cycles]
    found: list[Cycle] = []
    for each in listed:
        if isinstance(each, str) and each in CALENDAR_CYCLES:
            found.append(CALENDAR_CYCLES[each])  # type: ignore[index]
        elif isinstance(each, Real) and 2 <= float(each) < np.inf:
            found.append(Period(float(each)))
        else:
            raise ValueError(
                "cycles must be 'day', 'week', 'year', a period of at least 2 steps, or a list of "
                f"these; got {each!r}."
            )
    return found


@dataclass(frozen=True)
class Timeline:
    """The cycles of a model, the shortest first."""

    cycles: tuple[Cycle, ...] = ()

    @classmethod
    def find(cls, argument: CyclesLike, axis: TimeAxis) -> "Timeline":
        """Return the cycles that ``argument`` stands for on the time axis of the training data."""
        cycles = read_cycles(argument)
        day = CALENDAR_CYCLES["day"]
        # A week of hours has its days in it.
        if CALENDAR_CYCLES["week"] in cycles and day not in cycles and is_dated(axis.index):
            steps = day.scale(axis).steps
            if steps >= _FEWEST_STEPS and not any(each.argument == steps for each in cycles):
                cycles.append(day)
        cycles.sort(key=lambda cycle: cycle.scale(axis).steps)
        shorter = 0.0
        for cycle in cycles:
            _check_scale(cycle, cycle.scale(axis), shorter)
            shorter = cycle.scale(axis).steps
        return cls(tuple(cycles))

    def scales(self, axis: TimeAxis) -> tuple[CycleScale, ...]:
        """Measure the cycles against the time axis of the training data."""
        return tuple(cycle.scale(axis) for cycle in self.cycles)

    def along(self, axis: TimeAxis, training: TimeAxis) -> StepTimes:
        """Return the times of any axis, given that of the training data."""
        return _TimesAlong(self.cycles, axis, training)


def _check_scale(cycle: Cycle, scale: CycleScale, shorter: float) -> None:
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
    if scale.steps < _DISTINCT_LENGTHS * shorter:
        raise ValueError(f"cycles has {scale.name} twice, or nearly so. List it once.")


@dataclass(frozen=True)
class _TimesAlong:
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
    first, last = wall_times(axis.index[[0, -1]]).astype("M8[us]")
    return last - first


def steps_per_year(axis: TimeAxis) -> float | None:
    """Return the mean number of steps in a year, if the axis has dates."""
    if not is_dated(axis.index) or len(axis.index) < 2:
        return None
    return (len(axis.index) - 1) * Year.days / (_span(axis) / DAY)


def visible_cycles(axis: TimeAxis) -> list[CalendarCycle]:
    """List the cycles that a record spans, and has at least two steps in."""
    if steps_per_year(axis) is None:
        return []
    days = _span(axis) / DAY
    step = days / (len(axis.index) - 1)
    return [
        cycle
        for cycle in CALENDAR_CYCLES.values()
        if 2 * step <= min(cycle.days, cycle.days_to_show) and days >= cycle.days_to_show
    ]


def unmodelled_cycles(
    axis: TimeAxis, season: Season, timeline: Timeline, along_time: AlongTime | None = None
) -> list[SuspectedCycle]:
    """List the cycles that a record on ``axis`` could show, each with a remedy not yet in use.

    For a panel, ``along_time`` joins what is found on the axis of each series.
    """
    in_use = [cycle.argument for cycle in timeline.cycles]
    cycles = []
    for cycle in visible_cycles(axis):
        if cycle.season == season or cycle.argument in in_use:
            continue
        if in_use:
            remedy = f"Add {cycle.argument!r} to cycles."
        elif season is None:
            remedy = f"Set cycles={cycle.argument!r}, or season={cycle.season!r}."
        else:
            remedy = (
                f"season={season!r} does not cover it. In its place, list {cycle.argument!r} and "
                "any other cycle in cycles=."
            )
        field = partial(_field_at, cycle.season)
        part = field(axis, slice(None)) if along_time is None else along_time(field)
        if np.ptp(part):
            cycles.append(SuspectedCycle(cycle.name, part, remedy))
    return cycles


def _field_at(name: SeasonName, axis: TimeAxis, steps: slice) -> Array:
    return date_field(axis.index[steps], name).astype(np.int8)
