"""All the marginals of a model, held in banks that are computed on together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, groups
from .empirical import Empirical
from .piecewise import fit_lines
from .segments import Segments

Bank = Empirical | Segments


@dataclass(frozen=True)
class Marginals:
    """The marginals of (C, S, K) slots. Row r of ``banks[b]`` fills slot ``slots[b][r]``."""

    shape: tuple[int, int, int]
    banks: tuple[Bank, ...]
    slots: tuple[Array, ...]

    @property
    def size(self) -> int:
        """The number of slots."""
        return int(np.prod(self.shape))

    @property
    def grid(self) -> Array:
        """The slots, as a (C, S, K) array."""
        return np.arange(self.size).reshape(self.shape)

    def gather(self, per_bank: list[Array]) -> Array:
        """Put one array per bank, each with a row per marginal, in the order of the slots."""
        return np.concatenate(per_bank)[self._slot_order]

    @cached_property
    def _slot_order(self) -> Array:
        return np.argsort(np.concatenate(self.slots))

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The bank and the row of each slot."""
        banks = [np.full(len(slots), number) for number, slots in enumerate(self.slots)]
        return self.gather(banks), self.gather([np.arange(len(slots)) for slots in self.slots])

    def single(self, slot: int) -> Segments:
        """Return the marginal of one slot."""
        banks, rows = self.places
        return self.banks[banks[slot]].take([rows[slot]]).segments()

    def from_normal(self, z: Array, slots: Array) -> Array:
        """Map each z by the marginal of its slot. The two arrays broadcast."""
        banks, rows = self.places
        if len(self.banks) == 1:
            return self.banks[0].from_normal(z, rows[slots])
        z, slots = np.broadcast_arrays(z, slots)
        flat_z, flat_slots, x = z.ravel(), slots.ravel(), np.empty(z.size)
        for bank, at in groups(banks[flat_slots]):
            x[at] = self.banks[bank].from_normal(flat_z[at], rows[flat_slots[at]])
        return x.reshape(z.shape)

    def moments(self) -> Array:
        """Return the means and the standard deviations, (2, C, S, K)."""
        moments = self.gather([np.column_stack(bank.segments().moments) for bank in self.banks])
        return moments.T.reshape(2, *self.shape)

    def stepwise(self) -> "Marginals":
        """Return the marginals that a reordering of the record has."""
        banks = (Empirical(b.values) if isinstance(b, Empirical) else b for b in self.banks)
        return replace(self, banks=tuple(banks))

    def approximated(self, breakpoints: Array) -> list["Marginals"]:
        """Return the two piecewise linear fits of :func:`fit_lines`, each one bank."""
        both = []
        for fits in zip(*(fit_lines(b.segments(), breakpoints) for b in self.stepwise().banks)):
            intercepts = self.gather([fit.intercepts for fit in fits])
            bank = Segments(breakpoints, intercepts, self.gather([fit.slopes for fit in fits]))
            both.append(Marginals(self.shape, (bank,), (np.arange(self.size),)))
        return both

    @cached_property
    def whole_ranges(self) -> Array:
        """The least and greatest value of each slot, (V, 2); NaN unless all are whole numbers."""
        ranges = []
        for bank in self.banks:
            if isinstance(bank, Empirical):
                levels, flat = bank.values, np.full(len(bank.values), not bank.smooth)
            else:
                levels, flat = bank.intercepts, np.logical_not(bank.slopes.any(axis=1))
            ends = levels[:, [0, -1]]
            whole = (flat & is_whole(levels)) if flat.any() else np.zeros(len(ends), bool)
            ranges.append(np.where(whole[:, None], ends, np.nan))
        return self.gather(ranges)


def is_whole(values: Array) -> Array:
    """Tell which rows hold only whole numbers."""
    some = values[..., :: values.shape[-1] // 8 + 1]  # Mostly a glance settles it.
    whole = (some == np.rint(some)).all(axis=-1)
    return (values == np.rint(values)).all(axis=-1) if whole.any() else whole
