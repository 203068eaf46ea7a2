"""The role of a stage that changes when it is shown a history or given values.

Known values may lie past the record's range, which a fitted stage cannot give. In the cells where
they do, all the stages are then continued past that range together.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..data.messages import Warnings
from ..numerics.arrays import Array
from .base import Intervals, Stage, Stages


@dataclass(frozen=True)
class AdaptsToKnownValues(Stage):
    """Sees the known values of a draw, as the earlier stages leave them, before the draw starts."""

    def is_passed(self, known: Intervals, warnings: Warnings) -> Array | bool:
        """Return a (C,) mask of the cells in which a known value is outside this stage's range."""
        return False

    @abstractmethod
    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Return the stage to draw with.

        ``known`` has the history, the given values or both, in the order of time. In the cells of
        the (C,) mask ``past_record``, the result must reach past the record's range.
        """


def adapted(
    stages: Stages, known: Sequence[Intervals], past_record: Array, warnings: Warnings
) -> Stages:
    """Adapt the stages to ``known`` values.

    They reach past the record's range in the cells of the (C,) mask ``past_record``, and in those
    where a known value does.
    """
    # The stages after the last one with this role need not be inverted.
    count = 1 + max(k for k, s in enumerate(stages.in_order) if isinstance(s, AdaptsToKnownValues))
    in_order = list(stages.in_order)
    for intervals in known:
        for position, stage in enumerate(in_order[:count]):
            if position:
                intervals = in_order[position - 1].inverse(intervals, Warnings())
            if isinstance(stage, AdaptsToKnownValues):
                past_record = past_record | stage.is_passed(intervals, warnings)

    for position, stage in enumerate(in_order[:count]):
        if position:
            known = [in_order[position - 1].inverse(intervals, Warnings()) for intervals in known]
        if isinstance(stage, AdaptsToKnownValues):
            in_order[position] = stage.adapted(known, past_record)
    return replace(stages, in_order=tuple(in_order))
