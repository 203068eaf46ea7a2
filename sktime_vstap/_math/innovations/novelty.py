"""Measure how new a sample is, by the distance from its short windows to those of the record.

The windows are compared in the record's normal scores.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
#: The number of distances that are held in memory at once: 32 MB.
_DISTANCES_AT_ONCE = 2**22


def in_scores_of(record: Array, series: Array) -> Array:
    """Give each value of (N, K) series the normal score that it would have in the (n, K) record.

    The result is (N, K). Ties take their mean rank, and gaps stay NaN.
    """
    scores = np.full(series.shape, np.nan)
    for k, column in enumerate(record.T):
        ordered = np.sort(column[~np.isnan(column)])
        below, up_to = (np.searchsorted(ordered, series[:, k], side) for side in ("left", "right"))
        scores[:, k] = ndtri((below + up_to + 1) / (2 * len(ordered) + 2))
    return np.where(np.isnan(series), np.nan, scores)


class Windows(NamedTuple):
    """The windows of ``WINDOW`` steps in which a series has no gap.

    ``features`` is (windows, features). ``starts`` has the first step of each window, and
    ``changes`` says whether any variable changes within it. Both are (windows,).
    """

    features: Array
    starts: Array
    changes: Array

    @classmethod
    def of(cls, scores: Array) -> Self:
        """Compute the features of every window of (n, K) normal scores that has no gap.

        For each variable they are the last value, the mean, the last three increments, the standard
        deviation, minimum and maximum of the increments, and the share of rises. The differences
        between neighbouring columns at the last step follow.
        """
        padded = np.pad(scores, ((0, WINDOW), (0, 0)), constant_values=np.nan)
        windows = sliding_window_view(padded, WINDOW, axis=0)
        starts = np.flatnonzero(~np.isnan(windows).any(axis=(1, 2)))
        windows = windows[starts]
        changes = np.diff(windows)
        features = [
            windows[..., -1],
            windows.mean(axis=-1),
            *np.moveaxis(changes[..., -3:], -1, 0),
            changes.std(axis=-1),
            changes.min(axis=-1),
            changes.max(axis=-1),
            np.mean(changes > 0, axis=-1),
            np.diff(windows[..., -1]),  # between neighbouring columns
        ]
        return cls(np.hstack(features), starts, np.asarray(changes.any(axis=(1, 2))))


class Novelty:
    """Measures how far samples lie from a ``record``, relative to how far it lies from itself.

    The novelty is a ratio of two medians. The numerator is the distance from a window of the sample
    to the nearest window of the record. The denominator is the distance from a window of the record
    to the nearest one that is at least ``_APART`` steps away. A copy of the record has 0, and a new
    series from the same process has about 1.
    """

    def __init__(self, record: Windows) -> None:
        self._record = record
        self._within_record = self._median_distance(record, _APART)

    def of(self, sample: Windows) -> float:
        """Return the novelty of a sample, or NaN if the record is too short or too constant."""
        return float(ratio(self._median_distance(sample, 0), self._within_record))

    def _median_distance(self, windows: Windows, least_separation: int) -> Array:
        """Return the median distance from ``windows`` to the nearest window of the record.

        Only pairs that start at least ``least_separation`` steps apart count. The result is a 0-d
        array, which is NaN if there are too few such pairs.
        """
        # A window in which nothing changes, such as a dry week, cannot be new.
        measured = np.flatnonzero(windows.changes)
        measured = measured[scattered(len(measured), _MEASURED)]
        features, starts, _ = self._record
        if not len(measured) or not len(starts):
            return np.array(np.nan)
        norms = np.square(features).sum(axis=1)
        nearest_squares = []
        for chunk in spans(len(measured), max(_DISTANCES_AT_ONCE // len(starts), 1)):
            queries = windows.features[measured[chunk]]
            # |a - b|^2 = |a|^2 - 2 a.b + |b|^2, of which the first is the same for every b.
            squares = norms - 2 * queries @ features.T
            if least_separation:
                squares[
                    np.abs(windows.starts[measured[chunk], None] - starts) < least_separation
                ] = np.inf
            nearest_squares.append(squares.min(axis=1) + np.square(queries).sum(axis=1))
        median = np.sqrt(np.median(np.concatenate(nearest_squares)).clip(0))
        return np.where(np.isfinite(median), median, np.nan)
