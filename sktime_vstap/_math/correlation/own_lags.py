"""Give each column of a factor model its own autocorrelations.

A column is the sum of a common part and a remainder. The remainder supplies the autocorrelations
that the common part lacks, if it has enough variance. In a smooth field it does not, and a short
filter of the whole column does the rest. That filter hardly changes the correlations between
columns. Its coefficients are called *taps*.

Arrays have a row for each of the K columns.
"""

import numpy as np

from ..numerics.arrays import Array, divide

#: The least eigenvalue of a window of correlations.
FLOOR = 1e-3
#: The least variance of a remainder. Neighbouring cells of an interpolated grid may differ by 1% of
#: their standard deviation, and their remainders must stay far below that.
LEAST_REMAINDER = 1e-6
#: A remainder's spectrum is kept above ``_LEAST_SHARE / (p + 1)`` times the column's spectrum, when
#: both are scaled to unit variance. White noise always meets twice that bound, and a sinusoid never
#: meets it.
_LEAST_SHARE = 0.5

#: The number of steps in the search for a filter. The damping of each is ``_DAMPING`` times the
#: norm of the error, so that a filter which cannot reach its target stays near the identity.
_ROUNDS = 6
_DAMPING = 0.3
_LEAST_DAMPING = 1e-9


def toeplitz(autocovariances: Array) -> Array:
    """Return the (K, p+1, p+1) Toeplitz matrices of (K, p+1) autocovariances."""
    lags = np.arange(autocovariances.shape[1])
    return autocovariances[:, np.abs(lags[:, None] - lags)]


def least_ratio(change: Array, base: Array) -> Array:
    """Return the minimum over x of ``x' change x / x' base x``, for each pair of matrices.

    Both are (..., d, d) and symmetric, and ``base`` must be positive definite. The result is their
    least generalised eigenvalue, of shape (...).
    """
    whiten = np.linalg.inv(np.linalg.cholesky(base))
    return np.linalg.eigvalsh(whiten @ change @ whiten.mT)[..., 0]


def valid_alone(autocorrelations: Array) -> Array:
    """Make each row of (K, p+1) autocorrelations valid, by mixing in white noise if it needs any.

    The Toeplitz matrix of each resulting row has no eigenvalue below ``FLOOR``.
    """
    lowest = np.linalg.eigvalsh(toeplitz(autocorrelations))[:, :1]
    valid = autocorrelations * (1 - FLOOR) / (1 - np.minimum(lowest, FLOOR))
    valid[:, 0] = 1
    return valid


def remainders_for(target: Array, common: Array) -> Array:
    """Return the autocovariances of the remainders, which bring the columns towards ``target``.

    ``target`` has valid autocorrelations for each column, and ``common`` the autocovariances of its
    common part. Both are (K, p+1), like the result.

    With h the communality, an exact match needs ``(1 - h) target + D``, where
    ``D = h target - common``. A small remainder cannot take all of D and stay valid, so D is scaled
    down as far as ``_LEAST_SHARE`` requires.
    """
    variance = 1 - common[:, :1]
    difference = common[:, :1] * target - common
    cost = -least_ratio(toeplitz(difference), toeplitz(target))[:, None]
    room = variance * (1 - _LEAST_SHARE / target.shape[1])
    return variance * target + room / np.maximum(cost, room) * difference


def filtered(autocovariances: Array, taps: Array) -> Array:
    """Return the (K, p+1) autocovariances of the filtered series ``sum_a taps_a y(t - a)``.

    ``autocovariances`` are those of y, (K, 2p+1), and ``taps`` is (K, p+1).
    """
    return np.vecdot(_half_slopes(autocovariances, taps), taps[:, None])


def taps_for(target: Array, autocovariances: Array) -> Array:
    """Return the (K, p+1) filters that bring series nearest to their ``target`` autocorrelations.

    ``target`` is (K, p+1), and ``autocovariances`` are those of the unfiltered series, (K, 2p+1).
    Levenberg and Marquardt's method starts from the identity filter. The filtered series have unit
    variance.
    """
    identity = np.eye(target.shape[1])
    taps = np.tile(identity[0], (len(target), 1))
    for _ in range(_ROUNDS):
        errors = (target - filtered(autocovariances, taps))[..., None]
        slopes = 2 * _half_slopes(autocovariances, taps)
        damping = _DAMPING * np.linalg.norm(errors, axis=1, keepdims=True) + _LEAST_DAMPING
        taps += np.linalg.solve(slopes.mT @ slopes + damping * identity, slopes.mT @ errors)[..., 0]
        taps = divide(taps, np.sqrt(filtered(autocovariances, taps)[:, :1]))
    return taps


def _half_slopes(autocovariances: Array, taps: Array) -> Array:
    """Return half the Jacobian of :func:`filtered` with respect to the taps, (K, lags, taps)."""
    # With s(d) = sum_b taps_b autocovariance(d - b), that is (s(a + lag) + s(a - lag)) / 2.
    order = taps.shape[1] - 1
    lags = np.arange(order + 1)
    distances = np.abs(np.arange(-order, 2 * order + 1)[:, None] - lags)
    smoothed = np.vecdot(autocovariances[:, distances], taps[:, None])
    return (
        smoothed[:, order + lags + lags[:, None]] + smoothed[:, order + lags - lags[:, None]]
    ) / 2
