"""Quantile maps ``x = g(z)``: their protocol, a record's own, and those of a whole model."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from ..numerics.arrays import Array, Cached, groups
from ..numerics.normal import equiprobable, plotting_scores
from .segments import Moments, Segments, ranges_of_steps

#: The sizes of samples whose table of ranks is kept.
_SIZES_KEPT = 32


class StackedMaps(Protocol):
    """V quantile maps of one kind and size, a row each, which are computed on together."""

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``, element by element."""

    def take(self, rows: Array | list[int]) -> "StackedMaps":
        """Keep some of the maps."""

    def segments(self) -> "Segments":
        """Return the same maps in the form that psi works on."""

    def stepwise(self) -> "StackedMaps":
        """Return the maps that a reordering of the record has."""

    def integer_ranges(self) -> Array:
        """Return the least and greatest value of each map, (V, 2); NaN unless all are whole."""

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell where straight lines would misrepresent the maps, whose values at ``z`` are ``x``.

        ``z`` is an even grid of G points, ``x`` is (V, G), and the result is (V, G-1).
        """


@dataclass(frozen=True)
class EmpiricalSteps:
    """V sorted samples of equal size, (V, n), as step functions that give only their values."""

    values: Array

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``; the rank comes from Phi(z), with no search."""
        n = self.values.shape[1]
        rank = (ndtr(z) * n).astype(np.intp)
        return self.values[rows, np.minimum(rank, n - 1)]

    def take(self, rows: Array | list[int]) -> "EmpiricalSteps":
        """Keep some of the samples."""
        return EmpiricalSteps(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps in the form that psi works on."""
        return Segments.steps(equiprobable(self.values.shape[1] - 1), self.values)

    def stepwise(self) -> "EmpiricalSteps":
        """Return these maps, which are steps already."""
        return self

    def integer_ranges(self) -> Array:
        """Return the range of each sample of whole numbers."""
        return ranges_of_steps(self.values, np.ones(len(self.values), bool))

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell the intervals with a jump."""
        return np.diff(x) != 0


@dataclass(frozen=True)
class EmpiricalLines:
    """V sorted samples of equal size, (V, n), joined by straight lines in z.

    Ties are flat stretches, so zeros stay exactly zero.
    """

    values: Array

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``; the rank comes from a table, with no search."""
        n = self.values.shape[1]
        scores, guide = _scores_and_guide(n)
        z = np.clip(z, scores[0], scores[-1])
        below = guide.take(((z - scores[0]) * n).astype(np.intp))
        below += z > scores[1:].take(below)
        left = scores.take(below)
        share = (z - left) / (scores[1:].take(below) - left)
        below = below + n * rows
        low = self.values.take(below)
        high = self.values.take(below + 1)
        return np.minimum(low + share * (high - low), high)

    def take(self, rows: Array | list[int]) -> "EmpiricalLines":
        """Keep some of the samples."""
        return EmpiricalLines(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps in the form that psi works on."""
        return Segments.through(plotting_scores(self.values.shape[1]), self.values)

    def stepwise(self) -> EmpiricalSteps:
        """Return the maps that give only the samples' values."""
        return EmpiricalSteps(self.values)

    def integer_ranges(self) -> Array:
        """Return NaN, since lines pass through fractions."""
        return np.full((len(self.values), 2), np.nan)

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell the intervals at the edge of an atom, whose share a line would blur."""
        rises = np.diff(x) != 0
        flat = np.pad(~rises, ((0, 0), (1, 1)))
        return rises & (flat[:, :-2] | flat[:, 2:])


@lru_cache(_SIZES_KEPT)
def _scores_and_guide(n: int) -> tuple[Array, Array]:
    """Return the scores of n ranks, and the last that is below each point of a grid from the first.

    Its points are 1 / n apart, and scores at least 2.5 / n, so no two lie between neighbours.
    """
    scores = plotting_scores(n)
    grid = scores[0] + np.arange(int(np.ptp(scores) * n) + 1) / n
    return scores, (np.searchsorted(scores, grid, "right") - 1).clip(max=n - 2)


class Places(NamedTuple):
    """Where the map of each slot is held: in which stack, and in which of its rows."""

    stack: Array
    row: Array


@dataclass(frozen=True)
class QuantileMaps(Cached):
    """A map for each of (C, S, K) slots. Row r of ``stacks[b]`` fills ``stack_slots[b][r]``."""

    shape: tuple[int, int, int]
    stacks: tuple[StackedMaps, ...]
    stack_slots: tuple[Array, ...]

    @property
    def size(self) -> int:
        """The number of slots."""
        return prod(self.shape)

    @cached_property
    def slots(self) -> Array:
        """The numbers of the slots, as a (C, S, K) array."""
        return np.arange(self.size).reshape(self.shape)

    def in_slot_order(self, per_stack: list[Array]) -> Array:
        """Join one array per stack, each with a row per map, into one with a row per slot."""
        return np.concatenate(per_stack)[self._slot_order]

    @cached_property
    def _slot_order(self) -> Array:
        return np.argsort(np.concatenate(self.stack_slots))

    @cached_property
    def places(self) -> Places:
        """The stack and the row of each slot."""
        sizes = [len(slots) for slots in self.stack_slots]
        stack = [np.full(size, number) for number, size in enumerate(sizes)]
        row = [np.arange(size) for size in sizes]
        return Places(self.in_slot_order(stack), self.in_slot_order(row))

    def of_slot(self, slot: int) -> Segments:
        """Return the map of one slot."""
        return self.stacks[self.places.stack[slot]].take([self.places.row[slot]]).segments()

    def of_one(self, z: Array, slot: int) -> Array:
        """Send all of ``z`` through the map of one slot."""
        return self.stacks[self.places.stack[slot]].from_normal(z, self.places.row[slot])

    def from_normal(self, z: Array, slots: Array) -> Array:
        """Send each z through the map of its slot. The two arrays broadcast."""
        if len(self.stacks) == 1:
            return self.stacks[0].from_normal(z, self.places.row[slots])
        z, slots = np.broadcast_arrays(z, slots)
        flat_z = z.ravel()
        flat_slots = slots.ravel()
        x = np.empty(z.size)
        for stack, at in groups(self.places.stack[flat_slots]):
            x[at] = self.stacks[stack].from_normal(flat_z[at], self.places.row[flat_slots[at]])
        return x.reshape(z.shape)

    def moments(self) -> Moments:
        """Return the means and the standard deviations, each (C, S, K)."""
        per_stack = [np.column_stack(stack.segments().moments) for stack in self.stacks]
        return Moments(*self.in_slot_order(per_stack).T.reshape(2, *self.shape))

    @cached_property
    def stepwise(self) -> "QuantileMaps":
        """The maps that a reordering of the record has."""
        return replace(self, stacks=tuple(stack.stepwise() for stack in self.stacks))

    @cached_property
    def integer_ranges(self) -> Array:
        """The least and greatest value of each slot, (C, S, K, 2); NaN unless all are whole."""
        ranges = self.in_slot_order([stack.integer_ranges() for stack in self.stacks])
        return ranges.reshape(*self.shape, 2)

    def with_variables_of(self, other: "QuantileMaps", chosen: Array) -> "QuantileMaps":
        """Take the maps of the variables in a (K,) mask from ``other``."""
        stacks = []
        stack_slots = []
        for maps, wanted in (self, ~chosen), (other, chosen):
            for stack, slots in zip(maps.stacks, maps.stack_slots):
                rows = np.flatnonzero(wanted[slots % self.shape[2]])
                if rows.size:
                    stacks.append(stack.take(rows))
                    stack_slots.append(slots[rows])
        return QuantileMaps(self.shape, tuple(stacks), tuple(stack_slots))

    def on_shared_knots(self, per_stack: list[Segments]) -> "QuantileMaps":
        """Put other maps in the same slots: one stack for each here, all on the same knots."""
        joined = Segments(
            per_stack[0].knots,
            self.in_slot_order([segments.intercepts for segments in per_stack]),
            self.in_slot_order([segments.slopes for segments in per_stack]),
        )
        return QuantileMaps(self.shape, (joined,), (np.arange(self.size),))
