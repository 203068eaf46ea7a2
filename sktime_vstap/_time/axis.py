"""A regular time axis, which can be extended before and after the record."""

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

#: A safety factor for estimating where an axis ends: later steps may be longer than the record's
#: mean step.
_STEP_MARGIN = 1.1
#: The number of timestamps generated per batch when rows are counted on an axis with a closure.
_TIMESTAMPS_AT_ONCE = 2**14
#: The memory needed to build one step: about eight 8-byte numbers, its timestamp and value
#: included.
_BYTES_PER_STEP = 64


@dataclass(frozen=True)
class TimeAxis(Cached):
    """The timestamps of a record on a regular grid, and the rule that continues them.

    Attributes
    ----------
    index : Index
        The timestamp of every step of the record, including steps without a row.
    clock : Clock or None
        Generates the timestamps outside ``index``. None if the rows are only counted.
    closure : YearlyClosure or None
        The dates of each year whose steps never become rows.
    date_order : str or None
        The order of the date's parts, such as "dmy", if the timestamps were read from text.
    shown_zone : tzinfo or None
        The time zone that new data came in. ``index`` is in the zone of the training data.
    skip : int
        The position of step 0 relative to ``index[0]``. It may lie outside ``index``.
    """

    index: pd.Index
    clock: Clock | None
    closure: YearlyClosure | None = None
    date_order: str | None = None
    shown_zone: tzinfo | None = None
    skip: int = 0
    #: Whether new data may have any subset of these steps. If False, data with no two adjacent rows
    #: is rejected as having a longer time step.
    takes_any_rows: bool = False

    @classmethod
    def counted(cls, length: int) -> "TimeAxis":
        """Return an axis of ``length`` rows without timestamps."""
        return cls(pd.RangeIndex(length), None)

    def following(self) -> "TimeAxis":
        """Return the axis that starts after the last timestamp."""
        return replace(self, skip=len(self.index))

    def reaching(self, length: int) -> "TimeAxis":
        """Return this axis in a time unit that can represent its first ``length`` steps.

        Nanosecond timestamps overflow in 2262, so an axis that may get that far is converted to
        microseconds.
        """
        index = self.index
        if not isinstance(index, pd.DatetimeIndex) or index.unit != "ns" or len(index) < 2:
            return self
        first, last = index.asi8[[0, -1]].astype(float)
        mean_step = (last - first) / (len(index) - 1)
        if first + _STEP_MARGIN * mean_step * (self.skip + length) > 2**63:
            return replace(self, index=index.as_unit("us"))
        return self

    def timestamps(self, start: int, stop: int) -> pd.Index:
        """Return the timestamps of steps ``start`` to ``stop - 1``, in or outside the record.

        Without a clock, a range that leaves the record gives the step numbers.
        """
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
                "several shorter realizations, or fit on values without timestamps."
            ) from error

    def as_shown(self, timestamps: pd.Index) -> pd.Index:
        """Convert timestamps of this axis to the time zone that the user's data came in."""
        if self.shown_zone is None:
            return timestamps
        return timestamps.tz_convert(self.shown_zone)

    def is_closed(self, timestamps: pd.Index) -> Array:
        """Return a mask of the timestamps that fall in the yearly closure and so are never rows."""
        if self.closure is None:
            return np.zeros(len(timestamps), bool)
        return self.closure.covers(timestamps)

    def spans_of_rows(self, n_rows: int, rows_each: int) -> Iterator[slice]:
        """Yield consecutive slices of steps that together hold the first ``n_rows`` rows.

        Each holds ``rows_each`` rows, and the last may hold fewer. A slice has more steps than rows
        if it crosses a closure.
        """
        start = 0
        for rows_done in range(0, n_rows, rows_each):
            stop = self._end_of_rows(start, min(rows_each, n_rows - rows_done))
            yield slice(start, stop)
            start = stop

    def plottable(self, length: int) -> Array:
        """Return (length,) x values for a plot: dates or numbers if possible, else step numbers."""
        timestamps = self.as_shown(self.reaching(length).timestamps(0, length))
        if isinstance(timestamps, pd.DatetimeIndex | pd.PeriodIndex):
            return wall_times(timestamps)
        if self.clock is not None and timestamps.dtype.kind in "iuf":
            return timestamps.to_numpy()
        return np.arange(length)

    def compares_with(self, other: "TimeAxis") -> bool:
        """Return whether both axes have clocks, and timestamps of kinds that can be compared."""
        if self.clock is None or other.clock is None:
            return False
        return kind_of(self.index).adopted(other.index[:1], self.index) is not None

    def steps_to(self, other: "TimeAxis") -> int | None:
        """Return the signed number of steps from ``self.index[0]`` to step 0 of ``other``.

        The axes must satisfy :meth:`compares_with`. Returns None if ``other`` starts between two
        steps of this axis.
        """
        assert self.clock is not None
        first = self.index[:1]
        other_first = other.index[:1]
        if (getattr(first, "tz", None) is None) != (getattr(other_first, "tz", None) is None):
            first = first.tz_localize(None)
            other_first = other_first.tz_localize(None)
        if first[0] == other_first[0]:
            return other.skip
        direction = 1 if other_first[0] > first[0] else -1
        positions = self.clock.positions(joined(first, other_first)[::direction])
        if positions is None:
            return None
        return direction * int(positions[1]) + other.skip

    @cached_property
    def _truest(self) -> int:
        """The position in ``index`` of the timestamp from which the clock extends the axis."""
        assert self.clock is not None
        return self.clock.truest(self.index)

    def _extended(self, clock: Clock, start: int, stop: int) -> pd.Index:
        """Return the timestamps at positions ``start`` to ``stop - 1`` relative to ``index[0]``."""
        origin = self.index[self._truest : self._truest + 1]
        n_known = len(self.index)
        # A named frequency generates the whole range in one call, so that the result has a
        # ``freq``. With other clocks, a range that starts in the record keeps the record's
        # timestamps.
        if start < 0 or start >= n_known or isinstance(clock, Frequency):
            return clock.timestamps(origin, range(start - self._truest, stop - self._truest))
        later = clock.timestamps(origin, range(n_known - self._truest, stop - self._truest))
        return joined(self.index[start:], later)

    def _end_of_rows(self, start: int, n_rows: int) -> int:
        """Return the ``stop`` at which the steps from ``start`` hold ``n_rows`` rows."""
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
    """Return the timestamp of every step from the first of ``timestamps`` to the last.

    ``positions`` is the (n,) step of each timestamp on ``clock``, starting at 0. The given
    timestamps are kept as they are, and the clock supplies those of the steps between them.
    """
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
