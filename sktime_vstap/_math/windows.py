"""Lagged correlations as the covariance of a window of p + 1 steps, and back.

With one phase the window matrix is the paper's block Toeplitz R_Z (eq. 11). The correlations
belong to some Gaussian process exactly when the window of every phase is positive definite.
"""

import numpy as np

from .arrays import Array, with_spectrum
from .phases import PhaseOrder


def to_windows(correlations: Array, phase_order: PhaseOrder) -> Array:
    """Map (..., S, p+1, K, K) to the covariance of x(t-p), ..., x(t), for t in each phase."""
    *batch, n_lags, width, _ = correlations.shape
    # R(-tau) = R(tau)'
    both_ways = np.concatenate([correlations[..., :0:-1, :, :].mT, correlations], axis=-3)
    # A block belongs to the phase of the later of its two steps.
    row, column = np.indices((n_lags, n_lags))
    phase = phase_order.before(n_lags - 1 - np.maximum(row, column))
    blocks = both_ways[..., phase, row - column + n_lags - 1, :, :]
    return blocks.swapaxes(-3, -2).reshape(*batch, n_lags * width, n_lags * width)


def from_windows(windows: Array, width: int, phase_order: PhaseOrder) -> Array:
    """Average the repeats of each correlation in (S, d, d) windows, giving (S, p+1, K, K)."""
    n_lags = windows.shape[-1] // width
    blocks = windows.reshape(phase_order.count, n_lags, width, n_lags, width).swapaxes(2, 3)
    correlations = np.empty((phase_order.count, n_lags, width, width))
    for lag in range(n_lags):
        row = np.arange(lag, n_lags)
        holders = phase_order.before(row - (n_lags - 1))
        correlations[:, lag] = blocks[holders, row, row - lag].mean(axis=1)
    correlations[:, 0] = (correlations[:, 0] + correlations[:, 0].mT) / 2
    return correlations


def set_unit_variances(correlations: Array) -> Array:
    """Write ones on the diagonal at lag 0, in place."""
    diagonal = np.arange(correlations.shape[-1])
    correlations[..., 0, diagonal, diagonal] = 1.0
    return correlations


def with_unit_variances(covariances: Array, phase_order: PhaseOrder) -> Array:
    """Scale (S, p+1, K, K) covariances to correlations."""
    std = np.sqrt(covariances[:, 0].diagonal(axis1=1, axis2=2))
    earlier_std = std[phase_order.before(np.arange(covariances.shape[1]))]
    return set_unit_variances(covariances / (std[:, None, :, None] * earlier_std[:, :, None, :]))


def is_positive_definite(windows: Array, floor: float) -> bool:
    """Tell whether every eigenvalue of every window exceeds ``floor``."""
    try:
        np.linalg.cholesky(windows - floor * np.eye(windows.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def with_floor(windows: Array, floor: float) -> Array:
    """Return the nearest matrices whose eigenvalues are at least ``floor``."""
    values, vectors = np.linalg.eigh(windows)
    return windows + with_spectrum(vectors, np.maximum(floor - values, 0))
