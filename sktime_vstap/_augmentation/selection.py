"""Count, choose and join the items of a training set: its rows, or its instances."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import _safe_indexing

from .._containers.other_frames import library_of, like_other_frame, to_pandas
from .._containers.panel_forms import PanelLike, has_instance_level, rows_by_instance
from .._math.arrays import Array


def count_of(X: PanelLike) -> int:
    """Count the items."""
    if has_instance_level(X):
        return len(rows_by_instance(X.index))
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def take(X: PanelLike | None, items: Array) -> PanelLike:
    """Keep some items."""
    if X is None:
        return None
    if has_instance_level(X):
        rows = rows_by_instance(X.index)
        return X.iloc[np.concatenate([rows[item] for item in items])]
    if isinstance(X, xr.DataArray):
        return X[items]
    return _safe_indexing(X, items)


def joined(first: PanelLike | None, second: PanelLike) -> PanelLike:
    """Put two sets of items end to end."""
    if first is None:
        return None
    if library_of(first) is not None:
        return like_other_frame(joined(to_pandas(first), to_pandas(second)), first)
    if isinstance(first, pd.DataFrame | pd.Series):
        return pd.concat([first, second], ignore_index=not has_instance_level(second))
    if isinstance(first, xr.DataArray):
        return xr.concat([first, second], first.dims[0])
    if isinstance(second, list):
        return [*first, *second]
    return np.concatenate([first, second])


def per_item(params: dict[str, Any], count: int, items: Array) -> dict[str, Any]:
    """Keep, or repeat, the entries of the parameters that have one for each of ``count`` items."""

    def has_entries(value: object) -> bool:
        is_array = isinstance(value, list | np.ndarray | pd.Series) or library_of(value) is not None
        return is_array and len(value) == count  # type: ignore[arg-type]

    return {name: take(own, items) if has_entries(own) else own for name, own in params.items()}
