"""Sample lagged correlations, ``R[tau, i, j] = corr(x_i(t), x_j(t - tau))``.

A constant variable has correlation 1 with itself at lag 0, and 0 otherwise.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..data.seasons import StepSeasons
from ..numerics.arrays import Array, divide
from ..numerics.spectra import MANY_LAGS, lagged_sums
from .windows import set_unit_variances

#: A variance under this share of the mean square is rounding error, and the variable is constant.
_ROUNDING = 1e-10


class Estimate(NamedTuple):
    """Correlations, and the number of observed pairs behind each.

    Both have the same shape, which for lagged correlations is (..., S, lags, K, K).
    """

    correlations: Array
    pairs: Array


def correlate(series: Array, max_lag: int, seasons: StepSeasons) -> Estimate:
    """Estimate the correlations of (..., K, n) anomalies at lags 0 to ``max_lag``.

    The series must be standardised, and may have gaps. A pair of steps t and t - lag counts towards
    the season of t. The results are (..., S, max_lag+1, K, K).
    """
    if needs_pairwise(series, seasons):
        return _pairwise_products(series, max_lag, seasons)
    correlations = lagged_products(series, max_lag)
    pairs = series.shape[-1] - np.arange(max_lag + 1)[:, None, None]
    return Estimate(correlations, np.broadcast_to(pairs, correlations.shape))


def needs_pairwise(series: Array, seasons: StepSeasons) -> bool:
    """Return whether gaps or seasons make each correlation rest on a different set of steps."""
    return seasons.count > 1 or bool(np.isnan(series).any())


def lagged_products(series: Array, max_lag: int) -> Array:
    """Correlate complete, standardised (..., K, n) series, giving (..., 1, max_lag+1, K, K)."""
    # R(tau) = sum_t x(t) x(t - tau)' / n
    # Dividing by n at every lag keeps the window matrix positive semidefinite.
    correlations = lagged_sums(series, max_lag) / series.shape[-1]
    return set_unit_variances(correlations)[..., None, :, :, :]


def _pairwise_products(series: Array, max_lag: int, seasons: StepSeasons) -> Estimate:
    """Estimate each correlation by Pearson's coefficient of its own observed pairs.

    Pearson's coefficient stays accurate near 1 whatever is missing. It is multiplied by (n - tau) /
    n, the factor by which the estimate from a complete series is shrunk at lag tau.
    """
    sums = pair_sums(series, max_lag, seasons)
    taper = 1 - np.arange(max_lag + 1) / series.shape[-1]
    return Estimate(set_unit_variances(sums.pearson() * taper[:, None, None]), sums.pairs)


def correlate_with(series: Array, others: Array) -> Estimate:
    """Correlate (K, n) anomalies with (m, n) others at lag 0, giving (K, m)."""
    length = series.shape[1]
    if not (np.isnan(series).any() or np.isnan(others).any()):
        correlations = series @ others.T / length
        return Estimate(correlations, np.broadcast_to(length, correlations.shape))
    (x0, x1, x2), (y0, y1, y2) = _powers(series), _powers(others)
    sums = PairSums(x0 @ y0.T, x1 @ y0.T, x0 @ y1.T, x2 @ y0.T, x0 @ y2.T, x1 @ y1.T)
    return Estimate(sums.pearson(), sums.pairs)


# Sums over the observed pairs x = x_i(t), y = x_j(t - lag), for t in each season.

#: If a season lasts at least this number of steps on average, summing over each of its runs is
#: faster than gathering its steps.
_LONG_RUN = 24


class PairSums(NamedTuple):
    """The number of observed pairs (x, y), and their sums of x, y, x^2, y^2 and x y.

    For lagged series, all six broadcast to (..., S, lags, K, K).
    """

    pairs: Array
    x: Array
    y: Array
    xx: Array
    yy: Array
    xy: Array

    def pearson(self) -> Array:
        """Return ``(m Sxy - Sx Sy) / sqrt((m Sxx - Sx^2) (m Syy - Sy^2))``, over m pairs.

        The result is 0 where x or y is constant.
        """

        def spread(values: Array, squares: Array) -> Array:
            variance = self.pairs * squares - values * values
            return np.sqrt(np.where(variance > _ROUNDING * self.pairs * squares, variance, 0.0))

        scale = spread(self.x, self.xx) * spread(self.y, self.yy)
        return divide(self.pairs * self.xy - self.x * self.y, scale).clip(-1, 1)


def _powers(series: Array) -> tuple[Array, Array, Array]:
    """Return the powers 0, 1 and 2 of series, with zeros in their gaps."""
    gaps = np.isnan(series)
    filled = np.where(gaps, 0.0, series)
    return 1.0 - gaps, filled, filled * filled


def pair_sums(series: Array, max_lag: int, seasons: StepSeasons) -> PairSums:
    """Return the sums over the observed pairs of (..., K, n) series, for each season and lag."""
    if seasons.runs.mean_length >= _LONG_RUN and not np.isnan(series).any():
        return _of_complete_runs(series, max_lag, seasons)

    # One product per lag gives the sum of x^a y^b over the observed pairs, for a, b = 0, 1, 2.
    sums = sums_by_season(np.concatenate(_powers(series), axis=-2), max_lag, seasons)
    width = series.shape[-2]

    def total(a: int, b: int) -> Array:
        return sums[..., a * width : (a + 1) * width, b * width : (b + 1) * width]

    count = np.rint(total(0, 0))
    return PairSums(count, total(1, 0), total(0, 1), total(2, 0), total(0, 2), total(1, 1))


def sums_by_season(series: Array, max_lag: int, seasons: StepSeasons) -> Array:
    """Sum the lagged products of complete (..., K, n) series, giving (..., S, max_lag+1, K, K)."""
    if seasons.count == 1 and max_lag >= MANY_LAGS:
        return lagged_sums(series, max_lag)[..., None, :, :, :]
    *batch, width, n = series.shape
    sums = np.zeros((*batch, seasons.count, max_lag + 1, width, width))
    if seasons.runs.mean_length >= _LONG_RUN:
        lagged = _lagged(series, max_lag)
        for start, stop, season in np.transpose(seasons.runs).tolist():
            run = lagged[..., start:stop]
            sums[..., season, :, :, :] += run[..., :1, :, :] @ run.mT
        return sums

    rows = np.ascontiguousarray(series.mT)
    times = np.arange(n)
    for season, steps in enumerate(seasons.steps):
        season_times = times[steps]
        for lag in range(max_lag + 1):
            now = season_times[season_times >= lag]
            sums[..., season, lag, :, :] = rows.take(now, -2).mT @ rows.take(now - lag, -2)
    return sums


def _lagged(series: Array, max_lag: int) -> Array:
    """View (..., K, n) series at each lag, as (..., max_lag+1, K, n), zero before their start."""
    n = series.shape[-1]
    padded = np.zeros((*series.shape[:-1], max_lag + n), series.dtype)
    padded[..., max_lag:] = series
    return sliding_window_view(padded, n, axis=-1)[..., ::-1, :].swapaxes(-3, -2)


def _of_complete_runs(series: Array, max_lag: int, seasons: StepSeasons) -> PairSums:
    """Compute :func:`pair_sums` for series without gaps, whose seasons come in long runs.

    Only the products x y then need a pass over the series for each lag.
    """
    xy = sums_by_season(series, max_lag, seasons)
    count, _ = _now_and_lagged(np.ones((1, series.shape[-1])), max_lag, seasons)
    x, y = _now_and_lagged(series, max_lag, seasons)
    xx, yy = _now_and_lagged(series * series, max_lag, seasons)
    return PairSums(np.broadcast_to(count, xy.shape), x, y.mT, xx, yy.mT, xy)


def _now_and_lagged(series: Array, max_lag: int, seasons: StepSeasons) -> tuple[Array, Array]:
    """Sum x(t), and x(t - lag), over the steps t >= lag of each season.

    ``series`` is (..., K, n), without gaps. Both results are (..., S, max_lag+1, K, 1).
    """
    starts, stops, season_of_run = seasons.runs
    in_season = np.eye(seasons.count)[season_of_run]
    totals = np.add.reduceat(series, starts, axis=-1)[..., None, :] @ in_season

    # With each further lag, the sum of x(t) loses one more of the first steps.
    first = np.arange(max_lag).clip(max=series.shape[-1] - 1)
    lost = series[..., first, None] * np.eye(seasons.count)[seasons.of_step[first]]
    lost[..., series.shape[-1] :, :] = 0

    # The sum of x(t - lag) gains one more step before each run, and loses one at the run's end.
    def before(edges: Array) -> Array:
        steps = edges - np.arange(1, max_lag + 1)[:, None]
        return np.where(steps >= 0, series[..., steps.clip(0)], 0)

    gained = (before(starts) - before(stops)) @ in_season

    def accumulated(changes: Array) -> Array:
        by_lag = np.concatenate([totals, changes], axis=-2).cumsum(axis=-2)
        return by_lag.swapaxes(-3, -1)[..., None]

    return accumulated(-lost), accumulated(gained)
