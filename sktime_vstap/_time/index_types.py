"""The five kinds of timestamp, each as plain NumPy values and back.

*Instants* measure elapsed time. *Wall times* are what a calendar and a clock on the wall show,
which only dated kinds have. All else in this package computes on these two.
"""

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.frequencies import to_offset

from .._math.numerics.arrays import Array

HOUR = np.timedelta64(1, "h")
DAY = np.timedelta64(1, "D")
WEEK = np.timedelta64(7, "D")
SECOND = np.timedelta64(1, "s")
_MONTH = np.timedelta64(1, "M")


class Numbers:
    """Numbers, such as years or seconds. The other kinds override what differs."""

    def instants(self, timestamps: pd.Index) -> Array:
        """Return values whose differences are elapsed time."""
        return timestamps.to_numpy()

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return the timestamps that lie ``ahead`` of the one in ``origin``, in its form."""
        return pd.Index(self.instants(origin)[0] + ahead, name=origin.name)

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Return the step to assume for a single timestamp."""
        return 1

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Write ``timestamps`` as ``like``, which is of this kind; None if they do not compare."""
        if kind_of(timestamps) is self:
            return timestamps
        return None


class Durations(Numbers):
    """Time since some start."""

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return the timestamps that lie ``ahead`` of the one in ``origin``, in its unit."""
        return origin.repeat(len(ahead)) + ahead.astype(f"m8[{origin.unit}]")

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Assume days."""
        return DAY


class Dates(Durations):
    """Dates and times, with or without a time zone."""

    def instants(self, timestamps: pd.Index) -> Array:
        """Return the times in UTC."""
        if timestamps.tz is not None:
            timestamps = timestamps.tz_convert(None)
        return timestamps.to_numpy()

    def wall_times(self, timestamps: pd.Index) -> Array:
        """Return the local times, as ``datetime64``."""
        return timestamps.tz_localize(None).to_numpy()

    def from_wall_times(self, wall: Array | pd.Index, like: pd.Index) -> pd.Index:
        """Undo :meth:`wall_times`. A time that a clock change skips becomes the next one."""
        timestamps = pd.DatetimeIndex(wall, name=like.name).as_unit(like.unit)
        if like.tz is None:
            return timestamps
        summer_time = np.ones(len(timestamps), bool)
        return timestamps.tz_localize(like.tz, ambiguous=summer_time, nonexistent="shift_forward")

    def in_months(self, months: Array, days: Array, like: pd.Index) -> Array:
        """Return the midnights of ``days``, or of the last day, in months counted from year 0."""
        starts = np.datetime64("0000-01") + months * _MONTH
        ends = (starts + _MONTH).astype("M8[D]")
        return np.minimum(starts.astype("M8[D]") + days * DAY, ends) - DAY

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Move dates to the zone of ``like``, and write periods as their first or last days."""
        if isinstance(timestamps, pd.PeriodIndex):
            return _periods_as_dates(timestamps, like)
        if not isinstance(timestamps, pd.DatetimeIndex):
            return None
        if timestamps.tz is None or like.tz is None:
            return timestamps  # Without a zone on both sides, the wall clock is all that compares.
        return timestamps.tz_convert(like.tz)


class Periods(Dates):
    """Periods, whose wall time is their start. Their instants count the base unit, as in "min"."""

    def instants(self, timestamps: pd.Index) -> Array:
        """Return the ordinals."""
        return timestamps.asi8

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Add to the ordinal. Adding to the period would count multiples, as of "15min"."""
        ordinals = origin.asi8[0] + np.rint(ahead).astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=origin.freq, name=origin.name)

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Return the length of one period."""
        return timestamps.freq.n

    def wall_times(self, timestamps: pd.Index) -> Array:
        """Return the starts. ``to_timestamp`` would end in 2262 under pandas 2."""
        unit = timestamps.freq.rule_code if timestamps.freq.rule_code in ("ms", "us", "ns") else "s"
        return timestamps.asfreq(unit, "start").asi8.view(f"M8[{unit}]")

    def from_wall_times(self, wall: Array | pd.Index, like: pd.Index) -> pd.Index:
        """Return the periods that start in the same base units as ``wall``."""
        ordinals = pd.DatetimeIndex(wall).to_period(like.freq.base).asi8
        return pd.PeriodIndex.from_ordinals(ordinals, freq=like.freq, name=like.name)

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Write dates, or periods of another frequency, as the periods that they start in."""
        if not isinstance(timestamps, pd.DatetimeIndex | pd.PeriodIndex):
            return None
        if timestamps.dtype == like.dtype:
            return timestamps
        return self.from_wall_times(wall_times(timestamps), like).rename(timestamps.name)


class ModelDates(Dates):
    """The dates of cftime. Their NumPy values count the days of their own calendar from 1970."""

    def instants(self, timestamps: pd.Index) -> Array:
        """Return the times, which have no zone."""
        return timestamps.asi8.view("M8[us]")

    wall_times = instants

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return the timestamps that lie ``ahead`` of the one in ``origin``."""
        durations = ahead.astype("m8[us]").tolist()
        return xr.CFTimeIndex([origin[0] + duration for duration in durations], name=origin.name)

    def from_wall_times(self, wall: Array | pd.Index, like: pd.Index) -> pd.Index:
        """Undo :meth:`wall_times`."""
        return self.shifted(like[:1], wall - self.instants(like[:1])[0])

    def in_months(self, months: Array, days: Array, like: pd.Index) -> Array:
        """Return the midnights of ``days``, or of the last day, in months counted from year 0."""
        dates = []
        for month, day in np.broadcast(months, days):
            start = like[0].replace(year=month // 12, month=month % 12 + 1, day=1)
            dates.append(start.replace(day=min(day, start.daysinmonth)))
        return self.wall_times(xr.CFTimeIndex(dates)).astype("M8[D]")

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Take dates of the same calendar only. Others have days that it lacks, or lack some."""
        if isinstance(timestamps, xr.CFTimeIndex) and timestamps.calendar == like.calendar:
            return timestamps
        return None


_NUMBERS = Numbers()
_KINDS = {
    pd.TimedeltaIndex: Durations(),
    pd.DatetimeIndex: Dates(),
    pd.PeriodIndex: Periods(),
    xr.CFTimeIndex: ModelDates(),
}


def kind_of(timestamps: pd.Index) -> Numbers:
    """Return the kind of some timestamps."""
    return _KINDS.get(type(timestamps), _NUMBERS)


def is_dated(timestamps: pd.Index) -> bool:
    """Tell whether timestamps have wall times."""
    return isinstance(kind_of(timestamps), Dates)


def dated_kind_of(timestamps: pd.Index) -> Dates:
    """Return the kind of timestamps that are known to have wall times."""
    kind = kind_of(timestamps)
    assert isinstance(kind, Dates)
    return kind


def wall_times(timestamps: pd.Index) -> Array:
    """Return the wall times of dated timestamps."""
    return dated_kind_of(timestamps).wall_times(timestamps)


def from_wall_times(wall: Array | pd.Index, like: pd.Index) -> pd.Index:
    """Write wall times as timestamps of the kind, zone and name of ``like``."""
    return dated_kind_of(like).from_wall_times(wall, like)


def elapsed(timestamps: pd.Index, wall: bool = False) -> Array:
    """Return the time since the first timestamp, as numbers or durations."""
    values = wall_times(timestamps) if wall else kind_of(timestamps).instants(timestamps)
    return values - values[0]


def time_of_day(wall: Array) -> Array:
    """Return the time since midnight."""
    return wall - wall.astype("M8[D]")


def weeks_and_rest(wall: Array) -> tuple[Array, Array]:
    """Return the number of each week, and the time since its Monday began."""
    return np.divmod(wall - np.datetime64("1970-01-05"), WEEK)


def from_weeks(weeks: Array, rest: Array) -> Array:
    """Undo :func:`weeks_and_rest`."""
    return np.datetime64("1970-01-05") + weeks * WEEK + rest


def months_of(timestamps: pd.Index) -> Array:
    """Count the months from year 0."""
    return np.asarray(timestamps.year, int) * 12 + np.asarray(timestamps.month) - 1


def period_length(periods: pd.PeriodIndex) -> np.timedelta64:
    """Return the duration of the first period."""
    return (wall_times(periods[:1] + 1) - wall_times(periods[:1]))[0]


def joined(first: pd.Index, second: pd.Index) -> pd.Index:
    """Put two runs of timestamps end to end."""
    both = first.append(second)
    if isinstance(first, xr.CFTimeIndex):
        return xr.CFTimeIndex(both, first.name)
    return both


def _periods_as_dates(periods: pd.Index, like: pd.Index) -> pd.Index:
    """Write periods as the dates that have the place in them that ``like`` has in its own."""
    kind = dated_kind_of(periods)
    own_period = kind.from_wall_times(wall_times(like[:1]), periods)
    into_period = wall_times(like[:1])[0] - kind.wall_times(own_period)[0]
    starts = kind.wall_times(periods)
    # A month's end is as far into no other month, so no timestamp may pass its period's last day.
    next_starts = kind.wall_times(periods + 1)
    last_days = np.maximum(next_starts - DAY + into_period % DAY, starts)
    wall = np.minimum(starts + into_period, last_days)
    return from_wall_times(wall, like).rename(periods.name)


def frequency_name(offset: pd.DateOffset | None) -> str | None:
    """Return the name of an offset, if that says all about it. One with holidays has more."""
    try:
        if offset is not None and to_offset(offset.freqstr) == offset:
            return offset.freqstr
    except ValueError:
        pass
    return None
