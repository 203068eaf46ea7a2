"""Read a DataArray or Dataset as (C, n, K) values. ``grids.py`` converts back."""

import re
from collections.abc import Hashable
from copy import deepcopy
from functools import partial
from itertools import product
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.chunks import MaybeLazy, rechunked
from .._execution.memory import check_input_size
from .._math.data.messages import Names
from .._math.numerics.arrays import Array, position_of
from .._time.axis import TimeAxis
from .._time.index_types import is_dated
from .._time.placement import place_open_rows, read_time
from .._time.source import Source
from .._types import Dims, Grid
from ..exceptions import warn
from .bounds import bounds_names, time_bounds_name
from .dtypes import check_exact, is_number
from .grids import VALUES, Field, GridLayout
from .idioms import of_grid
from .layout import REALIZATION, Layout, rows_to_steps

#: A chunk of cells has at most this many values (32 MB), unless the input's chunks are larger.
_CHUNK = 2**22
#: A series is nearly empty if it has fewer than ``_FEW_VALUES`` values, and under ``_SMALL_SHARE``
#: of those of the fullest series. Scattered like that, it has about three pairs of neighbours at
#: most, from which no correlation can be told.
_FEW_VALUES = 30
_SMALL_SHARE = 0.1
#: Matches the automatic name of a dask array: the name of an operation, then a hash.
_DASK_KEY = re.compile(r".+-[0-9a-f]{32}")


def read_grid(
    X: Grid,
    time_dim: Hashable | None,
    independent_dims: Dims | None,
    like: Layout | None,
    keep_blank: bool,
    keep_lazy: bool,
) -> tuple[MaybeLazy, GridLayout]:
    """Return (C, n, K) floats on a regular time axis, and the layout.

    ``independent_dims`` flatten to the C cells. The data variables and their remaining dimensions
    other than time flatten to the K variables. A variable that is NaN in every cell is left out,
    and one that is NaN throughout only some cells is set to zero there. A series that is nearly all
    NaN counts as all NaN.

    If X is backed by dask, so is the result, provided that X has cells or ``keep_lazy`` is set.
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
            _user_given_name(X) if isinstance(X, xr.DataArray) else array.name,
            (dim, *cell_dims),
            training,
        )
        for array in arrays
    )
    skeleton = dataset.drop_vars([array.name for array in arrays]).compute().drop_encoding()
    values = _flatten(arrays, fields, dim, cell_dims, keep_lazy)
    empty, valueless, counts = _find_empty(values, training)
    skeleton, time, rows = _read_time_coordinate(
        skeleton.copy(deep=True), dim, like, valueless, keep_blank
    )
    modelled = np.asarray(~empty.all(axis=0))
    if not modelled.all():
        values = values[..., np.flatnonzero(modelled)]
    if empty[:, modelled].any():
        values = np.where(empty[:, None, modelled], 0.0, values)

    labels = tuple(label for field in fields for label in _labels(dataset, field, single))
    cell_shape = tuple(dataset.sizes[cell_dim] for cell_dim in cell_dims)
    names = Names(labels, (), cell_dims, cell_shape, idioms=of_grid(dim))
    if training is None:
        _warn_of_masked(counts * empty, names)
    names = names.for_columns(np.flatnonzero(modelled))
    time_bounds = time_bounds_name(dataset, dim)
    layout = GridLayout(time, rows, names, dim, fields, skeleton, empty, single, time_bounds)
    return rows_to_steps(values, rows, len(time.index)), layout


def _user_given_name(array: xr.DataArray) -> Hashable:
    """Return an array's name, or None if xarray only copied it from the dask array."""
    if isinstance(array.name, str) and _DASK_KEY.fullmatch(array.name):
        return None
    return array.name


def _find_time_dim(
    dataset: xr.Dataset,
    data: list[xr.DataArray],
    time_dim: Hashable | None,
    training: GridLayout | None,
) -> Hashable:
    """Return the time dimension of the arrays in ``data``.

    In order of preference it is ``time_dim``, the training data's, one named "time", the only one
    with dates, or the first of at most two dimensions. Raises if none of these applies.
    """
    dims = list(dict.fromkeys(dim for array in data for dim in array.dims))
    if time_dim is not None:
        if time_dim not in dims:
            raise ValueError(f"time_dim={time_dim!r} is not a dimension of X. Choose from {dims}.")
        return time_dim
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
    """Return the data variables in the training data's order, if they have the same names."""
    by_name = {array.name: array for array in arrays}
    if training is None or set(by_name) != {field.name for field in training.fields}:
        return arrays
    return [by_name[field.name] for field in training.fields]


def _field(
    array: xr.DataArray, name: Hashable, outer: tuple[Hashable, ...], training: GridLayout | None
) -> Field:
    """Return the :class:`Field` of a data variable. ``outer`` lists the time and cell dimensions.

    The other dimensions are put in the order that they had in the training data, so that they
    flatten to the same variables.
    """
    inner = [dim for dim in array.dims if dim not in outer]
    if training is not None:
        for training_field in training.fields:
            is_counterpart = training_field.name == name or array.name == VALUES or training.single
            if is_counterpart and set(training_field.inner) == set(inner):
                inner = list(training_field.inner)
    sizes = {dim: array.sizes[dim] for dim in inner}
    return Field(name, array.dims, sizes, array.dtype, deepcopy(array.attrs))


def _read_time_coordinate(
    skeleton: xr.Dataset, dim: Hashable, like: Layout | None, valueless: Array, keep_blank: bool
) -> tuple[xr.Dataset, TimeAxis, Array]:
    """Return the skeleton, the time axis along ``dim``, and the (rows,) step of each row.

    ``skeleton`` is the Dataset without its modelled variables. A time coordinate of text is
    replaced in it by the parsed dates. ``valueless`` is a (rows,) mask of the rows that are all
    NaN.
    """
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
    """Return ``independent_dims`` as a tuple, after checking that each array can be modelled.

    An array must hold real numbers, have every cell dimension, and have no "realization" dimension.
    ``dim`` is the time dimension.
    """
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
    """Return the arrays as one (C, rows, columns) array of floats, where ``dim`` gives the rows.

    The columns are the flattened inner dimensions of each field in turn, empty ones included. The
    result is a dask array if an input is one, and there are cells or ``keep_lazy`` is set.
    """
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
        parts = [_in_whole_rows(variable.chunk().data).reshape(shape) for variable in variables]
        return np.concatenate([part.astype(float) for part in parts], axis=2)

    check_input_size(sum(array.size for array in arrays))
    parts = [variable.values.astype(float, order="C").reshape(shape) for variable in variables]
    for part, field in zip(parts, fields):
        check_exact(part, field.dtype, "X")
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts, axis=2)


def _in_whole_rows(data: MaybeLazy) -> MaybeLazy:
    """Rechunk a (time, ...) dask array so that only its first two axes are split.

    The chunks along the second axis shrink, down to length 1, to keep the chunks from growing.
    """
    if data.ndim <= 2:
        return data
    rows = max(prod(data.chunksize[1:]) // prod(data.shape[2:]), 1)
    return rechunked(data, {1: rows} | dict.fromkeys(range(2, data.ndim), -1))


def _rows_per_chunk(arrays: list[xr.DataArray], dim: Hashable) -> int:
    """Return the chunk length along the cell dimension ``dim``, when all other axes are whole.

    The input's chunk length is kept if it splits ``dim`` and gives chunks of at most ``_CHUNK``
    values. Otherwise the length is limited so that a chunk has no more values than one of the
    input's, but it is at least 1.
    """
    chunked = next(array for array in arrays if array.chunks)
    values_per_row = sum(array.size // array.sizes[dim] for array in arrays)
    rows = max(chunked.chunksizes[dim])
    if rows * values_per_row <= _CHUNK and rows < chunked.sizes[dim]:
        return rows
    values_per_block = prod(max(sizes) for sizes in chunked.chunksizes.values())
    return max(1, min(rows, values_per_block // values_per_row))


def _find_empty(values: MaybeLazy, training: GridLayout | None) -> tuple[Array, Array, Array]:
    """Find what has no values in (C, rows, columns).

    Returns a (C, columns) mask of the series that are empty or nearly so, a (rows,) mask of the
    rows that are all NaN, and the (C, columns) number of values in each series. For new data of the
    same shape as the training data, the first mask is the training data's, and it is an error if a
    series that it marks is no longer nearly empty.
    """
    seen = ~np.isnan(values)
    # Concatenating the two results lets dask compute both in one pass over the values.
    both = np.asarray(np.concatenate([seen.any(axis=(0, 2)), seen.sum(axis=1).ravel()]))
    has_value, counts = np.split(both, [values.shape[1]])
    counts = counts.reshape(values.shape[::2])
    empty = counts < np.clip(_SMALL_SHARE * counts.max(), 1, _FEW_VALUES)
    if training is not None and training.empty.shape == empty.shape:
        if (training.empty & ~empty).any():
            raise ValueError(
                "X has values in cells that were always NaN in the training data, or nearly so, "
                "where there is no model. Mask them with X.where(...), or fit again."
            )
        empty = training.empty
    elif empty.all():
        raise ValueError("X is NaN everywhere. Check its mask and its selection.")
    return empty, has_value == 0, counts


def _warn_of_masked(counts: Array, names: Names) -> None:
    """Warn if any of the (C, columns) ``counts`` of values that are left out is above zero."""
    if counts.any():
        cell, column = position_of(counts.argmax(), counts)
        others = np.count_nonzero(counts) - 1
        warn(
            f"There are only {counts.max()} values of {names.column(column, cell)}, too few to "
            f"model{f', and no more in {others} other series' if others else ''}. Such a series is "
            "masked, so samples have NaN there. To model it, fill its gaps first."
        )


def _labels(dataset: xr.Dataset, field: Field, single: bool) -> list[Hashable]:
    """Return a label for each column that ``field`` flattens to.

    A label consists of the field's name and the column's coordinates, as a tuple if that is more
    than one item. The name is left out for a DataArray (``single``) that has inner dimensions.
    """
    axes = [
        dataset.indexes.get(dim, pd.RangeIndex(size)).tolist() for dim, size in field.inner.items()
    ]
    if not single or not axes:
        axes.insert(0, [field.name])
    if len(axes) == 1:
        return axes[0]
    return list(product(*axes))
