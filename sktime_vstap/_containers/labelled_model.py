"""A model with the labels of its training data, and the labels of its samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._execution.chunks import ChunkedModel, ChunkedRecord, MaybeLazy
from .._math.data.seasons import StepSeasons
from .._math.data.times import CycleScale, StepTimes
from .._math.numerics.arrays import Array, spans
from .._time.axis import TimeAxis
from .._time.cycles import CyclesLike, Timeline
from .._time.seasons import Season, SeasonRule, find_seasons
from .._types import Grid, TimeSeries
from .layout import Layout
from .members import JoinedTimes, Members, count_series
from .panel_forms import PanelForm


@dataclass(frozen=True)
class LabelledModel:
    """All that a fitted ``VSTAPSurrogate`` knows.

    If it was fitted to a panel, that has these ``members``, and ``layout`` is the longest one's.
    """

    model: ChunkedModel
    layout: Layout
    seasons: SeasonRule
    timeline: Timeline
    members: Members | None = None

    def locate(self, record: ChunkedRecord, place: TimeAxis | Members) -> ChunkedRecord:
        """Give another record, on an axis or of a panel, the model's seasons and times."""
        return located(record, place, self.seasons, self.timeline, self.layout.time)

    def shaped(self, array: Array) -> Array:
        """Copy a (C, S, ...) array, with the cells unflattened and only the axes in use."""
        leading = self.layout.names.cell_shape
        if self.seasons.labels:
            leading += (array.shape[1],)
        return array.reshape(*leading, *array.shape[2:]).copy()


def locate_training(
    record: ChunkedRecord,
    layout: Layout,
    members: Members | None,
    season: Season,
    cycles: CyclesLike,
) -> tuple[ChunkedRecord, SeasonRule, Timeline]:
    """Find the seasons and cycles that the arguments stand for, and place the record in them."""
    all_axes = [] if members is None else [own.time for own in members.layouts]
    seasons = find_seasons(season, layout.time, all_axes)
    timeline = Timeline.find(cycles, layout.time)
    return (
        located(record, members or layout.time, seasons, timeline, layout.time),
        seasons,
        timeline,
    )


def cycle_scales(
    timeline: Timeline, axis: TimeAxis, members: Members | None
) -> tuple[CycleScale, ...]:
    """Measure the cycles against the training data, in which every series repeats them."""
    count = count_series(members)
    return tuple(own._replace(repeats=own.repeats * count) for own in timeline.scales(axis))


def located(
    record: ChunkedRecord,
    place: TimeAxis | Members,
    seasons: SeasonRule,
    timeline: Timeline,
    training: TimeAxis,
) -> ChunkedRecord:
    """Give a record the seasons and times of its axis, or of the axis of each of its members."""
    times: StepTimes
    if isinstance(place, TimeAxis):
        times = timeline.along(place, training)
        of_step = seasons.along(place, training).at(slice(0, record.length))
    else:
        times = JoinedTimes(place, partial(timeline.along, training=training))
        of_step = place.along_time(lambda axis, steps: seasons.along(axis, training).at(steps))
    names = replace(record.names, seasons=seasons.labels)
    return replace(record, names=names, seasons=StepSeasons(of_step, seasons.order), times=times)


@dataclass(frozen=True)
class SampleLabels:
    """Puts (M, C, N, K) values in a container, with a level for realizations if ``stacked``.

    There are ``n_rows`` rows: the steps in ``present`` if that is given, or else all that are not
    in a closure of the axis. ``form`` is that of the training data, if it was a panel.
    """

    layout: Layout
    axis: TimeAxis
    n_rows: int
    integer_ranges: Array
    stacked: bool
    present: Array | None = None
    form: PanelForm | None = None

    def wrap(self, values: Array, start: int = 0) -> TimeSeries:
        """Label values that begin at step ``start``."""
        wrapped = self.layout.wrap(*self._rows(values, start), self.integer_ranges, self.stacked)
        if self.form is None:
            return wrapped
        if self.stacked:
            return self.form.from_stacked(wrapped, self.layout.ndim)
        return self.form.alone(wrapped)

    def wrap_lazy(self, values: MaybeLazy) -> Grid:
        """Label a dask array."""
        return self.layout.wrap_lazy(*self._rows(values, 0), self.integer_ranges, self.stacked)

    def chunks(self, rows_each: int) -> Iterator[slice]:
        """Cut the steps into spans that hold ``rows_each`` rows."""
        if self.present is None:
            yield from self.axis.spans_of_rows(self.n_rows, rows_each)
            return
        steps = np.flatnonzero(self.present)
        start = 0
        for rows in spans(self.n_rows, rows_each):
            stop = int(steps[rows.stop - 1]) + 1
            yield slice(start, stop)
            start = stop

    def _rows(self, values: MaybeLazy, start: int) -> tuple[MaybeLazy, pd.Index]:
        stop = start + values.shape[2]
        timestamps = self.axis.timestamps(start, stop)
        kept = None
        if self.present is not None:
            kept = np.flatnonzero(self.present[start:stop])
        elif self.axis.closure is not None:
            kept = np.flatnonzero(~self.axis.is_closed(timestamps))
        if kept is not None:
            values = values[:, :, kept]
            timestamps = timestamps[kept]
        return values, self.axis.as_shown(timestamps)
