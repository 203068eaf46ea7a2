"""The free entries of an array of lagged correlations, listed for psi."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..marginals.collection import Marginals
from ..windows import Cycle, set_unit_variances
from .transform import Psi


@dataclass(frozen=True)
class Entries:
    """Each correlation once: all lags but 0, and lag 0 below its diagonal.

    ``i`` and ``j`` are the slots of the two marginals that each entry relates.
    """

    free: Array
    i: Array
    j: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], cycle: Cycle) -> "Entries":
        """List the entries of a (C, S, lags, K, K) array."""
        cells, seasons, lags, width, _ = shape
        free = np.ones(shape, bool)
        free[:, :, 0] = np.tri(width, k=-1, dtype=bool)
        slots = np.arange(cells * seasons * width).reshape(cells, seasons, width)
        now = slots[:, :, None, :, None]
        then = slots[:, cycle.before(np.arange(lags)), None, :]
        return cls(free, np.broadcast_to(now, shape)[free], np.broadcast_to(then, shape)[free])

    def fill(self, values: Array) -> Array:
        """Build the whole array from its free entries."""
        correlations = np.zeros(self.free.shape)
        correlations[self.free] = values
        correlations[:, :, 0] += correlations[:, :, 0].mT
        return set_unit_variances(correlations)


def transformed(gaussian: Array, marginals: Marginals, cycle: Cycle, tol: float) -> Array:
    """Apply psi to (C, S, lags, K, K) Gaussian correlations."""
    entries = Entries.of(gaussian.shape, cycle)
    return entries.fill(Psi(marginals)(entries.i, entries.j, gaussian[entries.free], tol))
