"""The season of each time step. A model without seasons has a single one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Array, Cached


@dataclass(frozen=True)
class SeasonOrder:
    """How ``count`` seasons follow one another.

    ``advance`` is 1 when each time step is in the next season (monthly data by month), and 0
    when a season lasts many steps (daily data by month) and is stationary while it does.
    """

    count: int = 1
    advance: int = 0

    def before(self, lags: Array | int) -> Array:
        """Return the season that lies ``lags`` steps before each season: (S, *lags.shape)."""
        return (
            np.subtract.outer(np.arange(self.count), self.advance * np.asarray(lags)) % self.count
        )

    def previous(self, season: int) -> int:
        """Return the season that ``season`` expects to follow."""
        return (int(season) - self.advance) % self.count

    def own(self, seasons: Array) -> Array:
        """Turn the seasons of the marginals into these: the same, or one that holds in all."""
        if self.count == 1:
            return np.broadcast_to(0, seasons.shape)
        return seasons


SINGLE_SEASON = SeasonOrder()


class SeasonSequence(Protocol):
    """The seasons along a time axis, which may be too long to hold."""

    def at(self, steps: slice) -> Array:
        """Return the season of each of some steps."""


class Runs(NamedTuple):
    """The first step of each run, that after its last, and its season."""

    starts: Array
    stops: Array
    seasons: Array

    @property
    def mean_length(self) -> float:
        """The steps in a run."""
        return float(self.stops[-1] / len(self.stops))


@dataclass(frozen=True)
class StepSeasons(Cached):
    """The season of each of n time steps, in memory."""

    of_step: Array
    order: SeasonOrder

    @classmethod
    def single(cls, length: int) -> "StepSeasons":
        """Put all steps in one season. This takes no memory."""
        return cls(np.broadcast_to(0, length), SINGLE_SEASON)

    @property
    def count(self) -> int:
        """The number of seasons, including any that have no step here."""
        return self.order.count

    def at(self, steps: slice) -> Array:
        """Return the season of each of some steps."""
        return self.of_step[steps]

    @cached_property
    def steps(self) -> list[Array | slice]:
        """An index of the steps of each season. That of a single season selects without a copy."""
        if self.count == 1:
            return [slice(None)]
        by_season = np.argsort(self.of_step, kind="stable")
        sizes = np.bincount(self.of_step, minlength=self.count)
        return list(np.split(by_season, np.cumsum(sizes)[:-1]))

    @cached_property
    def runs(self) -> "Runs":
        """The stretches of steps over which the season stays the same."""
        starts = np.flatnonzero(np.diff(self.of_step, prepend=-1))
        return Runs(starts, np.append(starts[1:], len(self.of_step)), self.of_step[starts])

    def within_each(self, function: Callable[[Array], Array], series: Array) -> Array:
        """Apply a function to the steps of (..., n) series that lie in each season in turn."""
        if self.count == 1:
            return function(series)
        result = np.empty(series.shape)
        for steps in self.steps:
            own = np.ascontiguousarray(series[..., steps])
            if own.size:
                result[..., steps] = function(own)
        return result

    def reversed(self) -> "StepSeasons":
        """Return the seasons with time running backward."""
        return StepSeasons(self.of_step[::-1], SeasonOrder(self.count, -self.order.advance))
