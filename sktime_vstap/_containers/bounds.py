"""Tell the bounds of coordinates, which pass into samples, from data, which must not."""

from collections.abc import Hashable

import xarray as xr

#: The keys under which the CF conventions name a coordinate's bounds.
_LINKS = ("bounds", "climatology")
_WORDS = ("bounds", "bnds")


def linked_bounds(variable: xr.Variable) -> Hashable | None:
    """Return the name of a coordinate's bounds, which decoding moves from attrs to encoding."""
    for place in variable.attrs, variable.encoding:
        for key in _LINKS:
            if isinstance(place.get(key), str):
                return place[key]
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
    """Recognise "lat_bnds" with no link to it: two values for each of its dimension's."""
    if array.ndim != 2 or 2 not in array.shape:
        return False
    return any(
        array.name in (f"{dim}_{word}", f"{word}_{dim}") for dim in array.dims for word in _WORDS
    )


def _is_time_itself(array: xr.DataArray) -> bool:
    """Recognise one date for each step, or a pair of them. A field of dates is data."""
    holds_dates = array.dtype.kind == "M"
    if array.dtype.kind == "O" and array.size:
        holds_dates = type(array.to_numpy().flat[0]).__module__.startswith("cftime")
    return holds_dates and (array.ndim <= 1 or (array.ndim == 2 and 2 in array.shape))
