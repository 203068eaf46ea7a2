"""Run a VAR over given noise, many steps per matrix product.

A *state* is the last p steps in a row, oldest first: ``z(t) = state @ weights + e(t) @ gain``.
Every product has a shape that does not depend on how many realizations run together, so a
realization comes out the same, to the bit, in any batch.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, spans, with_spectrum
from ..windows import Cycle

#: Lanes need powers of the (pK, pK) transition matrix, which stop paying at about this size.
_LARGEST_LANE_STATE = 256
_LEVELS = 32
_GROUP = 8


def block_response(weights: Array, gain: Array, seasons: Sequence[int]) -> Array:
    """Return the matrix that takes [state, noise] to the next steps, whose seasons are given.

    ``weights`` is (C, S, pK, K) and ``gain`` (C, S, K, K); the result is (C, pK + LK, LK).
    """
    cells, _, size, width = weights.shape
    total = size + len(seasons) * width
    steps = np.zeros((cells, total, total))
    steps[:, :size, :size] = np.eye(size)
    for start, season in zip(range(0, total - size, width), seasons):
        new = slice(size + start, size + start + width)
        steps[:, :, new] = steps[:, :, start : size + start] @ weights[:, season]
        steps[:, new, new] = gain[:, season]
    return steps[:, :, size:].copy()


def _last_state(state: Array, z: Array) -> Array:
    size = state.shape[-1]
    recent = z[..., max(z.shape[-1] - size, 0) :]
    return np.concatenate([state, recent], axis=-1)[..., recent.shape[-1] :]


class LaneFilter:
    """A stationary VAR, run as short stretches of one series side by side.

    One product finds where each lane would end from a zero state. A doubling scan turns that
    into the true start of every lane. All lanes then advance together, a block at a time.
    """

    def __init__(self, weights: Array, gain: Array) -> None:
        size, width = weights.shape[-2:]
        self._block = block_response(weights, gain, [0] * (8 if width < 8 else 4))
        whole = np.zeros((len(weights), self._block.shape[1], size))
        whole[:, :size] = np.eye(size)
        ends = _last_state(whole, self._block)
        carry, self._from_noise = ends[:, :size], ends[:, size:]
        for _ in range(4):
            self._from_noise = np.concatenate([self._from_noise @ carry, self._from_noise], axis=1)
            carry = carry @ carry
        self._carries: list[Array] = []
        while len(self._carries) < _LEVELS and carry.any():
            self._carries.append(carry)
            carry = carry @ carry
            carry[np.abs(carry) < 1e-20] = 0  # Spares the scan both levels and denormals.

    def run(self, noise: Array, state: Array, seasons: Array | None) -> tuple[Array, Array]:
        """Filter (M, C, N, K) noise, which it overwrites, from an (M, C, pK) state.

        Returns z and the new state.
        """
        flat = noise.reshape(*noise.shape[:2], -1)
        lane, size = self._from_noise.shape[1:]
        if padding := -flat.shape[-1] % lane:
            flat = np.concatenate([flat, np.zeros((*flat.shape[:2], padding))], axis=-1)
        lanes = flat.reshape(*flat.shape[:2], -1, lane)

        starts = np.concatenate([state[:, :, None], lanes[:, :, :-1] @ self._from_noise], axis=2)
        for level, carry in enumerate(self._carries):
            if (shift := 2**level) < starts.shape[2]:
                starts[:, :, shift:] += starts[:, :, :-shift] @ carry

        for at in spans(lane, self._block.shape[-1]):
            window = lanes[..., max(at.start - size, 0) : at.stop]
            if at.start < size:
                window = np.concatenate([starts[..., at.start :], window], axis=-1)
            lanes[..., at] = window @ self._block
        z = flat[..., : flat.shape[-1] - padding]
        return z.reshape(noise.shape), _last_state(state, z)


class BlockFilter:
    """Any VAR, periodic or large, run block after block on groups of realizations.

    Where a season does not follow the one that its coefficients expect (the first day of a
    month, a clock change), the state is moved as little as possible to the covariance that they
    expect. Variances then stay exactly 1, and the process is stable whatever the seasons.
    """

    def __init__(self, weights: Array, gain: Array, cycle: Cycle, covariance: Array | None) -> None:
        self._weights, self._gain, self._cycle, self._covariance = weights, gain, cycle, covariance
        self._steps = max(2, 64 // gain.shape[-1])
        self._responses: dict[bytes, Array] = {}
        self._bridges: dict[tuple[int, int], Array] = {}

    def run(self, noise: Array, state: Array, seasons: Array | None) -> tuple[Array, Array]:
        """Filter as :meth:`LaneFilter.run` does.

        ``seasons`` is (N+1,): the season that the state was made for, then those of the steps.
        """
        count, _, length, width = noise.shape
        seasons = np.zeros(length + 1, int) if seasons is None else seasons
        expected = (seasons[:-1] + self._cycle.step) % self._cycle.count
        breaks = np.flatnonzero(expected != seasons[1:]).tolist()
        z, state = _grouped(noise.reshape(count, -1, length * width)), _grouped(state)
        for first, last in zip([0, *breaks], [*breaks, length]):
            if last > first and expected[first] != seasons[first + 1]:
                state = state @ self._bridge(expected[first], seasons[first + 1])
            for start in range(first, last, self._steps):
                stop = min(start + self._steps, last)
                block = z[..., start * width : stop * width]
                response = self._response(seasons[start + 1 : stop + 1])
                block[...] = np.concatenate([state, block], axis=-1) @ response
                state = _last_state(state, block)
        return _ungrouped(z, count).reshape(noise.shape), _ungrouped(state, count)

    def _response(self, seasons: Array) -> Array:
        if (key := seasons.tobytes()) not in self._responses:
            self._responses[key] = block_response(self._weights, self._gain, seasons.tolist())
        return self._responses[key]

    def _bridge(self, have: int, want: int) -> Array:
        if self._covariance is None:
            return np.eye(self._weights.shape[-2])
        if (have, want) not in self._bridges:
            pair = self._covariance[:, have], self._covariance[:, want]
            self._bridges[have, want] = least_movement(*pair)
        return self._bridges[have, want]


def _grouped(rows: Array) -> Array:
    """Copy (M, C, d) to (groups, C, _GROUP, d), padded with zeros."""
    padded = np.pad(rows, ((0, -len(rows) % _GROUP), (0, 0), (0, 0)))
    return padded.reshape(len(padded) // _GROUP, _GROUP, *rows.shape[1:]).swapaxes(1, 2)


def _ungrouped(rows: Array, count: int) -> Array:
    groups, cells, _, size = rows.shape
    return rows.swapaxes(1, 2).reshape(groups * _GROUP, cells, size)[:count]


def least_movement(have: Array, want: Array) -> Array:
    """Return the symmetric M with ``M have M = want``, the linear map that moves least."""
    factor = np.linalg.cholesky(want)
    values, vectors = np.linalg.eigh(factor.mT @ have @ factor)
    floor = 1e-15 * values.max(axis=-1, keepdims=True, initial=0)
    return with_spectrum(factor @ vectors, np.maximum(values, floor) ** -0.5)


Filter = LaneFilter | BlockFilter


def make_filter(weights: Array, gain: Array, cycle: Cycle, covariance: Array | None) -> Filter:
    """Choose the faster filter. Without a state ``covariance``, seasons just switch."""
    if cycle.count == 1 and weights.shape[-2] <= _LARGEST_LANE_STATE:
        return LaneFilter(weights, gain)
    return BlockFilter(weights, gain, cycle, covariance)
