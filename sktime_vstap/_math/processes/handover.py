"""A draw that starts under one process and goes on under another.

The process that foretells best from a history is not the one that has the record's correlations in
the long run. So ``z = cos(a) near + sin(a) far``, where ``near`` continues the history, ``far`` is
a free draw, and the angle turns slowly from 0 to a right one. The variance stays 1 throughout.
"""

from dataclasses import replace

import numpy as np

from ..draws import Batch, Horizon, Pieces, whole
from .base import InnovationSource, Known, LatentSampler, Process

#: The turn takes so many times the lags that were fitted, and at least so many steps. It starts as
#: the square of the time, so the history is long forgotten before the free draw counts.
_TURN_OVER_LAGS = 4
_SHORTEST_TURN = 1000


class Handover(LatentSampler):
    """Continues what is ``known`` of the past by the ``near`` process, and ends as the ``far``."""

    def __init__(
        self,
        near: Process,
        far: Process,
        horizon: Horizon,
        known: Known,
        innovations: InnovationSource,
    ) -> None:
        turn = max(_TURN_OVER_LAGS * far.max_lag, _SHORTEST_TURN)
        length = min(turn, horizon.length)
        self._angles = np.pi / 2 * (np.arange(length)[:, None] / turn) ** 2
        self._near = innovations.drive(near, replace(horizon, length=length), known)
        self._far = innovations.drive(far, horizon, None)
        self.fewest_realizations = self._far.fewest_realizations

    def generate(self, batch: Batch) -> Pieces:
        """Generate z, in the pieces of the far process."""
        near = whole(self._near.generate(replace(batch, noise=batch.noise.independent())))
        for steps, z in self._far.generate(batch):
            angles = self._angles[steps]
            turning = z[:, :, : len(angles)]
            turning[...] = np.cos(angles) * near[:, :, steps] + np.sin(angles) * turning
            yield steps, z
