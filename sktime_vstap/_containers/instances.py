"""Training sets whose instances are whole series, and operations on the items of any training set.

An *item* is what has one target: a row of a table, or an instance of a panel.
"""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence, Set, Sized
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import _safe_indexing

from .._math.numerics.arrays import Array
from .._types import TimeSeries
from .dtypes import integer_ranges_of, output_dtype
from .misreading import warn_if_swapped
from .other_frames import library_of, like_other_frame, to_pandas
from .panel_forms import (
    PanelLike,
    TrainingForm,
    has_instance_level,
    rows_by_instance,
    training_form_of,
)

#: A run of equal rows counts as padding only if it has at least ``_FEWEST_PADDING`` rows, and
#: removing the padding leaves at least ``_FEWEST_UNPADDED``.
_FEWEST_PADDING = 3
_FEWEST_UNPADDED = 8
#: Matches the names that libraries give to a validation set, as in ``eval_set`` and ``X_val``.
_OF_VALIDATION_SET = re.compile(r"(^|_)(eval|val|valid|validation)(_|$)")


class Instances:
    """The instances of a panel ``X``, as arrays.

    ``originals`` holds each instance as ``form`` split it from X, with time first. The attribute
    ``series`` holds each as (n, K) floats without its padding, so n may differ between them.
    """

    def __init__(self, X: PanelLike, form: TrainingForm, originals: list[Any]) -> None:
        self._X = X
        self._form = form
        self._originals = originals
        padded = []
        for number, original in enumerate(self._originals):
            try:
                padded.append(_as_floats(original))
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"Instance {number} of X is not a series of numbers ({error}). Drop or encode "
                    "its other columns."
                ) from error
        self._steps = _unpadded(padded)
        self.series = [values[steps] for values, steps in zip(padded, self._steps)]
        widths = {values.shape[1] for values in self.series}
        if len(widths) > 1:
            raise ValueError(
                f"The instances of X have {min(widths)} to {max(widths)} channels. Give all the "
                "same, and check time_dim. Frames have time down the rows."
            )

    def labelled(self, number: int, values: Array) -> TimeSeries:
        """Return (n, K) values with the index and columns of instance ``number``, if it has any."""
        original = self._originals[number]
        if not isinstance(original, pd.DataFrame | pd.Series):
            return values
        frame = pd.DataFrame(original)
        return pd.DataFrame(values, frame.index[self._steps[number]], frame.columns)

    def extended(self, new: list[Array], sources: Array) -> PanelLike:
        """Return X with the ``new`` (n, K) series appended.

        ``new[i]`` takes the container, labels and padding of instance ``sources[i]``.
        """
        typed = [
            _like(self._originals[source], self._steps[source], values)
            for source, values in zip(sources, new)
        ]
        return self._form.extended(self._X, typed, sources)


def find_instances(
    X: PanelLike, time_dim: Hashable | None, rows_are_instances: bool
) -> Instances | None:
    """Return the instances of X, or None if X is one series whose rows are time steps.

    With ``rows_are_instances``, each row of a 2-D X is a univariate series.
    """
    form = training_form_of(X, time_dim, rows_are_instances)
    if form is None:
        return None
    series = form.split(X)
    instances = Instances(X, form, series)
    is_plain = isinstance(series[0], np.ndarray) and series[0].ndim == 2
    if time_dim is None and is_plain and "time" not in getattr(X, "dims", ()):
        warn_if_swapped({instance.shape for instance in series})
    return instances


def _as_floats(original: Any) -> Array:
    """Return one instance as (n, K) floats."""
    if isinstance(original, pd.DataFrame | pd.Series):
        original = original.to_numpy(float, na_value=np.nan)
    return np.asarray(original, float).reshape(len(original), -1)


def _unpadded(panel: list[Array]) -> list[slice]:
    """Return, for each (n, K) series, the slice of steps that is left without its padding.

    Rows of NaN at the end are padding. So is a run of equal rows at either end, if they are zeros
    or if another series starts or ends with a run of the same row.
    """
    panel = [series[: _count_until_nan(series)] for series in panel]
    runs = [(_first_run(series), _first_run(series[::-1])) for series in panel]
    n_series_with_row = Counter(
        row for ends in runs for row in {row for row, count in ends if count}
    )
    steps = []
    for series, ends in zip(panel, runs):
        before, after = (
            count * (n_series_with_row[row] > 1 or not any(row)) for row, count in ends
        )
        if len(series) - before - after < _FEWEST_UNPADDED:
            before = after = 0
        steps.append(slice(before, len(series) - after))
    return steps


def _count_until_nan(series: Array) -> int:
    """Return the length of an (n, K) series without its trailing NaN rows, or n if all are NaN."""
    filled = np.flatnonzero(~np.isnan(series).all(axis=1))
    return int(filled[-1]) + 1 if filled.size else len(series)


def _first_run(series: Array) -> tuple[tuple[float, ...], int]:
    """Return the first row of an (n, K) series and the length of the run of rows equal to it.

    The length is given as 0 if it is below ``_FEWEST_PADDING``.
    """
    count = int(np.logical_and.accumulate((series == series[:1]).all(axis=1)).sum())
    return tuple(series[:1].ravel()), count * (count >= _FEWEST_PADDING)


def _like(original: Any, steps: slice, new: Array) -> Any:
    """Return a copy of the instance ``original`` with the (n, K) values ``new`` at ``steps``.

    It keeps the shape and labels, and the dtypes where they can hold the new values.
    """
    values = _as_floats(original).copy()
    values[steps] = new
    ranges = integer_ranges_of(values)
    if isinstance(original, pd.DataFrame):
        columns = zip(values.T, original.dtypes, ranges)
        typed = [
            pd.Series(column).astype(output_dtype(dtype, integer_range))
            for column, dtype, integer_range in columns
        ]
        return pd.concat(typed, axis=1).set_axis(original.index).set_axis(original.columns, axis=1)
    dtype = output_dtype(original.dtype, ranges) if original.dtype.kind in "biuf" else float
    if isinstance(original, pd.Series):
        return pd.Series(values[:, 0], original.index, name=original.name).astype(dtype)
    return values.reshape(original.shape).astype(dtype)


# Count, choose and join the items of a training set: its rows, or its instances.


def count_of(X: PanelLike) -> int:
    """Return the number of items in X."""
    if has_instance_level(X):
        return len(rows_by_instance(X.index))
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def take(X: PanelLike | None, items: Array) -> PanelLike:
    """Return the items of X at the positions ``items``, or None if X is None."""
    if X is None:
        return None
    if has_instance_level(X):
        rows = rows_by_instance(X.index)
        return X.iloc[np.concatenate([rows[item] for item in items])]
    if isinstance(X, xr.DataArray):
        return X[items]
    return _safe_indexing(X, items)


def joined(first: PanelLike | None, second: PanelLike) -> PanelLike:
    """Concatenate two sets of items in the container of ``first``, or return None if it is None."""
    if first is None:
        return None
    if library_of(first) is not None:
        return like_other_frame(joined(to_pandas(first), to_pandas(second)), first)
    if isinstance(first, pd.DataFrame | pd.Series):
        return pd.concat([first, second], ignore_index=not has_instance_level(second))
    if isinstance(first, xr.DataArray):
        return xr.concat([first, second], first.dims[0])
    if isinstance(second, list):
        return [*first, *second]
    return np.concatenate([first, second])


def per_item(params: dict[str, Any], count: int, items: Array) -> dict[str, Any]:
    """Return fit parameters, such as ``sample_weight``, for the items at the positions ``items``.

    An array-like of length ``count`` is taken to have an entry per item, and is indexed, unless its
    name says that it belongs to a validation set. Other parameters pass through. ``items`` may
    repeat positions.
    """

    def for_items(name: str, value: Any) -> Any:
        is_sized = isinstance(value, Sized) and getattr(value, "shape", None) != ()
        if not is_sized or isinstance(value, str | bytes | Mapping | Set) or len(value) != count:
            return value
        if _OF_VALIDATION_SET.search(name.rpartition("__")[2]):
            return value
        if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
            return value[items]
        is_indexable = isinstance(value, Sequence) or hasattr(value, "shape")
        return take(value if is_indexable else np.asarray(value), items)

    return {name: for_items(name, value) for name, value in params.items()}
