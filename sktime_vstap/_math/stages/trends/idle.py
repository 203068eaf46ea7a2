"""The stage for a column that is idle before a launch, or after a closure.

Such a column is zero for a long time at one end of the record. A trend cannot move those zeros,
and a marginal would scatter them over all times. So they are gaps for the later stages, and are
put back at their own times. A flag that switches once is idle on one side of the switch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...data.record import FEWEST_VALUES, Record
from ...marginals.trend_curves import Step, TrendCurve
from ...numerics.arrays import Array
from ..base import Fitting
from ..transform import Transform

#: A run of zeros at an end is idle if it is over this many times as long as any inside the record.
#: Of geometric runs, about one in a hundred is that long if the record has three others.
_TIMES_LONGEST = 10
#: A closure is abrupt. Values that dwindle to under this share of their mean, as a river does in
#: its dry season, may well come back.
_DWINDLED = 0.1


@dataclass(frozen=True)
class Idle(Transform):
    """The times at which each column is idle, and its value then. Both fields are (C, K, 2).

    A column has ``levels[..., 0]`` before the step ``active[..., 0]``, and ``levels[..., 1]`` after
    the step ``active[..., 1]``. A step is infinite if the column is not idle at that end.
    """

    active: Array
    levels: Array

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage if the model has a trend. It looks at the columns that have one."""
        record, settings = fitting.record, fitting.settings
        if not settings.trends and settings.wandering is None:
            return []
        active = np.tile([-np.inf, np.inf], (len(record.values), record.width, 1))
        levels = np.zeros(active.shape)
        elapsed = record.times.elapsed(slice(0, record.length))
        for cell in range(len(active)):
            for column in settings.trending:
                x = record.values[cell, :, column]
                steps = np.flatnonzero(~np.isnan(x))
                leading, trailing = count_idle(x[steps], record)
                if leading:
                    active[cell, column, 0] = elapsed[steps[leading]]
                if trailing:
                    active[cell, column, 1] = elapsed[steps[-trailing - 1]]
                levels[cell, column] = x[steps[[0, -1]]] if steps.size else 0
        return [cls(active, levels)]

    @property
    def is_ever_idle(self) -> Array:
        """A (C, K) mask of the series that are idle at either end."""
        return np.asarray(np.isfinite(self.active).any(axis=-1))

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns that are idle in any cell."""
        return np.flatnonzero(self.is_ever_idle.any(axis=0)).tolist()

    def remove(self, record: Record) -> Record:
        """Turn the idle steps into gaps."""
        if not self.changed:
            return record
        elapsed = record.times.elapsed(slice(0, record.length))
        values = record.values.copy()
        before, after = self._idle_steps(elapsed)
        values[..., self.changed] = np.where(before | after, np.nan, values[..., self.changed])
        return replace(record, values=values, occasional=(*record.occasional, *self.changed))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Give the idle steps their value."""
        for end, is_idle in enumerate(self._idle_steps(elapsed()) if self.changed else ()):
            level = self.levels[:, None, self.changed, end]
            values[..., self.changed] = np.where(is_idle, level, values[..., self.changed])
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Widen the ranges to hold the idle values. One that has a fraction makes them NaN."""
        for column in self.changed:
            levels = self.levels[:, column]
            levels = np.append(np.where(levels % 1 == 0, levels, np.nan), ranges[column])
            ranges[column] = levels.min(), levels.max()
        return ranges

    def _idle_steps(self, elapsed: Array) -> tuple[Array, Array]:
        """Return (C, n, changed) masks of the steps before and after the active ones."""
        first, last = np.moveaxis(self.active[:, None, self.changed], -1, 0)
        return elapsed[:, None] < first, elapsed[:, None] > last


def count_idle(x: Array, record: Record) -> tuple[int, int]:
    """Return the numbers of idle values at the start and at the end of a series.

    ``x`` has the observed values of one column of ``record``. The series of a panel would each
    have their own launch, so a panel has no idle values.
    """
    edges = np.flatnonzero(np.diff(x, prepend=np.nan, append=np.nan))
    if len(edges) < 3 or len(record.starts) > 1:
        return 0, 0
    runs = np.diff(edges)
    first, last = int(runs[0]), int(runs[-1])
    if len(runs) == 2 and min(first, last) >= FEWEST_VALUES:  # A flag that switches once.
        return (first, 0) if first < last else (0, last)
    leading, trailing = first * (x[0] == 0), last * (x[-1] == 0)
    active = np.abs(x[leading : len(x) - trailing])
    if len(active) <= _TIMES_LONGEST:  # A brief spell among zeros is a rare event, and no launch.
        return 0, 0
    other_runs = runs[1:-1][x[edges[1:-2]] == 0].tolist()
    if active[-FEWEST_VALUES:].mean() < _DWINDLED * active.mean():
        other_runs, trailing = [*other_runs, trailing], 0
    shortest = max(_TIMES_LONGEST * max(other_runs, default=0), FEWEST_VALUES)
    return int(leading * (leading > shortest)), int(trailing * (trailing > shortest))


def idle_steps(values: Array, record: Record) -> tuple[Array, Array]:
    """Return the steps before a launch, and those after a closure, of one column of ``record``.

    ``values`` is (n,), with NaN for gaps. Only observed steps are listed.
    """
    steps = np.flatnonzero(~np.isnan(values))
    leading, trailing = count_idle(values[steps], record)
    return steps[:leading], steps[len(steps) - trailing :]


def needs_curve(curve: type[TrendCurve], fitting: Fitting) -> Array:
    """Return a (C, K) mask of the series that a curve is fitted to, if their columns have it.

    The shift of a series that is idle at an end is its launch or closure. It gets no second one.
    """
    (idle,) = fitting.earlier.all_of(Idle)
    return np.asarray(~(idle.is_ever_idle & (curve is Step)))
