"""Find the variables that are off for some hours of every day, apart from a sensor's noise.

Exact zeros at night say only that z is below a threshold, which lets the daily cycle dive far under
it. Noise in their place would be read as exact values, and the cycle would have to stay among them.
It would then leak sunshine into the night. So the cycles are fitted with that noise as one tie.

Even so, a smooth cycle reaches above the threshold now and then. The hours in which the record is
exactly at its minimum on every day are therefore held there.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..data.record import Record
from ..data.times import CycleScale, recurs
from ..numerics.arrays import Array, groups

#: A variable is off in an hour of the day if, over the whole record, that hour stays within this
#: share of the variable's range from its minimum. A pyranometer's offset is under 1% of noon.
_NOISE = 0.02
#: The range ends at this quantile, which outliers do not move.
_LARGE = 0.99
#: It must be off in this share of the day: four hours, as summer nights are up to 60 degrees north.
_LEAST_SHARE = 1 / 6
HOURS = 24


def hour_of(positions: Array) -> Array:
    """Return the (n,) nearest hour of (n, cycles) positions, whose first cycle is the day."""
    return np.asarray((positions[:, 0] * HOURS).round().astype(int) % HOURS)


def dark_hours(record: Record, shortest: CycleScale) -> Array:
    """Return a (C, K, 24) mask of the hours in which a variable is always at its minimum.

    That must be more than chance, as it would not be for rain in a few days. There are no such
    hours unless the ``shortest`` of the cycles is the day.
    """
    is_dark = np.zeros((*record.values.shape[::2], HOURS), bool)
    if shortest.name != "the day":
        return is_dark
    is_lowest = record.values == np.nanmin(record.values, axis=1, keepdims=True)
    is_seen = ~np.isnan(record.values)
    shares = is_lowest.sum(axis=1) / is_seen.sum(axis=1)
    for hour, steps in groups(hour_of(record.positions())):
        counts = is_seen[:, steps].sum(axis=1)
        for at in map(tuple, np.argwhere(is_lowest[:, steps].sum(axis=1) == counts)):
            is_dark[(*at, hour)] = recurs(counts[at], shares[at], HOURS)
    return is_dark


def without_noise_when_off(record: Record, shortest: CycleScale) -> tuple[Record, Array]:
    """Return the record with the noise raised to its top, and the (C, K) normal scores of the top.

    The top is the highest value in the hours in which a variable is off, leaving out twilight: the
    hours that rise over twice as far as their median does. The score is -inf if there is no noise,
    as it is unless the ``shortest`` of the cycles is the day.
    """
    scores = np.full(record.values.shape[::2], -np.inf)
    if shortest.name != "the day":
        return record, scores
    hours = hour_of(record.positions())
    maxima = np.array([np.fmax.reduce(record.values[:, at], axis=1) for _, at in groups(hours)])
    least, large = np.nanquantile(record.values, [0, _LARGE], axis=1)
    is_off = maxima - least < _NOISE * (large - least)
    values = record.values.copy()
    for cell, k in np.argwhere(is_off.mean(axis=0) >= _LEAST_SHARE):
        tops = maxima[is_off[:, cell, k], cell, k]
        top = tops[tops <= 2 * np.median(tops) - least[cell, k]].max()
        x = values[cell, :, k]
        if top > least[cell, k]:
            scores[cell, k] = ndtri(np.sum(x <= top) / np.sum(~np.isnan(x)))
            np.maximum(x, top, out=x)
    return replace(record, values=values), scores
