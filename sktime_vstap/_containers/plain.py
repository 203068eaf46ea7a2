"""NumPy arrays, masked arrays and nested lists."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._math.arrays import Array
from .._math.names import Names
from .._time.axis import TimeAxis
from .layout import Layout, check_exact, output_dtype


@dataclass(frozen=True)
class ArrayLayout(Layout):
    """An (n, K) array, or an (n,) one if ``flat``."""

    dtype: np.dtype
    masked: bool = False
    flat: bool = False

    @classmethod
    def of(cls, length: int, width: int, dtype: Any = float, **flags: bool) -> "ArrayLayout":
        """Describe an array by its shape."""
        names = Names(tuple(range(width)))
        return cls(TimeAxis.counted(length), np.arange(length), names, np.dtype(dtype), **flags)

    @property
    def features(self) -> None:
        """An array has no labels."""
        return None

    @property
    def ndim(self) -> int:
        """The dimensions of the array."""
        return 1 if self.flat else 2

    def dtypes(self, integer_ranges: Array) -> list[Any]:
        """Return the one dtype."""
        return [output_dtype(self.dtype, integer_ranges)]

    def wrap(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Array:
        """Drop the axes that the input did not have."""
        values = values[slice(None) if stacked else 0, 0, :, 0 if self.flat else slice(None)]
        if self.masked:
            values = np.ma.fix_invalid(values, fill_value=0, copy=False)
        return values.astype(self.dtypes(integer_ranges)[0], copy=False)

    def as_output(self, transformed: Any) -> Any:
        """Drop a frame's labels, since scikit-learn names such a model's output x0, x1, ..."""
        return transformed.to_numpy() if isinstance(transformed, pd.DataFrame) else transformed


def read_array(X: Any, allow_flat: bool) -> tuple[Array, ArrayLayout]:
    """Return (1, n, K) floats and the layout."""
    masked = isinstance(X, np.ma.MaskedArray)
    array = X.data if masked else X
    if not (
        type(array) is np.ndarray and array.ndim == 2 and array.size and array.dtype.kind == "f"
    ):
        array = check_array(
            array, dtype=None, ensure_2d=not allow_flat, ensure_all_finite=False, input_name="X"
        )
    flat = array.ndim == 1
    array = array.reshape(len(array), -1)
    values = _as_floats(array)
    if masked:
        values[np.ma.getmaskarray(X).reshape(array.shape)] = np.nan
    dtype = array.dtype if array.dtype.kind in "biuf" else np.dtype(float)
    check_exact(values, dtype, "X")
    return values[None], ArrayLayout.of(len(array), array.shape[1], dtype, masked=masked, flat=flat)


def _as_floats(array: Array) -> Array:
    if array.dtype.kind in "biuf":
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
