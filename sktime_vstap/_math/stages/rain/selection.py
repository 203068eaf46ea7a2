"""The distribution of a standard normal u at the steps where another, z, exceeds a threshold.

The correlation of u and z is gamma. For an intermittent variable, z decides whether a step is wet,
and u is the latent series of the amount. Wet steps select high values of u, so u is not standard
normal on them. This module converts u to its normal score among the wet steps, and back.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...marginals.lookup import EvenTable
from ...numerics.arrays import Array, groups
from ...numerics.normal import moments_above, truncated_moments

#: Thresholds are clipped to this |z|, beyond which a step is almost always or almost never wet.
FARTHEST_THRESHOLD = 4.0

#: The grids of the table of scores: of u standardised over the wet steps, of the threshold, and of
#: gamma. Using the nearest threshold and gamma gives a score to within 0.02, out to three standard
#: deviations.
_STANDARD_U = np.linspace(-8, 8, 257)
_THRESHOLDS = np.linspace(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD, 65)
_GAMMA_STEP = 0.04  # of atanh(gamma)
#: The knots for integrating over z at wet steps. They are normal scores of z among those steps.
_WET_SCORES = np.linspace(-5, 6, 111)
#: The smallest tail probability, which corresponds to a score of 8.
_LEAST_TAIL = 1e-15
#: The number of tables to cache. All pieces of a draw share one, so this serves several models.
_TABLES_KEPT = 4


class Selection(NamedTuple):
    """The transform from u to its normal score among wet steps, as a lookup in ``table``.

    ``scale * u + shift`` is the fractional index into a row of the table, and ``start`` is the flat
    index of that row's first interval. A step is wet if z exceeds ``threshold``. The four arrays
    broadcast together, and with u.
    """

    scale: Array
    shift: Array
    start: Array
    threshold: Array
    table: EvenTable

    @classmethod
    def of(cls, gamma: Array, threshold: Array) -> "Selection":
        """Build the transform for correlations ``gamma`` and thresholds of z, which broadcast."""
        clipped = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
        steps = np.rint(np.arctanh(gamma.clip(-0.99, 0.99)) / _GAMMA_STEP).astype(int)
        distinct, which = np.unique(steps, return_inverse=True)
        nearest = np.searchsorted((_THRESHOLDS[1:] + _THRESHOLDS[:-1]) / 2, clipped)
        row = which.reshape(steps.shape) * len(_THRESHOLDS) + nearest
        table = _table_of(tuple(distinct.tolist()))

        # place = ((u - mean) / std - first) / step
        mean, std = _moments_of_u(gamma, clipped)
        per_unit = table.n_intervals / np.ptp(_STANDARD_U)
        shift = -(mean / std + _STANDARD_U[0]) * per_unit
        return cls(per_unit / std, shift, table.n_intervals * row, threshold, table)

    def picked(self, pick: Callable[[Array], Array]) -> "Selection":
        """Apply ``pick``, such as an indexing, to each of the four arrays. The table is shared."""
        scale, shift, start, threshold = map(pick, self[:4])
        return Selection(scale, shift, start, threshold, self.table)

    def to_scores(self, u: Array) -> Array:
        """Return the normal score of each u in the distribution of u at wet steps."""
        places = u * self.scale
        places += self.shift
        places.clip(0, self.table.n_intervals, out=places)
        return self.table.at(places, self.start)

    def to_latent(self, scores: Array) -> Array:
        """Return the u that has each of ``scores``. This inverts :meth:`to_scores`."""
        flat = scores.ravel()
        places = np.empty(flat.shape)
        for start, positions in groups(np.broadcast_to(self.start, scores.shape).ravel()):
            row = self.table.values[start // self.table.n_intervals]
            places[positions] = np.interp(flat[positions], row, np.arange(len(row)))
        return (places.reshape(scores.shape) - self.shift) / self.scale


def _moments_of_u(gamma: Array, threshold: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of u, given that z exceeds ``threshold``."""
    mean, variance = moments_above(threshold)
    return gamma * mean, np.sqrt(gamma**2 * variance + 1 - gamma**2)


@lru_cache(_TABLES_KEPT)
def _table_of(gamma_steps: tuple[int, ...]) -> EvenTable:
    """Return a table with a row for each of ``gamma_steps`` and, within it, each threshold."""
    return EvenTable.of(np.concatenate([_scores_of(step) for step in gamma_steps]))


@cache
def _scores_of(gamma_step: int) -> Array:
    """Tabulate ``Phi^-1(P(U <= u | wet))`` for ``gamma = tanh(gamma_step * _GAMMA_STEP)``.

    The result has a row for each of ``_THRESHOLDS``, and a column for each of ``_STANDARD_U``.
    """
    gamma = np.tanh(gamma_step * _GAMMA_STEP)
    mean, std = _moments_of_u(gamma, _THRESHOLDS[:, None])
    u = mean + std * _STANDARD_U
    # P(U > u | wet) is the mean over the wet z of Phi((gamma z - u) / sqrt(1 - gamma^2)).
    mass, wet_score, _ = truncated_moments(_WET_SCORES)
    z = -ndtri(ndtr(-_THRESHOLDS[:, None]) * ndtr(-wet_score))
    above = ndtr((gamma * z[:, None] - u[..., None]) / np.sqrt(1 - gamma**2)) @ mass
    return np.maximum.accumulate(-ndtri(above.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)), axis=1)
