"""Tell a closure, which recurs, from gaps that happen to coincide."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._math.data.times import recurs
from .._math.numerics.arrays import Array
from .index_types import DAY, WEEK, is_dated, wall_times, weeks_and_rest

#: The calendar has so many days, if every month is given 31.
_DAYS = 12 * 31
#: An absence of under so many days needs one more year as evidence.
_SHORT_CLOSURE = 7
#: A record that starts and ends this near to the edges of an absence was cut off by it.
_AT_EDGE = 7


@dataclass(frozen=True)
class YearlyClosure:
    """The dates on which a record never has rows, each as 31 x (month - 1) + day - 1.

    Its steps stay on the time axis, so that no lag is counted across it and the latent process
    runs on through it. They never become rows.
    """

    dates: Array

    def covers(self, timestamps: pd.Index) -> Array:
        """Tell which timestamps fall in the closure."""
        return np.isin(_dates_of(timestamps), self.dates)


def find_yearly_closure(grid: pd.Index, present: Array) -> YearlyClosure | None:
    """Find the parts of the year in which none of the steps of ``grid`` is ``present``."""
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
        own = np.flatnonzero(run_of_date == run)
        inside = run_of_date[dates] == run
        occasions = int(np.sum(inside[1:] & ~inside[:-1]))
        if len(own) < _SHORT_CLOSURE:
            occasions -= 1
        elif _cuts_off_both_ends(own, dates):
            occasions += 1
        if recurs(occasions, absent_share, _DAYS / len(own)):
            closed.append(own)
    if not closed:
        return None
    return YearlyClosure(np.sort(np.concatenate(closed)))


def recurring_gaps(timestamps: pd.Index, valueless: Array) -> Array:
    """Mark the ``valueless`` rows at times of the day, the week or the year that never have any."""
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
        _, time, occasions = np.unique(
            since_monday[~closed] % period, return_inverse=True, return_counts=True
        )
        never = np.bincount(time, ~valueless[~closed]) == 0
        absent_share = valueless[~closed][~never[time]].mean()
        closed[~closed] = (never & recurs(occasions, absent_share, len(occasions)))[time]
    return closed[np.argsort(order)]


def never_in_week(timestamps: pd.Index, training: pd.Index) -> Array:
    """Mark the timestamps at a time of the day or the week at which ``training`` has none."""
    _, ours = weeks_and_rest(wall_times(timestamps))
    _, theirs = weeks_and_rest(wall_times(training))
    never = np.zeros(len(timestamps), bool)
    for period in _periods_seen(training):
        never |= ~np.isin(ours % period, theirs % period)
    return never


def _periods_seen(timestamps: pd.Index) -> list[np.timedelta64]:
    """List the day and the week, if sorted timestamps span each, and are less far apart."""
    if not is_dated(timestamps) or len(timestamps) < 2:
        return []
    wall = wall_times(timestamps)
    return [own for own in (DAY, WEEK) if 2 * np.diff(wall).min() <= own <= wall[-1] - wall[0]]


def _cuts_off_both_ends(run: Array, dates: Array) -> bool:
    """Tell whether the record starts just after ``run`` and ends just before, as two summers do."""
    after_run = ((dates[0] - run) % _DAYS).min()
    before_run = ((run - dates[-1]) % _DAYS).min()
    return bool(max(after_run, before_run) <= _AT_EDGE)


def _dates_of(timestamps: pd.Index) -> Array:
    return 31 * (np.asarray(timestamps.month, int) - 1) + np.asarray(timestamps.day) - 1
