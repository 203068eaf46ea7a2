"""Convert the five kinds of timestamp to plain NumPy values and back.

The kinds are numbers, durations, dates, periods and cftime dates. The rest of this package computes
on two representations of them. *Instants* are values whose differences are elapsed time. *Wall
times* are local dates and times, which only the last three, the *dated* kinds, have.

An argument named ``like`` is an index whose type, time zone, unit or calendar the result takes.
"""

import re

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
    """Timestamps that are plain numbers, such as years or seconds. The base class of all kinds."""

    def instants(self, timestamps: pd.Index) -> Array:
        """Return values whose differences are elapsed time."""
        return timestamps.to_numpy()

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return ``origin``, an index of one timestamp, plus each of the offsets ``ahead``.

        The offsets are in the units of :meth:`instants`. The result has the type and name of
        ``origin``.
        """
        return pd.Index(self.instants(origin)[0] + ahead, name=origin.name)

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Return the step to assume for a single timestamp."""
        return 1

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Convert ``timestamps`` to the form of ``like``, which is of this kind.

        Returns None if the two cannot be compared, as numbers and dates cannot.
        """
        if kind_of(timestamps) is self:
            return timestamps
        return None


class Durations(Numbers):
    """Timestamps that are durations since an arbitrary start: a ``TimedeltaIndex``."""

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return ``origin`` plus each of the durations ``ahead``, in the unit of ``origin``."""
        return origin.repeat(len(ahead)) + ahead.astype(f"m8[{origin.unit}]")

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Return one day."""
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
        """Invert :meth:`wall_times`, in the time zone and unit of ``like``.

        A time that a clock change skips moves forward to the next valid time. One that occurs twice
        is read as summer time.
        """
        timestamps = pd.DatetimeIndex(wall, name=like.name).as_unit(like.unit)
        if like.tz is None:
            return timestamps
        summer_time = np.ones(len(timestamps), bool)
        return timestamps.tz_localize(like.tz, ambiguous=summer_time, nonexistent="shift_forward")

    def in_months(self, months: Array, days: Array, like: pd.Index) -> Array:
        """Return the ``datetime64[D]`` date of each (month, day). The two arrays are broadcast.

        ``months`` count from January of year 0 and ``days`` from 1. A day past the end of its month
        becomes the last day.
        """
        starts = np.datetime64("0000-01") + months * _MONTH
        ends = (starts + _MONTH).astype("M8[D]")
        return np.minimum(starts.astype("M8[D]") + days * DAY, ends) - DAY

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Convert dates to the time zone of ``like``, and periods to dates. Else return None."""
        if isinstance(timestamps, pd.PeriodIndex):
            return _periods_as_dates(timestamps, like)
        if not isinstance(timestamps, pd.DatetimeIndex):
            return None
        if timestamps.tz is None or like.tz is None:
            return timestamps  # Unless both have a zone, only wall times can be compared.
        return timestamps.tz_convert(like.tz)


class Periods(Dates):
    """A ``PeriodIndex``. The wall time of a period is its start.

    Its instant is its ordinal, which counts the base unit of the frequency: minutes for "15min".
    """

    def instants(self, timestamps: pd.Index) -> Array:
        """Return the ordinals."""
        return timestamps.asi8

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return the periods that start ``ahead`` base units after ``origin``.

        The offsets are added to the ordinal. Added to the period itself, they would count whole
        periods, such as 15 minutes each.
        """
        ordinals = origin.asi8[0] + np.rint(ahead).astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=origin.freq, name=origin.name)

    def default_step(self, timestamps: pd.Index) -> int | np.timedelta64:
        """Return the length of one period, in base units."""
        return timestamps.freq.n

    def wall_times(self, timestamps: pd.Index) -> Array:
        """Return the start of each period. ``to_timestamp`` fails after 2262 under pandas 2."""
        unit = timestamps.freq.rule_code if timestamps.freq.rule_code in ("ms", "us", "ns") else "s"
        return timestamps.asfreq(unit, "start").asi8.view(f"M8[{unit}]")

    def from_wall_times(self, wall: Array | pd.Index, like: pd.Index) -> pd.Index:
        """Return periods of the frequency of ``like`` that start at ``wall``.

        Each time is rounded down to the base unit of the frequency.
        """
        ordinals = pd.DatetimeIndex(wall).to_period(like.freq.base).asi8
        return pd.PeriodIndex.from_ordinals(ordinals, freq=like.freq, name=like.name)

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Convert dates, or periods by their starts, to the frequency of ``like``; else None."""
        if not isinstance(timestamps, pd.DatetimeIndex | pd.PeriodIndex):
            return None
        if timestamps.dtype == like.dtype:
            return timestamps
        return self.from_wall_times(wall_times(timestamps), like).rename(timestamps.name)


class ModelDates(Dates):
    """cftime dates, in the calendars that climate models use.

    Their ``datetime64`` values hold the time since 1970 in that calendar, so NumPy's own months and
    years do not apply to them.
    """

    def instants(self, timestamps: pd.Index) -> Array:
        """Return the time since 1970 as ``datetime64``. cftime dates have no time zone."""
        return timestamps.asi8.view("M8[us]")

    wall_times = instants

    def shifted(self, origin: pd.Index, ahead: Array) -> pd.Index:
        """Return ``origin`` plus each of the durations ``ahead``."""
        durations = ahead.astype("m8[us]").tolist()
        return xr.CFTimeIndex([origin[0] + duration for duration in durations], name=origin.name)

    def from_wall_times(self, wall: Array | pd.Index, like: pd.Index) -> pd.Index:
        """Invert :meth:`wall_times`, in the calendar of ``like``."""
        return self.shifted(like[:1], wall - self.instants(like[:1])[0])

    def in_months(self, months: Array, days: Array, like: pd.Index) -> Array:
        """As :meth:`Dates.in_months`, with the month lengths of the calendar of ``like``."""
        dates = []
        for month, day in np.broadcast(months, days):
            start = like[0].replace(year=month // 12, month=month % 12 + 1, day=1)
            dates.append(start.replace(day=min(day, start.daysinmonth)))
        return self.wall_times(xr.CFTimeIndex(dates)).astype("M8[D]")

    def adopted(self, timestamps: pd.Index, like: pd.Index) -> pd.Index | None:
        """Return dates of the same calendar unchanged, and None for anything else.

        Calendars differ in which days exist, so dates are not converted between them.
        """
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
    """Return the kind that handles this type of index. Any unlisted type counts as numbers."""
    return _KINDS.get(type(timestamps), _NUMBERS)


def is_dated(timestamps: pd.Index) -> bool:
    """Return whether the timestamps are dates, periods or cftime dates, which have wall times."""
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
    """Return the (n,) time since the first timestamp, as numbers or durations.

    With ``wall`` it is the difference of wall times, so every calendar day counts as 24 hours.
    """
    values = wall_times(timestamps) if wall else kind_of(timestamps).instants(timestamps)
    return values - values[0]


def time_of_day(wall: Array) -> Array:
    """Return the time since midnight."""
    return wall - wall.astype("M8[D]")


def weeks_and_rest(wall: Array) -> tuple[Array, Array]:
    """Split wall times into whole weeks since Monday 5 January 1970 and the time since Monday."""
    return np.divmod(wall - np.datetime64("1970-01-05"), WEEK)


def from_weeks(weeks: Array, rest: Array) -> Array:
    """Invert :func:`weeks_and_rest`."""
    return np.datetime64("1970-01-05") + weeks * WEEK + rest


def months_of(timestamps: pd.Index) -> Array:
    """Return the month of each dated timestamp as ``12 * year + month - 1``."""
    return np.asarray(timestamps.year, int) * 12 + np.asarray(timestamps.month) - 1


def period_length(periods: pd.PeriodIndex) -> np.timedelta64:
    """Return the duration of the first period."""
    return (wall_times(periods[:1] + 1) - wall_times(periods[:1]))[0]


def joined(first: pd.Index, second: pd.Index) -> pd.Index:
    """Concatenate two indexes of the same kind. A ``CFTimeIndex`` keeps its type."""
    both = first.append(second)
    if isinstance(first, xr.CFTimeIndex):
        return xr.CFTimeIndex(both, first.name)
    return both


def _periods_as_dates(periods: pd.Index, like: pd.Index) -> pd.Index:
    """Convert periods to dates, each as far into its period as ``like[0]`` is into its own.

    If ``like`` holds the first days of months, for example, monthly periods become first days.
    """
    kind = dated_kind_of(periods)
    reference_period = kind.from_wall_times(wall_times(like[:1]), periods)
    into_period = wall_times(like[:1])[0] - kind.wall_times(reference_period)[0]
    starts = kind.wall_times(periods)
    # Periods differ in length, so cap each date at the last day of its period.
    next_starts = kind.wall_times(periods + 1)
    last_days = np.maximum(next_starts - DAY + into_period % DAY, starts)
    wall = np.minimum(starts + into_period, last_days)
    return from_wall_times(wall, like).rename(periods.name)


def frequency_name(offset: pd.DateOffset | None) -> str | None:
    """Return the name of a pandas offset, or None if the offset cannot be rebuilt from its name.

    An offset with holidays, for example, cannot.
    """
    try:
        if offset is not None and to_offset(offset.freqstr) == offset:
            return offset.freqstr
    except ValueError:
        pass
    return None


def known_frequency(name: str) -> str:
    """Return a stored name of a frequency, or an equivalent one if this pandas does not know it.

    Only pandas 3 has half years, such as "2HYS-JAN". They are twice as many quarters.
    """
    half_years = re.fullmatch(r"(\d*)(B?)HY([SE]-\w+)", name)
    if half_years is None or hasattr(pd.offsets, "HalfYearEnd"):
        return name
    count, business, anchor = half_years.groups()
    return f"{2 * int(count or 1)}{business}Q{anchor}"
