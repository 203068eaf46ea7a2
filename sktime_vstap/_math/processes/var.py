"""The vector autoregression, ``z(t) = A_1 z(t-1) + ... + A_p z(t-p) + e(t)`` (eq. 13).

With several seasons it is periodic, or cyclostationary: the matrices depend on the season of step
t.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from ..correlation.duplicates import Duplicates
from ..correlation.estimates import correlate
from ..correlation.nearest import shrink
from ..correlation.repair import Repair, repair_windows
from ..correlation.windows import extend, yule_walker
from ..data.record import anomalies
from ..data.seasons import SINGLE_SEASON, SeasonOrder, StepSeasons
from ..draws import Batch, Horizon, Noise, Pieces
from ..marginals.segments import Moments
from ..numerics.arrays import Array, cached_by_slices, groups, spans
from ..numerics.matrices import least_movement
from ..posteriors.gaussian import Posterior
from ..posteriors.precision import BlockPrecision
from .base import Conditional, Innovations, Known, LatentSampler, NamedAxes, OverDraw
from .dense import DenseProcess
from .filters import Recursion

#: The past values that a draw is conditioned on, at most, if the order does not need more.
_MOST_PAST_VALUES = 256
#: Sample correlations are valid but for rounding, or for what differs between seasons.
_LEAST_EIGENVALUE = 1e-5
#: The values of one piece of the smallest batch, which then fits in the cache.
_PIECE_VALUES = 2**17
#: Pieces are a multiple of this long, so that they end where a filter's lanes do.
_PIECE_MULTIPLE = 128
#: How many ranges of cells keep their filter, and how many single cells what is known of them.
_RANGES_KEPT = 8
_CELLS_KEPT = 256


@dataclass(frozen=True)
class GaussianVAR(DenseProcess):
    """A stationary or periodic VAR with unit variances, for each cell.

    Its correlations, ``gaussian``, are (C, S, p+1, K, K). ``coefs`` is (C, S, p, K, K), and the
    covariance of the ``innovation`` is (C, S, K, K).
    """

    gaussian: Array
    coefs: Array
    innovation: Array

    repaired = staticmethod(repair_windows)

    @classmethod
    def having(cls, correlations: Array) -> Self:
        """Make the stationary VAR of valid (C, p+1, K, K) correlations."""
        target = correlations[:, None]
        order = target.shape[2] - 1
        solved = cls.solve(target, SINGLE_SEASON)
        return cls(order, order, SINGLE_SEASON, Repair(), target, Duplicates.find(target), *solved)

    @staticmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Solve the Yule-Walker equations."""
        return correlations, *yule_walker(correlations, season_order)

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Undo :meth:`to_arrays`."""
        correlations = arrays["gaussian_correlations"]
        no_coefs = correlations[:, :, :0]
        return (
            duplicates.set_apart(correlations),
            duplicates.zeroed(arrays.get("var_coefs", no_coefs)),
            duplicates.set_apart(arrays["innovation_covariance"][:, :, None])[:, :, 0],
        )

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the correlations, coefficients and innovation covariance, duplicates included."""
        pair = ("variable", "lagged_variable")
        innovation = self.duplicates.rejoin(self.innovation[:, :, None])[:, :, 0]
        return {
            "gaussian_correlations": NamedAxes(("lag", *pair), self.correlations_to(self.order)),
            "var_coefs": NamedAxes(("var_lag", *pair), self.duplicates.copy_rows(self.coefs)),
            "innovation_covariance": NamedAxes(pair, innovation),
        }

    @property
    def history_steps(self) -> int:
        """The last ``order`` steps would do, but for gaps and ties, past which older ones tell."""
        generous = min(2 * self.order + 4, _MOST_PAST_VALUES // self.width)
        return max(self.order, generous, 1)

    def distinct_correlations(self, max_lag: int) -> Array:
        """Continue the correlations by the Yule-Walker recursion."""
        return extend(self.gaussian, self.coefs, self.season_order, max_lag)

    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw."""
        return _VARSampler(self, horizon, known, innovations)

    def loosened(self, floor: float) -> Self:
        """Mix in enough white noise to lift every eigenvalue to ``floor``."""
        return self._with_correlations(self.gaussian, floor)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Take on the sample correlations of complete (C, n, K) latent series."""
        own = StepSeasons(self.season_order.own(seasons.of_step), self.season_order)
        found = correlate(anomalies(series, own), self.order, own).correlations
        return self._with_correlations(self.duplicates.set_apart(found), _LEAST_EIGENVALUE)

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Solve ``z(t) = state @ weights + e(t) @ gain`` for e."""
        innovations = np.zeros(series.shape)
        whiten = np.linalg.inv(self.recursion.gain)
        for season, steps in groups(self.season_order.own(seasons)):
            steps = steps[steps >= self.order]
            surprise = series[:, steps]
            for lag in range(1, self.order + 1):
                surprise -= series[:, steps - lag] @ self.coefs[:, season, lag - 1].mT
            innovations[:, steps] = surprise @ whiten[:, season]
        return innovations

    def _with_correlations(self, correlations: Array, floor: float) -> Self:
        valid = np.array([shrink(own, self.season_order, floor) for own in correlations])
        gaussian, coefs, innovation = self.solve(valid, self.season_order)
        return replace(self, gaussian=gaussian, coefs=coefs, innovation=innovation)

    @cached_property
    def recursion(self) -> Recursion:
        """The matrices that start and run the process."""
        return Recursion.of(self.gaussian, self.coefs, self.innovation, self.season_order)


class _VARSampler(LatentSampler):
    def __init__(
        self, var: GaussianVAR, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> None:
        self._innovations = innovations
        self._horizon = horizon
        self._known = known
        self._var_of = cached_by_slices(var.for_cells, _RANGES_KEPT)
        self._conditioned = lru_cache(_CELLS_KEPT)(partial(_conditioned_cell, var, known))
        self._var = var
        self.fewest_realizations = var.for_cells(slice(0, 1)).recursion.filter.fewest_realizations
        # Fixed by the process alone, so that a stream repeats a sample to the bit.
        multiples = _PIECE_VALUES // _PIECE_MULTIPLE // self.fewest_realizations // var.width
        self._piece_length = _PIECE_MULTIPLE * max(1, multiples)

    def generate(self, batch: Batch) -> Pieces:
        var = self._var_of(batch.cells)
        done = 0
        if self._known is None:
            first_season = self._seasons(slice(0, 1))[0]
            white = batch.noise.normals(1, var.order * var.width)
            state = (white @ var.recursion.start_factor[:, first_season])[:, :, 0]
            state_season = var.season_order.previous(first_season)
        else:
            z, state = self._draw_known_steps(batch)
            state_season = self._known.seasons[-1]
            done = len(self._known.seasons) - self._known.n_past
            if done:
                yield slice(0, done), z[:, :, -done:]

        innovations = self._innovations.blocks(self._horizon, batch, var.width)
        for steps in spans(self._horizon.length, self._piece_length, start=done):
            seasons = self._seasons(steps)
            z, state = var.recursion.filter.run(innovations(steps), state, state_season, seasons)
            state_season = seasons[-1]
            yield steps, z

    def given(self, cell: int) -> Conditional:
        assert self._known is not None
        return OverDraw(self._conditioned(cell), self._known.n_past)

    def _seasons(self, steps: slice) -> Array:
        return self._var.season_order.own(self._horizon.seasons.at(steps))

    def _draw_known_steps(self, batch: Batch) -> tuple[Array, Array]:
        by_cell = [
            self._conditioned(cell).draw(batch.noise.for_cell(position))
            for position, cell in enumerate(range(batch.cells.start, batch.cells.stop))
        ]
        series, states = zip(*by_cell)
        return np.stack(series, axis=1), np.stack(states, axis=1)


def _conditioned_cell(var: GaussianVAR, known: Known | None, cell: int) -> "ConditionedVAR":
    # It is no method, since a cache of one would keep its sampler, and the bands, from being freed.
    assert known is not None
    recursion = var.for_cells(slice(cell, cell + 1)).recursion
    return ConditionedVAR(recursion, known.low[cell], known.high[cell], known.seasons)


# A VAR given intervals. Its innovations are W z for a banded W, so its precision is W' W.


class ConditionedVAR:
    """A one-cell VAR over T steps with these ``seasons``, between (T, K) bounds or NaN.

    Its vector begins with the p steps before the first, which are the state that it starts from.
    """

    def __init__(self, recursion: Recursion, low: Array, high: Array, seasons: Array) -> None:
        self._shape = low.shape
        self._state_size = recursion.start_factor.shape[-1]
        precision, self._to_state = precision_of(recursion, seasons)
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

    def carried(self, changes: Array) -> Array:
        """Extend (M, T, K) changes of the known values by what they do to the others' mean."""
        return self.as_series(self.posterior.completed(self.as_vectors(changes)))

    def moments(self) -> Moments:
        """Return the (T, K) means and deviations."""
        return Moments(*self.as_series(np.array(self.posterior.moments())))

    def as_vectors(self, series: Array) -> Array:
        """Flatten (M, T, K) series, with zeros for the steps before them."""
        return np.pad(series.reshape(len(series), -1), ((0, 0), (self._state_size, 0)))

    def as_series(self, vectors: Array) -> Array:
        """Undo :meth:`as_vectors`."""
        return vectors[:, self._state_size :].reshape(-1, *self._shape)


def precision_of(recursion: Recursion, seasons: Array) -> tuple[BlockPrecision, Array]:
    """Return that of a one-cell VAR over steps in ``seasons`` and the p before them.

    The second result is the matrix that takes the last steps to the state.
    """
    taps, which, to_state = _whitening_taps(recursion, seasons)
    start = _taps_of_start(recursion.start_factor[0, seasons[0]], *taps.shape[1:])
    which = np.append(np.arange(len(start)), len(start) + which)
    return BlockPrecision(np.concatenate([start, taps]), which), to_state


def _whitening_taps(recursion: Recursion, seasons: Array) -> tuple[Array, Array, Array]:
    """Return the distinct (K, (w+1) K) rows of W, which of them each step has, and a matrix.

    That takes the last w steps to the state.

    As a rule w is the order. But where a season begins, the state is moved, and for p steps it then
    rests on up to 2p. Seasons that begin closer together than that are cut off there.
    """
    weights = recursion.weights[0]
    _, state_size, width = weights.shape
    order = state_size // width
    whiten = np.linalg.inv(recursion.gain[0])
    season_order = recursion.season_order
    expected = (seasons[:-1] + season_order.advance) % season_order.count
    breaks = set((np.flatnonzero(expected != seasons[1:]) + 1).tolist()) if order else set()

    window = 2 * state_size if breaks else state_size
    plain = np.eye(window, state_size, state_size - window)

    def taps_of(to_state: Array, season: Array | int) -> Array:
        # e(t) = (z(t) - state @ weights) @ whiten
        own = whiten[season]
        return np.concatenate([-to_state @ weights[season] @ own, own], axis=-2).mT

    taps = list(taps_of(plain, np.arange(len(weights))))
    which = seasons.astype(int)
    numbers: dict[bytes, int] = {}
    to_state = plain
    for step in sorted({at + k for at in breaks for k in range(order) if at + k < len(seasons)}):
        if step in breaks:
            covariance = recursion.state_covariance[0]
            to_state = to_state @ least_movement(
                covariance[expected[step - 1]], covariance[seasons[step]]
            )
        own = taps_of(to_state, seasons[step])
        which[step] = numbers.setdefault(own.tobytes(), len(taps))
        if which[step] == len(taps):
            taps.append(own)
        # The window and the state both move on by a step.
        moved = plain.copy()
        moved[:-width, :-width] = to_state[width:, width:]
        to_state = moved
    return np.array(taps), which, to_state


def _taps_of_start(factor: Array, width: int, window: int) -> Array:
    """Return the rows of W for the p steps of the first state, whose covariance is ``F' F``."""
    whitening = np.linalg.inv(factor).T  # It is lower triangular.
    taps = np.zeros((len(factor) // width, width, window))
    for step, own in enumerate(taps):
        end = (step + 1) * width
        own[:, -end:] = whitening[end - width : end, :end]
    return taps
