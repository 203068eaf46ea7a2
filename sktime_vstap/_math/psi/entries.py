"""The free entries of an array of lagged correlations, listed for psi."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..marginals.quantile_maps import QuantileMaps
from ..phases import PhaseOrder
from ..windows import set_unit_variances
from .transform import Psi


@dataclass(frozen=True)
class Entries:
    """Each correlation once: all lags but 0, and lag 0 below its diagonal.

    ``i`` and ``j`` are the slots of the two marginals that each entry relates.
    """

    free: Array
    i: Array
    j: Array
    lag: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], phase_order: PhaseOrder) -> "Entries":
        """List the entries of a (C, S, lags, K, K) array."""
        n_cells, n_phases, n_lags, width, _ = shape
        free = np.ones(shape, bool)
        free[:, :, 0] = np.tri(width, k=-1, dtype=bool)
        slots = np.arange(n_cells * n_phases * width).reshape(n_cells, n_phases, width)
        now = slots[:, :, None, :, None]
        then = slots[:, phase_order.before(np.arange(n_lags)), None, :]
        lag = np.arange(n_lags)[:, None, None]
        return cls(free, *(np.broadcast_to(each, shape)[free] for each in (now, then, lag)))

    def in_cell(self, cell: int) -> "Entries":
        """Move the entries of a single cell to the slots of another."""
        _, n_phases, _, width, _ = self.free.shape
        first_slot = cell * n_phases * width
        return replace(self, i=self.i + first_slot, j=self.j + first_slot)

    def take(self, chosen: Array) -> "Entries":
        """Keep some entries, for psi. They can no longer fill an array."""
        return replace(self, i=self.i[chosen], j=self.j[chosen], lag=self.lag[chosen])

    def fill(self, values: Array) -> Array:
        """Build the whole array from its free entries."""
        correlations = np.zeros(self.free.shape)
        correlations[self.free] = values
        correlations[:, :, 0] += correlations[:, :, 0].mT
        return set_unit_variances(correlations)


def apply_psi(gaussian: Array, maps: QuantileMaps, phase_order: PhaseOrder, tol: float) -> Array:
    """Return the correlations that (C, S, lags, K, K) Gaussian ones give after ``maps``."""
    entries = Entries.of(gaussian.shape, phase_order)
    return entries.fill(Psi(maps)(entries.i, entries.j, gaussian[entries.free], tol))


def feasible_bounds(maps: QuantileMaps) -> Array:
    """Return the least and greatest correlation of each pair, (C, S, 2, K, K).

    For a record these are the correlations of its sorted columns, opposed and aligned.
    """
    slots = maps.slots[:, :, None]
    signs = np.array([-1.0, 1.0])[:, None, None]
    i, j, sign = np.broadcast_arrays(slots[..., :, None], slots[..., None, :], signs)
    return Psi(maps.stepwise).bound(i.ravel(), j.ravel(), sign.ravel()).reshape(i.shape)
