"""The stage that makes scores standard normal, where the innovations are not Gaussian.

It acts after the cycles, so the marginals are exact and an extreme keeps its size out of season.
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
from .correcting import FittedToSamples, Simulate
from .rain.amounts import WetAmounts

#: The z at which the normal score is tabulated. Heavy-tailed innovations reach far.
_REACH = 10
_PER_UNIT = 16
_GRID = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_UNIT + 1)
#: The quantiles that are measured, out to where so many simulated values lie beyond.
_QUANTILES = 65
_BEYOND = 4
#: The quantiles of a series that stands still are set this far apart, so that they rise.
_LEAST_RISE = 1e-6
#: The simulation has this multiple of the usual steps. Even the distribution function of a
#: persistent river flow is then right to about 0.004.
_EFFORT = 4
#: The pieces whose rows of the table are kept for the next batch.
_PIECES_KEPT = 16


@dataclass(frozen=True)
class Normalising(FittedToSamples):
    """Takes z to ``Phi^-1(G(z))``, where G is its own distribution in each season.

    These ``scores`` are (C, S, K, grid). Past the grid they go on with a slope of 1.
    """

    scores: Array

    column_axes: ClassVar = {"scores": 2}
    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Start from the identity. G can be measured only once the latent series can be drawn."""
        if fitting.settings.latent_is_gaussian:
            return []
        return [cls(np.tile(_GRID, (*fitting.record.slot_shape, 1)))]

    def corrected(
        self, record: Record, later: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Measure G in simulated scores. Those of an amount count at wet steps alone."""
        scores = simulate(_EFFORT)
        for stage in later.all_of(WetAmounts):
            scores = stage.without_dry_amounts(scores)
        return self.of(scores)

    @classmethod
    def of(cls, simulated: Record) -> Self:
        """Measure the distributions of a long series of scores."""
        scores = np.tile(_GRID, (prod(simulated.slot_shape), 1))
        for slots, samples in simulated.sorted_samples():
            count = samples.shape[1]
            if count > 2 * _BEYOND:
                normal = np.linspace(1, -1, _QUANTILES) * ndtri(_BEYOND / count)
                quantiles = samples[:, (ndtr(normal) * count).astype(int)] + _LEAST_RISE * normal
                scores[slots] = [_along(_GRID, own, normal) for own in quantiles]
        # A table goes on as its last lines do.
        scores[:, [0, -1]] = scores[:, [1, -2]] + np.array([-1, 1]) / _PER_UNIT
        return cls(scores.reshape(*simulated.slot_shape, -1))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the table along the horizon."""
        return _Scoring(self.scores, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Read the table backwards."""
        bounds = known.bounds.copy()
        for cell, season, k in np.ndindex(self.scores.shape[:3]):
            at = np.s_[:, cell, known.record.seasons.steps[season], k]
            bounds[at] = _along(bounds[at], self.scores[cell, season, k], _GRID)
        return known._replace(bounds=bounds)


def _along(x: Array, points: Array, values: Array) -> Array:
    """Interpolate between rising points, and go on past them with a slope of 1."""
    return np.interp(x, points, values) + (x - x.clip(points[0], points[-1]))


class _Scoring(Forward):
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
            yield steps, self._table.at(z, self._starts(batch.cells, steps))
