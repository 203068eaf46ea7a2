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

    ``advance`` is 1 when each time step is in the next season (monthly data by month). It is 0 when
    a season lasts many steps (daily data by month), and the process is treated as stationary within
    it. With time reversed, 1 becomes -1.
    """

    count: int = 1
    advance: int = 0

    def before(self, lags: Array | int) -> Array:
        """Return the season that lies ``lags`` steps before each season: (S, *lags.shape)."""
        return (
            np.subtract.outer(np.arange(self.count), self.advance * np.asarray(lags)) % self.count
        )

    def previous(self, season: int) -> int:
        """Return the season that the model assumes for the step before one in ``season``."""
        return (int(season) - self.advance) % self.count

    def own(self, seasons: Array) -> Array:
        """Convert seasons of the marginals to seasons of this order, in an array of the same shape.

        They are the same, unless this order has a single season. Then all become 0.
        """
        if self.count == 1:
            return np.broadcast_to(0, seasons.shape)
        return seasons


SINGLE_SEASON = SeasonOrder()


class SeasonSequence(Protocol):
    """The seasons along a time axis, which may be too long to hold in memory."""

    def at(self, steps: slice) -> Array:
        """Return the season of each step in the range ``steps``."""


class Runs(NamedTuple):
    """Runs of consecutive steps in one season. Run r covers ``starts[r]:stops[r]``."""

    starts: Array
    stops: Array
    seasons: Array

    @property
    def mean_length(self) -> float:
        """The mean number of steps in a run."""
        return float(self.stops[-1] / len(self.stops))


@dataclass(frozen=True)
class StepSeasons(Cached):
    """The season of each of n time steps, held in memory as the (n,) array ``of_step``."""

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
        """Return the season of each step in the range ``steps``."""
        return self.of_step[steps]

    @cached_property
    def steps(self) -> list[Array | slice]:
        """The indices of the steps in each season. A single season has a slice, to avoid a copy."""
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
        """Apply ``function`` to each season of (..., n) series separately, giving (..., n).

        ``function`` takes the (..., steps) values of one season, and returns the same shape.
        """
        if self.count == 1:
            return function(series)
        result = np.empty(series.shape)
        for steps in self.steps:
            in_season = np.ascontiguousarray(series[..., steps])
            if in_season.size:
                result[..., steps] = function(in_season)
        return result

    def reversed(self) -> "StepSeasons":
        """Return the seasons with time running backward."""
        return StepSeasons(self.of_step[::-1], SeasonOrder(self.count, -self.order.advance))
