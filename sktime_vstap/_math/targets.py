"""The correlations that a fit aims at."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array, divide, time_last
from .correlations import correlate, standardise
from .cycles.psi import moments_along
from .cycles.warp import Warp
from .marginals.quantile_maps import QuantileMaps
from .marginals.segments import Moments
from .record import Record
from .reversible.step import Chain
from .validation import observed_mean

#: A far lag is taken at face value if it has this share of the pairs of the best observed lag.
#: Its standard error is then at most three times as large.
_ENOUGH_PAIRS = 0.1


class Departures(NamedTuple):
    """A record's standardised (C, K, n) departures from its mean in each season or cycle.

    ``moments`` computes that mean, and the deviation about it, at each step.
    """

    record: Record
    series: Array
    moments: Callable[[], Moments]

    @classmethod
    def of(cls, record: Record, warp: Warp | None, maps: QuantileMaps) -> "Departures":
        """Measure a record, given its overall marginals and the warp of any cycles."""
        if warp is None:
            return cls(record, record.anomalies(), cache(lambda: _moments_by_phase(record)))
        moments = moments_along(warp, maps, record.times.positions(slice(0, record.length)))
        varies = moments.std.any(axis=2, keepdims=True)
        return cls(record, standardise(varies * (record.values.mT - moments.mean)), lambda: moments)


def find_target(
    departures: Departures, chain: Chain, order: int, max_lag: int
) -> tuple[Array, Array]:
    """Return the (C, S, max_lag+1, K, K) target, and the pairs behind each of its entries."""
    correlations, pairs = correlate(departures.series, max_lag, departures.record.phases)
    target = chain.aim(correlations, departures)
    if max_lag > order:
        # Gaps and closures leave some far lags with few pairs, which are mostly noise.
        trust = np.minimum(divide(pairs, _ENOUGH_PAIRS * pairs.max(axis=2, keepdims=True)), 1)
        target[:, :, order + 1 :] *= trust[:, :, order + 1 :]
    return target, pairs


def _moments_by_phase(record: Record) -> Moments:
    series = time_last(record.values)
    mean, std = np.empty((2, *series.shape))
    for steps in record.phases.steps:
        own = series[..., steps]
        mean[..., steps] = observed_mean(own)[..., None]
        # The mean of x times its standardised self is its deviation, with no square to overflow.
        std[..., steps] = observed_mean((own - mean[..., steps]) * standardise(own))[..., None]
    return Moments(mean, std)
