"""The stage that makes the scores standard normal where the latent series is not.

That is so with empirical innovations, with random effects, and for the questions of labels.
In a draw it comes after the warp of the cycles. So the marginals are exact, and an extreme
innovation keeps its size when it falls out of season.
"""

from dataclasses import dataclass
from math import prod
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri

from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Batch, Forward, Horizon, Pieces
from ..marginals.lookup import EvenTable
from ..numerics.arrays import Array, cached_by_slices
from ..outputs.base import Draw
from ..settings import Settings
from .base import Fitting, Intervals, Stages
from .correcting import FittedToSamples, HidesComponents, Simulate

#: The grid of z on which the normal score is tabulated: out to ``_REACH``, since heavy-tailed
#: innovations go that far, with ``_PER_UNIT`` intervals per unit.
_REACH = 10
_PER_UNIT = 16
_GRID = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_UNIT + 1)
#: The number of quantiles estimated from a simulation, evenly spaced in their normal scores. The
#: outermost two each have ``_BEYOND`` simulated values beyond them.
_QUANTILES = 65
_BEYOND = 4
#: This multiple of its normal score is added to each quantile, so that they increase strictly even
#: for a constant series.
_LEAST_RISE = 1e-6
#: The number of pieces of a draw whose indices into the table are cached for later batches.
_PIECES_KEPT = 16


@dataclass(frozen=True)
class Normalising(FittedToSamples):
    """Maps z to ``Phi^-1(G(z))``, where G is the distribution function of z in each season.

    ``scores`` is (C, S, K, grid): that map at each point of ``_GRID``. Beyond the grid it is
    extrapolated with a slope of 1.
    """

    scores: Array

    column_axes: ClassVar = {"scores": 2}
    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return a stage with the identity map, or none if the scores are normal already.

        G is estimated by :meth:`corrected`, once the latent series can be drawn.
        """
        settings = fitting.settings
        # Earlier answers select the steps at which a later question of a label is asked.
        is_selected = any(each.n_added for each in settings.kinds.labels)
        if settings.latent_is_gaussian and settings.fixed is None and not is_selected:
            return []
        return [cls(np.tile(_GRID, (*fitting.record.slot_shape, 1)))]

    def corrected(
        self, record: Record, stages: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Estimate G from a simulation, at the steps at which each component counts."""
        scores = simulate()
        for stage in stages.all_of(HidesComponents):
            scores = stage.without_hidden(scores, record)
        return self.of(scores)

    @classmethod
    def of(cls, simulated: Record) -> Self:
        """Return the stage whose G is the empirical distribution of a long series of z.

        A slot with at most ``2 * _BEYOND`` values keeps the identity map.
        """
        scores = np.tile(_GRID, (prod(simulated.slot_shape), 1))
        for slots, samples in simulated.sorted_samples():
            count = samples.shape[1]
            if count > 2 * _BEYOND:
                normal = np.linspace(1, -1, _QUANTILES) * ndtri(_BEYOND / count)
                quantiles = samples[:, (ndtr(normal) * count).astype(int)] + _LEAST_RISE * normal
                scores[slots] = [_interpolated(_GRID, row, normal) for row in quantiles]
        # A lookup extrapolates the first and the last interval of a table, so give them a slope of
        # 1.
        scores[:, [0, -1]] = scores[:, [1, -2]] + np.array([-1, 1]) / _PER_UNIT
        return cls(scores.reshape(*simulated.slot_shape, -1))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the table along the horizon."""
        return _Scoring(self.scores, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map both bounds of the known scores to z, by inverting the table of their season."""
        bounds = known.bounds.copy()
        for cell, season, k in np.ndindex(self.scores.shape[:3]):
            at = np.s_[:, cell, known.record.seasons.steps[season], k]
            bounds[at] = _interpolated(bounds[at], self.scores[cell, season, k], _GRID)
        return known._replace(bounds=bounds)


def _interpolated(x: Array, points: Array, values: Array) -> Array:
    """Interpolate ``values`` at ``x`` between increasing ``points``. Beyond them the slope is 1."""
    return np.interp(x, points, values) + (x - x.clip(points[0], points[-1]))


class _Scoring(Forward):
    """Looks up the normal score of each z in the table of its cell, season and component."""

    def __init__(self, scores: Array, horizon: Horizon) -> None:
        self._table = EvenTable.of(scores)
        shape = scores.shape[:3]
        starts = self._table.n_intervals * np.arange(prod(shape)).reshape(shape)
        self._starts = cached_by_slices(
            lambda cells, steps: starts[cells].take(horizon.seasons.at(steps), axis=1), _PIECES_KEPT
        )

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        for steps, z in pieces:
            z *= _PER_UNIT
            z += _REACH * _PER_UNIT
            yield steps, batch.loop(self._table.at)(z, self._starts(batch.cells, steps))
