"""Time zones as JSON. A zone's printed name is not enough: a fixed offset may be called "CET"."""

import datetime as dt
import re
from typing import Any, TypeAlias

import pandas as pd
from dateutil import tz

from .._time.kinds import wall_times
from .._time.zones import from_offsets

#: The name of a zone of the IANA database, or a list: its kind, and what makes one of that kind.
StoredZone: TypeAlias = str | list[Any]

#: A name in the database. dateutil would open any other path as a file.
_KEY = re.compile(r"[A-Za-z][\w+-]*(/[\w+-]+)*")


def describe_zone(stamps: pd.DatetimeIndex) -> StoredZone:
    """Describe the zone of some stamps."""
    zone = stamps.tz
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
        return _zone_with_same_clock(stamps)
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


def _zone_with_same_clock(stamps: pd.DatetimeIndex) -> StoredZone:
    """Name a zone that has no name, such as the machine's own, by one with the same offsets."""
    wall = pd.DatetimeIndex(wall_times(stamps))
    alike = from_offsets(wall, wall - stamps.tz_convert(None))
    if alike.tz is None or not (wall_times(alike) == wall_times(stamps)).all():
        raise ValueError(
            f"The time zone {stamps.tz!r} has no name, so it cannot be stored. Convert X to a "
            "named one with tz_convert before fitting."
        )
    return describe_zone(alike)
