"""Move a time axis to the timestamp that the ``start`` argument gives."""

import datetime as dt
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._arguments import is_integer
from .axis import TimeAxis
from .index_types import kind_of

#: The type of the ``start`` argument. A cftime date is accepted as well.
Start: TypeAlias = str | float | dt.date | dt.timedelta | np.datetime64 | np.timedelta64 | pd.Period


def starting_at(axis: TimeAxis, start: Start) -> TimeAxis:
    """Return the axis whose step 0 is ``start``, which may lie before, in or after the record."""
    if axis.clock is None:
        if not is_integer(start):
            raise ValueError(
                f"start must be the number of a step, since the training data has no timestamps; "
                f"got {start!r}. Pass an integer, or fit on data with a time index."
            )
        return replace(axis, skip=int(start))

    try:
        timestamp = _as_timestamp(start, axis.index)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"start must be a timestamp like those of the training data, such as {axis.index[0]}; "
            f"got {start!r} ({error})."
        ) from error
    if isinstance(timestamp, pd.DatetimeIndex) and axis.index.unit == "ns" and _is_far(timestamp):
        axis = replace(axis, index=axis.index.as_unit("us"))
    skip = axis.steps_to(TimeAxis(timestamp, axis.clock))
    moved = replace(axis, skip=skip or 0)
    if skip is None or axis.is_closed(moved.timestamps(0, 1))[0]:
        examples = " and ".join(map(str, axis.index[:2]))
        raise ValueError(
            f"start={start!r} is not a step of the time axis, whose timestamps are like "
            f"{examples}. Pass a timestamp that the training data could have had."
        )
    return moved


def _is_far(timestamp: pd.DatetimeIndex) -> bool:
    """Return whether the timestamp is outside the whole years that nanoseconds can represent."""
    return not pd.Timestamp.min.year < timestamp.year[0] < pd.Timestamp.max.year


def _as_timestamp(start: Start, like: pd.Index) -> pd.Index:
    """Convert ``start`` to an index of one timestamp, of the kind and time zone of ``like``."""
    is_number = isinstance(start, Real) and not isinstance(start, np.timedelta64)
    if is_number != (like.dtype.kind in "iuf") or isinstance(start, bool):
        raise TypeError("one is a number and the other is not")
    if is_number:
        timestamp = pd.Index([start])
    elif isinstance(like, xr.CFTimeIndex):
        text = start if isinstance(start, str) else start.isoformat()  # type: ignore[union-attr]
        timestamp = xr.date_range(text, periods=1, calendar=like.calendar, use_cftime=True)
    elif isinstance(like, pd.TimedeltaIndex):
        timestamp = pd.TimedeltaIndex([pd.Timedelta(start)])
    elif isinstance(like, pd.PeriodIndex):
        timestamp = pd.PeriodIndex([pd.Period(start, like.freq)])
    elif isinstance(start, pd.Period):
        timestamp = pd.PeriodIndex([start])
    else:
        date = pd.Timestamp(start)
        if date.tz is None:
            date = date.tz_localize(like.tz)
        # pandas 2 defaults to nanoseconds, which overflow in 2262.
        unit = "ns" if date.nanosecond else "us"
        dtype = f"M8[{unit}]" if date.tz is None else pd.DatetimeTZDtype(unit, date.tz)
        timestamp = pd.DatetimeIndex([date], dtype=dtype)
    adopted = kind_of(like).adopted(timestamp, like)
    if adopted is None or adopted.hasnans:
        raise ValueError("it is no time")
    return adopted
