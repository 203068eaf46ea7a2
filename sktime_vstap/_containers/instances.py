"""Training sets whose instances are whole series, and the items of any training set."""

from collections import Counter
from collections.abc import Hashable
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

#: Padding has at least so many rows, and leaves a series of at least the second length.
_FEWEST_PADDING = 3
_FEWEST_UNPADDED = 8


class Instances:
    """The instances of a panel ``X``. Each of ``series`` is (n, K), without any padding."""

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
        self.series = [own[steps] for own, steps in zip(padded, self._steps)]
        widths = {own.shape[1] for own in self.series}
        if len(widths) > 1:
            raise ValueError(
                f"The instances of X have {min(widths)} to {max(widths)} channels. Give all the "
                "same, and check time_dim. Frames have time down the rows."
            )

    def labelled(self, number: int, values: Array) -> TimeSeries:
        """Give (n, K) values the timestamps and the names of an instance, if it has any."""
        original = self._originals[number]
        if not isinstance(original, pd.DataFrame | pd.Series):
            return values
        frame = pd.DataFrame(original)
        return pd.DataFrame(values, frame.index[self._steps[number]], frame.columns)

    def extended(self, new: list[Array], sources: Array) -> PanelLike:
        """Append (n, K) series, each in the container of the instance that it stands for."""
        typed = [_like(self._originals[k], self._steps[k], own) for k, own in zip(sources, new)]
        return self._form.extended(self._X, typed, sources)


def find_instances(
    X: PanelLike, time_dim: Hashable | None, rows_are_instances: bool
) -> Instances | None:
    """Read X as instances, unless it is one series whose rows are time steps."""
    form = training_form_of(X, time_dim, rows_are_instances)
    if form is None:
        return None
    series = form.split(X)
    instances = Instances(X, form, series)
    is_plain = isinstance(series[0], np.ndarray) and series[0].ndim == 2
    if time_dim is None and is_plain and "time" not in getattr(X, "dims", ()):
        warn_if_swapped({own.shape for own in series})
    return instances


def _as_floats(original: Any) -> Array:
    if isinstance(original, pd.DataFrame | pd.Series):
        original = original.to_numpy(float, na_value=np.nan)
    return np.asarray(original, float).reshape(len(original), -1)


def _unpadded(panel: list[Array]) -> list[slice]:
    """Return the steps of each (n, K) series that lie between any padding.

    That is rows of NaN at the end, or a run at either end: of zeros, or of a row that pads others.
    """
    panel = [own[: _count_until_nan(own)] for own in panel]
    runs = [(_first_run(own), _first_run(own[::-1])) for own in panel]
    uses = Counter(row for ends in runs for row in {row for row, count in ends if count})
    steps = []
    for own, ends in zip(panel, runs):
        before, after = (count * (uses[row] > 1 or not any(row)) for row, count in ends)
        if len(own) - before - after < _FEWEST_UNPADDED:
            before = after = 0
        steps.append(slice(before, len(own) - after))
    return steps


def _count_until_nan(series: Array) -> int:
    filled = np.flatnonzero(~np.isnan(series).all(axis=1))
    return int(filled[-1]) + 1 if filled.size else len(series)


def _first_run(series: Array) -> tuple[tuple[float, ...], int]:
    """Return the first row and the length of its run, or 0 if that is too short for padding."""
    count = int(np.logical_and.accumulate((series == series[:1]).all(axis=1)).sum())
    return tuple(series[:1].ravel()), count * (count >= _FEWEST_PADDING)


def _like(original: Any, steps: slice, new: Array) -> Any:
    """Put (n, K) values at some steps of an instance, with its shape, labels and dtypes."""
    values = _as_floats(original).copy()
    values[steps] = new
    ranges = integer_ranges_of(values)
    if isinstance(original, pd.DataFrame):
        columns = zip(values.T, original.dtypes, ranges)
        typed = [pd.Series(own).astype(output_dtype(dtype, ends)) for own, dtype, ends in columns]
        return pd.concat(typed, axis=1).set_axis(original.index).set_axis(original.columns, axis=1)
    dtype = output_dtype(original.dtype, ranges) if original.dtype.kind in "biuf" else float
    if isinstance(original, pd.Series):
        return pd.Series(values[:, 0], original.index, name=original.name).astype(dtype)
    return values.reshape(original.shape).astype(dtype)


# Count, choose and join the items of a training set: its rows, or its instances.


def count_of(X: PanelLike) -> int:
    """Count the items."""
    if has_instance_level(X):
        return len(rows_by_instance(X.index))
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def take(X: PanelLike | None, items: Array) -> PanelLike:
    """Keep some items."""
    if X is None:
        return None
    if has_instance_level(X):
        rows = rows_by_instance(X.index)
        return X.iloc[np.concatenate([rows[item] for item in items])]
    if isinstance(X, xr.DataArray):
        return X[items]
    return _safe_indexing(X, items)


def joined(first: PanelLike | None, second: PanelLike) -> PanelLike:
    """Put two sets of items end to end."""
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
    """Keep, or repeat, the entries of the parameters that have one for each of ``count`` items."""

    def has_entries(value: object) -> bool:
        is_array = isinstance(value, list | np.ndarray | pd.Series) or library_of(value) is not None
        return is_array and len(value) == count  # type: ignore[arg-type]

    return {name: take(own, items) if has_entries(own) else own for name, own in params.items()}
