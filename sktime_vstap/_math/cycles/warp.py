"""From the latent z to the score w, whose distribution follows the cycles, and back."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..by_cell import ByCell
from ..marginals.quantile_maps import QuantileMaps
from ..sampling import Batch, Horizon, Pieces
from ..times import distinct_rows, kept_for_batches
from .harmonics import Wave, basis
from .shape import Shape


@dataclass(frozen=True)
class Warp(ByCell):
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
        scores = self.to_scores(z[:, None, None, None], self.shapes(positions))
        by_variable = [
            maps.of_one(scores[:, 0, :, k], slot) for k, slot in enumerate(maps.slots[cell, 0])
        ]
        return np.stack(by_variable, axis=-1)

    def shapes(self, positions: Array) -> Array:
        """Return the parts of a :class:`Shape` at (n, cycles) positions, as (4, C, n, K)."""
        distinct, which = distinct_rows(positions)
        sums = basis(self.waves, distinct) @ self.coefs
        return np.take(Shape.of(*sums.swapaxes(0, 1)), which, axis=2)

    def to_scores(self, z: Array, shapes: Array) -> Array:
        """Warp (..., C, n, K) z. Past the ends of its grid, h goes straight on."""
        n_cells, width, size = self.scores.shape
        low, high = np.split(self.ends, 2, axis=1)
        place = (Shape(*shapes).from_normal(z) - low) * ((size - 1) / (high - low))
        interval = place.clip(0, size - 2).astype(np.intp)
        place -= interval
        interval += size * np.arange(n_cells * width).reshape(n_cells, 1, width)
        left = self.scores.take(interval)
        return left + place * (self.scores.take(interval + 1) - left)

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
        self._warp = warp
        self._times = horizon.times
        n_values = len(Shape._fields) * horizon.length * warp.ends[:, 0].size
        self._shapes = kept_for_batches(self._make_shapes, n_values)

    def apply(self, z: Pieces, batch: Batch) -> Pieces:
        """Turn a batch of latent series into scores."""
        warp = self._warp.for_cells(batch.cells)
        for steps, piece in z:
            yield steps, warp.to_scores(piece, self._shapes(batch.cells, steps))

    def _make_shapes(self, cells: slice, steps: slice) -> Array:
        return self._warp.for_cells(cells).shapes(self._times.positions(steps))
