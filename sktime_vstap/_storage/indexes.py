"""The tags of pandas' indexes."""

from collections.abc import Callable, Hashable

import pandas as pd
import xarray as xr

from .._math.arrays import Array
from .._time.kinds import frequency_name
from .zones import StoredZone, build_zone, describe_zone


def describe(index: pd.Index) -> tuple[object, ...]:
    """Return a tag, followed by the arguments of its builder."""
    match index:
        case pd.RangeIndex():
            return "range_index", index.start, index.stop, index.step, index.name
        case pd.MultiIndex():
            return "multi_index", list(index.levels), list(index.codes), list(index.names)
        case pd.DatetimeIndex():
            return "datetime_index", *_describe_dates(index)
        case pd.PeriodIndex():
            return "period_index", index.asi8, index.freqstr, index.name
        case pd.IntervalIndex():
            return "interval_index", index.left, index.right, index.closed, index.name
        case pd.CategoricalIndex():
            return "categorical_index", index.codes, index.categories, index.ordered, index.name
        case xr.CFTimeIndex():
            return "cftime_index", index.tolist(), index.name
    return "index", index.to_numpy(), index.dtype, index.name


def _describe_dates(index: pd.DatetimeIndex) -> tuple[object, ...]:
    frequency = frequency_name(index.freq)
    if index.tz is None:
        return index.to_numpy(), None, frequency, index.name
    return index.tz_convert(None).to_numpy(), describe_zone(index), frequency, index.name


def _dates(
    values: Array, zone: StoredZone | None, frequency: str | None, name: Hashable
) -> pd.Index:
    index = pd.DatetimeIndex(values)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(build_zone(zone))
    return pd.DatetimeIndex(index, freq=frequency, name=name)


def _categories(codes: Array, categories: pd.Index, ordered: bool, name: Hashable) -> pd.Index:
    return pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories, ordered), name=name)


BUILDERS: dict[str, Callable[..., object]] = {
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "datetime_index": _dates,
    "period_index": lambda n, freq, name: pd.PeriodIndex.from_ordinals(n, freq=freq, name=name),
    "interval_index": pd.IntervalIndex.from_arrays,
    "categorical_index": _categories,
    "cftime_index": xr.CFTimeIndex,
    "index": lambda values, dtype, name: pd.Index(values, dtype, name=name, tupleize_cols=False),
}
