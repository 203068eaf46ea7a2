"""What users are told of a repair."""

from dataclasses import dataclass
from typing import Literal

RepairMethod = Literal["none", "two_stage", "shrinkage", "least_miss", "regularised", "spectral"]


@dataclass(frozen=True)
class Repair:
    """Whether, how and how far the Gaussian correlations were changed; true if they were.

    With ``independent_dims`` it describes the cell that changed most.

    Attributes
    ----------
    method : {"none", "two_stage", "shrinkage", "least_miss", "regularised", "spectral"}
        The paper's iteration, its fallback, the search for the least miss after psi, or either
        with a high floor for a record with more parameters than data. The last is the
        repair of a model with ``memory``.
    floor : float
        The eigenvalue floor that was used.
    distance : float
        The largest change in a Gaussian correlation.
    miss : float
        The largest change that this makes to a correlation of the output.
    """

    method: RepairMethod = "none"
    floor: float = 0.0
    distance: float = 0.0
    miss: float = 0.0

    @property
    def repaired(self) -> bool:
        """Whether anything was changed."""
        return self.method != "none"

    def __bool__(self) -> bool:
        return self.repaired
