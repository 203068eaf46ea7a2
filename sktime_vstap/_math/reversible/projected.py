"""The directions of Gaussian vectors in the plane.

Two vectors whose coordinates correlate at rho have directions a and b with

    E cos(n (a - b)) = Gamma(n/2 + 1)^2 / n! rho^n 2F1(n/2, n/2; n + 1; rho^2)
"""

from functools import cache

import numpy as np
from scipy import fft
from scipy.special import gammaln, hyp2f1

from ..arrays import Array, divide

#: The correlation of the cosine of a vector's direction with its first coordinate.
WITH_COORDINATE = np.sqrt(np.pi) / 2

#: The correlations that the formula is tabulated at, closer together near 1.
_RHO = np.sin(np.linspace(0, np.pi / 2, 257))
#: The harmonics of a function of the direction. They leave 1% of the variance of one with a jump.
_HARMONICS = 64


@cache
def _mean_cosines() -> Array:
    """Return the formula for n = 1, 2, ..., as (harmonics, rho)."""
    n = np.arange(1, _HARMONICS + 1)[:, None]
    factor = np.exp(2 * gammaln(n / 2 + 1) - gammaln(n + 1))
    return factor * _RHO**n * hyp2f1(n / 2, n / 2, n + 1, _RHO**2)


def ring_factor(block: Array) -> Array:
    """Return what (..., 2, 2) correlations of cosines and sines are short of their vectors' by."""
    size = np.sqrt(np.square(block).sum(axis=(-2, -1), keepdims=True) / 2)
    of_directions = _mean_cosines()[0, 1:]
    return np.interp(size, of_directions, _RHO[1:] / of_directions)


def vector_correlation(angles: Array, quantiles: Array) -> Array:
    """Return the rho at which angles would turn as much in a step as a series of them does.

    ``quantiles`` are the angles that evenly spaced directions of the vector are mapped to.
    """
    points = np.array([np.cos(angles), np.sin(angles)])
    seen = ~np.isnan(angles)
    points = np.where(seen, points - divide(np.nansum(points, axis=1), seen.sum())[:, None], 0.0)
    covariance = divide(
        np.sum(points[:, 1:] * points[:, :-1]), np.asarray(np.sum(seen[1:] & seen[:-1]))
    )
    correlation = divide(covariance * seen.sum(), np.sum(points * points))

    # With exp(i angle) = sum_n a_n exp(i n direction), that is sum |a_n|^2 E cos(n (a - b)).
    power = np.abs(fft.fft(np.exp(1j * quantiles))) ** 2
    n = np.arange(1, _HARMONICS + 1)
    expected = divide((power[n] + power[-n]) @ _mean_cosines(), power[1:].sum())
    return np.interp(correlation, expected, _RHO)
