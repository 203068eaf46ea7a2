"""Wet steps select high values of u. This makes them standard normal again."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, groups
from ..marginals.segments import density, truncated_moments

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


def wet_moments(threshold: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a standard normal above ``threshold``."""
    mean = density(threshold) / ndtr(-threshold)
    return mean, 1 - mean * (mean - threshold)


class Selection(NamedTuple):
    """The ``mean`` and ``std`` of u at wet steps, and the ``row`` of its table in ``scores``."""

    mean: Array
    std: Array
    row: Array
    scores: Array

    @classmethod
    def of(cls, gamma: Array, threshold: Array) -> "Selection":
        """Describe u, where it is wet if z passes ``threshold``. The two arrays broadcast."""
        threshold = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
        steps = np.rint(np.arctanh(gamma.clip(-0.99, 0.99)) / _GAMMA_STEP).astype(int)
        distinct, which = np.unique(steps, return_inverse=True)
        nearest = np.searchsorted((_THRESHOLDS[1:] + _THRESHOLDS[:-1]) / 2, threshold)
        row = which.reshape(steps.shape) * len(_THRESHOLDS) + nearest
        scores = np.concatenate([_scores_of(step) for step in distinct.tolist()])
        return cls(*_moments_of_u(gamma, threshold), row, scores)

    def to_scores(self, u: Array) -> Array:
        """Return the normal score that each u has among those of wet steps."""
        size = len(_STANDARD_U)
        place = (u - self.mean) / self.std - _STANDARD_U[0]
        place = (place * ((size - 1) / np.ptp(_STANDARD_U))).clip(0, size - 1)
        interval = np.minimum(place.astype(np.intp), size - 2)
        place -= interval
        interval += size * self.row
        left = self.scores.take(interval)
        return left + place * (self.scores.take(interval + 1) - left)

    def to_latent(self, scores: Array) -> Array:
        """Undo :meth:`to_scores`."""
        flat = scores.ravel()
        standard = np.empty(flat.shape)
        for row, at in groups(np.broadcast_to(self.row, scores.shape).ravel()):
            standard[at] = np.interp(flat[at], self.scores[row], _STANDARD_U)
        return self.mean + self.std * standard.reshape(scores.shape)


def _moments_of_u(gamma: Array, threshold: Array) -> tuple[Array, Array]:
    mean, variance = wet_moments(threshold)
    return gamma * mean, np.sqrt(gamma**2 * variance + 1 - gamma**2)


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
