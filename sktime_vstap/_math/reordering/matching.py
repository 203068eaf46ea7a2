"""Reorder a record's values until a realization has the record's own lagged correlations.

Each round whitens the realization y with its own VAR and colours it with the record's, which
gives a series v with the right correlations but other values. The keys u follow v - y, and y
becomes the record's values in the rank order of u.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..windows import to_windows
from .framed_recolouring import choose_recolouring
from .frames import worth_frames
from .recolouring import BothWays
from .target import Matched, MatchTarget, keep_better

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
#: Relaxation moves correlations by about this many standard errors, so a large record is not
#: matched any finer before it.
_ROUGH_MISS = 0.06
#: Under this miss, a realization also stops unless two stretches have cut it to this share.
_GOOD_ENOUGH = 1e-3
_WORTHWHILE = 0.9


class VARMatcher:
    """Matches realizations to a record of one cell, at a few lags."""

    #: Twenty times the miss that is aimed at.
    acceptable_miss = 0.005

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        phases = target.phases
        lowest = np.linalg.eigvalsh(to_windows(target.correlations, phases.order)).min()
        self._recolouring = choose_recolouring(
            BothWays(target.correlations, phases, lowest, target.pairwise)
        )
        self._reorder = target.reorder.astype(self._recolouring.dtype)
        self._tolerance = np.clip(_SHARE_OF_EIGENVALUE * lowest, _FINEST_MISS, _USUAL_MISS)
        if phases.count > 1:
            reachable = _SMALLEST_MOVE / max(target.steps_per_phase, 1)
            self._tolerance = max(self._tolerance, min(reachable, _COARSEST_MISS))
        self._rough_tolerance = self._tolerance
        if worth_frames(phases, target.width):
            self._rough_tolerance = max(self._tolerance, _ROUGH_MISS / np.sqrt(target.length))
        work_per_round = phases.count * ((target.max_lag + 1) * target.width) ** 3
        most_rounds = _STRETCH * len(_MEMORIES)
        self._rounds = int(np.clip(_WORK / work_per_round, _FEWEST_ROUNDS, most_rounds))

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        To match ``roughly`` is to stop after one stretch, or sooner for a large record.
        """
        memories = _MEMORIES[:1] if roughly else _MEMORIES
        tolerance = self._rough_tolerance if roughly else self._tolerance
        best = self._target.start(z)

        active = np.arange(len(z))
        # The least misses before each stretch; two extra entries stand for the time before any.
        progress = [best.misses.copy()] * 2
        for first_round, memory in zip(range(0, self._rounds, _STRETCH), memories):
            gaining = best.misses < _WORTHWHILE * progress[-2]
            active = active[((best.misses > _GOOD_ENOUGH) | gaining)[active]]
            progress.append(best.misses.copy())
            rounds = min(_STRETCH, self._rounds - first_round)
            active = self._run_stretch(best, active, memory, rounds, tolerance, checkpoint)
        return self._target.with_duplicates(best)

    def _run_stretch(
        self,
        best: Matched,
        active: Array,
        memory: float,
        rounds: int,
        tolerance: float,
        checkpoint: Callable[[], None],
    ) -> Array:
        """Improve ``best`` in place for the ``active`` realizations. Returns those still short."""
        keys = best.keys[active].astype(self._recolouring.dtype, copy=False)
        for _ in range(rounds):
            if not active.size:
                break
            values = self._reorder(keys)
            own = self._target.correlate(values)
            misses = self._target.misses(own)
            keep_better(best, active, keys, misses)

            short = misses > tolerance
            if not short.all():
                active = active[short]
                keys = keys[short]
                values = values[short]
                own = own[short]
            if active.size:
                if self._target.has_gaps:
                    values = np.nan_to_num(values)
                # u <- v + memory (u - y)
                keys -= values
                keys *= memory
                keys += self._recolouring.apply(values, own)
            checkpoint()
        return active
