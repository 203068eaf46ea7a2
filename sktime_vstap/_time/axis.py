"""A regular time axis that can be extended."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from .._execution.memory import check_memory
from .._math.numerics.arrays import Array, Cached
from .clocks.named import Frequency
from .clocks.protocol import Clock
from .index_types import joined, kind_of, wall_times
from .recurrence import YearlyClosure

#: Later steps may be longer than the record's were on average, by up to this factor.
_STEP_MARGIN = 1.1
#: The timestamps to look at in one go, when rows are counted through a closure.
_TIMESTAMPS_AT_ONCE = 2**14
#: To lay out a step takes some eight numbers, its timestamp and its value among them.
_BYTES_PER_STEP = 64


@dataclass(frozen=True)
class TimeAxis(Cached):
    """The timestamps of a record, absent ones included, and the ``clock`` that continues them.

    Without a clock the rows are merely counted. Step 0 is ``index[skip]``, or lies past the end.
    The timestamps of new data are held in the zone of the training data, and ``shown_zone`` is the
    one that they came in. ``date_order`` is that of timestamps that came as text, such as "dmy".
    """

    index: pd.Index
    clock: Clock | None
    closure: YearlyClosure | None = None
    date_order: str | None = None
    shown_zone: tzinfo | None = None
    skip: int = 0
    #: Whether other data may have any rows of this axis, even if none is next to another.
    takes_any_rows: bool = False

    @classmethod
    def counted(cls, length: int) -> "TimeAxis":
        """Make the axis of unlabelled rows."""
        return cls(pd.RangeIndex(length), None)

    def following(self) -> "TimeAxis":
        """Return the axis that starts after the last timestamp."""
        return replace(self, skip=len(self.index))

    def reaching(self, length: int) -> "TimeAxis":
        """Return the axis in a unit that holds ``length`` steps. Nanoseconds end in 2262."""
        index = self.index
        if not isinstance(index, pd.DatetimeIndex) or index.unit != "ns" or len(index) < 2:
            return self
        first, last = index.asi8[[0, -1]].astype(float)
        mean_step = (last - first) / (len(index) - 1)
        if first + _STEP_MARGIN * mean_step * (self.skip + length) > 2**63:
            return replace(self, index=index.as_unit("us"))
        return self

    def timestamps(self, start: int, stop: int) -> pd.Index:
        """Return the timestamps of steps ``start`` to ``stop``."""
        start += self.skip
        stop += self.skip
        if start >= 0 and stop <= len(self.index):
            return self.index[start:stop]
        if self.clock is None:
            return pd.RangeIndex(start, stop, name=self.index.name)
        try:
            return self._extended(self.clock, start, stop)
        except (OverflowError, NotImplementedError, ValueError) as error:
            raise ValueError(
                f"The time axis cannot reach {stop:,} steps from {self.index[0]} ({error}). Draw "
                "several shorter realizations, or fit on X.reset_index(drop=True)."
            ) from error

    def as_shown(self, timestamps: pd.Index) -> pd.Index:
        """Put timestamps of this axis in the zone that the user gave."""
        if self.shown_zone is None:
            return timestamps
        return timestamps.tz_convert(self.shown_zone)

    def is_closed(self, timestamps: pd.Index) -> Array:
        """Tell which timestamps of this axis never become rows."""
        if self.closure is None:
            return np.zeros(len(timestamps), bool)
        return self.closure.covers(timestamps)

    def spans_of_rows(self, n_rows: int, rows_each: int) -> Iterator[slice]:
        """Cut the steps that hold the first ``n_rows`` rows into spans of ``rows_each`` rows."""
        start = 0
        for done in range(0, n_rows, rows_each):
            stop = self._end_of_rows(start, min(rows_each, n_rows - done))
            yield slice(start, stop)
            start = stop

    def plottable(self, length: int) -> Array:
        """Return the first timestamps as dates or numbers, or else count the steps."""
        timestamps = self.as_shown(self.reaching(length).timestamps(0, length))
        if isinstance(timestamps, pd.DatetimeIndex | pd.PeriodIndex):
            return wall_times(timestamps)
        if self.clock is not None and timestamps.dtype.kind in "iuf":
            return timestamps.to_numpy()
        return np.arange(length)

    def compares_with(self, other: "TimeAxis") -> bool:
        """Tell whether the other's timestamps can be placed among these."""
        if self.clock is None or other.clock is None:
            return False
        return kind_of(self.index).adopted(other.index[:1], self.index) is not None

    def steps_to(self, other: "TimeAxis") -> int | None:
        """Count the steps from this axis's first timestamp to step 0 of one that compares with it.

        Returns None if the other lies between the steps of this one.
        """
        assert self.clock is not None
        ours = self.index[:1]
        theirs = other.index[:1]
        if (getattr(ours, "tz", None) is None) != (getattr(theirs, "tz", None) is None):
            ours = ours.tz_localize(None)
            theirs = theirs.tz_localize(None)
        if ours[0] == theirs[0]:
            return other.skip
        direction = 1 if theirs[0] > ours[0] else -1
        positions = self.clock.positions(joined(ours, theirs)[::direction])
        if positions is None:
            return None
        return direction * int(positions[1]) + other.skip

    @cached_property
    def _truest(self) -> int:
        assert self.clock is not None
        return self.clock.truest(self.index)

    def _extended(self, clock: Clock, start: int, stop: int) -> pd.Index:
        """Return timestamps by their positions in ``index``, which need not lie within it."""
        origin = self.index[self._truest : self._truest + 1]
        known = len(self.index)
        # Made in one go, the timestamps of a named frequency carry it. Others keep the record's
        # own.
        if start < 0 or start >= known or isinstance(clock, Frequency):
            return clock.timestamps(origin, range(start - self._truest, stop - self._truest))
        later = clock.timestamps(origin, range(known - self._truest, stop - self._truest))
        return joined(self.index[start:], later)

    def _end_of_rows(self, start: int, n_rows: int) -> int:
        """Return the step after the ``n_rows``-th row from step ``start``."""
        if self.closure is None:
            return start + n_rows
        while True:
            stop = start + _TIMESTAMPS_AT_ONCE
            rows = np.flatnonzero(~self.is_closed(self.reaching(stop).timestamps(start, stop)))
            if len(rows) >= n_rows:
                return start + int(rows[n_rows - 1]) + 1
            n_rows -= len(rows)
            start = stop


def axis_through(clock: Clock, timestamps: pd.Index, positions: Array) -> pd.Index:
    """Return all the steps that ``timestamps`` span: these, and the clock's between them."""
    if positions[-1] < len(timestamps):
        return timestamps
    what = f"The time axis from {timestamps[0]} to {timestamps[-1]}"
    remedy = "Check its first and last timestamp, or pass a part of it."
    check_memory(_BYTES_PER_STEP * float(positions[-1]), what, remedy)
    origin = clock.truest(timestamps)
    first = -int(positions[origin])
    grid = clock.timestamps(
        timestamps[origin : origin + 1], range(first, first + positions[-1] + 1)
    )
    source = np.arange(len(grid))
    source[positions] = len(grid) + np.arange(len(timestamps))
    return joined(grid, timestamps)[source]
