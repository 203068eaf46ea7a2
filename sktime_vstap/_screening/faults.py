"""Signs that a record does not suit a stationary model of its correlations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.data.times import recurs
from .._math.numerics.arrays import Array, divide, position_of
from .patterns import (
    STRONG_SHARE,
    Anomalies,
    Finding,
    SuspectedCycle,
    find_cycle,
    find_drift,
    find_steady_trend,
    without_cycle,
)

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


@dataclass(frozen=True)
class Screening:
    """The checks that a fit makes of its record.

    ``cycles`` are those of the calendar that the model lacks, and ``trend_remedy`` is what a
    warning of a trend advises.
    """

    cycles: Sequence[SuspectedCycle]
    trend_remedy: str

    def __call__(
        self, record: Record, components: Record, series: Array, warnings: Warnings
    ) -> None:
        """Check a record, given its components and their standardised (C, K, n) anomalies."""
        find_unobserved_parts(record, self.cycles, warnings)
        if not find_missing_codes(record, warnings):  # Codes would pass for outliers.
            self.find_patterns(components, series, warnings)

    def find_patterns(self, record: Record, series: Array, warnings: Warnings) -> None:
        """Report the outliers, levels, drift, cycles and trend in a record's anomalies."""
        anomalies = Anomalies.of(record, series)
        _find_outliers(anomalies, warnings)
        anomalies = without_own_levels(anomalies, warnings)
        if drift := find_drift(anomalies):
            message = _drift_message(anomalies, drift, self.cycles, self.trend_remedy)
            warnings.add("drift", drift.size, message)
            return  # No other pattern can be told from a drift.
        for cycle in self.cycles:
            if finding := find_cycle(anomalies, cycle, STRONG_SHARE):
                message = f"A {finding.text}, and samples will not have it. {cycle.remedy}"
                warnings.add(f"{cycle.name} cycle", finding.size, message)
                anomalies = without_cycle(anomalies, cycle)  # Part of it would pass for a trend.
        if trend := find_steady_trend(anomalies):
            message = f"The record is not stationary: a {trend.text}, and samples will not follow"
            warnings.add("drift", 0, f"{message} it. {self.trend_remedy}.")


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


def without_own_levels(anomalies: Anomalies, warnings: Warnings) -> Anomalies:
    """Centre each series of a panel, and report if their levels differ by more than chance.

    Left in, those levels would pass for a trend.
    """
    starts = anomalies.record.starts
    if len(starts) == 1:
        return anomalies
    record, series, seen = anomalies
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
    notable = share * ((share > STRONG_SHARE) & (_NARROWER * (1 - share) < 1 - by_chance))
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
    rest = divide(series - own_means * seen, np.sqrt((1 - share).clip(0))[..., None])
    return Anomalies(record, rest, seen)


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


def _find_outliers(anomalies: Anomalies, warnings: Warnings) -> None:
    """Report a handful of values that hold most of the variance of a column that is not sparse."""
    record, series, seen = anomalies
    counts = seen.sum(axis=-1)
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


def _drift_message(
    anomalies: Anomalies, drift: Finding, cycles: Sequence[SuspectedCycle], remedy: str
) -> str:
    record = anomalies.record
    message = (
        f"The record is not stationary: a {drift.text}, and samples will not follow them. "
        f"{remedy}, or difference it first, as in X.diff().dropna()"
    )
    if cycles:
        message += f". It may be part of a {cycles[-1].name} cycle. {cycles[-1].remedy[:-1]}"
    elif not record.names.seasons and not record.times.positions(slice(0, 1)).size:
        message += ". If it is part of a cycle, set cycles= or season="
    changes = np.diff(anomalies.series[drift.cell, drift.variable])
    if np.allclose(changes, changes[0]):
        message += ". It moves in equal steps: if it counts rows or days, make it the index"
    return f"{message}."
