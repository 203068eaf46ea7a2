"""Decide what a call will draw, on which time axis, and how it is labelled."""

from collections.abc import Iterable

import numpy as np

from ..._containers.dtypes import capacity
from ..._containers.labelled_model import LabelledModel, SampleLabels
from ..._containers.layout import Layout
from ..._containers.members import Members
from ..._execution.batches import Seeding, progress
from ..._execution.chunks import ChunkedRecord
from ..._execution.job import SamplingJob
from ..._execution.memory import (
    BYTES_PER_COPIED_VALUE,
    BYTES_PER_OBJECT,
    check_memory,
    check_output_size,
)
from ..._math.data.seasons import SeasonSequence, StepSeasons
from ..._math.draws import Horizon
from ..._math.numerics.arrays import Array
from ..._math.outputs.base import OutputMethod
from ..._time.axis import TimeAxis
from ..._time.start import starting_at
from ..._types import TimeSeries
from ...exceptions import summarised
from .known_values import Arguments, Conditions, find_conditions

#: The seasons of a longer draw are computed as it goes, which keeps a stream's memory constant.
_MOST_SEASONS_HELD = 2**20


def prepare_sample(
    labelled: LabelledModel,
    output: OutputMethod,
    arguments: Arguments,
    stacked: bool,
    seeding: Seeding,
) -> tuple[SamplingJob, SampleLabels]:
    """Prepare a sample, with a level for its realizations if ``stacked``."""
    layout = labelled.layout
    training = labelled.model.training
    conditions = find_conditions(labelled, arguments)
    axis = conditions.axis

    present = None
    gaps = False
    if output.reorders and training is not None:
        length = training.length
        n_rows = layout.n_rows
        present = layout.present
        gaps = training.may_have_gaps
    elif conditions.length is not None:
        length = conditions.length
        n_rows = int(np.sum(~axis.is_closed(axis.timestamps(0, length))))
    else:
        n_rows = int(arguments.n_samples or _open_steps(labelled))
        length = next(axis.spans_of_rows(n_rows, n_rows)).stop
    axis = axis.reaching(length)

    integer_ranges = conditions.widened(labelled.model.integer_ranges(output))
    horizon = Horizon(
        length,
        _seasons_along(labelled, axis, length),
        labelled.timeline.along(axis, layout.time),
        conditions.history,
        conditions.given,
        conditions.totals,
        whole_variables=_whole_variables(layout, integer_ranges, conditions),
    )
    dtype = layout.buffer_dtype(integer_ranges, gaps)
    job = SamplingJob(labelled.model, output, horizon, seeding, dtype)
    form = None if labelled.members is None else labelled.members.form
    return job, SampleLabels(layout, axis, n_rows, integer_ranges, stacked, present, form)


def _whole_variables(
    layout: Layout, integer_ranges: Array, conditions: Conditions
) -> dict[int, tuple[float, float]]:
    """Return the variables that come out whole, each with the range that it has to keep to."""
    whole = np.flatnonzero(~np.isnan(integer_ranges[:, 0])).tolist()
    if conditions.history is None and conditions.given is None:
        return dict.fromkeys(whole, (-np.inf, np.inf))
    # Known values may take a draw past the record's range.
    dtypes = layout.dtypes_of_variables(integer_ranges)
    return {variable: capacity(dtypes[variable]) for variable in whole}


def check_rows_fit(
    labelled: LabelledModel, output: OutputMethod, count: int, n_rows: int | None, remedy: str
) -> None:
    """Raise if so many rows cannot be held, before any time is spent on their timestamps."""
    if n_rows is not None:
        model = labelled.model.overall
        dtype = labelled.layout.buffer_dtype(labelled.model.integer_ranges(output), gaps=False)
        check_output_size((count, model.n_cells, n_rows, model.width), dtype, remedy)


def prepare_transform(
    labelled: LabelledModel,
    output: OutputMethod,
    record: ChunkedRecord,
    layout: Layout,
    seeding: Seeding,
) -> tuple[SamplingJob, Array]:
    """Prepare one surrogate of ``record``. Returns the job and its values' integer ranges."""
    record = labelled.locate(record, layout.time)
    if output.reorders:
        # These are X's own values, so its dtypes hold them as they hold zero.
        integer_ranges = np.zeros((labelled.model.overall.width, 2))
    else:
        integer_ranges = labelled.model.integer_ranges(output)
    horizon = Horizon(record.length, record.seasons, record.times)
    dtype = layout.buffer_dtype(integer_ranges, record.may_have_gaps)
    return SamplingJob(labelled.model, output, horizon, seeding, dtype, record), integer_ranges


def obstacle_to_reordering(labelled: LabelledModel, arguments: Arguments) -> str | None:
    """Say why a sample cannot be a reordering of the record, if it cannot."""
    training = labelled.model.training
    if training is None:
        return "and a model from from_spec has none (transform reorders the X that it is given)"
    length, start, history, given, *_ = arguments
    if history is not None:
        return "so it cannot continue a history"
    if given is not None or arguments.over_periods:
        return "so it cannot agree with given or totals, or with means"
    if start is not None and starting_at(labelled.layout.time, start).skip != 0:
        return f"so start must be its first timestamp, not {start!r}"
    if labelled.members is not None and length is not None:
        return "and each series of a panel keeps its own length, so n_samples must be None"
    n_rows = labelled.layout.n_rows
    if length not in (None, training.length, _open_steps(labelled), n_rows):
        return f"so n_samples must be its length, {n_rows}, not {length}"
    return None


def _open_steps(labelled: LabelledModel) -> int:
    """Count the steps of the record's span that are not in a closure: a sample's default length."""
    if labelled.model.training is None:
        raise ValueError("A model from from_spec has no length of its own. Pass n_samples.")
    axis = labelled.layout.time
    return int(np.sum(~axis.is_closed(axis.index)))


def _seasons_along(labelled: LabelledModel, axis: TimeAxis, length: int) -> SeasonSequence:
    seasons = labelled.seasons.along(axis, labelled.layout.time)
    if length > _MOST_SEASONS_HELD:
        return seasons
    return StepSeasons(seasons.at(slice(0, length)), labelled.seasons.order)


# A panel is transformed or reordered one series after another.


def transform_members(
    labelled: LabelledModel,
    output: OutputMethod,
    members: Members,
    joined: Array,
    series: Iterable[TimeSeries],
    seeding: Seeding,
    verbose: int,
) -> list[TimeSeries]:
    """Return a surrogate of each of the ``series``, which have the ``joined`` values."""
    transformed = []
    with (
        summarised("other series"),
        progress(verbose, len(members.layouts), "transform", "series") as advance,
    ):
        for number, (layout, one) in enumerate(zip(members.layouts, series)):
            record = members.member(joined, number)
            job, ranges = prepare_transform(labelled, output, record, layout, seeding)
            transformed.append(layout.wrap_like(one, job.run(1, first=number), ranges))
            advance(1)
    return transformed


def reorder_members(
    labelled: LabelledModel, output: OutputMethod, count: int, seeding: Seeding, verbose: int
) -> list[TimeSeries]:
    """Reorder the series of the training data in turn, until there are ``count``."""
    members = labelled.members
    training = labelled.model.training
    assert members is not None and training is not None
    n_values = count * training.values.size / len(members.layouts)
    needed = BYTES_PER_COPIED_VALUE * n_values + BYTES_PER_OBJECT * count
    check_memory(needed, f"A panel of {count:,} series", "Draw fewer realizations at a time.")
    drawn = []
    with summarised("other series"), progress(verbose, count, "sample", "series") as advance:
        for realization in range(count):
            number = realization % len(members.layouts)
            layout = members.layouts[number]
            record = members.member(training.values, number)
            job, ranges = prepare_transform(labelled, output, record, layout, seeding)
            labels = SampleLabels(layout, layout.time, layout.n_rows, ranges, False, layout.present)
            drawn.append(labels.wrap(job.run(1, first=realization)))
            advance(1)
    return drawn
