"""The selection of the amounts of a fitted model, at any time."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, as_index
from ..cycles.warp import Warp
from ..marginals.quantile_maps import QuantileMaps
from ..phases import PhaseSequence
from ..reversible.step import WetPairs
from ..sampling import Batch, Horizon, Pieces
from ..times import StepTimes
from .selection import Selection

#: The pieces whose selection is kept for the next batch.
_PIECES_KEPT = 64


@dataclass(frozen=True)
class WetAmounts:
    """``gamma`` of each amount, and the score above which it is wet. Both are (C, S, amounts)."""

    pairs: WetPairs
    gamma: Array
    wet_score: Array
    warp: Warp | None

    @classmethod
    def of(
        cls, pairs: WetPairs, at_lag_0: Array, maps: QuantileMaps, warp: Warp | None
    ) -> "WetAmounts":
        """Read gamma from the (C, S, K, K) latent correlations, so that it holds after a repair."""
        wet_share = maps.moments().mean[..., pairs.indicators].clip(0, 1)
        return cls(pairs, at_lag_0[..., pairs.amounts, pairs.indicators], -ndtri(wet_share), warp)

    def selection(
        self, cells: slice, steps: slice, phases: PhaseSequence, times: StepTimes
    ) -> Selection:
        """Return the selection of (C, steps, amounts) values."""
        gamma = self.gamma[cells]
        threshold = self.wet_score[cells]
        if self.warp is not None:
            warp = self.warp.for_cells(cells).of_components(self.pairs.indicators)
            positions = times.positions(steps)
            # A variable that is always wet, or never, is so at any time.
            latent = warp.to_latent(threshold, positions)
            return Selection.of(gamma, np.where(np.isinf(threshold), threshold, latent))
        # Even one phase is laid along time, since broadcasting a short row is slow.
        along = phases.at(steps)
        return Selection.of(gamma, threshold).picked(lambda each: each.take(along, axis=1))


class WetAmountsAlong:
    """Wet amounts, prepared for one draw."""

    def __init__(self, wet: WetAmounts, horizon: Horizon) -> None:
        self._wet = wet
        self._horizon = horizon
        self._selection = lru_cache(_PIECES_KEPT)(self._make_selection)

    def apply(self, z: Pieces, batch: Batch) -> Pieces:
        """Make the latent series of the amounts standard normal at wet steps."""
        amounts = as_index(self._wet.pairs.amounts)
        for steps, piece in z:
            selection = self.selection(batch.cells, steps)
            piece[..., amounts] = selection.to_scores(piece[..., amounts])
            yield steps, piece

    def selection(self, cells: slice, steps: slice) -> Selection:
        """Return the selection of (C, steps, amounts) values."""
        return self._selection(cells.start, cells.stop, steps.start, steps.stop)

    def _make_selection(self, *ends: int) -> Selection:
        horizon = self._horizon
        return self._wet.selection(
            slice(*ends[:2]), slice(*ends[2:]), horizon.phases, horizon.times
        )
