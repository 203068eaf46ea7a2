"""What :class:`VSTAPSurrogate` does with a panel, one series after another."""

from collections.abc import Iterable

from .._containers.labelled_model import LabelledModel
from .._containers.members import Members
from .._containers.sample_labels import SampleLabels
from .._execution.batches import Seeding
from .._math.arrays import Array
from .._math.output.protocol import OutputMethod
from .._types import TimeSeries
from ..exceptions import summarised
from .preparation import prepare_transform


def transform_members(
    labelled: LabelledModel,
    output: OutputMethod,
    members: Members,
    joined: Array,
    series: Iterable[TimeSeries],
    seeding: Seeding,
) -> list[TimeSeries]:
    """Return a surrogate of each of the ``series``, which have the ``joined`` values."""
    transformed = []
    with summarised("other series"):
        for number, (layout, one) in enumerate(zip(members.layouts, series)):
            record = members.member(joined, number)
            job, ranges = prepare_transform(labelled, output, record, layout, seeding)
            transformed.append(layout.wrap_like(one, job.run(1, first=number), ranges))
    return transformed


def reorder_members(
    labelled: LabelledModel, output: OutputMethod, count: int, seeding: Seeding
) -> list[TimeSeries]:
    """Reorder the series of the training data in turn, until there are ``count``."""
    members = labelled.members
    training = labelled.model.training
    assert members is not None and training is not None
    drawn = []
    with summarised("other series"):
        for realization in range(count):
            number = realization % len(members.layouts)
            layout = members.layouts[number]
            record = members.member(training.values, number)
            job, ranges = prepare_transform(labelled, output, record, layout, seeding)
            labels = SampleLabels(layout, layout.time, layout.n_rows, ranges, False, layout.present)
            drawn.append(labels.wrap(job.run(1, first=realization)))
    return drawn
