"""Labels, attributes and parameters as JSON.

Anything but a JSON scalar or list becomes ``{"tag": parts}``. Decoding calls only the
constructors in the tables here, so a file cannot name code to run.
"""

import base64
import datetime as dt
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._containers.calendar import Calendar
from .._containers.clocks import Even, Frequency, Months, Weekdays
from .._containers.frames import FrameLayout
from .._containers.grids import Field, GridLayout
from .._containers.plain import ArrayLayout
from .._containers.time_axis import TimeAxis
from .._math.marginals.segments import Segments
from .._math.marginals.tabulate import ZeroInflated
from .._math.marginals.view import Marginal
from .._math.record import Names
from .._math.repair.choice import Repair
from .._optional import require
from .distributions import build_distribution, describe_distribution

#: The tags and the field names of these classes are part of the format.
_RECORDS: dict[str, Any] = {
    "array_layout": ArrayLayout, "frame_layout": FrameLayout, "grid_layout": GridLayout,
    "field": Field, "names": Names, "time_axis": TimeAxis, "calendar": Calendar,
    "even": Even, "months": Months, "weekdays": Weekdays, "frequency": Frequency,
    "repair": Repair, "zero_inflated": ZeroInflated, "marginal": Marginal, "segments": Segments,
}  # fmt: skip
_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
}


def encode(value: Any) -> Any:
    """Turn a value into what ``json.dumps`` takes."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [encode(item) for item in value]
    for tag, kind in _RECORDS.items():
        if type(value) is kind:
            return {
                tag: {field.name: encode(getattr(value, field.name)) for field in fields(value)}
            }
    tag, *parts = _describe_index(value) if isinstance(value, pd.Index) else _describe(value)
    return {tag: encode(parts)}


def decode(value: Any) -> Any:
    """Undo :func:`encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, parts),) = value.items()
    if tag in _RECORDS:
        return _RECORDS[tag](**{name: decode(part) for name, part in parts.items()})
    return _BUILDERS[tag](*decode(parts))


def _describe(value: Any) -> tuple[Any, ...]:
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
        case pd.Timestamp() | pd.Timedelta() | pd.Period() | pd.Interval():
            return "label", pd.Index([value])
        case dt.date():
            return "datetime" if isinstance(value, dt.datetime) else "date", value.isoformat()
        case dt.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case PurePath():
            return "text", str(value)
        case xr.Dataset():
            return "dataset", *_describe_dataset(value)
        case np.random.Generator():
            return "generator", value.bit_generator.state
        case np.random.RandomState():
            return "random_state", value.get_state(legacy=False)
    if type(value).__module__.startswith("cftime"):
        return (
            "cftime",
            value.calendar,
            value.has_year_zero,
            *value.timetuple()[:6],
            value.microsecond,
        )
    if described := describe_distribution(value):
        return described
    raise ValueError(
        f"A label, attribute or parameter of type {type(value).__name__} cannot be stored: "
        f"{value!r}. Convert it to text or numbers before fitting."
    )


def _describe_index(index: pd.Index) -> tuple[Any, ...]:
    match index:
        case pd.RangeIndex():
            return "range_index", index.start, index.stop, index.step, index.name
        case pd.MultiIndex():
            return "multi_index", list(index.levels), list(index.codes), list(index.names)
        case pd.DatetimeIndex():
            zone = index.tz and re.sub(r"tzfile\('.*zoneinfo/(.*)'\)", r"\1", str(index.tz))
            named = index.freqstr if Frequency.can_name(index.freq) else None
            return (
                "datetime_index",
                (index.tz_convert(None) if zone else index).to_numpy(),
                zone and zone.replace("tzutc()", "UTC"),
                named,
                index.name,
            )
        case pd.PeriodIndex():
            return "period_index", index.asi8, index.freqstr, index.name
        case pd.IntervalIndex():
            return "interval_index", index.left, index.right, index.closed, index.name
        case pd.CategoricalIndex():
            return "categorical_index", index.codes, index.categories, index.ordered, index.name
        case xr.CFTimeIndex():
            return "cftime_index", index.tolist(), index.name
    return "index", index.to_numpy(), index.dtype, index.name


def _describe_dataset(dataset: xr.Dataset) -> tuple[Any, ...]:
    stacked = {
        d: i
        for d, i in dataset.indexes.items()
        if isinstance(i, pd.MultiIndex) and d in dataset.dims
    }
    levels = {name for dim, index in stacked.items() for name in (dim, *index.names)}

    def parts(arrays: Any) -> dict[Any, Any]:
        return {
            name: (a.dims, a.to_index() if getattr(a.dtype, "tz", None) else a.to_numpy(), a.attrs)
            for name, a in arrays.items()
            if name not in levels
        }

    return (
        parts(dataset.data_vars),
        parts(dataset.coords),
        dataset.attrs,
        stacked,
        {name: dataset[name].attrs for name in sorted(levels, key=str)},
    )


def _dataset(variables: Any, coords: Any, attrs: Any, stacked: Any, level_attrs: Any) -> xr.Dataset:
    dataset = xr.Dataset(variables, coords, attrs)
    for dim, index in stacked.items():
        dataset = dataset.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
    for name, own in level_attrs.items():
        dataset[name].attrs = own
    return dataset


def _datetime_index(values: Any, zone: str | None, freq: str | None, name: Any) -> pd.Index:
    index = pd.DatetimeIndex(values)
    if zone and zone.startswith(
        "dateutil"
    ):  # pandas would open the file that such a name points to.
        raise ValueError(f"unknown time zone {zone!r}")
    return pd.DatetimeIndex(
        index.tz_localize("UTC").tz_convert(zone) if zone else index, freq=freq, name=name
    )


def _cftime(calendar: str, year_zero: bool, *parts: int) -> Any:
    require("cftime", "This model's calendar")
    first = xr.date_range("2000", periods=1, calendar=calendar, use_cftime=True)[0]
    return type(first)(*parts, has_year_zero=year_zero)


def _bit_generator(state: dict[str, Any]) -> Any:
    bits = _BIT_GENERATORS[state["bit_generator"]]()
    bits.state = state
    return bits


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    legacy = np.random.RandomState(_bit_generator(state))
    legacy.set_state(state)
    return legacy


_BUILDERS: dict[str, Callable[..., Any]] = {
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
    "distribution": build_distribution,
    "tabulated": lambda table: Marginal(table),
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "datetime_index": _datetime_index,
    "period_index": lambda n, freq, name: pd.PeriodIndex.from_ordinals(n, freq=freq, name=name),
    "interval_index": pd.IntervalIndex.from_arrays,
    "categorical_index": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "cftime_index": xr.CFTimeIndex,
    "index": lambda values, dtype, name: pd.Index(values, dtype, name=name, tupleize_cols=False),
}
