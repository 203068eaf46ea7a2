"""Training sets as scikit-learn passes them: rows or instances along the first axis."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from .._math.arrays import Array
from .grids import GridLayout
from .layout import Layout, output_dtype, ranges_if_whole


def as_table(X: Any) -> Any:
    """Make an array of lists and array-likes, and leave known containers as they are."""
    known = isinstance(X, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | np.ndarray)
    return X if known or sparse.issparse(X) else np.asarray(X)


def as_frame(values: Array, layout: Layout, extra: int = 0) -> pd.DataFrame:
    """Label (n, K + extra) values with the layout's time axis and variables."""
    if isinstance(layout, GridLayout) and (
        not layout.single or layout.fields[0].dims[0] != layout.time_dim
    ):
        raise ValueError(
            "The rows of X must be time steps. Pass a DataArray with time first, as in "
            f"X.transpose({layout.time_dim!r}, ...)."
        )
    labels = [*layout.names.variables, *(f"y{k}" for k in range(extra))]
    index = None if layout.time.clock is None else layout.time.index
    return pd.DataFrame(values, index, pd.Index(labels, dtype=object, tupleize_cols=False))


def is_categorical(y: Any) -> bool:
    """Tell whether the container itself says that it holds classes."""
    return isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)


def read_panel(X: Any) -> Array:
    """Return (instances, channels, time) values. A DataArray may have "time" second."""
    return np.asarray(X.transpose(..., "time") if _time_in_middle(X) else X)


def _time_in_middle(X: Any) -> bool:
    if isinstance(X, xr.DataArray) and X.dims[0] == "time":
        raise ValueError(
            "A 3-D X is a panel, whose first dimension must be the instances, not time. Use "
            "X.transpose, or stack a grid to (time, cell)."
        )
    return isinstance(X, xr.DataArray) and X.dims[1] == "time"


def append_panel(X: Any, sources: Array, new: Array) -> Any:
    """Append (instances, channels, time) values, labelled as the instances ``sources``."""
    return append(X, sources, new.mT if _time_in_middle(X) else new)


def append(original: Any, sources: Array, new: Array | None = None) -> Any:
    """Append rows labelled as the rows ``sources``, with their values unless ``new`` is given."""
    rows = np.concatenate([np.arange(len(original)), sources])
    if isinstance(original, pd.DataFrame | pd.Series):
        longer = original.iloc[rows].reset_index(drop=True)
    else:
        longer = original[rows]
    if new is None or not len(new):
        return longer
    values = np.concatenate([np.asarray(original), new.reshape(-1, *original.shape[1:])])
    if (dtype := np.asarray(original).dtype).kind in "biuf":
        values = values.astype(output_dtype(dtype, ranges_if_whole(values.reshape(-1, 1))))
    if isinstance(longer, pd.Series):
        return pd.Series(values, name=longer.name)
    if isinstance(longer, pd.DataFrame):
        return pd.DataFrame(values, columns=longer.columns)
    return longer.copy(data=values) if isinstance(longer, xr.DataArray) else values


def concatenate(parts: list[Any], rows: Array) -> Any:
    """Join containers end to end, and keep ``rows``. Frames get a fresh index."""
    if isinstance(parts[0], pd.DataFrame | pd.Series):
        return pd.concat(parts).iloc[rows].reset_index(drop=True)
    if isinstance(parts[0], xr.DataArray):
        return xr.concat(parts, parts[0].dims[0])[rows]
    return (np.ma if isinstance(parts[0], np.ma.MaskedArray) else np).concatenate(parts)[rows]
