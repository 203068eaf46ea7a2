"""Recolour series: whiten them with their own VAR, and colour them with the target's.

That gives them the target's lagged correlations. A filter that only looks back would make skewed
series irreversible in time. So each series is filtered both forward and backward, and the two
results are averaged. The average favours neither direction, and matching with it needs about half
the rounds.

*Taps* are the coefficients of a filter.
"""

from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..correlation.windows import as_weights, regress, to_windows, whittle
from ..data.seasons import StepSeasons
from ..numerics.arrays import Array
from ..numerics.matrices import least_movement, with_floor
from ..processes.filters import make_filter

#: The variance of the white noise that is added to both VARs. Without it, a round tries to correct
#: directions with almost no variance, where reordering itself adds noise, and persistent records
#: never converge.
_RIDGE = 0.015
#: If the target has a negative eigenvalue, this multiple of its size is added to the ridge, which
#: lifts it clear of zero.
_NEGATIVE_MARGIN = 1.5
#: Whittle's recursion is faster than a dense solver for a window with at least this number of rows.
_LARGE_WINDOW = 300


class Recolouring(Protocol):
    """Filters series towards the correlations of a target."""

    #: The precision in which it works.
    dtype: type[np.floating]

    def apply(self, series: Array, correlations: Array) -> Array:
        """Recolour (M, K, n) series, given their own (M, S, p+1, K, K) ``correlations``."""


class BothWays:
    """The forward and the backward VAR of the (S, p+1, K, K) correlations ``target``.

    ``lowest`` is the least eigenvalue of the target's windows. ``pairwise`` says that correlations
    are estimated pair by pair, so that their windows need not be positive definite.

    The attributes ``weights`` and ``seasons`` are lists, with the forward direction first.
    ``weights`` has the (S, pK, K) regression weights of the target's VARs, oldest step first.
    """

    def __init__(self, target: Array, seasons: StepSeasons, lowest: float, pairwise: bool) -> None:
        self.seasons = [seasons, seasons.reversed()]
        self._pairwise = pairwise
        self._ridge = _RIDGE - _NEGATIVE_MARGIN * min(lowest, 0)
        solved = self._regress(target)
        self.weights = [weights for weights, _ in solved]
        self._innovations = [innovation for _, innovation in solved]

    def whitening_taps(self, correlations: Array) -> list[Array]:
        """Return the forward and the backward whitening filter of each realization.

        ``correlations`` are those of the realizations, (M, S, p+1, K, K). Each filter has
        (M, S, (p+1)K, K) taps, oldest step first. It turns a realization into white noise with the
        covariance of the target's innovations.
        """
        taps = []
        for (weights, innovation), wanted in zip(self._regress(correlations), self._innovations):
            # e(t) = (y(t) - state(t) @ weights) @ move
            move = least_movement(innovation.astype(float), wanted)
            taps.append(np.concatenate([-weights @ move, move], axis=-2))
        return taps

    def _regress(self, correlations: Array) -> list[tuple[Array, Array]]:
        """Solve for the forward and the backward VAR of (..., S, p+1, K, K) correlations.

        The ridge is added first. Returns a pair for each direction: the (..., S, pK, K) weights,
        and the (..., S, K, K) innovation covariance.
        """
        n_lags, width, _ = correlations.shape[-3:]
        forward = correlations.copy()
        forward[..., 0, :, :] += self._ridge * np.eye(width)
        if n_lags * width >= _LARGE_WINDOW and not self._pairwise:
            return [(as_weights(coefs), innovation) for coefs, innovation in whittle(forward)]

        # Backward, R(tau) is the transpose of that of the season tau steps later.
        lags = np.arange(n_lags)
        backward = forward[..., self.seasons[1].order.before(lags), lags, :, :].mT
        solved = []
        for directed, seasons in zip([forward, backward], self.seasons):
            windows = to_windows(directed.astype(float), seasons.order)
            if self._pairwise:
                windows = with_floor(windows, _RIDGE / 2)
            solved.append(regress(windows, width))
        return solved


class ByRecursion:
    """Recolours by running the filters step by step, which works for any seasons."""

    dtype: type[np.floating] = np.float64

    def __init__(self, both: BothWays) -> None:
        self._both = both
        self._forward, self._backward = map(_RecursiveFilter, both.weights, both.seasons)

    def apply(self, series: Array, correlations: Array) -> Array:
        """Recolour (M, K, n) series, given their own (M, S, p+1, K, K) ``correlations``."""
        forward_taps, backward_taps = self._both.whitening_taps(correlations)
        forward = self._forward.apply(series, forward_taps)
        backward = self._backward.apply(series[..., ::-1], backward_taps)[..., ::-1]
        return (forward + backward) / 2


class _RecursiveFilter:
    """Recolours in one direction of time, towards the VAR with these (S, pK, K) weights."""

    def __init__(self, weights: Array, seasons: StepSeasons) -> None:
        self._seasons = seasons
        n_seasons, self._state_size, width = weights.shape
        gain = np.broadcast_to(np.eye(width), (1, n_seasons, width, width))
        self._colour = make_filter(weights[None], gain, seasons.order, None)

    def apply(self, series: Array, taps: Array) -> Array:
        """Whiten (M, K, n) series by (M, S, (p+1)K, K) taps, and colour them from a zero state."""
        noise = self._convolve(series.mT, taps)
        seasons = self._seasons.of_step
        state = np.zeros((len(series), 1, self._state_size))
        state_season = self._seasons.order.previous(seasons[0])
        coloured, _ = self._colour.run(noise[:, None], state, state_season, seasons)
        return coloured[:, 0].mT

    def _convolve(self, series: Array, taps: Array) -> Array:
        """Multiply each window of (M, n, K) series by the (M, S, (p+1)K, K) taps of its season.

        The result is (M, n, K). Steps before the start of the series are zero.
        """
        count, n, width = series.shape
        window_size = taps.shape[-2]
        padded = np.zeros((count, window_size - width + n * width))
        padded[:, window_size - width :].reshape(count, n, width)[...] = series
        windows = np.lib.stride_tricks.sliding_window_view(padded, window_size, axis=1)[:, ::width]

        filtered = np.empty((count, n, width))
        if self._seasons.count > 1:
            for season, steps in enumerate(self._seasons.steps):
                filtered[:, steps] = np.ascontiguousarray(windows[:, steps]) @ taps[:, season]
            return filtered
        # BLAS needs no copy of rows that do not overlap, so each product takes every (p+1)-th
        # window.
        n_lags = window_size // width
        for first in range(n_lags):
            np.matmul(windows[:, first::n_lags], taps[:, 0], out=filtered[:, first::n_lags])
        return filtered


# Two-sided filters that change with the season, applied by Fourier transforms of overlapping frames
# (the overlap-save method).

#: The length of a frame, as a rough multiple of the steps that it shares with its two neighbours.
#: Longer frames waste less on the overlap, but need the response at more frequencies.
_FRAME_OVER_OVERLAP = 3
#: For a record with fewer values, Python's overhead dominates whichever way it is filtered.
_FEWEST_VALUES = 2**15


def worth_frames(seasons: StepSeasons, width: int) -> bool:
    """Return whether a record of ``width`` variables is large enough to gain from frames."""
    return len(seasons.of_step) * width >= _FEWEST_VALUES


class Frames:
    """Overlapping frames of a time axis, for filters that extend ``reach`` steps either way.

    Each run of a season is cut into blocks. A frame is a block with ``reach`` more steps on each
    side, ``size`` steps in all. The frames of a season are stored together, so that one product
    filters them all.
    """

    def __init__(self, seasons: StepSeasons, reach: int) -> None:
        self._reach = reach
        self.size = 2 * fft.next_fast_len(_FRAME_OVER_OVERLAP * reach, real=True)
        block = self.size - 2 * reach
        runs = seasons.runs
        starts = np.concatenate([np.arange(*run, block) for run in zip(runs.starts, runs.stops)])
        by_season = np.argsort(seasons.of_step[starts], kind="stable")
        self._starts = starts[by_season]
        edges = np.searchsorted(seasons.of_step[self._starts], np.arange(seasons.count + 1))
        self._of_season = [slice(*ends) for ends in pairwise(edges.tolist())]

        # The position of each time step in the frames, when these are laid end to end.
        steps = np.arange(len(seasons.of_step))
        frame = np.searchsorted(starts, steps, side="right") - 1
        self._places = np.argsort(by_season)[frame] * self.size + reach + steps - starts[frame]

    def response(self, taps: Array) -> Array:
        """Return the frequency response of (..., p+1, K, K) taps at lags 0 to p.

        It is (..., frequencies, K, K), at the frequencies of a frame.
        """
        *batch, n_lags, width, _ = taps.shape
        angles = 2 * np.pi * np.outer(fft.rfftfreq(self.size), np.arange(n_lags))
        flat = taps.reshape(*batch, n_lags, width * width).astype(np.complex64)
        return (np.exp(-1j * angles).astype(np.complex64) @ flat).reshape(*batch, -1, width, width)

    def filter(self, series: Array, response: Array) -> Array:
        """Filter (M, K, n) series by a (..., S, frequencies, K, K) response, in single precision.

        Steps outside the series are zero.
        """
        count, width, n = series.shape
        padded = np.zeros((count, width, n + self.size), np.float32)
        padded[..., self._reach : self._reach + n] = series
        spectra = fft.rfft(sliding_window_view(padded, self.size, axis=-1)[:, :, self._starts])
        for season, frames in enumerate(self._of_season):
            _multiply(spectra[:, :, frames], response[..., season, :, :, :])
        filtered = fft.irfft(spectra, self.size, overwrite_x=True)
        return filtered.reshape(count, width, -1).take(self._places, axis=-1, mode="wrap")


def _multiply(spectra: Array, response: Array) -> None:
    """Multiply (M, K, frames, frequencies) spectra by a response, in place.

    ``response`` is (frequencies, K, K), or (M, frequencies, K, K).
    """
    if spectra.shape[1] == 1:  # A product of matrices of one entry is slow.
        spectra *= response[..., None, None, :, 0, 0]
        return
    by_frequency = np.moveaxis(spectra, -1, 1)
    by_frequency[...] = response @ np.ascontiguousarray(by_frequency)


# The recolouring of a large record, as one product at each frequency.
#
# With T the response of the whitening taps and A that of the target's VAR, the forward filter is
# A^-1 T. The backward one is the conjugate of the same form.

#: The reach of a frame is the lag beyond which the target's impulse response has at most this share
#: of its energy. Cutting that off only makes a round less exact, and the next round makes up for
#: it.
_ENERGY_LEFT = 0.03
#: Frames are used only if the mean run of a season is at least ``_REACHES_IN_RUN`` times the reach,
#: and the reach is at most ``_FARTHEST_REACH``.
_REACHES_IN_RUN = 8
_FARTHEST_REACH = 256


def choose_recolouring(both: BothWays) -> Recolouring:
    """Return the faster recolouring.

    That is by frames if the VAR decays quickly, and the record is large or has a single variable.
    """
    seasons = both.seasons[0]
    weights = both.weights[0]
    if weights.shape[-1] == 1 or worth_frames(seasons, weights.shape[-1]):
        farthest = min(int(seasons.runs.mean_length / _REACHES_IN_RUN), _FARTHEST_REACH)
        reach = _reach(weights, farthest)
        if reach is not None:
            return ByFrames(both, Frames(seasons, reach))
    return ByRecursion(both)


class ByFrames:
    """Recolours in the frequency domain, each frame by the VARs of its own season."""

    dtype: type[np.floating] = np.float32

    def __init__(self, both: BothWays, frames: Frames) -> None:
        self._both = both
        self._frames = frames
        self._half_colourings = []
        for weights in both.weights:
            n_seasons, _, width = weights.shape
            identity = np.broadcast_to(np.eye(width), (n_seasons, width, width))
            taps = np.concatenate([-weights, identity], axis=-2)
            self._half_colourings.append(np.linalg.inv(self._response(taps)) / 2)

    def apply(self, series: Array, correlations: Array) -> Array:
        """Recolour (M, K, n) series, given their own (M, S, p+1, K, K) ``correlations``."""
        forward, backward = (
            colouring @ self._response(taps)
            for colouring, taps in zip(
                self._half_colourings, self._both.whitening_taps(correlations)
            )
        )
        forward += backward.conj()
        return self._frames.filter(series, forward)

    def _response(self, taps: Array) -> Array:
        """Return the response of (..., (p+1)K, K) taps, which have the oldest step first."""
        width = taps.shape[-1]
        by_lag = taps.reshape(*taps.shape[:-2], -1, width, width)[..., ::-1, :, :]
        return self._frames.response(by_lag.mT)


def _reach(weights: Array, farthest: int) -> int | None:
    """Return the lag by which the impulse responses of VARs with (S, pK, K) weights have decayed.

    In every season, at most ``_ENERGY_LEFT`` of the energy lies beyond that lag. Returns None if no
    lag above the order and up to ``farthest`` achieves this.
    """
    n_seasons, state_size, width = weights.shape
    order = state_size // width
    # Row r follows the recursion from a unit impulse in variable r.
    series = np.zeros((n_seasons, width, state_size + (2 * farthest + 1) * width))
    series[..., state_size : state_size + width] = np.eye(width)
    energies = [np.full(n_seasons, float(width))]
    for lag in range(1, 2 * farthest + 1):
        past = slice(lag * width, lag * width + state_size)
        now = series[..., past] @ weights
        series[..., past.stop : past.stop + width] = now
        energies.append(np.square(now).sum(axis=(1, 2)))
        # The lags from half to 2 * half stand for all the lags past half.
        half = lag // 2
        later = np.sum(energies[half + 1 :], axis=0)
        if half > order and (later <= _ENERGY_LEFT * np.sum(energies, axis=0)).all():
            return half
    return None
