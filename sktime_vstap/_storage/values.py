"""Encode labels, attributes and parameters as JSON.

Anything but a JSON scalar or a list becomes ``{tag: parts}``. The tag names a function in
``BUILDERS``, and the parts are its arguments. Decoding calls only those functions, so a file cannot
name code to run.
"""

import base64
import datetime as dt
import json
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._optional import require
from ..kinds import Above, Angle, Categorical, Intermittent
from . import distributions, indexes

#: A label, an attribute or a parameter, which may be of any type; and its encoded form.
Value: TypeAlias = Any
Json: TypeAlias = Any
#: A part of the header, before encoding.
Entry: TypeAlias = dict[str, Value]

#: Bytes and lists longer than this go to the encoder's ``data``, so that the header stays readable.
_LONGEST_INLINE = 64

#: A kind of column is stored as its tag, followed by its fields.
_KIND_TAGS: dict[type, str] = {
    Intermittent: "intermittent",
    Angle: "angle",
    Above: "above",
    Categorical: "categorical",
}

#: The indexes whose values have no NumPy dtype.
_BEYOND_NUMPY = (pd.IntervalIndex, pd.PeriodIndex, pd.CategoricalIndex)
_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
}


class Encoder:
    """Turns values into objects that ``json.dumps`` accepts.

    Long bytes and lists are appended to ``data``, and encoded as their start and stop in it. Equal
    ones are stored once.
    """

    def __init__(self) -> None:
        self.data = bytearray()
        self._starts: dict[bytes, int] = {}

    def encode(self, value: Value) -> Json:
        """Encode one value."""
        if type(value) is float and not np.isfinite(value):  # JSON has no such numbers.
            return {"float": [repr(value)]}
        if value is None or type(value) in (bool, int, float, str):
            return value
        if type(value) is list:
            items = [self.encode(item) for item in value]
            if len(items) > _LONGEST_INLINE:
                return {"json_at": self._place(json.dumps(items).encode())}
            return items
        if type(value) is bytes and len(value) > _LONGEST_INLINE:
            return {"bytes_at": self._place(value)}
        if isinstance(value, dict) and all(type(key) is str for key in value):
            return {"map": {key: self.encode(item) for key, item in value.items()}}
        tag, *parts = _describe(value)
        return {tag: self.encode(parts)}

    def _place(self, chunk: bytes) -> list[int]:
        """Return where ``chunk`` starts and stops in ``data``, adding it if it is new."""
        if chunk not in self._starts:
            self._starts[chunk] = len(self.data)
            self.data += chunk
        return [self._starts[chunk], self._starts[chunk] + len(chunk)]


class Decoder:
    """Undoes an :class:`Encoder`, given its ``data``."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def decode(self, encoded: Json) -> Value:
        """Decode one value."""
        if isinstance(encoded, list):
            return [self.decode(item) for item in encoded]
        if not isinstance(encoded, dict):
            return encoded
        ((tag, parts),) = encoded.items()
        return self.build(tag, parts)

    def build(self, tag: str, parts: Json) -> Value:
        """Decode ``{tag: parts}``."""
        if tag == "map":
            return {key: self.decode(item) for key, item in parts.items()}
        if tag == "bytes_at":
            return self._data[slice(*parts)]
        if tag == "json_at":
            return self.decode(json.loads(self._data[slice(*parts)]))
        return BUILDERS[tag](*self.decode(parts))


def _describe(value: Value) -> tuple[Value, ...]:
    """Return a tag, followed by the arguments of its function in ``BUILDERS``."""
    match value:
        case np.generic():
            return "scalar", np.asarray(value)
        case np.ndarray() if value.dtype.kind in "OT":
            return "objects", value.ravel().tolist(), list(value.shape)
        case np.ndarray():
            return "array", value.dtype.str, list(value.shape), value.tobytes()
        case bytes():
            return "bytes", base64.b64encode(value).decode()
        case tuple():
            return "tuple", *value
        case dict():
            return "dict", *map(list, value.items())
        case np.dtype() | pd.api.extensions.ExtensionDtype():
            return "dtype", str(value)
        case pd.Index():
            return indexes.describe(value)
        case pd.Timestamp() | pd.Timedelta() | pd.Period() | pd.Interval():
            return "label", pd.Index([value])
        case dt.datetime():
            return "datetime", value.isoformat()
        case dt.date():
            return "date", value.isoformat()
        case dt.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case _ if type(value) in _KIND_TAGS:
            return _KIND_TAGS[type(value)], *vars(value).values()
        case PurePath():
            return "text", str(value)
        case xr.Dataset():
            return "dataset", *_describe_dataset(value)
        case np.random.Generator():
            return "generator", value.bit_generator.state
        case np.random.RandomState():
            return "random_state", value.get_state(legacy=False)
    if type(value).__module__.startswith("cftime"):
        year_to_second = value.timetuple()[:6]
        return "cftime", value.calendar, value.has_year_zero, *year_to_second, value.microsecond
    described = distributions.describe(value)
    if described is None:
        raise ValueError(
            f"A label, attribute or parameter of type {type(value).__name__} cannot be stored: "
            f"{value!r}. Convert it to text or numbers before fitting."
        )
    return described


def _describe_dataset(dataset: xr.Dataset) -> tuple[Value, ...]:
    """Return the arguments of :func:`_dataset`."""
    # The levels of a stacked dimension are restored from its index, not one by one.
    stacked = {
        dim: index
        for dim, index in dataset.indexes.items()
        if isinstance(index, pd.MultiIndex) and dim in dataset.dims
    }
    levels = {name for dim, index in stacked.items() for name in (dim, *index.names)}
    level_attrs = {name: dataset[name].attrs for name in sorted(levels, key=str)}
    variables = {name: _describe_variable(dataset[name]) for name in dataset.data_vars}
    coords = {
        name: _describe_variable(dataset[name]) for name in dataset.coords if name not in levels
    }
    return variables, coords, dataset.attrs, stacked, level_attrs


def _describe_variable(array: xr.DataArray) -> tuple[Value, ...]:
    """Return (dims, values, attrs), with the values as an index if NumPy cannot hold them."""
    # NumPy has no time zones, intervals, periods or categories.
    if array.name in array.indexes or getattr(array.dtype, "tz", None):
        index = array.to_index()
        if isinstance(index, _BEYOND_NUMPY) or getattr(index, "tz", None):
            return array.dims, index, array.attrs
    return array.dims, array.to_numpy(), array.attrs


def _dataset(
    variables: Entry, coords: Entry, attrs: Entry, stacked: Entry, level_attrs: Entry
) -> xr.Dataset:
    dataset = xr.Dataset(variables, coords, attrs)
    for dim, index in stacked.items():
        dataset = dataset.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    for name, of_level in level_attrs.items():
        dataset[name].attrs = of_level
    return dataset


def _cftime(calendar: str, year_zero: bool, *year_to_microsecond: int) -> Value:
    require("cftime", "This model's calendar")
    example = xr.date_range("2000", periods=1, calendar=calendar, use_cftime=True)[0]
    return type(example)(*year_to_microsecond, has_year_zero=year_zero)


def _bit_generator(state: Entry) -> np.random.BitGenerator:
    bits = _BIT_GENERATORS[state["bit_generator"]]()
    bits.state = state
    return bits


def _random_state(state: Entry) -> np.random.RandomState:
    legacy = np.random.RandomState(_bit_generator(state))
    legacy.set_state(state)
    return legacy


BUILDERS: dict[str, Callable[..., Value]] = {
    "float": float,
    "scalar": lambda array: array[()],
    "objects": lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    "array": lambda dtype, shape, data: np.frombuffer(data, dtype).reshape(shape).copy(),
    "bytes": base64.b64decode,
    "tuple": lambda *items: items,
    "dict": lambda *pairs: dict(pairs),
    "dtype": pd.api.types.pandas_dtype,
    "label": lambda index: index[0],
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "timedelta": dt.timedelta,
    "text": str,
    "dataset": _dataset,
    "generator": lambda state: np.random.Generator(_bit_generator(state)),
    "random_state": _random_state,
    "cftime": _cftime,
    **{tag: kind for kind, tag in _KIND_TAGS.items()},
    **indexes.BUILDERS,
    **distributions.BUILDERS,
}
