"""The standard normal distribution, and its truncations to intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from .arrays import Array, divide

#: Replaces infinity: the normal density underflows to zero at this z.
_FAR = 40.0
#: On a segment narrower than this, the exact moments lose precision, and z is almost uniform.
_NARROW = 2e-3

#: Below this z, the distribution function is about to underflow.
UNDERFLOW = -35.0
#: The floor on a truncated variance, which loses precision in a far tail or a short interval.
_LEAST_VARIANCE = 1e-6


def density(z: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def with_ends(knots: Array) -> Array:
    """Return the (m+2,) edges of the segments of (m,) knots, with ``_FAR`` for infinity."""
    return np.concatenate([[-_FAR], knots, [_FAR]])


def equiprobable(n_knots: int) -> Array:
    """Return the knots that cut the normal distribution into equally likely segments."""
    return ndtri(np.arange(1, n_knots + 1) / (n_knots + 1))


def plotting_scores(n: int) -> Array:
    """Return the normal scores of n ranks: ``Phi^-1((i + 1/2) / n)`` for i from 0 to n - 1."""
    return ndtri((np.arange(n) + 0.5) / n)


class TruncatedMoments(NamedTuple):
    """The probability of each segment, and the mean and variance of z within it."""

    mass: Array
    mean: Array
    variance: Array


def truncated_moments(knots: Array) -> TruncatedMoments:
    """Return the (m+1,) moments of z on the segments into which (m,) ``knots`` cut its axis."""
    edges = with_ends(knots)
    # P = Phi(b) - Phi(a) on the segment (a, b). Using the nearer tail stays precise far from zero.
    tail = np.where(edges > 0, -1.0, 1.0) * ndtr(-np.abs(edges))
    mass = np.diff(tail) + np.diff(edges > 0)
    # mean = (phi(a) - phi(b)) / P and variance = 1 - (b phi(b) - a phi(a)) / P - mean^2
    height = density(edges)
    mean = divide(-np.diff(height), mass)
    variance = 1 - divide(np.diff(edges * height), mass) - mean * mean

    width = np.diff(edges)
    middle = (edges[1:] + edges[:-1]) / 2
    uniform_variance = width * width / 12
    narrow = width < _NARROW
    mean = np.where(narrow, middle * (1 - uniform_variance), mean)
    return TruncatedMoments(mass, mean, np.where(narrow, uniform_variance, variance))


def moments_above(threshold: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a standard normal above ``threshold``."""
    mean = density(threshold) / ndtr(-threshold)
    return mean, 1 - mean * (mean - threshold)


def log_mass(low: Array, high: Array) -> Array:
    """Return ``log(Phi(high) - Phi(low))``, accurately even far out in either tail."""
    _, low, high = _in_lower_tail(low, high)
    inner = log_ndtr(high)
    return inner + np.log(np.maximum(-np.expm1(log_ndtr(low) - inner), np.finfo(float).tiny))


def moments_between(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a standard normal truncated to finite bounds."""
    log_scale = log_mass(low, high) + np.log(2 * np.pi) / 2
    at_low = np.exp(-low * low / 2 - log_scale)
    at_high = np.exp(-high * high / 2 - log_scale)
    mean = np.clip(at_low - at_high, low, high)
    variance = 1 + (low - mean) * at_low - (high - mean) * at_high
    return mean, variance.clip(_LEAST_VARIANCE, 1)


def quantile_between(low: Array, high: Array, share: Array) -> Array:
    """Return the quantile at ``share`` of a standard normal truncated to ``(low, high)``.

    That is ``Phi^-1((1 - share) Phi(low) + share Phi(high))``. The arguments broadcast.
    """
    sign, low, high = _in_lower_tail(low, high)
    share = 0.5 + sign * (share - 0.5)
    z = ndtri((1 - share) * ndtr(low) + share * ndtr(high))
    if (high < UNDERFLOW).any():
        # So far out, the density falls off as exp(-|high| distance).
        with np.errstate(all="ignore"):
            in_tail = high - np.log(share + (1 - share) * np.exp(high * (high - low))) / high
        z = np.where(high < UNDERFLOW, in_tail, z)
    return sign * np.minimum(np.maximum(z, low), high)


def _in_lower_tail(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Mirror each interval whose midpoint is positive, since Phi is precise only in the lower tail.

    Returns -1 for those and 1 for the others, and the new lower and upper bounds.
    """
    return 1.0 - 2.0 * (low > -high), np.minimum(low, -high), np.minimum(high, -low)
