"""The statistics by which users judge generated series. Each takes (K, n) series with gaps.

A statistic that a series is too short or too constant for is NaN.
"""

import numpy as np

from ..numerics.arrays import Array, observed_mean, ratio
from .record import standardise

#: A block counts if this share of its steps has values.
_FILLED_SHARE = 0.8
#: A variable is intermittent, as rain is, if so large a share of its values is zero.
_DRY_SHARE = 0.05


def is_never_negative(series: Array) -> Array:
    """Tell the variables that could be a flow."""
    return np.sum(series < 0, axis=1) == 0


def is_intermittent(series: Array) -> Array:
    """Tell the variables that are zero or an amount."""
    return is_never_negative(series) & (np.mean(series == 0, axis=1) >= _DRY_SHARE)


def _blocks(series: Array, size: int) -> Array:
    """Cut series into (K, blocks, size). Blocks with too many gaps are all NaN."""
    blocks = series[:, : series.shape[1] // size * size].reshape(len(series), -1, size)
    filled = np.mean(~np.isnan(blocks), axis=-1, keepdims=True) >= _FILLED_SHARE
    return np.where(filled, blocks, np.nan)


def spread_of_block_means(series: Array, size: int) -> Array:
    """Return the standard deviation of the means of ``size`` steps."""
    means = observed_mean(_blocks(series, size))
    return np.sqrt(observed_mean((means - observed_mean(means)[:, None]) ** 2))


def mean_block_maximum(series: Array, size: int) -> Array:
    """Return the mean of the largest value in each ``size`` steps."""
    return observed_mean(np.fmax.reduce(_blocks(series, size), axis=-1))


def spell_lengths(inside: Array) -> Array:
    """Return the length of each run of true values in one series."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def mean_spell(inside: Array) -> Array:
    """Return the mean length of the runs of true values. A gap ends a run."""
    starts = inside[:, 0] + np.sum(inside[:, 1:] & ~inside[:, :-1], axis=1)
    return ratio(inside.sum(axis=1), starts)


def storage(series: Array, yield_share: float) -> Array:
    """Return the reservoir that supplies that share of the mean without fail, in steps of the mean.

    This is the sequent peak: the deepest fall of the running sum of inflow less yield.
    """
    relative = ratio(series, observed_mean(series)[:, None])
    balance = np.nancumsum(relative - yield_share, axis=1)
    deepest = np.max(np.maximum.accumulate(balance.clip(0), axis=1) - balance, axis=1)
    return np.where(np.isnan(relative).all(axis=1), np.nan, deepest)


def asymmetry(series: Array) -> Array:
    """Return the skewness of the changes: positive for quick rises and slow falls."""
    changes = np.diff(standardise(series), axis=1)
    squares = changes * changes
    return ratio(observed_mean(squares * changes), observed_mean(squares) ** 1.5)


def autocorrelation_of_sizes(series: Array, lags: range) -> Array:
    """Return the mean autocorrelation, over ``lags``, of the absolute distance from the mean."""
    sizes = standardise(np.abs(standardise(series)))
    filled = np.nan_to_num(sizes)
    total = np.sum([np.vecdot(filled[:, lag:], filled[:, :-lag]) for lag in lags], axis=0)
    return ratio(total / len(lags), np.vecdot(filled, filled))


def is_above_quantile(series: Array, level: float) -> Array:
    """Mark the values that pass the ``level`` quantile of their own series."""
    counts = np.sum(~np.isnan(series), axis=1, keepdims=True)
    position = (level * (counts - 1)).astype(int)
    return series > np.take_along_axis(np.sort(series, axis=1), position, axis=1)


def joint_extremes(series: Array, level: float) -> Array:
    """Return the share of the other variables that pass their ``level`` quantile when one does."""
    extreme = is_above_quantile(series, level)
    others = extreme.sum(axis=0) - 1
    return ratio(extreme @ others, extreme.sum(axis=1) * (len(series) - 1))


def same_step_correlations(series: Array) -> Array:
    """Return the (K, K) correlations, each over the steps at which both variables have values."""
    standard = np.nan_to_num(standardise(series))
    squares = np.square(standard) @ ~np.isnan(series).T
    return ratio(standard @ standard.T, np.sqrt(squares * squares.T))


def means_where(series: Array, marks: Array) -> Array:
    """Return the (K, P) means over each of (P, n) sets of marked steps."""
    member = marks.T.astype(float)
    return ratio(np.nan_to_num(series) @ member, ~np.isnan(series) @ member)


def means_by_part(series: Array, part: Array, parts: Array) -> Array:
    """Return the (K, parts) means of the steps in each of ``parts``."""
    return means_where(series, parts[:, None] == part)
