"""Signs that a record does not suit a stationary model of its correlations."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .findings import Findings
from .patterns import CalendarCycle, find_patterns
from .record import Record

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


def screen(
    record: Record,
    series: Array,
    cycles: Sequence[CalendarCycle],
    trend_remedy: str,
    findings: Findings,
) -> None:
    """Look for missing-value codes, outliers, trends and ``cycles``, given the anomalies."""
    if find_missing_codes(record, findings):
        return  # They would also pass for outliers.
    seen = ~np.isnan(series)
    if not seen.all():
        series = np.where(seen, series, 0.0)
    _find_outliers(record, series, seen.sum(axis=-1), findings)
    find_patterns(record, series, seen, cycles, trend_remedy, findings)


def find_missing_codes(record: Record, findings: Findings) -> bool:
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
            findings.add(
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


def _find_outliers(record: Record, series: Array, counts: Array, findings: Findings) -> None:
    """Report a handful of values that hold most of the variance of a column that is not sparse."""
    handful = max(_FEWEST_OUTLIERS, series.shape[-1] // _STEPS_PER_OUTLIER)
    squares = series * series
    possible = squares.max(axis=-1) * handful > _OUTLIER_SHARE * counts
    for cell, variable in np.argwhere(possible & (counts >= _FEWEST_FOR_OUTLIERS)):
        steps = np.sort(np.argsort(squares[cell, variable])[-handful:])
        share = squares[cell, variable, steps].sum() / counts[cell, variable]
        lower, upper = np.nanpercentile(record.values[cell, :, variable], [25, 75])
        if share > _OUTLIER_SHARE and upper > lower:
            findings.add(
                "outliers",
                share,
                f"A few outliers decide the correlations: {handful} values hold {share:.0%} of the "
                f"variance of {record.names.column(variable, cell)} (time steps "
                f"{', '.join(map(str, steps[:8]))}). If they are artefacts, set them to NaN or "
                "clip them, as in X.clip(X.quantile(0.001), X.quantile(0.999), axis=1).",
            )
