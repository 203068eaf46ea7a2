"""Encode pandas indexes and their time zones, with tags as in ``values.py``."""

import datetime as dt
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from dateutil import tz

from .._math.numerics.arrays import Array
from .._time.index_types import frequency_name, known_frequency, wall_times
from .._time.zones import from_offsets

#: A stored time zone: its name in the IANA database, or a list of its kind and its arguments.
StoredZone: TypeAlias = str | list[Any]


def describe(index: pd.Index) -> tuple[object, ...]:
    """Return a tag, followed by the arguments of its function in ``BUILDERS``."""
    match index:
        case pd.RangeIndex():
            return "range_index", index.start, index.stop, index.step, index.name
        case pd.MultiIndex():
            return "multi_index", list(index.levels), list(index.codes), list(index.names)
        case pd.DatetimeIndex():
            return "datetime_index", *_describe_dates(index)
        case pd.PeriodIndex():
            return "period_index", index.asi8, index.freqstr, index.name
        case pd.IntervalIndex():
            return "interval_index", index.left, index.right, index.closed, index.name
        case pd.CategoricalIndex():
            return "categorical_index", index.codes, index.categories, index.ordered, index.name
        case xr.CFTimeIndex():
            return "cftime_index", index.tolist(), index.name
    return "index", index.to_numpy(), index.dtype, index.name


def _describe_dates(index: pd.DatetimeIndex) -> tuple[object, ...]:
    """Return the arguments of :func:`_dates`. Times that have a zone are stored in UTC."""
    frequency = frequency_name(index.freq)
    if index.tz is None:
        return index.to_numpy(), None, frequency, index.name
    return index.tz_convert(None).to_numpy(), describe_zone(index), frequency, index.name


def _dates(
    values: Array, zone: StoredZone | None, frequency: str | None, name: Hashable
) -> pd.Index:
    index = pd.DatetimeIndex(values)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(build_zone(zone))
    # pandas 2 counts steps of 24 hours as "D" after a change of zone, and pandas 3 does not.
    with suppress(ValueError):
        index = pd.DatetimeIndex(index, freq=frequency and known_frequency(frequency))
    return index.rename(name)


def _categories(codes: Array, categories: pd.Index, ordered: bool, name: Hashable) -> pd.Index:
    return pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories, ordered), name=name)


BUILDERS: dict[str, Callable[..., object]] = {
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "datetime_index": _dates,
    "period_index": lambda n, freq, name: pd.PeriodIndex.from_ordinals(n, freq=freq, name=name),
    "interval_index": pd.IntervalIndex.from_arrays,
    "categorical_index": _categories,
    "cftime_index": xr.CFTimeIndex,
    "index": lambda values, dtype, name: pd.Index(values, dtype, name=name, tupleize_cols=False),
}


# Time zones as JSON. A zone's printed name is not enough: a fixed offset may be called "CET".

#: The pattern of a name in the IANA database. dateutil would open any other path as a file.
_KEY = re.compile(r"[A-Za-z][\w+-]*(/[\w+-]+)*")


def describe_zone(timestamps: pd.DatetimeIndex) -> StoredZone:
    """Return the stored form of the time zone of ``timestamps``."""
    zone = timestamps.tz
    if isinstance(zone, tz.tzutc):
        return ["dateutil_utc"]
    file = re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", repr(zone))
    if file and _KEY.fullmatch(file[1]):
        return ["dateutil", file[1]]
    key = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, or pytz
    if isinstance(key, str):
        return key

    offset = zone.utcoffset(None)
    if offset is None:
        return _zone_with_same_clock(timestamps)
    kind = "dateutil_offset" if isinstance(zone, tz.tzoffset) else "offset"
    name = zone.tzname(None)
    if kind == "offset" and name == dt.timezone(offset).tzname(None):
        name = None
    return [kind, offset.total_seconds(), name]


def build_zone(stored: StoredZone) -> dt.tzinfo | str:
    """Undo :func:`describe_zone`."""
    match stored:
        case str() if not stored.startswith("dateutil"):  # pandas would open that as a file.
            return stored
        case ["dateutil_utc"]:
            return tz.tzutc()
        case ["dateutil", key] if _KEY.fullmatch(key):
            return f"dateutil/{key}"
        case ["dateutil_offset", seconds, name]:
            return tz.tzoffset(name, seconds)
        case ["offset", seconds, None]:
            return dt.timezone(dt.timedelta(seconds=seconds))
        case ["offset", seconds, name]:
            return dt.timezone(dt.timedelta(seconds=seconds), name)
    raise ValueError(f"unknown time zone {stored!r}")


def _zone_with_same_clock(timestamps: pd.DatetimeIndex) -> StoredZone:
    """Return the stored form of a zone that gives ``timestamps`` the same local times.

    This is for a zone without a name, such as the machine's local one. Raises if no zone matches.
    """
    wall = pd.DatetimeIndex(wall_times(timestamps))
    alike = from_offsets(wall, wall - timestamps.tz_convert(None))
    if alike.tz is None or not (wall_times(alike) == wall_times(timestamps)).all():
        raise ValueError(
            f"The time zone {timestamps.tz!r} has no name, so it cannot be stored. Convert X to a "
            "named one with tz_convert before fitting."
        )
    return describe_zone(alike)
