"""Find the trends and cycles of a record. Both the warnings and ``AutoVSTAP`` go by these."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._math.data.record import Record
from .._math.marginals.trend_curves import Line, Spline
from .._math.numerics.arrays import Array, divide, position_of
from .._math.processes.order import complete_windows

#: The level is followed through so many equal stretches of the record.
_STRETCHES = 20
#: With fewer values than this, chance alone gives any of these patterns.
FEWEST_FOR_PATTERN = 50

#: A record is plainly not stationary if the means of its fifths hold this share of its variance.
#: A straight line puts 96% there, and persistent records far less.
_FIFTHS = 5
_DRIFT_SHARE = 0.65

#: A trend is visible if it moves the level by so many standard deviations, or multiplies that of
#: positive data by this factor. Irish wind, which serves as stationary, has 0.6 and 1.35.
_VISIBLE_CHANGE = 1.0
_VISIBLE_FACTOR = 1.5
#: It must also have so small a chance in a stationary record, over all its variables together.
_TREND_CHANCE = 0.01

#: A cycle is strong if it holds this share of the variance. The year holds 0.11 of Irish wind's,
#: 0.32 of a river's monthly flows and 0.75 of Seattle's temperature.
STRONG_SHARE = 0.35
_CYCLE_CHANCE = 1e-3
#: Of a wide record, only the variables with the largest shares are tested.
_MOST_TESTED = 20

#: 97.5% of random walks have a Dickey-Fuller t above this, with a line in the regression.
#: The changes at so many lags join it, so that an oscillation is no walk.
_UNIT_ROOT_T = -3.66
_UNIT_ROOT_LAGS = 4
#: A short record of any process passes that test, so its lag-1 correlation must also be this high.
_UNIT_ROOT_CORRELATION = 0.95


class SuspectedCycle(NamedTuple):
    """A cycle to look for: its ``name``, the ``part`` that each step is in, and what to do."""

    name: str
    part: Array
    remedy: str


class Anomalies(NamedTuple):
    """A record, and its standardised (C, K, n) ``series``, which are zero where not ``seen``."""

    record: Record
    series: Array
    seen: Array

    @classmethod
    def of(cls, record: Record, series: Array) -> Self:
        """Take series that have NaN for gaps. One with too few values shows no pattern."""
        seen = ~np.isnan(series)
        enough = seen.sum(axis=-1, keepdims=True) >= FEWEST_FOR_PATTERN
        if not (seen.all() and enough.all()):
            series = np.where(seen & enough, series, 0.0)
        return cls(record, series, seen)

    def with_gaps(self) -> Array:
        """Return the series with NaN for gaps."""
        return np.where(self.seen, self.series, np.nan)

    def by_stretch(self) -> tuple[Array, Array]:
        """Return the sum and the number of the values in each stretch."""
        starts = np.arange(_STRETCHES) * self.record.length // _STRETCHES
        sums = np.add.reduceat(self.series, starts, axis=-1)
        return sums, np.add.reduceat(self.seen, starts, axis=-1, dtype=int)


class Finding(NamedTuple):
    """A pattern of some ``size`` in one series. The ``text`` reads on from the word "a"."""

    size: float
    cell: int
    variable: int
    text: str


def find_trends(anomalies: Anomalies) -> Iterator[Finding]:
    """Yield each variable that drifts in some cell, and then each that has a steady trend."""
    while trend := find_drift(anomalies) or find_steady_trend(anomalies):
        yield trend
        is_other = np.arange(anomalies.record.width) != trend.variable
        anomalies = anomalies._replace(series=anomalies.series * is_other[:, None])


def find_drift(anomalies: Anomalies) -> Finding | None:
    """Find the series whose level changes most, if that is most of its variance."""
    # share = sum_b (sum of fifth b)^2 / n_b / n, as the anomalies have unit variance
    sums, counts = anomalies.by_stretch()
    shape = (*sums.shape[:-1], _FIFTHS, -1)
    between = divide(sums.reshape(shape).sum(axis=-1) ** 2, counts.reshape(shape).sum(axis=-1))
    share = divide(between.sum(axis=-1), counts.sum(axis=-1))
    if share.max() <= _DRIFT_SHARE:
        return None
    cell, variable = position_of(share.argmax(), share)
    column = anomalies.record.names.column(variable, cell)
    text = f"trend or shifts in level make up {share.max():.0%} of the variance of {column}"
    return Finding(share.max(), cell, variable, text)


def find_steady_trend(anomalies: Anomalies) -> Finding | None:
    """Fit a line to the means of the stretches, whose scatter about it shows what chance does."""
    record, series, _ = anomalies
    sums, counts = anomalies.by_stretch()
    weights = divide(counts, counts.sum(axis=-1, keepdims=True))
    time = (np.arange(_STRETCHES) + 0.5) / _STRETCHES
    time = time - np.vecdot(weights, time)[..., None]
    means = divide(sums, counts)
    time_variance = np.vecdot(weights, time * time)
    slope = divide(np.vecdot(weights, time * means), time_variance)

    # t = slope / sqrt(var(residual) / (var(time) (B - 2))), over B stretches
    residual_variance = np.vecdot(weights, (means - slope[..., None] * time) ** 2)
    freedom = np.maximum(np.count_nonzero(counts, axis=-1) - 2, 1)
    t = np.abs(slope) * np.sqrt(divide(time_variance * freedom, residual_variance))
    limit = _TREND_CHANCE / (2 * t.size)
    for cell, variable in np.argwhere(special.stdtr(freedom, -t) < limit):
        # Stretches that are short against the record's memory follow one another, and scatter too
        # little. So the slope must also stand out by the count of independent values.
        own = slope[cell, variable]
        line = own * ((np.arange(record.length) + 0.5) / record.length - 0.5)
        rest = (series[cell, variable] - line)[series[cell, variable] != 0]
        precision = independent_values(rest) * time_variance[cell, variable]
        chance = special.ndtr(-abs(own) * np.sqrt(precision))
        if chance < limit and (found := _if_visible(record, cell, variable, own)):
            return found
    return None


def independent_values(series: Array) -> float:
    """Count what n values about zero are worth, at a lag-1 correlation r: n (1 - r) / (1 + r)."""
    r = float(divide(series[1:] @ series[:-1], series @ series).clip(0, 1))
    return len(series) * (1 - r) / (1 + r)


def _if_visible(record: Record, cell: int, variable: int, slope: float) -> Finding | None:
    values = record.values[cell, :, variable]
    steps = np.flatnonzero(~np.isnan(values))
    unit = np.abs(values[steps]).max()
    first, last = np.polynomial.Polynomial.fit(steps, values[steps] / unit, 1)(steps[[0, -1]])
    change = abs(slope) * (steps[-1] - steps[0]) / record.length
    positive = values[steps].min() >= 0
    by_factor = positive and max(first, last) > _VISIBLE_FACTOR * min(first, last)
    if not (change > _VISIBLE_CHANGE or by_factor):
        return None
    column = record.names.column(variable, cell)
    text = f"trend takes {column} from {first * unit:.4g} to {last * unit:.4g}"
    return Finding(change, cell, variable, text)


def is_straight(anomalies: Anomalies, trend: Finding) -> bool:
    """Tell whether a line follows a trend as well as a smooth curve does, but for chance."""
    steps = np.flatnonzero(anomalies.seen[trend.cell, trend.variable])
    series = anomalies.series[trend.cell, trend.variable, steps]
    time = (steps - steps[0]) / (steps[-1] - steps[0])
    line, curve = Line().basis(time), Spline.suiting(len(steps), np.inf).basis(time)
    off_line, off_curve = (series - own @ np.linalg.lstsq(own, series)[0] for own in (line, curve))
    # Among m independent values, (RSS of the line - RSS of the curve) / (RSS of the curve / m) is
    # chi-squared, with a degree of freedom for each parameter that the curve adds.
    gain = off_line @ off_line - off_curve @ off_curve
    excess = divide(gain * independent_values(off_curve), off_curve @ off_curve)
    return bool(special.chdtrc(curve.shape[1] - line.shape[1], excess.clip(0)) >= _TREND_CHANCE)


def find_wandering(anomalies: Anomalies) -> list[tuple[int, int]]:
    """List the (cell, variable) of each series that returns to no level or line, like a price."""
    series = anomalies.with_gaps()
    squared_changes = np.diff(series) ** 2
    r = 1 - divide(np.nansum(squared_changes, axis=-1), 2 * np.sum(squared_changes >= 0, axis=-1))
    suspects = np.argwhere((r > _UNIT_ROOT_CORRELATION) & anomalies.series.any(axis=-1)).tolist()
    return [(cell, k) for cell, k in suspects if _dickey_fuller(series[cell, k]) > _UNIT_ROOT_T]


def _dickey_fuller(series: Array) -> float:
    """Return the t of g in  dx(t) = g x(t-1) + a + b t + sum_k c_k dx(t-k) + e(t)."""
    time = np.linspace(0, 1, len(series))
    windows = complete_windows(np.stack([series, time]), _UNIT_ROOT_LAGS + 1)
    if len(windows) < FEWEST_FOR_PATTERN:
        return -np.inf
    past, now, time = windows[:, :-2:2], windows[:, -2], windows[:, -1]
    others = np.column_stack([np.ones_like(time), time, np.diff(past)])
    # With the other regressors taken out of both, this is a regression on x(t-1) alone.
    both = np.column_stack([now - past[:, 0], past[:, 0]])
    change, level = (both - others @ np.linalg.lstsq(others, both)[0]).T
    if np.allclose(change, 0):  # A line or a wave without noise
        return -np.inf
    r = change @ level / np.sqrt((change @ change) * (level @ level))
    return float(r * np.sqrt((len(time) - others.shape[1] - 1) / max(1 - r * r, 1e-12)))


def find_cycle(anomalies: Anomalies, cycle: SuspectedCycle, least_share: float) -> Finding | None:
    """Find the series in which a cycle is strongest, among those where chance cannot explain it."""
    part, means, counts = _by_part(anomalies, cycle)
    shares = divide(np.vecdot(means * means, counts), counts.sum(axis=-1))
    for position in np.argsort(-shares, axis=None, kind="stable")[:_MOST_TESTED]:
        cell, variable = position_of(position, shares)
        share = shares[cell, variable]
        if share <= least_share:
            break
        seen = anomalies.seen[cell, variable]
        series = anomalies.series[cell, variable, seen]
        chance = _chance_of_cycle(series, part[seen], means[cell, variable])
        if chance * shares.size < _CYCLE_CHANCE:
            column = anomalies.record.names.column(variable, cell)
            text = f"{cycle.name} cycle makes up {share:.0%} of the variance of {column}"
            return Finding(share, cell, variable, text)
    return None


def without_cycle(anomalies: Anomalies, cycle: SuspectedCycle) -> Anomalies:
    """Take from each value the mean of its part of the cycle."""
    part, means, _ = _by_part(anomalies, cycle)
    return anomalies._replace(series=anomalies.series - means[..., part] * anomalies.seen)


def _by_part(anomalies: Anomalies, cycle: SuspectedCycle) -> tuple[Array, Array, Array]:
    """Number the parts that occur. Return that of each step, and their means and counts."""
    order = np.argsort(cycle.part, kind="stable")
    parts, starts = np.unique(cycle.part[order], return_index=True)
    counts = np.add.reduceat(anomalies.seen.take(order, axis=-1), starts, axis=-1, dtype=int)
    means = divide(np.add.reduceat(anomalies.series.take(order, axis=-1), starts, axis=-1), counts)
    return np.searchsorted(parts, cycle.part), means, counts


def _chance_of_cycle(series: Array, part: Array, means: Array) -> float:
    """Return the chance that the ``means`` of the parts differ as much without any cycle."""
    fitted = means[part]
    rest = series - fitted
    visit = np.append(0, np.cumsum(np.diff(part) != 0))
    if visit[-1] + 1 >= 2 * len(means):
        # Neighbouring values are alike, so what counts is how a part differs between its visits.
        unexplained = np.sum(np.bincount(visit, rest) ** 2 / np.bincount(visit))
        independent = float(visit[-1] + 1)
    else:
        unexplained = rest @ rest
        # With a single cycle, the series overstates its memory, and the rest understates it.
        independent = np.sqrt(independent_values(series) * independent_values(rest))
        independent = max(independent, 2 * len(means))
    # Among m independent values, the share between G groups is Beta((G - 1) / 2, (m - G) / 2).
    share = fitted @ fitted / (fitted @ fitted + unexplained)
    return special.betaincc((len(means) - 1) / 2, (independent - len(means)) / 2, share)
