"""DataArrays and Datasets: the layout, and the way back from arrays."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.chunks import MaybeLazy, rechunked
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.placement import read_time
from .._time.source import Source
from .._types import Grid, TimeSeriesLike
from .dtypes import Dtype, output_dtype
from .layout import REALIZATION, Layout

#: The key of a DataArray while it is held in a Dataset. Its own name may be None, or taken.
VALUES = "__values__"


@dataclass(frozen=True)
class Field:
    """One modelled data variable.

    ``inner`` has the sizes of its dimensions that are neither time nor cells, in the order in
    which they are flattened.
    """

    name: Hashable
    dims: tuple[Hashable, ...]
    inner: dict[Hashable, int]
    dtype: np.dtype
    attrs: dict[Hashable, object]

    @property
    def width(self) -> int:
        """The number of variables that it flattens to."""
        return prod(self.inner.values())


@dataclass(frozen=True)
class GridLayout(Layout):
    """A Dataset or, if ``single``, a DataArray.

    ``skeleton`` holds all that is not modelled: coordinates, attributes, and bounds such as
    ``time_bounds``. ``empty`` marks the flattened values, (C, all variables), that are always NaN.
    Variables empty in every cell are left out of the model, and the other empty ones are modelled
    as zero.
    """

    time_dim: Hashable
    fields: tuple[Field, ...]
    skeleton: xr.Dataset
    empty: Array
    single: bool
    time_bounds: Hashable | None

    @property
    def time_comes_first(self) -> bool:
        """Whether time is the first dimension, along which scikit-learn splits."""
        return self.fields[0].dims[0] == self.time_dim

    @property
    def time_is_assumed(self) -> bool:
        """Whether nothing but its position says that the time dimension is one."""
        return self.time_dim != "time" and self.time.clock is None

    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each field."""
        return [
            output_dtype(field.dtype, integer_ranges[variables])
            for field, _, variables in self._flattened_fields()
        ]

    def dtypes_of_variables(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each variable's field."""
        of_field = zip(self.dtypes(integer_ranges), self._flattened_fields())
        return [dtype for dtype, (_, empty, _) in of_field for own in empty.T if not own.all()]

    def wrap(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Unflatten each field. ``values`` may be a dask array."""
        return self._fill(self._skeleton_at(timestamps), values, integer_ranges, stacked)

    wrap_lazy = wrap

    def wrap_like(self, X: TimeSeriesLike, values: MaybeLazy, integer_ranges: Array) -> Grid:
        """Fill X's own coordinates."""
        skeleton = self.skeleton.copy(deep=True)
        return self._fill(skeleton, self.steps_to_rows(values), integer_ranges, stacked=False)

    def label_variables(self, values: Array, dim: str) -> Grid:
        """Put ``dim`` in the place of time, and leave out the attributes of the values."""
        skeleton = self.skeleton.copy(deep=True).drop_dims([self.time_dim], errors="ignore")
        fractions = np.full((values.shape[1], 2), np.nan)
        filled = self._fill(skeleton, values[None, None], fractions, stacked=False)
        labelled = filled.rename({self.time_dim: dim}).assign_coords({dim: np.arange(len(values))})
        return labelled.drop_attrs(deep=False)

    def same_cells(self, other: Layout) -> bool:
        """Compare their coordinates too, where both have some."""
        if not super().same_cells(other):
            return False
        if not isinstance(other, GridLayout):
            return True
        ours = self.skeleton.indexes
        theirs = other.skeleton.indexes
        shared = [dim for dim in self.names.cell_dims if dim in ours and dim in theirs]
        return all(ours[dim].equals(theirs[dim]) for dim in shared)

    def advice(self) -> str:
        """Name the trap of cross-validating a (variable, time) array."""
        if self.time_comes_first:
            return super().advice()
        return (
            f"Cross-validation splits the first dimension, which here is not {self.time_dim!r}: "
            f"pass X.transpose({self.time_dim!r}, ...). Otherwise: {super().advice()}"
        )

    def _flattened_fields(self) -> Iterator[tuple[Field, Array, Array]]:
        """Yield each field with its part of ``empty``, and the model's variable for each column."""
        variable = np.maximum(np.cumsum(~self.empty.all(axis=0)) - 1, 0)
        start = 0
        for field in self.fields:
            own = slice(start, start + field.width)
            yield field, self.empty[:, own], variable[own]
            start = own.stop

    def _fill(
        self, dataset: xr.Dataset, values: MaybeLazy, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Add the fields to a skeleton."""
        count, _, length, _ = values.shape
        cells = dict(zip(self.names.cell_dims, self.names.cell_shape))
        dtypes = self.dtypes(integer_ranges)
        for (field, empty, variables), dtype in zip(self._flattened_fields(), dtypes):
            if empty.any():
                data = _masked(values[..., variables], empty, dtype.type(np.nan))
            else:
                data = values[..., variables[0] : variables[-1] + 1]
            if data.dtype != dtype:
                data = data.astype(dtype)
            sizes = {REALIZATION: count, **cells, self.time_dim: length, **field.inner}
            data = _in_whole_rows(data, field).reshape(tuple(sizes.values()))
            variable = xr.Variable(tuple(sizes), data, deepcopy(field.attrs))
            variable = variable.transpose(REALIZATION, *field.dims)
            if not stacked:
                variable = variable[0]
            dataset[VALUES if self.single else field.name] = variable
        if stacked:
            dataset = dataset.assign_coords({REALIZATION: np.arange(count)})
        if not self.single:
            return dataset
        array = dataset[VALUES]
        array.name = self.fields[0].name
        return array

    def _skeleton_at(self, timestamps: pd.Index) -> xr.Dataset:
        """Move the skeleton to other timestamps. Past the record, only bounds are extended."""
        skeleton = self.skeleton.copy(deep=True)
        dim = self.time_dim
        if dim not in skeleton.dims:
            return skeleton
        with suppress(OverflowError, ValueError):  # The timestamps may not fit the record's unit.
            rows = skeleton.get_index(dim).get_indexer(timestamps)
            if rows.min() >= 0:
                return skeleton.isel({dim: rows})

        moved = skeleton.drop_dims([dim])
        if dim not in skeleton.coords:
            return moved
        moved = moved.assign_coords({dim: (dim, timestamps.rename(dim), skeleton[dim].attrs)})
        name = self.time_bounds
        if name not in skeleton.variables:
            return moved
        try:
            moved[name] = self._bounds_at(skeleton[name].variable, timestamps)
        except ValueError:
            moved[dim].attrs.pop("bounds", None)
            return moved
        return moved.set_coords({name} & set(skeleton.coords))

    def _bounds_at(self, bounds: xr.Variable, timestamps: pd.Index) -> xr.Variable:
        """Continue each side of the time bounds by its own clock. Raises if it has none."""
        source = Source.dimension(self.time_dim)
        axis, steps = read_time(timestamps, source, self.time)
        first = self.time.steps_to(axis) if self.time.compares_with(axis) else 0
        if first is None:
            raise ValueError("the timestamps lie between the record's")
        time_last = bounds.transpose(..., self.time_dim)
        sides = [
            _continued(xr.IndexVariable("time", side).to_index(), source, first, steps)
            for side in time_last.to_numpy()
        ]
        return xr.Variable(time_last.dims, np.stack(sides), bounds.attrs).transpose(*bounds.dims)


def _masked(data: MaybeLazy, empty: Array, blank: np.generic) -> MaybeLazy:
    """Blank the (C, K) ``empty`` columns of (M, C, n, K) data. The mask takes their chunks."""
    mask: MaybeLazy = empty[:, None]
    if not isinstance(data, np.ndarray):
        mask = rechunked(np.asarray(mask, like=data), (data.chunks[1], -1, data.chunks[3]))
    return np.where(mask, blank, data)


def _in_whole_rows(data: MaybeLazy, field: Field) -> MaybeLazy:
    """Make lazy chunks of a field's columns equal, and whole along all but its first dimension."""
    if isinstance(data, np.ndarray) or len(data.chunks[-1]) == 1:
        return data
    row = prod(list(field.inner.values())[1:])
    return rechunked(data, {-1: row * max(max(data.chunks[-1]) // row, 1)})


def _continued(labels: pd.Index, source: Source, first: int, steps: Array) -> Array:
    """Return the timestamps that lie ``first + steps`` after the first of ``labels``."""
    axis: TimeAxis = read_time(labels, source)[0]
    stop = first + int(steps.max()) + 1
    return axis.reaching(stop).timestamps(first, stop)[steps].to_numpy()
