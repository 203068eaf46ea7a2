"""Prepare ``given``, ``totals`` and ``means`` for reading: their variables, and their periods."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .._time.periods import as_intervals
from .._types import Grid, TimeSeriesLike
from .dtypes import is_number
from .frames import FrameLayout
from .grids import GridLayout
from .layout import Layout
from .other_frames import library_of, to_pandas

#: The most labels that an error message lists.
_COLUMNS_SHOWN = 20


def with_all_variables(X: TimeSeriesLike, training: Layout, argument: str) -> TimeSeriesLike:
    """Return X with the missing variables added as NaN, in the order of the training data.

    ``training`` is the layout of the training data, and ``argument`` names X in error messages.
    Raises if X has a variable that the training data lacks.
    """
    if library_of(X) is not None:
        X = to_pandas(X)
    if isinstance(X, pd.DataFrame | pd.Series) and not isinstance(training, GridLayout):
        return _completed_frame(X, training, argument)
    if isinstance(X, Grid) and isinstance(training, GridLayout):
        return _completed_grid(X, training, argument)
    if not isinstance(X, Grid) and np.ndim(X) == 1 and len(training.value_labels) == 1:
        return np.ma.asanyarray(X)[:, None]
    return X


def with_intervals(X: TimeSeriesLike, training: Layout) -> TimeSeriesLike:
    """Return totals or means with an ``IntervalIndex`` for time, if their labels state periods."""
    like = training.time.index
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.set_axis(as_intervals(X.index, like))
    if isinstance(X, Grid) and isinstance(training, GridLayout) and training.time_dim in X.indexes:
        dim = training.time_dim
        return X.assign_coords({dim: (dim, as_intervals(X.indexes[dim], like))})
    return X


def _unknown_error(argument: str, label: Hashable, known: list[Hashable]) -> ValueError:
    """Return the error for a ``label`` that is not among the training data's ``known`` labels."""
    return ValueError(
        f"{argument} has {label!r}, which the training data has not. Choose from "
        f"{known[:_COLUMNS_SHOWN]}."
    )


def _completed_frame(X: pd.DataFrame | pd.Series, training: Layout, argument: str) -> pd.DataFrame:
    """Return a frame with all the training data's columns of values.

    Other columns are kept in front if they may hold time: those that are not numeric, and the
    training data's time columns.
    """
    labels = list(training.value_labels)
    if isinstance(X, pd.Series):
        X = X.to_frame(labels[0] if len(labels) == 1 else X.name)
    unlabelled = training.features is None or labels == [None]
    if X.columns.tolist() == labels or (unlabelled and X.shape[1] == len(labels)):
        return X
    is_value = np.array([label in labels for label in X.columns])
    for label, dtype in X.dtypes[~is_value].items():
        holds_time = isinstance(training, FrameLayout) and label in training.features
        if is_number(dtype) and not holds_time:
            raise _unknown_error(argument, label, labels)
    values = X.loc[:, is_value].reindex(columns=labels)
    return pd.concat([X.loc[:, ~is_value], values], axis=1)


def _completed_grid(X: Grid, training: GridLayout, argument: str) -> Grid:
    """Return an xarray object with all the training data's fields and coordinates, time aside."""
    fields = {field.name: field for field in training.fields}
    if isinstance(X, xr.DataArray):
        arrays = {next(iter(fields)) if len(fields) == 1 else X.name: X}
    else:
        arrays = {name: X[name] for name in X.data_vars if name not in training.skeleton}
    for name in arrays:
        if name not in fields:
            raise _unknown_error(argument, name, list(fields))
    if not arrays or any(training.time_dim not in array.dims for array in arrays.values()):
        raise ValueError(f"{argument} has no values along {training.time_dim!r}. Pass some.")

    example = next(iter(arrays.values()))
    times = example[training.time_dim]
    sizes = dict(zip(training.names.cell_dims, training.names.cell_shape))
    completed = {}
    for name, field in fields.items():
        if name in arrays:
            completed[name] = _on_training_coordinates(arrays[name], field.dims, training, argument)
        else:
            shape = [(sizes | field.inner).get(dim, len(times)) for dim in field.dims]
            completed[name] = xr.DataArray(np.full(shape, np.nan), dims=field.dims)
    if training.single:
        return next(iter(completed.values()))
    coords = {dim: index for dim, index in training.skeleton.indexes.items() if dim != times.name}
    return xr.Dataset(completed).assign_coords(coords)


def _on_training_coordinates(
    array: xr.DataArray, dims: tuple[Hashable, ...], training: GridLayout, argument: str
) -> xr.DataArray:
    """Reindex ``array`` to the training coordinates along ``dims`` other than time.

    Coordinate values that it lacks get NaN, and one that the training data lacks is an error.
    """
    for dim in dims:
        known = training.skeleton.indexes.get(dim)
        if dim == training.time_dim or known is None or dim not in array.coords:
            continue
        if dim not in array.dims:  # One site that was picked with sel.
            array = array.expand_dims(dim)
        unknown = array.indexes[dim].difference(known)
        if len(unknown):
            raise _unknown_error(argument, unknown[0], known.tolist())
        array = array.reindex({dim: known})
    return array.reset_coords(drop=True)
