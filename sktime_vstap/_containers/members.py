"""The series of an input as one record: end to end, with a closed gap that no lag can cross.

A single series is a panel of one, and has no gap.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._execution.chunks import ChunkedRecord, MaybeLazy
from .._math.data.seasons import StepSeasons
from .._math.numerics.arrays import Array, Cached
from .._time.joined import JoinedAxes
from .._types import Dims, Grid, TimeSeriesLike
from ..exceptions import warn
from ..kinds import Categorical
from .coding import Coding, are_numbers, find_coding
from .layout import Layout
from .long_tables import read_long_table
from .other_frames import as_pandas
from .panel_forms import (
    LongTable,
    Panel,
    PanelForm,
    PanelLike,
    Single,
    find_panel,
    is_list_of_series,
    is_long_table,
    is_panel,
)
from .reading import as_record, read

#: The most labels that an error message lists.
_LABELS_SHOWN = 20


@dataclass(frozen=True)
class Members(Cached):
    """The ``form`` of an input, the layout of each of its series, and the ``gap`` between two."""

    form: PanelForm
    layouts: tuple[Layout, ...]
    gap: int = 0

    @classmethod
    def of_one(cls, layout: Layout) -> Self:
        """Describe an input that is a single series."""
        return cls(Single(), (layout,))

    @property
    def is_panel(self) -> bool:
        """Whether the input came as a panel, even one of one series."""
        return not isinstance(self.form, Single)

    @cached_property
    def longest(self) -> Layout:
        """The layout of the first of the longest series, which samples take."""
        return max(self.layouts, key=lambda layout: len(layout.time.index))

    @property
    def length(self) -> int:
        """The number of steps of the longest series."""
        return len(self.longest.time.index)

    @cached_property
    def time(self) -> JoinedAxes:
        """The time axes of the series, end to end."""
        axes = tuple(layout.time for layout in self.layouts)
        return JoinedAxes(axes, tuple(len(axis.index) for axis in axes), self.gap)

    def joined(self, values: list[MaybeLazy]) -> MaybeLazy:
        """Join the (..., n, K) values of each series, with NaN in the gaps."""
        first, *others = values
        if not others:  # It is not copied, and may stay lazy.
            return first
        joined = np.full((*first.shape[:-2], self.time.spans[-1].stop, first.shape[-1]), np.nan)
        for steps, series in zip(self.time.spans, values):
            joined[..., steps, :] = series
        return joined

    def record(self, joined: MaybeLazy) -> ChunkedRecord:
        """Return the record of joined (C, n, K) values, in a single season."""
        closed = self.time.along_time(lambda axis, _: axis.is_closed(axis.index), in_gaps=True)
        names, seasons = self.longest.names, StepSeasons.single(len(closed))
        starts = tuple(steps.start for steps in self.time.spans)
        return ChunkedRecord(
            joined, names, seasons, closed if closed.any() else None, starts=starts
        )

    def part(self, joined: Array, numbers: Array) -> tuple[ChunkedRecord, Self]:
        """Return the record and the members of some series, given the joined (C, n, K) values."""
        members = replace(self, layouts=tuple(self.layouts[k] for k in numbers))
        values = members.joined([joined[:, self.time.spans[k]] for k in numbers])
        return members.record(values), members

    def member(self, joined: MaybeLazy, number: int) -> ChunkedRecord:
        """Return the record of one series, given the joined (C, n, K) values."""
        return as_record(joined[:, self.time.spans[number]], self.layouts[number])

    def refill(self, X: PanelLike, joined: Array) -> PanelLike:
        """Return an input like ``X``, which these were read from, with other joined values."""
        parts = zip(self.layouts, self.form.split(X), self.time.spans)
        series = [layout.refill(original, joined[:, steps]) for layout, original, steps in parts]
        return self.form.join(series, X)


def read_members(
    X: TimeSeriesLike,
    gap: int,
    time_dim: Hashable | None,
    instance_dim: Hashable | None = None,
    independent_dims: Dims | None = None,
    keep_blank: bool = False,
    coding: Coding | None = None,
    like: Layout | None = None,
    **for_one_series: Any,
) -> tuple[ChunkedRecord, Members]:
    """Read a series, or a panel with ``gap`` steps between its series.

    The gap must be at least the longest lag that will be looked at. The later arguments are those
    of :func:`read`, and ``for_one_series`` applies to a single series alone.
    """
    coding = coding or (like.coding if like else {})
    if is_long_table(X, instance_dim) and independent_dims is None:
        form = LongTable.of(X, instance_dim, time_dim)
        keep_empty = like is not None and like.value_labels == like.names.variables
        values, layouts = read_long_table(as_pandas(X), form, gap, coding, like, keep_empty)
        members = Members(form, layouts, gap)
        _check_same_variables(like or members.longest, members.longest, "X")
        record = members.record(values)
        record.load().check_finite()
        return record, members
    panel = find_panel(X, time_dim, instance_dim)
    if panel is not None:
        return read_panel(panel, gap, time_dim, independent_dims, like, keep_blank, coding)
    options = {"keep_blank": keep_blank, "coding": coding, "like": like, **for_one_series}
    record, layout = read(X, time_dim, independent_dims, **options)
    return record, Members.of_one(layout)


def coding_of(
    X: Any, time_dim: Hashable | None, instance_dim: Hashable | None, kinds: object
) -> Coding:
    """Return the labels of the columns of a series or a panel, as :func:`find_coding` does.

    ``kinds`` is the user's argument, which may name columns as ``Categorical``. If it is "choose",
    any text is read as labels.
    """
    frames = []
    for item in X if is_list_of_series(X) else [X]:
        item = as_pandas(item)
        if isinstance(item, pd.Series):
            frames.append(item.to_frame().set_axis(pd.Index([item.name], dtype=object), axis=1))
        elif isinstance(item, pd.DataFrame):
            frames.append(item)
    if is_long_table(X, instance_dim):
        form = LongTable.of(X, instance_dim, time_dim)
        frames = [frames[0].drop(columns=[form.name, form.time])]
    if isinstance(kinds, Mapping):
        named = [label for label, kind in kinds.items() if isinstance(kind, Categorical)]
        return find_coding(frames, named)
    return find_coding(frames, takes_text=isinstance(kinds, str | Categorical))


def read_training(
    X: TimeSeriesLike, params: Mapping[str, Any], keep_blank: bool, keep_lazy: bool
) -> tuple[ChunkedRecord, Members]:
    """Read training data, with no gap, along the dimensions that an estimator's ``params`` name."""
    time_dim, instance_dim, cell_dims = map(
        params.get, ["time_dim", "instance_dim", "independent_dims"]
    )
    if instance_dim is not None and not is_panel(X, instance_dim):
        has = f"none, being a {type(X).__name__}"
        if isinstance(X, Grid | pd.DataFrame):
            has = str(list(X.dims if isinstance(X, Grid) else X.columns)[:_LABELS_SHOWN])
        raise ValueError(
            f"instance_dim={instance_dim!r} is not a dimension or a column of X, which has {has}. "
            "Name one of them, or leave instance_dim=None."
        )
    coding = coding_of(X, time_dim, instance_dim, params.get("kinds"))
    if params["method"] != "quantile" or params["calibrate"]:  # These exclude kinds.
        for label in [k for k, labels in coding.items() if are_numbers(labels)]:
            warn(
                f"Column {label!r} has the dtype 'category', but is fitted as numbers, since "
                "labels need method='quantile' and no calibrate. Set those, or convert it."
            )
            coding = {k: own for k, own in coding.items() if k != label}
    dims = time_dim, instance_dim, cell_dims
    return read_members(X, 0, *dims, keep_blank, coding, keep_lazy=keep_lazy)


def read_panel(
    panel: Panel,
    gap: int,
    time_dim: Hashable | None,
    independent_dims: Dims | None = None,
    like: Layout | None = None,
    keep_blank: bool = False,
    coding: Coding | None = None,
) -> tuple[ChunkedRecord, Members]:
    """Read each series of a panel like the training data, or else like the first, and join them."""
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
                coding=coding,
            )
        except ValueError as error:
            raise ValueError(f"Series {number} of X: {error}") from error
        like = like or layout
        _check_same_variables(like, layout, f"Series {number} of X")
        values.append(record.load().values)
        layouts.append(layout)
    members = Members(panel.form, tuple(layouts), gap)
    return members.record(members.joined(values)), members


def _check_same_variables(like: Layout, layout: Layout, subject: str) -> None:
    """Raise unless ``layout`` has the variables and cells of ``like``. ``subject`` names it."""
    if not (like.same_variables(layout) and like.same_cells(layout)):
        raise ValueError(
            f"{subject} has the variables {list(layout.names.variables[:6])}, where "
            f"{list(like.names.variables[:6])} are expected. Give all series the same ones, "
            "with time down the rows."
        )
