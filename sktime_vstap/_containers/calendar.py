"""Which season each time step is in."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import check_choice, is_integer
from .._math.arrays import Array
from .._math.record import Record
from .._math.windows import Cycle
from .time_axis import TimeAxis

SEASONS = ("month", "quarter", "hour", "dayofweek")


def check_season(season: Any) -> None:
    """Raise unless ``season`` is None, a period or the name of a field of dates."""
    if not (is_integer(season) and season >= 1):
        check_choice("season, if not a positive integer,", season, (None, *SEASONS))


@dataclass(frozen=True)
class Calendar:
    """The seasons of a record: a period counted from its first step, or a field of its dates.

    ``codes`` are the values of that field that occur, such as months 1 to 12.
    """

    season: int | str
    codes: tuple[int, ...]
    step: int

    @classmethod
    def of(cls, season: int | str, axis: TimeAxis) -> "Calendar":
        """Find the seasons on the time axis of the training data."""
        if not isinstance(season, str):
            if 3 * season > len(axis.index):
                raise ValueError(
                    f"season={season} needs 3 full cycles, and X has {len(axis.index)} sample(s). "
                    "Use a longer record or a shorter period."
                )
            return cls(int(season), tuple(range(season)), 1)
        codes, seasons = np.unique(_field(season, axis.index), return_inverse=True)
        if len(codes) < 2:
            raise ValueError(
                f"season={season!r} takes one value on this time axis. Choose a season that the "
                "record runs through, or None."
            )
        advancing = np.mean(np.diff(seasons) % len(codes) == 1) > 0.75
        return cls(season, tuple(codes.tolist()), int(advancing))

    @property
    def cycle(self) -> Cycle:
        """How the seasons follow one another."""
        return Cycle(len(self.codes), self.step)

    def along(self, axis: TimeAxis, training: TimeAxis) -> "SeasonsAlong":
        """Return the seasons of any axis."""
        return SeasonsAlong(
            self, axis, 0 if isinstance(self.season, str) else training.steps_to(axis)
        )

    def mark(self, record: Record, axis: TimeAxis, training: TimeAxis) -> Record:
        """Give a record on ``axis`` its seasons."""
        seasons = self.along(axis, training)[0 : record.length]
        names = replace(record.names, seasons=self.codes)
        return replace(record, names=names, seasons=seasons, cycle=self.cycle)


@dataclass(frozen=True)
class SeasonsAlong:
    """The seasons along an axis, computed for the slice of steps that is asked for."""

    calendar: Calendar
    axis: TimeAxis
    phase: int

    def __getitem__(self, steps: slice) -> Array:
        season, codes = self.calendar.season, self.calendar.codes
        if not isinstance(season, str):
            return (np.arange(steps.start, steps.stop) + self.phase) % season
        values = _field(season, self.axis.stamps(steps.start, steps.stop))
        if unknown := np.setdiff1d(values, codes).tolist():
            raise ValueError(
                f"The time axis reaches {season} {unknown[0]}, which the training data did not. "
                "Fit on a record that covers every season, or stay within those that it has."
            )
        return np.searchsorted(codes, values)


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
