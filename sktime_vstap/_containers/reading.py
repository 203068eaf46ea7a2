"""The entry point for reading a series from any supported container."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._execution.chunks import ChunkedRecord, MaybeLazy
from .._math.data.seasons import StepSeasons
from .._types import Dims, Grid, TimeSeriesLike
from .coding import Coding
from .frame_reading import read_frame
from .grid_reading import read_grid
from .layout import REALIZATION, Layout
from .other_frames import library_of, read_other_frame, split_realizations
from .plain import read_array


def read(
    X: TimeSeriesLike,
    time_dim: Hashable | None = None,
    independent_dims: Dims | None = None,
    *,
    like: Layout | None = None,
    allow_flat: bool = False,
    keep_empty: bool = False,
    keep_blank: bool = False,
    keep_lazy: bool = False,
    coding: Coding | None = None,
) -> tuple[ChunkedRecord, Layout]:
    """Copy a series to a record of (C, n, K) floats, and return it with its layout.

    Parameters
    ----------
    X : array-like, frame, series, DataArray or Dataset
    time_dim : hashable, optional
        The time dimension of an xarray object. By default it is inferred.
    independent_dims : hashable or list, optional
        The dimensions of an xarray object that form the C cells.
    like : Layout, optional
        The layout of the training data. X must have the same time step, and no values where
        the training data was always NaN.
    allow_flat : bool
        Read a 1-D array as one variable, instead of raising.
    keep_empty : bool
        Keep the all-NaN columns of a table. By default they are left out of the record.
    keep_blank : bool
        Keep all-NaN rows as gaps. By default they are left out if they recur at the same times,
        or if they end a table without timestamps.
    keep_lazy : bool
        Leave a dask-backed xarray object unloaded. One with cells always stays unloaded.
    coding : mapping, optional
        The labels of the columns of a frame that are read as codes. By default those of ``like``.
    """
    coding = coding or (like.coding if like else {})
    layout: Layout
    library = library_of(X)
    if isinstance(X, Grid):
        values, layout = read_grid(X, time_dim, independent_dims, like, keep_blank, keep_lazy)
    elif independent_dims is not None:
        raise ValueError(
            f"independent_dims names dimensions of a DataArray or Dataset, and X is a "
            f"{type(X).__name__}. Convert it with xr.DataArray(X), or leave independent_dims=None."
        )
    elif isinstance(X, pd.DataFrame | pd.Series):
        values, layout = read_frame(X, like, keep_empty, keep_blank, coding)
    elif library is not None:
        values, layout = read_other_frame(X, library, like, keep_empty, keep_blank, coding)
    else:
        values, layout = read_array(X, like, allow_flat, keep_empty)

    record = as_record(values, layout)
    if not record.lazy:
        record.load().check_finite()
    return record, layout


def as_record(values: MaybeLazy, layout: Layout) -> ChunkedRecord:
    """Return the record of (C, n, K) values on the layout's time axis, in a single season."""
    closed = None
    if layout.time.closure is not None:
        closed = layout.time.is_closed(layout.time.index)
    return ChunkedRecord(values, layout.names, StepSeasons.single(values.shape[1]), closed)


def realizations(
    samples: TimeSeriesLike | Sequence[TimeSeriesLike], ndim: int
) -> list[TimeSeriesLike]:
    """Split the output of ``sample``, or a list of series, into a list of single realizations.

    ``ndim`` is the number of dimensions of one realization as a plain array. It distinguishes one
    array from a stack of them.
    """
    if isinstance(samples, Grid):
        if REALIZATION not in samples.dims:
            return [samples]
        count = samples.sizes[REALIZATION]
        return [samples.isel({REALIZATION: k}, drop=True) for k in range(count)]
    if isinstance(samples, pd.DataFrame | pd.Series):
        if samples.index.nlevels == 1:
            return [samples]
        return [_one_realization(part) for _, part in samples.groupby(level=0, sort=False)]
    if library_of(samples) is not None:
        return split_realizations(samples)
    if not isinstance(samples, Sequence | np.ndarray):
        samples = np.asarray(samples)
    if all(is_labelled(sample) for sample in samples) or np.ndim(samples[0]) >= ndim:
        return list(samples)
    return [samples]


def _one_realization(part: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Drop the realization level from the index of one realization.

    If only row numbers remain, their name ("time") is dropped too, since the real timestamps may be
    in a column.
    """
    part = part.droplevel(0)
    if part.index.equals(pd.RangeIndex(len(part))):
        return part.reset_index(drop=True)
    return part


def is_labelled(X: object) -> bool:
    """Return whether X is a frame, series or xarray object, as opposed to an array or list."""
    return isinstance(X, Grid | pd.DataFrame | pd.Series) or library_of(X) is not None
