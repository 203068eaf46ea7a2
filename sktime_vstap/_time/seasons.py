"""Which phase each time step is in, as the ``season`` argument asks."""

from dataclasses import dataclass
from typing import Literal, Protocol, get_args

import numpy as np
import pandas as pd

from .._arguments import check_choice, is_integer
from .._math.arrays import Array
from .._math.phases import SINGLE_PHASE, PhaseOrder, PhaseSequence
from .axis import TimeAxis

SeasonName = Literal["month", "quarter", "hour", "dayofweek"]
Season = int | SeasonName | None


class Phases(Protocol):
    """A rule that gives every time step a phase."""

    @property
    def order(self) -> PhaseOrder:
        """How the phases follow one another."""

    @property
    def labels(self) -> tuple[int, ...]:
        """What users call each phase. There are none if users asked for no phases."""

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        """Return the phases of any axis, given that of the training data."""


def check_season(season: object) -> None:
    """Raise unless ``season`` is None, a period or the name of a field of dates."""
    if not (is_integer(season) and season >= 1):
        check_choice("season, if not a positive integer,", season, (None, *get_args(SeasonName)))


def find_phases(season: Season, axis: TimeAxis) -> Phases:
    """Return the rule that ``season`` stands for on the time axis of the training data."""
    if season is None:
        return NoSeasons()
    if isinstance(season, str):
        return CalendarSeasons.on(axis, season)
    return CountedSeasons.on(axis, int(season))


@dataclass(frozen=True)
class NoSeasons:
    """Every step is in one phase."""

    order = SINGLE_PHASE
    labels = ()

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        return self

    def at(self, steps: slice) -> Array:
        return np.broadcast_to(0, steps.stop - steps.start)


@dataclass(frozen=True)
class CountedSeasons:
    period: int
    first: int = 0

    @classmethod
    def on(cls, axis: TimeAxis, period: int) -> "CountedSeasons":
        if 3 * period > len(axis.index):
            raise ValueError(
                f"season={period} needs 3 full cycles, and X has {len(axis.index)} sample(s). "
                "Use a longer record or a shorter period."
            )
        return cls(period)

    @property
    def order(self) -> PhaseOrder:
        return PhaseOrder(self.period, 1)

    @property
    def labels(self) -> tuple[int, ...]:
        return tuple(range(self.period))

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        return CountedSeasons(self.period, training.steps_to(axis))

    def at(self, steps: slice) -> Array:
        return (np.arange(steps.start, steps.stop) + self.first) % self.period


@dataclass(frozen=True)
class CalendarSeasons:
    field: str
    labels: tuple[int, ...]
    step: int

    @classmethod
    def on(cls, axis: TimeAxis, season: str) -> "CalendarSeasons":
        codes, seasons = np.unique(_field(season, axis.index), return_inverse=True)
        if len(codes) < 2:
            raise ValueError(
                f"season={season!r} takes one value on this time axis. Choose a season that the "
                "record runs through, or None."
            )
        advancing = np.mean(np.diff(seasons) % len(codes) == 1) > 0.75
        return cls(season, tuple(codes.tolist()), int(advancing))

    @property
    def order(self) -> PhaseOrder:
        return PhaseOrder(len(self.labels), self.step)

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        return _CalendarSequence(self, axis)


@dataclass(frozen=True)
class _CalendarSequence:
    seasons: CalendarSeasons
    axis: TimeAxis

    def at(self, steps: slice) -> Array:
        season = self.seasons.field
        values = _field(season, self.axis.stamps(steps.start, steps.stop))
        if unknown := np.setdiff1d(values, self.seasons.labels).tolist():
            raise ValueError(
                f"The time axis reaches {season} {unknown[0]}, which the training data did not. "
                "Fit on a record that covers every season, or stay within those that it has."
            )
        return np.searchsorted(self.seasons.labels, values)


def _field(season: str, index: pd.Index) -> Array:
    if not hasattr(index, "month"):
        raise ValueError(
            f"season={season!r} needs dates on the time axis. Give X a DatetimeIndex, or pass "
            "the period as an integer, such as season=12."
        )
    if season == "quarter":
        return (np.asarray(index.month) + 2) // 3
    if season == "dayofweek" and hasattr(index, "day_of_week"):
        return np.asarray(index.day_of_week)
    return np.asarray(getattr(index, season))
