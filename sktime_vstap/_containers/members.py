"""The series of a panel as one record: end to end, with a closed gap that no lag can cross."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._execution.chunks import ChunkedRecord
from .._math.data.seasons import StepSeasons
from .._math.data.times import StepTimes
from .._math.numerics.arrays import Array, Cached
from .._time.axis import TimeAxis
from .._types import Dims, Grid, TimeSeriesLike
from .layout import Layout
from .panel_forms import Panel, PanelForm, PanelLike, find_panel
from .reading import as_record, read


@dataclass(frozen=True)
class Members(Cached):
    """The ``form`` of a panel, the layout of each series, and the steps of ``gap`` after each."""

    form: PanelForm
    layouts: tuple[Layout, ...]
    gap: int

    @cached_property
    def spans(self) -> list[slice]:
        """The steps of each series in the joined record."""
        lengths = np.array([len(layout.time.index) for layout in self.layouts])
        starts = np.cumsum(lengths + self.gap) - lengths - self.gap
        return [
            slice(start, start + length) for start, length in zip(starts.tolist(), lengths.tolist())
        ]

    @property
    def longest(self) -> Layout:
        """The layout of the first of the longest series, which samples take."""
        return max(self.layouts, key=lambda layout: len(layout.time.index))

    def along_time(self, of_axis: Callable[[TimeAxis, slice], Array]) -> Array:
        """Join what a function gives for the steps of each series. Gaps repeat the last step."""
        parts = [of_axis(own.time, slice(0, len(own.time.index))) for own in self.layouts]
        padded = [np.concatenate([part, part[-1:].repeat(self.gap, axis=0)]) for part in parts]
        return np.concatenate(padded)[: self.spans[-1].stop]

    def joined(self, values: list[Array]) -> Array:
        """Join (..., n, K) values of each series, with NaN in the gaps."""
        first = values[0]
        joined = np.full((*first.shape[:-2], self.spans[-1].stop, first.shape[-1]), np.nan)
        for steps, own in zip(self.spans, values):
            joined[..., steps, :] = own
        return joined

    def record(self, joined: Array) -> ChunkedRecord:
        """Return the record of joined (C, n, K) values, in a single season."""
        closed = np.ones(joined.shape[1], bool)
        for steps, layout in zip(self.spans, self.layouts):
            closed[steps] = layout.time.is_closed(layout.time.index)
        return ChunkedRecord(joined, self.longest.names, StepSeasons.single(len(closed)), closed)

    def member(self, joined: Array, number: int) -> ChunkedRecord:
        """Return the record of one series."""
        return as_record(joined[:, self.spans[number]], self.layouts[number])

    def refill(self, X: PanelLike, joined: Array) -> PanelLike:
        """Return a panel like ``X``, which these were read from, with other values."""
        parts = zip(self.layouts, self.form.split(X), self.spans)
        return self.form.join([own.refill(one, joined[:, steps]) for own, one, steps in parts], X)


@dataclass(frozen=True)
class JoinedTimes(Cached):
    """The times of joined series, given how to find those ``along`` any one axis."""

    members: Members
    along: Callable[[TimeAxis], StepTimes]

    def elapsed(self, steps: slice) -> Array:
        """Count from the first step of the training data."""
        return self._elapsed[steps]

    def positions(self, steps: slice) -> Array:
        """Return how far each step is through each cycle."""
        return self._positions[steps]

    @cached_property
    def _elapsed(self) -> Array:
        return self.members.along_time(lambda axis, steps: self.along(axis).elapsed(steps))

    @cached_property
    def _positions(self) -> Array:
        return self.members.along_time(lambda axis, steps: self.along(axis).positions(steps))


def series_starts(members: Members | None) -> tuple[int, ...]:
    """Return the step at which each series of a record begins."""
    return (0,) if members is None else tuple(steps.start for steps in members.spans)


def count_series(members: Members | None) -> float:
    """Count the series of a record, each by its share of the longest."""
    if members is None:
        return 1
    return sum(len(own.time.index) for own in members.layouts) / len(members.longest.time.index)


def read_members(
    panel: Panel,
    gap: int,
    time_dim: Hashable | None,
    independent_dims: Dims | None = None,
    like: Layout | None = None,
    keep_blank: bool = False,
) -> tuple[ChunkedRecord, Members]:
    """Read each series, like the training data or else like the first, and join them."""
    values = []
    layouts: list[Layout] = []
    # A column may be empty in one series and not in the next, unless the model has none for it.
    keep_empty = like is None or like.value_labels == like.names.variables
    for number, series in enumerate(panel.series):
        try:
            record, layout = read(
                series,
                time_dim,
                independent_dims,
                like=like,
                keep_empty=keep_empty,
                keep_blank=keep_blank,
            )
        except ValueError as error:
            raise ValueError(f"Series {number} of X: {error}") from error
        like = like or layout
        if not (like.same_variables(layout) and like.same_cells(layout)):
            raise ValueError(
                f"Series {number} of X has the variables {list(layout.names.variables[:6])}, where "
                f"{list(like.names.variables[:6])} are expected. Give all series the same ones, "
                "with time down the rows."
            )
        values.append(record.load().values)
        layouts.append(layout)
    members = Members(panel.form, tuple(layouts), gap)
    return members.record(members.joined(values)), members


def read_training(
    X: TimeSeriesLike,
    gap: int,
    time_dim: Hashable | None,
    instance_dim: Hashable | None,
    independent_dims: Dims | None,
    keep_blank: bool,
    keep_lazy: bool,
) -> tuple[ChunkedRecord, Layout, Members | None]:
    """Read a series, or a panel with ``gap`` steps between its members."""
    panel = find_panel(X, time_dim, instance_dim)
    if panel is not None:
        record, members = read_members(panel, gap, time_dim, independent_dims, None, keep_blank)
        return record, members.longest, members
    if instance_dim is not None:
        dims = list(X.dims) if isinstance(X, Grid) else f"none, being a {type(X).__name__}"
        raise ValueError(
            f"instance_dim={instance_dim!r} is not a dimension of X, which has {dims}. "
            "Name one of them, or leave instance_dim=None."
        )
    return *read(X, time_dim, independent_dims, keep_blank=keep_blank, keep_lazy=keep_lazy), None


def read_joined(
    X: TimeSeriesLike,
    gap: int,
    time_dim: Hashable | None,
    instance_dim: Hashable | None = None,
    keep_empty: bool = True,
) -> ChunkedRecord:
    """Read a series or a panel, for statistics that look back ``gap`` steps at most."""
    panel = find_panel(X, time_dim, instance_dim)
    if panel is None:
        return read(X, time_dim, allow_flat=True, keep_empty=keep_empty)[0]
    return read_members(panel, gap, time_dim)[0]
