"""Let a copy differ from its original in timing and level, as the members of its class do.

A copy of x is read on a random clock, after a smooth change of level:

    copy(t) = (x + level)(t + d(t))

Both are measured on *outlines*: the series on one grid of relative time, so that any lengths
compare.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ..._math.data.record import standardise
from ..._math.data.summaries import is_never_negative
from ..._math.numerics.arrays import Array, divide
from ..vstap.estimator import VSTAPSurrogate

# Lengths of time are shares of a series. The sizes were chosen on 16 sets of the UCR archive, by
# the accuracy of a ridge and a forest: see docs/accuracy.md.

#: A series is compared with so many others. With no more, the variation does not shrink as a class
#: grows, and the cost is linear in the instances.
_PEERS = 4
#: The points of an outline.
_POINTS = 100

#: Two series are aligned in Gaussian windows of this width, by shifts up to the second.
_ALIGNED_WINDOW = 0.08
_LONGEST_SHIFT = 0.15
#: The clock's standard deviation is this share of the RMS shift between nearest peers. A copy then
#: stays nearer to its original than to a peer.
_CLOCK_SHARE = 0.5
#: The clock's correlation over half of a series. It mostly shifts a shape, and bends it little.
_CLOCK_CORRELATION = 0.8

#: The level changes by this share of the difference of two peers, in windows of the second width.
_LEVEL_SHARE = 0.4
_LEVEL_WINDOW = 0.25

#: Zero stands for "none" in a channel if so large a share of its values are zero.
_ZERO_SHARE = 0.05
#: A channel moves in steps, and is not interpolated, if this share of its values repeat the last.
_REPEATED_SHARE = 0.1


def peers_in_class(classes: Array, rng: np.random.Generator) -> list[Array]:
    """Return, for each instance, some other members of its class."""
    peers = [np.empty(0, int)] * len(classes)
    for code in np.unique(classes):
        members = rng.permutation(np.flatnonzero(classes == code))
        following = np.arange(1, min(_PEERS + 1, len(members)))
        for place, member in enumerate(members):
            peers[member] = members.take(place + following, mode="wrap")
    return peers


def peers_by_target(targets: Array) -> list[Array]:
    """Return, for each instance, those whose (instances, outputs) targets are nearest."""
    points = np.nan_to_num(standardise(targets.T).T)
    _, nearest = KDTree(points).query(points, range(1, min(_PEERS + 1, len(points)) + 1))
    return [own[own != number][:_PEERS] for number, own in enumerate(nearest)]


@dataclass(frozen=True)
class Variation:
    """How instances differ from their ``peers``.

    ``outlines`` is (instances, points, K), ``shifts`` has the RMS shift from each to its nearest
    peer, and ``limits`` the (2, K) least and greatest values of all.
    """

    peers: list[Array]
    outlines: Array
    shifts: Array
    limits: Array

    @classmethod
    def of(cls, series: list[Array], peers: list[Array]) -> Self:
        """Measure (n, K) series."""
        points = min(max(map(len, series)), _POINTS)
        outlines = np.array([_outline(own, points) for own in series])
        standard = divide(outlines, outlines.std(axis=(0, 1)))
        shifts = np.zeros(len(series))
        for number, own in enumerate(standard):
            if (others := standard[peers[number]]).size:
                nearest = others[np.square(others - own).sum(axis=(1, 2)).argmin()]
                shifts[number] = rms_shift(own, nearest)
        values = np.concatenate(series)
        return cls(
            peers, outlines, shifts, np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        )

    def varied(self, number: int, copies: Array, clocks: Array, rng: np.random.Generator) -> Array:
        """Change the level and the timing of (count, n, K) copies of one instance."""
        if not self.peers[number].size:
            return copies
        group = np.append(number, self.peers[number])
        spread = _CLOCK_SHARE * np.sqrt(np.mean(self.shifts[group] ** 2))
        time = np.linspace(0, 1, copies.shape[1])
        # The level changes nowhere by more than most peers differ from the series.
        most = np.median(np.abs(self.outlines[self.peers[number]] - self.outlines[number]), axis=0)
        varied = []
        for copy, clock in zip(copies, clocks):
            first, second = self.outlines[rng.choice(group, 2, replace=False)]
            level = np.clip(_LEVEL_SHARE * _smoothed(first - second, _LEVEL_WINDOW), -most, most)
            moved = changed(copy, _read_at(level, time), self.limits)
            varied.append(
                _on_clock(moved, np.sort(time + spread * _bridge(clock, time)).clip(0, 1))
            )
        return np.array(varied)


def draw_clocks(count: int, rng: np.random.Generator) -> Array:
    """Return ``count`` standard normal series for the start, the middle and the end of a clock."""
    process = VSTAPSurrogate.from_spec(stats.norm(), [1, _CLOCK_CORRELATION])
    return np.reshape(process.sample(3, count, rng), (count, 3))


def _bridge(clock: Array, time: Array) -> Array:
    """Return the parabola through a clock's values, held to zero at both ends of the series."""
    parabola = np.polyval(np.polyfit([0, 0.5, 1], clock, 2), time)
    return parabola * np.sqrt(4 * time * (1 - time))


def rms_shift(first: Array, second: Array) -> float:
    """Return the RMS of the local shifts that align two outlines, as a share of their length."""
    points = len(first)
    longest = max(int(_LONGEST_SHIFT * points), 1)
    lags = np.array(sorted(range(-longest, longest + 1), key=abs))  # Ties go to the shortest.
    shifted = second.take(np.arange(points)[:, None] + lags, axis=0, mode="clip")
    errors = _smoothed(np.square(shifted - first[:, None]).sum(axis=2), _ALIGNED_WINDOW)
    # A stretch counts by how much its best shift stands out, so a flat one does not.
    weights = errors.mean(axis=1) - errors.min(axis=1)
    return (
        float(np.sqrt(divide(weights @ lags[errors.argmin(axis=1)] ** 2, weights.sum()))) / points
    )


def changed(series: Array, change: Array, limits: Array) -> Array:
    """Add a change to an (n, K) series, within (2, K) ``limits``.

    A flat run stays flat, whole numbers stay whole, and zeros that stand for "none" stay zeros.
    """
    steps = np.arange(len(series))[:, None]
    run_starts = np.maximum.accumulate(steps * (np.diff(series, axis=0, prepend=np.nan) != 0))
    # A value goes at most half of its way to a limit. Clipping would flatten what passes one.
    least, most = (limits[:, None] - series) / 2
    moved = series + np.take_along_axis(change, run_starts, axis=0).clip(least, most)
    moved = np.where(_is_whole(series), moved.round(), moved)

    has_none = _has_none(series)
    least_amount = np.where(series > 0, series, np.inf).min(axis=0)
    moved = np.where(has_none & is_never_negative(series.T), np.maximum(moved, least_amount), moved)
    return np.where(has_none & (series == 0), 0.0, moved)


def _on_clock(series: Array, time: Array) -> Array:
    """Read an (n, K) series at other times. Its gaps stay where they are."""
    last = max(len(series) - 1, 1)
    is_stepwise = np.sum(np.diff(series, axis=0) == 0, axis=0) >= _REPEATED_SHARE * last
    is_stepwise |= _is_whole(series) | _has_none(series)
    read = np.column_stack(
        [
            own[np.rint(time * last).astype(int)] if stepwise else _read_at(own, time)
            for own, stepwise in zip(series.T, is_stepwise)
        ]
    )
    return np.where(np.isnan(series) | np.isnan(read), series, read)


def _has_none(series: Array) -> Array:
    return np.mean(series == 0, axis=0) >= _ZERO_SHARE


def _is_whole(series: Array) -> Array:
    return np.all(np.isnan(series) | (series % 1 == 0), axis=0)


def _read_at(series: Array, time: Array) -> Array:
    """Interpolate along the first axis, at times from 0 to 1."""
    position = time * (len(series) - 1)
    before, after = series[np.floor(position).astype(int)], series[np.ceil(position).astype(int)]
    return before + ((after - before).T * (position % 1)).T


def _outline(series: Array, points: int) -> Array:
    """Return (points, K) local means, with straight lines across any gaps."""
    time = np.linspace(0, 1, len(series))
    filled = np.zeros(series.shape)
    for out, own in zip(filled.T, series.T):
        if (seen := ~np.isnan(own)).any():
            out[:] = np.interp(time, time[seen], own[seen])
    return _read_at(_smoothed(filled, 0.5 / _POINTS), np.linspace(0, 1, points))


def _smoothed(series: Array, share: float) -> Array:
    return gaussian_filter1d(series, share * len(series), axis=0)
