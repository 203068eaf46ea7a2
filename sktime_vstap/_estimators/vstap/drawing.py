"""Carry out the calls that draw from a fitted model.

Each decides what to draw and on which time axis, has a ``SamplingJob`` draw it, and labels it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._arguments import check_integer
from ..._containers.dtypes import capacity
from ..._containers.empty_columns import TableLayout
from ..._containers.labelled_model import LabelledModel, SampleLabels
from ..._containers.layout import Layout
from ..._containers.members import Members
from ..._containers.panel_forms import LongTable
from ..._execution.batches import Seeding, progress
from ..._execution.chunks import ChunkedRecord
from ..._execution.filling import Filler, fill_at
from ..._execution.job import DRAW_IN_PARTS, SamplingJob, draw_lazily, draw_stream
from ..._execution.memory import (
    BYTES_PER_COPIED_VALUE,
    BYTES_PER_OBJECT,
    check_memory,
    check_output_size,
)
from ..._math.data.seasons import SeasonSequence, StepSeasons
from ..._math.draws import Horizon
from ..._math.numerics.arrays import Array
from ..._math.outputs import OUTPUT_METHODS, Method
from ..._math.outputs.base import OutputMethod
from ..._time.axis import TimeAxis
from ..._time.start import starting_at
from ..._types import Grid, TimeSeries, TimeSeriesLike
from ...exceptions import summarised
from .entities import entities_of
from .known_values import Arguments, Conditions, Data, find_conditions

#: The seasons of a longer draw are computed as it goes, which keeps a stream's memory constant.
_MOST_SEASONS_HELD = 2**20


@dataclass(frozen=True)
class Drawing:
    """A fitted model with all that one call needs to draw from it."""

    labelled: LabelledModel
    method: Method
    seeding: Seeding
    threads: int
    verbose: int

    @property
    def _output(self) -> OutputMethod:
        return OUTPUT_METHODS[self.method]

    @property
    def _reorders_panel(self) -> bool:
        return self._output.reorders and self.labelled.members.is_panel

    def sample(self, arguments: Arguments, n_realizations: int | None) -> TimeSeries:
        """Draw into memory. The result has a level for the realizations unless that is None."""
        self._check_can_draw(arguments, n_realizations)
        members = self.labelled.members
        if isinstance(members.form, LongTable) and not arguments.are_of_one_series:
            n_realizations = n_realizations or len(members.layouts)
        count = n_realizations or 1
        self._check_rows_fit(count, arguments.n_samples, DRAW_IN_PARTS)
        if self._reorders_panel:
            series, form = self._reordered_series(count), self.labelled.members.form
            return form.alone(series[0]) if n_realizations is None else form.join(series, None)
        job, labels = self._prepare(arguments, stacked=n_realizations is not None)
        return labels.wrap(job.run(count, self.threads, self.verbose))

    def sample_lazy(
        self, arguments: Arguments, n_realizations: int | None, chunk_size: int | None
    ) -> Grid:
        """Draw into a dask array, with ``chunk_size`` realizations in a chunk."""
        self._check_can_draw(arguments, n_realizations)
        self._check_rows_fit(1, arguments.n_samples, "Use stream for a long series.")
        job, labels = self._prepare(arguments, stacked=n_realizations is not None)
        return labels.wrap_lazy(draw_lazily(job, n_realizations or 1, chunk_size))

    def stream(self, arguments: Arguments, chunk_size: int) -> Iterator[TimeSeries]:
        """Draw one series, ``chunk_size`` rows at a time."""
        self._check_can_draw(arguments, None)
        n_rows = min(chunk_size, arguments.n_samples or self.labelled.layout.n_rows)
        self._check_rows_fit(1, n_rows, "Lower chunk_size.")
        job, labels = self._prepare(arguments, stacked=False)
        pieces = draw_stream(job, labels.chunks(chunk_size), self.verbose)
        return (labels.wrap(values, steps.start) for steps, values in pieces)

    def transform(self, X: TimeSeriesLike, record: ChunkedRecord, members: Members) -> TimeSeries:
        """Return one surrogate of X, which was read as ``record`` and ``members``."""
        if not members.is_panel:
            job, ranges = self.like(record, members.longest)
            values = (
                draw_lazily(job, 1, 1) if record.lazy else job.run(1, self.threads, self.verbose)
            )
            return self.labelled.layout.as_output(members.longest.wrap_like(X, values, ranges))
        drawn = self._like_each_series(record, members, len(members.layouts), "transform")
        parts = zip(drawn, members.form.split(X))
        series = [layout.wrap_like(one, values, ranges) for (layout, values, ranges), one in parts]
        return members.form.join(series, X)

    def like(self, record: ChunkedRecord, layout: Layout) -> tuple[SamplingJob, Array]:
        """Prepare surrogates with the time axis and the gaps of one series.

        Returns the job, and the (K, 2) ranges of the variables that it draws as whole numbers.
        """
        model = self.labelled.model
        record = self.labelled.calendar.locate_on(record, layout.time)
        if self._output.reorders:
            # These are the series' own values, so its dtypes hold them as they hold zero.
            integer_ranges = np.zeros((model.overall.width, 2))
        else:
            integer_ranges = model.integer_ranges(self._output)
        horizon = Horizon(record.length, record.seasons, record.times)
        dtype = layout.buffer_dtype(integer_ranges, record.may_have_gaps)
        job = SamplingJob(model, self._output, horizon, self.seeding, dtype, record)
        return job, integer_ranges

    def fill(self, series: Data, gaps: Array, filler: Filler) -> Array:
        """Return the (C, n, K) values of a series, with those that ``gaps`` marks filled.

        A column that was empty in the training data has no model, and stays as it is.
        """
        training = self.labelled.layout
        modelled = ~training.empty if isinstance(training, TableLayout) else slice(None)
        values = series.record.load().values.copy()
        known = replace(series.record, values=values[..., modelled], names=training.names)
        arguments = Arguments(given=Data(known, series.layout))
        self._check_can_draw(arguments, None)
        job, _ = self._job(find_conditions(self.labelled, arguments), None, stacked=False)
        filled, wanted = known.values.copy(), gaps[..., modelled]
        filled[wanted] = fill_at(job, wanted, filler, self.threads, self.verbose)
        values[..., modelled] = filled
        return values

    def _prepare(self, arguments: Arguments, stacked: bool) -> tuple[SamplingJob, SampleLabels]:
        """Prepare a sample, with a level for its realizations if ``stacked``."""
        if self._reorders_panel:
            raise ValueError(
                f"method={self.method!r} reorders each series of a panel whole, so it cannot be "
                "drawn lazily or as a stream. Use sample, or method='quantile'."
            )
        conditions = find_conditions(self.labelled, arguments).without_blanks()
        entities = entities_of(self.labelled)
        if entities and arguments.n_samples is None and not arguments.are_of_one_series:
            conditions = replace(conditions, length=entities.length)
            return self._job(conditions, None, stacked, draws_spans=any(entities.varying))
        return self._job(conditions, arguments.n_samples, stacked)

    def _job(
        self,
        conditions: Conditions,
        n_samples: int | None,
        stacked: bool,
        draws_spans: bool = False,
    ) -> tuple[SamplingJob, SampleLabels]:
        model, layout, axis = self.labelled.model, self.labelled.layout, conditions.axis
        present, has_gaps = None, draws_spans
        if self._output.reorders and model.training is not None:
            length, n_rows = model.training.length, layout.n_rows
            present, has_gaps = layout.present, model.training.may_have_gaps
        elif conditions.length is not None:
            length = conditions.length
            n_rows = int(np.sum(~axis.is_closed(axis.timestamps(0, length))))
        else:
            n_rows = int(n_samples or self._default_rows())
            length = next(axis.spans_of_rows(n_rows, n_rows)).stop
        axis = axis.reaching(length)

        integer_ranges = conditions.widened(model.integer_ranges(self._output))
        horizon = Horizon(
            length,
            self._seasons_along(axis, length),
            self.labelled.calendar.timeline.along(axis, layout.time),
            conditions.history,
            conditions.given,
            conditions.totals,
            whole_variables=_whole_variables(layout, integer_ranges, conditions),
            draws_spans=draws_spans,
        )
        dtype = layout.buffer_dtype(integer_ranges, has_gaps)
        job = SamplingJob(model, self._output, horizon, self.seeding, dtype)
        form = self.labelled.members.form
        rows = axis, n_rows, integer_ranges, stacked, present
        return job, SampleLabels(layout, *rows, form, is_ragged=draws_spans)

    def _default_rows(self) -> int:
        """Count the steps of the record's span that are not closed: a sample's default length."""
        if self.labelled.model.training is None:
            raise ValueError("A model from from_spec has no length of its own. Pass n_samples.")
        axis = self.labelled.layout.time
        return int(np.sum(~axis.is_closed(axis.index)))

    def _seasons_along(self, axis: TimeAxis, length: int) -> SeasonSequence:
        rule = self.labelled.calendar.seasons
        seasons = rule.along(axis, self.labelled.layout.time)
        if length > _MOST_SEASONS_HELD:
            return seasons
        return StepSeasons(seasons.at(slice(0, length)), rule.order)

    def _like_each_series(
        self, record: ChunkedRecord, members: Members, count: int, task: str
    ) -> list[tuple[Layout, Array, Array]]:
        """Draw ``count`` surrogates of the series of a panel, taking them in turn.

        Returns the layout, the (1, C, n, K) values and the integer ranges of each.
        """
        drawn = []
        with summarised("other series"), progress(self.verbose, count, task, "series") as advance:
            for realization in range(count):
                number = realization % len(members.layouts)
                layout = members.layouts[number]
                job, ranges = self.like(members.member(record.values, number), layout)
                drawn.append((layout, job.run(1, first=realization), ranges))
                advance(1)
        return drawn

    def _reordered_series(self, count: int) -> list[TimeSeries]:
        """Reorder the series of the training data in turn, until there are ``count``."""
        members, training = self.labelled.members, self.labelled.model.training
        assert training is not None
        n_values = count * training.values.size / len(members.layouts)
        needed = BYTES_PER_COPIED_VALUE * n_values + BYTES_PER_OBJECT * count
        check_memory(needed, f"A panel of {count:,} series", "Draw fewer realizations at a time.")
        return [
            SampleLabels(layout, layout.time, layout.n_rows, ranges, False, layout.present).wrap(x)
            for layout, x, ranges in self._like_each_series(training, members, count, "sample")
        ]

    def _check_rows_fit(self, count: int, n_rows: int | None, remedy: str) -> None:
        """Raise if the output cannot be held, before any time is spent on its timestamps."""
        if n_rows is not None:
            model = self.labelled.model
            ranges = model.integer_ranges(self._output)
            shape = (count, model.overall.n_cells, n_rows, model.overall.width)
            check_output_size(shape, self.labelled.layout.buffer_dtype(ranges, gaps=False), remedy)

    def _check_can_draw(self, arguments: Arguments, n_realizations: int | None) -> None:
        check_integer("n_realizations", n_realizations, 1, or_none=True)
        if self._output.reorders and (obstacle := self._obstacle_to_reordering(arguments)):
            raise ValueError(
                f"method={self.method!r} reorders the record, {obstacle}. Use method='quantile'."
            )

    def _obstacle_to_reordering(self, arguments: Arguments) -> str | None:
        """Say why a sample cannot be a reordering of the record, if it cannot."""
        training, layout = self.labelled.model.training, self.labelled.layout
        if training is None:
            return "and a model from from_spec has none (transform reorders the X that it is given)"
        length, start, history, given, *_ = arguments
        if history is not None:
            return "so it cannot continue a history"
        if given is not None or arguments.over_periods:
            return "so it cannot agree with given or totals, or with means"
        if start is not None and starting_at(layout.time, start).skip != 0:
            return f"so start must be its first timestamp, not {start!r}"
        if self._reorders_panel and length is not None:
            return "and each series of a panel keeps its own length, so n_samples must be None"
        if length not in (None, training.length, self._default_rows(), layout.n_rows):
            return f"so n_samples must be its length, {layout.n_rows}, not {length}"
        return None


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
