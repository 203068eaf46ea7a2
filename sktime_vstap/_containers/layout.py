"""The labels and types that are needed to put arrays back into the input's container."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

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
    """The labels and types of an input. There is a subclass for each kind of container.

    ``rows`` has the time step of each row of the input. It is -1 for a *blank* row: one without
    values that is left out of the record. ``coding`` has the labels of the columns that the record
    holds as codes, which only those of a frame can be.

    Several methods take ``integer_ranges``, which decides the output's dtypes. It is (K, 2): the
    minimum and maximum of each variable that is drawn as integers, and NaN for the others.
    """

    time: TimeAxis
    rows: Array
    names: Names
    coding: Mapping[Hashable, pd.Index] = field(default_factory=dict, kw_only=True)

    @property
    def coded(self) -> dict[int, pd.Index]:
        """The labels of each column of ``coding``, by its position among the variables."""
        variables = enumerate(self.names.variables) if self.coding else ()
        return {k: self.coding[name] for k, name in variables if name in self.coding}

    @property
    def features(self) -> tuple[Hashable, ...] | None:
        """The labels that scikit-learn calls feature names, if the input has labels."""
        return self.names.variables

    @property
    def value_labels(self) -> tuple[Hashable, ...]:
        """The labels of all value columns: the variables, and any all-NaN columns left out."""
        return self.names.variables

    @property
    def ndim(self) -> int:
        """The number of dimensions of a plain array that holds one series of this layout."""
        return 2

    @property
    def n_rows(self) -> int:
        """The number of rows that are not blank."""
        return int(np.sum(self.rows >= 0))

    @property
    def present(self) -> Array | None:
        """An (n,) mask of the time steps that have a row in the input, or None if all do."""
        if self.n_rows == len(self.time.index):
            return None
        return np.isin(np.arange(len(self.time.index)), self.rows)

    @property
    def time_is_assumed(self) -> bool:
        """Whether time is only assumed to run down the rows, with no label to confirm it."""
        index = self.time.index
        return self.time.clock is None or (index.name is None and index.dtype.kind in "iu")

    @abstractmethod
    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return the output's dtypes: one for each variable, or a single one for all."""

    def dtypes_of_variables(self, integer_ranges: Array) -> list[Dtype]:
        """Return K dtypes, one for each variable, even where :meth:`dtypes` gives a single one."""
        dtypes = self.dtypes(integer_ranges)
        return dtypes * (len(integer_ranges) // len(dtypes))

    @abstractmethod
    def wrap(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> TimeSeries:
        """Return (M, C, N, K) ``values`` in the input's kind of container, at N ``timestamps``.

        If ``stacked``, the result has an axis or a level for the realizations. Otherwise M is 1.
        """

    @abstractmethod
    def wrap_like(self, X: TimeSeriesLike, values: MaybeLazy, integer_ranges: Array) -> TimeSeries:
        """Return (1, C, n, K) ``values`` with the labels of ``X``, row for row.

        ``X`` must be the input that this layout was read from.
        """

    def refill(self, X: TimeSeriesLike, values: Array) -> TimeSeries:
        """Return a container like ``X`` that holds (C, n, K) ``values``."""
        ranges = integer_ranges_of(values)
        # NumPy's integers cannot hold a gap that X did not have.
        has_gaps = np.isnan(values[:, self.rows[self.rows >= 0]]).sum(axis=(0, 1)) > 0
        is_numpy = [isinstance(dtype, np.dtype) for dtype in self.dtypes_of_variables(ranges)]
        ranges[has_gaps & is_numpy] = np.nan
        return self.wrap_like(X, values[None], ranges)

    def wrap_lazy(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Do as :meth:`wrap`, but return an xarray object, which can hold a dask array."""
        for label in self.coding:
            raise ValueError(
                f"Column {label!r} has labels, which the one array of sample_lazy cannot hold. Use "
                "sample or stream, or give the labels numbers and keep kinds=Categorical()."
            )
        coords: dict[str, object] = {REALIZATION: np.arange(len(values))}
        if self.features is not None:
            coords["time"] = _writable_times(timestamps)
            labels = pd.Index(self.value_labels, tupleize_cols=False)
            coords["variable"] = labels.map(str) if labels.dtype == object else labels
        dims = (REALIZATION, "time", "variable")
        labelled = xr.DataArray(self.with_empty_columns(values[:, 0]), coords, dims)
        labelled.name = None  # Otherwise it would take the dask array's name.
        if stacked:
            return labelled
        return labelled.isel({REALIZATION: 0}, drop=True)

    def label_variables(self, values: Array, dim: str) -> TimeSeries:
        """Label (E, K) ``values`` that give E numbers for each variable, such as its loadings.

        For a table, the result has a row for each variable, and E columns along ``dim``. It is a
        plain array if the input had no labels.
        """
        table = self.with_empty_columns(values).T
        if self.features is None:
            return table
        labels = pd.Index(self.value_labels, name="variable", tupleize_cols=False)
        return pd.DataFrame(table, labels, pd.RangeIndex(len(values), name=dim))

    def label_rows(self, X: Any, numbers: Array) -> TimeSeries:
        """Label the (rows,) ``numbers`` as the rows of ``X`` are, if it has an index."""
        return pd.Series(numbers, X.index) if isinstance(X, pd.DataFrame | pd.Series) else numbers

    def with_empty_columns(self, values: MaybeLazy) -> MaybeLazy:
        """Insert a column of NaN into (..., K) values wherever the input had an all-NaN one."""
        return values

    def steps_to_rows(self, values: MaybeLazy) -> MaybeLazy:
        """Put (M, C, N, K) values in the order of the input's rows, with NaN in blank ones."""
        if np.array_equal(self.rows, np.arange(values.shape[2])):
            return values
        if (self.rows < 0).any():
            return np.where(self.rows[:, None] < 0, np.nan, values[:, :, self.rows])
        return values[:, :, self.rows]

    def as_output(self, transformed: TimeSeries) -> TimeSeries:
        """Convert the result of ``transform`` to suit a model that was fitted on this layout."""
        return transformed

    def buffer_dtype(self, integer_ranges: Array, gaps: bool) -> np.dtype:
        """Return the dtype of the array to draw into.

        It is the output's dtype if all variables share one NumPy dtype, which saves a copy. It is
        float64 if they do not, or if there are ``gaps`` and that dtype cannot hold NaN.
        """
        first, *others = set(self.dtypes(integer_ranges))
        if others or not isinstance(first, np.dtype) or (gaps and first.kind != "f"):
            return np.dtype(float)
        return first

    def same_variables(self, other: "Layout") -> bool:
        """Return whether two inputs have as many variables, with equal labels if both have any."""
        ours = self.names.variables
        theirs = other.names.variables
        if self.features is None or other.features is None or None in (ours[0], theirs[0]):
            return len(ours) == len(theirs)
        return ours == theirs or repr(ours) == repr(theirs)  # A NaN label is not equal to itself.

    def same_cells(self, other: "Layout") -> bool:
        """Return whether two inputs have the same independent cells."""
        return self.names.cell_shape == other.names.cell_shape

    def advice(self) -> str:
        """Return the advice for an error about variables that differ from the training data's."""
        return "Pass the same variables in the same order."


def _writable_times(timestamps: pd.Index) -> xr.Variable:
    """Return a time coordinate that Zarr and netCDF can store.

    They support neither periods nor time zones. So a period becomes its start, and times with a
    zone are converted to UTC.
    """
    attrs = {}
    if isinstance(timestamps, pd.PeriodIndex):
        timestamps = timestamps.to_timestamp()
    elif getattr(timestamps, "tz", None) is not None:
        timestamps = timestamps.tz_convert(None)
        attrs["time_zone"] = "UTC"
    return xr.Variable("time", timestamps, attrs)


def rows_to_steps(values: MaybeLazy, rows: Array, length: int) -> MaybeLazy:
    """Place (C, rows, K) ``values`` on ``length`` time steps, giving (C, length, K).

    ``rows`` has the step of each row, or -1 to drop it. Steps without a row are NaN.
    """
    if np.array_equal(rows, np.arange(length)):
        return values
    timestamped = np.flatnonzero(rows >= 0)
    source = np.full(length, -1)
    source[rows[timestamped]] = timestamped
    return np.where(source[:, None] < 0, np.nan, values[:, source])
