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
    """What z gives at each time, whatever the seasons of the correlations are."""

    @abstractmethod
    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Take the mean at each time from a record, whose marginals are ``maps``."""

    @abstractmethod
    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Return each component on each stair of z, (S, times, K, stairs), at some positions."""

    @abstractmethod
    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Find the z at which some components reach their (C, S, components) normal ``scores``.

        Returns those of the distinct times, (C, times, components), and the time of each step.
        """


@dataclass(frozen=True)
class BySeason(Seasonality):
    """Each season has one marginal, so it is a single time, and z is the normal score."""

    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Standardise within each season."""
        return Departures(record, record.anomalies(), cache(lambda: _moments_by_season(record)))

    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Look the stairs up in the maps."""
        return maps.from_normal(STAIRS.mean, maps.slots[cell][:, None, :, None])

    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Return the scores."""
        return scores, seasons


def seasonality_of(stages: Stages) -> Seasonality:
    """Return the stage that moves the marginals through time, or else plain seasons."""
    return next(iter(stages.all_of(Seasonality)), BySeason())


def _moments_by_season(record: Record) -> Moments:
    series = time_last(record.values)
    mean, std = np.empty((2, *series.shape))
    for steps in record.seasons.steps:
        own = series[..., steps]
        mean[..., steps] = observed_mean(own)[..., None]
        # The mean of x times its standardised self is its deviation, with no square to overflow.
        std[..., steps] = observed_mean((own - mean[..., steps]) * standardise(own))[..., None]
    return Moments(mean, std)
