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
    """Make an array of lists and array-likes, and leave known containers as they are."""
    if isinstance(X, TimeSeries) or sparse.issparse(X):
        return X
    return np.asarray(X)


def as_frame(values: Array, layout: Layout, extra: int = 0) -> pd.DataFrame:
    """Label (n, K + extra) values with the layout's time axis and variables."""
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
    """Label the first steps of one variable."""
    if axis.clock is None:
        return pd.Series(values, name=label)
    return pd.Series(values, axis.reaching(len(values)).timestamps(0, len(values)), name=label)


def is_categorical(y: Table) -> bool:
    """Tell whether the container itself says that it holds classes."""
    return isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)


def append(original: Table, sources: Array, new: Array | None = None) -> Table:
    """Append rows labelled as the rows ``sources``, with their values unless ``new`` is given."""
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
    """Join containers end to end, and keep ``rows``. Frames get a fresh index."""
    first = parts[0]
    if isinstance(first, pd.DataFrame | pd.Series):
        return pd.concat(parts).iloc[rows].reset_index(drop=True)
    if isinstance(first, xr.DataArray):
        return xr.concat(map(xr.DataArray, parts), first.dims[0])[rows]
    if isinstance(first, np.ma.MaskedArray):
        return np.ma.concatenate(parts)[rows]
    return np.concatenate(parts)[rows]
