"""Tell a closure, which recurs, from gaps that happen to coincide."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .kinds import DAY, is_dated, wall_times

#: An absence recurs if chance would give one like it in under this share of records.
_CHANCE = 0.05
#: The calendar has so many days, if every month is given 31.
_DAYS = 12 * 31
#: An absence of under so many days needs one more year as evidence.
_SHORT_CLOSURE = 7
#: A record that starts and ends this near to the edges of an absence was cut off by it.
_AT_EDGE = 7


def recurs(occasions: Array | int, absent_share: float, candidates: float) -> Array:
    """Tell whether to be absent on all of so many ``occasions`` is more than chance.

    ``absent_share`` is the rate of ordinary gaps, and ``candidates`` counts the times of day,
    week or year at which such a coincidence could have been seen.
    """
    coincidences = candidates * max(absent_share, 0.0) ** np.asarray(occasions)
    return (np.asarray(occasions) >= 2) & (coincidences < _CHANCE)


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


def _cuts_off_both_ends(run: Array, dates: Array) -> bool:
    """Tell whether the record starts just after ``run`` and ends just before, as two summers do."""
    after_run = ((dates[0] - run) % _DAYS).min()
    before_run = ((run - dates[-1]) % _DAYS).min()
    return bool(max(after_run, before_run) <= _AT_EDGE)


def _dates_of(timestamps: pd.Index) -> Array:
    return 31 * (np.asarray(timestamps.month, int) - 1) + np.asarray(timestamps.day) - 1
