"""The layout of a DataFrame or Series, which turns arrays back into one."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._execution.chunks import MaybeLazy
from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._types import Grid, TimeSeries, TimeSeriesLike
from .coding import decode
from .dtypes import Dtype, output_dtype
from .empty_columns import TableLayout
from .layout import REALIZATION
from .time_columns import TimeColumn


@dataclass(frozen=True)
class FrameLayout(TableLayout):
    """The layout of a DataFrame or Series.

    Attributes
    ----------
    columns : Index
        The labels of all columns, those of time included. For a Series, its name.
    value_dtypes : tuple
        The dtype of each column that does not hold time, empty ones included.
    attrs : dict
        The input's ``attrs``, which are copied to the output.
    series : bool
        Whether the input was a Series.
    time_columns : tuple of TimeColumn
        The columns that hold the timestamps or parts of them.
    time_in_index : bool
        Whether the time axis is the index. If not, samples get a ``RangeIndex``.
    """

    columns: pd.Index
    value_dtypes: tuple[Dtype, ...]
    attrs: dict[Hashable, object]
    series: bool = False
    time_columns: tuple[TimeColumn, ...] = ()
    time_in_index: bool = True

    @classmethod
    def without_rows(cls, labels: list[Hashable]) -> "FrameLayout":
        """Return the layout of a frame with no rows and an int64 column for each label."""
        return cls(
            TimeAxis.counted(0),
            np.arange(0),
            Names(tuple(labels)),
            empty=np.zeros(len(labels), bool),
            columns=pd.Index(labels),
            value_dtypes=(np.dtype(np.int64),) * len(labels),
            attrs={},
        )

    @property
    def features(self) -> tuple[Hashable, ...]:
        """The labels of all columns, including those that hold time."""
        return tuple(self.columns)

    @property
    def value_labels(self) -> tuple[Hashable, ...]:
        """The labels of the columns that do not hold time."""
        return tuple(self.columns.delete([column.position for column in self.time_columns]))

    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return the dtype of each variable."""
        return list(map(output_dtype, compress(self.value_dtypes, ~self.empty), integer_ranges))

    def wrap(
        self, values: Array, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> TimeSeries:
        """Return (M, 1, N, K) values as a frame or Series at the N ``timestamps``.

        If ``stacked``, its index has the levels (realization, time).
        """
        count, _, length, _ = values.shape
        index = timestamps if self.time_in_index else pd.RangeIndex(length)
        if stacked:
            index = _stack(count, index)
        times = {}
        for column in self.time_columns:
            times[column.position] = column.values_at(timestamps)[np.tile(np.arange(length), count)]
        return self._assemble(values, index, integer_ranges, times)

    def wrap_like(self, X: TimeSeriesLike, values: Array, integer_ranges: Array) -> TimeSeries:
        """Return (1, 1, n, K) values with the index, time columns and blank rows of ``X``."""
        assert isinstance(X, pd.DataFrame | pd.Series)
        if (self.rows < 0).any():
            integer_ranges = np.full_like(integer_ranges, np.nan)
        times = {
            column.position: X.iloc[:, column.position].array.copy() for column in self.time_columns
        }
        return self._assemble(self.steps_to_rows(values), X.index, integer_ranges, times)

    def wrap_lazy(
        self, values: MaybeLazy, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Grid:
        """Return (M, 1, N, K) values as a DataArray. That of a Series has no "variable" axis."""
        labelled = super().wrap_lazy(values, timestamps, integer_ranges, stacked)
        labelled.attrs = deepcopy(self.attrs)
        if self.series:
            return labelled.isel(variable=0, drop=True).rename(self.columns[0])
        return labelled

    def _assemble(
        self, values: Array, index: pd.Index, integer_ranges: Array, times: dict[int, ArrayLike]
    ) -> pd.DataFrame | pd.Series:
        """Build the frame or Series from (..., K) values, whose leading axes flatten to ``index``.

        This restores the dtypes, the labels and the empty columns. ``times`` maps the position of
        each time column to its values.
        """
        table = values.reshape(-1, values.shape[-1])
        frame = pd.DataFrame(table, copy=False)
        dtypes = self.dtypes(integer_ranges)
        if any(dtype != table.dtype for dtype in dtypes):
            converted = {k: _converted(frame[k], dtype) for k, dtype in enumerate(dtypes)}
            frame = pd.DataFrame(converted, copy=False)
        for k, labels in self.coded.items():
            frame[k] = decode(frame[k], labels)
        for position in np.flatnonzero(self.empty).tolist():
            dtype = output_dtype(self.value_dtypes[position], np.array([np.nan]))
            frame.insert(position, f"empty {position}", pd.Series(np.nan, frame.index, dtype))
        for position in sorted(times):
            frame.insert(position, f"time {position}", times[position])
        frame.index = index
        frame.columns = self.columns

        wrapped = frame.iloc[:, 0].rename(self.columns[0]) if self.series else frame
        wrapped.attrs = deepcopy(self.attrs)
        return wrapped


def _converted(column: pd.Series, dtype: Dtype) -> pd.Series:
    """Return ``column`` in ``dtype``, without a copy if it already has that dtype."""
    if dtype.kind == "b" and not isinstance(dtype, np.dtype):
        column = column.astype("boolean")  # Arrow cannot cast floats to booleans directly.
    if column.dtype == dtype:
        return column
    return column.astype(dtype)


def _stack(count: int, index: pd.Index) -> pd.MultiIndex:
    """Return the (realization, time) index of ``count`` realizations that each have ``index``.

    It is built from codes because ``MultiIndex.from_product`` would sort the timestamps.
    """
    codes = np.arange(len(index))
    level = index
    if not index.is_unique:
        codes, level = index.factorize()
    outer = np.arange(count, dtype=np.min_scalar_type(-count - 1)).repeat(len(index))
    inner = np.tile(codes.astype(np.min_scalar_type(-len(level) - 1)), count)
    names = [REALIZATION, "time" if index.name is None else index.name]
    return pd.MultiIndex(
        [np.arange(count), level], [outer, inner], names=names, verify_integrity=False
    )


def in_label_order(
    matrix: ArrayLike, labels: list[Hashable] | None
) -> tuple[ArrayLike, list[Hashable] | None]:
    """Return a square ``matrix`` with rows and columns in the order of ``labels``, and the labels.

    If ``labels`` is None, the matrix's column labels are used. A matrix without labels is returned
    unchanged.
    """
    if not isinstance(matrix, pd.DataFrame) or isinstance(matrix.columns, pd.RangeIndex):
        return matrix, labels
    if labels is None:
        labels = matrix.columns.tolist()
    if not set(labels) == set(matrix.columns) == set(matrix.index):
        raise ValueError(
            f"correlations must have {labels} as both its index and its columns. Relabel it, or "
            "pass correlations.to_numpy() to go by position."
        )
    return matrix.loc[labels, labels], labels
