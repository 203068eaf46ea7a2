"""A draw that starts under one process and continues under another.

The process that forecasts best from a history is not the one that has the record's correlations in
the long run. So the draw is a mixture of two independent series:

    z(t) = cos(a(t)) near(t) + sin(a(t)) far(t),    a(t) = pi / 2 min(t / turn, 1)^2

``near`` continues the history, and ``far`` is an unconditional draw. The squares of the two weights
add up to 1, so the mixture keeps a unit variance.
"""

from dataclasses import replace

import numpy as np

from ..draws import Batch, Horizon, Pieces, whole
from .base import InnovationSource, Known, LatentSampler, Process

#: The turn lasts ``_TURN_OVER_LAGS`` times the largest fitted lag, and at least ``_SHORTEST_TURN``
#: steps. The angle grows as the square of the time, so the history is long forgotten before the
#: unconditional draw has much weight.
_TURN_OVER_LAGS = 4
_SHORTEST_TURN = 1000


class Handover(LatentSampler):
    """Continues the history ``known`` by the process ``near``, and fades into ``far``."""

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
        """Yield a batch's z, in the same pieces as the process ``far``."""
        near = whole(self._near.generate(replace(batch, noise=batch.noise.independent())))
        for steps, z in self._far.generate(batch):
            angles = self._angles[steps]
            turning = z[:, :, : len(angles)]
            turning[...] = np.cos(angles) * near[:, :, steps] + np.sin(angles) * turning
            yield steps, z
