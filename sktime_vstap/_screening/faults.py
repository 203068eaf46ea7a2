"""Warn of signs that a record does not suit a stationary model of its correlations."""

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

#: The numbers that data files commonly use to mark a missing value.
_MISSING_CODES = np.array(
    [-99, -99.9, -99.99, -200, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768,
     999, 999.9, 9999, 9999.9, 99999, 32767, 65535, 1e20, -1e20, 1e30, -1e30, 9.96921e36]
)  # fmt: skip
#: The relative tolerance in matching a code, which may have been stored in single precision.
_CODE_TOL = 1e-6

#: The check for outliers looks at a *handful* of the most extreme values: ``_FEWEST_OUTLIERS``, or
#: one for every ``_STEPS_PER_OUTLIER`` steps if that is more.
_FEWEST_OUTLIERS = 3
_STEPS_PER_OUTLIER = 2000
#: They are outliers if they hold more than this share of the variance. In skewed river flows and
#: rain they hold less.
_OUTLIER_SHARE = 0.7
#: The fewest values for that check. With fewer, any skewed variable could reach that share.
_FEWEST_FOR_OUTLIERS = 200
#: The series of a panel differ in level if the variance within a sample would be more than this
#: many times the variance within a series of the record.
_VARIANCE_RATIO = 1.5


@dataclass(frozen=True)
class Screening:
    """The checks that a fit makes of its record.

    ``cycles`` are the calendar cycles that the record could show and the model lacks.
    ``trend_remedy`` is the advice in a warning about a trend.
    """

    cycles: Sequence[SuspectedCycle]
    trend_remedy: str

    def __call__(
        self, record: Record, components: Record, series: Array, warnings: Warnings
    ) -> None:
        """Add to ``warnings`` whatever the checks find.

        ``record`` has the user's columns. ``components`` has the series that are modelled, and
        ``series`` their standardised (C, K, n) anomalies.
        """
        find_unobserved_parts(record, self.cycles, warnings)
        if not find_missing_codes(record, warnings):  # Codes would pass for outliers.
            self.find_patterns(components, series, warnings)

    def find_patterns(self, record: Record, series: Array, warnings: Warnings) -> None:
        """Warn of outliers, differing levels in a panel, drift, cycles and a steady trend.

        ``series`` has the standardised (C, K, n) anomalies of ``record``.
        """
        anomalies = Anomalies.of(record, series)
        _find_outliers(anomalies, warnings)
        anomalies = without_own_levels(anomalies, warnings)
        if drift := find_drift(anomalies):
            message = _drift_message(anomalies, drift, self.cycles, self.trend_remedy)
            warnings.add("drift", drift.size, message)
            return  # Other patterns cannot be distinguished from a drift.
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
    """Warn of a column that never has values in some hours, weekdays or months.

    There is no warning if the column's usual rate of gaps could explain that by chance.
    """
    is_open = record.is_open
    gaps = np.isnan(record.values[:, is_open])
    if not gaps.any():
        return
    for cycle in cycles:
        part = cycle.part[is_open]
        # A visit is a run of consecutive steps in one part of the cycle. For the G parts that
        # occur, ``missing`` is the (C, K, G) share of gaps.
        visits = np.bincount(part[np.diff(part, prepend=-1) != 0])
        in_part = part[:, None] == np.flatnonzero(visits)
        missing = gaps.mT.astype(np.float32) @ in_part / in_part.sum(axis=0)
        never = missing == 1
        usual = divide(np.sum(missing * ~never, axis=-1), np.sum(~never, axis=-1))
        for cell, variable in np.argwhere(never.any(axis=-1)):
            unobserved = never[cell, variable]
            if recurs(visits[visits > 0][unobserved], usual[cell, variable], len(unobserved)).any():
                warnings.add(
                    "cycle not covered",
                    unobserved.mean(),
                    f"There are values of {record.names.column(variable, cell)} in only "
                    f"{1 - unobserved.mean():.0%} of the {cycle.name} cycle, so what is drawn in "
                    "the rest is a guess. Drop the column, or those rows with "
                    f"{record.names.idioms.complete}.",
                )


def without_own_levels(anomalies: Anomalies, warnings: Warnings) -> Anomalies:
    """Centre each series of a panel, and warn if their levels differ by more than chance.

    Differences in level would otherwise pass for a trend. The result is scaled back to unit
    variance. The anomalies of a single series are returned unchanged.
    """
    starts = anomalies.record.starts
    if len(starts) == 1:
        return anomalies
    record, series, seen = anomalies
    counts = np.add.reduceat(seen, starts, axis=-1, dtype=int)
    means = divide(np.add.reduceat(series, starts, axis=-1), counts)
    total = counts.sum(axis=-1)
    # The (C, K) share of the variance that lies between the series.
    share = divide(np.vecdot(means * means, counts), total)

    # Short stretches of a persistent process differ in level by chance, and so will its samples.
    # For an AR(1) with lag-1 correlation r, ``by_chance`` is the variance of a mean of L values:
    #     (L + 2 sum_k (L - k) r^k) / L^2
    pairs = np.sum(seen[..., 1:] & seen[..., :-1], axis=-1)
    changes = np.diff(series) * (seen[..., 1:] & seen[..., :-1])
    r = (1 - divide(np.vecdot(changes, changes), 2 * pairs)).clip(0, 1 - 1e-6)
    length = np.maximum(total / len(starts), 1)
    by_chance = ((1 + r) / (1 - r) - 2 * r * (1 - r**length) / (length * (1 - r) ** 2)) / length
    notable = share * ((share > STRONG_SHARE) & (_VARIANCE_RATIO * (1 - share) < 1 - by_chance))
    if notable.any():
        cell, variable = position_of(notable.argmax(), notable)
        warnings.add(
            "levels",
            notable.max(),
            f"The series of X differ in level, which makes up {notable.max():.0%} of the variance "
            f"of {record.names.column(variable, cell)}. Samples will wander between the levels. "
            "Take each series' mean off first, or fit a model to each series.",
        )
    member_means = means.repeat(np.diff(starts, append=record.length), axis=-1)
    centred = divide(series - member_means * seen, np.sqrt((1 - share).clip(0))[..., None])
    return Anomalies(record, centred, seen)


def find_missing_codes(record: Record, warnings: Warnings) -> bool:
    """Warn of a minimum or maximum that looks like a missing-value code, such as -999.

    Returns whether there is any.
    """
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
            exact = repr(float(code)).removesuffix(".0")
            # A file that was read in single precision has fewer digits than the value shows now.
            in_file = (
                str(np.float32(code)).removesuffix(".0") if np.float32(code) == code else exact
            )
            warnings.add(
                "missing code",
                count,
                f"{code:g} occurs {count} times in {record.names.column(variable, cell)}, far from "
                "the other values, and looks like a missing-value code. If it is, pass "
                f"na_values=[{in_file}] to read_csv, or use "
                f"{record.names.idioms.without.format(value=exact)}.",
            )
    return found


def _stands_apart(code: float, column: Array) -> bool:
    """Return whether ``code`` is far from the other values of an (n,) column.

    That is so if it is the only negative value, or if its distance from the nearest other value is
    more than half the range of the others.
    """
    rest = column[(column != code) & ~np.isnan(column)]
    if not rest.size:
        return False
    return bool(code < 0 <= rest.min() or np.abs(rest - code).min() > np.ptp(rest) / 2)


def _find_outliers(anomalies: Anomalies, warnings: Warnings) -> None:
    """Warn if a handful of values hold more than ``_OUTLIER_SHARE`` of a column's variance.

    A sparse column, whose lower and upper quartiles are equal, is exempt.
    """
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
            tail = np.ceil(1000 * handful / (counts[cell, variable] - 1)) / 1000
            label = repr(record.names.variables[variable])
            clipped = record.names.idioms.clipped.format(low=tail, high=1 - tail, label=label)
            # Name only the values that matter, which may be fewer than a handful.
            steps = steps[squares[cell, variable, steps] > 0.01 * counts[cell, variable]]
            holders = f"{len(steps)} values hold" if len(steps) > 1 else "one value holds"
            warnings.add(
                "outliers",
                share,
                f"A few outliers decide the correlations: {holders} {share:.0%} of the "
                f"variance of {record.names.column(variable, cell)} (time steps "
                f"{', '.join(map(str, steps[:8]))}). If they are artefacts, set them to NaN or "
                f"clip them, as in {clipped}.",
            )


def _drift_message(
    anomalies: Anomalies, drift: Finding, cycles: Sequence[SuspectedCycle], remedy: str
) -> str:
    """Return the warning for a drift, with ``remedy`` and any advice that suits the record."""
    record = anomalies.record
    message = (
        f"The record is not stationary: a {drift.text}, and samples will not follow them. "
        f"{remedy}, or difference it first, as in {record.names.idioms.changes}"
    )
    if cycles:
        message += f". It may be part of a {cycles[-1].name} cycle. {cycles[-1].remedy[:-1]}"
    elif not record.names.seasons and not record.times.positions(slice(0, 1)).size:
        message += ". If it is part of a cycle, set cycles= or season="
    changes = np.diff(anomalies.series[drift.cell, drift.variable])
    if np.allclose(changes, changes[0]):
        message += ". It moves in equal steps: if it counts rows or days, make it the index"
    return f"{message}."
