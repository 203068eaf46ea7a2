"""The record's own values, in the rank order of the latent series z."""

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

#: Reordering holds whole series in memory, so a batch is not enlarged beyond this number of values:
#: 32 MB.
_MOST_VALUES = 2**22

#: The number of bits in a key, and in a packed integer without its sign.
_KEY_BITS = 32
_PACKED_BITS = 63


class RankOutput(OutputMethod):
    """The largest value goes where z is largest, and so on, within each season."""

    reorders = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the empirical quantile functions of the record, as step functions."""
        return marginals.exact.stepwise

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Prepare to reorder the record."""
        assert draw.record is not None
        return RankConverter(draw.record)


class RankConverter(Forward):
    """Puts a record's values in the rank order of *keys*, which here are the Gaussian series."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._reordering = Reordering.of(time_last(record.values), record.seasons)

    def batch_floor(self, wanted: int) -> int:
        """Return ``wanted``, or fewer realizations if they would exceed ``_MOST_VALUES``."""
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
        """Return the (M, C, K, n) keys for Gaussian series ``z`` of that shape."""
        return z


@dataclass(frozen=True)
class Reordering:
    """Puts fixed values in the rank order of any keys, separately within groups of time steps.

    Each season is a group. The gaps form one more, so they stay where they are. ``ordered`` has the
    (..., K, n) values, sorted by group and then by value. ``group`` has that shape and gives the
    group of each time step, or is None if there is just one group.
    """

    ordered: Array
    group: Array | None = None

    @classmethod
    def of(cls, series: Array, seasons: StepSeasons) -> "Reordering":
        """Prepare to reorder the values of (..., K, n) series, which may have gaps."""
        gaps = np.isnan(series)
        if seasons.count == 1 and not gaps.any():
            return cls(np.sort(series))
        group = np.where(gaps, 0, seasons.of_step + 1)
        group = group.astype(np.min_scalar_type(group.max()))
        return cls(np.take_along_axis(series, np.lexsort((series, group)), axis=-1), group)

    def for_cells(self, cells: slice) -> "Reordering":
        """Return the reordering of the selected cells, which are on the first axis."""
        if self.group is None:
            return Reordering(self.ordered[cells])
        return Reordering(self.ordered[cells], self.group[cells])

    def __call__(self, keys: Array) -> Array:
        """Return the values in the rank order of (M, ..., K, n) ``keys``."""
        return self.place(self._ranking(keys))

    def place(self, ranking: Array) -> Array:
        """Return series in which ``ordered[..., m]`` stands at time step ``ranking[..., m]``.

        ``ranking`` and the result are (M, ..., K, n).
        """
        placed = np.empty(ranking.shape, self.ordered.dtype)
        row_starts = np.arange(0, ranking.size, ranking.shape[-1])
        placed.reshape(-1)[ranking + row_starts.reshape(*ranking.shape[:-1], 1)] = self.ordered
        return placed

    def astype(self, dtype: DTypeLike) -> "Reordering":
        """Return the same reordering, with values of another ``dtype``."""
        return Reordering(self.ordered.astype(dtype, copy=False), self.group)

    def _ranking(self, keys: Array) -> Array:
        """Return the time steps sorted by group and then by key, in the shape of ``keys``.

        The keys are rounded to single precision. Group, key and step are packed into one integer,
        since NumPy sorts integers with vector instructions. That is several times as fast as
        ``argsort``.
        """
        bits = keys.astype(np.float32, order="C").view(np.int32)
        # Invert all bits of a negative float but its sign. The integers then sort as the floats do.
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
        """The group and step bits of the packed integers, or None if the key would not fit too."""
        steps = np.arange(self.ordered.shape[-1])
        if self.group is None:
            return steps
        below_group = _KEY_BITS + self._step_bits
        if below_group + int(self.group.max()).bit_length() > _PACKED_BITS:
            return None
        return (self.group.astype(np.int64) << below_group) + steps
