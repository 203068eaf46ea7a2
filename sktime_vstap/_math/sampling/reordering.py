"""Put a record's own values in the rank order of other series."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Reordering:
    """Values trade places only within a group: their season, or the gaps.

    ``ordered`` is (..., K, n), sorted by group and then value. ``group`` has that shape and
    gives the group of each time step, or is None if there is just one.
    """

    ordered: Array
    group: Array | None

    @classmethod
    def of(cls, series: Array, seasons: Array | None) -> "Reordering":
        """Prepare (..., K, n) series."""
        gaps = np.isnan(series)
        if seasons is None and not gaps.any():
            return cls(np.sort(series), None)
        group = np.where(gaps, 0, 1 if seasons is None else seasons + 1)
        group = group.astype(np.min_scalar_type(group.max()))
        return cls(np.take_along_axis(series, np.lexsort((series, group)), axis=-1), group)

    def take(self, cells: slice) -> "Reordering":
        """Keep some cells."""
        return Reordering(self.ordered[cells], None if self.group is None else self.group[cells])

    def ranking(self, keys: Array) -> Array:
        """Return the time step that each of the ordered values goes to, for (M, ..., K, n) keys.

        The keys are rounded to single precision, whose bits a radix sort takes in two passes.
        That is about three times as fast as ``argsort``.
        """
        bits = keys.astype(np.float32, order="C").view(np.int32)
        bits ^= (bits >> 31) & 0x7FFFFFFF
        digits = [bits.astype(np.uint16), (bits >> 16).astype(np.int16)]
        if self.group is not None:
            digits.append(np.broadcast_to(self.group, keys.shape))
        return np.lexsort(digits)

    def place(self, ranking: Array) -> Array:
        """Put the values at their time steps."""
        placed = np.empty(ranking.shape)
        rows = np.arange(0, ranking.size, ranking.shape[-1]).reshape(*ranking.shape[:-1], 1)
        placed.reshape(-1)[ranking + rows] = self.ordered
        return placed

    def __call__(self, keys: Array) -> Array:
        """Return the values in the rank order of ``keys``."""
        return self.place(self.ranking(keys))
