"""From the latent z to the score w, whose distribution follows the cycles, and back."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..by_cell import ByCell
from ..cached import Cached
from ..even_table import EvenTable
from ..marginals.quantile_maps import QuantileMaps
from ..sampling import Batch, Horizon, Pieces
from ..times import distinct_rows, kept_for_batches
from .harmonics import Wave, basis
from .shape import Shape

_PARTS_OF_PLACING = 3
#: How many ranges of cells keep their table.
_RANGES_KEPT = 8


@dataclass(frozen=True)
class Warp(ByCell, Cached):
    """``w = h(u)``, where u has the :class:`Shape` of its time, and h makes it normal overall.

    ``coefs`` is (C, 3, B, K): the level, the log spread and the skew, in the basis of ``waves``.
    ``scores``, (C, K, G), is h on an even grid of u between the two ``ends``, (C, 2, K).
    """

    waves: tuple[Wave, ...]
    coefs: Array
    ends: Array
    scores: Array

    def of_components(self, chosen: list[int]) -> "Warp":
        """Keep some components."""
        return Warp(
            self.waves, self.coefs[..., chosen], self.ends[..., chosen], self.scores[:, chosen]
        )

    def values(self, z: Array, positions: Array, maps: QuantileMaps, cell: int) -> Array:
        """Return the (z, times, K) values of a one-cell warp, given the maps of ``cell``."""
        scores = self.to_scores(z[:, None, None, None], self.placings(positions))
        by_variable = [
            maps.of_one(scores[:, 0, :, k], slot) for k, slot in enumerate(maps.slots[cell, 0])
        ]
        return np.stack(by_variable, axis=-1)

    def shapes(self, positions: Array) -> Array:
        """Return the parts of a :class:`Shape` at (n, cycles) positions, as (4, C, n, K)."""
        shape, which = self._distinct_shapes(positions)
        return np.take(shape, which, axis=2)

    def placings(self, positions: Array) -> Array:
        """Return a, b and c, as (3, C, n, K), where ``a + b z + c sqrt(1 + z^2)`` is u's place."""
        shape, which = self._distinct_shapes(positions)
        low, high = np.split(self.ends, 2, axis=1)
        per_unit = (self.scores.shape[2] - 1) / (high - low)
        spread = shape.spread * per_unit
        parts = [(shape.level - low) * per_unit, spread * shape.cosh, spread * shape.sinh]
        return np.take(parts, which, axis=2)

    def _distinct_shapes(self, positions: Array) -> tuple[Shape, Array]:
        distinct, which = distinct_rows(positions)
        sums = basis(self.waves, distinct) @ self.coefs
        return Shape.of(*sums.swapaxes(0, 1)), which

    def to_scores(self, z: Array, placings: Array, rows: Array | None = None) -> Array:
        """Warp (..., C, n, K) z. Past the ends of its grid, h goes straight on.

        Values that were picked from such an array need the ``rows`` of ``scores`` that are theirs.
        """
        a, b, c = placings
        root = z * z
        root += 1
        places = c * np.sqrt(root, out=root)
        places += b * z
        places += a
        if rows is None:
            n_cells, width, _ = self.scores.shape
            # Broadcasting one short row over a long series is several times slower.
            rows = np.arange(n_cells * width).reshape(n_cells, 1, width).repeat(a.shape[1], axis=1)
        return self._table.at(places, self._table.n_intervals * rows)

    @cached_property
    def _table(self) -> EvenTable:
        return EvenTable.of(self.scores)

    def to_latent(self, w: Array, positions: Array) -> Array:
        """Undo :meth:`to_scores` for (C, n, K) scores, or (C, 1, K) ones that hold at all times."""
        u = np.empty(w.shape)
        for cell, variable in np.ndindex(self.scores.shape[:2]):
            low, high = self.ends[cell, :, variable]
            grid = np.linspace(low, high, self.scores.shape[2])
            u[cell, :, variable] = np.interp(
                w[cell, :, variable], self.scores[cell, variable], grid
            )
        return Shape(*self.shapes(positions)).to_normal(u)


class WarpAlong:
    """A warp, prepared for one draw."""

    def __init__(self, warp: Warp, horizon: Horizon) -> None:
        self._times = horizon.times
        self._warp_of = lru_cache(_RANGES_KEPT)(lambda *ends: warp.for_cells(slice(*ends)))
        n_values = _PARTS_OF_PLACING * horizon.length * warp.ends[:, 0].size
        self._placings = kept_for_batches(self._make_placings, n_values)

    def apply(self, z: Pieces, batch: Batch) -> Pieces:
        """Turn a batch of latent series into scores."""
        warp = self._warp_of(batch.cells.start, batch.cells.stop)
        for steps, piece in z:
            yield steps, warp.to_scores(piece, self._placings(batch.cells, steps))

    def of_picked(self, z: Array, cells: slice, steps: slice, at: Array, rows: Array) -> Array:
        """Warp the values ``at`` some flat positions of a (C, steps, K) piece."""
        placings = self._placings(cells, steps).reshape(_PARTS_OF_PLACING, -1).take(at, axis=1)
        return self._warp_of(cells.start, cells.stop).to_scores(z, placings, rows)

    def _make_placings(self, cells: slice, steps: slice) -> Array:
        return self._warp_of(cells.start, cells.stop).placings(self._times.positions(steps))
