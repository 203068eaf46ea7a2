"""Rank a record's statistics among those of its surrogates.

``pooled`` always has the record's statistics in row 0, and those of a surrogate in each other row.
An *entry* is one statistic: a position along the remaining axes.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from ..numerics.arrays import Array, divide

Alternative = Literal["two-sided", "less", "greater"]

#: Statistics that differ only by rounding error must count as tied. These are the tolerances:
#: relative for raw statistics, and absolute for standardised ones.
_SAME_VALUE = 1e-12
_SAME_SCORE = 1e-9


class Side(NamedTuple):
    """The alternative hypothesis of a test, as two functions.

    ``pvalue`` takes the one-sided p-values for "less" and "greater", and returns that of the test.
    ``extremeness`` maps standardised statistics to numbers that are larger the more extreme they
    are.
    """

    pvalue: Callable[[Array, Array], Array]
    extremeness: Callable[[Array], Array]


TAILS: dict[Alternative, Side] = {
    "two-sided": Side(lambda less, greater: np.minimum(2 * np.minimum(less, greater), 1), np.abs),
    "less": Side(lambda less, greater: less, np.negative),
    "greater": Side(lambda less, greater: greater, np.positive),
}


#: Adjusts the (E,) p-values of E entries for multiple testing. It also takes the (rows, E) pooled
#: statistics and the alternative.
Adjuster = Callable[[Array, Array, Side], Array]
Adjustment = Literal["fwer", "fdr"]


def _family_wise(plain: Array, pooled: Array, tail: Side) -> Array:
    """Control the family-wise error rate. No result is below its unadjusted p-value, ``plain``."""
    return np.maximum(family_wise_pvalues(tail.extremeness(standard_scores(pooled))), plain)


def _false_discovery(plain: Array, pooled: Array, tail: Side) -> Array:
    """Control the false discovery rate (Benjamini and Hochberg 1995)."""
    return false_discovery_control(plain)


ADJUSTERS: dict[Adjustment, Adjuster] = {"fwer": _family_wise, "fdr": _false_discovery}


def rank_pvalues(pooled: Array, tail: Side, adjust: Adjuster = _family_wise) -> tuple[Array, Array]:
    """Return the record's p-values: unadjusted, and adjusted for testing all entries.

    ``pooled`` is (rows, ...), and both results are (...). A one-sided p-value is the share of the
    rows, the record included, that are at least as extreme as the record. An entry that is NaN for
    the record gets NaN, and does not count in the adjustment.
    """
    is_ranked = ~np.isnan(pooled[0])
    ranked = pooled[:, is_ranked]
    slack = _SAME_VALUE * np.abs(ranked).max(axis=0)
    less = np.mean(ranked <= ranked[0] + slack, axis=0)
    greater = np.mean(ranked >= ranked[0] - slack, axis=0)
    pvalues = tail.pvalue(less, greater)
    plain, adjusted = np.full(pooled.shape[1:], np.nan), np.full(pooled.shape[1:], np.nan)
    plain[is_ranked] = pvalues
    adjusted[is_ranked] = pvalues if pvalues.size == 1 else adjust(pvalues, ranked, tail)
    return plain, adjusted


def standard_scores(pooled: Array) -> Array:
    """Standardise each entry over all rows. An entry that varies only by rounding becomes zero."""
    varies = np.ptp(pooled, axis=0) > _SAME_VALUE * np.abs(pooled).max(axis=0)
    return divide(pooled - pooled.mean(axis=0), np.where(varies, pooled.std(axis=0), 0.0))


def family_wise_pvalues(extremeness: Array) -> Array:
    """Return p-values adjusted by the maximum statistic (Westfall and Young 1993).

    ``extremeness`` is (rows, ...), with the record in row 0, and the result is (...). An entry's
    p-value is the share of the rows whose most extreme entry is at least as extreme as it is.
    """
    largest = extremeness.reshape(len(extremeness), -1).max(axis=1)
    return np.mean(largest >= extremeness[0, ..., None] - _SAME_SCORE, axis=-1)


def central_band(values: Array) -> Array:
    """Return the percentiles 2.5, 50 and 97.5 over the rows of (rows, ...) values, as (3, ...)."""
    return np.percentile(values, [2.5, 50, 97.5], axis=0)
