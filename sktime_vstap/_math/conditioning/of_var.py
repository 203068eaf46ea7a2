"""A VAR given intervals. Its innovations are ``W z`` for a banded W, so its precision is W' W."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..sampling import Noise
from ..var.filters import least_movement
from ..var.recursion import Recursion
from .posterior import Posterior


class ConditionedVAR:
    """A one-cell VAR over T steps with these ``phases``, between (T, K) bounds or NaN.

    Its vector begins with the p steps before the first, which are the state that it starts from.
    """

    def __init__(self, recursion: Recursion, low: Array, high: Array, phases: Array) -> None:
        self._shape = low.shape
        self._state_size = recursion.start_factor.shape[-1]
        taps, self._to_state = _whitening_taps(recursion, phases)
        start = np.linalg.inv(recursion.start_factor[0, phases[0]]).T
        whitening = _banded_matrix(start, taps)
        precision = sparse.csr_array(whitening.T @ whitening)
        before = np.full(self._state_size, np.nan)
        self.posterior = Posterior(precision, np.append(before, low), np.append(before, high))

    def draw(self, noise: Noise) -> tuple[Array, Array]:
        """Draw the (M, T, K) series, and the (M, pK) state after it."""
        drawn = self.posterior.draw(noise)
        window = len(self._to_state)
        last = np.pad(drawn, ((0, 0), (window, 0)))[:, None, drawn.shape[1] :]
        return self.as_series(drawn), (last @ self._to_state)[:, 0]

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by the covariance that the intervals leave."""
        return self.as_series(self.posterior.covariance_times(self.as_vectors(series)))

    def as_vectors(self, series: Array) -> Array:
        """Flatten (M, T, K) series, with zeros for the steps before them."""
        return np.pad(series.reshape(len(series), -1), ((0, 0), (self._state_size, 0)))

    def as_series(self, vectors: Array) -> Array:
        """Undo :meth:`as_vectors`."""
        return vectors[:, self._state_size :].reshape(-1, *self._shape)


def _whitening_taps(recursion: Recursion, phases: Array) -> tuple[Array, Array]:
    """Return the (T, K, (w+1) K) rows of W, and what takes the last w steps to the state.

    As a rule w is the order. But where a season begins, the state is moved, and for p steps it then
    rests on up to 2p. Seasons that begin closer together than that are cut off there.
    """
    weights = recursion.weights[0]
    _, state_size, width = weights.shape
    order = state_size // width
    whiten = np.linalg.inv(recursion.gain[0])
    phase_order = recursion.phase_order
    expected = (phases[:-1] + phase_order.step) % phase_order.count
    breaks = set((np.flatnonzero(expected != phases[1:]) + 1).tolist()) if order else set()

    window = 2 * state_size if breaks else state_size
    plain = np.eye(window, state_size, state_size - window)

    def taps_of(to_state: Array, phase: Array | int) -> Array:
        # e(t) = (z(t) - state @ weights) @ whiten
        own = whiten[phase]
        return np.concatenate([-to_state @ weights[phase] @ own, own], axis=-2).mT

    taps = taps_of(plain, np.arange(len(weights)))[phases]
    to_state = plain
    for step in sorted({at + k for at in breaks for k in range(order) if at + k < len(phases)}):
        if step in breaks:
            covariance = recursion.state_covariance[0]
            to_state = to_state @ least_movement(
                covariance[expected[step - 1]], covariance[phases[step]]
            )
        taps[step] = taps_of(to_state, phases[step])
        # The window and the state both move on by a step.
        moved = plain.copy()
        moved[:-width, :-width] = to_state[width:, width:]
        to_state = moved
    return taps, to_state


def _banded_matrix(start: Array, taps: Array) -> sparse.bsr_array:
    """Lay out the whitening of the first state, and then the rows of each step, as K x K blocks."""
    n_steps, width, _ = taps.shape
    order = len(start) // width
    blocks = taps.reshape(n_steps, width, -1, width).swapaxes(1, 2)
    columns = order + np.arange(n_steps)[:, None] + np.arange(1 - blocks.shape[1], 1)
    inside = columns >= 0
    of_start = start.reshape(order, width, order, width).swapaxes(1, 2).reshape(-1, width, width)

    data = np.concatenate([of_start, blocks[inside]])
    indices = np.concatenate([np.tile(np.arange(order), order), columns[inside]])
    ends = np.cumsum([0, *[order] * order, *inside.sum(axis=1)])
    size = (order + n_steps) * width
    return sparse.bsr_array((data, indices, ends), shape=(size, size))
