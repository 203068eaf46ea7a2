"""Put labelled rows on a time axis: one of their own, or that of the training data."""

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

#: So many rows with none next to another are at a slower pace. Fewer may just have gaps.
_ROWS_TO_SHOW_PACE = 4


class IrregularTimeError(ValueError):
    """Timestamps lie on no grid, or fill too little of one."""


def read_time(
    labels: pd.Index, source: Source, like: TimeAxis | None = None
) -> tuple[TimeAxis, Array]:
    """Do what :func:`place_rows` does, for any labels. Other than timestamps, they count rows."""
    timestamps = as_timestamps(labels, source, None if like is None else like.date_order)
    if timestamps is None:
        return TimeAxis(labels, None), np.arange(len(labels))
    return place_rows(timestamps, source, like)


def place_rows(
    timestamps: Timestamps, source: Source, like: TimeAxis | None
) -> tuple[TimeAxis, Array]:
    """Return the axis that the timestamps lie on, and the step of each.

    Given ``like``, the axis of the training data, timestamps that compare with it must keep its
    pace.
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
    """Have labels placed, and give a step of -1 to ``valueless`` rows at times that are closed.

    Those are the times that the training data has no steps at. Without such, they are those that
    never have values, unless ``keep_blank``.
    """
    closed = np.zeros(len(labels), bool)
    if valueless.any() and is_dated(labels) and not labels.hasnans:
        if like is not None and like.compares_with(TimeAxis(labels, like.clock)):
            own = kind_of(like.index).adopted(labels, like.index)
            closed = valueless & (like.is_closed(own) | never_in_week(own, like.index))
        elif not keep_blank:
            closed = recurring_gaps(labels, valueless)
    if closed.any() and not closed.all():
        # What is left may be on no clock. The rows are then ordinary gaps.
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
            f"Fill it in, or drop such rows with X[{source}.notna()]."
        )
    if not timestamps.is_unique:
        raise ValueError(
            f"{source} has duplicate timestamps, such as "
            f"{timestamps[timestamps.duplicated()][0]}. Merge them with "
            f"X.groupby({source}).mean(), or drop them with X[~{source}.duplicated()]. "
            "If the clocks went back, use tz_localize(zone, ambiguous='infer')."
        )


def _on_own_axis(timestamps: pd.Index, source: Source) -> tuple[TimeAxis, Array]:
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
    """Place the ``given`` labels, which are ``timestamps`` in the form of the training data."""
    assert training.clock is not None
    placed = place_on(training.clock, timestamps)
    if placed is None or placed.filled_share < 1:
        # Trading days of another year have holidays of their own.
        own = place_on(training.clock.with_holidays_of(timestamps), timestamps)
        if placed is None or (own is not None and own.filled_share > placed.filled_share):
            placed = own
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
    if len(given) < 2 or np.diff(placed.positions).min() == 1:
        return False
    has_frequency = isinstance(given, pd.DatetimeIndex) and given.freq is not None
    return has_frequency or len(given) >= _ROWS_TO_SHOW_PACE


def _has_other_periods(given: pd.Index, training: TimeAxis) -> bool:
    """Tell periods of another length than the training data's, which even one of them shows."""
    if not isinstance(given, pd.PeriodIndex) or not isinstance(training.index, pd.PeriodIndex):
        return False
    ratio = period_length(given) / period_length(training.index)
    return given.freq != training.index.freq and not 0.8 < ratio < 1.25  # Months differ by a tenth.


def _irregular_error(timestamps: pd.Index, source: Source) -> IrregularTimeError:
    spacing = np.diff(elapsed(timestamps))
    ratio = spacing / np.median(spacing)
    # Show the pair that is furthest from a whole number of usual steps, or else furthest apart.
    oddness = np.abs(ratio - np.maximum(np.rint(ratio), 1))
    odd = oddness.argmax() if oddness.any() else ratio.argmax()
    return IrregularTimeError(
        f"The time axis is irregular (see {timestamps[odd]} to {timestamps[odd + 1]}), so lags "
        f"have no fixed meaning. Put it on a regular grid, as in {source.regrid_call(timestamps)}, "
        "or, to count rows as steps, use X.reset_index(drop=True)."
    )
