"""Values from the quantile function of each marginal (eq. 3), or from its linear pieces (eq. 6)."""

from functools import lru_cache

import numpy as np

from ..data.seasons import SeasonSequence
from ..draws import Batch, Forward, Picked, Pieces, Pointwise
from ..marginals.fitted import FittedMarginals
from ..marginals.lookup import InterpolationGrid
from ..marginals.maps import QuantileMaps
from ..marginals.resolution import Lattice, lattice_parts, round_to
from ..numerics.arrays import Array, spans
from .base import Draw, OutputMethod

#: Beyond this many marginals their grids outgrow the cache, and the exact map is as fast.
_MOST_INTERPOLATED = 256
#: The values that are mapped at once, whose scratch arrays then fit in the cache.
_VALUES_AT_ONCE = 2**14


class QuantileOutput(OutputMethod):
    """Each z goes through its marginal."""

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals themselves."""
        return marginals.exact

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Choose the faster way to apply the maps."""
        maps = self.sample_maps(marginals)
        lattices = marginals.lattices if self.keeps_resolution else {}
        if draw.process.by_columns:
            return _ByColumns(maps, lattices, draw.horizon.seasons)
        # Cells are never interpolated, so that their values do not depend on how they are chunked.
        if maps.size <= _MOST_INTERPOLATED and not marginals.names.cell_dims:
            return _Interpolating(maps, lattices, draw.horizon.seasons)
        return _Mapping(maps, lattices, draw.horizon.seasons)


class PiecewiseOutput(QuantileOutput):
    """Each z goes through the least-squares lines of its marginal."""

    keeps_resolution = False

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the least-squares lines."""
        return marginals.piecewise

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the same lines, so that the solution is exact."""
        return marginals.piecewise


class _PerStep:
    """Lays (C, S, K) values of the slots along time."""

    def __init__(self, per_slot: Array, seasons: SeasonSequence) -> None:
        self._per_slot = per_slot
        self._seasons = seasons
        self._is_uniform = bool(np.ptp(per_slot) == 0)
        # All pieces but the last have one length, so two entries do.
        self._repeated = lru_cache(2)(lambda count: per_slot.repeat(count, axis=-2))

    def at(self, cells: slice, steps: slice) -> Array:
        """Return values that broadcast with those of some cells and steps."""
        n_cells, n_seasons, _ = self._per_slot.shape
        if self._is_uniform:
            return self._per_slot[:1, :1, :1]
        if n_seasons > 1:
            return self._per_slot[cells].take(self._seasons.at(steps), axis=-2)
        if n_cells > 1:
            return self._per_slot[cells]
        # Broadcasting one short row over a long series is several times slower.
        return self._repeated(steps.stop - steps.start)


class _Mapping(Forward):
    """Sends each z through the map of its slot, and rounds it if that has one of ``lattices``."""

    def __init__(
        self, maps: QuantileMaps, lattices: dict[int, Lattice], seasons: SeasonSequence
    ) -> None:
        self._maps = maps
        self._seasons = seasons
        self._slots = _PerStep(maps.slots, seasons)
        self._lattices = lattice_parts(lattices, maps.size)
        parts = self._lattices.reshape(-1, *maps.shape)
        self._parts = [_PerStep(part, seasons) for part in parts] if lattices else []

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        for steps, z in pieces:
            x = self._mapped(z, batch, steps)
            if self._parts:
                x = round_to(x, *(part.at(batch.cells, steps) for part in self._parts))
            yield steps, x

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        return self._maps.from_normal(z, self._slots.at(batch.cells, steps))


class _ByColumns(_Mapping):
    """Maps a few columns of a factor model at a time, each of which lies together in memory."""

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        columns = z.mT
        slots = self._maps.slots.mT
        for some in spans(z.shape[3], max(_VALUES_AT_ONCE // z[..., 0].size, 1)):
            columns[:, :, some] = self._maps.from_normal(columns[:, :, some], slots[:, some])
        return z


class _Interpolating(_Mapping, Pointwise):
    """Looks the maps of one cell up in a grid."""

    gives_values = True

    def __init__(
        self, maps: QuantileMaps, lattices: dict[int, Lattice], seasons: SeasonSequence
    ) -> None:
        super().__init__(maps, lattices, seasons)
        self._grid = InterpolationGrid.of(maps)
        self._offsets = _PerStep(self._grid.offsets(maps.slots), seasons)

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        return batch.kernels.interpolate(self._grid, z, self._offsets.at(batch.cells, steps))

    def at(self, z: Array, picked: Picked) -> Array:
        seasons = self._seasons.at(picked.steps).take(picked.step)
        slots = seasons * self._maps.shape[2] + picked.component
        (x,) = picked.batch.kernels.interpolate(self._grid, z[None], self._grid.offsets(slots))
        return round_to(x, *self._lattices.take(slots, axis=1))
