"""The time zone behind timestamps that give only their UTC offsets, as ``to_csv`` writes them."""

import zoneinfo
from collections.abc import Iterator
from datetime import UTC, timezone

import numpy as np
import pandas as pd

from ..exceptions import warn

#: Many zones share their clock changes. These are tried first, as the best known of their kind.
_WELL_KNOWN = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage",
    "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip


def from_offsets(wall: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """Return timestamps that have both the instants and the wall times given.

    Offsets that change with the season get a zone with those changes, which also continues them.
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
    telling = order[np.concatenate([changes, changes + 1])]
    for zone in _zones():
        if all(
            (instants[rows].tz_convert(zone).tz_localize(None) == wall[rows]).all()
            for rows in (telling, known)
        ):
            return instants.tz_convert(zone)

    if wall[known].normalize().is_unique:
        return wall  # With a timestamp a day at most, the local date is what counts.
    warn(
        f"The timestamps of X have {len(distinct)} offsets from UTC that fit no time zone, so "
        "they are read in UTC, and so are any seasons. To choose the zone, convert them with "
        "pd.to_datetime(..., utc=True) and tz_convert."
    )
    return instants


def _zones() -> Iterator[str]:
    yield from _WELL_KNOWN
    yield from sorted(name for name in zoneinfo.available_timezones() if "/" in name)
