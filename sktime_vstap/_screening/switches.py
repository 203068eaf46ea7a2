"""Find the columns that are zero whenever a flag has one of its two values."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from .._math.data.record import FEWEST_VALUES, Record
from .._math.numerics.arrays import Array
from .._math.settings import Switch

#: The probability that any column of a record is taken for switched by chance.
_CHANCE = 1e-3


def find_switches(record: Record, columns: Iterable[int]) -> tuple[Switch, ...]:
    """Return the switches of those of ``columns`` that have any. A switch must hold in all cells.

    A flag is a column with two values. A switched column has more, and enough of them for a
    marginal. Each spell in which the flag is off counts as one trial, in which the column would be
    zero by chance as often as it is while the flag is on.
    """
    values = record.values
    candidates = [k for k in columns if (values[..., k] == 0).any()]
    if not candidates:
        return ()
    ends = np.array([extreme.reduce(values, axis=(0, 1)) for extreme in (np.fmin, np.fmax)])
    is_flag = ~((ends[0] < values) & (values < ends[1])).any(axis=(0, 1))
    flags = np.flatnonzero(is_flag & (ends[0] < ends[1])).tolist()
    states = [(k, *pair) for k in flags for pair in permutations(ends[:, k].tolist())]
    switches = []
    for column in [k for k in candidates if not is_flag[k]]:
        x = values[..., column].copy()
        for flag, off, on in states:
            is_off = (values[..., flag] == off) & ~np.isnan(x)
            rest = np.where(is_off, np.nan, x)
            if x[is_off].any() or not _has_marginal(rest, record):
                continue
            n_spells = np.count_nonzero(np.diff(is_off, prepend=False) & is_off)
            n_zeros = np.sum(rest == 0)
            share = (n_zeros + 1) / (np.sum(~np.isnan(rest)) + 2)
            if share**n_spells * len(candidates) * len(flags) < _CHANCE:
                switches.append(Switch(column, flag, off, on, bool(n_zeros)))
                x = rest
    return tuple(switches)


def _has_marginal(values: Array, record: Record) -> bool:
    """Return whether (C, n) ``values`` have enough observations in each cell and season."""
    counts = [np.sum(~np.isnan(values[:, steps]), axis=1) for steps in record.seasons.steps]
    return bool(np.min(counts) >= FEWEST_VALUES)
