"""Find the steps of a fine time axis that lie in each period of a coarser one.

``argument`` is the name of the user's argument that has the periods, for messages.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._math.numerics.arrays import Array
from .axis import TimeAxis
from .index_types import from_wall_times, is_dated, kind_of, months_of, time_of_day, wall_times
from .periods import edges_of_periods, firsts_of

#: The search for a timestamp first looks at this many steps on each side of its guess, and widens
#: by as many with each of at most ``_MOST_GUESSES`` guesses.
_STEPS_AROUND = 64
_MOST_GUESSES = 50
#: Two times are equal if they differ by less than this fraction of a step.
_SAME_NUMBER = 1e-6


def steps_in_periods(coarse: TimeAxis, fine: TimeAxis, argument: str) -> Array:
    """Return the (2, P) start and exclusive stop of each of P periods, as steps of ``fine``."""
    if isinstance(coarse.index, pd.IntervalIndex):
        return _steps_in_intervals(coarse.index, fine, argument)
    _check_comparable(coarse.index, fine, argument)
    edges = _steps_from(edges_of_periods(coarse, argument), fine, argument)
    return np.array([edges[:-1], edges[1:]])


def _steps_in_intervals(intervals: pd.IntervalIndex, fine: TimeAxis, argument: str) -> Array:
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
    if getattr(starts, "tz", None) is None and getattr(fine.index, "tz", None) is not None:
        starts = from_wall_times(wall_times(starts), fine.index[:0].as_unit("us"))
    times = _as_numbers(starts, fine.index) + 2 * _SAME_NUMBER * strictly
    first = _first_step_from(times[0], fine)
    end = _first_step_from(times[-1], fine)
    return first + np.searchsorted(_times_of(fine, first, end + 1), times - _SAME_NUMBER)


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
    return firsts_of(months_of(starts), like)


def _as_numbers(timestamps: pd.Index, fine: pd.Index) -> Array:
    """Return the time from ``fine[0]`` to each timestamp, in units of the mean step of ``fine``.

    If ``fine`` has a time zone, the timestamps must have one too, and instants are compared.
    """

    def values(index: pd.Index) -> Array:
        if getattr(fine, "tz", None) is not None:
            index = index.tz_convert(None)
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
        nearby_times = _times_of(fine, guess - radius, guess + radius)
        position = int(np.searchsorted(nearby_times, time - _SAME_NUMBER))
        if 0 < position < len(nearby_times):
            return guess - radius + position
        guess += round(time - nearby_times[radius])
        radius += _STEPS_AROUND
    raise ValueError("The periods lie too far from the training data. Give nearer timestamps.")
