"""Perturb the timing and level of a copy, in proportion to how the members of its class differ.

A copy of x gets a smooth change of level, and then a smooth random time warp d:

    copy(t) = (x + level)(t + d(t))

The warped time t + d(t) is called the *clock*. The sizes of both changes come from the series'
*peers*, which are a few other instances with a similar target. They are measured on *outlines*: the
series resampled to one grid of relative time, so that series of any lengths can be compared.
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

# Lengths of time are shares of a series' length. The constants were chosen on 16 data sets of the
# UCR archive, by the accuracy of a ridge classifier and a forest (docs/accuracy/augmentation.md).

#: The number of peers of a series. Because it is fixed, the variation does not shrink as a class
#: grows, and the cost is linear in the number of instances.
_PEERS = 4
#: The most points in an outline.
_POINTS = 100

#: Two outlines are aligned locally, in Gaussian windows with this standard deviation, by shifts of
#: up to ``_LONGEST_SHIFT``.
_ALIGNED_WINDOW = 0.08
_LONGEST_SHIFT = 0.15
#: The warp's standard deviation is this share of the RMS shift between nearest peers. A copy then
#: stays nearer to its original than to a peer.
_CLOCK_SHARE = 0.5
#: The warp's correlation over half of a series. It is high, so that the warp mostly shifts a shape
#: and distorts it little.
_CLOCK_CORRELATION = 0.8

#: The level changes by this share of the difference of two peers, smoothed in a Gaussian window
#: whose standard deviation is ``_LEVEL_WINDOW``.
_LEVEL_SHARE = 0.4
_LEVEL_WINDOW = 0.25

#: A channel has an atom at zero, as rain does, if at least this share of its values are zero.
_ZERO_SHARE = 0.05
#: A channel is a step function, and is not interpolated, if at least this share of its values equal
#: the one before.
_REPEATED_SHARE = 0.1


def peers_in_class(classes: Array, rng: np.random.Generator) -> list[Array]:
    """Return, for each instance, the indices of up to ``_PEERS`` random others of its class."""
    peers = [np.empty(0, int)] * len(classes)
    for code in np.unique(classes):
        members = rng.permutation(np.flatnonzero(classes == code))
        following = np.arange(1, min(_PEERS + 1, len(members)))
        for place, member in enumerate(members):
            peers[member] = members.take(place + following, mode="wrap")
    return peers


def peers_by_target(targets: Array) -> list[Array]:
    """Return, for each instance, the indices of up to ``_PEERS`` others with the nearest targets.

    ``targets`` is (instances, outputs). Each output is standardised first.
    """
    points = np.nan_to_num(standardise(targets.T).T)
    _, nearest = KDTree(points).query(points, range(1, min(_PEERS + 1, len(points)) + 1))
    return [
        neighbours[neighbours != instance][:_PEERS] for instance, neighbours in enumerate(nearest)
    ]


@dataclass(frozen=True)
class Variation:
    """How the instances of a panel differ from their peers.

    ``peers`` has the indices of each instance's peers, and ``outlines`` is (instances, points, K).
    ``shifts`` is (instances,), with the RMS shift in time from each instance to its nearest peer.
    ``limits`` is (2, K), with the minimum and maximum of each channel over the panel.
    """

    peers: list[Array]
    outlines: Array
    shifts: Array
    limits: Array

    @classmethod
    def of(cls, series: list[Array], peers: list[Array]) -> Self:
        """Measure a panel of (n, K) series, whose lengths may differ."""
        points = min(max(map(len, series)), _POINTS)
        outlines = np.array([_outline(instance, points) for instance in series])
        standard = divide(outlines, outlines.std(axis=(0, 1)))
        shifts = np.zeros(len(series))
        for number, outline in enumerate(standard):
            if (others := standard[peers[number]]).size:
                nearest = others[np.square(others - outline).sum(axis=(1, 2)).argmin()]
                shifts[number] = rms_shift(outline, nearest)
        values = np.concatenate(series)
        return cls(
            peers, outlines, shifts, np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        )

    def varied(self, number: int, copies: Array, clocks: Array, rng: np.random.Generator) -> Array:
        """Perturb the level and the timing of (count, n, K) copies of instance ``number``.

        ``clocks`` is (count, 3), from :func:`draw_clocks`. An instance without peers has its copies
        returned unchanged.
        """
        if not self.peers[number].size:
            return copies
        group = np.append(number, self.peers[number])
        spread = _CLOCK_SHARE * np.sqrt(np.mean(self.shifts[group] ** 2))
        time = np.linspace(0, 1, copies.shape[1])
        # At each point, the change of level is at most the median distance from the peers.
        largest_change = np.median(
            np.abs(self.outlines[self.peers[number]] - self.outlines[number]), axis=0
        )
        varied = []
        for copy, clock in zip(copies, clocks):
            first, second = self.outlines[rng.choice(group, 2, replace=False)]
            level = np.clip(
                _LEVEL_SHARE * _smoothed(first - second, _LEVEL_WINDOW),
                -largest_change,
                largest_change,
            )
            moved = changed(copy, _read_at(level, time), self.limits)
            varied.append(
                _on_clock(moved, np.sort(time + spread * _bridge(clock, time)).clip(0, 1))
            )
        return np.array(varied)


def draw_clocks(count: int, rng: np.random.Generator) -> Array:
    """Draw (count, 3) correlated standard normals, for the start, middle and end of each warp."""
    process = VSTAPSurrogate.from_spec(stats.norm(), [1, _CLOCK_CORRELATION])
    return np.reshape(process.sample(3, count, rng), (count, 3))


def _bridge(clock: Array, time: Array) -> Array:
    """Return a warp at (n,) times from 0 to 1, given its three values from :func:`draw_clocks`.

    It is the parabola through those values, tapered to zero at both ends of the series.
    """
    parabola = np.polyval(np.polyfit([0, 0.5, 1], clock, 2), time)
    return parabola * np.sqrt(4 * time * (1 - time))


def rms_shift(first: Array, second: Array) -> float:
    """Return the RMS of the local shifts in time that align two (points, K) outlines.

    The result is a share of their length.
    """
    points = len(first)
    longest = max(int(_LONGEST_SHIFT * points), 1)
    lags = np.array(sorted(range(-longest, longest + 1), key=abs))  # Ties go to the shortest.
    shifted = second.take(np.arange(points)[:, None] + lags, axis=0, mode="clip")
    errors = _smoothed(np.square(shifted - first[:, None]).sum(axis=2), _ALIGNED_WINDOW)
    # Each point is weighted by how much its best shift beats the average shift, so that flat
    # stretches do not count.
    weights = errors.mean(axis=1) - errors.min(axis=1)
    return (
        float(np.sqrt(divide(weights @ lags[errors.argmin(axis=1)] ** 2, weights.sum()))) / points
    )


def changed(series: Array, change: Array, limits: Array) -> Array:
    """Add an (n, K) change to an (n, K) series, keeping it within the (2, K) ``limits``.

    A constant run stays constant, and whole numbers stay whole. In a channel with an atom at zero,
    zeros stay zero. If that channel is never negative, its other values stay positive.
    """
    steps = np.arange(len(series))[:, None]
    run_starts = np.maximum.accumulate(steps * (np.diff(series, axis=0, prepend=np.nan) != 0))
    # A value moves at most halfway to a limit. Clipping at the limit would flatten the peaks.
    least, most = (limits[:, None] - series) / 2
    moved = series + np.take_along_axis(change, run_starts, axis=0).clip(least, most)
    moved = np.where(_is_whole(series), moved.round(), moved)

    has_zero_atom = _has_zero_atom(series)
    least_amount = np.where(series > 0, series, np.inf).min(axis=0)
    moved = np.where(
        has_zero_atom & is_never_negative(series.T), np.maximum(moved, least_amount), moved
    )
    return np.where(has_zero_atom & (series == 0), 0.0, moved)


def _on_clock(series: Array, time: Array) -> Array:
    """Evaluate an (n, K) series at (n,) warped times from 0 to 1. Its gaps stay where they are.

    A channel takes its nearest value if it is a step function, is whole, or has an atom at zero.
    The others are interpolated linearly.
    """
    last = max(len(series) - 1, 1)
    is_stepwise = np.sum(np.diff(series, axis=0) == 0, axis=0) >= _REPEATED_SHARE * last
    is_stepwise |= _is_whole(series) | _has_zero_atom(series)
    warped = np.column_stack(
        [
            channel[np.rint(time * last).astype(int)] if stepwise else _read_at(channel, time)
            for channel, stepwise in zip(series.T, is_stepwise)
        ]
    )
    return np.where(np.isnan(series) | np.isnan(warped), series, warped)


def _has_zero_atom(series: Array) -> Array:
    """Return a (K,) mask of the channels of an (n, K) series that have an atom at zero."""
    return np.mean(series == 0, axis=0) >= _ZERO_SHARE


def _is_whole(series: Array) -> Array:
    """Return a (K,) mask of the channels of an (n, K) series that hold only whole numbers."""
    return np.all(np.isnan(series) | (series % 1 == 0), axis=0)


def _read_at(series: Array, time: Array) -> Array:
    """Interpolate linearly along the first axis, at times from 0 (first step) to 1 (last step)."""
    position = time * (len(series) - 1)
    before, after = series[np.floor(position).astype(int)], series[np.ceil(position).astype(int)]
    return before + ((after - before).T * (position % 1)).T


def _outline(series: Array, points: int) -> Array:
    """Resample an (n, K) series to (points, K) local means. Gaps are interpolated linearly."""
    time = np.linspace(0, 1, len(series))
    filled = np.zeros(series.shape)
    for out, channel in zip(filled.T, series.T):
        if (seen := ~np.isnan(channel)).any():
            out[:] = np.interp(time, time[seen], channel[seen])
    return _read_at(_smoothed(filled, 0.5 / _POINTS), np.linspace(0, 1, points))


def _smoothed(series: Array, share: float) -> Array:
    """Smooth along the first axis, by a Gaussian whose deviation is ``share`` of the length."""
    return gaussian_filter1d(series, share * len(series), axis=0)
