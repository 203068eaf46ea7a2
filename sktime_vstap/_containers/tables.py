"""Training sets as scikit-learn passes them: rows or instances along the first axis."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._types import TimeSeries, TimeSeriesLike
from .dtypes import integer_ranges_of, output_dtype
from .grids import GridLayout
from .layout import Layout

Table: TypeAlias = np.ndarray | pd.DataFrame | pd.Series | xr.DataArray


def as_table(X: TimeSeriesLike) -> Table:
    """Convert lists and other array-likes to arrays. pandas, xarray and sparse input is kept."""
    if isinstance(X, TimeSeries) or sparse.issparse(X):
        return X
    return np.asarray(X)


def as_frame(values: Array, layout: Layout, extra: int = 0) -> pd.DataFrame:
    """Return (n, K + extra) values as a frame on the layout's time axis.

    The first K columns have the labels of the variables, and the ``extra`` ones are "y0", "y1", ...
    """
    if isinstance(layout, GridLayout) and not (layout.single and layout.time_comes_first):
        raise ValueError(
            "The rows of X must be time steps. Pass a DataArray with time first, as in "
            f"X.transpose({layout.time_dim!r}, ...)."
        )
    labels = [*layout.names.variables, *(f"y{k}" for k in range(extra))]
    frame = pd.DataFrame(values, columns=pd.Index(labels, dtype=object, tupleize_cols=False))
    if layout.time.clock is not None:
        frame.index = layout.time.index
    return frame


def variable_series(values: Array, axis: TimeAxis, label: Hashable) -> pd.Series:
    """Return (n,) values as a Series named ``label``, on the first n steps of ``axis``."""
    if axis.clock is None:
        return pd.Series(values, name=label)
    return pd.Series(values, axis.reaching(len(values)).timestamps(0, len(values)), name=label)


def is_categorical(y: Table) -> bool:
    """Return whether ``y`` has pandas' categorical dtype."""
    return isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)


def append(original: Table, sources: Array, new: Array | None = None) -> Table:
    """Return ``original`` with a row appended for each of the row positions in ``sources``.

    The appended rows copy those rows, coordinates included. If ``new`` is given, it supplies their
    values instead. Frames get a fresh index.
    """
    rows = np.concatenate([np.arange(len(original)), sources])
    longer = concatenate([original], rows)
    if new is None or not new.size:
        return longer

    old = np.asarray(original)
    values = np.concatenate([old, new.reshape(-1, *old.shape[1:])])
    if old.dtype.kind in "biuf":
        values = values.astype(output_dtype(old.dtype, integer_ranges_of(values.reshape(-1, 1))))
    if isinstance(longer, pd.Series):
        return pd.Series(values, name=longer.name)
    if isinstance(longer, pd.DataFrame):
        return pd.DataFrame(values, columns=longer.columns)
    if isinstance(longer, xr.DataArray):
        return longer.copy(data=values)
    return values


def concatenate(parts: list[Table], rows: Array) -> Table:
    """Concatenate along the first axis and select ``rows`` by position. Frames get a new index."""
    first = parts[0]
    if isinstance(first, pd.DataFrame | pd.Series):
        return pd.concat(parts).iloc[rows].reset_index(drop=True)
    if isinstance(first, xr.DataArray):
        return xr.concat(map(xr.DataArray, parts), first.dims[0])[rows]
    if isinstance(first, np.ma.MaskedArray):
        return np.ma.concatenate(parts)[rows]
    return np.concatenate(parts)[rows]
