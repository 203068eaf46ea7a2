"""The interface that every clock implements."""

from typing import Protocol

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array


class Clock(Protocol):
    """A rule that generates a regular grid of timestamps.

    Subclasses inherit defaults for :meth:`truest` and :meth:`with_holidays_of`.
    """

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Return the (n,) number of steps from the first of n sorted timestamps to each.

        Returns None if any timestamp is off the grid.
        """

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Return the timestamp that lies k steps after ``origin``, for each k in ``steps``.

        ``origin`` is an index of one timestamp on the grid. The result has its type, time zone and
        name. k may be negative.
        """

    def truest(self, timestamps: pd.Index) -> int:
        """Return the index of the last timestamp that lies exactly on the grid.

        It serves as the origin when the grid is extended, so that one early or late timestamp does
        not shift all the new ones.
        """
        return len(timestamps) - 1

    def with_holidays_of(self, timestamps: pd.Index) -> "Clock":
        """Return a clock with the same working week, and the holidays found in ``timestamps``.

        A clock without holidays returns itself.
        """
        return self


def commonest(values: Array) -> np.number:
    """Return the value that occurs most often."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]
