"""What matching aims at, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..correlations import correlate, lagged_products, needs_pairwise
from ..duplicates import Duplicates
from ..record import Record
from .ranks import Reordering

#: So much of the Gaussian start is added to the first keys: enough to order the tied values.
_TIE_BREAKER = 1e-4


class Matched(NamedTuple):
    """The (M, K, n) keys to reorder by, and the RMS miss of each realization."""

    keys: Array
    misses: Array


class Matcher(Protocol):
    """Reorders the values of a one-cell record until a realization has its correlations."""

    #: A realization that misses by more has not converged.
    acceptable_miss: float

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        To match ``roughly`` is to stop after the rounds that do most of the work.
        """


class MatchTarget:
    """The values and the correlations of a one-cell record, without its duplicates."""

    def __init__(self, record: Record, max_lag: int) -> None:
        series = record.anomalies()[0]
        phases = record.phases
        self.phases = phases
        self.steps_per_phase = record.steps_per_phase
        self.max_lag = max_lag
        self._duplicates = Duplicates.find(correlate(series[None], max_lag, phases).correlations)
        self._distinct = np.flatnonzero(self._duplicates.distinct[0])
        series = series[self._distinct]
        self.width, self.length = series.shape
        self.reorder = Reordering.of(series, phases)
        self.has_gaps = bool(np.isnan(series).any())
        self.pairwise = needs_pairwise(series, phases)
        self.correlations = self.correlate(series)

    def correlate(self, series: Array) -> Array:
        """Return the correlations of reordered values."""
        if self.pairwise:
            return correlate(series, self.max_lag, self.phases).correlations
        return lagged_products(series, self.max_lag)  # Spares each round the search for gaps.

    def misses(self, own: Array) -> Array:
        """Return the RMS miss of each realization, given their correlations."""
        return np.sqrt(np.square(own - self.correlations).reshape(len(own), -1).mean(axis=1))

    def start(self, z: Array) -> Matched:
        """Return the keys that put the values in the rank order of Gaussian series."""
        own = z[:, self._distinct]
        keys = np.nan_to_num(self.reorder(own)) + _TIE_BREAKER * own
        return Matched(keys, np.full(len(z), np.inf))

    def with_duplicates(self, matched: Matched) -> Matched:
        """Give each duplicate the keys of its source."""
        sources = np.searchsorted(self._distinct, self._duplicates.source[0])
        keys = matched.keys[:, sources] * self._duplicates.sign[0, :, None]
        return Matched(keys, matched.misses)


def keep_better(best: Matched, active: Array, keys: Array, misses: Array) -> None:
    """Improve ``best`` in place, given the keys and misses of the ``active`` realizations."""
    better = misses < best.misses[active]
    best.keys[active[better]] = keys if better.all() else keys[better]
    best.misses[active[better]] = misses[better]
