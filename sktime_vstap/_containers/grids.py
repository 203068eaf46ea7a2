"""DataArrays and Datasets: the layout, and the way back from arrays."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._math.arrays import Array
from .._time.axis import read_time
from .layout import REALIZATION, Layout, output_dtype

#: The key of a DataArray while it is held in a Dataset. Its own name may be None, or taken.
VALUES = "__values__"


@dataclass(frozen=True)
class Field:
    """One modelled data variable. ``inner`` are its dimensions that are neither time nor cells."""

    name: Any
    dims: tuple[Any, ...]
    inner: dict[Any, int]
    dtype: np.dtype
    attrs: dict[Any, Any]

    @property
    def width(self) -> int:
        """The number of variables that it flattens to."""
        return prod(self.inner.values())


@dataclass(frozen=True)
class GridLayout(Layout):
    """A Dataset or, if ``single``, a DataArray.

    ``skeleton`` holds all that is not modelled: coordinates, bounds, attributes. ``empty`` marks
    the flattened values, (C, all variables), that are always NaN. Variables empty in every cell
    are left out of the model, and the other empty ones are modelled as zero.
    """

    time_dim: Any
    fields: tuple[Field, ...]
    skeleton: xr.Dataset
    empty: Array
    single: bool

    @property
    def time_comes_first(self) -> bool:
        """Whether time is the first dimension, along which scikit-learn splits."""
        return self.fields[0].dims[0] == self.time_dim

    def _columns(self) -> Iterator[tuple[Field, slice, Array]]:
        """Yield each field with its flattened variables, and the model's column for each."""
        column, start = np.maximum(np.cumsum(~self.empty.all(axis=0)) - 1, 0), 0
        for field in self.fields:
            own, start = slice(start, start + field.width), start + field.width
            yield field, own, column[own]

    def dtypes(self, integer_ranges: Array) -> list[Any]:
        """Return the dtype of each field."""
        return [output_dtype(field.dtype, integer_ranges[at]) for field, _, at in self._columns()]

    def wrap(self, values: Any, stamps: pd.Index, integer_ranges: Array, stacked: bool) -> Any:
        """Unflatten each field. ``values`` may be a dask array."""
        count, _, length, _ = values.shape
        cells = dict(zip(self.names.cell_dims, self.names.cell_shape))
        wrapped = self._skeleton_at(stamps)
        for (field, own, at), dtype in zip(self._columns(), self.dtypes(integer_ranges)):
            if self.empty[:, own].any():
                data = np.where(self.empty[:, None, own], dtype.type(np.nan), values[..., at])
            else:
                data = values[..., at[0] : at[-1] + 1]
            sizes = {REALIZATION: count, **cells, self.time_dim: length, **field.inner}
            data = data.reshape(tuple(sizes.values()))
            data = data if data.dtype == dtype else data.astype(dtype)
            variable = xr.Variable(tuple(sizes), data, deepcopy(field.attrs))
            variable = variable.transpose(REALIZATION, *field.dims)
            wrapped[VALUES if self.single else field.name] = variable if stacked else variable[0]
        if stacked:
            wrapped = wrapped.assign_coords({REALIZATION: np.arange(count)})
        if not self.single:
            return wrapped
        array = wrapped[VALUES]
        array.name = self.fields[0].name
        return array

    wrap_lazy = wrap

    def _skeleton_at(self, stamps: pd.Index) -> xr.Dataset:
        """Move the skeleton to other stamps. Past the record, only bounds are extended."""
        skeleton, dim = self.skeleton.copy(deep=True), self.time_dim
        if dim not in skeleton.dims:
            return skeleton
        known = skeleton.get_index(dim)
        with suppress(OverflowError, ValueError):
            if (rows := known.get_indexer(stamps)).min() >= 0:
                return skeleton.isel({dim: rows})
        moved = skeleton.drop_dims(dim)
        if dim not in skeleton.coords:
            return moved
        moved = moved.assign_coords({dim: (dim, stamps.rename(dim), skeleton[dim].attrs)})
        name = skeleton[dim].attrs.get("bounds")
        if name in skeleton.variables:
            bounds = self._bounds_at(skeleton[name].variable, stamps)
            if bounds is None:
                del moved[dim].attrs["bounds"]
            else:
                moved = moved.assign({name: bounds}).set_coords({name} & set(skeleton.coords))
        return moved

    def _bounds_at(self, bounds: xr.Variable, stamps: pd.Index) -> xr.Variable | None:
        """Continue each side of the time bounds by its own clock, if it has one."""
        with suppress(ValueError):
            first = self.time.steps_to(read_time(stamps[:1], "time", self.time)[0])
            sides = []
            for side in bounds.transpose(..., self.time_dim).to_numpy():
                axis, _ = read_time(xr.IndexVariable("time", side).to_index(), "bounds")
                stop = first + len(stamps)
                sides.append(axis.reaching(stop).stamps(first, stop).to_numpy())
            dims = bounds.transpose(..., self.time_dim).dims
            if first >= 0:
                return xr.Variable(dims, np.stack(sides), bounds.attrs).transpose(*bounds.dims)
        return None

    def same_cells(self, other: Layout) -> bool:
        """Compare their coordinates too, where both have some."""
        ours = self.skeleton.indexes
        theirs = other.skeleton.indexes if isinstance(other, GridLayout) else ours
        shared = [dim for dim in self.names.cell_dims if dim in ours and dim in theirs]
        return super().same_cells(other) and all(ours[d].equals(theirs[d]) for d in shared)

    def advice(self) -> str:
        """Name the trap of cross-validating a (variable, time) array."""
        if self.fields[0].dims[0] == self.time_dim:
            return super().advice()
        return (
            f"Cross-validation splits the first dimension, which here is not {self.time_dim!r}: "
            f"pass X.transpose({self.time_dim!r}, ...). Otherwise: {super().advice()}"
        )
