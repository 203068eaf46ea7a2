"""DataFrames and Series."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._math.arrays import Array
from .._math.names import Names
from .._time.axis import TimeAxis, read_time
from .._time.stamps import as_dates
from .columns import is_number, read_column
from .layout import REALIZATION, Layout, output_dtype


@dataclass(frozen=True)
class FrameLayout(Layout):
    """A frame, or a Series named ``columns[0]``. Its dates may be in column ``date_column``."""

    columns: pd.Index
    column_dtypes: tuple[Any, ...]
    attrs: dict[Any, Any]
    series: bool = False
    date_column: int | None = None

    @classmethod
    def of(cls, labels: list[Any]) -> "FrameLayout":
        """Describe a frame of integers without rows."""
        dtypes = (np.dtype(np.int64),) * len(labels)
        return cls(
            TimeAxis.counted(0), np.arange(0), Names(tuple(labels)), pd.Index(labels), dtypes, {}
        )

    @property
    def features(self) -> tuple[Any, ...]:
        """All columns, one of dates included."""
        return tuple(self.columns)

    def dtypes(self, integer_ranges: Array) -> list[Any]:
        """Return the dtype of each column."""
        return list(map(output_dtype, self.column_dtypes, integer_ranges))

    def wrap(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Any:
        """Make a frame whose rows are time, or (realization, time)."""
        count, _, length, width = values.shape
        index = stamps if self.date_column is None else pd.RangeIndex(length)
        table, dtypes = values.reshape(-1, width), self.dtypes(integer_ranges)
        frame = pd.DataFrame(table, _stack(count, index) if stacked else index, copy=False)
        if any(dtype != table.dtype for dtype in dtypes):
            parts = {k: _converted(frame[k], dtype) for k, dtype in enumerate(dtypes)}
            frame = pd.DataFrame(parts, copy=False)
        if self.date_column is not None:
            frame.insert(self.date_column, width, stamps[np.tile(np.arange(length), count)])
        frame.columns = self.columns
        wrapped = frame.iloc[:, 0].rename(self.columns[0]) if self.series else frame
        wrapped.attrs = deepcopy(self.attrs)
        return wrapped

    def wrap_like(self, X: Any, values: Any, integer_ranges: Array) -> Any:
        """Also keep X's blank rows, and its own spelling of the time stamps."""
        if (blank := self.rows < 0).any():
            values = np.where(blank[:, None], np.nan, values[:, :, self.rows])
            wrapped = self.wrap(values, X.index, integer_ranges * np.nan, False)
        else:
            wrapped = super().wrap_like(X, values, integer_ranges)
        wrapped.index = X.index
        if self.date_column is not None:
            wrapped.isetitem(self.date_column, X.iloc[:, self.date_column].copy())
        return wrapped

    def wrap_lazy(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Any:
        """Give a Series no dimension of variables."""
        labelled = (
            super().wrap_lazy(values, stamps, integer_ranges, stacked).assign_attrs(self.attrs)
        )
        return (
            labelled.isel(variable=0, drop=True).rename(self.columns[0])
            if self.series
            else labelled
        )


def _converted(column: pd.Series, dtype: Any) -> pd.Series:
    if dtype.kind == "b" and not isinstance(dtype, np.dtype):
        column = column.astype("boolean")
    return column if column.dtype == dtype else column.astype(dtype)


def _stack(count: int, index: pd.Index) -> pd.MultiIndex:
    """Make the product index from its codes; ``from_product`` would sort and copy the stamps."""
    codes, level = (np.arange(len(index)), index) if index.is_unique else index.factorize()
    outer = np.arange(count, dtype=np.min_scalar_type(-count - 1)).repeat(len(index))
    inner = np.tile(codes.astype(np.min_scalar_type(-len(level) - 1)), count)
    names = [REALIZATION, "time" if index.name is None else index.name]
    return pd.MultiIndex(
        [np.arange(count), level], [outer, inner], names=names, verify_integrity=False
    )


def read_frame(X: pd.DataFrame | pd.Series, like: TimeAxis | None) -> tuple[Array, FrameLayout]:
    """Return (1, n, K) floats on a regular time axis, and the layout."""
    series = isinstance(X, pd.Series)
    frame = X.to_frame() if series else X
    columns = pd.Index([X.name], dtype=object, tupleize_cols=False) if series else X.columns
    date_column, labels, where = _find_time(frame)
    data = [k for k in range(frame.shape[1]) if k != date_column]
    if not data or not len(frame):
        raise ValueError(
            f"X has {len(frame)} sample(s) and {len(data)} columns of values. Check how it was "
            "read: pd.read_csv may need sep=';' or sep='\\t'."
        )
    names = Names(tuple(columns[data].tolist()))
    if set(frame.dtypes) == {np.dtype(float)}:
        table, dtypes = frame.to_numpy(), (np.dtype(float),) * len(data)
    else:
        parts, dtypes = zip(
            *(read_column(frame.iloc[:, k], n) for k, n in zip(data, names.variables))
        )
        table = np.column_stack(parts)

    kept = _filled_rows(table, labels)
    time, steps = read_time(labels if kept.all() else labels[kept], where, like)
    values, rows = np.full((1, len(time.index), len(data)), np.nan), np.full(len(frame), -1)
    values[0, steps], rows[kept] = table[kept], steps
    attrs = deepcopy(X.attrs)
    return values, FrameLayout(time, rows, names, columns, dtypes, attrs, series, date_column)


def _find_time(frame: pd.DataFrame) -> tuple[int | None, pd.Index, str]:
    """Return the column that holds the dates, if one does, the labels, and how to write them."""
    index = frame.index
    if not isinstance(index, pd.MultiIndex) and (dates := as_dates(index, "X.index")) is not None:
        return None, dates, "X.index"
    for k, (label, dtype) in enumerate(frame.dtypes.items()):
        where = f"X[{label!r}]"
        if (
            not is_number(dtype)
            and (dates := as_dates(pd.Index(frame.iloc[:, k]), where)) is not None
        ):
            return k, dates, where
    return None, index, "X.index"


def _filled_rows(table: Array, labels: pd.Index) -> Array:
    """Tell rows from the blank lines of a file: no stamp and no values, or none up to the end."""
    if not np.isnan(table).any() or isinstance(labels, pd.MultiIndex):
        return np.ones(len(table), bool)
    empty = np.asarray(np.isnan(table).all(axis=1))
    blank = empty & labels.isna()
    if labels.name is None and not hasattr(labels, "month"):
        blank |= np.logical_and.accumulate(empty[::-1])[::-1]
    return ~blank | blank.all()


def in_label_order(matrix: Any, labels: list[Any] | None) -> tuple[Any, list[Any] | None]:
    """Put a labelled square matrix in the order of ``labels``, or else supply its own."""
    if not isinstance(matrix, pd.DataFrame) or isinstance(matrix.columns, pd.RangeIndex):
        return matrix, labels
    labels = matrix.columns.tolist() if labels is None else labels
    if not set(labels) == set(matrix.columns) == set(matrix.index):
        raise ValueError(
            f"correlations must have {labels} as both its index and its columns. Relabel it, or "
            "pass correlations.to_numpy() to go by position."
        )
    return matrix.loc[labels, labels], labels
