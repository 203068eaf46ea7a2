"""Entries of lagged correlations, and the psi of each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..data.seasons import SeasonOrder
from ..marginals.maps import QuantileMaps
from ..numerics.arrays import Array, Cached, spans
from .hermite import invert_series, sum_with_rest
from .psi import PSI_SOLVERS, Inverse, Psi, PsiSolver
from .windows import set_unit_variances

#: The entries of a table that are worked on at once, whose terms then fit in the cache.
_ENTRIES_AT_ONCE = 2**12


@dataclass(frozen=True)
class Entries(Cached):
    """Any E correlations, each of ``x_i(t)`` with ``x_j(t - lag)`` in a ``cell``.

    Step t is in a ``season`` of the correlations, which follow one another in ``season_order``.
    """

    cell: Array
    season: Array
    lag: Array
    i: Array
    j: Array
    season_order: SeasonOrder

    @property
    def index(self) -> tuple[Array, Array, Array, Array, Array]:
        """Their positions in a (C, S, lags, K, K) array."""
        return self.cell, self.season, self.lag, self.i, self.j

    def position(self, entry: int | np.integer) -> list[int]:
        """Return that of one entry."""
        return [int(along[entry]) for along in self.index]

    def take(self, chosen: Array | slice) -> "Entries":
        """Keep some entries."""
        cell, season, lag, i, j = (along[chosen] for along in self.index)
        return Entries(cell, season, lag, i, j, self.season_order)

    def slots(self, maps: QuantileMaps) -> tuple[Array, Array]:
        """Return the slots of the two marginals of each entry. They must have the same seasons."""
        count, advance = astuple(self.season_order)
        assert maps.shape[1] == count

        def look_up() -> tuple[Array, Array]:
            earlier = (self.season - advance * self.lag) % count
            now = maps.slots[self.cell, self.season, self.i]
            return now, maps.slots[self.cell, earlier, self.j]

        return self.remembered(maps.shape, look_up)


@dataclass(frozen=True)
class FreeEntries(Entries):
    """Each correlation of a whole array once: all lags but 0, and lag 0 below its diagonal."""

    free: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], season_order: SeasonOrder, first_cell: int = 0) -> Self:
        """List the entries of a (C, S, lags, K, K) array."""
        free = np.ones(shape, bool)
        free[:, :, 0] = np.tri(shape[-1], k=-1, dtype=bool)
        cell, season, lag, i, j = np.nonzero(free)
        return cls(first_cell + cell, season, lag, i, j, season_order, free)

    def fill(self, values: Array) -> Array:
        """Build the whole array from its free entries."""
        correlations = np.zeros(self.free.shape)
        correlations[self.free] = values
        correlations[:, :, 0] += correlations[:, :, 0].mT
        return set_unit_variances(correlations)


class EntryPsi(ABC):
    """The correlation transform of each entry."""

    def __call__(self, entries: Entries, rho: Array) -> Array:
        """Return psi(rho)."""
        value, _ = self.rough(entries, rho)
        return value

    @abstractmethod
    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``. ``guess`` computes a start, for a solver that needs one."""

    @abstractmethod
    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative, well enough for searches that need a direction."""


@dataclass(frozen=True)
class SlotPsi(EntryPsi):
    """The paper's case: psi depends on the two marginals of an entry, and not on its lag."""

    maps: QuantileMaps
    tol: float
    solver: PsiSolver = PSI_SOLVERS["auto"]

    @cached_property
    def _psi(self) -> Psi:
        return Psi(self.maps)

    def __call__(self, entries: Entries, rho: Array) -> Array:
        """Return psi(rho), to within ``tol``."""
        return self._psi(*entries.slots(self.maps), rho, self.tol)

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``."""
        return self.solver(self._psi, *entries.slots(self.maps), target, guess, self.tol)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return the shortest series and its derivative."""
        return self._psi.rough(*entries.slots(self.maps), rho)


@dataclass(frozen=True)
class HermiteTable(EntryPsi):
    """Psi as a series of its own for each entry, where no two fixed marginals give it.

        psi(rho) = p_0 + p_1 rho + ... + p_H rho^H + rest

    ``products`` is (C, S, lags, K, K, H+2). It has the products p of Hermite coefficients, and
    last the sum of those past H. A root is sought from ``lowest`` to ``highest``.
    """

    products: Array
    lowest: float
    highest: float
    tol: float

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``, or find the nearest that can be had."""
        rho = np.empty(len(target))
        feasible = target.copy()
        for block, constant, terms in self._series(entries):
            wanted = target[block] - constant
            end = np.where(wanted < 0, self.lowest, self.highest)
            found = invert_series(terms, wanted, np.abs(end), self.tol, sum_with_rest)
            beyond = np.isnan(found)
            # A variable that does not move with z has no correlation to aim at.
            rho[block] = np.where(beyond, end * (terms[:, 0] > 0), found)
            reached, _ = sum_with_rest(terms[beyond], rho[block][beyond])
            feasible[block][beyond] = constant[beyond] + reached
        return Inverse(rho, feasible)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative."""
        value, slope = np.empty((2, len(rho)))
        for block, constant, terms in self._series(entries):
            value[block], slope[block] = sum_with_rest(terms, rho[block])
            value[block] += constant
        return value, slope

    def _series(self, entries: Entries) -> Iterator[tuple[slice, Array, Array]]:
        """Yield a block of the entries at a time, with their p_0 and their other products."""
        for block in spans(len(entries.lag), _ENTRIES_AT_ONCE):
            products = self.products[entries.take(block).index]
            yield block, products[:, 0], products[:, 1:]


def apply_psi(gaussian: Array, maps: QuantileMaps, season_order: SeasonOrder, tol: float) -> Array:
    """Return the correlations that (C, S, lags, K, K) Gaussian ones give after ``maps``."""
    entries = FreeEntries.of(gaussian.shape, season_order)
    return entries.fill(SlotPsi(maps, tol)(entries, gaussian[entries.free]))


def feasible_bounds(maps: QuantileMaps) -> Array:
    """Return the least and greatest correlation of each pair, (C, S, 2, K, K).

    For a record these are the correlations of its sorted columns, opposed and aligned.
    """
    slots = maps.slots[:, :, None]
    signs = np.array([-1.0, 1.0])[:, None, None]
    i, j, sign = np.broadcast_arrays(slots[..., :, None], slots[..., None, :], signs)
    return Psi(maps.stepwise).bound(i.ravel(), j.ravel(), sign.ravel()).reshape(i.shape)
