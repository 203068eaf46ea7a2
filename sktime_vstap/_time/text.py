"""Parse text as timestamps, in every order of day, month and year that fits."""

import calendar
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .source import Source
from .zones import from_offsets

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t(?:ember)?)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_PART = rf"(?:\d{{1,4}}(?:st|nd|rd|th)?|{_MONTH})"
#: The separator between two parts of a date: punctuation or spaces, or nothing where letters meet
#: digits, as in 01JAN2012.
_BETWEEN = r"(?:[-/.,]\s*|\s+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_TIME = (
    r"(?:(?:t|,?\s+|:)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:utc|gmt)??\s*(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_THREE_PARTS = re.compile(
    rf"{_WEEKDAY}(?P<a>{_PART}){_BETWEEN}(?P<b>{_PART}){_BETWEEN}(?P<c>{_PART})\.?{_TIME}"
)
#: A year and a month. Two numbers separated by a point do not match, since they are a decimal.
_TWO_PARTS = re.compile(
    rf"(?=\d{{4}}[-/m]\d\d?$|\d\d?[-/]\d{{4}}$|.*{_MONTH})"
    rf"(?P<a>{_PART})(?:m|{_BETWEEN})(?P<b>{_PART})"
)
_QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<n>[1-4])|q(?P<n2>[1-4])[-/ ]?(?P<year2>\d{4})")
_ISO_WEEK = re.compile(r"\d{4}-?w\d\d")
_WEEK_SPAN = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")
_DURATION = re.compile(r"-?\d+ days?(?: \+?[\d:.]+)?")
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[t ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")

#: A record with two-digit years is assumed to end in the hundred years before this one.
_END_OF_SHORT_YEARS = 2050


def text_readings(labels: pd.Index, source: Source) -> dict[str, pd.Index]:
    """Return every way to parse all the ``labels`` as timestamps, keyed by the order of the parts.

    The keys are strings such as "dmy". Blank labels become NaT. The result is empty if the text
    does not look like time. Raises if it does, but no order parses every label.
    """
    text = pd.Series(labels).str.strip().str.lower().astype(object)
    text = text.where(text != "")
    if text.isna().all():
        return {}
    # The middle row is the least likely to be a title, a unit or a total.
    example = text.dropna().iloc[text.count() // 2]
    readings = _readings_like(example, text)
    if not readings:
        return {}

    failed = {
        order: timestamps.isna() & text.notna().to_numpy() for order, timestamps in readings.items()
    }
    complete = [order for order in readings if not failed[order].any()]
    if not complete:
        best = min(failed.values(), key=np.sum)
        raise ValueError(
            f"{source} holds dates, but {labels[best][0]!r} is none. Drop that row (read_csv has "
            f"skiprows= and skipfooter=), or convert with pd.to_datetime({source}, format=...)."
        )
    return {order: readings[order].rename(labels.name) for order in complete}


def _readings_like(example: str, text: pd.Series) -> dict[str, pd.Index]:
    """Parse ``text`` in each format that matches ``example``, with NaT in the rows that fail.

    Both are stripped and in lower case. The result is keyed as in :func:`text_readings`.
    """
    if _PLAIN_ISO.fullmatch(example):
        with suppress(ValueError):  # The usual case, and a fast one.
            return {"ymd": pd.DatetimeIndex(pd.to_datetime(text.str.upper(), format="ISO8601"))}
    if _THREE_PARTS.fullmatch(example):
        return _dates_from_parts(_extract(text, _THREE_PARTS), ("ymd", "dmy", "mdy"))
    if _TWO_PARTS.fullmatch(example):
        return _dates_from_parts(_extract(text, _TWO_PARTS), ("ym", "my"))
    if _QUARTER.fullmatch(example):
        parts = _extract(text, _QUARTER).fillna("")
        quarters = parts["year"] + parts["year2"] + "Q" + parts["n"] + parts["n2"]
        return {"yq": pd.PeriodIndex(quarters.where(quarters != "Q"), freq="Q")}
    if _ISO_WEEK.fullmatch(example):
        mondays = text.str.replace("-", "") + "1"
        return {"yw": pd.DatetimeIndex(pd.to_datetime(mondays, format="%Gw%V%u", errors="coerce"))}
    if _WEEK_SPAN.fullmatch(example):
        last_day = calendar.weekday(*map(int, example[-10:].split("-")))
        ends = pd.to_datetime(text.str[-10:], format="ISO8601", errors="coerce")
        week = pd.offsets.Week(weekday=last_day)
        return {"ymd": pd.DatetimeIndex(ends).to_period(week)}
    if _DURATION.fullmatch(example):
        return {"duration": pd.TimedeltaIndex(pd.to_timedelta(text, errors="coerce"))}
    return {}


def _extract(text: pd.Series, pattern: re.Pattern[str]) -> pd.DataFrame:
    """Return a column for each group of ``pattern``, with NaN in rows that do not match in full."""
    return text.str.extract(f"^(?:{pattern.pattern})$").astype(object)


def _dates_from_parts(parts: pd.DataFrame, orders: tuple[str, ...]) -> dict[str, pd.Index]:
    """Return the dates for each of ``orders``, such as "dmy", that is plausible.

    ``parts`` has the text of each date's parts in the columns "a", "b" and perhaps "c", and may
    have columns for the time of day. A date without a day is the first of its month.
    """
    readings = {}
    for order in orders:
        fields = dict(zip(order, (parts[name] for name in "abc" if name in parts)))
        days = _numbers(fields["d"]) if "d" in fields else np.ones(len(parts))
        dates = dates_from_numbers(_years(fields["y"]), _months(fields["m"]), days)
        # Drop an order that gives a valid date in fewer than half of the rows.
        if 2 * dates.notna().sum() >= parts["a"].count():
            readings[order] = _with_times(dates, parts) if "hour" in parts else dates
    return readings


def dates_from_numbers(years: Array, months: Array, days: Array) -> pd.DatetimeIndex:
    """Build dates from (n,) float years, months and days, with NaT where they are no valid date."""
    valid = (years >= 1) & (years <= 9999) & (months >= 1) & (months <= 12) & (days >= 1)
    valid &= (days <= 31) & (years % 1 == 0) & (months % 1 == 0) & (days % 1 == 0)
    since_1970 = np.where(valid, (years - 1970) * 12 + months - 1, 0).astype(int).astype("M8[M]")
    dates = since_1970 + np.where(valid, days - 1, 0).astype(int).astype("m8[D]")
    valid &= dates.astype("M8[M]") == since_1970
    return pd.DatetimeIndex(np.where(valid, dates, np.datetime64("NaT", "D")).astype("M8[us]"))


def _numbers(part: pd.Series) -> Array:
    """Parse text as (n,) floats, ignoring ordinal suffixes such as "st". Other text gives NaN."""
    codes, distinct = pd.factorize(part)
    digits = [text.rstrip("stndrh").replace(",", ".") for text in distinct]
    values = [float(text) if text[:1].isdigit() else np.nan for text in digits]
    return np.array([*values, np.nan])[codes]


def _months(part: pd.Series) -> Array:
    """Parse month names or numbers as (n,) floats, with 1 for January."""
    by_name = part.str[:3].map({name: number for number, name in enumerate(_MONTHS, 1)})
    return np.where(by_name.notna(), by_name.astype(float), _numbers(part))


def _years(part: pd.Series) -> Array:
    """Parse years of four or two digits as (n,) floats. Other text gives NaN.

    Two-digit years get the centuries that make their span shortest, so 98, 99, 00 is 1998 to 2000.
    The last of them falls in the hundred years before ``_END_OF_SHORT_YEARS``.
    """
    digits = part.str.len().to_numpy(float)
    years = np.where((digits == 4) | (digits == 2), _numbers(part), np.nan)
    two_digit_years = np.unique(years[(digits == 2) & ~np.isnan(years)])
    if not two_digit_years.size:
        return years
    last_year = two_digit_years[np.diff(two_digit_years, append=two_digit_years[0] + 100).argmax()]
    last_full_year = _END_OF_SHORT_YEARS - 1 - (_END_OF_SHORT_YEARS - 1 - last_year) % 100
    return np.where(digits == 2, last_full_year - (last_year - years) % 100, years)


def _with_times(dates: pd.DatetimeIndex, parts: pd.DataFrame) -> pd.DatetimeIndex:
    """Add the times of day in ``parts`` to ``dates``, and apply any UTC offsets.

    An impossible time gives NaT.
    """
    hours, minutes, seconds = (
        np.nan_to_num(_numbers(parts[name])) for name in ("hour", "minute", "second")
    )
    am_or_pm = parts["half"]
    hours = np.where(am_or_pm.notna(), hours % 12 + 12 * (am_or_pm == "pm"), hours)
    microseconds = np.rint(1e6 * (3600 * hours + 60 * minutes + seconds))
    wall = dates + microseconds.astype(np.int64).astype("m8[us]")
    wall = wall.where((hours <= 24) & (minutes < 60) & (seconds < 61))
    if parts["offset"].isna().all() or wall.isna().sum() > parts["a"].isna().sum():
        return wall
    offsets = {text: _offset(text) for text in parts["offset"].dropna().unique()}
    return from_offsets(wall, pd.TimedeltaIndex(parts["offset"].map(offsets)))


def _offset(text: str) -> pd.Timedelta:
    """Parse a UTC offset such as "+01:00" or "-05". A name, such as "z" or "utc", gives zero."""
    if text[0] not in "+-":
        return pd.Timedelta(0)
    digits = text[1:].replace(":", "").ljust(4, "0")
    return int(text[0] + "1") * pd.Timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
