"""The quantile maps of all the slots of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from ..arrays import Array, groups
from .interpolation import InterpolationGrid
from .segments import Moments, Segments
from .stacked import StackedMaps


class Places(NamedTuple):
    """Where the map of each slot is held: in which stack, and in which of its rows."""

    stack: Array
    row: Array


@dataclass(frozen=True)
class QuantileMaps:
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

    @cached_property
    def interpolation_grid(self) -> InterpolationGrid:
        """The fast form of :meth:`from_normal`."""
        return InterpolationGrid.of(self)

    def on_shared_knots(self, per_stack: list[Segments]) -> "QuantileMaps":
        """Put other maps in the same slots: one stack for each here, all on the same knots."""
        joined = Segments(
            per_stack[0].knots,
            self.in_slot_order([segments.intercepts for segments in per_stack]),
            self.in_slot_order([segments.slopes for segments in per_stack]),
        )
        return QuantileMaps(self.shape, (joined,), (np.arange(self.size),))
