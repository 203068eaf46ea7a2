"""How the innovations of a model are fitted."""

from dataclasses import dataclass

from ..data.messages import Warnings
from ..data.record import Record
from ..model import Model
from ..simulate import Simulator


@dataclass(frozen=True)
class InnovationFit:
    """Fits Gaussian innovations, which a model starts with and which have no parameters.

    A subclass fits another ``InnovationSource``. Both methods take the training data, ``record``.
    """

    def fit(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> Model:
        """Return the model with its innovations, and with the process that they drive."""
        return model

    def check(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> None:
        """Report what samples of the finished model lose by these innovations."""
