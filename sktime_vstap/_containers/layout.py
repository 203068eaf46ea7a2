"""What it takes to put arrays back in the container that they came from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._math.arrays import Array
from .._math.marginals.stacked import all_integers
from .._math.names import Names
from .._time.axis import TimeAxis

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
    def features(self) -> tuple[Any, ...] | None:
        """The labels that scikit-learn calls feature names, if the input has labels."""
        return self.names.variables

    @property
    def ndim(self) -> int:
        """The dimensions of a plain array that holds one such series."""
        return 2

    @abstractmethod
    def dtypes(self, integer_ranges: Array) -> list[Any]:
        """Return the dtypes that the output has."""

    @abstractmethod
    def wrap(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Any:
        """Label (M, C, N, K) values, with a level for the realizations if ``stacked``."""

    def wrap_like(self, X: Any, values: Any, integer_ranges: Array) -> Any:
        """Label one realization exactly as ``X``, which this layout was read from, row for row."""
        if np.array_equal(self.rows, np.arange(values.shape[2])):
            return self.wrap(values, self.time.index, integer_ranges, False)
        return self.wrap(values[:, :, self.rows], self.time.index[self.rows], integer_ranges, False)

    def rows_to_steps(self, values: Array) -> Array:
        """Put (C, rows, K) values, which are in the order of the input's rows, on the time axis."""
        stamped = self.rows >= 0
        on_axis = np.full((len(values), len(self.time.index), values.shape[2]), np.nan)
        on_axis[:, self.rows[stamped]] = values[:, stamped]
        return on_axis

    def as_output(self, transformed: Any) -> Any:
        """Return what ``transform`` gives, for a model that was fitted on this layout."""
        return transformed

    def refill(self, X: Any, values: Array) -> Any:
        """Return a container like ``X`` that holds (C, n, K) ``values``."""
        return self.wrap_like(X, values[None], integer_ranges_of(values))

    def wrap_lazy(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Any:
        """Label (M, C, N, K) values as an xarray object, which can hold a dask array."""
        coords = {REALIZATION: np.arange(len(values))}
        if self.features is not None:
            labels = pd.Index(self.names.variables, tupleize_cols=False)
            coords |= {"time": stamps.rename("time"), "variable": labels}
        labelled = xr.DataArray(values[:, 0], coords, (REALIZATION, "time", "variable"))
        labelled.name = None
        return labelled if stacked else labelled.isel({REALIZATION: 0}, drop=True)

    def buffer_dtype(self, integer_ranges: Array, gaps: bool) -> np.dtype:
        """Return the dtype to draw in, so that the usual output needs no second copy."""
        first, *others = set(self.dtypes(integer_ranges))
        if others or not isinstance(first, np.dtype) or (gaps and first.kind != "f"):
            return np.dtype(float)
        return first

    def same_variables(self, other: "Layout") -> bool:
        """Compare the variables by number, and by label if both inputs have labels."""
        ours, theirs = self.names.variables, other.names.variables
        if self.features is None or other.features is None or None in (ours[0], theirs[0]):
            return len(ours) == len(theirs)
        return ours == theirs or repr(ours) == repr(theirs)  # NaN is a label too.

    def same_cells(self, other: "Layout") -> bool:
        """Tell whether two inputs have the same independent cells."""
        return self.names.cell_shape == other.names.cell_shape

    def advice(self) -> str:
        """Return a likely reason why the variables differ from those of the training data."""
        return "Pass the same variables in the same order."


def output_dtype(dtype: Any, integer_ranges: Array) -> Any:
    """Keep a float dtype, and any other that holds all (..., 2) ``integer_ranges`` ranges."""
    if dtype.kind == "f":
        return dtype
    plain = isinstance(dtype, np.dtype)
    if not np.abs(integer_ranges).max(initial=0) < 2**63:
        return np.dtype(float) if plain else pd.Float64Dtype()
    limits = None if dtype.kind == "b" else np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    low, high = (limits.min, limits.max) if limits else (0, 1)
    if low <= integer_ranges.min(initial=0) and integer_ranges.max(initial=0) <= high:
        return dtype
    return np.dtype(np.int64) if plain else pd.Int64Dtype()


def integer_ranges_of(values: Array) -> Array:
    """Return ``integer_ranges`` for (..., K) values that are at hand."""
    table = np.nan_to_num(values.reshape(-1, values.shape[-1]))
    ranges = np.column_stack([table.min(axis=0), table.max(axis=0)])
    return np.where(all_integers(table.T)[:, None], ranges, np.nan)


def check_exact(values: Array, dtype: Any, name: str) -> None:
    """Raise if integers lost digits on becoming the floats in ``values``."""
    if dtype.kind in "iu" and np.nanmax(np.abs(values), initial=0) >= 2**53:
        raise ValueError(
            f"{name} has integers past 2**53, which floats cannot tell apart. Subtract an "
            "offset, or convert with astype(float) to accept the rounding."
        )
