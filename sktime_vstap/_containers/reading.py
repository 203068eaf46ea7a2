"""The one door through which data comes in."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.chunks import ChunkedRecord
from .._math.phases import StepPhases
from .flattening import read_grid
from .frames import read_frame
from .layout import REALIZATION, Layout
from .plain import read_array


def read(
    X: Any,
    time_dim: Any = None,
    independent_dims: Any = None,
    *,
    like: Layout | None = None,
    allow_flat: bool = False,
) -> tuple[ChunkedRecord, Layout]:
    """Copy any supported container to a record, and describe how to get the container back.

    ``like`` is the layout of the training data, whose time step and mask X must share.
    """
    layout: Layout
    if isinstance(X, xr.DataArray | xr.Dataset):
        values, layout = read_grid(X, time_dim, independent_dims, like)
    elif independent_dims is not None:
        raise ValueError(
            f"independent_dims names dimensions of a DataArray or Dataset, and X is a "
            f"{type(X).__name__}. Convert it with xr.DataArray(X), or leave independent_dims=None."
        )
    elif isinstance(X, pd.DataFrame | pd.Series):
        values, layout = read_frame(X, like.time if like else None)
    else:
        values, layout = read_array(X, allow_flat)
    record = ChunkedRecord(values, layout.names, StepPhases.single(values.shape[1]))
    if not record.lazy:
        record.load().check_finite()
    return record, layout


def realizations(samples: Any, ndim: int) -> list[Any]:
    """List the realizations in what ``sample`` returned for a record of ``ndim`` dimensions."""
    if isinstance(samples, xr.DataArray | xr.Dataset):
        if REALIZATION not in samples.dims:
            return [samples]
        return [
            samples.isel({REALIZATION: k}, drop=True) for k in range(samples.sizes[REALIZATION])
        ]
    if isinstance(samples, pd.DataFrame | pd.Series):
        if samples.index.nlevels == 1:
            return [samples]
        return [part.droplevel(0) for _, part in samples.groupby(level=0, sort=False)]
    if isinstance(samples, list | tuple) and all(hasattr(each, "attrs") for each in samples):
        return list(samples)
    return list(samples) if len(samples) and np.ndim(samples[0]) >= ndim else [samples]
