"""Choose the dtypes of the output from those of the input."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from .._math.marginals.segments import all_integers
from .._math.numerics.arrays import Array

Dtype: TypeAlias = np.dtype | pd.api.extensions.ExtensionDtype


def is_number(dtype: Dtype) -> bool:
    """Return whether a dtype holds real numbers or booleans."""
    return dtype.kind in "biuf"


def output_dtype(dtype: Dtype, integer_ranges: Array) -> Dtype:
    """Return the dtype for output whose input had ``dtype``.

    ``integer_ranges`` is (..., 2): the minimum and maximum of each variable to be stored, or NaN
    for one that is not whole numbers. A float dtype is always kept. An integer or boolean dtype is
    kept if it holds every range. Otherwise it widens to int64, or to float64 if there are fractions
    or int64 is too small. A pandas extension dtype widens to the nullable version of these.
    """
    if dtype.kind == "f":
        return dtype
    widest_float: Dtype = pd.Float64Dtype()
    widest_integer: Dtype = pd.Int64Dtype()
    if isinstance(dtype, np.dtype):
        widest_float = np.dtype(float)
        widest_integer = np.dtype(np.int64)

    if not np.abs(integer_ranges).max(initial=0) < 2**63:  # NaN stands for fractions.
        return widest_float
    low, high = capacity(dtype)
    if low <= integer_ranges.min(initial=0) and integer_ranges.max(initial=0) <= high:
        return dtype
    return widest_integer


def capacity(dtype: Dtype) -> tuple[float, float]:
    """Return the minimum and maximum of an integer or boolean dtype, or infinities for a float."""
    if dtype.kind == "f":
        return -np.inf, np.inf
    if dtype.kind == "b":
        return 0, 1
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return limits.min, limits.max


def integer_ranges_of(values: Array) -> Array:
    """Return the (K, 2) minimum and maximum of each variable of (..., K) values.

    The row is NaN for a variable that is not whole numbers. Missing values count as 0.
    """
    table = np.nan_to_num(values.reshape(-1, values.shape[-1]))
    ranges = np.column_stack([table.min(axis=0), table.max(axis=0)])
    return np.where(all_integers(table.T)[:, None], ranges, np.nan)


def check_exact(values: Array, dtype: Dtype, name: str) -> None:
    """Raise if ``values``, floats converted from an integer ``dtype``, may have lost digits."""
    if dtype.kind in "iu" and np.nanmax(np.abs(values), initial=0) >= 2**53:
        raise ValueError(
            f"{name} has integers past 2**53, which floats cannot tell apart. Subtract an "
            "offset, or convert with astype(float) to accept the rounding."
        )
