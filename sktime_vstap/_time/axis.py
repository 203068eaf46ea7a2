"""A regular time axis that can be extended, and where given rows lie on it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import is_numeric_dtype

from .._math.arrays import Array
from .clocks import Clock, Frequency, Weekdays, wall_time
from .regularity import find_clock
from .stamps import as_dates, check_not_packed


@dataclass(frozen=True)
class TimeAxis:
    """The stamps of a record, absent ones included, and the ``clock`` that continues them.

    Without a clock the rows are merely counted. Step 0 is ``index[skip]``, or lies past the end.
    """

    index: pd.Index
    clock: Clock | None
    skip: int = 0

    @classmethod
    def counted(cls, length: int) -> "TimeAxis":
        """Make the axis of unlabelled rows."""
        return cls(pd.RangeIndex(length), None)

    def following(self) -> "TimeAxis":
        """Return the axis that starts after the last stamp."""
        return replace(self, skip=len(self.index))

    def reaching(self, length: int) -> "TimeAxis":
        """Return the axis in a unit that holds ``length`` steps. Nanoseconds end in 2262."""
        index = self.index
        if not isinstance(index, pd.DatetimeIndex) or index.unit != "ns" or len(index) < 2:
            return self
        first, last = index.asi8[[0, -1]].astype(float)
        end = first + 1.1 * (last - first) / (len(index) - 1) * (self.skip + length)
        return replace(self, index=index.as_unit("us")) if end > 2**63 else self

    def stamps(self, start: int, stop: int) -> pd.Index:
        """Return the stamps of steps ``start`` to ``stop``."""
        start, stop, known = start + self.skip, stop + self.skip, len(self.index)
        if stop <= known:
            return self.index[start:stop]
        if self.clock is None:
            return pd.RangeIndex(start, stop, name=self.index.name)
        try:
            if isinstance(self.clock, Frequency) and start < known:
                return self.clock.stamps(self.index[start : start + 1], range(stop - start))
            ahead = range(max(start - known, 0) + 1, stop - known + 1)
            later = self.clock.stamps(self.index[-1:], ahead)
        except (OverflowError, NotImplementedError, ValueError) as error:
            raise ValueError(
                f"The time axis cannot reach {stop:,} steps from {self.index[0]} ({error}). Draw "
                "several shorter realizations, or fit on X.reset_index(drop=True)."
            ) from error
        return _joined(self.index[start:], later) if start < known else later

    def plottable(self, length: int) -> Array:
        """Return the first stamps as dates or numbers, or else count the steps."""
        stamps = wall_time(self.reaching(length).stamps(0, length))
        stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
        return (
            stamps.to_numpy() if self.clock and stamps.dtype.kind in "Miuf" else np.arange(length)
        )

    def steps_to(self, other: "TimeAxis") -> int:
        """Count the steps from this axis's step 0 to the other's, if both have stamps."""
        if self.clock is None or other.clock is None or _kind(self.index) != _kind(other.index):
            return other.skip
        if self.index[0] == other.index[0]:
            return other.skip
        at = self.clock.positions(
            _joined(*sorted([self.index[:1], other.index[:1]], key=lambda stamp: stamp[0]))
        )
        if at is None:
            raise ValueError(_off_grid("X"))
        return int(at[1]) * (1 if other.index[0] > self.index[0] else -1) + other.skip


def read_time(labels: pd.Index, where: str, like: TimeAxis | None = None) -> tuple[TimeAxis, Array]:
    """Return the axis that ``labels`` lie on, and the step of each.

    Given ``like``, the axis of the training data, labels of its kind must keep its pace.
    """
    stamps = _as_stamps(labels, where)
    if stamps is None:
        return TimeAxis(labels, None), np.arange(len(labels))
    if stamps.hasnans:
        raise ValueError(
            f"{where} is missing in row {np.flatnonzero(stamps.isna())[0]}, which has values. "
            f"Fill it in, or drop such rows with X[{where}.notna()]."
        )
    if not stamps.is_unique:
        raise ValueError(
            f"{where} has duplicate time stamps, such as {stamps[stamps.duplicated()][0]}. Merge "
            f"them with X.groupby({where}).mean(), or drop them with X[~{where}.duplicated()]. "
            "If the clocks went back, use tz_localize(zone, ambiguous='infer')."
        )
    order = np.arange(len(stamps)) if stamps.is_monotonic_increasing else stamps.argsort()
    stamps = stamps if stamps.is_monotonic_increasing else stamps[order]
    clock, at = _place(stamps, where, like)
    if at[-1] >= len(stamps):
        grid = clock.stamps(stamps[:1], range(at[-1] + 1))
        source = np.arange(len(grid))
        source[at] = len(grid) + np.arange(len(at))
        stamps = _joined(grid, stamps)[source]
    steps = np.empty_like(at)
    steps[order] = at
    return TimeAxis(stamps, clock), steps


def _as_stamps(labels: pd.Index, where: str) -> pd.Index | None:
    """Return labels that tell time as a typed index, or None if they just name rows."""
    if isinstance(labels, pd.MultiIndex):
        raise ValueError(
            f"{where} has several levels, so it is not one time axis. Pick one series with "
            "X.xs(...), or build dates from the levels with pd.to_datetime."
        )
    if isinstance(labels, pd.TimedeltaIndex):
        return labels
    if (dates := as_dates(labels, where)) is not None:
        return dates
    if not is_numeric_dtype(labels.dtype) or labels.dtype == bool:
        return None
    # Unnamed numbers out of order are the leftovers of sorting or concatenating, not times.
    if labels.name is None and not (labels.is_monotonic_increasing and labels.is_unique):
        return None
    if not isinstance(labels, pd.RangeIndex) and not labels.hasnans:
        labels = labels.astype(
            float if labels.dtype.kind == "f" and (labels % 1).to_numpy().any() else int
        )
        check_not_packed(labels, where)
    return labels


def _place(stamps: pd.Index, where: str, like: TimeAxis | None) -> tuple[Clock, Array]:
    if like is None or like.clock is None or _kind(like.index) != _kind(stamps):
        return find_clock(stamps)
    at = like.clock.positions(stamps)
    if at is None or at[-1] >= len(at):
        with suppress(ValueError):
            clock, own = find_clock(stamps)
            # Trading days of another year have holidays of their own.
            if isinstance(clock, Weekdays) and _on_weekdays(like.clock):
                return clock, own
    if at is None or (len(at) > 3 and np.diff(at).min() > 1):
        raise ValueError(_off_grid(where))
    return like.clock, at


def _joined(first: pd.Index, second: pd.Index) -> pd.Index:
    both = first.append(second)
    return xr.CFTimeIndex(both, first.name) if isinstance(first, xr.CFTimeIndex) else both


def _on_weekdays(clock: Clock) -> bool:
    return isinstance(clock, Weekdays) or clock == Frequency("B")


def _kind(index: pd.Index) -> object:
    return "number" if is_numeric_dtype(index.dtype) else type(index)


def _off_grid(where: str) -> str:
    return (
        f"{where} does not have the time step of the training data. Resample it to that "
        "frequency, as in X.resample('D').mean()."
    )
