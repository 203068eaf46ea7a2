"""The dtypes that values come back in."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from .._math.marginals.segments import all_integers
from .._math.numerics.arrays import Array

Dtype: TypeAlias = np.dtype | pd.api.extensions.ExtensionDtype


def is_number(dtype: Dtype) -> bool:
    """Tell whether a dtype holds real numbers or booleans."""
    return dtype.kind in "biuf"


def output_dtype(dtype: Dtype, integer_ranges: Array) -> Dtype:
    """Keep a float dtype, and any other that holds all (..., 2) ``integer_ranges``."""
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
    """Return the least and the greatest number that a dtype of whole ones holds."""
    if dtype.kind == "f":
        return -np.inf, np.inf
    if dtype.kind == "b":
        return 0, 1
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return limits.min, limits.max


def integer_ranges_of(values: Array) -> Array:
    """Return the ``integer_ranges`` of (..., K) values that are at hand."""
    table = np.nan_to_num(values.reshape(-1, values.shape[-1]))
    ranges = np.column_stack([table.min(axis=0), table.max(axis=0)])
    return np.where(all_integers(table.T)[:, None], ranges, np.nan)


def check_exact(values: Array, dtype: Dtype, name: str) -> None:
    """Raise if integers lost digits on becoming the floats in ``values``."""
    if dtype.kind in "iu" and np.nanmax(np.abs(values), initial=0) >= 2**53:
        raise ValueError(
            f"{name} has integers past 2**53, which floats cannot tell apart. Subtract an "
            "offset, or convert with astype(float) to accept the rounding."
        )
