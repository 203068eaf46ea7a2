"""Which steps of a time axis lie in each period of a coarser one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .axis import TimeAxis
from .kinds import DAY, dated_kind_of, from_wall_times, is_dated, kind_of, months_of, wall_times

#: Steps at least this long are whole months, and timestamps this late in a month are its end.
_SHORTEST_MONTH = 28
#: A search for a timestamp looks at so many steps around its guess.
_STEPS_AROUND = 64
_MOST_GUESSES = 50
#: Timestamps that are numbers are equal if they are within this share of a step.
_SAME_NUMBER = 1e-6


def edges_of_periods(coarse: TimeAxis, fine: TimeAxis) -> Array:
    """Return the first step of ``fine`` in each period of ``coarse``, and that after the last."""
    if is_dated(coarse.index) != is_dated(fine.index) or (
        not is_dated(fine.index) and kind_of(coarse.index) is not kind_of(fine.index)
    ):
        raise ValueError(
            f"totals has timestamps like {coarse.index[0]}, and the training data like "
            f"{fine.index[0]}. Label the totals as X.resample(...).sum() does."
        )
    if getattr(coarse.index, "calendar", None) != getattr(fine.index, "calendar", None):
        raise ValueError(
            "totals has another calendar than the training data. Convert it with convert_calendar."
        )
    starts = _starts_of_periods(coarse)
    if getattr(starts, "tz", None) is not None and getattr(fine.index, "tz", None) is not None:
        starts = starts.tz_convert(fine.index.tz)
    times = _as_numbers(starts, fine.index)
    first = _first_step_from(times[0], fine)
    end = _first_step_from(times[-1], fine)
    # The wall clock goes back once a year, and a search needs order.
    own = np.maximum.accumulate(_times_of(fine, first, end + 1))
    return first + np.searchsorted(own, times - _SAME_NUMBER)


def _starts_of_periods(coarse: TimeAxis) -> pd.Index:
    """Return the start of each period, and the end of the last.

    A timestamp is the start of its period, unless pandas would put it at the end: that of a month,
    a quarter, a year or a week.
    """
    count = len(coarse.index)
    if count == 1 and getattr(coarse.index, "freq", None) is None:
        raise ValueError(
            "totals has a single row, whose length cannot be told. Give it a PeriodIndex, or add "
            "the next period with NaN."
        )
    timestamps = coarse.timestamps(0, count + 1)
    if not is_dated(timestamps) or isinstance(timestamps, pd.PeriodIndex):
        return timestamps
    wall = wall_times(timestamps)
    if (
        np.diff(wall).min() >= _SHORTEST_MONTH * DAY
        and len(set(np.diff(months_of(timestamps)))) == 1
    ):
        months = months_of(timestamps)
        if (np.asarray(timestamps.day) >= _SHORTEST_MONTH - 2).all():
            months += 1 - (months[1] - months[0])
        if np.diff(wall).max() > _SHORTEST_MONTH * DAY or np.ptp(np.asarray(timestamps.day)) == 0:
            return from_wall_times(
                dated_kind_of(timestamps).in_months(months, np.array(1), timestamps), timestamps
            )
    if isinstance(timestamps, pd.DatetimeIndex) and _ends_weeks(coarse.index):
        return from_wall_times(wall - (wall[1] - wall[0]) + DAY, timestamps)
    return timestamps


def _ends_weeks(timestamps: pd.DatetimeIndex) -> bool:
    if timestamps.freq is not None:
        return isinstance(timestamps.freq, pd.offsets.Week)
    return bool((timestamps.day_of_week == 6).all())


def _as_numbers(timestamps: pd.Index, fine: pd.Index) -> Array:
    """Measure timestamps from the first of ``fine``, in its mean steps."""

    def values(index: pd.Index) -> Array:
        if is_dated(index):
            return wall_times(index).astype("M8[us]")
        return kind_of(index).instants(index)

    first, last = values(fine[[0, -1]])
    return (values(timestamps) - first) / (last - first) * (len(fine) - 1)


def _times_of(fine: TimeAxis, start: int, stop: int) -> Array:
    moved = replace(fine, skip=fine.skip + start).reaching(stop - start)
    return _as_numbers(moved.timestamps(0, stop - start), fine.index)


def _first_step_from(time: float, fine: TimeAxis) -> int:
    """Find the first step that is not before ``time``, by guesses at the mean pace."""
    guess = round(time) - fine.skip
    reach = _STEPS_AROUND
    for _ in range(_MOST_GUESSES):
        around = np.maximum.accumulate(_times_of(fine, guess - reach, guess + reach))
        place = int(np.searchsorted(around, time - _SAME_NUMBER))
        if 0 < place < len(around):
            return guess - reach + place
        guess += round(time - around[reach])
        reach += _STEPS_AROUND
    raise ValueError("totals lies too far from the training data. Give it nearer timestamps.")
