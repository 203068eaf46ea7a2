"""Rank a record's statistic among those of its surrogates."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._math.arrays import Array, divide

Alternative = Literal["two-sided", "less", "greater"]

#: Statistics this near, as a share of their size, differ by rounding, which must not break a tie.
_SAME_VALUE = 1e-12
_SAME_SCORE = 1e-9


class Tail(NamedTuple):
    """A p-value from the two one-sided ones, and how extreme a standardised statistic is."""

    pvalue: Callable[[Array, Array], Array]
    extremeness: Callable[[Array], Array]


TAILS: dict[Alternative, Tail] = {
    "two-sided": Tail(lambda less, greater: np.minimum(2 * np.minimum(less, greater), 1), np.abs),
    "less": Tail(lambda less, greater: less, np.negative),
    "greater": Tail(lambda less, greater: greater, np.positive),
}


def rank_pvalues(pooled: Array, tail: Tail) -> tuple[Array, Array]:
    """Rank row 0 among all rows. Returns p-values entry by entry, and adjusted for all entries."""
    slack = _SAME_VALUE * np.abs(pooled).max(axis=0)
    less = np.mean(pooled <= pooled[0] + slack, axis=0)
    greater = np.mean(pooled >= pooled[0] - slack, axis=0)
    plain = tail.pvalue(less, greater)
    if plain.size == 1:
        return plain, plain

    # Westfall and Young: hold each entry against the most extreme entry of every series.
    spread = np.where(np.ptp(pooled, axis=0) > slack, pooled.std(axis=0), 0.0)
    scores = tail.extremeness(divide(pooled - pooled.mean(axis=0), spread))
    largest = scores.reshape(len(scores), -1).max(axis=1)
    adjusted = np.mean(largest >= scores[0, ..., None] - _SAME_SCORE, axis=-1)
    return plain, np.maximum(adjusted, plain)
