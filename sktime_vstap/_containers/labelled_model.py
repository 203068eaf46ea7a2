"""A model together with the labels of its training data."""

from dataclasses import dataclass, replace

from .._execution.chunks import ChunkedModel, ChunkedRecord
from .._math.phases import StepPhases
from .._time.axis import TimeAxis
from .._time.seasons import Phases
from .._time.timeline import Timeline
from .layout import Layout


@dataclass(frozen=True)
class LabelledModel:
    """All that a fitted ``VSTAPSurrogate`` knows."""

    model: ChunkedModel
    layout: Layout
    phases: Phases
    timeline: Timeline

    def with_phases(self, record: ChunkedRecord, axis: TimeAxis) -> ChunkedRecord:
        """Give another record, on ``axis``, the model's phases and times."""
        timed = replace(record, times=self.timeline.along(axis, self.layout.time))
        return with_phases(timed, self.phases, axis, self.layout.time)


def with_phases(
    record: ChunkedRecord, phases: Phases, axis: TimeAxis, training: TimeAxis
) -> ChunkedRecord:
    """Give a record on ``axis`` the ``phases`` that were found on the ``training`` axis."""
    of_step = phases.along(axis, training).at(slice(0, record.length))
    names = replace(record.names, seasons=phases.labels)
    return replace(record, names=names, phases=StepPhases(of_step, phases.order))
