"""Find where the periods of totals or means start and end, from their labels.

There is one rule. Intervals and a ``PeriodIndex`` state their periods, and an index with a ``freq``
has the bins that ``resample`` makes by default. Any other timestamps need a guess, which gets a
warning unless they can be read in only one way.
"""

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.api.types import infer_dtype

from .._math.numerics.arrays import Array
from ..exceptions import warn
from .axis import TimeAxis
from .clocks.monthly import LONGEST_ROLL
from .clocks.named import is_elapsed_time
from .index_types import (
    DAY,
    WEEK,
    dated_kind_of,
    from_wall_times,
    is_dated,
    months_of,
    time_of_day,
    wall_times,
)

#: The days of the month that count as its middle, where monthly means are often dated.
_MID_MONTH = (14, 15, 16, 17)
_SUNDAY = 6


def as_intervals(labels: pd.Index, training: pd.Index) -> pd.Index:
    """Return labels that state their periods as an ``IntervalIndex``, and others unchanged.

    These are intervals in any form, such as the categories of ``pd.cut``, and dates that have a
    ``freq``. The latter count only if the ``training`` data has dates to compare them with.
    """
    has_freq = isinstance(labels, pd.DatetimeIndex) and labels.freq is not None
    if has_freq and labels.freq.n > 0 and len(labels) and is_dated(training):
        return pd.IntervalIndex.from_breaks(_edges_of_bins(labels), "left", labels.name)
    if labels.dtype.kind == "O" and infer_dtype(np.asarray(labels)) == "interval":
        return pd.IntervalIndex(np.asarray(labels), name=labels.name)
    return labels


def _edges_of_bins(labels: pd.DatetimeIndex) -> pd.Index:
    """Return the P + 1 instants between which ``resample`` would have summed to get P labels."""
    offset = labels.freq
    if is_elapsed_time(offset):
        return labels.append(labels[-1:] + offset)
    wall = labels.tz_localize(None)
    days = wall.normalize()
    if pd.Grouper(freq=offset).closed == "right":
        # The label is the last day of its bin, which holds the whole of that day.
        edges = days.insert(0, days[0] - offset) + DAY
    elif isinstance(offset, offsets.BusinessHour) or type(offset) is pd.DateOffset:
        edges = wall.insert(len(wall), wall[-1] + offset)
    else:
        edges = days.insert(len(days), days[-1] + offset)
        if isinstance(offset, offsets.Day):
            # Days may start at any hour. A label is later than that if the clocks skipped the hour.
            edges += time_of_day(wall.to_numpy()).min()
    return from_wall_times(edges, labels)


def edges_of_periods(coarse: TimeAxis, argument: str) -> pd.Index:
    """Return the start of each of the P periods of ``coarse``, and the end of the last.

    ``coarse`` has no intervals and no pandas frequency. ``argument`` is its name in messages.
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
    edges, doubt = _guessed(timestamps)
    if doubt:
        warn(
            f"The timestamps of {argument} have no freq, which does not tell where their periods "
            f"start. Each is taken for {doubt}. To say so, or otherwise, give {argument} a "
            "PeriodIndex or an IntervalIndex."
        )
    return edges


def _guessed(timestamps: pd.Index) -> tuple[pd.Index, str]:
    """Return the likeliest edges of the periods that P + 1 dated timestamps stand for.

    The text says how the timestamps were read. It is empty if there is no other reading.
    """
    wall, months = wall_times(timestamps), months_of(timestamps)
    days = np.asarray(timestamps.day)
    days_to_end = np.asarray(timestamps.days_in_month) - days
    steps, month_steps = np.unique(np.diff(wall)), np.unique(np.diff(months))
    is_monthly = len(month_steps) == 1 and month_steps[0] > 0
    # Steps of equal length that move through the month, such as 30 days, are not months.
    is_even = len(steps) == 1 and np.ptp(days) > 0

    if is_monthly and (days == 1).all():
        return firsts_of(months, timestamps), ""
    if is_monthly and not days_to_end.any():
        return firsts_of(months + 1 - month_steps[0], timestamps), ""
    if is_monthly and not is_even:
        if np.ptp(days) and days.max() <= 1 + LONGEST_ROLL:
            return firsts_of(months, timestamps), "the first day of its month"
        if np.ptp(days) and days_to_end.max() <= LONGEST_ROLL:
            return firsts_of(months + 1 - month_steps[0], timestamps), "the last day of its month"
        if np.isin(days, _MID_MONTH).all():
            # The true middles of months fall on different days. One day may also start a period.
            return firsts_of(months, timestamps), "" if np.ptp(days) else "the middle of its month"
    if isinstance(timestamps, pd.DatetimeIndex) and len(steps) == 1 and not steps[0] % WEEK:
        if timestamps.day_of_week[0] == _SUNDAY:  # By default, pandas ends a week with it.
            return from_wall_times(wall - steps[0] + DAY, timestamps), "the last day of its period"
        return timestamps, "the first day of its period"
    could_be_months = np.ptp(days) and 28 * DAY <= np.median(np.diff(wall)) <= 31 * DAY
    return timestamps, "the first day of its period" if could_be_months else ""


def firsts_of(months: Array, like: pd.Index) -> pd.Index:
    """Return the start of each month, numbered as by ``months_of``, in the form of ``like``."""
    return from_wall_times(dated_kind_of(like).in_months(months, np.array(1), like), like)
