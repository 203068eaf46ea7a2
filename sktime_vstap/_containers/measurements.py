"""Convert the result of a user's statistic to an array with labels."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._math.numerics.arrays import Array


class Measurement(NamedTuple):
    """An array of ``values`` of any shape, and a label for each entry in C order, or None."""

    values: Array
    labels: pd.Index | None


def read_measurement(result: object) -> Measurement:
    """Read a number, an array, a Series, a frame, a DataArray, or a dict or Dataset of these."""
    try:
        if isinstance(result, Mapping):
            return joined_measurements({key: read_measurement(result[key]) for key in result})
        values = np.array(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"statistic must return numbers; got {result!r}.") from error
    if isinstance(result, pd.Series):
        return Measurement(values, result.index)
    if isinstance(result, pd.DataFrame):
        return Measurement(values, product_of([result.index, result.columns]))
    if isinstance(result, xr.DataArray) and result.ndim:
        return Measurement(values, product_of([result.get_index(dim) for dim in result.dims]))
    return Measurement(values, None)


def in_order_of(measurement: Measurement, template: Measurement) -> Array | None:
    """Return the values of ``measurement`` in the shape and order of ``template``.

    Entries are matched by label if both have labels, and otherwise by position. Returns None if the
    two do not have the same entries.
    """
    values, labels = measurement
    if labels is None or template.labels is None or labels.equals(template.labels):
        return values if values.shape == template.values.shape else None
    if len(labels) != len(template.labels) or not labels.is_unique:
        return None
    positions = labels.get_indexer(template.labels)
    if (positions < 0).any():
        return None
    return values.ravel()[positions].reshape(template.values.shape)


def product_of(axes: list[pd.Index]) -> pd.Index:
    """Return a label for each entry, in C order, of an array whose axes have these labels."""
    if len(axes) == 1:
        return axes[0]
    flat = [pd.Index(axis.tolist(), name=axis.name, tupleize_cols=False) for axis in axes]
    positions = np.indices([len(axis) for axis in flat]).reshape(len(flat), -1)
    return pd.MultiIndex.from_arrays(
        [axis[along_axis] for axis, along_axis in zip(flat, positions)]
    )


def as_text(label: Hashable) -> str:
    """Return a label as text, with commas between the parts of a tuple."""
    if isinstance(label, tuple):
        return ", ".join(map(as_text, label))
    return str(label)


def joined_measurements(parts: Mapping[Any, Measurement]) -> Measurement:
    """Flatten and concatenate the results in a mapping.

    The labels are the keys if every result is a scalar, and otherwise (key, entry) pairs.
    """
    values = np.concatenate([np.empty(0), *(part.values.ravel() for part in parts.values())])
    if all(part.values.ndim == 0 for part in parts.values()):
        return Measurement(values, pd.Index(list(parts), tupleize_cols=False))
    pairs = [(key, label) for key, part in parts.items() for label in _entry_labels(part)]
    levels = [pd.Index(list(level), tupleize_cols=False) for level in zip(*pairs)]
    return Measurement(values, pd.MultiIndex.from_arrays(levels))


def _entry_labels(part: Measurement) -> list[Hashable]:
    """Return a label for each entry: "" for a scalar, its given label, or else its position."""
    if part.values.ndim == 0:
        return [""]
    if part.labels is not None:
        return part.labels.tolist()
    return list(range(part.values.size))
