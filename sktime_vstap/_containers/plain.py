"""Read NumPy arrays, masked arrays and nested lists, and turn results back into arrays."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from sklearn.utils import check_array

from .._execution.memory import check_input_size
from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._types import TimeSeries, TimeSeriesLike
from .dtypes import Dtype, check_exact, is_number, output_dtype
from .empty_columns import TableLayout, find_empty_columns
from .idioms import OF_ARRAY
from .layout import Layout
from .other_frames import library_of


@dataclass(frozen=True)
class ArrayLayout(TableLayout):
    """The layout of an (n, K) array, or of an (n,) array if ``flat``.

    If ``masked``, the input was a masked array, and the output is one too.
    """

    dtype: np.dtype
    masked: bool = False
    flat: bool = False

    @classmethod
    def without_rows(cls, width: int, dtype: DTypeLike) -> "ArrayLayout":
        """Return the layout of an array with no rows and ``width`` columns."""
        names = Names(tuple(range(width)))
        return cls(TimeAxis.counted(0), np.arange(0), names, np.zeros(width, bool), np.dtype(dtype))

    @property
    def features(self) -> None:
        """An array has no labels."""
        return None

    @property
    def value_labels(self) -> tuple[Hashable, ...]:
        """The positions of all columns."""
        return tuple(range(len(self.empty)))

    @property
    def ndim(self) -> int:
        """The number of dimensions of the input array."""
        return 1 if self.flat else 2

    def dtypes(self, integer_ranges: Array) -> list[Dtype]:
        """Return a list of one dtype, which all columns share."""
        return [output_dtype(self.dtype, integer_ranges)]

    def wrap(
        self, values: Array, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> Array:
        """Return (M, 1, N, K) values as an (M, N, columns) array, with empty columns restored.

        The first axis is dropped unless ``stacked``, and the last if the input was 1-D.
        """
        values = self.with_empty_columns(values[:, 0])
        if not stacked:
            values = values[0]
        if self.flat:
            values = values[..., 0]
        if self.masked:
            values = np.ma.fix_invalid(values, fill_value=0, copy=False)
        (dtype,) = self.dtypes(integer_ranges)
        return values.astype(dtype, copy=False)

    def wrap_like(self, X: TimeSeriesLike, values: Array, integer_ranges: Array) -> Array:
        """Return (1, 1, n, K) values in the shape of ``X``, whose rows are simply the steps."""
        return self.wrap(values, self.time.index, integer_ranges, stacked=False)

    def as_output(self, transformed: TimeSeries) -> TimeSeries:
        """Convert a frame to an array, since the model was fitted without labels.

        scikit-learn names the output columns of such a model x0, x1, ...
        """
        if isinstance(transformed, pd.DataFrame) or library_of(transformed) is not None:
            return np.asarray(transformed)
        return transformed


def read_array(
    X: TimeSeriesLike, like: Layout | None, allow_flat: bool, keep_empty: bool
) -> tuple[Array, ArrayLayout]:
    """Return an (n, K) array-like as (1, n, K) floats, and the layout. Masked values become NaN.

    A 1-D X is one variable if ``allow_flat``, and otherwise an error.
    """
    if isinstance(X, np.ndarray):
        check_input_size(X.size)
    array = _checked(X.data if isinstance(X, np.ma.MaskedArray) else X)
    flat = array.ndim == 1
    if flat and not allow_flat:
        raise ValueError(
            f"X is a 1D array of {len(array)} values, and must be (time, variables). Reshape your "
            "data with X.reshape(-1, 1), or pass a Series."
        )
    array = array.reshape(len(array), -1)
    values = _as_floats(array)
    if isinstance(X, np.ma.MaskedArray):
        values[np.ma.getmaskarray(X).reshape(array.shape)] = np.nan
    dtype = array.dtype if is_number(array.dtype) else np.dtype(float)
    check_exact(values, dtype, "X")

    empty = find_empty_columns(values, list(range(values.shape[1])), like, keep_empty)
    if empty.any():
        values = np.ascontiguousarray(values[:, ~empty])
    layout = ArrayLayout(
        TimeAxis.counted(len(array)),
        np.arange(len(array)),
        Names(tuple(np.flatnonzero(~empty).tolist()), idioms=OF_ARRAY),
        empty,
        dtype,
        masked=isinstance(X, np.ma.MaskedArray),
        flat=flat,
    )
    return values[None], layout


def _checked(X: TimeSeriesLike) -> Array:
    """Return X as an array, validated by scikit-learn unless it is already 2-D floats."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind == "f":
        return X
    return check_array(X, dtype=None, ensure_2d=False, ensure_all_finite=False, input_name="X")


def _as_floats(array: Array) -> Array:
    """Return a float copy of an (n, K) array of numbers, objects or text, with NaN for gaps."""
    if is_number(array.dtype):
        return np.array(array, dtype=float, order="C")
    if array.dtype.kind not in "OUST":
        raise ValueError(f"X has dtype {array.dtype}, which is not numeric. Pass numbers.")
    values = np.empty(array.shape)
    for k, column in enumerate(array.astype(object).T):
        try:
            values[:, k] = np.where(pd.isna(column), np.nan, column).astype(float)
        except ValueError as error:
            raise ValueError(f"Column {k} of X is text ({error}). Drop or encode it.") from error
    return values
