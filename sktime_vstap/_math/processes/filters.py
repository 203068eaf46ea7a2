"""Run a VAR over given noise, many steps per matrix product.

A *state* is the last p steps in a row, oldest first: ``z(t) = state @ weights + e(t) @ gain``.
Every product has a shape that does not depend on how many realizations run together, so a
realization comes out the same, to the bit, in any batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..correlation.windows import as_weights, to_windows
from ..data.seasons import SeasonOrder
from ..numerics.arrays import Array, spans
from ..numerics.matrices import least_movement

#: Lanes need powers of the (pK, pK) transition matrix, which stop paying at about this size.
_LARGEST_LANE_STATE = 256
#: The steps in a block of a lane. A block costs its square, so wide VARs take fewer.
_NARROW_BLOCK_STEPS = 8
_WIDE_BLOCK_STEPS = 4
_WIDE = 8
#: A lane is a block doubled so many times: 64 or 128 steps.
_DOUBLINGS = 4
#: Levels of the scan over lanes. No piece has more than 2**32 lanes.
_MOST_LEVELS = 32
#: A carry this small changes no digit. Dropping it spares the scan both levels and denormals.
_NEGLIGIBLE_CARRY = 1e-20

#: The block filter multiplies so many realizations at once: the rows that a BLAS kernel takes.
_GROUP = 8
#: The values in one of its blocks. Fewer would leave it waiting for Python.
_BLOCK_VALUES = 64


class Filter(Protocol):
    """A VAR that is ready to run."""

    #: Smaller batches than this would waste time.
    fewest_realizations: int

    def run(
        self, noise: Array, state: Array, state_season: int, seasons: Array
    ) -> tuple[Array, Array]:
        """Filter (M, C, N, K) noise, which it may overwrite. Returns z and the new state.

        ``state`` is (M, C, pK), and its last step is in ``state_season``. ``seasons`` is (N,).
        """


def make_filter(
    weights: Array, gain: Array, season_order: SeasonOrder, covariance: Array | None
) -> Filter:
    """Choose the faster filter. Without a state ``covariance``, seasons just switch."""
    if season_order.count == 1 and weights.shape[-2] <= _LARGEST_LANE_STATE:
        return LaneFilter(weights, gain)
    return BlockFilter(weights, gain, season_order, covariance)


class LaneFilter:
    """A stationary VAR, run as short stretches of one series side by side.

    One product finds where each lane would end from a zero state. A doubling scan turns that
    into the true start of every lane. All lanes then advance together, a block at a time.
    """

    fewest_realizations = 1

    def __init__(self, weights: Array, gain: Array) -> None:
        state_size, width = weights.shape[-2:]
        block_steps = _NARROW_BLOCK_STEPS if width < _WIDE else _WIDE_BLOCK_STEPS
        self._block = _block_response(weights, gain, [0] * block_steps)

        # end state = start state @ carry + noise @ from_noise, first for a block, then for a lane
        start_state = np.zeros((len(weights), self._block.shape[1], state_size))
        start_state[:, :state_size] = np.eye(state_size)
        end_state = _last_state(start_state, self._block)
        carry = end_state[:, :state_size]
        self._from_noise = end_state[:, state_size:]
        for _ in range(_DOUBLINGS):
            self._from_noise = np.concatenate([self._from_noise @ carry, self._from_noise], axis=1)
            carry = carry @ carry

        # The carries over 1, 2, 4, ... lanes.
        self._carries: list[Array] = []
        while len(self._carries) < _MOST_LEVELS and carry.any():
            self._carries.append(carry)
            carry = carry @ carry
            carry[np.abs(carry) < _NEGLIGIBLE_CARRY] = 0

    def run(
        self, noise: Array, state: Array, state_season: int, seasons: Array
    ) -> tuple[Array, Array]:
        """Filter as :meth:`Filter.run` says. There is only one season."""
        lane_size, state_size = self._from_noise.shape[1:]
        flat = noise.reshape(*noise.shape[:2], -1)
        size = flat.shape[-1]
        lane_size = min(lane_size, size + -size % self._block.shape[-1])  # One lane may be short.
        padding = -size % lane_size
        if padding:
            flat = np.concatenate([flat, np.zeros((*flat.shape[:2], padding))], axis=-1)
        lanes = flat.reshape(*flat.shape[:2], -1, lane_size)

        # start[k] = start[k - 1] @ carry + noise[k - 1] @ from_noise, for all k in log2(k) passes
        ends = lanes[:, :, :-1] @ self._from_noise[:, :lane_size]
        starts = np.concatenate([state[:, :, None], ends], axis=2)
        for level, carry in enumerate(self._carries):
            shift = 2**level
            if shift < starts.shape[2]:
                starts[:, :, shift:] += starts[:, :, :-shift] @ carry

        # Each block of noise is overwritten by z, so the state of a block lies just before it.
        for block in spans(lane_size, self._block.shape[-1]):
            window = lanes[..., max(block.start - state_size, 0) : block.stop]
            if block.start < state_size:
                window = np.concatenate([starts[..., block.start :], window], axis=-1)
            lanes[..., block] = window @ self._block
        z = flat[..., :size]
        return z.reshape(noise.shape), _last_state(state, z)


class BlockFilter:
    """Any VAR, periodic or large, run block after block on groups of realizations.

    Where a season does not follow the one that its coefficients expect (the first day of a
    month, a clock change), the state is moved as little as possible to the covariance that they
    expect. Variances then stay exactly 1, and the process is stable whatever the seasons.
    """

    fewest_realizations = 2 * _GROUP

    def __init__(
        self, weights: Array, gain: Array, season_order: SeasonOrder, covariance: Array | None
    ) -> None:
        self._weights = weights
        self._gain = gain
        self._season_order = season_order
        self._covariance = covariance
        self._block_steps = max(2, _BLOCK_VALUES // gain.shape[-1])
        self._responses: dict[bytes, Array] = {}
        self._bridges: dict[tuple[int, int], Array] = {}

    def run(
        self, noise: Array, state: Array, state_season: int, seasons: Array
    ) -> tuple[Array, Array]:
        """Filter as :meth:`Filter.run` says."""
        count, _, length, width = noise.shape
        previous = np.append(state_season, seasons[:-1])
        expected = (previous + self._season_order.advance) % self._season_order.count
        breaks = np.flatnonzero(expected != seasons).tolist()

        z = _grouped(noise.reshape(count, -1, length * width))
        state = _grouped(state)
        for first, last in zip([0, *breaks], [*breaks, length]):
            if last > first and expected[first] != seasons[first]:
                state = state @ self._bridge(expected[first], seasons[first])
            for start in range(first, last, self._block_steps):
                stop = min(start + self._block_steps, last)
                block = z[..., start * width : stop * width]
                response = self._response(seasons[start:stop])
                block[...] = np.concatenate([state, block], axis=-1) @ response
                state = _last_state(state, block)
        return _ungrouped(z, count).reshape(noise.shape), _ungrouped(state, count)

    def _response(self, seasons: Array) -> Array:
        key = seasons.tobytes()
        if key not in self._responses:
            self._responses[key] = _block_response(self._weights, self._gain, seasons.tolist())
        return self._responses[key]

    def _bridge(self, have: int, want: int) -> Array:
        """Return the matrix that takes a state for season ``have`` to one for ``want``."""
        if self._covariance is None:
            return np.eye(self._weights.shape[-2])
        if (have, want) not in self._bridges:
            bridge = least_movement(self._covariance[:, have], self._covariance[:, want])
            self._bridges[have, want] = bridge
        return self._bridges[have, want]


def _block_response(weights: Array, gain: Array, seasons: Sequence[int]) -> Array:
    """Return the matrix that takes [state, noise] to the next L steps, whose seasons are given.

    ``weights`` is (C, S, pK, K) and ``gain`` (C, S, K, K); the result is (C, pK + LK, LK).
    """
    n_cells, _, state_size, width = weights.shape
    total = state_size + len(seasons) * width
    # Row r follows the plain recursion from unit vector r of [state, noise].
    series = np.zeros((n_cells, total, total))
    series[:, :state_size, :state_size] = np.eye(state_size)
    for step, season in enumerate(seasons):
        past = slice(step * width, step * width + state_size)
        now = slice(past.stop, past.stop + width)
        series[:, :, now] = series[:, :, past] @ weights[:, season]
        series[:, now, now] = gain[:, season]
    return series[:, :, state_size:].copy()


def _last_state(state: Array, z: Array) -> Array:
    """Return the state after the flattened steps ``z``, which may be fewer than it holds."""
    recent = z[..., max(z.shape[-1] - state.shape[-1], 0) :]
    return np.concatenate([state, recent], axis=-1)[..., recent.shape[-1] :]


def _grouped(rows: Array) -> Array:
    """Copy (M, C, d) to (groups, C, _GROUP, d), padded with zeros."""
    padded = np.pad(rows, ((0, -len(rows) % _GROUP), (0, 0), (0, 0)))
    return padded.reshape(len(padded) // _GROUP, _GROUP, *rows.shape[1:]).swapaxes(1, 2)


def _ungrouped(rows: Array, count: int) -> Array:
    n_groups, n_cells, _, size = rows.shape
    return rows.swapaxes(1, 2).reshape(n_groups * _GROUP, n_cells, size)[:count]


@dataclass(frozen=True)
class Recursion:
    """``start_factor``, (C, S, pK, pK), turns a row of white noise into a stationary state.

    ``filter`` then turns more white noise into the steps that follow, as
    ``z(t) = state @ weights + e(t) @ gain``.
    """

    start_factor: Array
    filter: Filter
    season_order: SeasonOrder
    weights: Array
    gain: Array
    state_covariance: Array

    @classmethod
    def of(
        cls, correlations: Array, coefs: Array, innovation: Array, season_order: SeasonOrder
    ) -> "Recursion":
        """Factorise the covariances of a VAR."""
        covariance = state_covariance(correlations, season_order)
        gain = np.linalg.cholesky(innovation).mT
        weights = as_weights(coefs)
        return cls(
            np.linalg.cholesky(covariance).mT,
            make_filter(weights, gain, season_order, covariance),
            season_order,
            weights,
            gain,
            covariance,
        )


def state_covariance(correlations: Array, season_order: SeasonOrder) -> Array:
    """Return the covariance of the p steps before a step of each season, (..., S, pK, pK)."""
    width = correlations.shape[-1]
    return to_windows(correlations, season_order)[..., :-width, :-width]
