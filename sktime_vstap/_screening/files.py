"""Warn of likely faults of the file: codes, a stuck sensor, blank flags, totals and ids."""

import numpy as np
from scipy.optimize import nnls

from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.data.times import scattered
from .._math.numerics.arrays import Array

#: The numbers that data files commonly use to mark a missing value.
_MISSING_CODES = np.array(
    [-99, -99.9, -99.99, -200, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32767, -32768,
     999, 999.9, 9999, 9999.9, 99999, 32767, 65535, 1e20, -1e20, 1e30, -1e30, 9.96921e36]
)  # fmt: skip
#: The relative tolerance in matching a code, which may have been stored in single precision.
_CODE_TOL = 1e-6
#: These mark missing values too, but can be measurements. They must repeat, and be isolated.
_CODES_NEAR_DATA = np.array([-9, -9.9, -9.99, 9.99, 99, 99.9, 99.99, 888, 8888, 999.99, 9999.99])
_FEWEST_REPEATS = 3
#: A value is isolated if its gap to the others is this many times their own spacing at that end. A
#: true gap is that large once in a hundred times. The factor is higher for a value that is rare.
_ISOLATED = 7

#: A sensor is stuck if one value lasts for ``_TIMES_USUAL`` times as long as 99% of the others do,
#: and for ``_LEAST_STUCK_SHARE`` of the record, below which the model would not change.
_TIMES_USUAL = 10
_LEAST_STUCK_SHARE = 0.005

#: A column of ones is a flag if it is blank in at least this share of the steps that have values.
_LEAST_BLANK_SHARE = 0.05

#: Totals are looked for among at most ``_MOST_COLUMNS`` columns, in ``_ROWS_FOR_TOTALS`` rows.
_MOST_COLUMNS = 50
_ROWS_FOR_TOTALS = 200
#: A column of ids is looked for in this many rows, the first ones.
_ROWS_FOR_IDS = 2000
#: A total may differ from its parts by this share of its standard deviation, for their rounding.
_ROUNDING_OF_TOTAL = 0.02


def find_faults_of_file(record: Record, warnings: Warnings) -> bool:
    """Add a warning for each kind of fault, and return whether there is a missing-value code."""
    has_codes = find_missing_codes(record, warnings)
    if not has_codes:  # A run of codes is no stuck sensor.
        _find_stuck_sensors(record, warnings)
    _find_blank_flags(record, warnings)
    _find_totals(record, warnings)
    _find_long_table(record, warnings)
    return has_codes


def missing_codes(series: Array) -> Array:
    """Return a (..., 2) mask of the minima and maxima of (..., n) series that look like codes."""
    extremes = np.stack([np.fmin.reduce(series, axis=-1), np.fmax.reduce(series, axis=-1)], -1)

    def is_among(codes: Array) -> Array:
        return np.any(np.abs(extremes[..., None] - codes) <= _CODE_TOL * np.abs(codes), axis=-1)

    is_far_code = is_among(_MISSING_CODES)
    is_code = is_far_code | is_among(_CODES_NEAR_DATA)
    for at in map(tuple, np.argwhere(is_code)):
        code, x = extremes[at], series[at[:-1]]
        rest = x[(x != code) & ~np.isnan(x)]
        is_apart = rest.size and is_far_code[at] and _stands_apart(code, rest)
        is_code[at] = is_apart or _is_isolated(np.abs(rest - code), int(np.sum(x == code)))
    return is_code


def find_missing_codes(record: Record, warnings: Warnings) -> bool:
    """Warn of a minimum or maximum that looks like a missing-value code, such as -999.

    Returns whether there is any.
    """
    values = np.ascontiguousarray(record.values.mT)
    is_code = missing_codes(values)
    for cell, variable, side in np.argwhere(is_code):
        column = values[cell, variable]
        code = np.nanmax(column) if side else np.nanmin(column)
        count = int(np.sum(column == code))
        exact = repr(float(code)).removesuffix(".0")
        # A file that was read in single precision has fewer digits than the value shows now.
        in_file = str(np.float32(code)).removesuffix(".0") if np.float32(code) == code else exact
        warnings.add(
            f"missing code {code:g}",
            count,
            f"{code:g} occurs {count} times in {record.names.column(variable, cell)}, apart from "
            "the other values, and looks like a missing-value code. If it is, pass "
            f"na_values=[{in_file}] to read_csv, or use "
            f"{record.names.idioms.without.format(value=exact)}.",
        )
    return bool(is_code.any())


def _stands_apart(code: float, rest: Array) -> bool:
    """Return whether ``code`` is far from the ``rest`` of a column's values.

    That is so if it is the only negative value, or if its distance from the nearest other value is
    more than half the range of the others.
    """
    return bool(code < 0 <= rest.min() or np.abs(rest - code).min() > np.ptp(rest) / 2)


def _is_isolated(distances: Array, count: int) -> bool:
    """Return whether a value that occurs ``count`` times is cut off from others at ``distances``.

    If it were a true limit, as 99 is for some hygrometers, the others would come close to it.
    """
    nearest = np.unique(distances)[: max(count, _ISOLATED)]
    if count < _FEWEST_REPEATS or len(nearest) < _FEWEST_REPEATS:
        return False
    return bool(nearest[0] > _ISOLATED * np.median(np.diff(nearest)) * (1 + _ISOLATED / count))


def _find_stuck_sensors(record: Record, warnings: Warnings) -> None:
    """Warn of one value that lasts far longer than any other.

    An extreme may well do so. A run of zeros must also outlast all other zeros, and lie inside the
    record: at an end it is a launch or a closure.
    """
    shortest = max(_TIMES_USUAL, _LEAST_STUCK_SHARE * record.length)
    # Such a run has two equal values on this grid, which is quick to search.
    coarse = record.values[:, :: int(shortest) // 2]
    repeats = np.any(coarse[:, 1:] == coarse[:, :-1], axis=1)
    for cell, variable in np.argwhere(repeats)[:_MOST_COLUMNS]:
        x = record.values[cell, :, variable]
        firsts = np.flatnonzero(np.diff(x, prepend=np.nan))
        levels, runs = x[firsts], np.diff(firsts, append=len(x))
        is_zero = levels == 0
        is_inner = (np.nanmin(x) < levels) & (levels < np.nanmax(x)) & ~is_zero
        if is_inner.sum() <= _TIMES_USUAL:
            continue
        usual = np.quantile(runs[is_inner], 0.99, method="lower")
        other_zeros = np.sort(np.append([0, 0], runs[is_zero]))[-2]
        is_zero[[0, -1]] = False
        is_long = runs >= np.maximum(
            shortest, _TIMES_USUAL * np.maximum(usual, is_zero * other_zeros)
        )
        for run in np.flatnonzero(is_long & (is_inner | is_zero)):
            warnings.add(
                "stuck",
                runs[run],
                f"{levels[run]:g} lasts for {runs[run]} steps in "
                f"{record.names.column(variable, cell)}, from time step {firsts[run]} on, far "
                "longer than other values do. If a sensor stuck, a gap was filled or there was a "
                "pause, set those steps to NaN.",
            )


def _find_blank_flags(record: Record, warnings: Warnings) -> None:
    """Warn of a column that is either 1 or blank."""
    values = record.values
    may_be = np.fmin.reduce(values[:, :_ROWS_FOR_TOTALS], axis=1, initial=1) == 1
    for cell, variable in np.argwhere(may_be):
        x = values[cell, :, variable]
        if not np.all((x == 1) | np.isnan(x)):
            continue
        share = np.isnan(x[~record.is_blank[cell] if record.width > 1 else record.is_open]).mean()
        if share >= _LEAST_BLANK_SHARE:
            warnings.add(
                "blank flag",
                share,
                f"There is only the value 1 in {record.names.column(variable, cell)}, and it is "
                f"blank in {share:.0%} of the steps, so samples will always be 1. If a blank means "
                "no, fill that column's blanks with 0.",
            )


def _find_totals(record: Record, warnings: Warnings) -> None:
    """Warn of a column that is the sum of others, in the first cell."""
    if not 2 < record.width <= _MOST_COLUMNS:
        return
    rows = record.values[0, scattered(record.length, _ROWS_FOR_TOTALS)]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < 2 * record.width:
        return
    rows = rows / (np.abs(rows).max() or 1)  # It keeps the squares finite.
    spreads = rows.std(axis=0)
    varying = np.flatnonzero(spreads > _CODE_TOL)
    if len(varying) < 3:
        return
    if np.linalg.eigvalsh(np.corrcoef(rows[:, varying].T))[0] > _ROUNDING_OF_TOTAL**2:
        return
    for total in varying.tolist():
        others = varying[varying != total]
        parts = others[np.rint(nnls(rows[:, others], rows[:, total])[0]) == 1]
        misses = rows[:, total] - rows[:, parts].sum(axis=1)
        slack = _ROUNDING_OF_TOTAL * spreads[total]
        # A part that is itself within the slack proves nothing.
        if len(parts) > 1 and np.sqrt(np.mean(misses**2)) <= slack < spreads[parts].min():
            labels = ", ".join(repr(record.names.variables[k]) for k in parts)
            warnings.add(
                "total",
                len(parts),
                f"In X, {record.names.column(total)} is the sum of {labels}, but samples will not "
                "add up exactly. Drop it, and add up the samples of its parts.",
            )


def _find_long_table(record: Record, warnings: Warnings) -> None:
    """Warn if one series is a long table: a column of ids, and one of times that start again."""
    if len(record.starts) > 1 or not 2 < record.width <= _MOST_COLUMNS:
        return
    values = record.values[0, :_ROWS_FOR_IDS]
    values = values[~np.isnan(values).all(axis=1)]  # Rows that were filtered out leave gaps.
    changes = np.diff(values, axis=0)
    n_runs = np.count_nonzero(changes, axis=0) + 1
    for ids in np.flatnonzero((n_runs >= _FEWEST_REPEATS) & (2 * n_runs <= len(values))):
        is_new = changes[:, ids] != 0
        rises = (changes[~is_new] > 0).all(axis=0) & (np.mean(changes[is_new] <= 0, axis=0) > 0.5)
        if rises.any() and len(np.unique(values[:, ids])) == n_runs[ids]:
            # An age rises too, but the times have the fewest distinct values.
            times = min(np.flatnonzero(rises), key=lambda k: len(np.unique(values[:, k])))
            entity, time = (record.names.variables[k] for k in (ids, times))
            warnings.add(
                "long table",
                1,
                f"X is fitted as one series, but looks like a long table: column {time!r} starts "
                f"again with each {entity!r}. If it is, pass instance_dim={entity!r} and "
                f"time_dim={time!r}.",
            )
