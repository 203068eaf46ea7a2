"""Lists of entries of a correlation array, and the transform psi of each entry.

An *entry* is one correlation: that of one pair of variables, at one lag, in one season and cell.
"""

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

#: The number of entries of a :class:`HermiteTable` in a block, whose terms then fit in the cache.
_ENTRIES_AT_ONCE = 2**12


@dataclass(frozen=True)
class Entries(Cached):
    """A list of E correlations, each of ``x_i(t)`` with ``x_j(t - lag)``.

    ``cell``, ``season``, ``lag``, ``i`` and ``j`` are (E,) integers. ``season`` is that of step t,
    and ``season_order`` says how the seasons of the correlations follow one another.
    """

    cell: Array
    season: Array
    lag: Array
    i: Array
    j: Array
    season_order: SeasonOrder

    @property
    def index(self) -> tuple[Array, Array, Array, Array, Array]:
        """The index that selects these entries from a (C, S, lags, K, K) array."""
        return self.cell, self.season, self.lag, self.i, self.j

    def position(self, entry: int | np.integer) -> list[int]:
        """Return the cell, season, lag, i and j of one entry."""
        return [int(indices[entry]) for indices in self.index]

    def take(self, chosen: Array | slice) -> "Entries":
        """Return the entries that ``chosen`` selects."""
        cell, season, lag, i, j = (indices[chosen] for indices in self.index)
        return Entries(cell, season, lag, i, j, self.season_order)

    def slots(self, maps: QuantileMaps) -> tuple[Array, Array]:
        """Return the slots of the marginals of ``x_i(t)`` and of ``x_j(t - lag)``, both (E,).

        ``maps`` must have the same seasons as the entries.
        """
        count, advance = astuple(self.season_order)
        assert maps.shape[1] == count

        def look_up() -> tuple[Array, Array]:
            earlier = (self.season - advance * self.lag) % count
            now = maps.slots[self.cell, self.season, self.i]
            return now, maps.slots[self.cell, earlier, self.j]

        return self.remembered(maps.shape, look_up)


@dataclass(frozen=True)
class FreeEntries(Entries):
    """The entries that determine a whole (C, S, lags, K, K) array, which ``free`` marks.

    Lag 0 is symmetric with a unit diagonal, so only the entries below its diagonal are free. At
    every other lag, all entries are.
    """

    free: Array

    @classmethod
    def of(cls, shape: tuple[int, ...], season_order: SeasonOrder, first_cell: int = 0) -> Self:
        """List the free entries of an array of ``shape``, numbering cells from ``first_cell``."""
        free = np.ones(shape, bool)
        free[:, :, 0] = np.tri(shape[-1], k=-1, dtype=bool)
        cell, season, lag, i, j = np.nonzero(free)
        return cls(first_cell + cell, season, lag, i, j, season_order, free)

    def fill(self, values: Array) -> Array:
        """Return the (C, S, lags, K, K) correlations whose free entries have these (E,) values."""
        correlations = np.zeros(self.free.shape)
        correlations[self.free] = values
        correlations[:, :, 0] += correlations[:, :, 0].mT
        return set_unit_variances(correlations)


class EntryPsi(ABC):
    """The transform psi from Gaussian correlations to those of the values, entry by entry.

    In every method, ``rho``, ``target`` and the results are (E,), in the order of ``entries``.
    """

    def __call__(self, entries: Entries, rho: Array) -> Array:
        """Return psi(rho)."""
        value, _ = self.rough(entries, rho)
        return value

    @abstractmethod
    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``. ``guess`` computes a start, for a solver that needs one."""

    @abstractmethod
    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi(rho) and its derivative, accurately enough to give a search its direction."""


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
        """Return psi(rho) and its derivative, from the shortest Hermite series."""
        return self._psi.rough(*entries.slots(self.maps), rho)


@dataclass(frozen=True)
class HermiteTable(EntryPsi):
    """Psi as a separate power series for each entry, where two fixed marginals do not determine it.

        psi(rho) = p_0 + p_1 rho + ... + p_H rho^H + rest

    ``products`` is (C, S, lags, K, K, H+2). Its last axis holds p_0 to p_H, which are products of
    Hermite coefficients, and then the sum of all those past H. The inverse is sought for rho from
    ``lowest`` to ``highest``, to within ``tol`` in psi.
    """

    products: Array
    lowest: float
    highest: float
    tol: float

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``. A target out of reach gets the nearer end of rho's range."""
        rho = np.empty(len(target))
        feasible = target.copy()
        for block, constant, terms in self._series(entries):
            wanted = target[block] - constant
            end = np.where(wanted < 0, self.lowest, self.highest)
            roots = invert_series(terms, wanted, np.abs(end), self.tol, sum_with_rest)
            unreachable = np.isnan(roots)
            # If a variable does not depend on z, no rho has any effect, so rho is set to 0.
            rho[block] = np.where(unreachable, end * (terms[:, 0] > 0), roots)
            reached, _ = sum_with_rest(terms[unreachable], rho[block][unreachable])
            feasible[block][unreachable] = constant[unreachable] + reached
        return Inverse(rho, feasible)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative."""
        value, slope = np.empty((2, len(rho)))
        for block, constant, terms in self._series(entries):
            value[block], slope[block] = sum_with_rest(terms, rho[block])
            value[block] += constant
        return value, slope

    def _series(self, entries: Entries) -> Iterator[tuple[slice, Array, Array]]:
        """Yield blocks of B entries: their slice, their (B,) p_0 and their other (B, H+1) terms."""
        for block in spans(len(entries.lag), _ENTRIES_AT_ONCE):
            products = self.products[entries.take(block).index]
            yield block, products[:, 0], products[:, 1:]


def apply_psi(gaussian: Array, maps: QuantileMaps, season_order: SeasonOrder, tol: float) -> Array:
    """Return the correlations of Gaussian series after they have passed through ``maps``.

    ``gaussian`` and the result are (C, S, lags, K, K). The result is accurate to ``tol``.
    """
    entries = FreeEntries.of(gaussian.shape, season_order)
    return entries.fill(SlotPsi(maps, tol)(entries, gaussian[entries.free]))


def feasible_bounds(maps: QuantileMaps) -> Array:
    """Return the least and greatest correlation that the marginals allow, (C, S, 2, K, K).

    For a record, these are the correlations of two columns sorted in opposite directions, and in
    the same direction.
    """
    slots = maps.slots[:, :, None]
    signs = np.array([-1.0, 1.0])[:, None, None]
    i, j, sign = np.broadcast_arrays(slots[..., :, None], slots[..., None, :], signs)
    return Psi(maps.stepwise).bound(i.ravel(), j.ravel(), sign.ravel()).reshape(i.shape)
