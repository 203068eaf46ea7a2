"""The values of a model whose variables are all intermittent, computed at wet steps alone.

These are the stages of ``values.py``, on the few values that a dry step does not erase.
"""

import numpy as np

from ..arrays import Array
from ..cycles.warp import WarpAlong
from ..marginals.resolution import lattice_parts, round_to
from ..model import Model
from ..output.mapping import is_interpolated
from ..output.protocol import Converter
from ..sampling import Batch, Horizon, Pieces
from .amounts import WetAmounts, WetAmountsAlong


def is_all_intermittent(model: Model) -> bool:
    """Tell a model of one cell, whose components are amounts and then their indicators."""
    pairs = model.chain.wet_pairs
    if pairs is None or not is_interpolated(model.marginals.exact, model.names):
        return False
    return pairs.amounts + pairs.indicators == list(range(model.target.shape[-1]))


class OnlyWet(Converter):
    """Turns latent series into components, and leaves the amounts of dry steps at zero."""

    def __init__(self, model: Model, wet: WetAmounts, horizon: Horizon) -> None:
        self._width = len(wet.pairs.amounts)
        self._amounts = WetAmountsAlong(wet, horizon)
        self._phases = horizon.phases
        self._warp = None
        if model.warp is not None:
            self._warp = WarpAlong(model.warp.of_components(wet.pairs.amounts), horizon)
        maps = model.marginals.exact
        self._grid = maps.interpolation_grid
        self._lattices = lattice_parts(model.marginals.lattices, maps.size)

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        """Convert a batch."""
        for steps, piece in z:
            yield steps, self._convert_piece(piece, batch, steps)

    def _convert_piece(self, z: Array, batch: Batch, steps: slice) -> Array:
        width = self._width
        length = z.shape[2]
        selection = self._amounts.selection(batch.cells, steps)

        # The wet values, as positions in (M, N, amounts), in (N, amounts) and in z.
        wet = np.flatnonzero(z[..., width:] > selection.threshold)
        row = wet // width
        variable = wet - row * width
        step = row - row // length * length
        in_time = step * width + variable
        in_z = wet + row * width

        scores = selection.picked(lambda each: each.take(in_time)).to_scores(z.take(in_z))
        if self._warp is not None:
            scores = self._warp.of_picked(scores, batch.cells, steps, in_time, variable)
        slots = self._phases.at(steps).take(step) * 2 * width + variable
        amounts = batch.kernels.interpolate(self._grid, scores[None], self._grid.offsets(slots))[0]
        rounded = round_to(amounts, *self._lattices.take(slots, axis=1))

        components = np.zeros(z.shape)
        components.reshape(-1)[in_z + width] = 1
        components.reshape(-1)[in_z] = np.where(np.isnan(rounded), amounts, rounded)
        return components
