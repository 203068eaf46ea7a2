"""Find the trends and cycles of a record, for the warnings of a fit and for ``AutoVSTAP``."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._math.data.record import Record
from .._math.marginals.trend_curves import Line, Spline
from .._math.numerics.arrays import Array, divide, position_of

#: Trends are measured on the means of this number of equal stretches of the record.
_STRETCHES = 20
#: The fewest values in which a pattern is looked for. With fewer, any of them can arise by chance.
FEWEST_FOR_PATTERN = 50

#: A record is clearly not stationary if the means of its fifths explain more than ``_DRIFT_SHARE``
#: of its variance. For a straight line they explain 96%, and for persistent records far less.
_FIFTHS = 5
_DRIFT_SHARE = 0.65

#: A trend is visible if it moves the level by ``_VISIBLE_CHANGE`` standard deviations, or changes
#: the level of non-negative data by ``_VISIBLE_FACTOR``. The Irish wind record, which serves as
#: stationary, has 0.6 and 1.35.
_VISIBLE_CHANGE = 1.0
_VISIBLE_FACTOR = 1.5
#: A trend must also be significant at this level, with a Bonferroni correction over all series.
_TREND_CHANCE = 0.01

#: A cycle is strong if it explains this share of the variance. The yearly cycle explains 0.11 for
#: Irish wind, 0.32 for a river's monthly flows and 0.75 for Seattle's temperature.
STRONG_SHARE = 0.35
#: The significance level for a cycle, with a Bonferroni correction over all series.
_CYCLE_CHANCE = 1e-3
#: The most series that are tested for a cycle. Those in which it explains most are taken.
_MOST_TESTED = 20


class SuspectedCycle(NamedTuple):
    """A cycle to look for.

    ``part`` is (n,), and labels the part of the cycle that each step is in, such as its month.
    ``name`` and ``remedy`` are for the message: the remedy says how to model the cycle.
    """

    name: str
    part: Array
    remedy: str


class Anomalies(NamedTuple):
    """A record and its standardised (C, K, n) ``series``.

    ``seen`` is a (C, K, n) mask of the observed values. The series are zero in the gaps.
    """

    record: Record
    series: Array
    seen: Array

    @classmethod
    def of(cls, record: Record, series: Array) -> Self:
        """Wrap standardised (C, K, n) series that have NaN for gaps.

        A series with fewer than ``FEWEST_FOR_PATTERN`` values is set to zero, so that no pattern is
        found in it.
        """
        seen = ~np.isnan(series)
        enough = seen.sum(axis=-1, keepdims=True) >= FEWEST_FOR_PATTERN
        if not (seen.all() and enough.all()):
            series = np.where(seen & enough, series, 0.0)
        return cls(record, series, seen)

    def with_gaps(self) -> Array:
        """Return the series with NaN for gaps."""
        return np.where(self.seen, self.series, np.nan)

    def without(self, variable: int) -> Self:
        """Set one variable to zero, so that a search goes on to the others."""
        is_other = np.arange(self.record.width) != variable
        return self._replace(series=self.series * is_other[:, None])

    def by_stretch(self) -> tuple[Array, Array]:
        """Return the sum and the count of the values in each stretch, both (C, K, _STRETCHES)."""
        starts = np.arange(_STRETCHES) * self.record.length // _STRETCHES
        sums = np.add.reduceat(self.series, starts, axis=-1)
        return sums, np.add.reduceat(self.seen, starts, axis=-1, dtype=int)


class Finding(NamedTuple):
    """A pattern in the series of one ``cell`` and ``variable``.

    ``size`` is the share of the variance that it explains, or for a steady trend the change in
    standard deviations. ``text`` describes it, and follows the word "a" in a message.
    """

    size: float
    cell: int
    variable: int
    text: str


def find_trends(anomalies: Anomalies) -> Iterator[Finding]:
    """Yield one finding for each variable that drifts or has a steady trend in any cell.

    The variables that drift come first.
    """
    while trend := find_trend(anomalies):
        yield trend
        anomalies = anomalies.without(trend.variable)


def find_trend(anomalies: Anomalies) -> Finding | None:
    """Find a series that drifts, or else one with a steady trend."""
    return find_drift(anomalies) or find_steady_trend(anomalies)


def find_drift(anomalies: Anomalies) -> Finding | None:
    """Find the series whose fifths' means explain the largest share of its variance.

    Returns None unless that share is above ``_DRIFT_SHARE``.
    """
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
    """Return the first series that has a significant and visible linear trend, or None.

    A line is fitted to the means of the stretches, weighted by their counts. The scatter of the
    means about the line gives the standard error of its slope.
    """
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
    degrees_of_freedom = np.maximum(np.count_nonzero(counts, axis=-1) - 2, 1)
    t = np.abs(slope) * np.sqrt(divide(time_variance * degrees_of_freedom, residual_variance))
    significance = _TREND_CHANCE / (2 * t.size)
    for cell, variable in np.argwhere(special.stdtr(degrees_of_freedom, -t) < significance):
        # If the stretches are short compared with the record's memory, their means are correlated
        # and scatter too little. So the slope must also be significant by the effective sample
        # size.
        series_slope = slope[cell, variable]
        line = series_slope * ((np.arange(record.length) + 0.5) / record.length - 0.5)
        residuals = (series[cell, variable] - line)[series[cell, variable] != 0]
        precision = independent_values(residuals) * time_variance[cell, variable]
        pvalue = special.ndtr(-abs(series_slope) * np.sqrt(precision))
        if pvalue < significance and (finding := _if_visible(record, cell, variable, series_slope)):
            return finding
    return None


def independent_values(series: Array) -> float:
    """Return the effective sample size of a centred (n,) series: n (1 - r) / (1 + r).

    Here r is the lag-1 correlation, clipped to the range 0 to 1.
    """
    r = float(divide(series[1:] @ series[:-1], series @ series).clip(0, 1))
    return len(series) * (1 - r) / (1 + r)


def _if_visible(record: Record, cell: int, variable: int, slope: float) -> Finding | None:
    """Return the finding of a linear trend if it is large enough to matter, or else None.

    ``slope`` is the change over the whole record, in standard deviations. The thresholds are
    ``_VISIBLE_CHANGE`` and ``_VISIBLE_FACTOR``.
    """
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
    """Return True unless a spline fits the series of ``trend`` significantly better than a line."""
    steps = np.flatnonzero(anomalies.seen[trend.cell, trend.variable])
    series = anomalies.series[trend.cell, trend.variable, steps]
    time = (steps - steps[0]) / (steps[-1] - steps[0])
    line, curve = Line().basis(time), Spline.suiting(len(steps), np.inf).basis(time)
    line_residuals, curve_residuals = (
        series - basis @ np.linalg.lstsq(basis, series)[0] for basis in (line, curve)
    )
    # Among m independent values, (RSS of the line - RSS of the curve) / (RSS of the curve / m) is
    # chi-squared, with a degree of freedom for each parameter that the curve adds.
    gain = line_residuals @ line_residuals - curve_residuals @ curve_residuals
    chi_squared = divide(
        gain * independent_values(curve_residuals), curve_residuals @ curve_residuals
    )
    return bool(
        special.chdtrc(curve.shape[1] - line.shape[1], chi_squared.clip(0)) >= _TREND_CHANCE
    )


def find_cycle(
    anomalies: Anomalies, cycle: SuspectedCycle, least_share: float, chance: float = _CYCLE_CHANCE
) -> Finding | None:
    """Find the series in which ``cycle`` is strongest, among those in which it is significant.

    Returns None unless the cycle explains more than ``least_share`` of that series' variance.
    ``chance`` is the significance level over all the series.
    """
    part, means, counts = _by_part(anomalies, cycle)
    shares = divide(np.vecdot(means * means, counts), counts.sum(axis=-1))
    for position in np.argsort(-shares, axis=None, kind="stable")[:_MOST_TESTED]:
        cell, variable = position_of(position, shares)
        share = shares[cell, variable]
        if share <= least_share:
            break
        seen = anomalies.seen[cell, variable]
        series = anomalies.series[cell, variable, seen]
        pvalue = _chance_of_cycle(series, part[seen], means[cell, variable])
        if pvalue * shares.size < chance:
            column = anomalies.record.names.column(variable, cell)
            text = f"{cycle.name} cycle makes up {share:.0%} of the variance of {column}"
            return Finding(share, cell, variable, text)
    return None


def without_cycle(anomalies: Anomalies, cycle: SuspectedCycle) -> Anomalies:
    """Subtract from each value the mean of its part of the cycle."""
    part, means, _ = _by_part(anomalies, cycle)
    return anomalies._replace(series=anomalies.series - means[..., part] * anomalies.seen)


def _by_part(anomalies: Anomalies, cycle: SuspectedCycle) -> tuple[Array, Array, Array]:
    """Group the steps by the G parts of the cycle that occur in the record.

    Returns the (n,) group of each step, from 0 to G - 1, and the (C, K, G) means and counts.
    """
    order = np.argsort(cycle.part, kind="stable")
    parts, starts = np.unique(cycle.part[order], return_index=True)
    counts = np.add.reduceat(anomalies.seen.take(order, axis=-1), starts, axis=-1, dtype=int)
    means = divide(np.add.reduceat(anomalies.series.take(order, axis=-1), starts, axis=-1), counts)
    return np.searchsorted(parts, cycle.part), means, counts


def _chance_of_cycle(series: Array, part: Array, means: Array) -> float:
    """Return the p-value of an analysis of variance between the parts of a cycle.

    ``series`` has the observed values of one series, ``part`` the group of each, and ``means`` the
    (G,) means of the groups. A *visit* is a run of consecutive values in one part.
    """
    fitted = means[part]
    residuals = series - fitted
    visit = np.append(0, np.cumsum(np.diff(part) != 0))
    if visit[-1] + 1 >= 2 * len(means):
        # Neighbouring values are correlated, so the mean of each visit counts as one observation.
        unexplained = np.sum(np.bincount(visit, residuals) ** 2 / np.bincount(visit))
        effective_size = float(visit[-1] + 1)
    else:
        unexplained = residuals @ residuals
        # With under two cycles, the series overstates the autocorrelation, and the residuals
        # understate it. So take the geometric mean of their effective sample sizes.
        effective_size = np.sqrt(independent_values(series) * independent_values(residuals))
        effective_size = max(effective_size, 2 * len(means))
    # Among m independent values, the share between G groups is Beta((G - 1) / 2, (m - G) / 2).
    share = fitted @ fitted / (fitted @ fitted + unexplained)
    return special.betaincc((len(means) - 1) / 2, (effective_size - len(means)) / 2, share)
