"""Recognise timestamps in labels, however they are stored."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype, is_numeric_dtype

from .index_types import kind_of
from .packed import check_not_packed
from .regularity import find_clock
from .source import Source
from .text import text_readings
from .zones import from_offsets

#: Of two readings of ambiguous dates, one is chosen if the fraction of its grid that has rows is
#: more than this many times the other's.
_CLEARLY_FULLER = 2


class Timestamps(NamedTuple):
    """An ``index`` of one of the kinds in ``index_types.py``.

    ``date_order`` is the order of the date's parts, such as "dmy", if it was determined from text.
    """

    index: pd.Index
    date_order: str | None = None


def as_timestamps(
    labels: pd.Index, source: Source, date_order: str | None = None
) -> Timestamps | None:
    """Return the labels of an axis as timestamps, or None if they are only names of rows.

    Unlike :func:`as_times`, this also accepts numbers. It raises for a MultiIndex, and for dates
    packed into numbers. ``date_order`` is the training data's, and decides between readings of
    ambiguous text.
    """
    if isinstance(labels, pd.MultiIndex):
        raise ValueError(
            f"{source} has several levels, so it is not one time axis. Pick one series with "
            "X.xs(...), make a column of each with X.unstack(), or build dates from the levels "
            "with pd.to_datetime."
        )
    times = as_times(labels, source, date_order)
    if times is not None:
        return times
    labels = _numbers_of_text(_without_categories(labels))
    if not is_numeric_dtype(labels.dtype) or labels.dtype.kind == "b":
        return None
    # Unnamed numbers that are unsorted or repeat are row numbers left by sorting or concatenating.
    if labels.name is None and not (labels.is_monotonic_increasing and labels.is_unique):
        return None
    if not isinstance(labels, pd.RangeIndex) and not labels.hasnans:
        fractional = labels.dtype.kind == "f" and (labels.to_numpy(float) % 1).any()
        labels = labels.astype(float if fractional else int)
        check_not_packed(labels, source)
    return Timestamps(labels)


def as_times(labels: pd.Index, source: Source, date_order: str | None = None) -> Timestamps | None:
    """Return labels as dates, periods or durations, or None if they are something else."""
    labels = _without_categories(labels)
    if kind_of(labels) is not kind_of(pd.RangeIndex(0)):
        return Timestamps(labels)
    if is_numeric_dtype(labels.dtype) or labels.isna().all():
        return None
    if isinstance(labels.dtype, pd.ArrowDtype) and labels.dtype.kind in "mM":
        return Timestamps(_from_arrow(labels))

    objects = labels.astype(object)
    present = objects.dropna()
    if type(present[0]).__module__.startswith("cftime") and len(present) == len(objects):
        return Timestamps(xr.CFTimeIndex(objects, name=labels.name))
    match infer_dtype(present):
        case "date" | "datetime" | "datetime64":
            return Timestamps(_from_objects(objects))
        case "period":
            return Timestamps(pd.PeriodIndex(objects))
        case "timedelta" | "timedelta64":
            return Timestamps(pd.TimedeltaIndex(objects))
        case "string":
            return _from_text(objects, source, date_order)
    return None


def _without_categories(labels: pd.Index) -> pd.Index:
    """Convert categorical labels to their plain values, unless any is missing."""
    if isinstance(labels, pd.CategoricalIndex) and not labels.hasnans:
        return labels.categories.take(labels.codes).rename(labels.name)
    return labels


def _numbers_of_text(labels: pd.Index) -> pd.Index:
    """Convert a named index of text such as "1990" to numbers. Return other labels unchanged."""
    if labels.name is None or is_numeric_dtype(labels.dtype):
        return labels
    if infer_dtype(labels) not in ("string", "integer", "floating"):
        return labels
    numbers = pd.to_numeric(labels.astype(object), errors="coerce")
    if numbers.hasnans:
        return labels
    return pd.Index(numbers, name=labels.name)


def _from_arrow(labels: pd.Index) -> pd.Index:
    """Convert Arrow-backed dates or durations to a NumPy-backed index, keeping the time zone."""
    zone = getattr(labels.dtype.pyarrow_dtype, "tz", None)
    values = labels.array.__arrow_array__().to_numpy()  # In UTC, if there is a zone.
    timestamps = pd.Index(values, name=labels.name)
    if zone is None:
        return timestamps
    return timestamps.tz_localize("UTC").tz_convert(zone)


def _from_objects(objects: pd.Index) -> pd.Index:
    """Convert date and datetime objects, whose UTC offsets may differ, to a ``DatetimeIndex``."""
    zones = {getattr(value, "tzinfo", None) for value in objects.dropna()}
    if len(zones) == 1:
        return pd.DatetimeIndex(pd.to_datetime(objects), name=objects.name)
    timestamps = [pd.Timestamp(value) for value in objects]
    wall = pd.DatetimeIndex([value.tz_localize(None) for value in timestamps], name=objects.name)
    offsets = [None if value is pd.NaT else value.utcoffset() for value in timestamps]
    return from_offsets(wall, pd.TimedeltaIndex(offsets))


def _from_text(objects: pd.Index, source: Source, date_order: str | None) -> Timestamps | None:
    """Parse text as timestamps, or return None if it is not time.

    If several orders of day, month and year fit, the training data's ``date_order`` is preferred.
    Failing that, an order is chosen if it fills its grid clearly better than the rest (see
    ``_CLEARLY_FULLER``), or is the only one without gaps. Otherwise this raises.
    """
    readings = text_readings(objects, source)
    if not readings:
        return None
    if date_order in readings:
        return Timestamps(readings[date_order], date_order)
    orders = list(readings)
    if all(readings[order].equals(readings[orders[0]]) for order in orders):
        return Timestamps(readings[orders[0]], orders[0] if len(orders) == 1 else None)

    filled = {order: _filled_share(timestamps) for order, timestamps in readings.items()}
    best, runner_up, *_ = sorted(orders, key=filled.__getitem__, reverse=True)
    if filled[best] > _CLEARLY_FULLER * filled[runner_up] or filled[best] == 1 > filled[runner_up]:
        return Timestamps(readings[best], best)
    row = np.flatnonzero(readings[best] != readings[runner_up])[0]
    raise ValueError(
        f"{source} holds dates such as {objects[row]!r}, which may be "
        f"{readings[best][row]:%d %B %Y} or {readings[runner_up][row]:%d %B %Y}. Convert them with "
        f"{source} = pd.to_datetime({source}, dayfirst=True), or dayfirst=False, or with format=."
    )


def _filled_share(timestamps: pd.Index) -> float:
    """Return the fraction of their grid's steps that the timestamps fill, or 0 if irregular."""
    placed = find_clock(timestamps.dropna().unique().sort_values())
    if placed is None:
        return 0.0
    return placed.filled_share
