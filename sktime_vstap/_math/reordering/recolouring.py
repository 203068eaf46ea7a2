"""Give series other lagged correlations: whiten with their own VAR, colour with the target's.

A filter that looks back only would give skewed values an arrow of time. So each series is filtered
in both directions. Their mean has no arrow, and needs about half the rounds.
"""

from typing import Protocol

import numpy as np

from ..arrays import Array
from ..phases import StepPhases
from ..var.filters import least_movement, make_filter
from ..var.yule_walker import as_weights, regress, whittle
from ..windows import to_windows, with_floor

#: White noise added to both VARs. Without it the step chases directions that hold almost no
#: variance, where reordering itself makes noise, and persistent records never converge.
_RIDGE = 0.015
#: A target with a negative eigenvalue gets so many times that on top, to be clear of zero.
_NEGATIVE_MARGIN = 1.5
#: From so many rows in a window on, Whittle's recursion is faster than a dense solver.
_LARGE_WINDOW = 300


class Recolouring(Protocol):
    """Filters series towards the correlations of a target."""

    #: The precision in which it works.
    dtype: type[np.floating]

    def apply(self, series: Array, own: Array) -> Array:
        """Filter (M, K, n) series whose correlations are ``own``."""


class BothWays:
    """The VARs of (S, p+1, K, K) correlations. Each list has the forward one, then the backward.

    ``lowest`` is the least eigenvalue of the target's windows, and ``pairwise`` says that
    correlations are estimated pair by pair, so that they need not be positive definite.
    The target's VARs have the (S, pK, K) ``weights``.
    """

    def __init__(self, target: Array, phases: StepPhases, lowest: float, pairwise: bool) -> None:
        self.phases = [phases, phases.reversed()]
        self._pairwise = pairwise
        self._ridge = _RIDGE - _NEGATIVE_MARGIN * min(lowest, 0)
        solved = self._regress(target)
        self.weights = [weights for weights, _ in solved]
        self._innovations = [innovation for _, innovation in solved]

    def whitening_taps(self, own: Array) -> list[Array]:
        """Return the (M, S, (p+1)K, K) taps that leave noise like the target's innovations."""
        taps = []
        for (weights, innovation), wanted in zip(self._regress(own), self._innovations):
            # e(t) = (y(t) - state(t) @ weights) @ move
            move = least_movement(innovation.astype(float), wanted)
            taps.append(np.concatenate([-weights @ move, move], axis=-2))
        return taps

    def _regress(self, correlations: Array) -> list[tuple[Array, Array]]:
        """Return the weights and the innovation covariance of each VAR, with a ridge."""
        n_lags, width, _ = correlations.shape[-3:]
        forward = correlations.copy()
        forward[..., 0, :, :] += self._ridge * np.eye(width)
        if n_lags * width >= _LARGE_WINDOW and not self._pairwise:
            return [(as_weights(coefs), innovation) for coefs, innovation in whittle(forward)]

        # Backward, R(tau) is the transpose of that of the phase tau steps later.
        lags = np.arange(n_lags)
        backward = forward[..., self.phases[1].order.before(lags), lags, :, :].mT
        solved = []
        for own, phases in zip([forward, backward], self.phases):
            windows = to_windows(own.astype(float), phases.order)
            if self._pairwise:
                windows = with_floor(windows, _RIDGE / 2)
            solved.append(regress(windows, width))
        return solved


class ByRecursion:
    """Runs the filters step by step, which serves any phases."""

    dtype: type[np.floating] = np.float64

    def __init__(self, both: BothWays) -> None:
        self._both = both
        self._forward, self._backward = map(_RecursiveFilter, both.weights, both.phases)

    def apply(self, series: Array, own: Array) -> Array:
        """Filter (M, K, n) series whose correlations are ``own``."""
        forward_taps, backward_taps = self._both.whitening_taps(own)
        forward = self._forward.apply(series, forward_taps)
        backward = self._backward.apply(series[..., ::-1], backward_taps)[..., ::-1]
        return (forward + backward) / 2


class _RecursiveFilter:
    """Whitens by given taps, and colours by the VAR of (S, pK, K) weights."""

    def __init__(self, weights: Array, phases: StepPhases) -> None:
        self._phases = phases
        n_phases, self._state_size, width = weights.shape
        gain = np.broadcast_to(np.eye(width), (1, n_phases, width, width))
        self._colour = make_filter(weights[None], gain, phases.order, None)

    def apply(self, series: Array, taps: Array) -> Array:
        noise = self._convolve(series.mT, taps)
        phases = self._phases.of_step
        state = np.zeros((len(series), 1, self._state_size))
        state_phase = self._phases.order.previous(phases[0])
        coloured, _ = self._colour.run(noise[:, None], state, state_phase, phases)
        return coloured[:, 0].mT

    def _convolve(self, series: Array, taps: Array) -> Array:
        """Multiply each window of (M, n, K) series by the (M, S, (p+1)K, K) taps of its phase."""
        count, n, width = series.shape
        window_size = taps.shape[-2]
        padded = np.zeros((count, window_size - width + n * width))
        padded[:, window_size - width :].reshape(count, n, width)[...] = series
        windows = np.lib.stride_tricks.sliding_window_view(padded, window_size, axis=1)[:, ::width]

        filtered = np.empty((count, n, width))
        if self._phases.count > 1:
            for phase, steps in enumerate(self._phases.steps):
                filtered[:, steps] = np.ascontiguousarray(windows[:, steps]) @ taps[:, phase]
            return filtered
        # BLAS takes rows that do not overlap without a copy, so every (p+1)-th window goes in.
        n_lags = window_size // width
        for first in range(n_lags):
            np.matmul(windows[:, first::n_lags], taps[:, 0], out=filtered[:, first::n_lags])
        return filtered
