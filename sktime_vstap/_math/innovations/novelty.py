"""Measure how new a sample is, by the distance from its short windows to those of the record.

The windows are compared in the record's normal scores.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from ..data.times import scattered
from ..numerics.arrays import Array, ratio, spans

#: The number of steps in a window: enough for a rise and a fall.
WINDOW = 8
#: Two windows of the record count as separate events if they start at least this far apart, in
#: steps.
_APART = 50
#: The most windows whose distances are measured. Their median is then accurate to about 1%.
_MEASURED = 1000
#: The number of distances that are held in memory at once: 4 MB.
_DISTANCES_AT_ONCE = 2**20


def in_scores_of(record: Array, series: Array) -> Array:
    """Give each value of (N, K) series the normal score that it would have in the (n, K) record.

    The result is (N, K). Ties take their mean rank, and gaps stay NaN.
    """
    scores = np.full(series.shape, np.nan)
    for k, column in enumerate(record.T):
        levels, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        below, counts = np.append(0, np.cumsum(counts)), np.append(counts, 0)
        at = np.searchsorted(levels, series[:, k])
        is_tied = np.append(levels, np.nan)[at] == series[:, k]
        scores[:, k] = ndtri((2 * below[at] + is_tied * counts[at] + 1) / (2 * below[-1] + 2))
    return np.where(np.isnan(series), np.nan, scores)


class Windows(NamedTuple):
    """Some windows of ``WINDOW`` steps: their (windows, features), and the first step of each."""

    features: Array
    starts: Array

    @classmethod
    def of(cls, scores: Array) -> Self:
        """Return every window of (n, K) normal scores that has no gap."""
        return cls.at(scores, np.flatnonzero(_in_windows(np.isnan(scores), WINDOW) == 0))

    @classmethod
    def changing(cls, scores: Array, most: int) -> Self:
        """Return ``most`` windows of (n, K) scores, scattered over those in which a value changes.

        A window in which nothing changes, such as a dry week, cannot be new.
        """
        changes = _in_windows(np.diff(scores, axis=0) != 0, WINDOW - 1)
        starts = np.flatnonzero((_in_windows(np.isnan(scores), WINDOW) == 0) & (changes > 0))
        return cls.at(scores, starts[scattered(len(starts), most)])

    @classmethod
    def at(cls, scores: Array, starts: Array) -> Self:
        """Compute the features of the windows of (n, K) scores that begin at ``starts``.

        For each variable they are the last value, the mean, the last three increments, the standard
        deviation, minimum and maximum of the increments, and the share of rises. The differences
        between neighbouring columns at the last step follow.
        """
        windows = scores[starts + np.arange(WINDOW)[:, None]]
        changes = np.diff(windows, axis=0)
        features = [
            windows[-1],
            windows.mean(axis=0),
            *changes[-3:],
            changes.std(axis=0),
            changes.min(axis=0),
            changes.max(axis=0),
            np.mean(changes > 0, axis=0),
            np.diff(windows[-1]),  # between neighbouring columns
        ]
        return cls(np.hstack(features), starts)


def _in_windows(marks: Array, size: int) -> Array:
    """Count the steps with a mark, in each whole window of ``size`` steps of an (n, K) mask."""
    totals = np.append(0, np.cumsum(marks.any(axis=1)))
    return totals[size:] - totals[:-size]


class Novelty:
    """Measures how far samples lie from a ``record``, relative to how far it lies from itself.

    The novelty is a ratio of two medians. The numerator is the distance from a window of the sample
    to the nearest window of the record. The denominator is the distance from a window of the record
    to the nearest one that is at least ``_APART`` steps away. A copy of the record has 0, and a new
    series from the same process has about 1. The record, (n, K), and the samples are in its normal
    scores.
    """

    def __init__(self, record: Array) -> None:
        features, self._starts = Windows.of(record)
        # |a - b|^2 = |a|^2 - 2 a.b + |b|^2. One product with these columns gives the last two
        # terms, and single precision is enough to find the least.
        norms = np.square(features).sum(axis=1)
        self._columns = np.vstack([-2 * features.T, norms], dtype=np.float32)
        self._features = features
        self._within_record = self._median_distance([Windows.changing(record, _MEASURED)], _APART)

    def of(self, *samples: Array) -> float:
        """Return the novelty of (N, K) samples, or NaN if the record is too short or constant."""
        windows = [Windows.changing(scores, _MEASURED // len(samples)) for scores in samples]
        return float(ratio(self._median_distance(windows, 0), self._within_record))

    def _median_distance(self, windows: list[Windows], least_separation: int) -> Array:
        """Return the median distance from ``windows`` to the nearest window of the record.

        Only pairs that start at least ``least_separation`` steps apart count. The result is a 0-d
        array, which is NaN if there are too few such pairs.
        """
        features, starts = map(np.concatenate, zip(*windows))
        if not len(starts) or not len(self._starts):
            return np.array(np.nan)
        queries = np.column_stack([features, np.ones(len(starts))]).astype(np.float32)
        too_near = np.searchsorted(
            self._starts, [starts - least_separation, starts + least_separation - 1], "right"
        )
        distances = np.empty(len(starts))
        for chunk in spans(len(starts), max(_DISTANCES_AT_ONCE // len(self._starts), 1)):
            squares = queries[chunk] @ self._columns
            for row, first, stop in zip(squares, *too_near[:, chunk]):
                row[first:stop] = np.inf
            nearest = squares.argmin(axis=1)
            is_found = np.isfinite(squares[np.arange(len(nearest)), nearest])
            lengths = np.linalg.norm(features[chunk] - self._features[nearest], axis=1)
            distances[chunk] = np.where(is_found, lengths, np.inf)
        median = np.median(distances)
        return np.where(np.isfinite(median), median, np.nan)
