"""The role of a stage whose fit is completed from samples, and that of one which hides some."""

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
        self, record: Record, stages: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Return the finished stage, given the ``record`` that it was fitted to.

        ``stages`` are all those of the model, before any was finished.
        """


@dataclass(frozen=True)
class HidesComponents(Stage):
    """Has components that count only at some steps, as the amount of rain does at wet ones."""

    @abstractmethod
    def without_hidden(self, scores: Record, components: Record) -> Record:
        """Return simulated ``scores`` with NaN where they do not count.

        ``components`` is the training data, as the stages have transformed it. ``scores`` has many
        simulated copies of it, end to end. They rank as the values would, but need not be normal.
        """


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

    def finished(rest: Stages, record: Record) -> Stages:
        if not rest.all_of(FittedToSamples):
            return rest
        first, *others = rest.in_order
        components = first.of_training(record)
        later = finished(Stages(tuple(others), components.width), components)
        if isinstance(first, FittedToSamples):
            first = first.corrected(record, stages, simulation_of(later, components), settings)
        return Stages((first, *later.in_order), rest.width)

    return finished(stages, record)
