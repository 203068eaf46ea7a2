"""A clock with a fixed step. Timestamps may deviate a little from its grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._math.numerics.arrays import Array
from ..index_types import SECOND, elapsed, from_wall_times, kind_of, wall_times
from .protocol import Clock, commonest

#: The largest deviation of a timestamp from the grid, as a fraction of a step. Within it, there is
#: no doubt which step is meant.
STRAY = 0.2
#: The largest deviation of timestamps that were rounded: 512 Hz written in milliseconds is off by
#: up to 0.26 steps.
_ROUNDED_STRAY = 0.3
#: A deviation below this fraction of a step is floating-point rounding error.
_EXACT = 1e-6
#: A difference between consecutive timestamps counts as one step if it is under 1.5 times the 0.2
#: quantile of the differences. That quantile is one step even in a record with many gaps.
_SINGLE_STEP_QUANTILE = 0.2
_SINGLE_STEP_LIMIT = 1.5
#: A round step is preferred to the fitted one if, over the whole record, their grids drift apart by
#: less than this fraction of a step.
_HARMLESS_DRIFT = 0.05


@dataclass(frozen=True)
class Even(Clock):
    """A grid with a fixed ``step``, in wall time if ``wall`` and otherwise in elapsed time.

    ``step`` is a number for numeric timestamps and periods, and a duration for dates and durations.
    For the latter it may also be a float, which means seconds.
    """

    step: int | float | np.number | np.timedelta64
    wall: bool = False

    def positions(self, timestamps: pd.Index) -> Array | None:
        """Return the nearest step of each timestamp, or None if one is too far from the grid."""
        positions, deviations = self._nearest(timestamps)
        worst = np.abs(deviations).max()
        if worst <= STRAY or (worst <= _ROUNDED_STRAY and _looks_rounded(positions, deviations)):
            return positions
        return None

    def fits_exactly(self, timestamps: pd.Index) -> bool:
        """Return whether every timestamp is on the grid, up to rounding error."""
        _, deviations = self._nearest(timestamps)
        return bool(np.abs(deviations).max() < _EXACT)

    def truest(self, timestamps: pd.Index) -> int:
        """Return the index of the last timestamp that is on the grid, up to rounding error."""
        _, deviations = self._nearest(timestamps)
        return int(np.flatnonzero(np.abs(deviations) < _EXACT)[-1])

    def timestamps(self, origin: pd.Index, steps: range) -> pd.Index:
        """Make the timestamps that lie ``steps`` after ``origin``."""
        if origin.dtype.kind in "iu" and isinstance(self.step, int | np.integer):
            first = int(origin[0])
            step = int(self.step)
            return pd.RangeIndex(
                first + steps.start * step, first + steps.stop * step, step, name=origin.name
            )
        offsets = np.arange(steps.start, steps.stop) * self.step
        if isinstance(self.step, float) and elapsed(origin, self.wall).dtype.kind == "m":
            offsets = _as_durations(offsets, elapsed(origin, self.wall).dtype)
        if self.wall:
            return from_wall_times(wall_times(origin)[0] + offsets, origin)
        return kind_of(origin).shifted(origin, offsets)

    def _nearest(self, timestamps: pd.Index) -> tuple[Array, Array]:
        """Return the (n,) nearest step of each timestamp, and its (n,) deviation in steps.

        Steps count from the first timestamp. A positive deviation means that a timestamp is late.
        """
        times = elapsed(timestamps, self.wall)
        if isinstance(self.step, float) or times.dtype.kind == "f":
            whole, fraction = np.divmod(_as_numbers(times) / self.step, 1)
        else:
            whole, remainder = np.divmod(times, self.step)  # Exact, however many steps there are.
            fraction = remainder / self.step
        early = fraction > 0.5
        deviations = fraction - early
        # The first timestamp may itself be off the grid, so the grid is shifted to pass through the
        # timestamp with the median deviation.
        median = np.quantile(deviations, 0.5, method="lower")
        return whole.astype(int) + early, deviations - median


def commonest_step(timestamps: pd.Index, wall: bool) -> Even | None:
    """Return the clock whose step is the commonest difference between consecutive timestamps.

    Returns None if the timestamps are floats, or if that difference is not positive.
    """
    differences = np.diff(elapsed(timestamps, wall))
    step = commonest(differences)
    if differences.dtype.kind == "f" or not _as_numbers(step) > 0:
        return None
    return Even(step, wall)


def fitted_steps(timestamps: pd.Index, wall: bool) -> Iterator[Even]:
    """Yield clocks whose step is estimated from sorted timestamps that are not exactly regular.

    Each difference is first rounded to a whole number of steps. If the mean step then fits exactly,
    it is the only clock. Otherwise the step is fitted by least squares. Round values close to it
    come first (see ``_HARMLESS_DRIFT``), and the fitted step itself comes last.
    """
    since_first = elapsed(timestamps, wall)
    times = _as_numbers(since_first)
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
    for round_step in _simple_numbers_near(step):
        if abs(round_step - step) * positions[-1] < _HARMLESS_DRIFT * step:
            yield Even(round_step, wall)
    yield Even(step, wall)


def _simple_numbers_near(step: float) -> Iterator[float]:
    """Yield ``step`` rounded to 1, 2, ..., 6 significant digits.

    Each is followed by the step whose sampling rate, ``1 / step``, is rounded to as many digits.
    """
    for digits in range(1, 7):
        yield float(f"{step:.{digits}g}")
        yield 1 / float(f"{1 / step:.{digits}g}")


def _looks_rounded(positions: Array, deviations: Array) -> bool:
    """Return whether the deviations from the grid look like the result of rounding.

    Rounding leaves only two different distances between timestamps that are one step apart. Each
    must occur at least three times. Both arguments are (n,), as ``Even._nearest`` returns them.
    """
    changes = np.diff(deviations)[np.diff(positions) == 1]
    longer = np.isclose(changes, changes.max(initial=0), atol=1e-3)
    shorter = np.isclose(changes, changes.min(initial=0), atol=1e-3)
    return bool((longer | shorter).all() and min(longer.sum(), shorter.sum()) > 2)


def _as_numbers(times: Array | np.generic) -> Array:
    """Convert durations to seconds, and leave numbers as they are."""
    values = np.asarray(times)
    if values.dtype.kind == "m":
        return values / SECOND
    return values


def _as_durations(seconds: Array, dtype: np.dtype) -> Array:
    """Convert seconds to the ``timedelta64`` type ``dtype``, rounding to its unit."""
    ticks_per_second = SECOND / np.ones((), dtype)
    return np.rint(seconds * ticks_per_second).astype(np.int64).astype(dtype)
