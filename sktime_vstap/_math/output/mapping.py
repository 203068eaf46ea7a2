"""Send each z through the map of its variable and phase."""

from functools import lru_cache

from ..arrays import Array
from ..marginals.quantile_maps import QuantileMaps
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


class _ExactConverter(Converter):
    def __init__(self, maps: QuantileMaps, phases: PhaseSequence) -> None:
        self._maps = maps
        self._phases = phases

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        for steps, piece in z:
            slots = self._maps.slots[batch.cells]
            if slots.shape[1] > 1:  # The slots of a single phase broadcast over the steps.
                slots = slots[:, self._phases.at(steps)]
            yield steps, self._maps.from_normal(piece, slots)


class _InterpolatingConverter(Converter):
    def __init__(self, maps: QuantileMaps, phases: PhaseSequence) -> None:
        self._grid = maps.interpolation_grid
        self._phases = phases
        self._offsets = self._grid.offsets(maps.slots[0])
        # All pieces but the last have one length, so two entries do.
        self._repeated_offsets = lru_cache(2)(lambda count: self._offsets.repeat(count, axis=0))

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        for steps, piece in z:
            yield steps, self._grid.from_normal(piece, self._offsets_at(steps))

    def _offsets_at(self, steps: slice) -> Array:
        """Return (steps, K) offsets. Broadcasting one short row would be several times slower."""
        if len(self._offsets) == 1:
            return self._repeated_offsets(steps.stop - steps.start)
        return self._offsets[self._phases.at(steps)]
