"""The statistics by which users judge generated series.

Unless stated otherwise, each takes (K, n) series with NaN for gaps, and returns a (K,) array. A
statistic is NaN if the series is too short, or varies too little, to define it.
"""

import numpy as np

from ..numerics.arrays import Array, observed_mean, ratio
from .record import standardise

#: A block counts if at least this share of its steps has values.
_FILLED_SHARE = 0.8
#: A non-negative variable is intermittent, as rain is, if it is zero at this share of steps or
#: more.
_DRY_SHARE = 0.05


def is_never_negative(series: Array) -> Array:
    """Return a mask of the variables without negative values, which could be a flow."""
    return np.sum(series < 0, axis=1) == 0


def is_intermittent(series: Array) -> Array:
    """Return a mask of the variables that are never negative, and often exactly zero."""
    return is_never_negative(series) & (np.mean(series == 0, axis=1) >= _DRY_SHARE)


def _blocks(series: Array, size: int) -> Array:
    """Cut series into (K, blocks, size), and drop the steps that are left over.

    A block with too many gaps is set to NaN throughout.
    """
    blocks = series[:, : series.shape[1] // size * size].reshape(len(series), -1, size)
    filled = np.mean(~np.isnan(blocks), axis=-1, keepdims=True) >= _FILLED_SHARE
    return np.where(filled, blocks, np.nan)


def spread_of_block_means(series: Array, size: int) -> Array:
    """Return the standard deviation of the means of consecutive blocks of ``size`` steps."""
    means = observed_mean(_blocks(series, size))
    return np.sqrt(observed_mean((means - observed_mean(means)[:, None]) ** 2))


def mean_block_maximum(series: Array, size: int) -> Array:
    """Return the mean of the maxima of consecutive blocks of ``size`` steps."""
    return observed_mean(np.fmax.reduce(_blocks(series, size), axis=-1))


def spell_lengths(inside: Array) -> Array:
    """Return the length of each run of true values in one (n,) mask."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def mean_spell(inside: Array) -> Array:
    """Return the mean length of the runs of true values in a (K, n) mask. A gap ends a run."""
    starts = inside[:, 0] + np.sum(inside[:, 1:] & ~inside[:, :-1], axis=1)
    return ratio(inside.sum(axis=1), starts)


def storage(series: Array, yield_share: float) -> Array:
    """Return the size of the reservoir that supplies ``yield_share`` of the mean without fail.

    The series is the inflow, and the size is in multiples of its mean per step. This is the sequent
    peak method: the size is the deepest fall of the cumulative sum of inflow minus yield.
    """
    relative = ratio(series, observed_mean(series)[:, None])
    balance = np.nancumsum(relative - yield_share, axis=1)
    deepest = np.max(np.maximum.accumulate(balance.clip(0), axis=1) - balance, axis=1)
    return np.where(np.isnan(relative).all(axis=1), np.nan, deepest)


def asymmetry(series: Array) -> Array:
    """Return the skewness of the first differences: positive for quick rises and slow falls."""
    changes = np.diff(standardise(series), axis=1)
    squares = changes * changes
    return ratio(observed_mean(squares * changes), observed_mean(squares) ** 1.5)


def autocorrelation(series: Array, lag: int) -> Array:
    """Return Pearson's correlation of each series with itself ``lag`` steps before."""
    pairs = np.stack([series[:, lag:], series[:, :-lag]])
    later, earlier = standardise(np.where(np.isnan(pairs).any(axis=0), np.nan, pairs))
    return ratio(
        observed_mean(later * earlier), observed_mean(later**2) * observed_mean(earlier**2)
    )


def autocorrelation_of_sizes(series: Array, lags: range) -> Array:
    """Return the mean autocorrelation, over ``lags``, of the absolute distance from the mean."""
    sizes = standardise(np.abs(standardise(series)))
    filled = np.nan_to_num(sizes)
    total = np.sum([np.vecdot(filled[:, lag:], filled[:, :-lag]) for lag in lags], axis=0)
    return ratio(total / len(lags), np.vecdot(filled, filled))


def is_above_quantile(series: Array, level: float) -> Array:
    """Return a (K, n) mask of the values that exceed the ``level`` quantile of their series."""
    counts = np.sum(~np.isnan(series), axis=1, keepdims=True)
    positions = (level * (counts[:, 0] - 1)).astype(int)
    quantiles = [np.partition(row, at)[at] for row, at in zip(series, positions)]
    return series > np.reshape(quantiles, (-1, 1))


def joint_extremes(series: Array, level: float) -> Array:
    """Return the mean share of the other variables that are extreme when each variable is.

    A value is extreme if it exceeds the ``level`` quantile of its series.
    """
    extreme = is_above_quantile(series, level)
    others = extreme.sum(axis=0) - 1
    return ratio(extreme @ others, extreme.sum(axis=1) * (len(series) - 1))


def same_step_correlations(series: Array) -> Array:
    """Return the (K, K) correlations, each over the steps at which both variables have values."""
    standard = np.nan_to_num(standardise(series))
    squares = np.square(standard) @ ~np.isnan(series).T
    return ratio(standard @ standard.T, np.sqrt(squares * squares.T))


def means_where(series: Array, marks: Array) -> Array:
    """Return the (K, P) means over P sets of steps, given as the (P, n) mask ``marks``."""
    member = marks.T.astype(float)
    return ratio(np.nan_to_num(series) @ member, ~np.isnan(series) @ member)


def means_by_part(series: Array, part: Array, parts: Array) -> Array:
    """Return the (K, P) means over the steps whose label is each of the (P,) ``parts``.

    ``part`` is (n,): the label of each step, such as its month or its season.
    """
    return means_where(series, parts[:, None] == part)


def annual_maxima(series: Array, year: float) -> Array:
    """Return the (K, years) maxima of successive years, of ``year`` steps on average.

    A year with too many gaps is NaN. Those that every year has, as in a record of summers, do not
    count.
    """
    firsts = np.round(np.arange(0, series.shape[1] - 0.5, year)).astype(int)
    counts = np.add.reduceat(~np.isnan(series), firsts, axis=1)
    is_filled = counts >= _FILLED_SHARE * counts.max(axis=1, keepdims=True)
    return np.where(is_filled, np.fmax.reduceat(series, firsts, axis=1), np.nan)


def return_levels(maxima: Array, periods: Array) -> Array:
    """Return the (K, periods) levels that (K, years) ``maxima`` exceed once in ``periods`` years.

    The i-th largest of n has the return period (n + 1) / i, Weibull's plotting position. A level
    is NaN if its period is longer than that of the largest.
    """
    levels = np.full((len(maxima), len(periods)), np.nan)
    for row, own in zip(levels, maxima):
        own = np.sort(own[~np.isnan(own)])
        if own.size:
            ranks = (len(own) + 1) * (1 - 1 / periods)
            found = np.interp(ranks, np.arange(1, len(own) + 1), own)
            row[:] = np.where(periods <= len(own) + 1, found, np.nan)
    return levels
