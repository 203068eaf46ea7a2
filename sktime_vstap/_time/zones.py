"""Infer the time zone of timestamps that carry only UTC offsets, as ``to_csv`` writes them."""

import zoneinfo
from collections.abc import Iterator
from datetime import UTC, timezone

import numpy as np
import pandas as pd

from ..exceptions import warn

#: Many zones have the same offsets and clock changes. These well-known ones are tried first.
_WELL_KNOWN = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage",
    "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip


def from_offsets(wall: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """Combine (n,) wall times and their (n,) UTC offsets into timestamps with a time zone.

    A constant offset gives a fixed zone. Offsets that vary give the first named zone that
    reproduces them, so that later timestamps get the right clock changes too. If no zone does, the
    result is the wall times when there is at most one a day, and otherwise UTC with a warning.
    """
    lacking = offsets.isna() & wall.notna()
    if lacking.any():
        raise ValueError(
            f"Some timestamps of X have an offset from UTC, and {wall[lacking][0]} has none. Give "
            "all of them one, or none."
        )
    instants = (wall - offsets).tz_localize(UTC).as_unit(wall.unit).rename(wall.name)
    distinct = offsets.dropna().unique()
    if len(distinct) == 1:
        return instants.tz_convert(timezone(distinct[0].to_pytimedelta()))

    known = wall.notna()
    # The timestamps on either side of each change rule out nearly every zone at little cost.
    order = np.flatnonzero(known)[instants[known].argsort()]
    changes = np.flatnonzero(np.diff(offsets[order].to_numpy()))
    around_changes = order[np.concatenate([changes, changes + 1])]
    for zone in _zones():
        if all(
            (instants[rows].tz_convert(zone).tz_localize(None) == wall[rows]).all()
            for rows in (around_changes, known)
        ):
            return instants.tz_convert(zone)

    if wall[known].normalize().is_unique:
        return wall  # With at most one timestamp a day, only the local date matters.
    warn(
        f"The timestamps of X have {len(distinct)} offsets from UTC that fit no time zone, so "
        "they are read in UTC, and so are any seasons. To choose the zone, convert them with "
        "pd.to_datetime(..., utc=True) and tz_convert."
    )
    return instants


def _zones() -> Iterator[str]:
    """Yield the names of the time zones to try, the well-known ones first."""
    yield from _WELL_KNOWN
    yield from sorted(name for name in zoneinfo.available_timezones() if "/" in name)
