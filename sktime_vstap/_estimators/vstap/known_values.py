"""Read a history, given values, totals and means, and put them on one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..._arguments import check_integer
from ..._containers.labelled_model import LabelledModel
from ..._containers.layout import Layout
from ..._containers.other_frames import as_pandas
from ..._containers.panel_forms import LongTable, is_panel
from ..._containers.partial import with_all_variables, with_intervals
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
from ..._math.stages.labels import label_sets
from ..._time.axis import TimeAxis
from ..._time.clocks.even import Even
from ..._time.coarser import steps_in_periods
from ..._time.placement import IrregularTimeError
from ..._time.start import Start, starting_at
from ..._types import TimeSeriesLike
from .entities import attributes_of, entities_of

#: The relative rounding error that is allowed in a sum that is computed as mean times count.
_ROUNDING = 1e-12

_OF_IRREGULAR_PERIODS = (
    "The timestamps of {} are irregular, so they do not tell where the last period ends. Give it "
    "an IntervalIndex, such as pd.IntervalIndex.from_breaks(readings, closed='left')."
)


class Data(NamedTuple):
    """An argument such as ``given``, after reading: its values and its labels."""

    record: ChunkedRecord
    layout: Layout


class Arguments(NamedTuple):
    """The arguments of ``sample`` that set the time steps of a draw and its known values."""

    n_samples: int | None = None
    start: Start | None = None
    history: Data | None = None
    given: Data | None = None
    totals: Data | None = None
    means: Data | None = None
    #: The (C, 1, K) static values that ``given`` fixes, if it has nothing else.
    attributes: Array | None = None

    @property
    def are_of_one_series(self) -> bool:
        """Whether there is a history, or values or sums at given times. These fix one entity."""
        return bool(self.history or self.given or self.over_periods)

    @property
    def over_periods(self) -> dict[str, Data]:
        """The totals and the means, if there are any, by the name of the argument."""
        both = {"totals": self.totals, "means": self.means}
        return {name: data for name, data in both.items() if data is not None}


@dataclass(frozen=True)
class Conditions:
    """The time ``axis`` of a draw, and the values that are known before and during it.

    ``history`` has the steps just before the draw. With given values or totals, ``length`` is the
    number of steps N to draw, and ``given`` is (C, N, K), with NaN for the values to be drawn.
    Otherwise both are None. ``totals`` includes any means, converted to sums.
    """

    axis: TimeAxis
    length: int | None = None
    history: Record | None = None
    given: Record | None = None
    totals: Totals | None = None

    def without_blanks(self) -> Self:
        """Drop the history, given values or totals if all NaN, so that they do not change the draw.

        The axis and the length are kept.
        """
        history, given, totals = (
            None if part is None or np.isnan(part.values).all() else part
            for part in (self.history, self.given, self.totals)
        )
        # A draw with totals needs ``given`` for its steps, even if that is all NaN.
        given = given if totals is None else self.given
        return replace(self, history=history, given=given, totals=totals)  # type: ignore[arg-type]

    def widened(self, integer_ranges: Array) -> Array:
        """Return the (K, 2) ``integer_ranges``, widened to include the given values and totals.

        The ranges decide the output's dtypes. A variable's range becomes NaN if any of its known
        values has a fraction.
        """
        ranges = integer_ranges.copy()
        for known in self.given, self.totals:
            if known is not None:
                values = np.nan_to_num(known.values.reshape(-1, len(ranges)))
                # The total of a 0/1 variable may exceed 1 although no step does. So keep only its
                # fractional part.
                if known is self.totals:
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
    """Check and read the arguments of ``sample`` that set its time steps and known values.

    ``read_like_training`` is the estimator's method ``_read_like_training``. A history must have
    all the variables. The other arguments may leave some out, and these become NaN.
    """
    training = labelled.layout

    def read_partial(X: TimeSeriesLike, like: Layout, argument: str) -> Data:
        completed = with_all_variables(_one_series(X, labelled, argument), like, argument)
        return Data(*read_like_training(completed, argument, like, keep_blank=True))

    check_integer("n_samples", n_samples, 1, or_none=True)
    arguments = Arguments(n_samples, start)
    if history is not None:
        past = Data(*read_like_training(_one_series(history, labelled, "history"), "history"))
        arguments = arguments._replace(history=past)
    if (attributes := attributes_of(given, labelled, history)) is not None:
        arguments = arguments._replace(attributes=attributes)
    elif given is not None:
        arguments = arguments._replace(given=read_partial(given, training, "given"))
    # Totals and means have longer time steps, so read them without the training data's clock.
    untimed = replace(training, time=replace(training.time, clock=None))
    for name, X in ("totals", totals), ("means", means):
        if X is not None:
            if labelled.model.overall.process.has_entities:
                raise ValueError(
                    f"{name} cannot be combined with random_effects=True. Fit a model without it "
                    "to the entity whose sums you have."
                )
            X = with_intervals(X, training)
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
    """Return X with time along its rows, or raise if it is a panel.

    A 2-D array is transposed if the model was fitted to a panel that had time last.
    """
    form = labelled.members.form
    if is_panel(X, getattr(form, "dim", form.name if isinstance(form, LongTable) else None)):
        raise ValueError(
            f"{argument} is a panel, which only sample takes, and only if history or given is one. "
            "Draw for each series in turn, with a random_state of its own."
        )
    if isinstance(form, LongTable) and isinstance(frame := as_pandas(X), pd.DataFrame):
        if form.time in frame.columns:
            return frame.set_index(form.time)
        if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
            return frame.set_axis(labelled.layout.time.timestamps(0, len(frame)))
    if not labelled.members.is_panel or is_labelled(X) or np.ndim(X) != 2:
        return X
    return form.alone(np.asanyarray(X))


def find_conditions(labelled: LabelledModel, arguments: Arguments) -> Conditions:
    """Decide the time axis of a draw, and place the known values on it.

    The draw starts at ``start``, or after the history, or by default where the training data does.
    Given values and totals that have timestamps override this, and the draw covers them all.
    """
    n_samples, start, history, given, *_ = arguments
    _check_start_is_free(arguments)
    axis = labelled.layout.time
    if entities := entities_of(labelled):
        axis = replace(axis, skip=entities.first)
    if start is not None:
        axis = starting_at(axis, start)
    if history is not None:
        axis = _axis_after(labelled, history.layout)
    after_history = axis

    # The ranges of steps that the given values and the periods cover. Step 0 is the first given
    # step if those have timestamps, and periods may start before it.
    covered = []
    if given is not None:
        covered.append(range(given.record.length))
        if given.layout.time.clock is not None:
            axis = given.layout.time
    periods = {
        name: _periods(labelled, name, data, axis, len(covered[0]) if covered else n_samples)
        for name, data in arguments.over_periods.items()
    }
    covered += [range(each.edges[0], each.edges[-1]) for each in periods.values()]
    span = None
    if covered:
        span = range(min(steps.start for steps in covered), max(steps.stop for steps in covered))
        axis = replace(axis, skip=axis.skip + span.start)

    past = None
    if history is not None:
        past = _recent(labelled, history.record, after_history, axis)
    if arguments.attributes is not None:  # A static value holds before the draw as well.
        past = _on_axis(labelled, arguments.attributes, replace(axis, skip=axis.skip - 1))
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
    """Raise if a direction, or a column of labels, has totals or means."""
    kinds = {stage.column: "an Angle, and directions" for stage in stages.all_of(Direction)}
    kinds |= {each.column: "Categorical, and labels" for each in label_sets(stages)}
    for column, kind in kinds.items():
        if not np.isnan(totals.values[..., column]).all():
            raise ValueError(
                f"{argument} has {totals.names.column(column)}, which kinds makes {kind} do not "
                f"add up. Leave it out of {argument}."
            )


def _check_start_is_free(arguments: Arguments) -> None:
    """Raise if ``start`` is passed with another argument that fixes where samples start."""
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
    """Return the record of (C, steps, K) ``values`` on ``axis``, with its seasons and cycles."""
    record = ChunkedRecord(values, labelled.layout.names, StepSeasons.single(values.shape[1]))
    return labelled.calendar.locate_on(record, axis).load()


def _axis_after(labelled: LabelledModel, history: Layout) -> TimeAxis:
    """Return the time axis whose step 0 comes just after the history."""
    if history.time.clock is None and len(labelled.layout.time.index):
        # Rows without timestamps are taken to end where the training data does.
        return labelled.layout.time.following()
    return history.time.following()


def _recent(
    labelled: LabelledModel, history: ChunkedRecord, following: TimeAxis, axis: TimeAxis
) -> Record:
    """Return the part of ``history`` to condition on, as a record that ends just before the draw.

    That is its last ``history_steps`` steps, followed by NaN for any steps between it and the draw.
    ``following`` is the axis that starts just after the history, and ``axis`` is that of the draw.
    """
    model = labelled.model.overall
    if history.length < model.process.order and not model.process.has_entities:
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
    """The (C, P, K) totals or means of P periods, their labels, and their (P + 1,) ``edges``.

    Period i has the steps from ``edges[i]`` up to, but not including, ``edges[i + 1]``.
    """

    values: Array
    labels: Sequence[object]
    edges: Array


def _periods(
    labelled: LabelledModel, argument: str, data: Data, axis: TimeAxis, length: int | None
) -> _Periods:
    """Find the steps of ``axis`` that each row of totals or means covers.

    The rows may be labelled by intervals or by regular timestamps. Otherwise they divide ``length``
    steps equally. ``argument`` is "totals" or "means", for error messages.
    """
    coarse = data.layout.time
    count = data.record.length
    values = data.record.load().values
    # Use the training axis, shifted to the same start, if it is longer. A few given steps may not
    # show the spacing of the timestamps.
    fine = axis
    training = labelled.layout.time
    if len(axis.index) < len(training.index) and training.compares_with(axis):
        fine = replace(training, skip=training.steps_to(axis) or 0)

    has_intervals = isinstance(coarse.index, pd.IntervalIndex)
    has_timestamps = coarse.clock is not None and not data.layout.time_is_assumed
    if has_intervals or (has_timestamps and axis.clock is not None):
        if fine.clock is None:  # The intervals count steps.
            fine = replace(fine, index=pd.RangeIndex(2), clock=Even(1))
        starts, stops = steps_in_periods(coarse, fine, argument)
        if stops[-1] - starts[0] < count and np.nan_to_num(values[:, starts == stops]).any():
            raise ValueError(
                f"{argument} has shorter steps than the training data. Pass it over longer ones."
            )
        # The steps between two intervals become a period whose value is NaN.
        between = np.flatnonzero(stops[:-1] < starts[1:]) + 1
        edges = np.append(np.insert(starts, between, stops[between - 1]), stops[-1])
        # A period is named by its start. For a gap, that of the next one stands in.
        labels = coarse.index.left if has_intervals else coarse.index
        named = np.insert(np.arange(count), between, between)
        return _Periods(np.insert(values, between, np.nan, axis=1), labels[named], edges)

    if length is None or length % count:
        undated = "the model" if axis.clock is None else argument
        raise ValueError(
            f"The steps in each of the {count} rows of {argument} cannot be told, since {undated} "
            f"has no timestamps. Pass n_samples, as a multiple of {count}."
        )
    return _Periods(values, coarse.index, np.arange(count + 1) * (length // count))


def _as_totals(periods: dict[str, _Periods], first: int, closed: Array, names: Names) -> Totals:
    """Merge the totals and the means in ``periods`` into one set of sums.

    ``first`` is the step at which the draw starts, and becomes step 0. ``closed`` is an (N,) mask
    of the draw's closed steps, which do not count in a mean.
    """
    values, labels, edges = next(iter(periods.values()))
    totals = Totals(values, edges - first, closed, labels)
    if "means" not in periods:
        return totals

    means = periods["means"]
    if not np.array_equal(means.edges, edges):
        raise ValueError("totals and means have different periods. Give both the same ones.")
    sums = means.values * totals.sizes[:, None]
    # A mean of integers times its count is an integer, apart from rounding error. Remove that.
    sums = np.where(np.isclose(sums, np.rint(sums), rtol=_ROUNDING, atol=0), np.rint(sums), sums)
    of_means = ~np.isnan(sums).all(axis=(0, 1))
    if "totals" in periods:
        for column in np.flatnonzero(of_means & ~np.isnan(values).all(axis=(0, 1))).tolist():
            raise ValueError(f"totals and means both have {names.column(column)}. Keep one.")
    from_means = tuple(np.flatnonzero(of_means).tolist())
    return replace(totals, values=np.where(of_means, sums, values), from_means=from_means)


def _length(axis: TimeAxis, least: int, n_samples: int | None) -> int:
    """Return the number of steps to draw: enough for ``n_samples`` rows, or by default ``least``.

    ``least`` is the number that the given values and totals cover. Raises if ``n_samples`` gives
    fewer.
    """
    if n_samples is None:
        return least
    length = next(axis.spans_of_rows(n_samples, n_samples)).stop
    if length < least:
        raise ValueError(
            f"n_samples={n_samples} ends before the {least} steps of given or totals do. Leave it "
            "out, or pass less of them."
        )
    return length
