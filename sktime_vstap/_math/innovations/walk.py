"""Resample a record's innovations, by a random walk over its time steps.

The walk takes the innovations of a *run* of successive steps. It then moves to a step whose state
is similar to the one that it has reached, and takes the next run from there. This combines the
block bootstrap with the nearest-neighbour resampling of Lall and Sharma (1996). All states are
those of the record, so the walk does not depend on the series that it drives.

A walk is cut into *legs*, each with an independent start, so that many legs can be computed at
once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..draws import Batch
from ..numerics.arrays import Array, Cached
from .states import Past, as_points, moves_between
from .volatility import Volatility

#: The number of steps in a leg, before it is rounded up to whole runs. A new leg forgets the
#: volatility, which loses 4% of the volatility's autocorrelation at lag 20.
_LEG_STEPS = 500
#: The number of random steps that are candidates for the start of a leg. The one whose phases in
#: the cycles are nearest to the sample's is chosen.
_CANDIDATES = 64
#: The concentration of the von Mises density that keeps the walk near the sample's phase in each
#: cycle. In a yearly cycle, the RMS difference is then 17 days.
PULL = 12.0
#: Each run is multiplied by a uniform factor within ``1 +- JITTER``, so that no value is an exact
#: copy of the record's.
JITTER = 0.2

#: After a history, a walk starts at one of this number of steps, those whose states are nearest to
#: the current one. They are enough to estimate a 2.5% quantile.
_LIKE_TODAY = 250


class Start(NamedTuple):
    """The (m,) ``steps`` of the record at which a walk may start after a history.

    ``factors``, (m, K), rescales the innovations from the volatility of each such step to the
    current volatility. The rescaling fades: t steps later it is ``factors ** (persistence ** t)``,
    where ``persistence`` is (K,).
    """

    steps: Array
    factors: Array
    persistence: Array


@dataclass(frozen=True)
class Library(Cached):
    """The (n, K) ``innovations`` of one cell's record, and what is needed to resample them.

    ``states``, (n, 2d + 2), has the state before each step, and ``axes``, (2, K, d), the directions
    of its projections (see ``states.py``). ``angles``, (n, cycles), has the phases of the steps.
    Row t of ``moves`` lists the equally likely steps to which a walk may move from step t.
    ``run_length`` is the number of successive innovations that it takes between two moves.
    """

    innovations: Array
    states: Array
    axes: Array
    angles: Array
    moves: Array
    run_length: int
    #: The (n, d) projections of the latent series, from which ``states`` and ``moves`` follow. It
    #: is None in a library from a file that holds those two themselves.
    levels: Array | None = None

    @classmethod
    def of(cls, past: Past, angles: Array) -> Self:
        """Return the library of a record with (n, cycles) phase ``angles``, for runs of one step.

        Its arrays are rounded to single precision, in which they are stored.
        """
        axes = past.axes()
        innovations, levels = (
            each.astype(np.float32) for each in (past.innovations, past.series @ axes[1])
        )
        return cls.built(innovations, levels, axes, angles, run_length=1)

    @classmethod
    def built(
        cls, innovations: Array, levels: Array, axes: Array, angles: Array, run_length: int
    ) -> Self:
        """Work out the states and the moves. The record's first step follows its last."""
        past = Past.of(levels.astype(float), innovations.astype(float))
        states = np.roll(past.states([axes[0], np.eye(levels.shape[1])]), 1, axis=0)
        moves = moves_between(as_points(states, angles, states.std(axis=0)))
        return cls(past.innovations, states, axes, angles, moves, run_length, levels)

    def start_after(self, past: Past, angles: Array) -> Start:
        """Return the steps of the record that most resemble the first step after a history.

        ``past`` is the history, and ``angles`` has the (1, cycles) phases of the step after it. The
        innovations of the chosen steps are to be rescaled from their conditional variance to the
        current one, as in the filtered historical simulation of Barone-Adesi, Giannopoulos and
        Vosper (1999).
        """
        spreads = self.states.std(axis=0)
        today = as_points(past.states(self.axes)[-1:], angles, spreads)
        distances = np.linalg.norm(as_points(self.states, self.angles, spreads) - today, axis=1)
        steps = np.argsort(distances, kind="stable")[:_LIKE_TODAY]
        columns = zip(self._volatilities, past.innovations.T, past.squares.T)
        current = np.array([garch.variances(e, squares)[-1] for garch, e, squares in columns])
        persistence = np.array([garch.persistence for garch in self._volatilities])
        return Start(steps, np.sqrt(current / self._variances[steps]), persistence)

    @cached_property
    def _volatilities(self) -> list[Volatility]:
        return [Volatility.fit(e) for e in self.innovations.T]

    @cached_property
    def _variances(self) -> Array:
        """The (n, K) conditional variances of the innovations, under their GARCH models."""
        columns = zip(self._volatilities, self.innovations.T)
        return np.column_stack([garch.variances(e, np.square(e))[:-1] for garch, e in columns])

    @cached_property
    def runs(self) -> Array:
        """The run that starts at each step, as an (n, run_length K) view. Runs wrap around."""
        length, width = self.innovations.shape
        steps = np.arange(length + self.run_length - 1) % length
        return sliding_window_view(self.innovations[steps].ravel(), self.run_length * width)[
            ::width
        ]

    def nearness(self, steps: Array, angles: Array) -> Array:
        """Return the log von Mises density of the phases of ``steps``, up to a constant.

        The density is centred on the (..., cycles) ``angles``, whose leading axes broadcast with
        ``steps``. The result has that broadcast shape.
        """
        # A sum over a short last axis is slow, so the cycles are added one at a time.
        differences = np.moveaxis(self.angles.take(steps, axis=0) - angles, -1, 0)
        return PULL * sum(np.cos(differences), np.zeros(differences.shape[1:], np.float32))

    def walked(self, first: Array, uniforms: Array, angles: Array) -> Array:
        """Return the (M, steps, K) innovations of some legs, which start at (M, legs) ``first``.

        ``uniforms`` is (M, legs, 3 runs): a run takes one to propose its move, one to accept or
        reject that, and one for its random factor. ``angles``, (legs, runs, cycles), has the
        sample's phases at the start of each run.
        """
        for_move, for_test, for_size = (uniforms[..., k::3] for k in range(3))
        length, n_moves = self.moves.shape
        columns = (for_move * n_moves).astype(np.intp)
        starts = np.empty(columns.shape, np.intp)
        starts[..., 0] = at = first
        for run in range(1, starts.shape[-1]):
            reached = (at + self.run_length) % length
            at = self.moves[reached, columns[..., run]]
            if angles.size:
                # Metropolis' rule rejects some of the moves that lead away from the sample's
                # phases. The walk then continues with the record's next step.
                phases = angles[:, run]
                odds = np.exp(self.nearness(at, phases) - self.nearness(reached, phases))
                at = np.where(for_test[..., run] < odds, at, reached)
            starts[..., run] = at
        runs = self.runs[starts]
        runs *= (1 + JITTER * (2 * for_size - 1))[..., None]
        return runs.reshape(len(runs), -1, self.innovations.shape[1])


class Walk:
    """The innovations of M realizations of one cell, over a horizon of ``length`` steps.

    ``start`` is None unless the draw follows a history. ``angles_at`` returns the (steps, cycles)
    phases of a slice of the horizon. At least ``ahead`` steps are resampled at a time and held
    until they are taken, which saves time and changes no result.
    """

    def __init__(
        self,
        library: Library,
        start: Start | None,
        batch: Batch,
        angles_at: Callable[[slice], Array],
        length: int,
        ahead: int,
    ) -> None:
        self._library = library
        self._start = start
        self._batch = batch
        self._angles_at = angles_at
        self._length = length
        self._ahead = ahead
        self._n_runs = ceil(min(_LEG_STEPS, length) / library.run_length)
        self._walked = 0
        self._held = np.empty((0, 0, 0))

    def take(self, count: int) -> Array:
        """Return the (M, count, K) innovations of the next steps."""
        n_held = self._held.shape[1]
        if n_held < count:
            new = self._walk_on(max(count - n_held, self._ahead))
            self._held = np.concatenate([self._held, new], axis=1) if n_held else new
        taken, self._held = np.split(self._held, [count], axis=1)
        return taken

    def _walk_on(self, count: int) -> Array:
        """Return the (M, steps, K) innovations of the next legs.

        They are the fewest whole legs that cover ``count`` more steps, or the rest of the horizon.
        """
        library = self._library
        leg_steps = self._n_runs * library.run_length
        n_legs = ceil(min(count, self._length - self._walked) / leg_steps)
        steps = slice(self._walked, self._walked + n_legs * leg_steps)
        self._walked = steps.stop
        # Find the phases at the start of each run. Past the horizon, the last ones are repeated.
        angles = self._angles_at(slice(steps.start, min(steps.stop, self._length)))
        angles = angles.take(np.arange(0, n_legs * leg_steps, library.run_length), 0, mode="clip")
        angles = angles.reshape(n_legs, self._n_runs, angles.shape[1])

        # Each leg takes consecutive random numbers, so a longer walk begins like a shorter one.
        uniforms = self._batch.noise.uniforms(n_legs * (_CANDIDATES + 3 * self._n_runs))
        uniforms = uniforms.reshape(len(uniforms), n_legs, -1)
        for_start, for_runs = np.split(uniforms, [_CANDIDATES], axis=-1)

        first = _fresh_starts(library, for_start, angles[:, 0])
        start = self._start if steps.start == 0 else None
        if start is not None:
            chosen = (for_start[:, 0, 0] * len(start.steps)).astype(np.intp)
            first[:, 0] = start.steps[chosen]

        innovations = self._batch.loop(library.walked)(first, for_runs, angles)
        if start is not None:
            fading = start.persistence ** np.arange(leg_steps)[:, None]
            innovations[:, :leg_steps] *= start.factors[chosen, None] ** fading
        return innovations


def _fresh_starts(library: Library, uniforms: Array, angles: Array) -> Array:
    """Return the (M, legs) steps of the record at which the legs start.

    The (M, legs, ``_CANDIDATES``) ``uniforms`` pick random steps. Of those, each leg takes the one
    whose phases are nearest to its row of the (legs, cycles) ``angles``.
    """
    candidates = (uniforms * len(library.moves)).astype(np.intp)
    best = library.nearness(candidates, angles[:, None]).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(candidates, best, axis=-1)[..., 0]
