"""Find a frame's timestamps: in its index, in one column, or split over several columns.

In this file ``parts`` maps the name of a part of a timestamp, such as "month", to the position of
the column that holds it.
"""

import datetime as dt
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .._time.counters import date_field
from .._time.index_types import (
    DAY,
    HOUR,
    SECOND,
    from_wall_times,
    is_dated,
    time_of_day,
    wall_times,
)
from .._time.packed import check_not_packed
from .._time.recognition import Timestamps, as_times, as_timestamps
from .._time.regularity import find_clock
from .._time.source import Source
from .._time.text import dates_from_numbers
from .dtypes import Dtype, is_number, output_dtype

#: The column headings that are recognised for each part of a timestamp.
_HEADINGS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "mon", "mo", "mth", "mm"),
    "day": ("day", "dy", "dd", "dom", "dayofmonth"),
    "day_of_year": ("doy", "dayofyear", "yday", "jday", "julianday"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mm"),
    "second": ("second", "sec", "ss"),
}
#: A numeric column with one of these headings is the time axis, if its values are regular.
_AXIS_HEADINGS = ("date", "datetime", "time", "timestamp", "year", "yr")
_LENGTHS = {"hour": HOUR, "minute": 60 * SECOND, "second": SECOND}
_CLOCK_TEXT = re.compile(r"\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*")


def _clock_text(timestamps: pd.Index) -> pd.Index:
    """Return the time of day of each timestamp as text, such as "13:30:00"."""
    return pd.DatetimeIndex(wall_times(timestamps)).time.astype(str)


#: For each part that a time column can hold, the function that computes it from timestamps.
PARTS: dict[str, Callable[[pd.Index], Array | pd.Index]] = {
    "stamp": lambda timestamps: timestamps,
    "date": lambda timestamps: from_wall_times(wall_times(timestamps).astype("M8[D]"), timestamps),
    "time_of_day": _clock_text,
    "year": lambda timestamps: timestamps.year,
    "quarter": lambda timestamps: date_field(timestamps, "quarter"),
    "month": lambda timestamps: timestamps.month,
    "day": lambda timestamps: timestamps.day,
    "day_of_year": lambda timestamps: timestamps.day_of_year,
    "hour": lambda timestamps: timestamps.hour,
    "hour_ending": lambda timestamps: timestamps.hour + 1,
    "minute": lambda timestamps: timestamps.minute,
    "second": lambda timestamps: timestamps.second,
}


@dataclass(frozen=True)
class TimeColumn:
    """A column of a frame that holds the timestamps, or a part of them.

    ``position`` is its place among the columns, and ``part`` is a key of ``PARTS``. ``dtype`` is
    its dtype if it is numeric, and otherwise None.
    """

    position: int
    part: str
    dtype: Dtype | None = None

    def values_at(self, timestamps: pd.Index) -> pd.Index:
        """Return the values that this column has at ``timestamps``."""
        values = pd.Index(PARTS[self.part](timestamps))
        if self.dtype is None or not is_number(values.dtype) or values.dtype.kind == "f":
            return values
        return values.astype(output_dtype(self.dtype, np.array([values.min(), values.max()])))


class FoundTime(NamedTuple):
    """The result of :func:`find_time`.

    ``timestamps`` has an entry per row, or is None if none were found. ``source`` names them in
    messages. ``columns`` lists the columns that hold time and so are not modelled. ``in_index`` is
    whether the time axis is the frame's index.
    """

    timestamps: Timestamps | None
    source: Source
    columns: tuple[TimeColumn, ...] = ()
    in_index: bool = True


def find_time(frame: pd.DataFrame, date_order: str | None, modelled: set[Hashable]) -> FoundTime:
    """Find the timestamps of a frame.

    The first choice is an index or column of dates, periods or durations. If there is none and the
    index is unnamed, the next are dates split over columns, then a numeric column with a heading
    such as "time". A numeric index is left to the caller, which must drop blank rows first.

    ``date_order`` is the training data's order for dates in text. Numeric columns whose labels are
    in ``modelled`` were variables in training, and are never read as time.
    """
    parts = _part_columns(frame, modelled)
    found_time = _dated_index_or_column(frame, date_order)
    if found_time is not None:
        return _with_parts(found_time, frame, parts)
    if frame.index.name is None and frame.index.nlevels == 1:
        found_time = _from_parts(frame, parts) or _numbered_column(frame, modelled)
    return found_time or FoundTime(None, Source.index())


def holds_time(entries: pd.Series) -> bool:
    """Return whether the distinct entries of a column are dates, durations or times of day."""
    if isinstance(entries.iloc[0], dt.time) or _CLOCK_TEXT.fullmatch(str(entries.iloc[0])):
        return True
    try:
        return as_times(pd.Index(entries), Source.index()) is not None
    except ValueError:  # They are dates that can be read in several ways.
        return True


def likely_time_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the labels of the columns whose dtype or heading says that they hold time."""
    labelled = frame.dtypes.items()
    return [k for k, dtype in labelled if dtype.kind == "M" or _heading(k) in _AXIS_HEADINGS]


def _heading(label: Hashable) -> str:
    """Return a column label in lower case, with only its letters."""
    return re.sub("[^a-z]", "", str(label).lower())


def _column(frame: pd.DataFrame, position: int, part: str) -> TimeColumn:
    """Return the :class:`TimeColumn` for the column at ``position``, which holds ``part``."""
    dtype = frame.dtypes.iloc[position]
    return TimeColumn(position, part, dtype if is_number(dtype) else None)


def _numbers(frame: pd.DataFrame, position: int) -> Array:
    """Return the column at ``position`` as floats, with NaN for anything that is not a number."""
    return pd.to_numeric(frame.iloc[:, position], errors="coerce").to_numpy(float, na_value=np.nan)


def _part_columns(frame: pd.DataFrame, modelled: set[Hashable]) -> dict[str, int]:
    """Return ``parts``: the columns of whole numbers whose headings name a part of a timestamp.

    A "day" column without a "month" column is read as the day of the year.
    """
    positions: dict[str, int] = {}
    for position, label in enumerate(frame.columns):
        if not isinstance(label, str) or label in modelled:
            continue
        for part, headings in _HEADINGS.items():
            if part not in positions and _heading(label) in headings:
                values = _numbers(frame, position)
                if not np.isnan(values).all() and not np.nan_to_num(values % 1).any():
                    positions[part] = position
                break
    if "day" in positions and not {"month", "day_of_year"} & set(positions):
        positions["day_of_year"] = positions.pop("day")
    return positions


def _dated_index_or_column(frame: pd.DataFrame, date_order: str | None) -> FoundTime | None:
    """Return the index, or else the first column, that holds dates, periods or durations."""
    if frame.index.nlevels == 1:
        timestamps = as_times(frame.index, Source.index(), date_order)
        if timestamps is not None:
            return FoundTime(timestamps, Source.index())
    for position, (label, dtype) in enumerate(frame.dtypes.items()):
        if is_number(dtype) or frame.shape[1] == 1:
            continue
        source = Source.column(label)
        timestamps = as_times(pd.Index(frame.iloc[:, position]), source, date_order)
        if timestamps is not None:
            return FoundTime(timestamps, source, (TimeColumn(position, "stamp"),), in_index=False)
    return None


def _with_parts(found_time: FoundTime, frame: pd.DataFrame, parts: dict[str, int]) -> FoundTime:
    """Extend ``found_time`` with the other columns that belong to its timestamps.

    If a column of dates has repeats and no times of day, these are taken from other columns.
    Columns that only restate parts of the timestamps count as time too, if the year is among them.
    """
    assert found_time.timestamps is not None
    index = found_time.timestamps.index
    if not isinstance(index, pd.DatetimeIndex):
        return found_time
    columns = found_time.columns
    if not found_time.in_index and not index.dropna().is_unique:
        times, time_columns = _times_of_day(frame, parts)
        if time_columns and not np.nan_to_num(time_of_day(wall_times(index)) / DAY).any():
            index = from_wall_times(wall_times(index) + times, index)
            columns = (TimeColumn(columns[0].position, "date"), *time_columns)

    taken = {column.position for column in columns}
    redundant = [
        _column(frame, position, part)
        for part, position in parts.items()
        if position not in taken
        and np.array_equal(PARTS[part](index), _numbers(frame, position), equal_nan=True)
    ]
    # A month or hour column alone may be a feature. Together with the year, it restates the date.
    if any(column.part == "year" for column in redundant):
        columns += tuple(redundant)
    return found_time._replace(
        timestamps=found_time.timestamps._replace(index=index), columns=columns
    )


def _times_of_day(frame: pd.DataFrame, parts: dict[str, int]) -> tuple[Array, list[TimeColumn]]:
    """Return the (rows,) time of day as durations, and the columns that it was read from.

    Numeric columns of hours, minutes and seconds are preferred, then a column of times such as
    "13:30". Hours that run from 1 to 24 label the end of each hour. Without any such column, the
    times are zero and the list is empty.
    """
    seconds = np.zeros(len(frame))
    columns = []
    for part, length in _LENGTHS.items():
        if part not in parts:
            break
        values = _numbers(frame, parts[part])
        column = _column(frame, parts[part], part)
        if part == "hour" and np.nanmin(values) >= 1 and np.nanmax(values) == 24:
            values = values - 1
            column = _column(frame, parts[part], "hour_ending")
        seconds += values * (length / SECOND)
        columns.append(column)
    if columns:
        return pd.to_timedelta(seconds, unit="s").to_numpy().astype("m8[us]"), columns

    for position, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, position]
        if is_number(dtype) or not column.count():
            continue
        example = column.dropna().iloc[0]
        if isinstance(example, dt.time) or _CLOCK_TEXT.fullmatch(str(example)):
            text = column.astype(str).str.strip().str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
            times = pd.to_timedelta(text, errors="coerce").to_numpy().astype("m8[us]")
            return times, [TimeColumn(position, "time_of_day")]
    return np.zeros(len(frame), "m8[us]"), []


def _from_parts(frame: pd.DataFrame, parts: dict[str, int]) -> FoundTime | None:
    """Build timestamps from a year column and columns of finer parts, or return None.

    Raises if the parts in a row make no valid date.
    """
    finer = [part for part in ("month", "day_of_year", "quarter") if part in parts]
    if "year" not in parts or not finer:
        return None
    numbers = {part: _numbers(frame, position) for part, position in parts.items()}
    ones = np.ones(len(frame))
    if "day_of_year" in parts and not {"day", "month"} <= set(parts):
        dates = dates_from_numbers(numbers["year"], ones, ones)
        dates += pd.to_timedelta(numbers["day_of_year"] - 1, unit="D").as_unit("us")
        dates = dates.where(dates.year == numbers["year"])
    else:
        months = numbers["month"] if "month" in parts else 3 * numbers["quarter"] - 2
        dates = dates_from_numbers(numbers["year"], months, numbers.get("day", ones))

    columns = [_column(frame, at, part) for part, at in parts.items() if part not in _LENGTHS]
    labels = [frame.columns[column.position] for column in columns]
    impossible = dates.isna() & frame.iloc[:, [c.position for c in columns]].notna().all(axis=1)
    if impossible.any():
        raise ValueError(
            f"Columns {labels} make no date in row {np.flatnonzero(impossible)[0]}: "
            f"{frame.loc[impossible.to_numpy(), labels].iloc[0].tolist()}. Correct or drop that "
            "row, or drop these columns to count rows as steps."
        )
    if not dates.dropna().is_unique and "hour" in parts:
        times, time_columns = _times_of_day(frame, parts)
        dates += times
        columns += time_columns
    # If years and months repeat and no day is given, they are features of finer rows, not
    # timestamps.
    if not dates.dropna().is_unique and not {"day", "day_of_year"} & set(parts):
        return None
    expression, undated = f"pd.to_datetime(X[{labels}])", f"X.drop(columns={labels})"
    source = Source(
        expression, (f"{undated}.set_axis({expression}).resample(", ").mean()"), undated
    )
    return FoundTime(Timestamps(dates), source, tuple(columns), in_index=False)


def _numbered_column(frame: pd.DataFrame, modelled: set[Hashable]) -> FoundTime | None:
    """Return the first regular numeric column with a heading in ``_AXIS_HEADINGS``, or None.

    Raises if such a column, or any increasing integer column before it, holds dates packed into
    numbers.
    """
    if frame.shape[1] == 1:
        return None
    for position, (label, dtype) in enumerate(frame.dtypes.items()):
        is_named = _heading(label) in _AXIS_HEADINGS
        if label in modelled or not (is_named or dtype.kind in "iu"):
            continue
        source = Source.column(label)
        column = frame.iloc[:, position].dropna()
        if not is_named:
            if column.is_monotonic_increasing and column.is_unique:
                check_not_packed(pd.Index(column), source)
            continue
        timestamps = as_timestamps(pd.Index(column), source)
        if timestamps is None or is_dated(timestamps.index) or not timestamps.index.is_unique:
            continue
        if find_clock(timestamps.index.sort_values()) is not None:
            with_blanks = Timestamps(pd.Index(_numbers(frame, position), name=label))
            return FoundTime(with_blanks, source, (_column(frame, position, "stamp"),), False)
    return None
