"""The distribution of a standard normal u at the steps where another, z, passes a threshold.

The two correlate by gamma. The amounts of an intermittent variable are such a u, at wet steps.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...marginals.lookup import EvenTable
from ...numerics.arrays import Array, groups
from ...numerics.normal import moments_above, truncated_moments

#: A threshold beyond this is as good as always or never passed.
FARTHEST_THRESHOLD = 4.0

#: The distribution of standardised u is tabulated at these values, for these thresholds and gammas.
#: The nearest of each gives a score to within 0.02, out to three deviations.
_STANDARD_U = np.linspace(-8, 8, 257)
_THRESHOLDS = np.linspace(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD, 65)
_GAMMA_STEP = 0.04  # of atanh(gamma)
#: The wet z is integrated over its own normal scores, on segments between these.
_WET_SCORES = np.linspace(-5, 6, 111)
#: The least share in a tail, as at a score of 8.
_LEAST_TAIL = 1e-15
#: All the pieces of a draw share one table, so a few serve a few models.
_TABLES_KEPT = 4


class Selection(NamedTuple):
    """Where u lies in a ``table`` of its normal scores among wet steps.

    Its place is ``scale u + shift``, in the row that begins at ``start``. A step is wet if z passes
    ``threshold``. The four arrays broadcast.
    """

    scale: Array
    shift: Array
    start: Array
    threshold: Array
    table: EvenTable

    @classmethod
    def of(cls, gamma: Array, threshold: Array) -> "Selection":
        """Describe u, which correlates by ``gamma`` with z."""
        within = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
        steps = np.rint(np.arctanh(gamma.clip(-0.99, 0.99)) / _GAMMA_STEP).astype(int)
        distinct, which = np.unique(steps, return_inverse=True)
        nearest = np.searchsorted((_THRESHOLDS[1:] + _THRESHOLDS[:-1]) / 2, within)
        row = which.reshape(steps.shape) * len(_THRESHOLDS) + nearest
        table = _table_of(tuple(distinct.tolist()))

        # place = ((u - mean) / std - first) / step
        mean, std = _moments_of_u(gamma, within)
        per_unit = table.n_intervals / np.ptp(_STANDARD_U)
        shift = -(mean / std + _STANDARD_U[0]) * per_unit
        return cls(per_unit / std, shift, table.n_intervals * row, threshold, table)

    def picked(self, pick: Callable[[Array], Array]) -> "Selection":
        """Keep the entries of each array that a function picks."""
        scale, shift, start, threshold = map(pick, self[:4])
        return Selection(scale, shift, start, threshold, self.table)

    def to_scores(self, u: Array) -> Array:
        """Return the normal score that each u has among those of wet steps."""
        places = u * self.scale
        places += self.shift
        places.clip(0, self.table.n_intervals, out=places)
        return self.table.at(places, self.start)

    def to_latent(self, scores: Array) -> Array:
        """Undo :meth:`to_scores`."""
        flat = scores.ravel()
        places = np.empty(flat.shape)
        for start, at in groups(np.broadcast_to(self.start, scores.shape).ravel()):
            row = self.table.values[start // self.table.n_intervals]
            places[at] = np.interp(flat[at], row, np.arange(len(row)))
        return (places.reshape(scores.shape) - self.shift) / self.scale


def _moments_of_u(gamma: Array, threshold: Array) -> tuple[Array, Array]:
    mean, variance = moments_above(threshold)
    return gamma * mean, np.sqrt(gamma**2 * variance + 1 - gamma**2)


@lru_cache(_TABLES_KEPT)
def _table_of(gamma_steps: tuple[int, ...]) -> EvenTable:
    return EvenTable.of(np.concatenate([_scores_of(step) for step in gamma_steps]))


@cache
def _scores_of(gamma_step: int) -> Array:
    """Tabulate ``Phi^-1(P(U <= u | wet))`` for each threshold, (thresholds, values)."""
    gamma = np.tanh(gamma_step * _GAMMA_STEP)
    mean, std = _moments_of_u(gamma, _THRESHOLDS[:, None])
    u = mean + std * _STANDARD_U
    # P(U > u | wet) is the mean over the wet z of Phi((gamma z - u) / sqrt(1 - gamma^2)).
    mass, wet_score, _ = truncated_moments(_WET_SCORES)
    z = -ndtri(ndtr(-_THRESHOLDS[:, None]) * ndtr(-wet_score))
    above = ndtr((gamma * z[:, None] - u[..., None]) / np.sqrt(1 - gamma**2)) @ mass
    return np.maximum.accumulate(-ndtri(above.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)), axis=1)
