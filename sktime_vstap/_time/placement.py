"""Assign labelled rows to the steps of a time axis, on their own clock or the training data's."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .axis import TimeAxis, axis_through
from .index_types import elapsed, is_dated, kind_of, period_length
from .recognition import Timestamps, as_timestamps
from .recurrence import find_yearly_closure, never_in_week, recurring_gaps
from .regularity import Placed, find_clock, place_on
from .source import Source

#: If at least this many rows have no two on adjacent steps, their time step is longer than the
#: training data's. Fewer rows may just have gaps between them.
_ROWS_TO_SHOW_PACE = 4


class IrregularTimeError(ValueError):
    """The timestamps lie on no regular grid, or fill too few of its steps."""


def read_time(
    labels: pd.Index, source: Source, like: TimeAxis | None = None
) -> tuple[TimeAxis, Array]:
    """Return the time axis of n labels of any type, and the (n,) step of each.

    Labels that are timestamps go through :func:`place_rows`. Any others give an axis without a
    clock, with one step per row.
    """
    timestamps = as_timestamps(labels, source, None if like is None else like.date_order)
    if timestamps is None:
        return TimeAxis(labels, None), np.arange(len(labels))
    return place_rows(timestamps, source, like)


def place_rows(
    timestamps: Timestamps, source: Source, like: TimeAxis | None
) -> tuple[TimeAxis, Array]:
    """Return the axis that n timestamps lie on, and the (n,) step of each in the order given.

    ``like`` is the axis of the training data, if any. Timestamps that can be compared with it must
    have its time step. Raises if a timestamp is missing or repeated, or if they are irregular.
    """
    index = timestamps.index
    _check_one_timestamp_per_row(index, source)
    order = np.arange(len(index))
    if not index.is_monotonic_increasing:
        order = index.argsort()
        index = index[order]

    adopted = None
    if like is not None and like.clock is not None:
        adopted = kind_of(like.index).adopted(index, like.index)
    if like is not None and adopted is not None:
        axis, positions = _on_training_axis(index, adopted, source, like)
    else:
        axis, positions = _on_own_axis(index, source)

    steps = np.empty_like(positions)
    steps[order] = positions
    return replace(axis, date_order=timestamps.date_order), steps


def place_open_rows(
    labels: pd.Index,
    valueless: Array,
    place: Callable[[pd.Index], tuple[TimeAxis, Array]],
    like: TimeAxis | None,
    keep_blank: bool,
) -> tuple[TimeAxis, Array]:
    """Return the time axis and the (n,) step of each row, with -1 for empty rows at closed times.

    ``valueless`` is an (n,) mask of the rows that are all NaN. ``place`` maps labels to an axis and
    their steps, as :func:`read_time` does.

    If the labels can be compared with ``like``, the training axis, the closed times are its yearly
    closure and the times of the day or week at which it has no step. Otherwise they are the
    recurring times at which these rows never have values, or none with ``keep_blank``.
    """
    closed = np.zeros(len(labels), bool)
    if valueless.any() and is_dated(labels) and not labels.hasnans:
        if like is not None and like.compares_with(TimeAxis(labels, like.clock)):
            converted = kind_of(like.index).adopted(labels, like.index)
            closed = valueless & (like.is_closed(converted) | never_in_week(converted, like.index))
        elif not keep_blank:
            closed = recurring_gaps(labels, valueless)
    if closed.any() and not closed.all():
        # If the remaining rows are irregular, keep all rows and treat the empty ones as gaps.
        with suppress(IrregularTimeError):
            axis, steps = place(labels[~closed])
            rows = np.full(len(labels), -1)
            rows[~closed] = steps
            return axis, rows
    return place(labels)


def other_pace_error(source: Source, training: TimeAxis) -> ValueError:
    """Return the error for timestamps that are not on the grid of the training data."""
    return ValueError(
        f"{source} does not have the time step of the training data, or lies between its steps. "
        f"Resample it to that frequency, as in {source.regrid_call(training.index)}."
    )


def _check_one_timestamp_per_row(timestamps: pd.Index, source: Source) -> None:
    if timestamps.hasnans:
        raise ValueError(
            f"{source} is missing in row {np.flatnonzero(timestamps.isna())[0]}, which has values. "
            f"Fill it in, or drop such rows with {source.rows_without('isna')}."
        )
    if not timestamps.is_unique:
        raise ValueError(
            f"{source} has duplicate timestamps, such as "
            f"{timestamps[timestamps.duplicated()][0]}. Merge them with "
            f"X.groupby({source}).mean(), or drop them with {source.rows_without('duplicated')}. "
            "If the clocks went back, use tz_localize(zone, ambiguous='infer')."
        )


def _on_own_axis(timestamps: pd.Index, source: Source) -> tuple[TimeAxis, Array]:
    """Infer the clock and closure of sorted timestamps. Return their axis and their (n,) steps."""
    placed = find_clock(timestamps)
    if placed is None:
        raise _irregular_error(timestamps, source)
    grid = axis_through(placed.clock, timestamps, placed.positions)
    present = np.zeros(len(grid), bool)
    present[placed.positions] = True
    return TimeAxis(grid, placed.clock, find_yearly_closure(grid, present)), placed.positions


def _on_training_axis(
    given: pd.Index, timestamps: pd.Index, source: Source, training: TimeAxis
) -> tuple[TimeAxis, Array]:
    """Place sorted timestamps on the training clock. Return their axis and their (n,) steps.

    ``given`` holds them as the user passed them, and ``timestamps`` holds them converted to the
    kind and time zone of the training data. Raises if they do not have its time step. The axis
    inherits the training data's closure, unless a timestamp falls in it.
    """
    assert training.clock is not None
    placed = place_on(training.clock, timestamps)
    if placed is None or placed.filled_share < 1:
        # Trading days of another year have holidays of their own.
        with_own_holidays = place_on(training.clock.with_holidays_of(timestamps), timestamps)
        if placed is None or (
            with_own_holidays is not None and with_own_holidays.filled_share > placed.filled_share
        ):
            placed = with_own_holidays
    if placed is None or _has_other_periods(given, training):
        raise other_pace_error(source, training)
    if _is_slower(given, placed) and not training.takes_any_rows:
        raise other_pace_error(source, training)

    axis = TimeAxis(axis_through(placed.clock, timestamps, placed.positions), placed.clock)
    if not training.is_closed(timestamps).any():
        axis = replace(axis, closure=training.closure)
    if getattr(given, "tz", None) is not None and getattr(timestamps, "tz", None) is not None:
        axis = replace(axis, shown_zone=given.tz)
    return axis, placed.positions


def _is_slower(given: pd.Index, placed: Placed) -> bool:
    """Return whether timestamps on the training clock have a longer time step than that clock.

    They do if no two are on adjacent steps, and they either have a ``freq`` or number at least
    ``_ROWS_TO_SHOW_PACE``.
    """
    if len(given) < 2 or np.diff(placed.positions).min() == 1:
        return False
    has_frequency = isinstance(given, pd.DatetimeIndex) and given.freq is not None
    return has_frequency or len(given) >= _ROWS_TO_SHOW_PACE


def _has_other_periods(given: pd.Index, training: TimeAxis) -> bool:
    """Return whether both are periods, of different lengths. One row is enough to show this."""
    if not isinstance(given, pd.PeriodIndex) or not isinstance(training.index, pd.PeriodIndex):
        return False
    ratio = period_length(given) / period_length(training.index)
    return given.freq != training.index.freq and not 0.8 < ratio < 1.25  # Months differ by a tenth.


def _irregular_error(timestamps: pd.Index, source: Source) -> IrregularTimeError:
    """Return the error for irregular sorted timestamps, with the worst interval as an example."""
    spacing = np.diff(elapsed(timestamps))
    ratio = spacing / np.median(spacing)
    # Show the interval that is furthest from a whole number of median steps. If all are whole
    # numbers, show the longest.
    deviation = np.abs(ratio - np.maximum(np.rint(ratio), 1))
    worst = deviation.argmax() if deviation.any() else ratio.argmax()
    return IrregularTimeError(
        f"The time axis is irregular (see {timestamps[worst]} to {timestamps[worst + 1]}), so lags "
        f"have no fixed meaning. Put it on a regular grid, as in {source.regrid_call(timestamps)}, "
        f"or, to count rows as steps, use {source.undated}."
    )
