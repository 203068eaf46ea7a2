"""Quantile maps ``x = g(z)``: their protocol, the empirical ones, and the maps of a whole model."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from ..numerics.arrays import Array, Cached, groups
from ..numerics.normal import equiprobable, plotting_scores
from .segments import Moments, Segments, ranges_of_steps

#: The number of sample sizes for which :func:`_scores_and_guide` caches its result.
_SIZES_KEPT = 32


class StackedMaps(Protocol):
    """A *stack*: V quantile maps of one kind and size, held as the rows of common arrays."""

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate each ``z`` in the map that ``rows`` selects for it. The two broadcast."""

    def take(self, rows: Array | list[int]) -> "StackedMaps":
        """Return a stack of the maps in ``rows``."""

    def segments(self) -> "Segments":
        """Return the same maps as piecewise linear functions, from which psi is computed."""

    def stepwise(self) -> "StackedMaps":
        """Return the maps without interpolation between observed values.

        These are the marginals of a sample that only reorders the record.
        """

    def integer_ranges(self) -> Array:
        """Return each map's minimum and maximum, (V, 2); NaN unless it gives only integers."""

    def bent_between(self, z: Array, x: Array) -> Array:
        """Return a (V, G-1) mask of the grid intervals on which a straight line is inaccurate.

        ``z`` is an even grid of G points, and ``x`` is (V, G): the values of the maps there.
        """


@dataclass(frozen=True)
class EmpiricalSteps:
    """The empirical quantile maps of V sorted samples of equal size, ``values``, (V, n).

    Each is a step function that takes each of its n values with probability 1 / n.
    """

    values: Array

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate the maps ``rows`` at ``z``. The rank is ``n Phi(z)``, so no search is needed."""
        n = self.values.shape[1]
        rank = (ndtr(z) * n).astype(np.intp)
        return self.values[rows, np.minimum(rank, n - 1)]

    def take(self, rows: Array | list[int]) -> "EmpiricalSteps":
        """Return a stack of the samples in ``rows``."""
        return EmpiricalSteps(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps as flat segments between equiprobable knots."""
        return Segments.steps(equiprobable(self.values.shape[1] - 1), self.values)

    def stepwise(self) -> "EmpiricalSteps":
        """Return these maps, which are steps already."""
        return self

    def integer_ranges(self) -> Array:
        """Return each sample's minimum and maximum, (V, 2); NaN unless it has only integers."""
        return ranges_of_steps(self.values, np.ones(len(self.values), bool))

    def bent_between(self, z: Array, x: Array) -> Array:
        """Return a (V, G-1) mask of the grid intervals that contain a jump."""
        return np.diff(x) != 0


@dataclass(frozen=True)
class EmpiricalLines:
    """The interpolated quantile maps of V sorted samples of equal size, ``values``, (V, n).

    Each value is placed at the normal score of its rank, and neighbours are joined by straight
    lines in z. A map is flat beyond its outermost values. It is also flat between tied values, so
    zeros stay exactly zero.
    """

    values: Array

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate the maps ``rows`` at ``z``. A guide table gives the rank, with no search."""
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
        """Return a stack of the samples in ``rows``."""
        return EmpiricalLines(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps as segments between the normal scores of the ranks."""
        return Segments.through(plotting_scores(self.values.shape[1]), self.values)

    def stepwise(self) -> EmpiricalSteps:
        """Return the step functions that take only the observed values."""
        return EmpiricalSteps(self.values)

    def integer_ranges(self) -> Array:
        """Return (V, 2) NaN, since interpolation gives values that are not integers."""
        return np.full((len(self.values), 2), np.nan)

    def bent_between(self, z: Array, x: Array) -> Array:
        """Return a (V, G-1) mask of the rising intervals that are next to a flat one.

        They contain the edge of an atom, whose probability a straight line would change.
        """
        rises = np.diff(x) != 0
        flat = np.pad(~rises, ((0, 0), (1, 1)))
        return rises & (flat[:, :-2] | flat[:, 2:])


@lru_cache(_SIZES_KEPT)
def _scores_and_guide(n: int) -> tuple[Array, Array]:
    """Return the (n,) normal scores of n ranks, and a guide table for finding a z among them.

    Entry i of the guide is the index of the last score at or below ``scores[0] + i / n``, but at
    most n - 2. Scores are at least 2.5 / n apart, so at most one lies between neighbouring grid
    points, and one comparison completes the search.
    """
    scores = plotting_scores(n)
    grid = scores[0] + np.arange(int(np.ptp(scores) * n) + 1) / n
    return scores, (np.searchsorted(scores, grid, "right") - 1).clip(max=n - 2)


class Places(NamedTuple):
    """For each slot, the index of the stack that holds its map, and its row in that stack."""

    stack: Array
    row: Array


@dataclass(frozen=True)
class QuantileMaps(Cached):
    """The quantile maps of all slots of a model, whose ``shape`` is (C, S, K).

    Maps of one kind and size share a stack. Row r of ``stacks[b]`` is the map of the slot
    ``stack_slots[b][r]``.
    """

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
        """Evaluate the map of one slot at every element of ``z``."""
        return self.stacks[self.places.stack[slot]].from_normal(z, self.places.row[slot])

    def from_normal(self, z: Array, slots: Array) -> Array:
        """Evaluate each z in the map of its slot. ``z`` and ``slots`` broadcast."""
        if len(self.stacks) == 1:
            return self.stacks[0].from_normal(z, self.places.row[slots])
        z, slots = np.broadcast_arrays(z, slots)
        flat_z = z.ravel()
        flat_slots = slots.ravel()
        x = np.empty(z.size)
        for stack, positions in groups(self.places.stack[flat_slots]):
            x[positions] = self.stacks[stack].from_normal(
                flat_z[positions], self.places.row[flat_slots[positions]]
            )
        return x.reshape(z.shape)

    def moments(self) -> Moments:
        """Return the means and the standard deviations, each (C, S, K)."""
        per_stack = [np.column_stack(stack.segments().moments) for stack in self.stacks]
        return Moments(*self.in_slot_order(per_stack).T.reshape(2, *self.shape))

    @cached_property
    def stepwise(self) -> "QuantileMaps":
        """The maps without interpolation, which are the marginals of a reordered record."""
        return replace(self, stacks=tuple(stack.stepwise() for stack in self.stacks))

    @cached_property
    def integer_ranges(self) -> Array:
        """Each slot's minimum and maximum, (C, S, K, 2); NaN unless it gives only integers."""
        ranges = self.in_slot_order([stack.integer_ranges() for stack in self.stacks])
        return ranges.reshape(*self.shape, 2)

    def with_variables_of(self, other: "QuantileMaps", chosen: Array) -> "QuantileMaps":
        """Return these maps, but with those of ``other`` for the (K,) mask ``chosen``."""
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
        """Return the maps ``per_stack`` in the same slots as these, joined into a single stack.

        ``per_stack`` has a replacement for each of ``stacks``, row for row. All must have the same
        knots.
        """
        joined = Segments(
            per_stack[0].knots,
            self.in_slot_order([segments.intercepts for segments in per_stack]),
            self.in_slot_order([segments.slopes for segments in per_stack]),
        )
        return QuantileMaps(self.shape, (joined,), (np.arange(self.size),))
