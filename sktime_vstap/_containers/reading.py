"""The one door through which data comes in."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._execution.chunks import ChunkedRecord, MaybeLazy
from .._math.data.seasons import StepSeasons
from .._types import Dims, Grid, TimeSeriesLike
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
) -> tuple[ChunkedRecord, Layout]:
    """Copy any supported container to a record, and describe how to get the container back.

    ``like`` is the layout of the training data, whose time step and mask X must share. The empty
    columns of a table are left out of the record, unless ``keep_empty``, and so are rows without
    values that recur, or that end a table without timestamps, unless ``keep_blank``. A grid that
    dask has chunked is read whole, unless it has cells or ``keep_lazy`` is set.
    """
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
        values, layout = read_frame(X, like, keep_empty, keep_blank)
    elif library is not None:
        values, layout = read_other_frame(X, library, like, keep_empty, keep_blank)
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
    """List the realizations in what ``sample`` returned for a record of ``ndim`` dimensions."""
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
    if all(is_labelled(each) for each in samples) or np.ndim(samples[0]) >= ndim:
        return list(samples)
    return [samples]


def _one_realization(part: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Drop the first level. Mere numbers of rows lose their name, since a column may hold time."""
    part = part.droplevel(0)
    if part.index.equals(pd.RangeIndex(len(part))):
        return part.reset_index(drop=True)
    return part


def is_labelled(X: object) -> bool:
    """Tell the containers that have labels from arrays and lists."""
    return isinstance(X, Grid | pd.DataFrame | pd.Series) or library_of(X) is not None
