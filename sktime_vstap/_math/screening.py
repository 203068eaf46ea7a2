"""Signs that a record does not suit a stationary model of its correlations."""

import numpy as np

from .arrays import Array, divide
from .findings import Findings
from .record import Record

_MISSING_CODES = np.array(
    [-99, -99.9, -99.99, -200, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768,
     999, 999.9, 9999, 9999.9, 99999, 32767, 65535, 1e20, -1e20, 1e30, -1e30, 9.96921e36]
)  # fmt: skip


def screen(record: Record, series: Array, findings: Findings) -> None:
    """Look for missing-value codes, outliers and drift, given the record's anomalies."""
    if _missing_codes(record, findings):
        return
    seen = ~np.isnan(series)
    filled = series if seen.all() else np.where(seen, series, 0.0)
    _outliers(record, filled, seen.sum(axis=-1), findings)
    _drift(record, filled, seen, findings)


def _missing_codes(record: Record, findings: Findings) -> bool:
    """Find a well-known code that stands further from the other values than half their range."""
    found = False
    values = np.ascontiguousarray(record.values.mT)
    for extreme in (np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)):
        coded = np.abs(extreme[..., None] - _MISSING_CODES) <= 1e-6 * np.abs(_MISSING_CODES)
        for cell, k in np.argwhere(coded.any(axis=-1)):
            code, column = extreme[cell, k], values[cell, k]
            rest = column[(column != code) & ~np.isnan(column)]
            positive = code < 0 and rest.size and rest.min() >= 0
            if rest.size and (positive or np.abs(rest - code).min() > np.ptp(rest) / 2):
                found, count = True, int(np.sum(column == code))
                findings.add(
                    "missing code",
                    count,
                    f"{code:g} occurs {count} times in {record.names.column(k, cell)}, far from "
                    "the other values, and looks like a missing-value code. If it is, pass "
                    f"na_values=[{code:g}] to read_csv, or use X.where(X != {code:g}).",
                )
    return found


def _outliers(record: Record, series: Array, counts: Array, findings: Findings) -> None:
    """Find a handful of values that hold most of the variance of a column that is not sparse."""
    few, most = max(3, series.shape[-1] // 2000), 0.7
    squares = series * series
    suspects = (squares.max(axis=-1) * few > most * counts) & (counts >= 200)
    for cell, k in np.argwhere(suspects):
        steps = np.sort(np.argsort(squares[cell, k])[-few:])
        share = squares[cell, k, steps].sum() / counts[cell, k]
        if share > most and np.ptp(np.nanpercentile(record.values[cell, :, k], [25, 75])) > 0:
            findings.add(
                "outliers",
                share,
                f"A few outliers decide the correlations: {few} values hold {share:.0%} of the "
                f"variance of {record.names.column(k, cell)} (time steps "
                f"{', '.join(map(str, steps[:8]))}). If they are artefacts, set them to NaN or "
                "clip them, as in X.clip(X.quantile(0.001), X.quantile(0.999), axis=1).",
            )


def _drift(record: Record, series: Array, seen: Array, findings: Findings) -> None:
    """Find a level that moves between the fifths of the record more than values do within them."""
    starts = np.arange(5) * series.shape[-1] // 5
    counts = np.add.reduceat(seen, starts, axis=-1, dtype=int)
    between = divide(np.add.reduceat(series, starts, axis=-1) ** 2, counts).sum(axis=-1)
    share = divide(between, counts.sum(axis=-1)) * (counts.sum(axis=-1) >= 50)
    if share.max() > 0.65:
        cell, k = map(int, np.unravel_index(share.argmax(), share.shape))
        steps = np.diff(series[cell, k])
        counter = " It moves in equal steps: if it counts rows or days, make it the index."
        findings.add(
            "drift",
            share.max(),
            f"The record is not stationary: a trend or shifts in level make up {share.max():.0%} "
            f"of the variance of {record.names.column(k, cell)}, and samples will not follow "
            "them. Detrend or difference it first, as in X.diff().dropna(), or set season= "
            "for a cycle." + counter * bool(np.allclose(steps, steps[0])),
        )
