"""Send each z through the map of its variable and phase."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..marginals.quantile_maps import QuantileMaps
from ..marginals.resolution import Lattice, lattice_parts
from ..names import Names
from ..phases import PhaseSequence
from ..sampling import Batch, Pieces
from .protocol import Converter

#: Beyond this many marginals their grids outgrow the cache, and the exact map is as fast.
_MOST_INTERPOLATED = 256


def is_interpolated(maps: QuantileMaps, names: Names) -> bool:
    """Tell whether the grid is the faster way to apply ``maps``."""
    # Cells are never interpolated, so that their values do not depend on how they are chunked.
    return maps.size <= _MOST_INTERPOLATED and not names.cell_dims


def map_converter(maps: QuantileMaps, phases: PhaseSequence, names: Names) -> Converter:
    """Choose the faster way to apply ``maps``."""
    if is_interpolated(maps, names):
        return _InterpolatingConverter(maps, phases)
    return _ExactConverter(maps, phases)


class _PerStep:
    """Lays (C, S, K) values of the slots along time."""

    def __init__(self, per_slot: Array, phases: PhaseSequence) -> None:
        self._per_slot = per_slot
        self._phases = phases
        self._is_uniform = bool(np.ptp(per_slot) == 0)
        # All pieces but the last have one length, so two entries do.
        self._repeated = lru_cache(2)(lambda count: per_slot.repeat(count, axis=-2))

    def at(self, cells: slice, steps: slice) -> Array:
        """Return values that broadcast with those of some cells and steps."""
        n_cells, n_phases, _ = self._per_slot.shape
        if self._is_uniform:
            return self._per_slot[:1, :1, :1]
        if n_phases > 1:
            return self._per_slot[cells].take(self._phases.at(steps), axis=-2)
        if n_cells > 1:
            return self._per_slot[cells]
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
            offsets = self._offsets.at(batch.cells, steps)
            yield steps, batch.kernels.interpolate(self._grid, piece, offsets)


class RoundingConverter(Converter):
    """Rounds what an ``inner`` converter gives, in the slots of ``maps`` that have a lattice."""

    def __init__(
        self,
        inner: Converter,
        lattices: dict[int, Lattice],
        maps: QuantileMaps,
        phases: PhaseSequence,
    ) -> None:
        self._inner = inner
        parts = lattice_parts(lattices, maps.size)
        # Whole numbers stay as they are if they are rounded, which is faster than to spare them.
        is_whole = ~np.isnan(maps.integer_ranges[..., 0].ravel())
        parts[:, is_whole & np.isnan(parts[0])] = np.transpose([Lattice()])
        self._rounds_all = not np.isnan(parts).any()

        # x -> rint((x - origin) / step) numerator / denominator + origin
        numerator, denominator, origin = parts.reshape(-1, *maps.shape)
        self._before_rint = [
            *_unless_idle(np.subtract, origin, 0, phases),
            *_unless_idle(np.multiply, denominator / numerator, 1, phases),
        ]
        self._after_rint = [
            *_unless_idle(np.multiply, numerator, 1, phases),
            *_unless_idle(np.divide, denominator, 1, phases),
            *_unless_idle(np.add, origin, 0, phases),
        ]

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        """Convert and round."""
        for steps, x in self._inner.convert(z, batch):
            rounded = x if self._rounds_all else x.copy()
            for apply, operand in self._before_rint:
                apply(rounded, operand.at(batch.cells, steps), out=rounded)
            np.rint(rounded, out=rounded)
            rounded += 0.0  # This turns -0.0 into 0.0.
            for apply, operand in self._after_rint:
                apply(rounded, operand.at(batch.cells, steps), out=rounded)
            if not self._rounds_all:
                np.copyto(rounded, x, where=np.isnan(rounded))
            yield steps, rounded


def _unless_idle(
    operation: np.ufunc, operands: Array, idle: float, phases: PhaseSequence
) -> list[tuple[np.ufunc, _PerStep]]:
    """List an operation with its operands, unless these all are the one that changes nothing."""
    if (operands == idle).all():
        return []
    return [(operation, _PerStep(operands, phases))]
