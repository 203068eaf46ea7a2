"""DataArrays and Datasets: the way in, to (C, n, K) values."""

from copy import deepcopy
from itertools import compress, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.memory import check_memory
from .._math.names import Names
from .._time.axis import TimeAxis, read_time
from .grids import VALUES, Field, GridLayout
from .layout import REALIZATION, Layout, check_exact

#: A chunk of cells is kept under this many values, unless the input's own chunks are larger.
_CHUNK = 2**22


def read_grid(
    X: xr.DataArray | xr.Dataset, time_dim: Any, independent_dims: Any, like: Layout | None
) -> tuple[Any, GridLayout]:
    """Return values on a regular time axis, still lazy if X is and has cells, and the layout."""
    dataset = X.to_dataset(name=VALUES) if isinstance(X, xr.DataArray) else X
    single = VALUES in dataset
    dataset = dataset.drop_vars(REALIZATION) if _has_scalar(dataset, REALIZATION) else dataset
    bounds = {_linked_bounds(variable) for variable in dataset.variables.values()}
    candidates = [v for name, v in dataset.data_vars.items() if not _is_bounds(name, v, bounds)]
    dim = _find_time_dim(
        dataset, list(dict.fromkeys(d for v in candidates for d in v.dims)), time_dim
    )
    arrays = [array for array in candidates if dim in array.dims]
    cell_dims = _check_dims(arrays, dim, independent_dims)
    fields = tuple(
        Field(
            X.name if single else array.name,
            array.dims,
            {d: size for d, size in array.sizes.items() if d != dim and d not in cell_dims},
            array.dtype,
            deepcopy(array.attrs),
        )
        for array in arrays
    )
    skeleton = dataset.drop_vars([array.name for array in arrays]).compute().drop_encoding()
    skeleton = skeleton.copy(deep=True)
    time, rows = TimeAxis.counted(dataset.sizes[dim]), np.arange(dataset.sizes[dim])
    if dim in dataset.indexes:
        time, rows = read_time(dataset.indexes[dim], f"X[{dim!r}]", like.time if like else None)
        if time.index.dtype.kind == "M" and skeleton[dim].dtype.kind != "M":
            skeleton = skeleton.assign_coords({dim: (dim, time.index[rows], skeleton[dim].attrs)})

    values = _flatten(arrays, fields, dim, cell_dims)
    empty = np.asarray(np.isnan(values).all(axis=1))
    if isinstance(like, GridLayout) and like.empty.shape == empty.shape:
        if (like.empty & ~empty).any():
            raise ValueError(
                "X has values in cells that were always NaN in the training data, where there "
                "is no model. Mask them with X.where(...), or fit again."
            )
        empty = like.empty
    live = np.asarray(~empty.all(axis=0))
    if not live.any():
        raise ValueError("X is NaN everywhere. Check its mask and its selection.")
    values = values if live.all() else values[..., np.flatnonzero(live)]
    values = _on_axis(values, rows, len(time.index))
    if empty[:, live].any():
        values = np.where(empty[:, None, live], 0.0, values)

    labels = (label for field in fields for label in _labels(dataset, field, single))
    cell_shape = tuple(dataset.sizes[d] for d in cell_dims)
    names = Names(tuple(compress(labels, live)), (), cell_dims, cell_shape)
    return values, GridLayout(time, rows, names, dim, fields, skeleton, empty, single)


def _has_scalar(dataset: xr.Dataset, name: str) -> bool:
    return name in dataset.coords and not dataset[name].ndim


def _linked_bounds(variable: xr.Variable) -> str:
    return str(variable.attrs.get("bounds", variable.encoding.get("bounds")))


def _is_bounds(name: Any, array: xr.DataArray, linked: set[str]) -> bool:
    named = {"bounds", "bnds"} & set(str(name).split("_"))
    return name in linked or bool(named) or (array.dtype.kind == "M" and name != VALUES)


def _find_time_dim(dataset: xr.Dataset, dims: list[Any], asked: Any) -> Any:
    if asked is not None:
        if asked not in dims:
            raise ValueError(f"time_dim={asked!r} is not a dimension of X. Choose from {dims}.")
        return asked
    dated = [d for d in dims if hasattr(dataset.indexes.get(d), "month")]
    if "time" in dims or len(dated) == 1:
        return "time" if "time" in dims else dated[0]
    if not 0 < len(dims) <= 2:
        raise ValueError(f"It is not clear which of {dims} is time. Name it with time_dim=.")
    return dims[0]


def _check_dims(arrays: list[xr.DataArray], dim: Any, independent_dims: Any) -> tuple[Any, ...]:
    """Return the dimensions of the cells, having checked that the arrays can be modelled."""
    asked = independent_dims if isinstance(independent_dims, list | tuple) else [independent_dims]
    cell_dims = () if independent_dims is None else tuple(dict.fromkeys(asked))
    for array in arrays:
        name = "X" if array.name == VALUES else f"Variable {array.name!r}"
        if array.dtype.kind not in "biuf" or not array.size:
            raise ValueError(
                f"{name} has dtype {array.dtype} and shape {array.shape}, where real numbers are "
                "needed. Convert text with astype(float), or drop it with drop_vars."
            )
        if REALIZATION in array.dims:
            raise ValueError(
                f"{name} has a dimension {REALIZATION!r}, which samples need for themselves. Pick "
                f"one with isel, or use X.rename({REALIZATION}='member')."
            )
        others = [d for d in array.dims if d != dim]
        if not set(cell_dims) <= set(others):
            raise ValueError(
                f"independent_dims={independent_dims!r} must be dimensions of {name} other than "
                f"time. Choose from {others}."
            )
    return cell_dims


def _flatten(
    arrays: list[xr.DataArray], fields: tuple[Field, ...], dim: Any, cell_dims: tuple[Any, ...]
) -> Any:
    lazy = bool(cell_dims) and any(array.chunks for array in arrays)
    if lazy:
        chunks = {d: -1 for array in arrays for d in array.dims}
        chunks[cell_dims[0]] = _rows_per_chunk(arrays, cell_dims[0])
    else:
        size = sum(array.size for array in arrays)
        check_memory(16.0 * size, "Reading X", "Chunk it with dask and set independent_dims.")
    parts = []
    for array, field in zip(arrays, fields):
        variable = array.variable.transpose(*cell_dims, dim, *field.inner)
        data = variable.chunk({d: chunks[d] for d in array.dims}).data if lazy else variable.values
        shape = prod(array.sizes[d] for d in cell_dims), array.sizes[dim], field.width
        parts.append((data.astype(float) if lazy else data.astype(float, order="C")).reshape(shape))
        if not lazy:
            check_exact(parts[-1], field.dtype, "X")
    values: Any = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
    return values.rechunk({1: -1, 2: -1}) if lazy else np.ascontiguousarray(values)


def _rows_per_chunk(arrays: list[xr.DataArray], dim: Any) -> int:
    """Keep the input's chunks along ``dim``, unless whole series of them are too much to hold."""
    chunked = next(array for array in arrays if array.chunks)
    row = sum(array.size // array.sizes[dim] for array in arrays)
    rows, block = max(chunked.chunksizes[dim]), prod(map(max, chunked.chunksizes.values()))
    if rows * row > _CHUNK or rows == chunked.sizes[dim]:
        return max(1, min(rows, block // row))
    return rows


def _on_axis(values: Any, rows: Any, length: int) -> Any:
    """Sort the rows by time and leave NaN for absent ones."""
    if np.array_equal(rows, np.arange(length)):
        return values
    source = np.full(length, -1)
    source[rows] = np.arange(len(rows))
    return np.where(source[:, None] < 0, np.nan, values[:, source])


def _labels(dataset: xr.Dataset, field: Field, single: bool) -> list[Any]:
    """Name each flattened variable by its coordinates, and its field if there may be others."""
    axes = [dataset.indexes.get(d, pd.RangeIndex(n)).tolist() for d, n in field.inner.items()]
    if not single or not axes:
        axes.insert(0, [field.name])
    return axes[0] if len(axes) == 1 else list(product(*axes))
