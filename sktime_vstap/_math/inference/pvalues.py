"""Rank a record's statistic among those of its surrogates."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from ..numerics.arrays import Array, divide

Alternative = Literal["two-sided", "less", "greater"]

#: Statistics this near, as a share of their size, differ by rounding, which must not break a tie.
_SAME_VALUE = 1e-12
_SAME_SCORE = 1e-9


class Side(NamedTuple):
    """A p-value from the two one-sided ones, and how extreme a standardised statistic is."""

    pvalue: Callable[[Array, Array], Array]
    extremeness: Callable[[Array], Array]


TAILS: dict[Alternative, Side] = {
    "two-sided": Side(lambda less, greater: np.minimum(2 * np.minimum(less, greater), 1), np.abs),
    "less": Side(lambda less, greater: less, np.negative),
    "greater": Side(lambda less, greater: greater, np.positive),
}


#: Adjusts (E,) p-values for their number, given the (rows, E) statistics and the side.
Adjuster = Callable[[Array, Array, Side], Array]
Adjustment = Literal["fwer", "fdr"]


def _family_wise(plain: Array, pooled: Array, tail: Side) -> Array:
    return np.maximum(family_wise_pvalues(tail.extremeness(standard_scores(pooled))), plain)


def _false_discovery(plain: Array, pooled: Array, tail: Side) -> Array:
    return false_discovery_control(plain)


ADJUSTERS: dict[Adjustment, Adjuster] = {"fwer": _family_wise, "fdr": _false_discovery}


def rank_pvalues(pooled: Array, tail: Side, adjust: Adjuster = _family_wise) -> tuple[Array, Array]:
    """Rank row 0 among all rows. Returns p-values entry by entry, and adjusted for all entries.

    An entry that is NaN in row 0 does not count, and has NaN.
    """
    is_ranked = ~np.isnan(pooled[0])
    ranked = pooled[:, is_ranked]
    slack = _SAME_VALUE * np.abs(ranked).max(axis=0)
    less = np.mean(ranked <= ranked[0] + slack, axis=0)
    greater = np.mean(ranked >= ranked[0] - slack, axis=0)
    own = tail.pvalue(less, greater)
    plain, adjusted = np.full(pooled.shape[1:], np.nan), np.full(pooled.shape[1:], np.nan)
    plain[is_ranked] = own
    adjusted[is_ranked] = own if own.size == 1 else adjust(own, ranked, tail)
    return plain, adjusted


def standard_scores(pooled: Array) -> Array:
    """Standardise each entry over all rows. One that differs only by rounding becomes zero."""
    varies = np.ptp(pooled, axis=0) > _SAME_VALUE * np.abs(pooled).max(axis=0)
    return divide(pooled - pooled.mean(axis=0), np.where(varies, pooled.std(axis=0), 0.0))


def family_wise_pvalues(extremeness: Array) -> Array:
    """Hold each entry of row 0 against the most extreme of every row (Westfall and Young 1993)."""
    largest = extremeness.reshape(len(extremeness), -1).max(axis=1)
    return np.mean(largest >= extremeness[0, ..., None] - _SAME_SCORE, axis=-1)


def central_band(values: Array) -> Array:
    """Return the low end, the median and the high end of 95% of the rows."""
    return np.percentile(values, [2.5, 50, 97.5], axis=0)
