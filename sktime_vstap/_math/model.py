"""A fitted model, and what follows from it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .cached import Cached
from .cycles.warp import Warp
from .latent.protocol import LatentProcess, concatenate_cells
from .marginals.fitted import FittedMarginals
from .measures import Measure
from .names import Names
from .psi.entries import apply_psi
from .record import Record
from .repair.report import Repair
from .reversible.step import NO_STEPS, Chain
from .wet.amounts import WetAmounts

if TYPE_CHECKING:
    from .output.protocol import OutputMethod


@dataclass(frozen=True)
class Model(Cached):
    """Marginals, the (C, S, lags, K, K) correlations aimed at, and the process solved for them.

    All three are of the components that the ``chain`` makes of the variables. With cycles, a
    ``warp`` lies between the process and the marginals.
    """

    marginals: FittedMarginals
    target: Array
    latent: LatentProcess
    repair: Repair
    order: int
    measure: Measure
    chain: Chain = NO_STEPS
    warp: Warp | None = None

    def followed_by(self, others: list["Model"]) -> "Model":
        """Append the cells of other models. The result holds no record."""
        parts = [self, *others]
        warp = self.warp
        if warp is not None:
            warp = warp.followed_by([part.warp for part in others if part.warp is not None])
        return replace(
            self,
            marginals=FittedMarginals.concatenate([part.marginals for part in parts]),
            target=np.concatenate([part.target for part in parts]),
            latent=concatenate_cells([part.latent for part in parts]),
            repair=max((part.repair for part in parts), key=lambda report: report.miss),
            chain=self.chain.followed_by([part.chain for part in others]),
            warp=warp,
        )

    @property
    def is_plain(self) -> bool:
        """Whether the target is simply the correlations of the variables."""
        return self.warp is None and not self.chain.steps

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
        """The number of variables, which the components may exceed."""
        return self.target.shape[-1] - self.chain.n_added

    @property
    def names(self) -> Names:
        """The labels of the components."""
        return self.marginals.names

    @property
    def record(self) -> Record | None:
        """The components of the training data, if the model has it in memory."""
        return self.marginals.record

    def for_cells(self, cells: slice, record: Record) -> "Model":
        """Return the model of some cells, whose training data is ``record``."""
        chain = self.chain.for_cells(cells)
        return replace(
            self,
            marginals=self.marginals.for_cells(cells, chain.of_training(record)),
            target=self.target[cells],
            latent=self.latent.for_cells(cells),
            chain=chain,
            warp=None if self.warp is None else self.warp.for_cells(cells),
        )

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

    def wet_amounts(self) -> WetAmounts | None:
        """Return how wet steps select the amounts, if any variable is intermittent."""
        pairs = self.chain.wet_pairs
        if pairs is None:
            return None
        at_lag_0 = self.latent.correlations_to(0)[:, :, 0]
        return WetAmounts.of(pairs, at_lag_0, self.marginals.exact, self.warp)
