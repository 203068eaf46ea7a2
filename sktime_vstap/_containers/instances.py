"""Training sets whose instances are whole series, in each container that sktime has for them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._math.arrays import Array
from .._types import TimeSeries
from . import tables
from .dtypes import integer_ranges_of, output_dtype
from .panel_forms import Indexed, PanelLike, has_instance_level, is_list_of_series

#: The last two of the four columns of sktime's long form, under each of their names.
_LONG_COLUMNS = (["variable", "value"], ["column", "value"], ["dim_id", "value"])


class Instances(ABC):
    """The instances of ``X``. Each of ``series`` is (n, K), without any padding."""

    def __init__(self, X: PanelLike) -> None:
        self._X = X
        self._originals = self._split()
        self.series = []
        for number, original in enumerate(self._originals):
            try:
                self.series.append(_without_padding(_as_floats(original)))
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"Instance {number} of X is not a series of numbers ({error}). Drop or encode "
                    "its other columns."
                ) from error
        widths = {own.shape[1] for own in self.series}
        if len(widths) > 1:
            raise ValueError(
                f"The instances of X have {min(widths)} to {max(widths)} channels. Give all the "
                "same: arrays as (channels, time), and frames with time down the rows."
            )

    @abstractmethod
    def _split(self) -> list[Any]:
        """List the instances, with time along the first axis."""

    @abstractmethod
    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        """Return X followed by ``new``, which are like the instances ``sources``."""

    def labelled(self, number: int, values: Array) -> TimeSeries:
        """Give (n, K) values the time stamps and the names of an instance, if it has any."""
        original = self._originals[number]
        if not isinstance(original, pd.DataFrame | pd.Series):
            return values
        frame = pd.DataFrame(original)
        return pd.DataFrame(values, frame.index[: len(values)], frame.columns)

    def extended(self, new: list[Array], sources: Array) -> PanelLike:
        """Append (n, K) series, each in the container of the instance that it stands for."""
        return self._join([_like(self._originals[k], own) for k, own in zip(sources, new)], sources)


class _Block(Instances):
    """An array or a DataArray of (instances, channels, time). That may have "time" second."""

    def _split(self) -> list[Any]:
        values = np.asarray(self._X)
        return list(values if self._time_is_second() else values.mT)

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        block = np.array(new)
        if new and not self._time_is_second():
            block = block.mT
        return tables.append(self._X, sources, block)

    def _time_is_second(self) -> bool:
        if not isinstance(self._X, xr.DataArray):
            return False
        if self._X.dims[0] == "time":
            raise ValueError(
                "A 3-D X is a panel, whose first dimension must be the instances, not time. Use "
                "X.transpose, or stack a grid to (time, cell)."
            )
        return self._X.dims[1] == "time"


class _Rows(Instances):
    """A table with a series of one channel in each row."""

    def _split(self) -> list[Any]:
        return list(np.asarray(self._X))

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        return tables.append(self._X, sources, np.array(new))


class _List(Instances):
    """A list of frames with time down the rows, or of arrays of (channels, time)."""

    def _split(self) -> list[Any]:
        return [self._turned(each) for each in self._X]

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        longer = [*self._X, *map(self._turned, new)]
        if isinstance(self._X, np.ndarray):
            return np.fromiter(longer, object, len(longer))
        return longer

    @staticmethod
    def _turned(series: Any) -> Any:
        if isinstance(series, pd.DataFrame | pd.Series):
            return series
        return np.asarray(series).T


class _MultiIndexed(Instances):
    """A frame with rows by (instance, time). New instances are numbered on from the last."""

    def _split(self) -> list[Any]:
        return Indexed(None).split(self._X)

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        labels = self._X.index.droplevel(-1).unique()
        keys = [*labels, *_new_labels(labels, sources)]
        return pd.concat([*self._originals, *new], keys=keys, names=self._X.index.names)


class _Nested(Instances):
    """A frame with a row for each instance, and a whole series in each cell."""

    def _split(self) -> list[Any]:
        rows = self._X.itertuples(index=False, name=None)
        return [pd.concat(map(pd.Series, row), axis=1, keys=self._X.columns) for row in rows]

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        cells = np.empty((len(self._X) + len(new), self._X.shape[1]), object)
        cells[: len(self._X)] = self._X.to_numpy()
        for row, frame, source in zip(cells[len(self._X) :], new, sources):
            for k, like in enumerate(cells[source]):
                if isinstance(like, pd.Series):
                    row[k] = frame.iloc[:, k].loc[like.index].rename(like.name)
                else:
                    row[k] = frame.iloc[: len(like), k].to_numpy()
        return pd.DataFrame(cells, columns=self._X.columns)


class _Long(Instances):
    """A frame with a row for each value, and columns for its instance, time and channel."""

    def _split(self) -> list[Any]:
        instance, time, channel, value = self._X.columns
        groups = self._X.groupby(instance, sort=False)
        return [rows.pivot(index=time, columns=channel, values=value) for _, rows in groups]

    def _join(self, new: list[Any], sources: Array) -> PanelLike:
        instance, *_, value = self._X.columns
        labels = _new_labels(pd.Index(self._X[instance].unique()), sources)
        parts = [
            frame.melt(ignore_index=False, value_name=value)
            .reset_index()
            .assign(**{instance: label})
            for frame, label in zip(new, labels)
        ]
        return pd.concat([self._X, *parts], ignore_index=True)[self._X.columns]


def find_instances(X: PanelLike, rows_are_instances: bool) -> Instances | None:
    """Read X as instances, unless it is one series whose rows are time steps."""
    if is_list_of_series(X) or _holds_series(X):
        return _List(X)
    if has_instance_level(X):
        return _MultiIndexed(X)
    if isinstance(X, pd.DataFrame) and X.size and isinstance(X.iloc[0, 0], pd.Series | np.ndarray):
        return _Nested(X)
    if isinstance(X, pd.DataFrame) and X.columns[2:].tolist() in _LONG_COLUMNS:
        return _Long(X)
    if np.ndim(X) == 3:
        return _Block(tables.as_table(X))
    if rows_are_instances:
        return _Rows(tables.as_table(X))
    return None


def _holds_series(X: object) -> bool:
    if not isinstance(X, np.ndarray) or X.dtype != object or X.ndim != 1 or not X.size:
        return False
    return np.ndim(X[0]) > 0


def _new_labels(labels: pd.Index, sources: Array) -> list[Any]:
    """Count on from the highest of whole numbers. Other labels are those of the sources, marked."""
    if labels.dtype.kind in "iu":
        return list(range(labels.max() + 1, labels.max() + 1 + len(sources)))
    if isinstance(labels, pd.MultiIndex):
        inner = _new_labels(labels.get_level_values(-1), sources)
        return [(*labels[source][:-1], own) for source, own in zip(sources, inner)]
    return [f"{labels[source]}_synthetic_{number}" for number, source in enumerate(sources)]


def _as_floats(original: Any) -> Array:
    if isinstance(original, pd.DataFrame | pd.Series):
        original = original.to_numpy(float, na_value=np.nan)
    return np.asarray(original, float).reshape(len(original), -1)


def _without_padding(series: Array) -> Array:
    """Cut the NaN rows that pad a short instance to the length of the panel."""
    filled = np.flatnonzero(~np.isnan(series).all(axis=1))
    if not filled.size:
        return series
    return series[: filled[-1] + 1]


def _like(original: Any, values: Array) -> Any:
    """Give (n, K) values the padding, the shape, the labels and the dtypes of an instance."""
    values = np.pad(values, ((0, len(original) - len(values)), (0, 0)), constant_values=np.nan)
    ranges = integer_ranges_of(values)
    if isinstance(original, pd.DataFrame):
        columns = zip(values.T, original.dtypes, ranges)
        typed = [pd.Series(own).astype(output_dtype(dtype, ends)) for own, dtype, ends in columns]
        return pd.concat(typed, axis=1).set_axis(original.index).set_axis(original.columns, axis=1)
    dtype = output_dtype(original.dtype, ranges) if original.dtype.kind in "biuf" else float
    if isinstance(original, pd.Series):
        return pd.Series(values[:, 0], original.index, name=original.name).astype(dtype)
    return values.reshape(original.shape).astype(dtype)
