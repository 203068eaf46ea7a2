"""How the innovations of a model are fitted."""

from dataclasses import dataclass

from ..data.messages import Warnings
from ..data.record import Record
from ..model import Model
from ..simulate import Simulator


@dataclass(frozen=True)
class InnovationFit:
    """Fits Gaussian innovations, which have no parameters, so both methods do nothing.

    Every model starts with Gaussian innovations. A subclass fits another ``InnovationSource``. In
    both methods, ``record`` is the training data.
    """

    def fit(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> Model:
        """Return the model with fitted innovations. Its process may be refitted to suit them."""
        return model

    def check(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> None:
        """Warn if these innovations make samples of the finished model differ from the record."""
