"""Reorder a record's values until a realization has the record's own lagged correlations.

Each round whitens the realization y with its own VAR and colours it with the record's, which
gives a series v with the right correlations but other values. The keys u follow v - y, and y
becomes the record's values in the rank order of u.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..correlations import correlate, lagged_products, needs_pairwise
from ..duplicates import Duplicates
from ..record import Record
from ..windows import to_windows
from .ranks import Reordering
from .recolouring import Recolouring

#: The share of u - y that a round keeps. A long memory moves ties and extreme values, a short
#: one settles; each stretch of rounds tries one, starting again from the best so far.
_MEMORIES = (0.9, 0.97, 0.8, 0.93, 1.0, 0.85, 0.95, 0.9)
#: The rounds in a stretch. Most records converge within the first.
_STRETCH = 40
#: Large models get fewer rounds: about this many operations on their windows, a few seconds.
_WORK = 2e10
_FEWEST_ROUNDS = 4

#: The miss to aim at is this share of the record's least eigenvalue, within the two limits,
#: because a nearly singular record is sensitive to small misses.
_SHARE_OF_EIGENVALUE = 0.01
_FINEST_MISS = 1e-4
_USUAL_MISS = 2.5e-4
#: Among n values, a swap of two neighbours in rank moves a correlation by about this over n. One
#: phase does better by luck, but many at once do not. So they aim no finer, up to the limit below.
_SMALLEST_MOVE = 0.1
_COARSEST_MISS = 2e-3
#: Under this miss, a realization also stops unless two stretches have cut it to this share.
_GOOD_ENOUGH = 1e-3
_WORTHWHILE = 0.9

#: So much of the Gaussian start is added to the first keys: enough to order the tied values.
_TIE_BREAKER = 1e-4


class Matched(NamedTuple):
    """The (M, K, n) keys to reorder by, and the RMS miss of each realization."""

    keys: Array
    misses: Array


class Matcher:
    """Matches realizations to a record of one cell, at lags up to ``order``."""

    def __init__(self, record: Record, order: int) -> None:
        self._order = order
        self._phases = record.phases
        series = record.anomalies()
        self._duplicates = Duplicates.find(correlate(series, order, record.phases).correlations)
        self._distinct = np.flatnonzero(self._duplicates.distinct[0])
        series = series[0, self._distinct]
        self._reorder = Reordering.of(series, record.phases)
        self._pairwise = needs_pairwise(series, record.phases)
        self._target = self._correlate(series)

        lowest = np.linalg.eigvalsh(to_windows(self._target, record.phases.order)).min()
        self._recolourings = [
            Recolouring(self._target, record.phases, lowest, self._pairwise, backward)
            for backward in (False, True)
        ]
        self._tolerance = np.clip(_SHARE_OF_EIGENVALUE * lowest, _FINEST_MISS, _USUAL_MISS)
        if record.phases.count > 1:
            reachable = min(_SMALLEST_MOVE / max(record.steps_per_phase, 1), _COARSEST_MISS)
            self._tolerance = max(self._tolerance, reachable)
        work_per_round = record.phases.count * ((order + 1) * len(series)) ** 3
        most_rounds = _STRETCH * len(_MEMORIES)
        self._rounds = int(np.clip(_WORK / work_per_round, _FEWEST_ROUNDS, most_rounds))

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        To match ``roughly`` is to stop after one stretch.
        """
        memories = _MEMORIES[:1] if roughly else _MEMORIES
        start = z[:, self._distinct]
        keys = np.nan_to_num(self._reorder(start)) + _TIE_BREAKER * start
        best = Matched(keys, np.full(len(z), np.inf))

        active = np.arange(len(z))
        # The least misses before each stretch; two extra entries stand for the time before any.
        progress = [best.misses.copy()] * 2
        for first_round, memory in zip(range(0, self._rounds, _STRETCH), memories):
            gaining = best.misses < _WORTHWHILE * progress[-2]
            active = active[((best.misses > _GOOD_ENOUGH) | gaining)[active]]
            progress.append(best.misses.copy())
            rounds = min(_STRETCH, self._rounds - first_round)
            active = self._run_stretch(best, active, memory, rounds, checkpoint)

        sources = np.searchsorted(self._distinct, self._duplicates.source[0])
        return Matched(best.keys[:, sources] * self._duplicates.sign[0, :, None], best.misses)

    def _run_stretch(
        self,
        best: Matched,
        active: Array,
        memory: float,
        rounds: int,
        checkpoint: Callable[[], None],
    ) -> Array:
        """Improve ``best`` in place for the ``active`` realizations. Returns those still short."""
        keys = best.keys[active]
        for _ in range(rounds):
            if not active.size:
                break
            values = self._reorder(keys)
            own = self._correlate(values)
            misses = np.sqrt(np.square(own - self._target).reshape(len(active), -1).mean(axis=1))
            better = misses < best.misses[active]
            best.keys[active[better]] = keys[better]
            best.misses[active[better]] = misses[better]

            short = misses > self._tolerance
            if not short.all():
                active = active[short]
                keys = keys[short]
                values = values[short]
                own = own[short]
            if active.size:
                if self._pairwise:
                    values = np.nan_to_num(values)
                # u <- v + memory (u - y)
                keys -= values
                keys *= memory
                # A filter that looks back only would give skewed values an arrow of time. The
                # mean of both directions has none, and needs about half the rounds.
                forward, backward = (each.apply(values, own) for each in self._recolourings)
                keys += (forward + backward) / 2
            checkpoint()
        return active

    def _correlate(self, series: Array) -> Array:
        if self._pairwise:
            return correlate(series, self._order, self._phases).correlations
        return lagged_products(series, self._order)  # Spares each round the search for gaps.
