"""A walk over the steps of a record, which hands on the innovations that it meets.

It takes a *run* of successive steps, moves to a step whose state is like the one that it has
reached, and takes the next run from there. That joins the block bootstrap to the nearest-neighbour
resampling of Lall and Sharma (1996). The walk does not depend on the series that it drives.

A walk is made in *legs*, each from a fresh start, so that many can be walked side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..draws import Noise
from ..numerics.arrays import Array, Cached
from .states import Past, as_points, moves_between
from .volatility import Volatility

#: The steps in a leg. A fresh start forgets the volatility, which costs 4% of it at lag 20.
_LEG_STEPS = 500
#: A leg starts at the one of so many random steps that is nearest to its place in the cycles.
_CANDIDATES = 64
#: The pull towards the sample's place in each cycle. A walk strays by 17 days of a year, in RMS.
_PULL = 12.0
#: Each run is scaled by a factor within this much of 1, so that no value is an exact copy.
_JITTER = 0.2

#: A history goes on as one of so many of the most like steps did: enough for a 2.5% quantile.
_LIKE_TODAY = 250


class Start(NamedTuple):
    """The S ``steps`` at which a walk may start, with (S, K) factors for their innovations.

    At each later step, the logarithm of a factor is multiplied by its (K,) ``persistence``.
    """

    steps: Array
    factors: Array
    persistence: Array


@dataclass(frozen=True)
class Library(Cached):
    """The (n, K) ``innovations`` of one cell's record, and how to walk over them.

    Before each step the series had one of the ``states``, along the ``axes``. The step lies at its
    ``angles`` in the cycles, and has a row of ``moves``.
    """

    innovations: Array
    states: Array
    axes: Array
    angles: Array
    moves: Array
    run_length: int

    @classmethod
    def of(cls, past: Past, angles: Array) -> Self:
        """Collect the steps of a record, for runs of one step. Its first follows its last."""
        axes = past.axes()
        states = np.roll(past.states(axes), 1, axis=0)
        moves = moves_between(as_points(states, angles, states.std(axis=0)))
        return cls(past.innovations, states, axes, angles, moves, run_length=1)

    def start_after(self, past: Past, angles: Array) -> Start:
        """Find the steps like the one that follows a history, which lies at (1, cycles) angles.

        Their innovations are scaled from their own volatility to today's, as in the filtered
        historical simulation of Barone-Adesi, Giannopoulos and Vosper (1999).
        """
        spreads = self.states.std(axis=0)
        today = as_points(past.states(self.axes)[-1:], angles, spreads)
        distances = np.linalg.norm(as_points(self.states, self.angles, spreads) - today, axis=1)
        steps = np.argsort(distances, kind="stable")[:_LIKE_TODAY]
        columns = zip(self._volatilities, past.innovations.T, past.squares.T)
        now = np.array([own.variances(e, squares)[-1] for own, e, squares in columns])
        persistence = np.array([own.persistence for own in self._volatilities])
        return Start(steps, np.sqrt(now / self._variances[steps]), persistence)

    @cached_property
    def _volatilities(self) -> list[Volatility]:
        return [Volatility.fit(e) for e in self.innovations.T]

    @cached_property
    def _variances(self) -> Array:
        """The (n, K) variances that the innovations were expected to have."""
        columns = zip(self._volatilities, self.innovations.T)
        return np.column_stack([own.variances(e, np.square(e))[:-1] for own, e in columns])

    @cached_property
    def runs(self) -> Array:
        """The flattened run that starts at each step, as a view."""
        length, width = self.innovations.shape
        steps = np.arange(length + self.run_length - 1) % length
        return sliding_window_view(self.innovations[steps].ravel(), self.run_length * width)[
            ::width
        ]

    def nearness(self, steps: Array, angles: Array) -> Array:
        """Return the log of how well steps suit (..., cycles) angles: a von Mises density."""
        return _PULL * np.cos(self.angles.take(steps, axis=0) - angles).sum(axis=-1)


class Walk:
    """The innovations of M realizations of one cell, over a horizon of ``length`` steps.

    ``angles_at`` gives the angles of some of its steps. At least ``ahead`` steps are walked at
    once, which changes no result.
    """

    def __init__(
        self,
        library: Library,
        start: Start | None,
        noise: Noise,
        angles_at: Callable[[slice], Array],
        length: int,
        ahead: int,
    ) -> None:
        self._library = library
        self._start = start
        self._noise = noise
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
        """Walk the whole legs that cover ``count`` more steps, or the rest of the horizon."""
        library = self._library
        leg_steps = self._n_runs * library.run_length
        n_legs = ceil(min(count, self._length - self._walked) / leg_steps)
        steps = slice(self._walked, self._walked + n_legs * leg_steps)
        self._walked = steps.stop
        # The last leg may pass the horizon, whose angles are then repeated.
        angles = self._angles_at(slice(steps.start, min(steps.stop, self._length)))
        angles = angles.take(np.arange(0, n_legs * leg_steps, library.run_length), 0, mode="clip")
        angles = angles.reshape(n_legs, self._n_runs, angles.shape[1])

        # Each leg takes its random numbers in one stretch, so a longer walk begins as a shorter.
        uniforms = self._noise.uniforms(n_legs * (_CANDIDATES + 3 * self._n_runs))
        uniforms = uniforms.reshape(len(uniforms), n_legs, -1)
        for_start, for_runs = np.split(uniforms, [_CANDIDATES], axis=-1)
        for_move, for_test, for_size = (for_runs[..., k::3] for k in range(3))

        first = _fresh_starts(library, for_start, angles[:, 0])
        start = self._start if steps.start == 0 else None
        if start is not None:
            chosen = (for_start[:, 0, 0] * len(start.steps)).astype(np.intp)
            first[:, 0] = start.steps[chosen]

        runs = library.runs[_starts_of_runs(library, first, for_move, for_test, angles)]
        runs *= (1 + _JITTER * (2 * for_size - 1))[..., None]
        innovations = runs.reshape(len(runs), n_legs * leg_steps, -1)
        if start is not None:
            fading = start.persistence ** np.arange(leg_steps)[:, None]
            innovations[:, :leg_steps] *= start.factors[chosen, None] ** fading
        return innovations


def _fresh_starts(library: Library, uniforms: Array, angles: Array) -> Array:
    """Choose the (M, legs) first steps, given a uniform for each candidate."""
    candidates = (uniforms * len(library.moves)).astype(np.intp)
    best = library.nearness(candidates, angles[:, None]).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(candidates, best, axis=-1)[..., 0]


def _starts_of_runs(
    library: Library, first: Array, for_move: Array, for_test: Array, angles: Array
) -> Array:
    """Walk all legs at once, given (M, legs, runs) uniforms and (legs, runs, cycles) angles."""
    length, n_moves = library.moves.shape
    columns = (for_move * n_moves).astype(np.intp)
    starts = np.empty(columns.shape, np.intp)
    starts[..., 0] = at = first
    for run in range(1, starts.shape[-1]):
        reached = (at + library.run_length) % length
        at = library.moves[reached, columns[..., run]]
        if angles.size:
            # Metropolis' rule turns down some of the moves that lead out of the sample's season.
            here = angles[:, run]
            odds = np.exp(library.nearness(at, here) - library.nearness(reached, here))
            at = np.where(for_test[..., run] < odds, at, reached)
        starts[..., run] = at
    return starts
