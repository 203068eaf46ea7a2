"""Distinguish closures from random gaps.

A closure is a part of each day, week or year in which a record never has values, such as the
winters of a record kept only in summer. An absence counts as one if it recurs too consistently to
be chance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._math.data.times import recurs
from .._math.numerics.arrays import Array
from .index_types import DAY, WEEK, is_dated, wall_times, weeks_and_rest

#: The number of date codes in a year, in which every month is given 31 days.
_DAYS = 12 * 31
#: An absence shorter than this many days must recur in one more year to count as a closure.
_SHORT_CLOSURE = 7
#: If a record starts within this many days after an absence and ends within as many before it, its
#: two ends count as one more occurrence of the absence.
_AT_EDGE = 7


@dataclass(frozen=True)
class YearlyClosure:
    """The dates of each year on which a record never has rows.

    ``dates`` holds each as ``31 * (month - 1) + day - 1``. The closed steps stay on the time axis,
    so that the rows on either side are not treated as neighbours and the latent process keeps
    running between them. They never become rows.
    """

    dates: Array

    def covers(self, timestamps: pd.Index) -> Array:
        """Return an (n,) mask of the timestamps that fall in the closure."""
        return np.isin(_dates_of(timestamps), self.dates)


def find_yearly_closure(grid: pd.Index, present: Array) -> YearlyClosure | None:
    """Return the parts of the year that never have a row, or None if there are none.

    ``grid`` has the n sorted timestamps of all steps, and must span at least 360 days. ``present``
    is an (n,) mask of those with a row. A run of dates without rows is closed only if random gaps
    are unlikely to explain it (see :func:`recurs`).
    """
    if not is_dated(grid) or present.all():
        return None
    wall = wall_times(grid)
    if wall[-1] - wall[0] < 360 * DAY:
        return None
    dates = _dates_of(grid)
    seen = np.isin(np.arange(_DAYS), dates[present])
    absent_share = 1 - present.sum() / seen[dates].sum()

    # Number the runs of unseen dates by the seen date before them. The last run wraps round.
    run_of_date = np.where(seen, -1, np.cumsum(seen) % seen.sum())
    closed = []
    for run in np.unique(run_of_date[dates]):
        if run < 0:
            continue
        run_dates = np.flatnonzero(run_of_date == run)
        inside = run_of_date[dates] == run
        occasions = int(np.sum(inside[1:] & ~inside[:-1]))
        if len(run_dates) < _SHORT_CLOSURE:
            occasions -= 1
        elif _cuts_off_both_ends(run_dates, dates):
            occasions += 1
        if recurs(occasions, absent_share, _DAYS / len(run_dates)):
            closed.append(run_dates)
    if not closed:
        return None
    return YearlyClosure(np.sort(np.concatenate(closed)))


def recurring_gaps(timestamps: pd.Index, valueless: Array) -> Array:
    """Return an (n,) mask of the rows that fall in a daily, weekly or yearly closure.

    ``timestamps`` are dated, in any order. ``valueless`` is an (n,) mask of the rows that are all
    NaN. A time of the day, week or year is closed if all its rows are valueless, and random gaps
    are unlikely to explain that.
    """
    order = timestamps.argsort()
    timestamps = timestamps[order]
    valueless = valueless[order]
    closed = np.zeros(len(timestamps), bool)
    if valueless.all():
        return closed
    closure = find_yearly_closure(timestamps, ~valueless)
    if closure is not None:
        closed = closure.covers(timestamps)

    _, since_monday = weeks_and_rest(wall_times(timestamps))
    for period in _periods_seen(timestamps):
        _, slot, occasions = np.unique(
            since_monday[~closed] % period, return_inverse=True, return_counts=True
        )
        always_empty = np.bincount(slot, ~valueless[~closed]) == 0
        absent_share = valueless[~closed][~always_empty[slot]].mean()
        closed[~closed] = (always_empty & recurs(occasions, absent_share, len(occasions)))[slot]
    return closed[np.argsort(order)]


def never_in_week(timestamps: pd.Index, training: pd.Index) -> Array:
    """Return an (n,) mask of the timestamps at a time of day or week that ``training`` lacks."""
    _, since_monday = weeks_and_rest(wall_times(timestamps))
    _, training_since_monday = weeks_and_rest(wall_times(training))
    never = np.zeros(len(timestamps), bool)
    for period in _periods_seen(training):
        never |= ~np.isin(since_monday % period, training_since_monday % period)
    return never


def _periods_seen(timestamps: pd.Index) -> list[np.timedelta64]:
    """Return those of one day and one week that sorted timestamps both span and resolve.

    A period is resolved if the shortest spacing is at most half of it.
    """
    if not is_dated(timestamps) or len(timestamps) < 2:
        return []
    wall = wall_times(timestamps)
    return [
        period for period in (DAY, WEEK) if 2 * np.diff(wall).min() <= period <= wall[-1] - wall[0]
    ]


def _cuts_off_both_ends(run: Array, dates: Array) -> bool:
    """Return whether the record starts just after an absence and ends just before it.

    A record of two summers does so for the winter. ``run`` holds the date codes of the absence, and
    ``dates`` those of the record's steps.
    """
    after_run = ((dates[0] - run) % _DAYS).min()
    before_run = ((run - dates[-1]) % _DAYS).min()
    return bool(max(after_run, before_run) <= _AT_EDGE)


def _dates_of(timestamps: pd.Index) -> Array:
    """Return the date code of each timestamp, ``31 * (month - 1) + day - 1``."""
    return 31 * (np.asarray(timestamps.month, int) - 1) + np.asarray(timestamps.day) - 1
