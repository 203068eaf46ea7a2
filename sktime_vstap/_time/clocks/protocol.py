"""What a clock has to answer."""

from typing import Protocol

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array


class Clock(Protocol):
    """A grid of time steps. One that subclasses this gets the usual answers."""

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Count the steps from the first of some sorted timestamps; None if one is off the grid."""

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after the one in ``origin``, in its form."""

    def truest(self, timestamps: pd.Index) -> int:
        """Return the position of a timestamp to count from: the last that is not early or late."""
        return len(timestamps) - 1

    def with_holidays_of(self, timestamps: pd.Index) -> "Clock":
        """Return the clock of other data with the same working days, and holidays of its own."""
        return self


def commonest(values: Array) -> np.number:
    """Return the value that occurs most often."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]
