"""Put a record's own values in the rank order of other series."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..phases import StepPhases


@dataclass(frozen=True)
class Reordering:
    """Values trade places only within a group: their phase, or the gaps.

    ``ordered`` is (..., K, n), sorted by group and then value. ``group`` has that shape and
    gives the group of each time step, or is None if there is just one.
    """

    ordered: Array
    group: Array | None = None

    @classmethod
    def of(cls, series: Array, phases: StepPhases) -> "Reordering":
        """Prepare (..., K, n) series."""
        gaps = np.isnan(series)
        if phases.count == 1 and not gaps.any():
            return cls(np.sort(series))
        group = np.where(gaps, 0, phases.of_step + 1)
        group = group.astype(np.min_scalar_type(group.max()))
        return cls(np.take_along_axis(series, np.lexsort((series, group)), axis=-1), group)

    def for_cells(self, cells: slice) -> "Reordering":
        """Keep some cells."""
        if self.group is None:
            return Reordering(self.ordered[cells])
        return Reordering(self.ordered[cells], self.group[cells])

    def __call__(self, keys: Array) -> Array:
        """Return the values in the rank order of (M, ..., K, n) ``keys``."""
        return self.place(self._ranking(keys))

    def place(self, ranking: Array) -> Array:
        """Put each of the ordered values at the time step that ``ranking`` gives for it."""
        placed = np.empty(ranking.shape)
        row_starts = np.arange(0, ranking.size, ranking.shape[-1])
        placed.reshape(-1)[ranking + row_starts.reshape(*ranking.shape[:-1], 1)] = self.ordered
        return placed

    def _ranking(self, keys: Array) -> Array:
        """Sort the time steps by group and then key.

        The keys are rounded to single precision, whose bits a radix sort takes in two passes.
        That is about three times as fast as ``argsort``.
        """
        bits = keys.astype(np.float32, order="C").view(np.int32)
        # With all but the sign of a negative float inverted, floats sort as their bits do.
        bits ^= (bits >> 31) & 0x7FFFFFFF
        digits = [bits.astype(np.uint16), (bits >> 16).astype(np.int16)]
        if self.group is not None:
            digits.append(np.broadcast_to(self.group, keys.shape))
        return np.lexsort(digits)
