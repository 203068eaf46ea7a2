"""A model together with the labels of its training data."""

from dataclasses import dataclass, replace
from functools import partial

from .._execution.chunks import ChunkedModel, ChunkedRecord
from .._math.phases import StepPhases
from .._time.axis import TimeAxis
from .._time.seasons import Phases
from .._time.timeline import Timeline
from .layout import Layout
from .members import JoinedTimes, Members


@dataclass(frozen=True)
class LabelledModel:
    """All that a fitted ``VSTAPSurrogate`` knows.

    If it was fitted to a panel, that has these ``members``, and ``layout`` is the longest one's.
    """

    model: ChunkedModel
    layout: Layout
    phases: Phases
    timeline: Timeline
    members: Members | None = None

    def with_phases(self, record: ChunkedRecord, place: TimeAxis | Members) -> ChunkedRecord:
        """Give another record, on an axis or of a panel, the model's phases and times."""
        return located(record, place, self.phases, self.timeline, self.layout.time)


def located(
    record: ChunkedRecord,
    place: TimeAxis | Members,
    phases: Phases,
    timeline: Timeline,
    training: TimeAxis,
) -> ChunkedRecord:
    """Give a record the phases and times of its axis, or of the axis of each of its members."""
    if isinstance(place, TimeAxis):
        timed = replace(record, times=timeline.along(place, training))
        return with_phases(timed, phases, place, training)
    of_step = place.along_time(lambda axis, steps: phases.along(axis, training).at(steps))
    return replace(
        record,
        names=replace(record.names, seasons=phases.labels),
        phases=StepPhases(of_step, phases.order),
        times=JoinedTimes(place, partial(timeline.along, training=training)),
    )


def with_phases(
    record: ChunkedRecord, phases: Phases, axis: TimeAxis, training: TimeAxis
) -> ChunkedRecord:
    """Give a record on ``axis`` the ``phases`` that were found on the ``training`` axis."""
    of_step = phases.along(axis, training).at(slice(0, record.length))
    names = replace(record.names, seasons=phases.labels)
    return replace(record, names=names, phases=StepPhases(of_step, phases.order))
