"""The vector autoregression, ``z(t) = A_1 z(t-1) + ... + A_p z(t-p) + e(t)``.

This is eq. 13 of Kugiumtzis and Bora-Senta (2014). With several seasons the VAR is periodic, or
cyclostationary: the matrices depend on the season of step t.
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
from ..draws import Batch, Horizon, Pieces
from ..marginals.segments import Moments
from ..numerics.arrays import Array, as_index, cached_by_slices, groups, spans
from ..numerics.matrices import least_movement
from ..posteriors.gaussian import Posterior
from ..posteriors.precision import BlockPrecision
from .base import Conditional, Innovations, Known, LatentSampler, NamedAxes, OverDraw
from .dense import DenseProcess
from .filters import Recursion

#: The most past values (steps times variables) that a draw is conditioned on, unless the order
#: needs more.
_MOST_PAST_VALUES = 256
#: The floor on the eigenvalues of a refit's sample correlations. These are positive definite except
#: for rounding error, or for differences between seasons.
_LEAST_EIGENVALUE = 1e-5
#: A draw is generated in pieces along time. This is the number of values in a piece of the smallest
#: batch, which then fits in the CPU cache.
_PIECE_VALUES = 2**17
#: The steps in a piece are a multiple of this, so that it ends where a lane of ``LaneFilter`` does.
_PIECE_MULTIPLE = 128
#: The number of ranges of cells whose filter a sampler caches.
_RANGES_KEPT = 8
#: The number of cells whose ``ConditionedVAR`` a sampler caches.
_CELLS_KEPT = 256


@dataclass(frozen=True)
class GaussianVAR(DenseProcess):
    """A stationary or periodic VAR with unit variances, for each cell.

    ``gaussian`` holds its (C, S, p+1, K, K) correlations, ``coefs`` the (C, S, p, K, K) matrices
    A_1 to A_p, and ``innovation`` the (C, S, K, K) covariance of e.
    """

    gaussian: Array
    coefs: Array
    innovation: Array

    repaired = staticmethod(repair_windows)

    @classmethod
    def having(cls, correlations: Array) -> Self:
        """Return the stationary VAR that has the given valid (C, p+1, K, K) correlations."""
        target = correlations[:, None]
        order = target.shape[2] - 1
        solved = cls.solve(target, SINGLE_SEASON)
        return cls(order, order, SINGLE_SEASON, Repair(), target, Duplicates.find(target), *solved)

    @staticmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Solve the Yule-Walker equations for (C, S, p+1, K, K) correlations.

        Returns the fields ``gaussian``, ``coefs`` and ``innovation``.
        """
        return correlations, *yule_walker(correlations, season_order)

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Return ``gaussian``, ``coefs`` and ``innovation``, undoing :meth:`to_arrays`."""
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
        """The number of past steps that a draw is conditioned on.

        The last ``order`` steps suffice if they are known exactly. If they have gaps or ties, older
        steps carry information too.
        """
        generous = min(2 * self.order + 4, _MOST_PAST_VALUES // self.width)
        return max(self.order, generous, 1)

    def distinct_correlations(self, max_lag: int) -> Array:
        """Return the (C, S, max_lag+1, K, K) correlations, by the Yule-Walker recursion."""
        return extend(self.gaussian, self.coefs, self.season_order, max_lag)

    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler that starts from the stationary state, or from the ``known`` values."""
        return _VARSampler(self, horizon, known, innovations)

    def loosened(self, floor: float) -> Self:
        """Return the VAR with enough white noise mixed in to lift every eigenvalue to ``floor``."""
        return self._with_correlations(self.gaussian, floor)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Return the VAR that has the sample correlations of complete (C, n, K) latent series."""
        var_seasons = StepSeasons(self.season_order.own(seasons.of_step), self.season_order)
        correlations = correlate(
            anomalies(series, var_seasons), self.order, var_seasons
        ).correlations
        return self._with_correlations(self.duplicates.set_apart(correlations), _LEAST_EIGENVALUE)

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the (C, n, K) standardised innovations of (C, n, K) latent series.

        They are the e of ``z(t) = state @ weights + e(t) @ gain``, and zero in the first ``order``
        steps. ``seasons`` is (n,).
        """
        innovations = np.zeros(series.shape)
        whiten = np.linalg.inv(self.recursion.gain)
        for season, steps in groups(self.season_order.own(seasons)):
            at = as_index(steps[steps >= self.order] - self.order)
            errors = series[:, self.order :][:, at].copy()
            for lag in range(1, self.order + 1):
                errors -= series[:, self.order - lag :][:, at] @ self.coefs[:, season, lag - 1].mT
            innovations[:, self.order :][:, at] = errors @ whiten[:, season]
        return innovations

    def _with_correlations(self, correlations: Array, floor: float) -> Self:
        """Return the VAR of (C, S, p+1, K, K) correlations, shrunk to eigenvalues >= ``floor``."""
        valid = np.array([shrink(of_cell, self.season_order, floor) for of_cell in correlations])
        gaussian, coefs, innovation = self.solve(valid, self.season_order)
        return replace(self, gaussian=gaussian, coefs=coefs, innovation=innovation)

    @cached_property
    def recursion(self) -> Recursion:
        """The matrices that start and run the process."""
        return Recursion.of(self.gaussian, self.coefs, self.innovation, self.season_order)


class _VARSampler(LatentSampler):
    """Draws a VAR piece by piece, carrying the state from each piece to the next.

    If values are ``known``, the steps that they cover are drawn first, from the conditional
    distribution. Otherwise the first state is drawn from the stationary distribution.
    """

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
        # The length of a piece depends on the process alone, so that a streamed draw equals a whole
        # one bit for bit.
        multiples = _PIECE_VALUES // _PIECE_MULTIPLE // self.fewest_realizations // var.width
        self._piece_length = _PIECE_MULTIPLE * max(1, multiples)

    def generate(self, batch: Batch) -> Pieces:
        var = self._var_of(batch.cells)
        n_drawn = 0
        if self._known is None:
            first_season = self._seasons(slice(0, 1))[0]
            white = batch.noise.normals(1, var.order * var.width)
            state = (white @ var.recursion.start_factor[:, first_season])[:, :, 0]
            state_season = var.season_order.previous(first_season)
        else:
            z, state = self._draw_known_steps(batch)
            state_season = self._known.seasons[-1]
            n_drawn = len(self._known.seasons) - self._known.n_past
            if n_drawn:
                yield slice(0, n_drawn), z[:, :, -n_drawn:]

        innovations = self._innovations.blocks(self._horizon, batch, var.width)
        run = batch.loop(var.recursion.filter.run)
        for steps in spans(self._horizon.length, self._piece_length, start=n_drawn):
            seasons = self._seasons(steps)
            z, state = run(innovations(steps), state, state_season, seasons)
            state_season = seasons[-1]
            yield steps, z

    def given(self, cell: int) -> Conditional:
        assert self._known is not None
        return OverDraw(self._conditioned(cell), self._known.n_past)

    def _seasons(self, steps: slice) -> Array:
        """Return the VAR's season at each of the given steps of the horizon."""
        return self._var.season_order.own(self._horizon.seasons.at(steps))

    def _draw_known_steps(self, batch: Batch) -> tuple[Array, Array]:
        """Draw the T steps that the known values cover.

        Returns the (M, C, T, K) series, and the (M, C, pK) state after them.
        """
        by_cell = [
            self._conditioned(cell).draw(batch.for_cell(position))
            for position, cell in enumerate(range(batch.cells.start, batch.cells.stop))
        ]
        series, states = zip(*by_cell)
        return np.stack(series, axis=1), np.stack(states, axis=1)


def _conditioned_cell(var: GaussianVAR, known: Known | None, cell: int) -> "ConditionedVAR":
    """Return the VAR of one cell, conditioned on that cell's known values."""
    # This is not a method, because caching a bound method would keep the sampler and its banded
    # matrices from being freed.
    assert known is not None
    recursion = var.for_cells(slice(cell, cell + 1)).recursion
    return ConditionedVAR(recursion, known.seasons, *known.of_cell(cell))


# A VAR conditioned on intervals. Its standardised innovations are W z for a banded matrix W, so the
# precision matrix of z is W' W.


class ConditionedVAR:
    """The VAR of one cell over T steps, given that each value lies between ``low`` and ``high``.

    The bounds are (T, K), with NaN where nothing is known, and ``seasons`` is (T,). The
    ``posterior`` is over flat vectors of (p + T) K values. These begin with the initial state,
    which is the p steps before the first. ``start`` is that of :class:`Known`.
    """

    def __init__(
        self,
        recursion: Recursion,
        seasons: Array,
        low: Array,
        high: Array,
        start: Array | None = None,
    ) -> None:
        self._shape = low.shape
        self._state_size = recursion.start_factor.shape[-1]
        precision, self._to_state = precision_of(recursion, seasons)
        before = np.full(self._state_size, np.nan)
        self.posterior = Posterior(precision, np.append(before, low), np.append(before, high))
        self._start = None if start is None else self.as_vectors(start[None])[0]

    def draw(self, batch: Batch) -> tuple[Array, Array]:
        """Draw the (M, T, K) series of a batch of one cell, and the (M, pK) state after it."""
        drawn = self.posterior.draw(batch, self._start)
        window = len(self._to_state)
        last = np.pad(drawn, ((0, 0), (window, 0)))[:, None, drawn.shape[1] :]
        return self.as_series(drawn), (last @ self._to_state)[:, 0]

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by the conditional covariance matrix."""
        return self.as_series(self.posterior.covariance_times(self.as_vectors(series)))

    def carried(self, changes: Array) -> Array:
        """Return the (M, T, K) change in the conditional mean, given changes in the known values.

        Only the entries of the (M, T, K) ``changes`` at known values are read. They are returned
        unchanged.
        """
        return self.as_series(self.posterior.completed(self.as_vectors(changes)))

    def moments(self) -> Moments:
        """Return the (T, K) conditional means and standard deviations."""
        return Moments(*self.as_series(np.array(self.posterior.moments())))

    def as_vectors(self, series: Array) -> Array:
        """Flatten (M, T, K) series to (M, (p + T) K) vectors, with zeros for the initial state."""
        return np.pad(series.reshape(len(series), -1), ((0, 0), (self._state_size, 0)))

    def as_series(self, vectors: Array) -> Array:
        """Reshape (M, (p + T) K) vectors to (M, T, K) series, dropping the initial state."""
        return vectors[:, self._state_size :].reshape(-1, *self._shape)


def precision_of(recursion: Recursion, seasons: Array) -> tuple[BlockPrecision, Array]:
    """Return the precision matrix of a one-cell VAR over T steps and the p steps before them.

    ``seasons`` is (T,). The second result is the (wK, pK) matrix that maps the last w steps to the
    final state, as in :func:`_whitening_taps`.
    """
    taps, block_of_step, to_state = _whitening_taps(recursion, seasons)
    start = _taps_of_start(recursion.start_factor[0, seasons[0]], *taps.shape[1:])
    block_of_step = np.append(np.arange(len(start)), len(start) + block_of_step)
    return BlockPrecision(np.concatenate([start, taps]), block_of_step), to_state


def _whitening_taps(recursion: Recursion, seasons: Array) -> tuple[Array, Array, Array]:
    """Return the rows of the whitening matrix W for T steps in the given (T,) ``seasons``.

    Each step has a block of K rows, which turns that step and the w steps before it into its
    standardised innovation. The three results are:

    - the distinct blocks, (blocks, K, (w+1) K);
    - the index of each step's block, (T,);
    - the (wK, pK) matrix that maps the last w steps to the final state.

    Usually w is the order p. But where a season does not follow the one that its coefficients
    expect, the state is transformed as in ``BlockFilter``. For the next p steps it then depends on
    up to 2p past steps, so w is 2p. If such breaks are closer together than that, the dependence on
    older steps is cut off.
    """
    weights = recursion.weights[0]
    _, state_size, width = weights.shape
    order = state_size // width
    whiten = np.linalg.inv(recursion.gain[0])
    season_order = recursion.season_order
    expected = (seasons[:-1] + season_order.advance) % season_order.count
    breaks = set((np.flatnonzero(expected != seasons[1:]) + 1).tolist()) if order else set()

    window = 2 * state_size if breaks else state_size
    last_p_steps = np.eye(window, state_size, state_size - window)

    def taps_of(to_state: Array, season: Array | int) -> Array:
        # e(t) = (z(t) - state @ weights) @ whiten
        whitening = whiten[season]
        return np.concatenate([-to_state @ weights[season] @ whitening, whitening], axis=-2).mT

    taps = list(taps_of(last_p_steps, np.arange(len(weights))))
    block_of_step = seasons.astype(int)
    block_indices: dict[bytes, int] = {}
    to_state = last_p_steps
    for step in sorted({at + k for at in breaks for k in range(order) if at + k < len(seasons)}):
        if step in breaks:
            covariance = recursion.state_covariance[0]
            to_state = to_state @ least_movement(
                covariance[expected[step - 1]], covariance[seasons[step]]
            )
        block = taps_of(to_state, seasons[step])
        block_of_step[step] = block_indices.setdefault(block.tobytes(), len(taps))
        if block_of_step[step] == len(taps):
            taps.append(block)
        # The window and the state both move on by a step.
        moved = last_p_steps.copy()
        moved[:-width, :-width] = to_state[width:, width:]
        to_state = moved
    return np.array(taps), block_of_step, to_state


def _taps_of_start(factor: Array, width: int, window: int) -> Array:
    """Return the (p, K, window) blocks of W for the p steps of the initial state.

    ``factor`` is the (pK, pK) matrix F for which the state's covariance is ``F' F``. ``width`` is
    K, and ``window`` is (w+1) K.
    """
    whitening = np.linalg.inv(factor).T  # It is lower triangular.
    taps = np.zeros((len(factor) // width, width, window))
    for step, block in enumerate(taps):
        end = (step + 1) * width
        block[:, -end:] = whitening[end - width : end, :end]
    return taps
