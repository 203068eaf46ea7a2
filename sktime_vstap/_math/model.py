"""A fitted model, and what follows from it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .findings import Findings
from .latent.protocol import LatentPast, LatentProcess, concatenate_cells
from .marginals.fitted import FittedMarginals
from .marginals.inverse import latent_intervals
from .measures import Measure
from .names import Names
from .psi.entries import apply_psi
from .record import Record
from .repair.report import Repair

if TYPE_CHECKING:
    from .output.protocol import OutputMethod


@dataclass(frozen=True)
class Model:
    """Marginals, the (C, S, p+1, K, K) correlations aimed at, and the process solved for them."""

    marginals: FittedMarginals
    target: Array
    latent: LatentProcess
    repair: Repair
    order: int
    measure: Measure

    @classmethod
    def concatenate(cls, parts: list["Model"]) -> "Model":
        """Join the models of successive cells. The result holds no record."""
        return cls(
            FittedMarginals.concatenate([part.marginals for part in parts]),
            np.concatenate([part.target for part in parts]),
            concatenate_cells([part.latent for part in parts]),
            max((part.repair for part in parts), key=lambda report: report.miss),
            parts[0].order,
            parts[0].measure,
        )

    @property
    def n_cells(self) -> int:
        """The number of independent cells."""
        return len(self.target)

    @property
    def max_lag(self) -> int:
        """The highest lag that is aimed at: the order, or the memory if there is one."""
        return self.target.shape[2] - 1

    @property
    def has_memory(self) -> bool:
        """Whether lags past the order are aimed at."""
        return self.max_lag > self.order

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.target.shape[-1]

    @property
    def names(self) -> Names:
        """The user's labels."""
        return self.marginals.names

    @property
    def record(self) -> Record | None:
        """The training data, if the model has it in memory."""
        return self.marginals.record

    def for_cells(self, cells: slice, record: Record) -> "Model":
        """Return the model of some cells, whose training data is ``record``."""
        marginals = self.marginals.for_cells(cells, record)
        latent = self.latent.for_cells(cells)
        return replace(self, marginals=marginals, target=self.target[cells], latent=latent)

    def without_record(self) -> "Model":
        """Let go of the training data, and of all that was computed from it."""
        return replace(self, marginals=replace(self.marginals, record=None))

    def implied_correlations(self, output: "OutputMethod", max_lag: int, tol: float) -> Array:
        """Return the correlations of a long sample, by psi of the marginals that it will have."""
        gaussian = self.latent.correlations_to(max_lag)
        maps = self.measure.of_maps(output.sample_maps(self.marginals))
        implied = apply_psi(gaussian, maps, self.marginals.phase_order, tol)
        if output.matches_target:
            implied[:, :, : self.max_lag + 1] = self.target[:, :, : max_lag + 1]
        return implied

    def latent_past(self, history: Record | None, findings: Findings) -> LatentPast | None:
        """Return what the last observations say of the latent process, if there are any."""
        if history is None:
            return None
        low, high = latent_intervals(history, self.marginals, findings)
        return LatentPast(low, high, history.phases.of_step)
