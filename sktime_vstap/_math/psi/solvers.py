"""The two ways to invert psi."""

from collections.abc import Callable
from typing import Literal, Protocol

from ..arrays import Array
from .fixed_point import fixed_point_inverse
from .transform import Inverse, Psi


class PsiSolver(Protocol):
    """Solves ``psi(rho) = target`` between slots ``i`` and ``j``. ``guess`` computes a start."""

    def __call__(
        self, psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
    ) -> Inverse: ...


def _series_inverse(
    psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
) -> Inverse:
    return psi.inverse(i, j, target, tol)


Solver = Literal["auto", "fixed_point"]

PSI_SOLVERS: dict[Solver, PsiSolver] = {"auto": _series_inverse, "fixed_point": fixed_point_inverse}
