"""Read a DataFrame or Series as (1, n, K) values. ``frames.py`` converts back."""

from collections.abc import Hashable
from contextlib import suppress
from copy import deepcopy
from itertools import compress

import numpy as np
import pandas as pd

from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.index_types import is_dated
from .._time.placement import place_open_rows, place_rows, read_time
from .._time.recognition import as_times
from .._time.source import Source
from . import idioms
from .coding import Coding, encode
from .columns import read_column
from .dtypes import Dtype, is_number
from .empty_columns import find_empty_columns
from .frames import FrameLayout
from .layout import Layout, rows_to_steps
from .time_columns import FoundTime, find_time

#: A frame with dates as column labels is taken to be transposed if it has at least this many
#: columns. With fewer, the dates more likely name runs or vintages.
_FEWEST_DATED_COLUMNS = 10


def read_frame(
    X: pd.DataFrame | pd.Series,
    like: Layout | None,
    keep_empty: bool,
    keep_blank: bool,
    coding: Coding,
) -> tuple[Array, FrameLayout]:
    """Return (1, n, K) floats on a regular time axis, with NaN in gaps, and the layout.

    The time axis may come from the index or from columns. The other arguments are described in
    ``reading.read``.
    """
    if isinstance(X, pd.Series):
        frame = X.to_frame()
        columns = pd.Index([X.name], dtype=object, tupleize_cols=False)
    else:
        frame = X
        columns = X.columns
    training = None if like is None else like.time
    found_time = find_time(
        frame,
        date_order=None if training is None else training.date_order,
        modelled=_modelled_labels(like, columns),
    )
    _check_shape_of_table(frame, found_time)

    time_positions = [column.position for column in found_time.columns]
    positions = np.delete(np.arange(len(columns)), time_positions)
    if not positions.size:
        raise ValueError(
            "X has 0 columns of values. Check how it was read: pd.read_csv may need sep=';' or "
            "sep='\\t'."
        )
    labels = columns[positions].tolist()
    table, dtypes = read_values(frame, positions, labels, coding)
    empty = find_empty_columns(table, labels, like, keep_empty)
    table = np.array(table[:, ~empty], order="C")

    time, rows = _place(frame, found_time, table, training, keep_blank)
    time_labels = columns[time_positions].tolist()
    ways = idioms.OF_SERIES if isinstance(X, pd.Series) else idioms.of_frame(time_labels)
    layout = FrameLayout(
        time,
        rows,
        Names(tuple(compress(labels, ~empty)), idioms=ways),
        empty,
        columns=columns,
        value_dtypes=dtypes,
        attrs=deepcopy(X.attrs),
        series=isinstance(X, pd.Series),
        time_columns=found_time.columns,
        time_in_index=found_time.in_index,
        coding=coding,
    )
    return rows_to_steps(table[None], rows, len(time.index)), layout


def _modelled_labels(like: Layout | None, columns: pd.Index) -> set[Hashable]:
    """Return the labels of the columns that were variables in training, and so are not time.

    If the training data had no labels but the same number of columns, that is all of ``columns``.
    """
    if like is None:
        return set()
    if like.features is None and len(columns) == len(like.value_labels):
        return set(columns)
    return set(like.value_labels)


def read_values(
    frame: pd.DataFrame, positions: Array, labels: list[Hashable], coding: Coding
) -> tuple[Array, tuple[Dtype, ...]]:
    """Return the columns at ``positions`` as (rows, columns) floats, and the dtype of each.

    A column of ``coding`` is read as its codes, which count as floats.
    """
    if len(positions) == frame.shape[1] and set(frame.dtypes) == {np.dtype(float)} and not coding:
        return frame.to_numpy(), (np.dtype(float),) * len(positions)
    table, dtypes = np.empty((len(frame), len(positions)), order="F"), []
    for out, position, label in zip(table.T, positions, labels):
        column, dtype = frame.iloc[:, position], np.dtype(float)
        if label in coding:
            out[:] = encode(column, coding[label], label)
        else:
            out[:], dtype = read_column(column, label)
        dtypes.append(dtype)
    return table, tuple(dtypes)


def _place(
    frame: pd.DataFrame,
    found_time: FoundTime,
    table: Array,
    training: TimeAxis | None,
    keep_blank: bool,
) -> tuple[TimeAxis, Array]:
    """Return the time axis and the (rows,) step of each row of ``frame``.

    ``table`` holds the frame's (rows, K) values. The step is -1 for a blank line, and for an empty
    row at a closed time.
    """
    labels = frame.index if found_time.timestamps is None else found_time.timestamps.index
    valueless = np.zeros(len(table), bool)
    if np.isnan(table).any() and not isinstance(labels, pd.MultiIndex):
        valueless[:] = np.isnan(table).all(axis=1)
    kept = _filled_rows(valueless, labels, keep_blank)
    if not kept.all():
        labels = labels[kept]

    def place(row_labels: pd.Index) -> tuple[TimeAxis, Array]:
        if found_time.timestamps is None or is_number(row_labels.dtype):
            return read_time(row_labels, found_time.source, training)
        return place_rows(
            found_time.timestamps._replace(index=row_labels), found_time.source, training
        )

    time, steps = place_open_rows(labels, valueless[kept], place, training, keep_blank)
    rows = np.full(len(frame), -1)
    rows[kept] = steps
    return time, rows


def _filled_rows(valueless: Array, labels: pd.Index, keep_blank: bool) -> Array:
    """Return a (rows,) mask that is False for rows that look like blank lines of a file.

    ``valueless`` marks the rows that are all NaN. Such a row is blank if its label is missing too.
    If the labels are unnamed and not dates, the valueless rows at the end are also blank, unless
    ``keep_blank``. If every row is blank, all are kept.
    """
    if not valueless.any():
        return ~valueless
    blank = valueless & labels.isna()
    if labels.name is None and not is_dated(labels) and not keep_blank:
        blank |= np.logical_and.accumulate(valueless[::-1])[::-1]
    return ~blank | blank.all()


def _check_shape_of_table(frame: pd.DataFrame, found_time: FoundTime) -> None:
    """Raise if the frame does not have one row per time step, with advice on reshaping it."""
    if not len(frame):
        raise ValueError("X has 0 sample(s): it has no rows. Check the file, and any selection.")
    index = frame.index
    if index.nlevels > 1 and not any(index.names) and not any(map(is_number, frame.dtypes)):
        raise ValueError(
            f"X has only {frame.columns.tolist()} as headings, for rows of more fields, as when a "
            "file begins with a title line. Skip that with pd.read_csv(..., skiprows=1)."
        )
    if found_time.timestamps is not None:
        _check_not_long(frame, found_time, found_time.timestamps.index)
        return
    if frame.shape[1] >= _FEWEST_DATED_COLUMNS and _has_dates_as_columns(frame):
        raise ValueError(
            f"X looks transposed: its columns are dates, such as {frame.columns[-1]!r}, and time "
            "must run down the rows. Pass X.T, after set_index on any column of names."
        )
    if frame.index.name is not None and not frame.index.dropna().is_unique:
        if str(frame.index.name).lower() in ("year", "yr"):
            raise ValueError(
                "X.index holds years that repeat. If the months or days are in columns, pass "
                "X.reset_index(), and they are read together."
            )
        if is_number(frame.index.dtype):
            _check_not_long(frame, found_time, frame.index)


def _has_dates_as_columns(frame: pd.DataFrame) -> bool:
    """Return whether the second half of the column labels are dates, periods or durations."""
    with suppress(ValueError):
        # The first columns may hold names.
        later = frame.columns[frame.shape[1] // 2 :]
        return later.nlevels == 1 and as_times(later, Source.index()) is not None
    return False


def _check_not_long(frame: pd.DataFrame, found_time: FoundTime, timestamps: pd.Index) -> None:
    """Raise if the frame is in long form, with a row per timestamp and value of a key column.

    A typical key is the name of a station.
    """
    timestamped = timestamps.notna()
    repeats = timestamps[timestamped].duplicated().sum()
    if repeats < 2 or 4 * repeats < timestamped.sum():  # A few repeats are no second series.
        return
    most_rows_per_time = timestamps.value_counts().max()
    time_positions = [column.position for column in found_time.columns]
    for position, label in enumerate(frame.columns):
        key = frame.iloc[timestamped, position]
        # Skip columns with too many distinct values to be a key. The factor 2 allows for stations
        # that do not all report at the same time.
        if position in time_positions or key.nunique() > 2 * most_rows_per_time:
            continue
        if pd.MultiIndex.from_arrays([timestamps[timestamped], key]).is_unique:
            times = [frame.columns[time_position] for time_position in time_positions]
            argument = times[0] if len(times) == 1 else times
            index = "" if found_time.in_index else f"index={argument!r}, "
            raise ValueError(
                f"X is in long form: each timestamp has a row for each {label!r}. Give each its "
                f"own columns with X.pivot({index}columns={label!r}). If they are entities of one "
                f"sort, pass instance_dim={label!r}."
            )
