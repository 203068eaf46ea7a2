"""The marginals of a model, in each form that an output method may ask for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..cached import Cached
from ..names import Names
from ..phases import PhaseOrder
from ..record import Record
from .empirical import EmpiricalLines, EmpiricalSteps
from .parametric import ParametricMap
from .piecewise import Lines, fit_lines
from .quantile_maps import QuantileMaps
from .resolution import Lattice, find_lattices, has_few_levels
from .stacked import StackedMaps, all_integers


@dataclass(frozen=True)
class FittedMarginals(Cached):
    """All that determines the marginals of (C, S, K) slots. Their maps are derived on demand.

    A slot has its map in ``parametric``, or else the distribution of its values in ``record``.
    That keeps the record's resolution, unless the model is from a file that knew only integers.
    """

    shape: tuple[int, int, int]
    phase_order: PhaseOrder
    names: Names
    record: Record | None
    parametric: dict[int, ParametricMap]
    breakpoints: Array | None
    keeps_resolution: bool = True

    @classmethod
    def concatenate(cls, parts: list["FittedMarginals"]) -> "FittedMarginals":
        """Join the marginals of successive cells. The result holds no record."""
        _, n_phases, width = parts[0].shape
        parametric = {}
        n_cells = 0
        for part in parts:
            for slot, own in part.parametric.items():
                parametric[n_cells * n_phases * width + slot] = own
            n_cells += part.shape[0]
        shape = (n_cells, n_phases, width)
        return replace(parts[0], shape=shape, record=None, parametric=parametric)

    def for_cells(self, cells: slice, record: Record) -> "FittedMarginals":
        """Return the marginals of some cells, whose training data is ``record``."""
        _, n_phases, width = self.shape
        slots = range(cells.start * n_phases * width, cells.stop * n_phases * width)
        parametric = {
            slot - slots.start: self.parametric[slot] for slot in slots if slot in self.parametric
        }
        return replace(
            self, shape=record.slot_shape, names=record.names, record=record, parametric=parametric
        )

    @cached_property
    def exact(self) -> QuantileMaps:
        """The marginals themselves. A record is interpolated unless it is whole or coarse."""
        stacks: list[StackedMaps] = []
        stack_slots = []
        if self.record is not None:
            for slots, samples in self.record.sorted_samples():
                empirical = ~np.isin(slots, list(self.parametric))
                discrete = all_integers(samples)
                if self.keeps_resolution:
                    discrete |= has_few_levels(samples)
                for kind, rows in (EmpiricalSteps, discrete), (EmpiricalLines, ~discrete):
                    rows = rows & empirical
                    if rows.any():
                        stacks.append(kind(samples if rows.all() else samples[rows]))
                        stack_slots.append(slots[rows])
        for slot in sorted(self.parametric):
            stacks.append(self.parametric[slot].segments)
            stack_slots.append(np.array([slot]))
        return QuantileMaps(self.shape, tuple(stacks), tuple(stack_slots))

    @cached_property
    def lattices(self) -> dict[int, Lattice]:
        """The values that the exact maps are rounded to, for the slots whose lines pass others."""
        lattices = {
            slot: own.lattice for slot, own in self.parametric.items() if own.lattice is not None
        }
        for stack, slots in zip(self.exact.stacks, self.exact.stack_slots):
            if self.keeps_resolution and isinstance(stack, EmpiricalLines):
                lattices |= {
                    int(slots[row]): own for row, own in find_lattices(stack.values).items()
                }
        return lattices

    def integer_ranges(self) -> Array:
        """Return the ends of each slot's range, (C, S, K, 2); NaN unless its values are whole."""
        ranges = self.exact.integer_ranges.reshape(-1, 2).copy()
        for slot, own in self.parametric.items():
            if own.lattice is not None and own.lattice.is_whole:
                ranges[slot] = own.segments.intercepts[0, [0, -1]]
        return ranges.reshape(*self.shape, 2)

    @cached_property
    def piecewise(self) -> QuantileMaps:
        """The paper's least-squares lines, or the marginals themselves without breakpoints."""
        if self.breakpoints is None:
            return self.exact
        return self.exact.on_shared_knots([lines.least_squares for lines in self._lines])

    @cached_property
    def steepened(self) -> QuantileMaps:
        """Those lines, made to keep each segment's variance. They need breakpoints."""
        return self.exact.on_shared_knots([lines.steepened for lines in self._lines])

    @cached_property
    def _lines(self) -> list[Lines]:
        assert self.breakpoints is not None
        stacks = self.exact.stepwise.stacks
        return [fit_lines(stack.segments(), self.breakpoints) for stack in stacks]
