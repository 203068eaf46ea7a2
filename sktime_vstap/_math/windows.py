"""Lagged correlations as the covariance of a window of p + 1 steps, and back.

With one season the window matrix is the paper's block Toeplitz R_Z. The correlations
belong to some Gaussian process exactly when the window of every season is positive definite.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, with_spectrum


@dataclass(frozen=True)
class Cycle:
    """How seasons follow one another.

    ``step`` is 1 when each time step is in the next season (monthly data by month), and 0
    when a season lasts many steps (daily data by month) and is stationary while it does.
    """

    count: int = 1
    step: int = 0

    def before(self, lags: Array | int) -> Array:
        """Return the season that lies ``lags`` steps before each season: (S, *lags.shape)."""
        return np.subtract.outer(np.arange(self.count), self.step * np.asarray(lags)) % self.count

    def led_in(self, seasons: Array) -> Array:
        """Put before ``seasons`` the one that the first of them expects to follow."""
        return np.append(self.before(1)[seasons[0]], seasons)


def to_windows(correlations: Array, cycle: Cycle) -> Array:
    """Map (..., S, p+1, K, K) to the covariance of x(t-p), ..., x(t), for t in each season."""
    *batch, n_lags, width, _ = correlations.shape
    both_ways = np.concatenate([correlations[..., :0:-1, :, :].mT, correlations], axis=-3)
    row, column = np.indices((n_lags, n_lags))
    season = cycle.before(n_lags - 1 - np.maximum(row, column))
    blocks = both_ways[..., season, row - column + n_lags - 1, :, :]
    return blocks.swapaxes(-3, -2).reshape(*batch, n_lags * width, n_lags * width)


def from_windows(windows: Array, width: int, cycle: Cycle) -> Array:
    """Average the repeats of each correlation in (S, d, d) windows, giving (S, p+1, K, K)."""
    n_lags = windows.shape[-1] // width
    blocks = windows.reshape(cycle.count, n_lags, width, n_lags, width).swapaxes(2, 3)
    correlations = np.empty((cycle.count, n_lags, width, width))
    for lag in range(n_lags):
        row = np.arange(lag, n_lags)
        holders = cycle.before(row - (n_lags - 1))
        correlations[:, lag] = blocks[holders, row, row - lag].mean(axis=1)
    correlations[:, 0] = (correlations[:, 0] + correlations[:, 0].mT) / 2
    return correlations


def set_unit_variances(correlations: Array) -> Array:
    """Write ones on the diagonal at lag 0, in place."""
    diagonal = np.arange(correlations.shape[-1])
    correlations[..., 0, diagonal, diagonal] = 1.0
    return correlations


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
