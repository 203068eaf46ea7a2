"""What a latent process has to answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from ..arrays import Array
from ..duplicates import Duplicates
from ..findings import Findings
from ..marginals.fitted import FittedMarginals
from ..phases import PhaseOrder
from ..psi.protocol import EntryPsi
from ..repair.report import Repair
from ..sampling import Batch, Horizon, Pieces

if TYPE_CHECKING:
    from ..settings import Settings


@dataclass(frozen=True)
class Known:
    """What is known of T steps: z lies from ``low`` to ``high``, or these are NaN.

    Both are (C, T, K), and ``phases`` is (T,). The first ``n_past`` steps lie before the draw.
    """

    low: Array
    high: Array
    phases: Array
    n_past: int

    def over_draw(self, multiply: Callable[[Array], Array], series: Array) -> Array:
        """Apply a linear map of (M, T, K) series to those that have no past."""
        return multiply(np.pad(series, ((0, 0), (self.n_past, 0), (0, 0))))[:, self.n_past :]


class NamedAxes(NamedTuple):
    """An array whose first axes are cells and phases, with names for the others."""

    axes: tuple[str, ...]
    values: Array


class LatentSampler(Protocol):
    """A latent process, prepared for one draw."""

    #: Smaller batches than this would waste time.
    fewest_realizations: int

    def generate(self, batch: Batch) -> Pieces:
        """Generate z, in pieces whose lengths depend on the process alone."""

    def covariance_times(self, cell: int, series: Array) -> Array:
        """Multiply (M, N, K) series by the covariance of a draw that is known to its end."""


class LatentProcess(Protocol):
    """A Gaussian process with unit variances, for each cell."""

    @staticmethod
    def repair(
        gaussian: Array,
        psi: EntryPsi,
        marginals: FittedMarginals,
        width: int,
        settings: "Settings",
        findings: Findings,
    ) -> tuple[Array, Repair]:
        """Make (C, S, lags, K, K) correlations valid for :meth:`solve`, at the least cost in psi.

        ``width`` of the K variables are distinct.
        """

    @classmethod
    def solve(cls, correlations: Array, phase_order: PhaseOrder, duplicates: Duplicates) -> Self:
        """Find the process of valid (C, S, lags, K, K) correlations, with duplicates set apart."""

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, Array], phase_order: PhaseOrder, duplicates: Duplicates
    ) -> Self:
        """Restore the process from the values of :meth:`to_arrays`. Empty ones may be absent."""

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return all that defines the process, under the names that users and files know."""

    @property
    def phase_order(self) -> PhaseOrder:
        """How the phases follow one another."""

    @property
    def duplicates(self) -> Duplicates:
        """The variables that repeat another."""

    @property
    def history_steps(self) -> int:
        """The number of past steps that are worth conditioning on."""

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""

    def correlations_to(self, max_lag: int) -> Array:
        """Return the (C, S, max_lag+1, K, K) correlations, duplicates included."""

    def sampler(self, horizon: Horizon, known: Known | None) -> LatentSampler:
        """Prepare a draw from a stationary start, or one that agrees with what is ``known``."""


def concatenate_cells(parts: list[LatentProcess]) -> LatentProcess:
    """Join processes of one kind into one with all their cells."""
    stored = [part.to_arrays() for part in parts]
    arrays = {name: np.concatenate([each[name].values for each in stored]) for name in stored[0]}
    duplicates = Duplicates(
        np.concatenate([part.duplicates.source for part in parts]),
        np.concatenate([part.duplicates.sign for part in parts]),
    )
    return parts[0].from_arrays(arrays, parts[0].phase_order, duplicates)
