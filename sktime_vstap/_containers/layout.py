"""What it takes to put arrays back in the container that they came from."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._execution.chunks import MaybeLazy
from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._types import Grid, TimeSeries, TimeSeriesLike
from .dtypes import Dtype, integer_ranges_of

REALIZATION = "realization"


@dataclass(frozen=True)
class Layout(ABC):
    """The labels and types of an input.

    ``rows`` is the time step of each of its rows, or -1 for a blank one. Methods take
    ``integer_ranges``, (K, 2): the range of each variable that comes out as whole numbers, and NaN
    for the others.
    """

    time: TimeAxis
    rows: Array
    names: Names

    @property
    def features(self) -> tuple[Hashable, ...] | None:
        """The labels that scikit-learn calls feature names, if the input has labels."""
        return self.names.variables

    @property
    def value_labels(self) -> tuple[Hashable, ...]:
        """The labels of all columns of values: the variables, and any that are empty."""
        return self.names.variables

    @property
    def ndim(self) -> int:
        """The dimensions of a plain array that holds one such series."""
        return 2

    @property
    def n_rows(self) -> int:
        """The number of rows that are not blank."""
        return int(np.sum(self.rows >= 0))

    @property
    def present(self) -> Array | None:
        """Which time steps have a row, unless all do."""
        if self.n_rows == len(self.time.index):
            return None
        return np.isin(np.arange(len(self.time.index)), self.rows)

    @property
    def time_is_assumed(self) -> bool:
        """Whether nothing but its position says that the time axis is one."""
        index = self.time.index
        return self.time.clock is None or (index.name is None and index.dtype.kind in "iu")

    @abstractmethod
    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtypes that the output's values have."""

    def dtypes_of_variables(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each variable, where :meth:`dtypes` may have one for all."""
        dtypes = self.dtypes(integer_ranges)
        return dtypes * (len(integer_ranges) // len(dtypes))

    @abstractmethod
    def wrap(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> TimeSeries:
        """Label (M, C, N, K) values, with a level for the realizations if ``stacked``."""

    @abstractmethod
    def wrap_like(self, X: TimeSeriesLike, values: MaybeLazy, integer_ranges: Array) -> TimeSeries:
        """Label one realization exactly as ``X``, which this layout was read from, row for row."""

    def refill(self, X: TimeSeriesLike, values: Array) -> TimeSeries:
        """Return a container like ``X`` that holds (C, n, K) ``values``."""
        return self.wrap_like(X, values[None], integer_ranges_of(values))

    def wrap_lazy(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Label (M, C, N, K) values as an xarray object, which can hold a dask array."""
        coords: dict[str, object] = {REALIZATION: np.arange(len(values))}
        if self.features is not None:
            coords["time"] = _writable_times(timestamps)
            labels = pd.Index(self.value_labels, tupleize_cols=False)
            coords["variable"] = labels.map(str) if labels.dtype == object else labels
        dims = (REALIZATION, "time", "variable")
        labelled = xr.DataArray(self.with_empty_columns(values[:, 0]), coords, dims)
        labelled.name = None  # Or it would have that of the dask array.
        if stacked:
            return labelled
        return labelled.isel({REALIZATION: 0}, drop=True)

    def label_variables(self, values: Array, dim: str) -> TimeSeries:
        """Label (E, K) numbers that describe each variable, and not its values in time."""
        table = self.with_empty_columns(values).T
        if self.features is None:
            return table
        labels = pd.Index(self.value_labels, name="variable", tupleize_cols=False)
        return pd.DataFrame(table, labels, pd.RangeIndex(len(values), name=dim))

    def with_empty_columns(self, values: MaybeLazy) -> MaybeLazy:
        """Give (..., K) values a column of NaN wherever the input had an empty one."""
        return values

    def steps_to_rows(self, values: MaybeLazy) -> MaybeLazy:
        """Put (M, C, N, K) values in the order of the input's rows, with NaN in blank ones."""
        if np.array_equal(self.rows, np.arange(values.shape[2])):
            return values
        if (self.rows < 0).any():
            return np.where(self.rows[:, None] < 0, np.nan, values[:, :, self.rows])
        return values[:, :, self.rows]

    def as_output(self, transformed: TimeSeries) -> TimeSeries:
        """Return what ``transform`` gives, for a model that was fitted on this layout."""
        return transformed

    def buffer_dtype(self, integer_ranges: Array, gaps: bool) -> np.dtype:
        """Return the dtype to draw in, so that the usual output needs no second copy."""
        first, *others = set(self.dtypes(integer_ranges))
        if others or not isinstance(first, np.dtype) or (gaps and first.kind != "f"):
            return np.dtype(float)
        return first

    def same_variables(self, other: "Layout") -> bool:
        """Compare the variables by number, and by label if both inputs have labels."""
        ours = self.names.variables
        theirs = other.names.variables
        if self.features is None or other.features is None or None in (ours[0], theirs[0]):
            return len(ours) == len(theirs)
        return ours == theirs or repr(ours) == repr(theirs)  # NaN is a label too.

    def same_cells(self, other: "Layout") -> bool:
        """Tell whether two inputs have the same independent cells."""
        return self.names.cell_shape == other.names.cell_shape

    def advice(self) -> str:
        """Return a likely reason why the variables differ from those of the training data."""
        return "Pass the same variables in the same order."


def _writable_times(timestamps: pd.Index) -> xr.Variable:
    """Return a coordinate that Zarr and netCDF can hold. They know neither zones nor periods."""
    attrs = {}
    if isinstance(timestamps, pd.PeriodIndex):
        timestamps = timestamps.to_timestamp()
    elif getattr(timestamps, "tz", None) is not None:
        timestamps = timestamps.tz_convert(None)
        attrs["time_zone"] = "UTC"
    return xr.Variable("time", timestamps, attrs)


def rows_to_steps(values: MaybeLazy, rows: Array, length: int) -> MaybeLazy:
    """Put (C, rows, K) values at their time steps, and leave NaN at the others."""
    if np.array_equal(rows, np.arange(length)):
        return values
    timestamped = np.flatnonzero(rows >= 0)
    source = np.full(length, -1)
    source[rows[timestamped]] = timestamped
    return np.where(source[:, None] < 0, np.nan, values[:, source])
