"""How the marginals change with time: from one season to the next, or smoothly through cycles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..correlation.goal import Departures
from ..correlation.hermite import STAIRS
from ..data.record import Record, standardise
from ..marginals.maps import QuantileMaps
from ..marginals.segments import Moments
from ..numerics.arrays import Array, ByCell, observed_mean, time_last
from .base import Stages


@dataclass(frozen=True)
class Seasonality(ByCell, ABC):
    """The map from z to the value of each component, as a function of time.

    This concerns only the marginals. The correlations may have different seasons, or none.
    """

    @abstractmethod
    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Return a record's standardised departures from its mean at each time.

        ``maps`` has the marginals of the record.
        """

    @abstractmethod
    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Return the value of each component of one cell on each of ``STAIRS``, the intervals of z.

        ``positions`` is (times, cycles). The result is (S, times, K, stairs), with a single time if
        there are no cycles.
        """

    @abstractmethod
    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Return the z at which some components reach their (C, S, components) normal ``scores``.

        ``seasons`` is (n,) and ``positions`` is (n, cycles), for n time steps. Returns the
        (C, times, components) thresholds at the distinct times, and the (n,) index of each step
        among those times.
        """


@dataclass(frozen=True)
class BySeason(Seasonality):
    """Marginals that are constant within each season, as in any model without cycles.

    Each season counts as one time, and z is itself the normal score.
    """

    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Standardise within each season."""
        return Departures(record, record.anomalies(), cache(lambda: _moments_by_season(record)))

    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Evaluate each season's marginals on the stairs, giving (S, 1, K, stairs)."""
        return maps.from_normal(STAIRS.mean, maps.slots[cell][:, None, :, None])

    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Return the scores themselves as the thresholds, and the season of each step."""
        return scores, seasons


def seasonality_of(stages: Stages) -> Seasonality:
    """Return the stage that varies the marginals with time, or ``BySeason`` if there is none."""
    return next(iter(stages.all_of(Seasonality)), BySeason())


def _moments_by_season(record: Record) -> Moments:
    """Return the (C, K, n) mean and standard deviation of each variable in each step's season."""
    series = time_last(record.values)
    mean, std = np.empty((2, *series.shape))
    for steps in record.seasons.steps:
        x = series[..., steps]
        mean[..., steps] = observed_mean(x)[..., None]
        # std = mean((x - mean) * standardised x), which has no square that could overflow.
        std[..., steps] = observed_mean((x - mean[..., steps]) * standardise(x))[..., None]
    return Moments(mean, std)
