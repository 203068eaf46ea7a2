"""DataArrays and Datasets: the way in, to (C, n, K) values."""

import re
from collections.abc import Hashable
from copy import deepcopy
from functools import partial
from itertools import compress, product
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.chunks import MaybeLazy, rechunked
from .._execution.memory import check_input_size
from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.index_types import is_dated
from .._time.placement import place_open_rows, read_time
from .._time.source import Source
from .._types import Dims, Grid
from .bounds import bounds_names, time_bounds_name
from .dtypes import check_exact, is_number
from .grids import VALUES, Field, GridLayout
from .layout import REALIZATION, Layout, rows_to_steps

#: A chunk of cells is kept under this many values, 32 MB, unless the input's own are larger.
_CHUNK = 2**22
#: The name of a dask array: that of an operation, and a hash.
_DASK_KEY = re.compile(r".+-[0-9a-f]{32}")


def read_grid(
    X: Grid,
    time_dim: Hashable | None,
    independent_dims: Dims | None,
    like: Layout | None,
    keep_blank: bool,
    keep_lazy: bool,
) -> tuple[MaybeLazy, GridLayout]:
    """Return values on a regular time axis, and the layout.

    The values of a lazy X stay so if it has cells, or with ``keep_lazy``.
    """
    single = isinstance(X, xr.DataArray)
    dataset = X.to_dataset(name=VALUES) if isinstance(X, xr.DataArray) else X
    if REALIZATION in dataset.coords and not dataset[REALIZATION].ndim:
        dataset = dataset.drop_vars(REALIZATION)
    training = like if isinstance(like, GridLayout) else None

    bounds = bounds_names(dataset) - {VALUES}
    data = [array for name, array in dataset.data_vars.items() if name not in bounds]
    dim = _find_time_dim(dataset, data, time_dim, training)
    arrays = _in_training_order([array for array in data if dim in array.dims], training)
    cell_dims = _checked_cell_dims(arrays, dim, independent_dims)
    fields = tuple(
        _field(
            array,
            _own_name(X) if isinstance(X, xr.DataArray) else array.name,
            (dim, *cell_dims),
            training,
        )
        for array in arrays
    )
    skeleton = dataset.drop_vars([array.name for array in arrays]).compute().drop_encoding()
    values = _flatten(arrays, fields, dim, cell_dims, keep_lazy)
    empty, valueless = _find_empty(values, training)
    skeleton, time, rows = _read_time_coordinate(
        skeleton.copy(deep=True), dim, like, valueless, keep_blank
    )
    live = np.asarray(~empty.all(axis=0))
    if not live.all():
        values = values[..., np.flatnonzero(live)]
    if empty[:, live].any():
        values = np.where(empty[:, None, live], 0.0, values)

    labels = (label for field in fields for label in _labels(dataset, field, single))
    cell_shape = tuple(dataset.sizes[cell_dim] for cell_dim in cell_dims)
    names = Names(tuple(compress(labels, live)), (), cell_dims, cell_shape)
    time_bounds = time_bounds_name(dataset, dim)
    layout = GridLayout(time, rows, names, dim, fields, skeleton, empty, single, time_bounds)
    return rows_to_steps(values, rows, len(time.index)), layout


def _own_name(array: xr.DataArray) -> Hashable:
    """Return an array's name, unless xarray took that of its dask graph for want of one."""
    if isinstance(array.name, str) and _DASK_KEY.fullmatch(array.name):
        return None
    return array.name


def _find_time_dim(
    dataset: xr.Dataset,
    data: list[xr.DataArray],
    asked: Hashable | None,
    training: GridLayout | None,
) -> Hashable:
    dims = list(dict.fromkeys(dim for array in data for dim in array.dims))
    if asked is not None:
        if asked not in dims:
            raise ValueError(f"time_dim={asked!r} is not a dimension of X. Choose from {dims}.")
        return asked
    if training is not None and training.time_dim in dims:
        return training.time_dim
    if "time" in dims:
        return "time"
    dated = [dim for dim in dims if dim in dataset.indexes and is_dated(dataset.indexes[dim])]
    if len(dated) == 1:
        return dated[0]
    if not 0 < len(dims) <= 2:
        raise ValueError(f"It is not clear which of {dims} is time. Name it with time_dim=.")
    return dims[0]


def _in_training_order(
    arrays: list[xr.DataArray], training: GridLayout | None
) -> list[xr.DataArray]:
    """Match data variables with the training data's by name."""
    by_name = {array.name: array for array in arrays}
    if training is None or set(by_name) != {field.name for field in training.fields}:
        return arrays
    return [by_name[field.name] for field in training.fields]


def _field(
    array: xr.DataArray, name: Hashable, outer: tuple[Hashable, ...], training: GridLayout | None
) -> Field:
    """Describe a data variable. Its dimensions are matched with the training data's by name."""
    inner = [dim for dim in array.dims if dim not in outer]
    if training is not None:
        for known in training.fields:
            is_counterpart = known.name == name or array.name == VALUES or training.single
            if is_counterpart and set(known.inner) == set(inner):
                inner = list(known.inner)
    sizes = {dim: array.sizes[dim] for dim in inner}
    return Field(name, array.dims, sizes, array.dtype, deepcopy(array.attrs))


def _read_time_coordinate(
    skeleton: xr.Dataset, dim: Hashable, like: Layout | None, valueless: Array, keep_blank: bool
) -> tuple[xr.Dataset, TimeAxis, Array]:
    """Return the skeleton with any text made dates, the time axis, and the step of each row."""
    if dim not in skeleton.indexes:
        return skeleton, TimeAxis.counted(len(valueless)), np.arange(len(valueless))
    labels = skeleton.indexes[dim]
    training = None if like is None else like.time
    place = partial(read_time, source=Source.dimension(dim), like=training)
    time, rows = place_open_rows(labels, valueless, place, training, keep_blank)
    if time.index.dtype.kind == "M" and labels.dtype.kind != "M" and not is_dated(labels):
        dates = time.as_shown(time.index[rows])
        skeleton = skeleton.assign_coords({dim: (dim, dates, skeleton[dim].attrs)})
    return skeleton, time, rows


def _checked_cell_dims(
    arrays: list[xr.DataArray], dim: Hashable, independent_dims: Dims | None
) -> tuple[Hashable, ...]:
    """Return the dimensions of the cells, having checked that the arrays can be modelled."""
    cell_dims: tuple[Hashable, ...] = ()
    if isinstance(independent_dims, list | tuple):
        cell_dims = tuple(dict.fromkeys(independent_dims))
    elif independent_dims is not None:
        cell_dims = (independent_dims,)
    for array in arrays:
        name = "X" if array.name == VALUES else f"Variable {array.name!r}"
        if not is_number(array.dtype) or not array.size:
            raise ValueError(
                f"{name} has dtype {array.dtype} and shape {array.shape}, where real numbers are "
                "needed. Convert text with astype(float), or drop it with drop_vars."
            )
        if REALIZATION in array.dims:
            raise ValueError(
                f"{name} has a dimension {REALIZATION!r}, which samples need for themselves. Pick "
                f"one with isel, or use X.rename({REALIZATION}='member')."
            )
        others = [other for other in array.dims if other != dim]
        if not set(cell_dims) <= set(others):
            raise ValueError(
                f"independent_dims={independent_dims!r} must be dimensions of {name} other than "
                f"time. Choose from {others}."
            )
    return cell_dims


def _flatten(
    arrays: list[xr.DataArray],
    fields: tuple[Field, ...],
    dim: Hashable,
    cell_dims: tuple[Hashable, ...],
    keep_lazy: bool,
) -> MaybeLazy:
    """Return (C, rows, all variables) floats."""
    variables = [
        array.variable.transpose(*cell_dims, dim, *field.inner)
        for array, field in zip(arrays, fields)
    ]
    shape = (prod(arrays[0].sizes[cell_dim] for cell_dim in cell_dims), arrays[0].sizes[dim], -1)
    if cell_dims and any(array.chunks for array in arrays):
        # Only the first dimension of cells stays chunked, so that each chunk has whole series.
        rows = {cell_dims[0]: _rows_per_chunk(arrays, cell_dims[0])}
        chunked = [
            variable.chunk(dict.fromkeys(variable.dims, -1) | rows) for variable in variables
        ]
        parts = [variable.data.astype(float).reshape(shape) for variable in chunked]
        return rechunked(np.concatenate(parts, axis=2), {1: -1, 2: -1})

    if keep_lazy and any(array.chunks for array in arrays):
        parts = [_in_whole_rows(own.chunk().data).reshape(shape) for own in variables]
        return np.concatenate([part.astype(float) for part in parts], axis=2)

    check_input_size(sum(array.size for array in arrays))
    parts = [variable.values.astype(float, order="C").reshape(shape) for variable in variables]
    for part, field in zip(parts, fields):
        check_exact(part, field.dtype, "X")
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts, axis=2)


def _in_whole_rows(data: MaybeLazy) -> MaybeLazy:
    """Leave only time and the next dimension chunked, without making the chunks larger."""
    if data.ndim <= 2:
        return data
    rows = max(prod(data.chunksize[1:]) // prod(data.shape[2:]), 1)
    return rechunked(data, {1: rows} | dict.fromkeys(range(2, data.ndim), -1))


def _rows_per_chunk(arrays: list[xr.DataArray], dim: Hashable) -> int:
    """Keep the input's chunks along ``dim``, unless whole series of them are too much to hold."""
    chunked = next(array for array in arrays if array.chunks)
    values_per_row = sum(array.size // array.sizes[dim] for array in arrays)
    rows = max(chunked.chunksizes[dim])
    if rows * values_per_row <= _CHUNK and rows < chunked.sizes[dim]:
        return rows
    values_per_block = prod(max(sizes) for sizes in chunked.chunksizes.values())
    return max(1, min(rows, values_per_block // values_per_row))


def _find_empty(values: MaybeLazy, training: GridLayout | None) -> tuple[Array, Array]:
    """Mark the rows without values, after what is always NaN: (C, all variables).

    For other data than the training data, that is what was always NaN there.
    """
    gaps = np.isnan(values)
    # Joined, both are found in one pass over lazy values.
    both = np.asarray(np.concatenate([gaps.all(axis=(0, 2)), gaps.all(axis=1).ravel()]))
    valueless, empty = np.split(both, [values.shape[1]])
    empty = empty.reshape(values.shape[::2])
    if training is not None and training.empty.shape == empty.shape:
        if (training.empty & ~empty).any():
            raise ValueError(
                "X has values in cells that were always NaN in the training data, where there "
                "is no model. Mask them with X.where(...), or fit again."
            )
        return training.empty, valueless
    if empty.all():
        raise ValueError("X is NaN everywhere. Check its mask and its selection.")
    return empty, valueless


def _labels(dataset: xr.Dataset, field: Field, single: bool) -> list[Hashable]:
    """Name each flattened variable by its coordinates, and its field if there may be others."""
    axes = [
        dataset.indexes.get(dim, pd.RangeIndex(size)).tolist() for dim, size in field.inner.items()
    ]
    if not single or not axes:
        axes.insert(0, [field.name])
    if len(axes) == 1:
        return axes[0]
    return list(product(*axes))
