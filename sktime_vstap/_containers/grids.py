"""The layout of a DataArray or Dataset, which turns arrays back into one."""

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

#: The name under which a DataArray is held in a Dataset. Its real name may be None, or already
#: used.
VALUES = "__values__"


@dataclass(frozen=True)
class Field:
    """One data variable of an xarray object that is modelled.

    ``dims`` lists all its dimensions in their original order. ``inner`` has the sizes of those that
    are neither time nor cells, in the order in which they are flattened to columns.
    """

    name: Hashable
    dims: tuple[Hashable, ...]
    inner: dict[Hashable, int]
    dtype: np.dtype
    attrs: dict[Hashable, object]

    @property
    def width(self) -> int:
        """The number of columns that the field flattens to."""
        return prod(self.inner.values())


@dataclass(frozen=True)
class GridLayout(Layout):
    """The layout of a Dataset or DataArray.

    Attributes
    ----------
    time_dim : hashable
        The name of the time dimension.
    fields : tuple of Field
        The modelled data variables, in the order of their flattened columns.
    skeleton : Dataset
        Everything that is not modelled: coordinates, attributes and bounds.
    empty : ndarray of shape (C, columns)
        Marks the series that are all NaN, or nearly. A column that is empty in every cell is left
        out of the model's K variables. The other empty series are modelled as zero.
    single : bool
        Whether the input was a DataArray.
    time_bounds : hashable or None
        The name of the bounds of the time coordinate.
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
        """Whether the time dimension has neither the name "time" nor timestamps to confirm it."""
        return self.time_dim != "time" and self.time.clock is None

    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each field."""
        return [
            output_dtype(field.dtype, integer_ranges[variables])
            for field, _, variables in self._flattened_fields()
        ]

    def dtypes_of_variables(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each of the K variables, which is that of its field."""
        per_field = zip(self.dtypes(integer_ranges), self._flattened_fields())
        return [
            dtype for dtype, (_, empty, _) in per_field for column in empty.T if not column.all()
        ]

    def wrap(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Return (M, C, N, K) values, which may be a dask array, as an xarray object."""
        return self._fill(self._skeleton_at(timestamps), values, integer_ranges, stacked)

    wrap_lazy = wrap

    def wrap_like(self, X: TimeSeriesLike, values: MaybeLazy, integer_ranges: Array) -> Grid:
        """Return (1, C, n, K) values on the coordinates of ``X``, row for row."""
        skeleton = self.skeleton.copy(deep=True)
        return self._fill(skeleton, self.steps_to_rows(values), integer_ranges, stacked=False)

    def label_variables(self, values: Array, dim: str) -> Grid:
        """Return (E, K) numbers that describe the variables, such as loadings, on the grid.

        A dimension ``dim`` of length E replaces time. The top-level attributes are dropped, since
        they describe the data.
        """
        skeleton = self.skeleton.copy(deep=True).drop_dims([self.time_dim], errors="ignore")
        no_integer_ranges = np.full((values.shape[1], 2), np.nan)
        filled = self._fill(skeleton, values[None, None], no_integer_ranges, stacked=False)
        labelled = filled.rename({self.time_dim: dim}).assign_coords({dim: np.arange(len(values))})
        return labelled.drop_attrs(deep=False)

    def label_rows(self, X: TimeSeriesLike, numbers: Array) -> Grid:
        """Return the (rows,) ``numbers`` as a DataArray along time."""
        dim = self.time_dim
        coords = {dim: self.skeleton[dim].variable} if dim in self.skeleton.coords else {}
        return xr.DataArray(numbers, coords, [dim])

    def same_cells(self, other: Layout) -> bool:
        """Return whether the cells agree in shape, and in the coordinates that both inputs have."""
        if not super().same_cells(other):
            return False
        if not isinstance(other, GridLayout):
            return True
        indexes = self.skeleton.indexes
        other_indexes = other.skeleton.indexes
        shared = [dim for dim in self.names.cell_dims if dim in indexes and dim in other_indexes]
        return all(indexes[dim].equals(other_indexes[dim]) for dim in shared)

    def advice(self) -> str:
        """Return advice on mismatched variables, which may come from splitting along them."""
        if self.time_comes_first:
            return super().advice()
        return (
            f"Cross-validation splits the first dimension, which here is not {self.time_dim!r}: "
            f"pass X.transpose({self.time_dim!r}, ...). Otherwise: {super().advice()}"
        )

    def _flattened_fields(self) -> Iterator[tuple[Field, Array, Array]]:
        """Yield each field, its (C, width) part of ``empty``, and its (width,) variable numbers.

        These give the position of each of its columns among the model's K variables. A column that
        is left out of the model gets a neighbour's number, and must be masked.
        """
        variable = np.maximum(np.cumsum(~self.empty.all(axis=0)) - 1, 0)
        start = 0
        for field in self.fields:
            columns = slice(start, start + field.width)
            yield field, self.empty[:, columns], variable[columns]
            start = columns.stop

    def _fill(
        self, dataset: xr.Dataset, values: MaybeLazy, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Unflatten (M, C, N, K) values to the fields, and add them in place to ``dataset``.

        ``dataset`` is a copy of the skeleton. Returns a DataArray if the input was one.
        """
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
        """Return a copy of the skeleton whose time coordinate is ``timestamps``.

        If the record has all of them, everything along time is kept for those rows. Otherwise the
        time bounds are extended if they are regular, and everything else along time is dropped.
        """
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
        """Return the time ``bounds`` for ``timestamps``.

        The lower and the upper bounds are each extended by their own clock. Raises ValueError if
        either is irregular.
        """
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
    """Set the series of (M, C, n, K) ``data`` that the (C, K) mask ``empty`` marks to ``blank``.

    For dask data, the mask is chunked like the data.
    """
    mask: MaybeLazy = empty[:, None]
    if not isinstance(data, np.ndarray):
        mask = rechunked(np.asarray(mask, like=data), (data.chunks[1], -1, data.chunks[3]))
    return np.where(mask, blank, data)


def _in_whole_rows(data: MaybeLazy, field: Field) -> MaybeLazy:
    """Rechunk the last axis of dask ``data``, the field's columns, so that it can be unflattened.

    The chunks get one size, a multiple of the product of all inner dimensions but the first. NumPy
    data is returned unchanged.
    """
    if isinstance(data, np.ndarray) or len(data.chunks[-1]) == 1:
        return data
    row_size = prod(list(field.inner.values())[1:])
    return rechunked(data, {-1: row_size * max(max(data.chunks[-1]) // row_size, 1)})


def _continued(labels: pd.Index, source: Source, first: int, steps: Array) -> Array:
    """Return the timestamps that lie ``first + steps`` after the first of ``labels``."""
    axis: TimeAxis = read_time(labels, source)[0]
    stop = first + int(steps.max()) + 1
    return axis.reaching(stop).timestamps(first, stop)[steps].to_numpy()
