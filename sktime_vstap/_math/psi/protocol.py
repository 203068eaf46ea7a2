"""What the fit needs of psi."""

from collections.abc import Callable
from typing import Protocol

from ..arrays import Array
from ..marginals.quantile_maps import QuantileMaps
from .entries import Entries
from .solvers import PsiSolver
from .transform import Inverse, Psi


class EntryPsi(Protocol):
    """The correlation transform of each entry of an array of lagged correlations."""

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``. ``guess`` computes a start, for a solver that needs one."""

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative, well enough for searches that need a direction."""


class SlotPsi:
    """The paper's case: psi depends on the two marginals of an entry, and not on its lag."""

    def __init__(self, maps: QuantileMaps, solver: PsiSolver, tol: float) -> None:
        self._psi = Psi(maps)
        self._solver = solver
        self._tol = tol

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``."""
        return self._solver(self._psi, entries.i, entries.j, target, guess, self._tol)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return the shortest series and its derivative."""
        return self._psi.rough(entries.i, entries.j, rho)
