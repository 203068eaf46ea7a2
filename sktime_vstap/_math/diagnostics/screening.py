"""Signs that a record does not suit a stationary model of its correlations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..data.messages import Warnings
from ..data.record import Record
from ..data.times import recurs
from ..numerics.arrays import Array, divide, position_of

_MISSING_CODES = np.array(
    [-99, -99.9, -99.99, -200, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768,
     999, 999.9, 9999, 9999.9, 99999, 32767, 65535, 1e20, -1e20, 1e30, -1e30, 9.96921e36]
)  # fmt: skip
#: A code that was stored in single precision is off by under this share.
_CODE_TOL = 1e-6

#: "A handful" of outliers: this many, or one in so many steps if that is more.
_FEWEST_OUTLIERS = 3
_STEPS_PER_OUTLIER = 2000
#: Skewed flows and rain keep under this share of their variance in a handful of values.
_OUTLIER_SHARE = 0.7
#: In a shorter column, the largest values of any skewed variable can hold that share.
_FEWEST_FOR_OUTLIERS = 200
#: The series of a panel have levels of their own if samples would vary so many times as much
#: within a series as they do.
_NARROWER = 1.5


class SuspectedCycle(NamedTuple):
    """A cycle to look for: its ``name``, the ``part`` that each step is in, and what to do."""

    name: str
    part: Array
    remedy: str


def screen(
    record: Record,
    series: Array,
    cycles: Sequence[SuspectedCycle],
    trend_remedy: str,
    warnings: Warnings,
    series_starts: Sequence[int] = (0,),
) -> None:
    """Look for outliers, trends and ``cycles``, given the anomalies.

    Call :func:`find_missing_codes` first, since those would pass for outliers. The series of a
    panel begin at ``series_starts``.
    """
    seen = ~np.isnan(series)
    if not seen.all():
        series = np.where(seen, series, 0.0)
    _find_outliers(record, series, seen.sum(axis=-1), warnings)
    if len(series_starts) > 1:
        series = _without_own_levels(record, series, seen, series_starts, warnings)
    find_patterns(record, series, seen, cycles, trend_remedy, warnings)


def find_unobserved_parts(
    record: Record, cycles: Sequence[SuspectedCycle], warnings: Warnings
) -> None:
    """Report a column that never has values in some hours, weekdays or months."""
    is_open = record.is_open
    gaps = np.isnan(record.values[:, is_open])
    if not gaps.any():
        return
    for cycle in cycles:
        part = cycle.part[is_open]
        visits = np.bincount(part[np.diff(part, prepend=-1) != 0])
        in_part = part[:, None] == np.flatnonzero(visits)
        missing = gaps.mT.astype(np.float32) @ in_part / in_part.sum(axis=0)
        never = missing == 1
        usual = divide(np.sum(missing * ~never, axis=-1), np.sum(~never, axis=-1))
        for cell, variable in np.argwhere(never.any(axis=-1)):
            own = never[cell, variable]
            if recurs(visits[visits > 0][own], usual[cell, variable], len(own)).any():
                warnings.add(
                    "cycle not covered",
                    own.mean(),
                    f"There are values of {record.names.column(variable, cell)} in only "
                    f"{1 - own.mean():.0%} of the {cycle.name} cycle, so what is drawn in the rest "
                    "is a guess. Drop the column, or those rows with X.dropna().",
                )


def _without_own_levels(
    record: Record, series: Array, seen: Array, starts: Sequence[int], warnings: Warnings
) -> Array:
    """Report the series of a panel that differ in level, which would pass for a trend."""
    counts = np.add.reduceat(seen, starts, axis=-1, dtype=int)
    means = divide(np.add.reduceat(series, starts, axis=-1), counts)
    total = counts.sum(axis=-1)
    share = divide(np.vecdot(means * means, counts), total)

    # Short stretches of a persistent process differ in level too, and samples then do as well. At
    # a lag-1 correlation r, a mean of L values has the variance (L + 2 sum_k (L - k) r^k) / L^2.
    pairs = np.sum(seen[..., 1:] & seen[..., :-1], axis=-1)
    changes = np.diff(series) * (seen[..., 1:] & seen[..., :-1])
    r = (1 - divide(np.vecdot(changes, changes), 2 * pairs)).clip(0, 1 - 1e-6)
    length = np.maximum(total / len(starts), 1)
    by_chance = ((1 + r) / (1 - r) - 2 * r * (1 - r**length) / (length * (1 - r) ** 2)) / length
    notable = share * ((share > _STRONG_SHARE) & (_NARROWER * (1 - share) < 1 - by_chance))
    if notable.any():
        cell, variable = position_of(notable.argmax(), notable)
        warnings.add(
            "levels",
            notable.max(),
            f"The series of X differ in level, which makes up {notable.max():.0%} of the variance "
            f"of {record.names.column(variable, cell)}. Samples will wander between the levels. "
            "Take each series' mean off first, or fit a model to each series.",
        )
    own_means = means.repeat(np.diff(starts, append=record.length), axis=-1)
    return divide(series - own_means * seen, np.sqrt((1 - share).clip(0))[..., None])


def find_missing_codes(record: Record, warnings: Warnings) -> bool:
    """Report extremes that are a well-known code, and return whether there were any."""
    found = False
    values = np.ascontiguousarray(record.values.mT)
    for extreme in (np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)):
        is_code = np.abs(extreme[..., None] - _MISSING_CODES) <= _CODE_TOL * np.abs(_MISSING_CODES)
        for cell, variable in np.argwhere(is_code.any(axis=-1)):
            code = extreme[cell, variable]
            column = values[cell, variable]
            if not _stands_apart(code, column):
                continue
            found = True
            count = int(np.sum(column == code))
            warnings.add(
                "missing code",
                count,
                f"{code:g} occurs {count} times in {record.names.column(variable, cell)}, far from "
                "the other values, and looks like a missing-value code. If it is, pass "
                f"na_values=[{code:g}] to read_csv, or use X.where(X != {code:g}).",
            )
    return found


def _stands_apart(code: float, column: Array) -> bool:
    """Tell whether a value is alone in being negative, or over half their range from the rest."""
    rest = column[(column != code) & ~np.isnan(column)]
    if not rest.size:
        return False
    return bool(code < 0 <= rest.min() or np.abs(rest - code).min() > np.ptp(rest) / 2)


def _find_outliers(record: Record, series: Array, counts: Array, warnings: Warnings) -> None:
    """Report a handful of values that hold most of the variance of a column that is not sparse."""
    handful = max(_FEWEST_OUTLIERS, series.shape[-1] // _STEPS_PER_OUTLIER)
    squares = series * series
    possible = squares.max(axis=-1) * handful > _OUTLIER_SHARE * counts
    for cell, variable in np.argwhere(possible & (counts >= _FEWEST_FOR_OUTLIERS)):
        steps = np.sort(np.argsort(squares[cell, variable])[-handful:])
        share = squares[cell, variable, steps].sum() / counts[cell, variable]
        lower, upper = np.nanpercentile(record.values[cell, :, variable], [25, 75])
        if share > _OUTLIER_SHARE and upper > lower:
            warnings.add(
                "outliers",
                share,
                f"A few outliers decide the correlations: {handful} values hold {share:.0%} of the "
                f"variance of {record.names.column(variable, cell)} (time steps "
                f"{', '.join(map(str, steps[:8]))}). If they are artefacts, set them to NaN or "
                "clip them, as in X.clip(X.quantile(0.001), X.quantile(0.999), axis=1).",
            )


# Trends and cycles that a stationary model will visibly lose.

#: The level is followed through so many equal stretches of the record.
_STRETCHES = 20
#: With fewer values than this, chance alone gives any of these patterns.
_FEWEST_VALUES = 50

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
_STRONG_SHARE = 0.35
_CYCLE_CHANCE = 1e-3


def find_patterns(
    record: Record,
    series: Array,
    seen: Array,
    cycles: Sequence[SuspectedCycle],
    trend_remedy: str,
    warnings: Warnings,
) -> None:
    """Report drift, ``cycles`` and trends, given the anomalies with zeros for gaps."""
    if record.length < _FEWEST_VALUES:
        return
    starts = np.arange(_STRETCHES) * record.length // _STRETCHES
    counts = np.add.reduceat(seen, starts, axis=-1, dtype=int)
    enough = counts.sum(axis=-1) >= _FEWEST_VALUES
    if not enough.all():
        series = series * enough[..., None]
    sums = np.add.reduceat(series, starts, axis=-1)
    if _find_drift(record, series, sums, counts, cycles, trend_remedy, warnings):
        return  # No other pattern can be told from it.
    for cycle in cycles:
        series = _find_cycle(record, series, seen, cycle, warnings)
    if cycles:
        sums = np.add.reduceat(series, starts, axis=-1)
    _find_steady_trend(record, series, sums, counts, trend_remedy, warnings)


def _find_drift(
    record: Record,
    series: Array,
    sums: Array,
    counts: Array,
    cycles: Sequence[SuspectedCycle],
    remedy: str,
    warnings: Warnings,
) -> bool:
    # share = sum_b (sum of fifth b)^2 / n_b / n, as the anomalies have unit variance
    shape = (*sums.shape[:-1], _FIFTHS, -1)
    between = divide(sums.reshape(shape).sum(axis=-1) ** 2, counts.reshape(shape).sum(axis=-1))
    share = divide(between.sum(axis=-1), counts.sum(axis=-1))
    if share.max() <= _DRIFT_SHARE:
        return False
    cell, variable = position_of(share.argmax(), share)
    message = (
        f"The record is not stationary: a trend or shifts in level make up {share.max():.0%} "
        f"of the variance of {record.names.column(variable, cell)}, and samples will not follow "
        f"them. {remedy}, or difference it first, as in X.diff().dropna()"
    )
    if cycles:
        message += f". It may be part of a {cycles[-1].name} cycle. {cycles[-1].remedy[:-1]}"
    elif not record.names.seasons and not record.times.positions(slice(0, 1)).size:
        message += ". If it is part of a cycle, set cycles= or season="
    changes = np.diff(series[cell, variable])
    if np.allclose(changes, changes[0]):
        message += ". It moves in equal steps: if it counts rows or days, make it the index"
    warnings.add("drift", share.max(), f"{message}.")
    return True


def _find_steady_trend(
    record: Record, series: Array, sums: Array, counts: Array, remedy: str, warnings: Warnings
) -> None:
    """Fit a line to the means of the stretches, whose scatter about it shows what chance does."""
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
        precision = _independent_values(rest) * time_variance[cell, variable]
        if special.ndtr(-abs(own) * np.sqrt(precision)) < limit:
            _report_if_visible(record, cell, variable, own, remedy, warnings)


def _independent_values(series: Array) -> float:
    """Count what n values about zero are worth, at a lag-1 correlation r: n (1 - r) / (1 + r)."""
    r = float(divide(series[1:] @ series[:-1], series @ series).clip(0, 1))
    return len(series) * (1 - r) / (1 + r)


def _report_if_visible(
    record: Record, cell: int, variable: int, slope: float, remedy: str, warnings: Warnings
) -> None:
    values = record.values[cell, :, variable]
    steps = np.flatnonzero(~np.isnan(values))
    unit = np.abs(values[steps]).max()
    first, last = np.polynomial.Polynomial.fit(steps, values[steps] / unit, 1)(steps[[0, -1]])
    change = abs(slope) * (steps[-1] - steps[0]) / record.length
    positive = values[steps].min() >= 0
    by_factor = positive and max(first, last) > _VISIBLE_FACTOR * min(first, last)
    if change > _VISIBLE_CHANGE or by_factor:
        warnings.add(
            "drift",
            0,
            f"The record is not stationary: a trend takes {record.names.column(variable, cell)} "
            f"from {first * unit:.4g} to {last * unit:.4g}, and samples will not follow it. "
            f"{remedy}.",
        )


def _find_cycle(
    record: Record, series: Array, seen: Array, cycle: SuspectedCycle, warnings: Warnings
) -> Array:
    """Report a cycle that holds much of the variance that the model's own seasons leave.

    Returns the series without it, since part of a cycle would pass for a trend.
    """
    order = np.argsort(cycle.part, kind="stable")
    parts, starts = np.unique(cycle.part[order], return_index=True)
    counts = np.add.reduceat(seen.take(order, axis=-1), starts, axis=-1, dtype=int)
    means = divide(np.add.reduceat(series.take(order, axis=-1), starts, axis=-1), counts)
    share = divide(np.vecdot(means * means, counts), counts.sum(axis=-1))
    if share.max() <= _STRONG_SHARE:
        return series

    part = np.searchsorted(parts, cycle.part)
    cell, variable = position_of(share.argmax(), share)
    observed = seen[cell, variable]
    chance = _chance_of_cycle(
        series[cell, variable, observed], part[observed], means[cell, variable]
    )
    if chance * share.size >= _CYCLE_CHANCE:
        return series
    warnings.add(
        f"{cycle.name} cycle",
        share.max(),
        f"A {cycle.name} cycle makes up {share.max():.0%} of the variance of "
        f"{record.names.column(variable, cell)}, and samples will not have it. {cycle.remedy}",
    )
    return series - means[..., part] * seen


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
        independent = np.sqrt(_independent_values(series) * _independent_values(rest))
        independent = max(independent, 2 * len(means))
    # Among m independent values, the share between G groups is Beta((G - 1) / 2, (m - G) / 2).
    share = fitted @ fitted / (fitted @ fitted + unexplained)
    return special.betaincc((len(means) - 1) / 2, (independent - len(means)) / 2, share)
