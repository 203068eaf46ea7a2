"""Sample lagged correlations, ``R[tau, i, j] = corr(x_i(t), x_j(t - tau))``.

A constant variable has correlation 1 with itself at lag 0, and 0 otherwise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .arrays import Array, divide, time_last
from .lagged_sums import lagged_sums
from .pair_sums import pair_sums
from .phases import StepPhases
from .windows import set_unit_variances

#: A variance under this share of the mean square is the rounding error of a constant.
_ROUNDING = 1e-10


class Estimate(NamedTuple):
    """Correlations, and the number of pairs behind each. Both are (..., S, lags, K, K)."""

    correlations: Array
    pairs: Array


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


def anomalies(values: Array, phases: StepPhases) -> Array:
    """Standardise (..., n, K) values within each phase, giving (..., K, n)."""
    series = time_last(values)
    for steps in phases.steps:
        own = np.ascontiguousarray(series[..., steps])
        if own.shape == series.shape:
            return standardise(series)
        if own.size:
            series[..., steps] = standardise(own)
    return series


def normal_scores(series: Array) -> Array:
    """Replace (..., n) series by the standardised normal quantiles of their ranks."""
    ranks = rankdata(series, axis=-1, nan_policy="omit")
    counts = np.sum(~np.isnan(series), axis=-1, keepdims=True)
    return standardise(ndtri(divide(ranks - 0.5, counts)))


def scores_by_phase(series: Array, phases: StepPhases) -> Array:
    """Return the normal scores of (..., n) series within each phase."""
    scores = np.empty(series.shape)
    for steps in phases.steps:
        own = series[..., steps]
        if own.size:
            scores[..., steps] = normal_scores(own)
    return scores


def correlate(series: Array, max_lag: int, phases: StepPhases) -> Estimate:
    """Correlate (..., K, n) anomalies, with t in each phase in turn."""
    if needs_pairwise(series, phases):
        return _pairwise_products(series, max_lag, phases)
    correlations = lagged_products(series, max_lag)
    pairs = series.shape[-1] - np.arange(max_lag + 1)[:, None, None]
    return Estimate(correlations, np.broadcast_to(pairs, correlations.shape))


def needs_pairwise(series: Array, phases: StepPhases) -> bool:
    """Tell whether the correlations rest on different steps from one entry to the next."""
    return phases.count > 1 or bool(np.isnan(series).any())


def lagged_products(series: Array, max_lag: int) -> Array:
    """Correlate complete, standardised (..., K, n) series, giving (..., 1, max_lag+1, K, K)."""
    # R(tau) = sum_t x(t) x(t - tau)' / n
    # Dividing by n at every lag keeps the window matrix positive semidefinite.
    correlations = lagged_sums(series, max_lag) / series.shape[-1]
    return set_unit_variances(correlations)[..., None, :, :, :]


def _pairwise_products(series: Array, max_lag: int, phases: StepPhases) -> Estimate:
    """Find Pearson's coefficient of each entry on its own pairs.

    That stays accurate near 1 whatever is missing. It is multiplied by (n - tau) / n, the share
    of a correlation that the estimate from a complete series keeps.
    """
    sums = pair_sums(series, max_lag, phases)
    pairs = sums.pairs

    def spread(values: Array, squares: Array) -> Array:
        variance = pairs * squares - values * values
        return np.sqrt(np.where(variance > _ROUNDING * pairs * squares, variance, 0.0))

    # r = (m Sxy - Sx Sy) / sqrt((m Sxx - Sx^2) (m Syy - Sy^2)), over m pairs
    scale = spread(sums.x, sums.xx) * spread(sums.y, sums.yy)
    pearson = divide(pairs * sums.xy - sums.x * sums.y, scale).clip(-1, 1)
    taper = 1 - np.arange(max_lag + 1) / series.shape[-1]
    return Estimate(set_unit_variances(pearson * taper[:, None, None]), pairs)
