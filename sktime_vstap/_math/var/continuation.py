"""The state of a VAR given its last values."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ..arrays import Array
from ..sampling import Noise
from .recursion import Recursion

#: Sweeps of Gibbs sampling. A run of dry days forgets its start well within so many.
_SWEEPS = 60
#: An interval of z this short is too short for its neighbours to tilt it.
_NARROW = 0.02


class Continuation:
    """Draws the state of a one-cell VAR whose last (W, K) values lie between two bounds.

    An unconditional draw of the values and the state is corrected by the regression of the
    state on the values (Matheron's rule), which is exact for gaps. Values that are tied, such
    as dry days, are first drawn within their intervals by Gibbs sampling.
    """

    def __init__(self, recursion: Recursion, low: Array, high: Array, phases: Array) -> None:
        # The values and the last state are linear in the white noise behind the first state and
        # the W steps. Running each unit vector of that noise gives the two matrices.
        steps, width = low.shape
        state_size = recursion.start_factor.shape[-1]
        units = np.eye(state_size + steps * width)[:, None]
        first_state = units[..., :state_size] @ recursion.start_factor[0, phases[0]]
        innovations = units[..., state_size:].reshape(-1, 1, steps, width).copy()
        state_phase = recursion.phase_order.previous(phases[0])
        z, last_state = recursion.filter.run(innovations, first_state, state_phase, phases)

        known = ~np.isnan(low).ravel()
        self._low = low.ravel()[known]
        self._high = high.ravel()[known]
        self._noise_to_values = z.reshape(len(units), -1)[:, known]
        self._noise_to_state = last_state[:, 0]
        # gain = cov(values)^-1 cov(values, state)
        self._precision = np.linalg.inv(self._noise_to_values.T @ self._noise_to_values)
        self._gain = self._precision @ self._noise_to_values.T @ self._noise_to_state

    def draw_state(self, noise: Noise) -> Array:
        """Draw one state per realization, (M, 1, pK)."""
        # state = free state + (values - free values) gain
        white = noise.normals(len(self._noise_to_state))
        values = draw_within(self._low, self._high, self._precision, noise)
        surprise = values[:, None] - white @ self._noise_to_values
        return white @ self._noise_to_state + surprise @ self._gain


def draw_within(low: Array, high: Array, precision: Array, noise: Noise) -> Array:
    """Draw (M, V) normal values with this precision matrix, each between its two bounds."""
    share = noise.uniforms(len(low))[:, 0]
    values = ndtri(ndtr(low) + share * (ndtr(high) - ndtr(low))).clip(low, high)
    tied = np.flatnonzero(high - low > _NARROW)
    if not tied.size:
        return values
    for _ in range(_SWEEPS):
        for j, quantile in zip(tied, noise.uniforms(len(tied))[:, 0].T):
            # Given the others, value j has variance 1 / Q_jj and mean v_j - (Q v)_j / Q_jj.
            std = precision[j, j] ** -0.5
            mean = values[:, j] - (values * precision[j]).sum(axis=1) * std**2
            inside = _truncated_normal((low[j] - mean) / std, (high[j] - mean) / std, quantile)
            values[:, j] = mean + std * inside
    return values


def _truncated_normal(low: Array, high: Array, quantile: Array) -> Array:
    """Return a quantile of a standard normal between two bounds, however far out."""
    # z = Phi^-1((1 - q) Phi(low) + q Phi(high)), in logarithms. These keep their digits in the
    # lower tail, so an interval in the upper one is mirrored.
    mirrored = low > -high
    log_low = log_ndtr(np.where(mirrored, -high, low))
    log_high = log_ndtr(np.where(mirrored, -low, high))
    z = ndtri_exp(np.logaddexp(log_low + np.log1p(-quantile), log_high + np.log(quantile)))
    return np.where(mirrored, -z, z)
