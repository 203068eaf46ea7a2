"""The recolouring of a large record, as one product at each frequency.

With T the response of the whitening taps and A that of the target's VAR, the forward filter is
``A^-1 T``. The backward one is the conjugate of the same form.
"""

import numpy as np

from ..arrays import Array
from .frames import Frames, worth_frames
from .recolouring import BothWays, ByRecursion, Recolouring

#: A frame reaches so far that the target's impulse response has under this share of its energy
#: left. What is cut off only makes a round less exact, and the next round makes up for it.
_ENERGY_LEFT = 0.03
#: Frames are used only if a run of a phase is so many times that reach.
_REACHES_IN_RUN = 8
_FARTHEST_REACH = 256


def choose_recolouring(both: BothWays) -> Recolouring:
    """Choose the faster way to filter forward and backward."""
    phases = both.phases[0]
    weights = both.weights[0]
    if worth_frames(phases, weights.shape[-1]):
        farthest = min(int(phases.runs.mean_length / _REACHES_IN_RUN), _FARTHEST_REACH)
        reach = _reach(weights, farthest)
        if reach is not None:
            return ByFrames(both, Frames(phases, reach))
    return ByRecursion(both)


class ByFrames:
    """Filters each frame by the VARs of its own phase."""

    dtype: type[np.floating] = np.float32

    def __init__(self, both: BothWays, frames: Frames) -> None:
        self._both = both
        self._frames = frames
        self._half_colourings = []
        for weights in both.weights:
            n_phases, _, width = weights.shape
            identity = np.broadcast_to(np.eye(width), (n_phases, width, width))
            taps = np.concatenate([-weights, identity], axis=-2)
            self._half_colourings.append(np.linalg.inv(self._response(taps)) / 2)

    def apply(self, series: Array, own: Array) -> Array:
        """Filter (M, K, n) series whose correlations are ``own``."""
        forward, backward = (
            colouring @ self._response(taps)
            for colouring, taps in zip(self._half_colourings, self._both.whitening_taps(own))
        )
        forward += backward.conj()
        return self._frames.filter(series, forward)

    def _response(self, taps: Array) -> Array:
        """Return the response of (..., (p+1)K, K) taps, which have the oldest step first."""
        width = taps.shape[-1]
        by_lag = taps.reshape(*taps.shape[:-2], -1, width, width)[..., ::-1, :, :]
        return self._frames.response(by_lag.mT)


def _reach(weights: Array, farthest: int) -> int | None:
    """Return the lag by which VARs of (S, pK, K) weights have died down, unless it is too far."""
    n_phases, state_size, width = weights.shape
    order = state_size // width
    # Row r follows the recursion from a unit impulse in variable r.
    series = np.zeros((n_phases, width, state_size + (2 * farthest + 1) * width))
    series[..., state_size : state_size + width] = np.eye(width)
    energies = [np.full(n_phases, float(width))]
    for lag in range(1, 2 * farthest + 1):
        past = slice(lag * width, lag * width + state_size)
        now = series[..., past] @ weights
        series[..., past.stop : past.stop + width] = now
        energies.append(np.square(now).sum(axis=(1, 2)))
        # As many lags again stand for all that follow.
        half = lag // 2
        later = np.sum(energies[half + 1 :], axis=0)
        if half > order and (later <= _ENERGY_LEFT * np.sum(energies, axis=0)).all():
            return half
    return None
