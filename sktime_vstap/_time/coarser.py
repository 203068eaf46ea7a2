"""Find the steps of a fine time axis that lie in each period of a coarser one.

``argument`` is the name of the user's argument that has the periods, for messages.
"""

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

#: The days of the month that count as its middle, where monthly means are often dated.
_MID_MONTH = (14, 15, 16, 17)
#: The search for a timestamp first looks at this many steps on each side of its guess, and widens
#: by as many with each of at most ``_MOST_GUESSES`` guesses.
_STEPS_AROUND = 64
_MOST_GUESSES = 50
#: Two times are equal if they differ by less than this fraction of a step.
_SAME_NUMBER = 1e-6


def edges_of_periods(coarse: TimeAxis, fine: TimeAxis, argument: str = "totals") -> Array:
    """Return the (P + 1,) edges of the P periods of ``coarse``, as steps of ``fine``.

    Period i holds the steps from ``edges[i]`` to ``edges[i + 1] - 1``.
    """
    _check_comparable(coarse.index, fine, argument)
    return _steps_from(_starts_of_periods(coarse, argument), fine, argument)


def steps_in_intervals(intervals: pd.IntervalIndex, fine: TimeAxis, argument: str) -> Array:
    """Return the (2, P) start and exclusive stop of each of P intervals, as steps of ``fine``."""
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
    """Raise unless both have dates, or both have the same undated kind of timestamp."""
    if is_dated(coarse) != is_dated(fine.index) or (
        not is_dated(fine.index) and kind_of(coarse) is not kind_of(fine.index)
    ):
        raise ValueError(
            f"{argument} has timestamps like {coarse[0]}, and the training data like "
            f"{fine.index[0]}. Label them as X.resample(...).sum() does."
        )


def _steps_from(starts: pd.Index, fine: TimeAxis, argument: str, strictly: bool = False) -> Array:
    """Return, for each of the sorted ``starts``, the first step of ``fine`` at or after it.

    With ``strictly``, a step exactly at the timestamp does not count. The steps may lie outside the
    record.
    """
    if getattr(starts, "calendar", None) != getattr(fine.index, "calendar", None):
        starts = _in_calendar_of(starts, fine.index, argument)
    if getattr(starts, "tz", None) is not None and getattr(fine.index, "tz", None) is not None:
        starts = starts.tz_convert(fine.index.tz)
    times = _as_numbers(starts, fine.index) + 2 * _SAME_NUMBER * strictly
    first = _first_step_from(times[0], fine)
    end = _first_step_from(times[-1], fine)
    # Wall times go backward when summer time ends, and searchsorted needs them sorted.
    step_times = np.maximum.accumulate(_times_of(fine, first, end + 1))
    return first + np.searchsorted(step_times, times - _SAME_NUMBER)


def _in_calendar_of(starts: pd.Index, like: pd.Index, argument: str) -> pd.Index:
    """Convert the starts of months to the calendar of ``like``.

    Raises for any other timestamp, since it has no counterpart in another calendar.
    """
    if (np.asarray(starts.day) != 1).any() or time_of_day(wall_times(starts)).any():
        raise ValueError(
            f"{argument} has another calendar than the training data, and periods that are not "
            "whole months. Convert it with convert_calendar."
        )
    if not isinstance(like, xr.CFTimeIndex):
        like = pd.DatetimeIndex([], dtype="M8[us]")
    return _firsts_of(months_of(starts), like)


def _firsts_of(months: Array, like: pd.Index) -> pd.Index:
    """Return the start of each month, numbered as by ``months_of``, in the form of ``like``."""
    return from_wall_times(dated_kind_of(like).in_months(months, np.array(1), like), like)


def _starts_of_periods(coarse: TimeAxis, argument: str) -> pd.Index:
    """Return P + 1 timestamps: the start of each period of ``coarse``, and the end of the last.

    A timestamp normally marks the start of its period. One at the end of a month, quarter, year or
    week marks the end, as it does in pandas. One in the middle of a month stands for that month.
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
        days_to_end = np.asarray(timestamps.days_in_month) - days
        if days_to_end.max() <= LONGEST_ROLL and (np.ptp(days) or not days_to_end.any()):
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
    """Return whether each timestamp marks the last day of a period of whole weeks.

    The index's ``freq`` decides if it has one. Otherwise timestamps that are all on Sundays do, as
    by default in pandas. Timestamps that are all on one day of the week get a warning about this
    guess.
    """
    if timestamps.freq is not None:
        return isinstance(timestamps.freq, pd.offsets.Week)
    if np.ptp(timestamps.day_of_week):
        return False
    on_sundays = bool(timestamps.day_of_week[0] == 6)
    place = "the last day of" if on_sundays else "the first day of"
    _warn_of_guess(argument, f"on {timestamps[0]:%A}s", place)
    return on_sundays


def _warn_of_guess(argument: str, when: str, place: str) -> None:
    """Warn that timestamps dated ``when`` were assumed to be at ``place`` in their periods."""
    warn(
        f"The timestamps of {argument} are {when}, which does not tell where their periods start. "
        f"Each is taken for {place} its period. To say so, or otherwise, give {argument} a "
        "PeriodIndex or an IntervalIndex."
    )


def _as_numbers(timestamps: pd.Index, fine: pd.Index) -> Array:
    """Return the time from ``fine[0]`` to each timestamp, in units of the mean step of ``fine``."""

    def values(index: pd.Index) -> Array:
        if is_dated(index):
            return wall_times(index).astype("M8[us]")
        return kind_of(index).instants(index)

    first, last = values(fine[[0, -1]])
    return (values(timestamps) - first) / (last - first) * (len(fine) - 1)


def _times_of(fine: TimeAxis, start: int, stop: int) -> Array:
    """Return the times of steps ``start`` to ``stop - 1``, on the scale of :func:`_as_numbers`."""
    moved = replace(fine, skip=fine.skip + start).reaching(stop - start)
    return _as_numbers(moved.timestamps(0, stop - start), fine.index)


def _first_step_from(time: float, fine: TimeAxis) -> int:
    """Return the first step of ``fine`` at or after ``time``, on the scale of :func:`_as_numbers`.

    Steps may differ in length, so this guesses the step from their mean length, searches a window
    around the guess, and corrects the guess until the window contains ``time``.
    """
    guess = round(time) - fine.skip
    radius = _STEPS_AROUND
    for _ in range(_MOST_GUESSES):
        nearby_times = np.maximum.accumulate(_times_of(fine, guess - radius, guess + radius))
        position = int(np.searchsorted(nearby_times, time - _SAME_NUMBER))
        if 0 < position < len(nearby_times):
            return guess - radius + position
        guess += round(time - nearby_times[radius])
        radius += _STEPS_AROUND
    raise ValueError("The periods lie too far from the training data. Give nearer timestamps.")
