"""Rules by which time stamps follow one another.

Each clock places sorted stamps on its regular grid (``positions``, None if one is off it),
and makes the stamps that lie ``steps`` after a given one (``stamps``).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.frequencies import to_offset

from .._math.arrays import Array

DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def wall_time(index: pd.Index) -> pd.Index:
    """Drop the time zone. Days and months are counted on the wall clock."""
    return index if getattr(index, "tz", None) is None else index.tz_localize(None)


def _like(origin: pd.Index, wall: Any) -> pd.Index:
    index = pd.DatetimeIndex(wall, name=origin.name).as_unit(origin.unit)
    if origin.tz is None:
        return index
    return index.tz_localize(origin.tz, np.ones(len(index), bool), nonexistent="shift_forward")


def elapsed(index: pd.Index, wall: bool = False) -> Array:
    """Return the time since the first stamp, as numbers or durations."""
    if isinstance(index, pd.PeriodIndex):
        return index.asi8 - index.asi8[0]
    if isinstance(index, xr.CFTimeIndex):
        return (index.asi8 - index.asi8[0]).astype("m8[us]")
    index = wall_time(index) if wall else index
    return (index - index[0]).to_numpy()


@dataclass(frozen=True)
class Even:
    """A fixed step: a number (of periods, for periods) or a duration, perhaps in ``wall`` time."""

    step: Any
    wall: bool = False

    def positions(self, index: pd.Index) -> Array | None:
        """Place stamps on the grid. Floats may be off it by their rounding."""
        since = elapsed(index, self.wall)
        if since.dtype.kind == "f" or isinstance(self.step, float):
            ratio = since / self.step
            return (
                np.rint(ratio).astype(int) if np.abs(ratio - np.rint(ratio)).max() < 0.15 else None
            )
        whole, rest = np.divmod(since, self.step)
        return None if rest.astype(bool).any() else whole.astype(int)

    def stamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the stamps that lie ``steps`` after ``origin``."""
        if isinstance(origin, xr.CFTimeIndex):
            step = pd.Timedelta(self.step).to_pytimedelta()
            return xr.CFTimeIndex([origin[0] + k * step for k in steps], name=origin.name)
        if origin.dtype.kind in "iu" and not isinstance(self.step, float):
            first, step = int(origin[0]), int(self.step)
            ends = first + steps.start * step, first + steps.stop * step
            return pd.RangeIndex(*ends, step, name=origin.name)
        ahead = np.arange(steps.start, steps.stop) * self.step
        if self.wall:
            return _like(origin, wall_time(origin).repeat(len(steps)) + ahead)
        if origin.dtype.kind in "mM":
            ahead = ahead.astype(f"m8[{origin.unit}]")
        return origin.repeat(len(steps)) + ahead


@dataclass(frozen=True)
class Months:
    """Every ``step`` months, on ``day`` or the month's last; ``roll`` moves it off a weekend."""

    step: int
    day: int
    roll: str | None = None

    def positions(self, index: pd.Index) -> Array | None:
        """Count months."""
        months = np.asarray(index.year, int) * 12 + np.asarray(index.month)
        whole, rest = np.divmod(months - months[0], self.step)
        return None if rest.any() or not np.diff(whole).all() else whole

    def stamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the stamps that lie ``steps`` after ``origin``."""
        ahead = np.arange(steps.start, steps.stop) * self.step
        if isinstance(origin, xr.CFTimeIndex):
            first = origin[0]
            years, months = np.divmod(first.year * 12 + first.month - 1 + ahead, 12)
            starts = (first.replace(year=y, month=m + 1, day=1) for y, m in zip(years, months))
            dates = [start.replace(day=min(self.day, start.daysinmonth)) for start in starts]
            return xr.CFTimeIndex(dates, name=origin.name)
        first = wall_time(origin).to_numpy()[0]
        months = first.astype("M8[M]") + ahead * _MONTH
        starts, ends = months.astype("M8[D]"), (months + _MONTH).astype("M8[D]")
        days = np.minimum(starts + self.day * DAY, ends) - DAY
        if self.roll:
            days = np.busday_offset(days, 0, "forward" if self.roll == "forward" else "backward")
        return _like(origin, days + (first - first.astype("M8[D]")))


@dataclass(frozen=True)
class Weekdays:
    """The days of ``weekmask`` (Monday first, as "1111100"), less ``holidays``."""

    weekmask: str
    holidays: Array

    def positions(self, index: pd.Index) -> Array | None:
        """Count working days."""
        days = wall_time(index).to_numpy().astype("M8[D]")
        counts = np.busday_count(days[0], days, self.weekmask, self.holidays)
        regular = np.is_busday(days, self.weekmask, self.holidays).all() and np.diff(counts).all()
        return counts if regular else None

    def stamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the stamps that lie ``steps`` after ``origin``."""
        first = wall_time(origin).to_numpy()[0]
        day, ahead = first.astype("M8[D]"), np.arange(steps.start, steps.stop)
        days = np.busday_offset(day, ahead, "raise", self.weekmask, self.holidays)
        return _like(origin, days + (first - day))


@dataclass(frozen=True)
class Frequency:
    """Any frequency that pandas has a name for."""

    name: str

    @staticmethod
    def can_name(offset: Any) -> bool:
        """Tell whether an offset's name says all about it. One with holidays has more."""
        try:
            return offset is not None and to_offset(offset.freqstr) == offset
        except ValueError:
            return False

    def _in_wall_time(self) -> bool:
        offset = to_offset(self.name)
        return not isinstance(offset, pd.offsets.Tick) or isinstance(offset, pd.offsets.Day)

    def positions(self, index: pd.Index) -> Array | None:
        """Look the stamps up in pandas' own range."""
        index = wall_time(index) if self._in_wall_time() else index
        grid = pd.date_range(index[0], index[-1], freq=self.name, unit=index.unit)
        found = grid.get_indexer(index)
        return None if (found < 0).any() else found

    def stamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the stamps that lie ``steps`` after ``origin``."""
        wall = self._in_wall_time()
        first = (wall_time(origin) if wall else origin)[0] + steps.start * to_offset(self.name)
        made = pd.date_range(first, periods=len(steps), freq=self.name, unit=origin.unit)
        return _like(origin, made) if wall else made.rename(origin.name)


Clock = Even | Months | Weekdays | Frequency
