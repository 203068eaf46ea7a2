"""The role of a stage whose fit is completed from samples of the stages after it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from ..data.record import Record
from ..settings import Settings
from .base import Stage, Stages

#: Draws the components of a stage through the later stages. It returns many realizations end to
#: end, each on the record's time axis.
Simulate = Callable[[], Record]


@dataclass(frozen=True)
class FittedToSamples(Stage):
    """Has parameters that no formula gives, and that are measured once the model can draw."""

    @abstractmethod
    def corrected(
        self, record: Record, later: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Return the finished stage, given the ``record`` that it was fitted to."""


def corrected(
    stages: Stages,
    record: Record,
    simulation_of: Callable[[Stages, Record], Simulate],
    settings: Settings,
) -> Stages:
    """Finish the stages that have this role, from the last to the first.

    ``simulation_of(later, components)`` returns the function that draws series like the record
    ``components`` through the stages ``later``.
    """
    if not stages.all_of(FittedToSamples):
        return stages
    first, *others = stages.in_order
    components = first.of_training(record)
    later = corrected(Stages(tuple(others), components.width), components, simulation_of, settings)
    if isinstance(first, FittedToSamples):
        first = first.corrected(record, later, simulation_of(later, components), settings)
    return Stages((first, *later.in_order), stages.width)
