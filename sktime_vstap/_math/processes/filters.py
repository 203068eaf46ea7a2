"""Run a VAR over given noise, with many steps in each matrix product.

A *state* is the last p steps flattened into one row, oldest first. The recursion is
``z(t) = state @ weights + e(t) @ gain``, where e is white noise with unit covariance, ``weights``
is (C, S, pK, K) and ``gain`` is (C, S, K, K).

A *block* is a run of steps that one matrix product computes. A *lane* is a run of blocks that is
filtered in parallel with the other lanes of the same series.

The shape of each product is independent of the number of realizations that run together. So a
realization is the same, bit for bit, in any batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..correlation.windows import as_weights, to_windows
from ..data.seasons import SeasonOrder
from ..numerics.arrays import Array, spans
from ..numerics.matrices import least_movement

#: The largest pK for which lanes are used. They need powers of the (pK, pK) transition matrix,
#: which cost more than they save above about this size.
_LARGEST_LANE_STATE = 256
#: The steps in a block of a lane. The cost of a block grows with the square of its size, so a VAR
#: with ``_WIDE`` variables or more takes fewer steps.
_NARROW_BLOCK_STEPS = 8
_WIDE_BLOCK_STEPS = 4
_WIDE = 8
#: A lane has ``2**_DOUBLINGS`` blocks, which is 64 or 128 steps.
_DOUBLINGS = 4
#: The most levels of the scan over lanes. No piece has more than 2**32 lanes.
_MOST_LEVELS = 32
#: Entries of a power of the transition matrix below this are set to zero. They change no digit of
#: the result, and dropping them saves levels of the scan and avoids denormal numbers.
_NEGLIGIBLE_CARRY = 1e-20

#: The realizations in one product of ``BlockFilter``: the number of rows that a BLAS kernel takes.
_GROUP = 8
#: The values (steps times variables) in a block of ``BlockFilter``. With fewer, the overhead of
#: Python would dominate.
_BLOCK_VALUES = 64


class Filter(Protocol):
    """A VAR that is ready to run."""

    #: The smallest number of realizations in a batch that runs efficiently.
    fewest_realizations: int

    def run(
        self, noise: Array, state: Array, state_season: int, seasons: Array
    ) -> tuple[Array, Array]:
        """Filter (M, C, N, K) noise, which may be overwritten.

        ``state`` is (M, C, pK), and its last step is in ``state_season``. ``seasons`` is (N,).
        Returns the (M, C, N, K) series z, and the (M, C, pK) state after it.
        """


def make_filter(
    weights: Array, gain: Array, season_order: SeasonOrder, covariance: Array | None
) -> Filter:
    """Return the faster filter for the VAR with these ``weights`` and ``gain``.

    ``covariance`` is that of the state in each season, (C, S, pK, pK). If it is None, the
    coefficients change between seasons and the state is not transformed. See :class:`BlockFilter`.
    """
    if season_order.count == 1 and weights.shape[-2] <= _LARGEST_LANE_STATE:
        return LaneFilter(weights, gain)
    return BlockFilter(weights, gain, season_order, covariance)


class LaneFilter:
    """Runs a stationary VAR by cutting each series into lanes, which are filtered in parallel.

    One product finds the state in which each lane would end if it started from zero. A prefix scan
    by doubling turns these into the true initial state of every lane. All lanes then advance
    together, one block at a time.

    ``step``, (C, (p+1) K, K), maps a state and the next noise to the next z. A lane has
    ``lane_size`` values, and ``carry``, (C, pK, pK), takes a state through one without noise.
    """

    fewest_realizations = 1

    def __init__(self, weights: Array, gain: Array) -> None:
        state_size, width = weights.shape[-2:]
        block_steps = _NARROW_BLOCK_STEPS if width < _WIDE else _WIDE_BLOCK_STEPS
        self._block = _block_response(weights, gain, [0] * block_steps)

        # end state = start state @ carry + noise @ from_noise, first for a block, then for a lane
        start_state = np.zeros((len(weights), self._block.shape[1], state_size))
        start_state[:, :state_size] = np.eye(state_size)
        end_state = last_state(start_state, self._block)
        carry = end_state[:, :state_size]
        self._from_noise = end_state[:, state_size:]
        for _ in range(_DOUBLINGS):
            self._from_noise = np.concatenate([self._from_noise @ carry, self._from_noise], axis=1)
            carry = carry @ carry
        self.step = np.concatenate([weights, gain], axis=2)[:, 0]
        self.carry, self.lane_size = carry, self._from_noise.shape[1]

        # The transition matrices of the state over 1, 2, 4, ... lanes.
        self._carries: list[Array] = []
        while len(self._carries) < _MOST_LEVELS and carry.any():
            self._carries.append(carry)
            carry = carry @ carry
            carry[np.abs(carry) < _NEGLIGIBLE_CARRY] = 0

    def run(
        self, noise: Array, state: Array, state_season: int, seasons: Array
    ) -> tuple[Array, Array]:
        """Filter as in :meth:`Filter.run`. There is one season, so the seasons are ignored."""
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
        return z.reshape(noise.shape), last_state(state, z)


class BlockFilter:
    """Runs any VAR, periodic or large, one block after another on groups of realizations.

    Sometimes a step's season does not follow the one that its coefficients expect, as on the first
    day of a month or at a clock change. The state is then mapped to the covariance that they
    expect, by the linear map that moves it least. So variances stay exactly 1, and the process is
    stable for any sequence of seasons.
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
        """Filter as in :meth:`Filter.run`."""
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
                state = last_state(state, block)
        return _ungrouped(z, count).reshape(noise.shape), _ungrouped(state, count)

    def _response(self, seasons: Array) -> Array:
        """Return :func:`_block_response` for a block whose steps have these seasons, cached."""
        key = seasons.tobytes()
        if key not in self._responses:
            self._responses[key] = _block_response(self._weights, self._gain, seasons.tolist())
        return self._responses[key]

    def _bridge(self, from_season: int, to_season: int) -> Array:
        """Return the matrix that maps a state with one season's covariance to another season's.

        It is (C, pK, pK), or the (pK, pK) identity if the filter has no covariances.
        """
        if self._covariance is None:
            return np.eye(self._weights.shape[-2])
        if (from_season, to_season) not in self._bridges:
            bridge = least_movement(
                self._covariance[:, from_season], self._covariance[:, to_season]
            )
            self._bridges[from_season, to_season] = bridge
        return self._bridges[from_season, to_season]


def _block_response(weights: Array, gain: Array, seasons: Sequence[int]) -> Array:
    """Return the matrix that maps a row [state, noise of L steps] to those L steps of z.

    ``weights`` is (C, S, pK, K), ``gain`` is (C, S, K, K), and ``seasons`` has the season of each
    step. The result is (C, pK + LK, LK).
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


def last_state(state: Array, z: Array) -> Array:
    """Return the (..., pK) state after the flattened (..., LK) steps ``z``.

    If L is below p, the older steps come from ``state``, which is the state before ``z``.
    """
    recent = z[..., max(z.shape[-1] - state.shape[-1], 0) :]
    return np.concatenate([state, recent], axis=-1)[..., recent.shape[-1] :]


def _grouped(rows: Array) -> Array:
    """Copy (M, C, d) to (groups, C, _GROUP, d), padded with zeros."""
    padded = np.pad(rows, ((0, -len(rows) % _GROUP), (0, 0), (0, 0)))
    return padded.reshape(len(padded) // _GROUP, _GROUP, *rows.shape[1:]).swapaxes(1, 2)


def _ungrouped(rows: Array, count: int) -> Array:
    """Undo :func:`_grouped`, giving (count, C, d)."""
    n_groups, n_cells, _, size = rows.shape
    return rows.swapaxes(1, 2).reshape(n_groups * _GROUP, n_cells, size)[:count]


@dataclass(frozen=True)
class Recursion:
    """The matrices that start and run a VAR.

    A row of white noise times ``start_factor`` is a state from the stationary distribution, whose
    covariance is ``state_covariance``. Both are (C, S, pK, pK). ``filter`` then turns more white
    noise into the steps that follow, by ``z(t) = state @ weights + e(t) @ gain``.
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
        """Build the recursion of a VAR, by Cholesky factorisation of its covariances.

        ``correlations`` is (C, S, p+1, K, K), ``coefs`` is (C, S, p, K, K), and the ``innovation``
        covariance is (C, S, K, K).
        """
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
    """Return the (..., S, pK, pK) covariance of the p steps before a step of each season.

    ``correlations`` is (..., S, p+1, K, K).
    """
    width = correlations.shape[-1]
    return to_windows(correlations, season_order)[..., :-width, :-width]
