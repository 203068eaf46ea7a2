"""A fixed step, from which timestamps may stray a little."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import SECOND, elapsed, from_wall_times, kind_of, wall_times
from .protocol import Clock, commonest

#: A timestamp may be early or late by this share of a step, which leaves no doubt about its step.
STRAY = 0.2
#: Rounding may move it further: 512 Hz written in milliseconds is off by up to 0.26 steps.
_ROUNDED_STRAY = 0.3
#: A timestamp within this share of a step is on the grid but for floating point.
_EXACT = 1e-6
#: Differences under 1.5 times the lowest fifth of them are single steps, even with many gaps.
_SINGLE_STEP_QUANTILE = 0.2
_SINGLE_STEP_LIMIT = 1.5
#: A rounder step is preferred if it drifts from the fitted one by under this share of a step.
_HARMLESS_DRIFT = 0.05


@dataclass(frozen=True)
class Even(Clock):
    """A fixed ``step``, perhaps in ``wall`` time.

    It is a number or a duration, as the timestamps' instants are. A float on timestamps of time is
    seconds.
    """

    step: int | float | np.number | np.timedelta64
    wall: bool = False

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Place timestamps at their nearest steps."""
        positions, strays = self._nearest(timestamps)
        worst = np.abs(strays).max()
        if worst <= STRAY or (worst <= _ROUNDED_STRAY and _looks_rounded(positions, strays)):
            return positions
        return None

    def fits_exactly(self, timestamps: pd.Index) -> bool:
        """Tell whether no timestamp strays at all."""
        _, strays = self._nearest(timestamps)
        return bool(np.abs(strays).max() < _EXACT)

    def truest(self, timestamps: pd.Index) -> int:
        """Return the position of the last timestamp that does not stray."""
        _, strays = self._nearest(timestamps)
        return int(np.flatnonzero(np.abs(strays) < _EXACT)[-1])

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        if origin.dtype.kind in "iu" and isinstance(self.step, int | np.integer):
            first = int(origin[0])
            step = int(self.step)
            return pd.RangeIndex(
                first + steps.start * step, first + steps.stop * step, step, name=origin.name
            )
        ahead = np.arange(steps.start, steps.stop) * self.step
        if isinstance(self.step, float) and elapsed(origin, self.wall).dtype.kind == "m":
            ahead = _as_durations(ahead, elapsed(origin, self.wall).dtype)
        if self.wall:
            return from_wall_times(wall_times(origin)[0] + ahead, origin)
        return kind_of(origin).shifted(origin, ahead)

    def _nearest(self, timestamps: pd.Index) -> tuple[Array, Array]:
        """Return the nearest step of each timestamp, and how far it strays, in steps."""
        since = elapsed(timestamps, self.wall)
        if isinstance(self.step, float) or since.dtype.kind == "f":
            whole, fraction = np.divmod(_as_numbers(since) / self.step, 1)
        else:
            whole, rest = np.divmod(since, self.step)  # Exact, however many steps there are.
            fraction = rest / self.step
        early = fraction > 0.5
        strays = fraction - early
        # The first timestamp may itself be late, so the grid goes through the middle one of the
        # strays.
        middle = np.quantile(strays, 0.5, method="lower")
        return whole.astype(int) + early, strays - middle


def commonest_step(timestamps: pd.Index, wall: bool) -> Even | None:
    """Return the clock of the commonest difference, if that is positive."""
    differences = np.diff(elapsed(timestamps, wall))
    step = commonest(differences)
    if differences.dtype.kind == "f" or not _as_numbers(step) > 0:
        return None
    return Even(step, wall)


def fitted_steps(timestamps: pd.Index, wall: bool) -> Iterator[Even]:
    """Yield clocks for timestamps that stray: that of a round step if any, then the best."""
    since = elapsed(timestamps, wall)
    times = _as_numbers(since)
    differences = np.diff(times)
    limit = _SINGLE_STEP_LIMIT * np.quantile(differences, _SINGLE_STEP_QUANTILE)
    if not limit > 0:
        return
    counts = np.rint(differences / differences[differences < limit].mean())
    positions = np.append(0, np.cumsum(counts))
    step = float(times[-1] / positions[-1])
    if Even(step, wall).fits_exactly(timestamps):
        yield Even(step, wall)
        return

    # Least squares: step = cov(time, position) / var(position)
    centred = positions - positions.mean()
    step = float(centred @ times / (centred @ centred))
    for simple in _simple_numbers_near(step):
        if abs(simple - step) * positions[-1] < _HARMLESS_DRIFT * step:
            yield Even(simple, wall)
    yield Even(step, wall)


def _simple_numbers_near(step: float) -> Iterator[float]:
    """Yield ``step``, and the step of its rate, to one digit, then two, up to six."""
    for digits in range(1, 7):
        yield float(f"{step:.{digits}g}")
        yield 1 / float(f"{1 / step:.{digits}g}")


def _looks_rounded(positions: Array, strays: Array) -> bool:
    """Tell whether neighbours are just two distances apart, as they are after rounding."""
    changes = np.diff(strays)[np.diff(positions) == 1]
    longer = np.isclose(changes, changes.max(initial=0), atol=1e-3)
    shorter = np.isclose(changes, changes.min(initial=0), atol=1e-3)
    return bool((longer | shorter).all() and min(longer.sum(), shorter.sum()) > 2)


def _as_numbers(since: Array | np.generic) -> Array:
    values = np.asarray(since)
    if values.dtype.kind == "m":
        return values / SECOND
    return values


def _as_durations(seconds: Array, dtype: np.dtype) -> Array:
    ticks_per_second = SECOND / np.ones((), dtype)
    return np.rint(seconds * ticks_per_second).astype(np.int64).astype(dtype)
