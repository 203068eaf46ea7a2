"""The estimator's parameters as the mathematics takes them: checked, and made objects."""

from collections.abc import Sequence
from dataclasses import dataclass

from .latent.protocol import LatentProcess
from .marginals.parametric import MarginalChoices
from .output.protocol import OutputMethod
from .patterns import CalendarCycle
from .psi.solvers import PsiSolver


@dataclass(frozen=True)
class Settings:
    """How to fit a model, and the cycles to warn of if the record has them."""

    order: int
    n_breakpoints: int | None
    marginals: MarginalChoices
    solver: PsiSolver
    tol: float
    process: type[LatentProcess]
    output: OutputMethod
    unmodelled_cycles: Sequence[CalendarCycle] = ()
