"""Sample lagged correlations, ``R[tau, i, j] = corr(x_i(t), x_j(t - tau))``.

A constant variable has correlation 1 with itself at lag 0, and 0 otherwise.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .arrays import Array, divide, groups, time_last
from .windows import Cycle, set_unit_variances


def standardise(series: Array) -> Array:
    """Give (..., n) series zero mean and unit variance over their observed values."""
    # Dividing by the range first keeps squares finite and makes a constant exactly zero.
    low = np.fmin.reduce(series, axis=-1, keepdims=True)
    scaled = np.subtract(series, low, dtype=float)
    divide(scaled, np.fmax.reduce(scaled, axis=-1, keepdims=True), out=scaled)
    scaled -= _observed_mean(scaled)
    return divide(scaled, np.sqrt(_observed_mean(scaled * scaled)), out=scaled)


def _observed_mean(series: Array) -> Array:
    mean = series.mean(axis=-1, keepdims=True)
    if not np.isnan(mean).any():
        return mean
    count = np.sum(~np.isnan(series), axis=-1, keepdims=True)
    return divide(np.nansum(series, axis=-1, keepdims=True), count)


def anomalies(values: Array, seasons: Array | None) -> Array:
    """Standardise (..., n, K) values within each season, giving (..., K, n)."""
    series = time_last(values)
    if seasons is None:
        return standardise(series)
    for _, steps in groups(seasons):
        series[..., steps] = standardise(series.take(steps, axis=-1))
    return series


def normal_scores(series: Array) -> Array:
    """Replace (..., n) series by the standardised normal quantiles of their ranks."""
    ranks = rankdata(series, axis=-1, nan_policy="omit")
    return standardise(
        ndtri(divide(ranks - 0.5, np.sum(~np.isnan(series), axis=-1, keepdims=True)))
    )


def lagged_products(series: Array, max_lag: int) -> Array:
    """Correlate complete, standardised (..., K, n) series, giving (..., max_lag+1, K, K).

    Dividing by n at every lag keeps the window matrix positive semidefinite.
    """
    n = series.shape[-1]
    sums = [series[..., lag:] @ series[..., : max(n - lag, 0)].mT for lag in range(max_lag + 1)]
    return set_unit_variances(np.stack(sums, axis=-3) / n)


def pairwise_products(
    series: Array, max_lag: int, seasons: Array | None, cycle: Cycle
) -> tuple[Array, Array]:
    """Correlate (..., K, n) anomalies over the pairs that were observed, with t in each season.

    Each entry is Pearson's coefficient on its own pairs, which stays accurate near 1 whatever
    is missing, times (n - tau) / n as for a complete series. Returns the correlations and
    the numbers of pairs, each (..., S, max_lag+1, K, K).
    """
    *batch, width, n = series.shape
    seen = ~np.isnan(series.mT)
    filled = np.where(seen, series.mT, 0.0)
    powers = np.concatenate([seen, filled, filled * filled], axis=-1)
    sums = np.zeros((*batch, cycle.count, max_lag + 1, 3 * width, 3 * width))
    for season, steps in groups(np.zeros(n, int) if seasons is None else seasons):
        for lag in range(max_lag + 1):
            now = steps[steps >= lag]
            sums[..., season, lag, :, :] = powers.take(now, -2).mT @ powers.take(now - lag, -2)

    def total(i: int, j: int) -> Array:
        return sums[..., i * width : (i + 1) * width, j * width : (j + 1) * width]

    def spread(first: Array, second: Array) -> Array:
        variance = pairs * second - first * first
        return np.sqrt(np.where(variance > 1e-10 * pairs * second, variance, 0.0))

    pairs = total(0, 0)
    scale = spread(total(1, 0), total(2, 0)) * spread(total(0, 1), total(0, 2))
    pearson = divide(pairs * total(1, 1) - total(1, 0) * total(0, 1), scale).clip(-1, 1)
    return set_unit_variances(pearson * taper(n, max_lag)), pairs


def taper(n: int, max_lag: int) -> Array:
    """Return (n - tau) / n, the share of a correlation that its sample estimate keeps."""
    return (1 - np.arange(max_lag + 1) / n)[:, None, None]


def correlate(
    series: Array, max_lag: int, seasons: Array | None, cycle: Cycle
) -> tuple[Array, Array]:
    """Correlate any (..., K, n) anomalies. Returns what :func:`pairwise_products` does."""
    if seasons is not None or np.isnan(series).any():
        return pairwise_products(series, max_lag, seasons, cycle)
    correlations = lagged_products(series, max_lag)[..., None, :, :, :]
    pairs = series.shape[-1] - np.arange(max_lag + 1)[:, None, None]
    return correlations, np.broadcast_to(pairs, correlations.shape)
