"""The compiled Gibbs sweeps."""

from math import erfc, exp, log, pi, sqrt

import numpy as np

from ..._math.numerics.arrays import Array
from ..._math.numerics.normal import UNDERFLOW
from ..._math.posteriors.gibbs import Truncated
from .compiler import compiled

#: The coefficients of a normal quantile to within 4.5e-4 (Abramowitz and Stegun, 26.2.23).
_ABOVE = (2.515517, 0.802853, 0.010328)
_BELOW = (1.432788, 0.189269, 0.001308)


def swept(truncated: Truncated, vectors: Array, shift: Array, uniforms: Array) -> Array:
    """Sweep the vectors, as :meth:`Truncated.swept` does."""
    band, low, high = truncated
    z = np.pad(vectors, ((0, 0), (0, len(band))))
    _sweep(
        z, np.ascontiguousarray(band.T), low, high, np.array(shift), np.ascontiguousarray(uniforms)
    )
    return z[:, : len(low)]


@compiled
def _sweep(
    vectors: Array, columns: Array, low: Array, high: Array, shifts: Array, uniforms: Array
) -> None:
    """Sweep padded (M, n + depth) vectors in place. ``columns`` is the band's transpose."""
    size, depth = columns.shape
    for realization in range(len(vectors)):
        z, earlier = vectors[realization], np.zeros(size + depth)
        for j in range(size):
            for d in range(1, depth):
                earlier[j + d] += z[j] * columns[j, d]
        for sweep, first in np.ndindex(uniforms.shape[1], depth):
            for j in range(first, size, depth):
                others = earlier[j]
                for d in range(1, depth):
                    others += z[j + d] * columns[j, d]
                std = 1 / sqrt(columns[j, 0])
                mean = (shifts[realization, j] - others) * std**2
                share = uniforms[realization, sweep, j]
                drawn = mean + std * _quantile((low[j] - mean) / std, (high[j] - mean) / std, share)
                for d in range(1, depth):
                    earlier[j + d] += (drawn - z[j]) * columns[j, d]
                z[j] = drawn


@compiled
def _quantile(low: float, high: float, share: float) -> float:
    """Return the quantile of a truncated standard normal, as ``quantile_between`` does."""
    sign = 1.0
    if low > -high:  # The distribution function is precise only in the lower tail.
        sign, low, high, share = -1.0, -high, -low, 1 - share
    if high < UNDERFLOW:
        z = high - log(share + (1 - share) * exp(high * (high - low))) / high
    else:
        z = _normal_quantile((1 - share) * _below(low) + share * _below(high))
    return sign * min(max(z, low), high)


@compiled
def _below(z: float) -> float:
    """Return the standard normal distribution function."""
    return erfc(-z / sqrt(2)) / 2


@compiled
def _normal_quantile(probability: float) -> float:
    """Invert :func:`_below`, by an approximation and one step of Halley's method."""
    tail = max(min(probability, 1 - probability), 1e-300)
    t = sqrt(-2 * log(tail))
    above = _ABOVE[0] + t * (_ABOVE[1] + t * _ABOVE[2])
    z = above / (1 + t * (_BELOW[0] + t * (_BELOW[1] + t * _BELOW[2]))) - t
    newton = (_below(z) - tail) * sqrt(2 * pi) * exp(z * z / 2)
    z -= newton / (1 + z * newton / 2)
    return z if probability < 0.5 else -z
