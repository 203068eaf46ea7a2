"""Sums over the observed pairs ``x = x_i(t)``, ``y = x_j(t - lag)``, for t in each phase."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Array
from .lagged_sums import MANY_LAGS, lagged_sums
from .phases import StepPhases

#: Phases that last so many steps are faster to sum run by run than to gather.
_LONG_RUN = 24


class PairSums(NamedTuple):
    """The number of pairs and their sums, which broadcast to (..., S, lags, K, K)."""

    pairs: Array
    x: Array
    y: Array
    xx: Array
    yy: Array
    xy: Array


def pair_sums(series: Array, max_lag: int, phases: StepPhases) -> PairSums:
    """Sum (..., K, n) series, which may have gaps."""
    gaps = np.isnan(series)
    if phases.runs.mean_length >= _LONG_RUN and not gaps.any():
        return _of_complete_runs(series, max_lag, phases)

    # One product per lag gives the sum of x^a y^b over the observed pairs, for a, b = 0, 1, 2.
    filled = np.where(gaps, 0.0, series)
    powers = np.concatenate([~gaps, filled, filled * filled], axis=-2, dtype=float)
    sums = sums_by_phase(powers, max_lag, phases)
    width = series.shape[-2]

    def total(a: int, b: int) -> Array:
        return sums[..., a * width : (a + 1) * width, b * width : (b + 1) * width]

    count = np.rint(total(0, 0))
    return PairSums(count, total(1, 0), total(0, 1), total(2, 0), total(0, 2), total(1, 1))


def sums_by_phase(series: Array, max_lag: int, phases: StepPhases) -> Array:
    """Sum the lagged products of complete (..., K, n) series, giving (..., S, max_lag+1, K, K)."""
    if phases.count == 1 and max_lag >= MANY_LAGS:
        return lagged_sums(series, max_lag)[..., None, :, :, :]
    *batch, width, n = series.shape
    sums = np.zeros((*batch, phases.count, max_lag + 1, width, width))
    if phases.runs.mean_length >= _LONG_RUN:
        lagged = _lagged(series, max_lag)
        for start, stop, phase in np.transpose(phases.runs).tolist():
            own = lagged[..., start:stop]
            sums[..., phase, :, :, :] += own[..., :1, :, :] @ own.mT
        return sums

    rows = np.ascontiguousarray(series.mT)
    times = np.arange(n)
    for phase, steps in enumerate(phases.steps):
        own = times[steps]
        for lag in range(max_lag + 1):
            now = own[own >= lag]
            sums[..., phase, lag, :, :] = rows.take(now, -2).mT @ rows.take(now - lag, -2)
    return sums


def _lagged(series: Array, max_lag: int) -> Array:
    """View (..., K, n) series at each lag, as (..., max_lag+1, K, n), with zeros before them."""
    n = series.shape[-1]
    padded = np.zeros((*series.shape[:-1], max_lag + n), series.dtype)
    padded[..., max_lag:] = series
    return sliding_window_view(padded, n, axis=-1)[..., ::-1, :].swapaxes(-3, -2)


def _of_complete_runs(series: Array, max_lag: int, phases: StepPhases) -> PairSums:
    """Sum without gaps, where only the products need a pass for each lag."""
    xy = sums_by_phase(series, max_lag, phases)
    count, _ = _now_and_lagged(np.ones((1, series.shape[-1])), max_lag, phases)
    x, y = _now_and_lagged(series, max_lag, phases)
    xx, yy = _now_and_lagged(series * series, max_lag, phases)
    return PairSums(np.broadcast_to(count, xy.shape), x, y.mT, xx, yy.mT, xy)


def _now_and_lagged(series: Array, max_lag: int, phases: StepPhases) -> tuple[Array, Array]:
    """Sum x(t), and x(t - lag), over the t >= lag of each phase. Both are (..., S, lags, K, 1)."""
    starts, stops, of_run = phases.runs
    in_phase = np.eye(phases.count)[of_run]
    totals = np.add.reduceat(series, starts, axis=-1)[..., None, :] @ in_phase

    # With each further lag, x(t) loses one more of the first steps.
    first = np.arange(max_lag).clip(max=series.shape[-1] - 1)
    lost = series[..., first, None] * np.eye(phases.count)[phases.of_step[first]]
    lost[..., series.shape[-1] :, :] = 0

    # And x(t - lag) gains the step before each run, and loses its last.
    def before(edges: Array) -> Array:
        steps = edges - np.arange(1, max_lag + 1)[:, None]
        return np.where(steps >= 0, series[..., steps.clip(0)], 0)

    gained = (before(starts) - before(stops)) @ in_phase

    def accumulated(changes: Array) -> Array:
        by_lag = np.concatenate([totals, changes], axis=-2).cumsum(axis=-2)
        return by_lag.swapaxes(-3, -1)[..., None]

    return accumulated(-lost), accumulated(gained)
