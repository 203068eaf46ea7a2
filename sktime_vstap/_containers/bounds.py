"""Distinguish the bounds of coordinates, such as "time_bnds", from the data of a Dataset.

Bounds are copied into samples unchanged, which must never happen to data.
"""

from collections.abc import Hashable

import xarray as xr

#: The keys under which the CF conventions name a coordinate's bounds.
_LINKS = ("bounds", "climatology")
_WORDS = ("bounds", "bnds")


def linked_bounds(variable: xr.Variable) -> Hashable | None:
    """Return the name of the variable that holds a coordinate's bounds, or None.

    The name is in ``attrs``, or in ``encoding`` if xarray's decoding has moved it there.
    """
    for metadata in variable.attrs, variable.encoding:
        for key in _LINKS:
            if isinstance(metadata.get(key), str):
                return metadata[key]
    return None


def bounds_names(dataset: xr.Dataset) -> set[Hashable]:
    """Return the data variables that describe coordinates rather than hold data."""
    linked = {linked_bounds(variable) for variable in dataset.variables.values()}
    return {
        name
        for name, array in dataset.data_vars.items()
        if name in linked or _is_named_as_bounds(array) or _is_time_itself(array)
    }


def time_bounds_name(dataset: xr.Dataset, dim: Hashable) -> Hashable | None:
    """Return the name of the bounds of the time coordinate, if it has any."""
    if dim not in dataset.coords:
        return None
    return linked_bounds(dataset[dim].variable)


def _is_named_as_bounds(array: xr.DataArray) -> bool:
    """Return whether an array is 2-D with an axis of length 2, and named like "lat_bnds"."""
    if array.ndim != 2 or 2 not in array.shape:
        return False
    return any(
        array.name in (f"{dim}_{word}", f"{word}_{dim}") for dim in array.dims for word in _WORDS
    )


def _is_time_itself(array: xr.DataArray) -> bool:
    """Return whether an array holds one date, or a pair of dates, per step.

    Larger arrays of dates count as data.
    """
    holds_dates = array.dtype.kind == "M"
    if array.dtype.kind == "O" and array.size:
        holds_dates = type(array.to_numpy().flat[0]).__module__.startswith("cftime")
    return holds_dates and (array.ndim <= 1 or (array.ndim == 2 and 2 in array.shape))
