"""A model with the labels of its training data, and the labels of its samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._execution.chunks import ChunkedModel, ChunkedRecord, MaybeLazy
from .._math.data.seasons import StepSeasons
from .._math.data.times import CycleScale
from .._math.numerics.arrays import Array, spans
from .._time.axis import TimeAxis
from .._time.cycles import CyclesLike, Timeline
from .._time.joined import JoinedAxes, JoinedTimes
from .._time.seasons import Season, SeasonRule, find_seasons
from .._types import Grid, TimeSeries
from .layout import Layout
from .members import Members
from .panel_forms import AlongDimension, Cube, Indexed, PanelForm, Single


@dataclass(frozen=True)
class Calendar:
    """The ``seasons`` and the cycles (``timeline``) of a model, and its ``training`` time axis."""

    seasons: SeasonRule
    timeline: Timeline
    training: TimeAxis

    @classmethod
    def find(cls, members: Members, season: Season = None, cycles: CyclesLike = None) -> Self:
        """Find the seasons and cycles that the arguments stand for in the training data."""
        axis = members.longest.time
        return cls(find_seasons(season, axis, members.time.axes), Timeline.find(cycles, axis), axis)

    def scales(self, members: Members) -> tuple[CycleScale, ...]:
        """Measure the cycles against the training data, in which every series repeats them."""
        scales = self.timeline.scales(self.training)
        count = members.time.n_series
        return tuple(scale._replace(repeats=scale.repeats * count) for scale in scales)

    def locate(self, record: ChunkedRecord, joined: JoinedAxes) -> ChunkedRecord:
        """Give a record the season and the time of each step, given the axes of its series."""
        of_step = joined.along_time(lambda axis, at: self.seasons.along(axis, self.training).at(at))
        return replace(
            record,
            names=replace(record.names, seasons=self.seasons.labels),
            seasons=StepSeasons(of_step, self.seasons.order),
            times=JoinedTimes(joined, partial(self.timeline.along, training=self.training)),
        )

    def spaced(
        self, record: ChunkedRecord, members: Members, gap: int
    ) -> tuple[ChunkedRecord, Members]:
        """Return the located record and its members, with ``gap`` steps between two series."""
        respaced = replace(members, gap=gap)
        joined = respaced.joined([record.values[:, steps] for steps in members.time.spans])
        record = replace(respaced.record(joined), names=record.names)
        return self.locate(record, respaced.time), respaced

    def locate_on(self, record: ChunkedRecord, axis: TimeAxis) -> ChunkedRecord:
        """Locate the record of one series, which starts where ``axis`` does."""
        return self.locate(record, JoinedAxes((axis,), (record.length,)))


@dataclass(frozen=True)
class LabelledModel:
    """A fitted ``model``, the ``members`` of its training data, and its ``calendar``.

    For a scenario, ``origin`` is the model whose dependence it has.
    """

    model: ChunkedModel
    members: Members
    calendar: Calendar
    origin: "LabelledModel | None" = None

    def as_scenario_of(self, origin: "LabelledModel") -> Self:
        """Return the model, marked as having the dependence of ``origin``."""
        return replace(self, model=replace(self.model, origin=origin.model), origin=origin)

    @property
    def layout(self) -> Layout:
        """The layout that samples take: that of the longest series of the training data."""
        return self.members.longest

    def shaped(self, array: Array) -> Array:
        """Copy a (C, S, ...) array, with the cells unflattened and only the axes in use."""
        leading = self.layout.names.cell_shape
        if self.calendar.seasons.labels:
            leading += (array.shape[1],)
        return array.reshape(*leading, *array.shape[2:]).copy()


@dataclass(frozen=True)
class SampleLabels:
    """Puts (M, C, N, K) values in a container, with a level for realizations if ``stacked``.

    There are ``n_rows`` rows: the steps in ``present`` if that is given, or else all that are not
    in a closure of the axis. ``form`` is that of the training data. If ``is_ragged``, a realization
    has only the rows at which it is not NaN.
    """

    layout: Layout
    axis: TimeAxis
    n_rows: int
    integer_ranges: Array
    stacked: bool
    present: Array | None = None
    form: PanelForm = field(default_factory=Single)
    is_ragged: bool = False

    def wrap(self, values: Array, start: int = 0) -> TimeSeries:
        """Label values that begin at step ``start``."""
        values, timestamps = self._rows(values, start)
        if self.is_ragged and not (self.stacked and isinstance(self.form, Cube | AlongDimension)):
            return self._wrap_ragged(values, timestamps)
        wrapped = self.layout.wrap(values, timestamps, self.integer_ranges, self.stacked)
        if self.stacked:
            return self.form.from_stacked(wrapped, self.layout.ndim)
        return self.form.alone(wrapped)

    def _wrap_ragged(self, values: Array, timestamps: pd.Index) -> TimeSeries:
        """Label (M, 1, N, K) realizations, leaving out the rows at which each is NaN."""
        has_row = ~np.isnan(values[:, 0, :, 0])
        if self.stacked and isinstance(self.form, Indexed):  # All at once, which is far faster.
            whole: Any = self.layout.wrap(
                np.nan_to_num(values), timestamps, self.integer_ranges, True
            )
            return self.form.from_stacked(whole[has_row.ravel()], self.layout.ndim)
        series = [
            self.layout.wrap(one[None, :, rows], timestamps[rows], self.integer_ranges, False)
            for one, rows in zip(values, has_row)
        ]
        return self.form.join(series, None) if self.stacked else self.form.alone(series[0])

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
