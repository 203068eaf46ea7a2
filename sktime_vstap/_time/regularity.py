"""Find the clock that sorted, distinct stamps follow, allowing for absent ones."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries.frequencies import to_offset

from .._math.arrays import Array
from .clocks import DAY, Clock, Even, Frequency, Months, Weekdays, elapsed, wall_time

#: With fewer neighbouring rows one step apart, or fewer of the steps present, it is no grid.
_ADJACENT_SHARE, _PRESENT_SHARE = 0.4, 0.05
#: Exchanges close on up to this share of weekdays, and for at most this many in a row.
_HOLIDAY_SHARE, _LONGEST_HOLIDAY = 0.09, 6


def find_clock(index: pd.Index) -> tuple[Clock, Array]:
    """Return the clock and the position of each stamp on it, or raise if there is none."""
    if isinstance(index, pd.RangeIndex):
        return Even(index.step), np.arange(len(index))
    if isinstance(index, pd.DatetimeIndex) and (named := _named(index)):
        return named, np.arange(len(index))
    if len(index) < 2:
        return Even(
            DAY if isinstance(index, xr.CFTimeIndex) or index.dtype.kind in "mM" else 1
        ), np.zeros(len(index), int)
    for clock in _candidates(index):
        at = clock.positions(index)
        if at is None or not np.diff(at).all():
            continue
        if np.mean(np.diff(at) == 1) >= _ADJACENT_SHARE and len(at) >= _PRESENT_SHARE * at[-1]:
            return clock, at
    steps = np.diff(elapsed(index))
    odd = np.flatnonzero(steps != _commonest(steps))[0]
    raise ValueError(
        f"The time axis is irregular (see {index[odd]} to {index[odd + 1]}), so lags have no "
        "fixed meaning. Put it on a regular grid, as in X.resample('D').mean(), or, to count "
        "rows as steps, use X.reset_index(drop=True)."
    )


def _named(index: pd.DatetimeIndex) -> Clock | None:
    """Use the frequency that pandas knows or infers."""
    offset = index.freq
    if isinstance(offset, pd.offsets.CustomBusinessDay) and offset.n == 1:
        mask = "".join(str(int(day)) for day in offset.calendar.weekmask)
        return Weekdays(mask, offset.calendar.holidays)
    if Frequency.can_name(offset):
        return Frequency(offset.freqstr)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas will return an offset for a string; both do here.
        inferred = index.inferred_freq
    return Frequency(to_offset(inferred).freqstr) if inferred else None


def _candidates(index: pd.Index) -> Iterator[Clock]:
    steps = np.diff(elapsed(index))
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        if steps.min() >= 26 * DAY and (months := _months(index)):
            yield months
        if isinstance(index, pd.DatetimeIndex):
            yield from _daily(index)
    if steps.dtype.kind == "f":
        counts = np.rint(steps / np.median(steps[steps < 1.5 * np.quantile(steps, 0.2)]))
        yield Even(float(steps.sum() / counts.sum()))
    else:
        yield Even(_commonest(steps))


def _daily(index: pd.DatetimeIndex) -> Iterator[Clock]:
    """Yield the clocks of whole days. A change to summer time may move the hour by one."""
    wall = wall_time(index)
    days, drift = np.diff(wall.normalize()), np.ptp((wall - wall.normalize()).to_numpy())
    if days.min() < DAY or drift > np.timedelta64(1, "h"):
        return
    if days.min() == DAY and (weekdays := _weekdays(index)):
        yield weekdays
    yield Weekdays("1111111", np.empty(0, "M8[D]")) if drift else Even(_commonest(days), wall=True)


def _commonest(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _months(index: pd.Index) -> Months | None:
    """Recognise stamps at one place in the month: start, end, or wavering about the middle."""
    day, at = np.asarray(index.day), Months(1, 1).positions(index)
    if at is None:
        return None
    step = int(_commonest(np.diff(at)))
    to_end = np.asarray(index.days_in_month) - day
    if not to_end.any():
        return Months(step, 31)
    if isinstance(index, pd.DatetimeIndex) and index.day_of_week.max() < 5 and np.ptp(day):
        if day.max() <= 5:
            return Months(step, 1, "forward")
        if to_end.max() <= 4:
            return Months(step, 31, "backward")
    return Months(step, int(_commonest(day))) if np.ptp(day) <= 3 else None


def _weekdays(index: pd.DatetimeIndex) -> Weekdays | None:
    """Recognise business days. A few short absences are holidays, and the others gaps."""
    used = np.bincount(index.day_of_week, minlength=7) > 0
    if used.sum() not in (5, 6) or index[-1] - index[0] < 10 * DAY:
        return None
    mask = "".join(str(int(day)) for day in used)
    plain = Weekdays(mask, np.empty(0, "M8[D]"))
    at = plain.positions(index)
    assert at is not None
    absent = np.diff(at) - 1
    short = np.flatnonzero((absent > 0) & (absent <= _LONGEST_HOLIDAY))
    if absent[short].sum() > _HOLIDAY_SHARE * len(index) + 3 or not short.size:
        return plain
    closed = np.concatenate([np.arange(at[row] + 1, at[row + 1]) for row in short])
    first = wall_time(index).to_numpy()[0].astype("M8[D]")
    return Weekdays(mask, np.busday_offset(first, closed, weekmask=mask))
