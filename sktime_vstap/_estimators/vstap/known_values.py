"""Read a history, given values, totals and means, and put them on one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..._arguments import check_integer
from ..._containers.labelled_model import LabelledModel
from ..._containers.layout import Layout
from ..._containers.panel_forms import is_panel
from ..._containers.partial import with_all_variables
from ..._containers.reading import is_labelled
from ..._execution.chunks import ChunkedRecord
from ..._execution.memory import check_conditioning_size
from ..._math.data.messages import Names
from ..._math.data.record import Record
from ..._math.data.seasons import StepSeasons
from ..._math.draws import Totals
from ..._math.numerics.arrays import Array
from ..._math.stages.base import Stages
from ..._math.stages.direction import Direction
from ..._time.axis import TimeAxis
from ..._time.clocks.even import Even
from ..._time.coarser import edges_of_periods, steps_in_intervals
from ..._time.placement import IrregularTimeError
from ..._time.start import Start, starting_at
from ..._types import TimeSeriesLike

#: A mean times its count is off by under this share of the sum.
_ROUNDING = 1e-12

_OF_IRREGULAR_PERIODS = (
    "The timestamps of {} are irregular, so they do not tell where the last period ends. Give it "
    "an IntervalIndex, such as pd.IntervalIndex.from_breaks(readings, closed='left')."
)


class Data(NamedTuple):
    """An argument that has been read."""

    record: ChunkedRecord
    layout: Layout


class Arguments(NamedTuple):
    """What users say of the time axis and the values of a draw."""

    n_samples: int | None = None
    start: Start | None = None
    history: Data | None = None
    given: Data | None = None
    totals: Data | None = None
    means: Data | None = None

    @property
    def over_periods(self) -> dict[str, Data]:
        """The totals and the means, if there are any, by the name of the argument."""
        both = {"totals": self.totals, "means": self.means}
        return {name: data for name, data in both.items() if data is not None}


@dataclass(frozen=True)
class Conditions:
    """The ``axis`` of a draw, and what is known before and on it.

    With ``given`` or ``totals`` it has a ``length`` of its own, and ``given`` covers it.
    """

    axis: TimeAxis
    length: int | None = None
    history: Record | None = None
    given: Record | None = None
    totals: Totals | None = None

    def without_blanks(self) -> Self:
        """Drop whatever has no value at all, so that it changes no draw. The time axis stays."""
        history, given, totals = (
            None if part is None or np.isnan(part.values).all() else part
            for part in (self.history, self.given, self.totals)
        )
        given = given if totals is None else self.given  # Totals are met over its steps.
        return replace(self, history=history, given=given, totals=totals)  # type: ignore[arg-type]

    def widened(self, integer_ranges: Array) -> Array:
        """Make the (K, 2) ranges of whole variables hold these values. Fractions make them NaN."""
        ranges = integer_ranges.copy()
        for known in self.given, self.totals:
            if known is not None:
                values = np.nan_to_num(known.values.reshape(-1, len(ranges)))
                if known is self.totals:  # The steps of a flag add up to more than any of them.
                    is_flag = (ranges == [0, 1]).all(axis=1)
                    values = np.where(is_flag, values % 1, values)
                ranges[:, 0] = np.minimum(ranges[:, 0], values.min(axis=0))
                ranges[:, 1] = np.maximum(ranges[:, 1], values.max(axis=0))
                ranges[(values != np.rint(values)).any(axis=0)] = np.nan
        return ranges


def read_arguments(
    labelled: LabelledModel,
    read_like_training: Callable[..., tuple[ChunkedRecord, Layout]],
    n_samples: int | None,
    start: Start | None,
    history: TimeSeriesLike | None,
    given: TimeSeriesLike | None,
    totals: TimeSeriesLike | None,
    means: TimeSeriesLike | None,
) -> Arguments:
    """Check and read the arguments that say what a sample covers."""
    training = labelled.layout

    def read_partial(X: TimeSeriesLike, like: Layout, argument: str) -> Data:
        completed = with_all_variables(_one_series(X, labelled, argument), like, argument)
        return Data(*read_like_training(completed, argument, like, keep_blank=True))

    check_integer("n_samples", n_samples, 1, or_none=True)
    arguments = Arguments(n_samples, start)
    if history is not None:
        past = Data(*read_like_training(_one_series(history, labelled, "history"), "history"))
        arguments = arguments._replace(history=past)
    if given is not None:
        arguments = arguments._replace(given=read_partial(given, training, "given"))
    # Totals and means have a pace of their own.
    untimed = replace(training, time=replace(training.time, clock=None))
    for name, X in ("totals", totals), ("means", means):
        if X is not None:
            try:
                summed = read_partial(X, untimed, name)
            except ValueError as error:
                if isinstance(error.__cause__, IrregularTimeError):
                    raise ValueError(_OF_IRREGULAR_PERIODS.format(name)) from error
                raise
            _check_summable(summed.record, labelled.model.overall.stages, name)
            arguments = arguments._replace(**{name: summed})  # type: ignore[arg-type]
    return arguments


def _one_series(X: TimeSeriesLike, labelled: LabelledModel, argument: str) -> TimeSeriesLike:
    """Refuse a panel. Put time first in one series, if the training data had it last."""
    form = labelled.members.form
    if is_panel(X, getattr(form, "dim", None)):
        raise ValueError(
            f"{argument} is a panel, and must be one series. Draw for each of its series in turn, "
            f"as in [model.sample({argument}=one) for one in series]."
        )
    if not labelled.members.is_panel or is_labelled(X) or np.ndim(X) != 2:
        return X
    return form.alone(np.asanyarray(X))


def find_conditions(labelled: LabelledModel, arguments: Arguments) -> Conditions:
    """Decide where a draw starts, and line up what is known with it."""
    n_samples, start, history, given, *_ = arguments
    _check_start_is_free(arguments)
    axis = labelled.layout.time
    if start is not None:
        axis = starting_at(axis, start)
    if history is not None:
        axis = _axis_after(labelled, history.layout)
    after_history = axis

    # Steps are counted on the axis of the given values, where these have timestamps.
    span = None
    if given is not None:
        span = range(given.record.length)
        if given.layout.time.clock is not None:
            axis = given.layout.time
    periods = {
        name: _periods(labelled, name, data, axis, len(span) if span else n_samples)
        for name, data in arguments.over_periods.items()
    }
    for each in periods.values():
        covered = range(each.edges[0], each.edges[-1])
        span = range(min(covered.start, 0), max(covered.stop, span.stop)) if span else covered
    if span is not None:
        axis = replace(axis, skip=axis.skip + span.start)

    past = None
    if history is not None:
        past = _recent(labelled, history.record, after_history, axis)
    if span is None:
        return Conditions(axis, history=past)

    overall = labelled.model.overall
    check_conditioning_size(max(len(span), n_samples or 0), overall)
    length = _length(axis, len(span), n_samples)
    axis = axis.reaching(length)
    values = np.full((overall.n_cells, length, overall.width), np.nan)
    if given is not None:
        values[:, -span.start :][:, : given.record.length] = given.record.load().values
    summed = None
    if periods:
        closed = axis.is_closed(axis.timestamps(0, length))
        summed = _as_totals(periods, span.start, closed, labelled.layout.names)
    return Conditions(axis, length, past, _on_axis(labelled, values, axis), summed)


def _check_summable(totals: ChunkedRecord, stages: Stages, argument: str) -> None:
    """Raise if a direction has totals or means."""
    for column in (direction.column for direction in stages.all_of(Direction)):
        if not np.isnan(totals.values[..., column]).all():
            raise ValueError(
                f"{argument} has {totals.names.column(column)}, which kinds makes an Angle, and "
                f"directions do not add up. Leave it out of {argument}."
            )


def _check_start_is_free(arguments: Arguments) -> None:
    if arguments.start is None:
        return
    for name in "history", "given", "totals", "means":
        data = getattr(arguments, name)
        if data is None:
            continue
        time = data.layout.time
        if name == "history" or time.clock is not None or isinstance(time.index, pd.IntervalIndex):
            raise ValueError(
                f"start cannot be combined with {name}, which says where samples start. Pass one "
                "of the two."
            )


def _on_axis(labelled: LabelledModel, values: Array, axis: TimeAxis) -> Record:
    record = ChunkedRecord(values, labelled.layout.names, StepSeasons.single(values.shape[1]))
    return labelled.calendar.locate_on(record, axis).load()


def _axis_after(labelled: LabelledModel, history: Layout) -> TimeAxis:
    if history.time.clock is None and len(labelled.layout.time.index):
        # Rows without timestamps are taken to end where the training data does.
        return labelled.layout.time.following()
    return history.time.following()


def _recent(
    labelled: LabelledModel, history: ChunkedRecord, following: TimeAxis, axis: TimeAxis
) -> Record:
    """Return the steps of the history that matter, and gaps from its end to ``axis``."""
    model = labelled.model.overall
    if history.length < model.process.order:
        raise ValueError(
            f"history has {history.length} time steps, and order={model.process.order} needs as "
            "many. Pass more of it; steps that are not known may be NaN."
        )
    between = 0
    if axis.index is following.index:
        between = axis.skip - following.skip
    elif following.compares_with(axis):
        between = (following.steps_to(axis) or 0) - following.skip
    if between < 0:
        raise ValueError(
            f"history runs to {following.timestamps(-1, 0)[0]}, and given or totals starts at "
            f"{axis.timestamps(0, 1)[0]}. End the history before that."
        )
    check_conditioning_size(between, model)
    recent = np.asarray(history.values[:, -model.history_steps :])
    values = np.pad(recent, ((0, 0), (0, between), (0, 0)), constant_values=np.nan)
    return _on_axis(labelled, values, replace(following, skip=following.skip - recent.shape[1]))


class _Periods(NamedTuple):
    """The (C, P, K) values of periods, their labels, and the P + 1 steps between them."""

    values: Array
    labels: Sequence[object]
    edges: Array


def _periods(
    labelled: LabelledModel, argument: str, data: Data, axis: TimeAxis, length: int | None
) -> _Periods:
    """Find the steps of ``axis`` in each row of totals or means."""
    coarse = data.layout.time
    count = data.record.length
    values = data.record.load().values
    # The training data shows the pace, where a few given steps might not.
    fine = axis
    training = labelled.layout.time
    if len(axis.index) < len(training.index) and training.compares_with(axis):
        fine = replace(training, skip=training.steps_to(axis) or 0)

    if isinstance(coarse.index, pd.IntervalIndex):
        if fine.clock is None:  # The intervals count steps.
            fine = replace(fine, index=pd.RangeIndex(2), clock=Even(1))
        starts, stops = steps_in_intervals(coarse.index, fine, argument)
        # What lies between two intervals is a period without a value.
        between = np.flatnonzero(stops[:-1] < starts[1:]) + 1
        edges = np.append(np.insert(starts, between, stops[between - 1]), stops[-1])
        labels = np.insert(coarse.index.to_numpy(), between, "").tolist()
        return _Periods(np.insert(values, between, np.nan, axis=1), labels, edges)

    if coarse.clock is not None and not data.layout.time_is_assumed and axis.clock is not None:
        edges = edges_of_periods(coarse, fine, argument)
        if edges[-1] - edges[0] < count:
            raise ValueError(
                f"{argument} has shorter steps than the training data. Pass it over longer ones."
            )
        return _Periods(values, coarse.index, edges)

    if length is None or length % count:
        undated = "the model" if axis.clock is None else argument
        raise ValueError(
            f"The steps in each of the {count} rows of {argument} cannot be told, since {undated} "
            f"has no timestamps. Pass n_samples, as a multiple of {count}."
        )
    return _Periods(values, coarse.index, np.arange(count + 1) * (length // count))


def _as_totals(periods: dict[str, _Periods], first: int, closed: Array, names: Names) -> Totals:
    """Put the totals and the means together, with steps counted from ``first``."""
    values, labels, edges = next(iter(periods.values()))
    totals = Totals(values, edges - first, closed, labels)
    if "means" not in periods:
        return totals

    means = periods["means"]
    if not np.array_equal(means.edges, edges):
        raise ValueError("totals and means have different periods. Give both the same ones.")
    sums = means.values * totals.sizes[:, None]
    # The mean of whole numbers gives their sum back, but for rounding.
    sums = np.where(np.isclose(sums, np.rint(sums), rtol=_ROUNDING, atol=0), np.rint(sums), sums)
    of_means = ~np.isnan(sums).all(axis=(0, 1))
    if "totals" in periods:
        for column in np.flatnonzero(of_means & ~np.isnan(values).all(axis=(0, 1))).tolist():
            raise ValueError(f"totals and means both have {names.column(column)}. Keep one.")
    from_means = tuple(np.flatnonzero(of_means).tolist())
    return replace(totals, values=np.where(of_means, sums, values), from_means=from_means)


def _length(axis: TimeAxis, least: int, n_samples: int | None) -> int:
    if n_samples is None:
        return least
    length = next(axis.spans_of_rows(n_samples, n_samples)).stop
    if length < least:
        raise ValueError(
            f"n_samples={n_samples} ends before the {least} steps of given or totals do. Leave it "
            "out, or pass less of them."
        )
    return length
