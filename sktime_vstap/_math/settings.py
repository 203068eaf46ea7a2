"""The estimator's parameters as the mathematics takes them: checked, and made objects."""

from dataclasses import dataclass

from .latent.protocol import LatentProcess
from .marginals.parametric import MarginalChoices
from .output.protocol import OutputMethod
from .psi.solvers import PsiSolver


@dataclass(frozen=True)
class Settings:
    """How to fit a model."""

    order: int
    n_breakpoints: int | None
    marginals: MarginalChoices
    solver: PsiSolver
    tol: float
    process: type[LatentProcess]
    output: OutputMethod
