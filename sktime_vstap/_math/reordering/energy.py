"""The energy of a series under a VAR: minus the logarithm of its density.

    energy = sum_(t >= p) |sum_k T_k z(t - k)|^2 / 2, plus that of the first p steps,

where the taps T leave white noise.
"""

import numpy as np

from ..arrays import Array
from ..phases import StepPhases
from .frames import Frames, worth_frames


class Energy:
    """That of (S, p+1, K, K) ``taps``, whose first p steps have the ``start_precision``."""

    #: The precision in which it works.
    dtype: type[np.floating] = np.float64

    def __init__(self, taps: Array, start_precision: Array, phases: StepPhases) -> None:
        self._taps = taps
        self._start_precision = start_precision
        self._lagged_steps = _lagged_steps(phases, taps.shape[1] - 1)

    def gradient(self, z: Array) -> Array:
        """Return the gradient for (M, K, n) series."""
        count, width, _ = z.shape
        order = self._taps.shape[1] - 1
        gradient = np.zeros_like(z)
        for taps, lagged in zip(self._taps, self._lagged_steps):
            white = sum(tap @ z[..., steps] for tap, steps in zip(taps, lagged))
            for tap, steps in zip(taps, lagged):
                gradient[..., steps] += tap.T @ white
        start = z[..., :order].mT.reshape(count, 1, order * width) @ self._start_precision
        gradient[..., :order] += start.reshape(count, order, width).mT
        return gradient


class FramedEnergy(Energy):
    """That of one phase. Away from the ends, its gradient is z filtered by ``T* T``."""

    dtype = np.float32

    def __init__(self, taps: Array, start_precision: Array, phases: StepPhases) -> None:
        self._order = taps.shape[1] - 1
        # The gradient of the p steps at either end depends on the 2p steps there.
        super().__init__(taps, start_precision, StepPhases.single(4 * self._order))
        self._frames = Frames(phases, self._order)
        response = self._frames.response(taps)
        self._response = response.conj().mT @ response

    def gradient(self, z: Array) -> Array:
        """Return the gradient for (M, K, n) series."""
        order = self._order
        gradient = self._frames.filter(z, self._response)
        ends = np.concatenate([z[..., : 2 * order], z[..., -2 * order :]], axis=-1)
        at_ends = super().gradient(ends)
        gradient[..., :order] = at_ends[..., :order]
        gradient[..., -order:] = at_ends[..., -order:]
        return gradient


def make_energy(taps: Array, start_precision: Array, phases: StepPhases) -> Energy:
    """Choose the faster way to find the gradient."""
    _, n_lags, width, _ = taps.shape
    if phases.count == 1 and n_lags > 1 and worth_frames(phases, width):
        return FramedEnergy(taps, start_precision, phases)
    return Energy(taps, start_precision, phases)


def _lagged_steps(phases: StepPhases, order: int) -> list[list[Array | slice]]:
    """Index the steps t >= p of each phase, then t - 1, and so on to t - p."""
    n = len(phases.of_step)
    if phases.count == 1:  # Slices select without a copy.
        return [[slice(order - lag, n - lag) for lag in range(order + 1)]]
    late_enough = [np.setdiff1d(np.arange(n)[steps], range(order)) for steps in phases.steps]
    return [[steps - lag for lag in range(order + 1)] for steps in late_enough]
