"""Move latent series until sums of their values are nearly what is asked.

Let H take the mean of z over the steps and components behind each sum, and S be the covariance of
z. The least move that changes those means by d is ``S H' (H S H')^-1 d``, which is smooth across
the ends of periods. The sums are not linear in z, so d is found by Newton's method.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, divide
from . import gradients

#: Slopes are taken between z this far to each side, so that a dry step near to rain has one.
_REACH = 0.5
#: The rounds, the steps of conjugate gradients in each, and the most that one asks of a mean of z.
_ROUNDS = 10
_INNER_ROUNDS = 10
_LONGEST_MOVE = 1.0
#: A mean is met to about the root of this. Nearly collinear variables would otherwise be pulled
#: far apart for the last percent, which scaling mends with less harm.
_SLACK = 1e-3
#: A sum of zero is taken to have this share of its slope, which gives it a logarithm.
_SEED_OF_SUM = 0.1

#: Maps (M, N, components) series to (M, N, K) values, or multiplies them by their covariance.
SeriesMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Sums:
    """``members``, (V, N K), picks the values in each sum, which is to be ``wanted``, (V,).

    The sums that are ``positive`` are met by their ratio, and the others by their difference.
    """

    members: sparse.csr_array
    wanted: Array
    positive: Array


def steer(
    start: Array,
    sums: Sums,
    sources: list[list[int]],
    values_of: SeriesMap,
    covariance_times: SeriesMap,
) -> Array:
    """Move (M, N, components) series. ``sources`` lists the components behind each variable."""
    means = _means_behind(sums, sources, start.shape)

    def move_of(weights: Array) -> Array:
        return covariance_times(_times(means.T, weights).reshape(start.shape))

    def change_of(weights: Array) -> Array:
        return _times(means, move_of(weights)) + _SLACK * weights

    z = start
    weights = np.zeros((len(z), len(sums.wanted)))
    for _ in range(_ROUNDS):
        below, found, above = (
            _times(sums.members, values_of(z + nudge)) for nudge in (-_REACH, 0, _REACH)
        )
        wanted = _times(means, z - start) + _newton_step(
            sums, found, (above - below) / (2 * _REACH)
        )
        weights = gradients.solve(change_of, wanted, weights, lambda rows: rows, _INNER_ROUNDS)
        z = start + move_of(weights)
    return z


def _times(matrix: sparse.sparray, arrays: Array) -> Array:
    """Multiply each of M flattened arrays by a matrix."""
    return (matrix @ arrays.reshape(len(arrays), -1).T).T


def _means_behind(sums: Sums, sources: list[list[int]], shape: tuple[int, ...]) -> sparse.csr_array:
    """Return H."""
    _, length, n_components = shape
    behind = np.zeros((len(sources), n_components))
    for row, own in zip(behind, sources):
        row[own] = 1 / len(own)
    shares = sparse.diags_array(1 / sums.members.sum(axis=1)) @ sums.members
    return shares @ sparse.kron(sparse.eye_array(length), sparse.csr_array(behind), format="csr")


def _newton_step(sums: Sums, found: Array, slopes: Array) -> Array:
    """Return how far z would have to rise at all the steps of each sum."""
    gap = sums.wanted - found
    # Skewed values grow by a factor, so their step is taken on the logarithm.
    base = found + _SEED_OF_SUM * slopes
    by_ratio = base * np.log(np.maximum(1 + divide(gap, base), np.finfo(float).eps))
    steps = divide(np.where(sums.positive, by_ratio, gap), slopes)
    return np.where(slopes > 0, steps, np.sign(gap)).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
