"""Give series other lagged correlations: whiten with their own VAR, colour with the target's."""

import numpy as np

from ..arrays import Array
from ..phases import StepPhases
from ..var.filters import least_movement, make_filter
from ..var.yule_walker import regress
from ..windows import to_windows, with_floor

#: White noise added to both VARs. Without it the step chases directions that hold almost no
#: variance, where reordering itself makes noise, and persistent records never converge.
_RIDGE = 0.015
#: A target with a negative eigenvalue gets so many times that on top, to be clear of zero.
_NEGATIVE_MARGIN = 1.5


class Recolouring:
    """Filters series towards (S, p+1, K, K) correlations, forward or ``backward`` in time.

    ``lowest`` is the least eigenvalue of the target's windows, and ``pairwise`` says that
    correlations are estimated pair by pair, so that they need not be positive definite.
    """

    def __init__(
        self, target: Array, phases: StepPhases, lowest: float, pairwise: bool, backward: bool
    ) -> None:
        self._backward = backward
        self._pairwise = pairwise
        self._ridge = _RIDGE - _NEGATIVE_MARGIN * min(lowest, 0)
        self._width = target.shape[-1]
        self._phases = phases
        self._time = slice(None)
        if backward:
            self._phases = phases.reversed()
            self._time = slice(None, None, -1)
        weights, self._innovation = self._regress(target)
        gain = np.broadcast_to(np.eye(self._width), self._innovation.shape)
        self._colour = make_filter(weights[None], gain[None], self._phases.order, None)

    def apply(self, series: Array, own: Array) -> Array:
        """Filter (M, K, n) series whose correlations are ``own``."""
        # e(t) = (y(t) - state(t) @ weights) @ move, which has the target's innovation covariance
        weights, innovation = self._regress(own)
        move = least_movement(innovation, self._innovation)
        taps = np.concatenate([-weights @ move, move], axis=-2)
        noise = self._convolve(series[..., self._time].mT, taps)

        phases = self._phases.of_step
        state = np.zeros((len(series), 1, weights.shape[-2]))
        state_phase = self._phases.order.previous(phases[0])
        coloured, _ = self._colour.run(noise[:, None], state, state_phase, phases)
        return coloured[:, 0, self._time].mT

    def _regress(self, correlations: Array) -> tuple[Array, Array]:
        """Return the weights and the innovation covariance of the VAR with a ridge."""
        phase_order = self._phases.order
        if self._backward:
            # Backward, R(tau) is the transpose of that of the phase tau steps later.
            lags = np.arange(correlations.shape[-3])
            correlations = correlations[..., phase_order.before(lags), lags, :, :].mT
        windows = to_windows(correlations, phase_order)
        windows = windows + self._ridge * np.eye(windows.shape[-1])
        if self._pairwise:
            windows = with_floor(windows, _RIDGE / 2)
        return regress(windows, self._width)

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
