"""Tell whether the series of a panel differ in level."""

import numpy as np

from .._math.data.entities import entity_of, own_mean_at_steps, share_between
from .._math.data.messages import Warnings
from .._math.data.record import Record, standardise
from .._math.numerics.arrays import Array, divide, position_of
from .findings import LARGE_SHARE

#: The series of a panel differ in level if the variance within a sample would be more than this
#: many times the variance within a series of the record.
_VARIANCE_RATIO = 1.5
#: Among many series a smaller share shows. It must exceed that of chance by this many standard
#: errors, and by ``_LEAST_EXCESS``, which allows for a memory that is longer than an AR(1)'s.
_STANDARD_ERRORS = 3
_LEAST_EXCESS = 0.05


def notable_shares(record: Record, anomalies: Array) -> Array:
    """Return the (C, K) share of the variance that lies between the series of a panel.

    It is 0 unless it is clearly more than chance. ``anomalies`` are standardised (C, K, n)
    series, with NaN for gaps.
    """
    starts = record.starts
    series, seen = np.nan_to_num(anomalies), ~np.isnan(anomalies)
    share, total = np.nan_to_num(share_between(anomalies, starts)), seen.sum(axis=-1)

    # Short stretches of a persistent process differ in level by chance, and so will its samples.
    # For an AR(1) with lag-1 correlation r, ``by_chance`` is the variance of a mean of L values:
    #     (L + 2 sum_k (L - k) r^k) / L^2
    is_pair = seen[..., 1:] & seen[..., :-1] & (np.diff(entity_of(record)) == 0)
    pairs, changes = is_pair.sum(axis=-1), np.diff(series) * is_pair
    r = (1 - divide(np.vecdot(changes, changes), 2 * pairs)).clip(0, 1 - 1e-6)
    length = np.maximum(total / len(starts), 1)
    by_chance = ((1 + r) / (1 - r) - 2 * r * (1 - r**length) / (length * (1 - r) ** 2)) / length
    # The variance of N means has the relative standard error sqrt(2 / N).
    error = by_chance * (1 - by_chance) * np.sqrt(2 / len(starts))
    is_clear = share - by_chance > np.maximum(_STANDARD_ERRORS * error, _LEAST_EXCESS)
    is_large = (share > LARGE_SHARE) & (_VARIANCE_RATIO * (1 - share) < 1 - by_chance)
    return share * ((is_clear | is_large) & (length > 1))


def without_own_levels(record: Record, anomalies: Array, warnings: Warnings) -> Array:
    """Warn if the levels of a panel's series differ by more than chance, and then centre each.

    Differences in level would otherwise pass for wandering. ``anomalies`` and the result are
    standardised (C, K, n) series, with NaN for gaps.
    """
    if len(record.starts) == 1:
        return anomalies
    notable = notable_shares(record, anomalies)
    if notable.any():
        cell, variable = position_of(notable.argmax(), notable)
        warnings.add(
            "levels",
            notable.max(),
            f"The series of X differ in level, which makes up {notable.max():.0%} of the variance "
            f"of {record.names.column(variable, cell)}. Samples will wander between the levels. "
            "Set random_effects=True, or fit a model to each series.",
        )
    member_means = own_mean_at_steps(anomalies, record.starts)
    return standardise(anomalies - member_means * (notable > 0)[..., None])
