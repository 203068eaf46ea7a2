"""Short windows of (n, K) series in a record's normal scores, and how new those of a sample are."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from ..data.times import scattered
from ..numerics.arrays import Array, ratio, spans

#: The steps of a window: enough for a rise and a fall.
WINDOW = 8
#: Windows of the record count as two occasions if they are so many steps apart.
_APART = 50
#: The windows whose distances are measured. Their median is then right to about 1%.
_MEASURED = 1000
#: The distances that are held at once: 32 MB.
_DISTANCES_AT_ONCE = 2**22


def in_scores_of(record: Array, series: Array) -> Array:
    """Give each value of (N, K) series the normal score that it would have in the (n, K) record."""
    scores = np.full(series.shape, np.nan)
    for k, column in enumerate(record.T):
        ordered = np.sort(column[~np.isnan(column)])
        below, up_to = (np.searchsorted(ordered, series[:, k], side) for side in ("left", "right"))
        scores[:, k] = ndtri((below + up_to + 1) / (2 * len(ordered) + 2))
    return np.where(np.isnan(series), np.nan, scores)


class Windows(NamedTuple):
    """The ``features`` of some windows, where each ``starts``, and whether it ``changes``."""

    features: Array
    starts: Array
    changes: Array

    @classmethod
    def of(cls, scores: Array) -> Self:
        """Describe every window of (n, K) scores that has no gap."""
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
    """Measures how far samples lie from a ``record``, against how far it lies from itself.

    That is the median distance from a sample's windows to the nearest window of the record, over
    the same from the record's own. Copies have 0, and new series from the same process about 1.
    """

    def __init__(self, record: Windows) -> None:
        self._record = record
        self._within_record = self._median_distance(record, _APART)

    def of(self, sample: Windows) -> float:
        """Return the novelty of a sample, or NaN if the record is too short or too flat to tell."""
        return float(ratio(self._median_distance(sample, 0), self._within_record))

    def _median_distance(self, windows: Windows, apart: int) -> Array:
        """Return that to the nearest window of the record which is so many steps ``apart``."""
        # A window in which nothing changes, such as a dry week, cannot be new.
        measured = np.flatnonzero(windows.changes)
        measured = measured[scattered(len(measured), _MEASURED)]
        features, starts, _ = self._record
        if not len(measured) or not len(starts):
            return np.array(np.nan)
        norms = np.square(features).sum(axis=1)
        least = []
        for some in spans(len(measured), max(_DISTANCES_AT_ONCE // len(starts), 1)):
            own = windows.features[measured[some]]
            # |a - b|^2 = |a|^2 - 2 a.b + |b|^2, of which the first is the same for every b.
            squares = norms - 2 * own @ features.T
            if apart:
                squares[np.abs(windows.starts[measured[some], None] - starts) < apart] = np.inf
            least.append(squares.min(axis=1) + np.square(own).sum(axis=1))
        median = np.sqrt(np.median(np.concatenate(least)).clip(0))
        return np.where(np.isfinite(median), median, np.nan)
