"""The estimator's parameters as the mathematics takes them: checked, and made objects."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .latent.protocol import LatentProcess
from .marginals.parametric import MarginalChoices
from .measures import Measure
from .output.protocol import OutputMethod
from .patterns import CalendarCycle
from .psi.solvers import PsiSolver
from .reversible.fitting import ColumnKinds
from .reversible.trend_curves import TrendCurve
from .times import CycleScale


@dataclass(frozen=True)
class Settings:
    """How to fit a model, and the cycles to warn of if the record has them.

    Correlations are aimed at up to ``max_lag``, which is ``order`` unless there is a long memory.
    """

    order: int
    max_lag: int
    n_breakpoints: int | None
    marginals: MarginalChoices
    solver: PsiSolver
    tol: float
    process: type[LatentProcess]
    output: OutputMethod
    measure: Measure
    calibrate: bool = False
    cycles: Sequence[CycleScale] = ()
    trend: type[TrendCurve] | None = None
    kinds: ColumnKinds = field(default_factory=ColumnKinds)
    unmodelled_cycles: Sequence[CalendarCycle] = ()

    @property
    def is_plain(self) -> bool:
        """Whether the variables are modelled as they are, with no cycles, trend or kinds."""
        return not self.cycles and self.trend is None and self.kinds == ColumnKinds()
