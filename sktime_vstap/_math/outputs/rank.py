"""The record's own values, in the rank order of z."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..data.record import Record
from ..data.seasons import StepSeasons
from ..draws import Batch, Forward, Pieces
from ..marginals.fitted import FittedMarginals
from ..marginals.maps import QuantileMaps
from ..numerics.arrays import Array, time_last
from .base import Draw, OutputMethod

#: Reordering holds whole series, so a batch is not made larger than this many values: 32 MB.
_MOST_VALUES = 2**22

#: The bits of a key, and those of a packed integer without its sign.
_KEY_BITS = 32
_PACKED_BITS = 63


class RankOutput(OutputMethod):
    """The largest value goes where z is largest, and so on, within each season."""

    reorders = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the record's step functions."""
        return marginals.exact.stepwise

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Prepare to reorder the record."""
        assert draw.record is not None
        return RankConverter(draw.record)


class RankConverter(Forward):
    """Reorders a record by keys, which here are the Gaussian series themselves."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._reordering = Reordering.of(time_last(record.values), record.seasons)

    def batch_floor(self, wanted: int) -> int:
        """Take fewer realizations of a large record."""
        return int(np.clip(_MOST_VALUES // self._record.values.size, 1, wanted))

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        """Collect whole Gaussian series, and yield the values in one piece."""
        reordering = self._reordering.for_cells(batch.cells)
        series = np.empty((batch.n_realizations, *reordering.ordered.shape))
        for steps, piece in pieces:
            series[..., steps] = piece.mT
            batch.checkpoint()
        yield slice(0, self._record.length), reordering(self.keys(series, batch)).mT

    def keys(self, z: Array, batch: Batch) -> Array:
        """Return the (M, C, K, n) series whose rank order the values take."""
        return z


@dataclass(frozen=True)
class Reordering:
    """Values trade places only within a group: their season, or the gaps.

    ``ordered`` is (..., K, n), sorted by group and then value. ``group`` has that shape and
    gives the group of each time step, or is None if there is just one.
    """

    ordered: Array
    group: Array | None = None

    @classmethod
    def of(cls, series: Array, seasons: StepSeasons) -> "Reordering":
        """Prepare (..., K, n) series."""
        gaps = np.isnan(series)
        if seasons.count == 1 and not gaps.any():
            return cls(np.sort(series))
        group = np.where(gaps, 0, seasons.of_step + 1)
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
        placed = np.empty(ranking.shape, self.ordered.dtype)
        row_starts = np.arange(0, ranking.size, ranking.shape[-1])
        placed.reshape(-1)[ranking + row_starts.reshape(*ranking.shape[:-1], 1)] = self.ordered
        return placed

    def astype(self, dtype: DTypeLike) -> "Reordering":
        """Give the values in another precision."""
        return Reordering(self.ordered.astype(dtype, copy=False), self.group)

    def _ranking(self, keys: Array) -> Array:
        """Sort the time steps by group and then key, which is rounded to single precision.

        Group, key and step are packed into one integer, since NumPy sorts integers with vector
        instructions. That is several times as fast as ``argsort``.
        """
        bits = keys.astype(np.float32, order="C").view(np.int32)
        # With all but the sign of a negative float inverted, floats sort as their bits do.
        bits ^= (bits >> 31) & 0x7FFFFFFF
        if self._group_and_step is None:
            assert self.group is not None
            return np.lexsort(np.broadcast_arrays(bits, self.group))
        packed = np.left_shift(bits, self._step_bits, dtype=np.int64)
        packed += self._group_and_step
        packed.sort()
        packed &= 2**self._step_bits - 1
        return packed

    @property
    def _step_bits(self) -> int:
        return self.ordered.shape[-1].bit_length()

    @cached_property
    def _group_and_step(self) -> Array | None:
        """Those parts of the packed integers, or None if they leave no room for the key."""
        steps = np.arange(self.ordered.shape[-1])
        if self.group is None:
            return steps
        below_group = _KEY_BITS + self._step_bits
        if below_group + int(self.group.max()).bit_length() > _PACKED_BITS:
            return None
        return (self.group.astype(np.int64) << below_group) + steps
