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

#: With more marginals than this, their interpolation grids outgrow the CPU cache, and the exact map
#: is as fast.
_MOST_INTERPOLATED = 256
#: The number of values that a factor model maps at once. Their temporary arrays then fit in the CPU
#: cache.
_VALUES_AT_ONCE = 2**14


class QuantileOutput(OutputMethod):
    """Maps each z to ``x = F^-1(Phi(z))``, where F is the distribution function of its marginal."""

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the exact marginals."""
        return marginals.exact

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Return the step that maps z to values, in the implementation that suits the draw."""
        maps = self.sample_maps(marginals)
        lattices = marginals.lattices if self.keeps_resolution else {}
        if draw.process.by_columns:
            return _ByColumns(maps, lattices, draw.horizon.seasons)
        # The number of marginals varies with the chunking of cells. So a model with cells never
        # interpolates, or its values would depend on that chunking.
        if maps.size <= _MOST_INTERPOLATED and not marginals.names.cell_dims:
            return _Interpolating(maps, lattices, draw.horizon.seasons)
        return _Mapping(maps, lattices, draw.horizon.seasons)


class PiecewiseOutput(QuantileOutput):
    """Maps each z by the piecewise linear least-squares fit to the map of its marginal."""

    keeps_resolution = False

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the piecewise linear maps."""
        return marginals.piecewise

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the same maps that samples have, so that psi involves no approximation."""
        return marginals.piecewise


class _PerStep:
    """Looks up a (C, S, K) array, which has a number for each marginal, by cell and time step."""

    def __init__(self, per_slot: Array, seasons: SeasonSequence) -> None:
        self._per_slot = per_slot
        self._seasons = seasons
        self._is_uniform = bool(np.ptp(per_slot) == 0)
        # All pieces but the last have the same length, so a cache of two entries suffices.
        self._repeated = lru_cache(2)(lambda count: per_slot.repeat(count, axis=-2))

    def at(self, cells: slice, steps: slice) -> Array:
        """Return the numbers for ``cells`` and ``steps``, which broadcast to (C, steps, K)."""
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
    """Applies the map of its marginal to each z, and rounds the result to the marginal's grid.

    ``lattices`` has the grid of each marginal that is rounded, keyed by slot.
    """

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
                x = batch.loop(round_to)(x, *(part.at(batch.cells, steps) for part in self._parts))
            yield steps, x

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        return self._maps.from_normal(z, self._slots.at(batch.cells, steps))


class _ByColumns(_Mapping):
    """Maps a few columns of a factor model at a time. Each column is contiguous in memory."""

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        columns = z.mT
        slots = self._maps.slots.mT
        for some in spans(z.shape[3], max(_VALUES_AT_ONCE // z[..., 0].size, 1)):
            columns[:, :, some] = self._maps.from_normal(columns[:, :, some], slots[:, some])
        return z


class _Interpolating(_Mapping, Pointwise):
    """Evaluates the maps of a single cell by interpolation in a precomputed grid of z."""

    gives_values = True

    def __init__(
        self, maps: QuantileMaps, lattices: dict[int, Lattice], seasons: SeasonSequence
    ) -> None:
        super().__init__(maps, lattices, seasons)
        self._grid = InterpolationGrid.of(maps)
        self._offsets = _PerStep(self._grid.offsets(maps.slots), seasons)

    def _mapped(self, z: Array, batch: Batch, steps: slice) -> Array:
        return batch.loop(self._grid.from_normal)(z, self._offsets.at(batch.cells, steps))

    def at(self, z: Array, picked: Picked) -> Array:
        seasons = self._seasons.at(picked.steps).take(picked.step)
        slots = seasons * self._maps.shape[2] + picked.component
        (x,) = picked.batch.loop(self._grid.from_normal)(z[None], self._grid.offsets(slots))
        return round_to(x, *self._lattices.take(slots, axis=1))
