"""Give each column of a factor model its own autocorrelations. Arrays have a row for each column.

Its remainder does that where it has the variance to. In a smooth field it has not, and a short
filter of the whole column does the rest. That hardly changes a correlation between columns.
"""

import numpy as np

from ..numerics.arrays import Array, divide

#: The least eigenvalue of a window of correlations, and the least variance of a remainder.
FLOOR = 1e-3
#: At every frequency, a remainder of order p has at least this, over p + 1, of its share of the
#: column's variance. White noise always has twice that, and a sinusoid never.
_LEAST_SHARE = 0.5

#: The steps that solve for a filter. Each is damped by this share of the error, so that a filter
#: which cannot reach its aim stays near to doing nothing.
_ROUNDS = 6
_DAMPING = 0.3
_LEAST_DAMPING = 1e-9


def toeplitz(autocovariances: Array) -> Array:
    """Return the (K, p+1, p+1) windows of (K, p+1) autocovariances."""
    lags = np.arange(autocovariances.shape[1])
    return autocovariances[:, np.abs(lags[:, None] - lags)]


def least_ratio(change: Array, base: Array) -> Array:
    """Return the least ``x' change x / x' base x``, for windows of which the second is valid."""
    whiten = np.linalg.inv(np.linalg.cholesky(base))
    return np.linalg.eigvalsh(whiten @ change @ whiten.mT)[..., 0]


def valid_alone(autocorrelations: Array) -> Array:
    """Mix white noise into each of (K, p+1) autocorrelations that needs it."""
    lowest = np.linalg.eigvalsh(toeplitz(autocorrelations))[:, :1]
    valid = autocorrelations * (1 - FLOOR) / (1 - np.minimum(lowest, FLOOR))
    valid[:, 0] = 1
    return valid


def remainders_for(own: Array, common: Array) -> Array:
    """Return the autocovariances that take ``common`` ones towards a column's valid ``own``.

    With h the communality, the whole way is ``(1 - h) own + D``, where ``D = h own - common``. A
    small remainder can carry only a part of D.
    """
    variance = 1 - common[:, :1]
    difference = common[:, :1] * own - common
    cost = -least_ratio(toeplitz(difference), toeplitz(own))[:, None]
    room = variance * (1 - _LEAST_SHARE / own.shape[1])
    return variance * own + room / np.maximum(cost, room) * difference


def filtered(autocovariances: Array, taps: Array) -> Array:
    """Return those of ``sum_a taps_a y(t - a)`` at lags 0 to p, given y's at lags 0 to 2p."""
    return np.vecdot(_half_slopes(autocovariances, taps), taps[:, None])


def taps_for(own: Array, autocovariances: Array) -> Array:
    """Find the (K, p+1) filters that give series their ``own`` autocorrelations, as far as can be.

    Levenberg and Marquardt's method starts from no filter. The variance stays 1.
    """
    identity = np.eye(own.shape[1])
    taps = np.tile(identity[0], (len(own), 1))
    for _ in range(_ROUNDS):
        errors = (own - filtered(autocovariances, taps))[..., None]
        slopes = 2 * _half_slopes(autocovariances, taps)
        damping = _DAMPING * np.linalg.norm(errors, axis=1, keepdims=True) + _LEAST_DAMPING
        taps += np.linalg.solve(slopes.mT @ slopes + damping * identity, slopes.mT @ errors)[..., 0]
        taps = divide(taps, np.sqrt(filtered(autocovariances, taps)[:, :1]))
    return taps


def _half_slopes(autocovariances: Array, taps: Array) -> Array:
    """Return half the derivative of the filtered autocovariance at each lag by each tap."""
    # With s(d) = sum_b taps_b autocovariance(d - b), that is (s(a + lag) + s(a - lag)) / 2.
    order = taps.shape[1] - 1
    lags = np.arange(order + 1)
    distances = np.abs(np.arange(-order, 2 * order + 1)[:, None] - lags)
    smoothed = np.vecdot(autocovariances[:, distances], taps[:, None])
    return (
        smoothed[:, order + lags + lags[:, None]] + smoothed[:, order + lags - lags[:, None]]
    ) / 2
