"""Send each z through the map of its variable and phase."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..marginals.quantile_maps import QuantileMaps
from ..marginals.resolution import Lattice, round_to
from ..names import Names
from ..phases import PhaseSequence
from ..sampling import Batch, Pieces
from .protocol import Converter

#: Beyond this many marginals their grids outgrow the cache, and the exact map is as fast.
_MOST_INTERPOLATED = 256


def map_converter(maps: QuantileMaps, phases: PhaseSequence, names: Names) -> Converter:
    """Choose the faster way to apply ``maps``."""
    # Cells are never interpolated, so that their values do not depend on how they are chunked.
    if maps.size > _MOST_INTERPOLATED or names.cell_dims:
        return _ExactConverter(maps, phases)
    return _InterpolatingConverter(maps, phases)


class _PerStep:
    """Lays (..., C, S, K) values of the slots along time."""

    def __init__(self, per_slot: Array, phases: PhaseSequence) -> None:
        self._per_slot = per_slot
        self._phases = phases
        # All pieces but the last have one length, so two entries do.
        self._repeated = lru_cache(2)(lambda count: per_slot.repeat(count, axis=-2))

    def at(self, cells: slice, steps: slice) -> Array:
        """Return values that broadcast with those of some cells and steps."""
        n_cells, n_phases, _ = self._per_slot.shape[-3:]
        if n_phases > 1:
            return self._per_slot[..., cells, :, :].take(self._phases.at(steps), axis=-2)
        if n_cells > 1:
            return self._per_slot[..., cells, :, :]
        # Broadcasting one short row over a long series is several times slower.
        return self._repeated(steps.stop - steps.start)


class _ExactConverter(Converter):
    def __init__(self, maps: QuantileMaps, phases: PhaseSequence) -> None:
        self._maps = maps
        self._slots = _PerStep(maps.slots, phases)

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        for steps, piece in z:
            yield steps, self._maps.from_normal(piece, self._slots.at(batch.cells, steps))


class _InterpolatingConverter(Converter):
    def __init__(self, maps: QuantileMaps, phases: PhaseSequence) -> None:
        self._grid = maps.interpolation_grid
        self._offsets = _PerStep(self._grid.offsets(maps.slots), phases)

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        for steps, piece in z:
            yield steps, self._grid.from_normal(piece, self._offsets.at(batch.cells, steps))


class RoundingConverter(Converter):
    """Rounds what an ``inner`` converter gives, in those of (C, S, K) slots that have a lattice."""

    def __init__(
        self,
        inner: Converter,
        lattices: dict[int, Lattice],
        shape: tuple[int, int, int],
        phases: PhaseSequence,
    ) -> None:
        self._inner = inner
        parts = np.full((len(Lattice._fields), np.prod(shape)), np.nan)
        parts[:, list(lattices)] = np.transpose(list(lattices.values()))
        self._parts = _PerStep(parts.reshape(-1, *shape), phases)
        self._rounds_all = len(lattices) == np.prod(shape)

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        """Convert and round."""
        for steps, x in self._inner.convert(z, batch):
            numerator, denominator, origin = self._parts.at(batch.cells, steps)
            rounded = round_to(x, numerator, denominator, origin)
            if not self._rounds_all:
                np.copyto(rounded, x, where=np.isnan(origin))
            yield steps, rounded
