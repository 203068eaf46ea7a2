"""Which steps of a time axis lie in each period of a coarser one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._math.numerics.arrays import Array
from ..exceptions import warn
from .axis import TimeAxis
from .clocks.monthly import LONGEST_ROLL
from .index_types import (
    DAY,
    WEEK,
    dated_kind_of,
    from_wall_times,
    is_dated,
    kind_of,
    months_of,
    time_of_day,
    wall_times,
)

#: The days on which monthly means are dated, where they are dated in the middle.
_MID_MONTH = (14, 15, 16, 17)
#: A search for a timestamp looks at so many steps around its guess.
_STEPS_AROUND = 64
_MOST_GUESSES = 50
#: Timestamps that are numbers are equal if they are within this share of a step.
_SAME_NUMBER = 1e-6


def edges_of_periods(coarse: TimeAxis, fine: TimeAxis, argument: str = "totals") -> Array:
    """Return the first step of ``fine`` in each period of ``coarse``, and that after the last."""
    _check_comparable(coarse.index, fine, argument)
    return _steps_from(_starts_of_periods(coarse, argument), fine, argument)


def steps_in_intervals(intervals: pd.IntervalIndex, fine: TimeAxis, argument: str) -> Array:
    """Return the first step of ``fine`` in each interval, and that after its last: (2, P)."""
    _check_comparable(intervals.left, fine, argument)
    if not intervals.is_monotonic_increasing or intervals.is_overlapping:
        raise ValueError(
            f"The intervals of {argument} overlap, or are out of order. Sort them, and make them "
            "with closed='left' if each starts where the last one ends."
        )
    starts = _steps_from(intervals.left, fine, argument, strictly=intervals.open_left)
    stops = _steps_from(intervals.right, fine, argument, strictly=intervals.closed_right)
    return np.array([starts, stops])


def _check_comparable(coarse: pd.Index, fine: TimeAxis, argument: str) -> None:
    if is_dated(coarse) != is_dated(fine.index) or (
        not is_dated(fine.index) and kind_of(coarse) is not kind_of(fine.index)
    ):
        raise ValueError(
            f"{argument} has timestamps like {coarse[0]}, and the training data like "
            f"{fine.index[0]}. Label them as X.resample(...).sum() does."
        )


def _steps_from(starts: pd.Index, fine: TimeAxis, argument: str, strictly: bool = False) -> Array:
    """Return the first step that is at or after each timestamp, or ``strictly`` after it."""
    if getattr(starts, "calendar", None) != getattr(fine.index, "calendar", None):
        starts = _in_calendar_of(starts, fine.index, argument)
    if getattr(starts, "tz", None) is not None and getattr(fine.index, "tz", None) is not None:
        starts = starts.tz_convert(fine.index.tz)
    times = _as_numbers(starts, fine.index) + 2 * _SAME_NUMBER * strictly
    first = _first_step_from(times[0], fine)
    end = _first_step_from(times[-1], fine)
    # The wall clock goes back once a year, and a search needs order.
    own = np.maximum.accumulate(_times_of(fine, first, end + 1))
    return first + np.searchsorted(own, times - _SAME_NUMBER)


def _in_calendar_of(starts: pd.Index, like: pd.Index, argument: str) -> pd.Index:
    """Write the starts of months in another calendar. No other date names the same time in both."""
    if (np.asarray(starts.day) != 1).any() or time_of_day(wall_times(starts)).any():
        raise ValueError(
            f"{argument} has another calendar than the training data, and periods that are not "
            "whole months. Convert it with convert_calendar."
        )
    if not isinstance(like, xr.CFTimeIndex):
        like = pd.DatetimeIndex([], dtype="M8[us]")
    return _firsts_of(months_of(starts), like)


def _firsts_of(months: Array, like: pd.Index) -> pd.Index:
    return from_wall_times(dated_kind_of(like).in_months(months, np.array(1), like), like)


def _starts_of_periods(coarse: TimeAxis, argument: str) -> pd.Index:
    """Return the start of each period, and the end of the last.

    A timestamp is the start of its period, unless pandas would put it at the end: that of a month,
    a quarter, a year or a week. One in the middle of a month stands for that month.
    """
    count = len(coarse.index)
    if count == 1 and getattr(coarse.index, "freq", None) is None:
        raise ValueError(
            f"{argument} has a single row, whose length cannot be told. Give it a PeriodIndex, or "
            "add the next period with NaN."
        )
    timestamps = coarse.timestamps(0, count + 1)
    if not is_dated(timestamps) or isinstance(timestamps, pd.PeriodIndex):
        return timestamps
    wall = wall_times(timestamps)
    months = months_of(timestamps)
    days = np.asarray(timestamps.day)
    is_four_weeks = np.ptp(days) > 0 and (np.diff(wall) == 4 * WEEK).all()
    if np.diff(months).all() and not np.ptp(np.diff(months)) and not is_four_weeks:
        to_end = np.asarray(timestamps.days_in_month) - days
        if to_end.max() <= LONGEST_ROLL and (np.ptp(days) or not to_end.any()):
            return _firsts_of(months + 1 - (months[1] - months[0]), timestamps)
        if days.max() <= 1 + LONGEST_ROLL and (np.ptp(days) or days[0] == 1):
            return _firsts_of(months, timestamps)
        if np.isin(days, _MID_MONTH).all():
            if not np.ptp(days):
                _warn_of_guess(argument, f"on day {days[0]} of each month", "the middle of")
            return _firsts_of(months, timestamps)
    if isinstance(timestamps, pd.DatetimeIndex) and _ends_weeks(coarse.index, argument):
        return from_wall_times(wall - (wall[1] - wall[0]) + DAY, timestamps)
    return timestamps


def _ends_weeks(timestamps: pd.DatetimeIndex, argument: str) -> bool:
    """Go by the frequency. Without one, Sundays end weeks, as they do by default in pandas."""
    if timestamps.freq is not None:
        return isinstance(timestamps.freq, pd.offsets.Week)
    if np.ptp(timestamps.day_of_week):
        return False
    on_sundays = bool(timestamps.day_of_week[0] == 6)
    place = "the last day of" if on_sundays else "the first day of"
    _warn_of_guess(argument, f"on {timestamps[0]:%A}s", place)
    return on_sundays


def _warn_of_guess(argument: str, when: str, place: str) -> None:
    warn(
        f"The timestamps of {argument} are {when}, which does not tell where their periods start. "
        f"Each is taken for {place} its period. To say so, or otherwise, give {argument} a "
        "PeriodIndex or an IntervalIndex."
    )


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
    raise ValueError("The periods lie too far from the training data. Give nearer timestamps.")
