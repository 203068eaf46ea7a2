"""The forms in which many series of one process come: how each is split, and put together again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import xarray as xr

from .._execution.memory import check_input_size
from .._math.numerics.arrays import Array
from .._types import Grid, TimeSeries
from . import tables
from .layout import REALIZATION
from .other_frames import has_realizations, library_of, split_realizations, to_pandas
from .reading import is_labelled, realizations

#: A panel in any of its forms, which share no type.
PanelLike: TypeAlias = Any

#: An outer level with one of these names is part of a date, as in rows by (year, month).
_PARTS_OF_DATES = {"year", "yr", "quarter", "month", "week", "day", "date"}

#: The axis of a stacked panel that each number in ``time_dim`` stands for.
_TIME_AXES: dict[Hashable, int] = {1: 1, -2: 1, 2: 2, -1: 2}

#: The last two of the four columns of sktime's long form, under each of their names.
_LONG_COLUMNS = (["variable", "value"], ["column", "value"], ["dim_id", "value"])


class PanelForm(Protocol):
    """One form of panel."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series, each with time along its rows or its own dimension."""

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Undo :meth:`split`, with the labels of ``like``, or else numbers for the series."""

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """Turn realizations of a series of ``ndim`` dimensions into a panel."""

    def alone(self, series: TimeSeries) -> TimeSeries:
        """Give one series the axes that it has within the panel."""
        return series


class TrainingForm(Protocol):
    """A form of panel that a training set may have, and that copies can be appended to."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series, each with time along its rows."""

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Return X followed by ``new`` series, which are like those at positions ``sources``."""


@dataclass(frozen=True)
class Single(PanelForm):
    """An input that is one series, and no panel."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the one series."""
        return [X]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Return the one series."""
        return series[0]

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """Leave the realizations stacked."""
        return stacked


@dataclass(frozen=True)
class Listed(PanelForm):
    """A list of series. With ``time_last``, all but those of pandas are (channels, time)."""

    time_last: bool = False

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Put time first in each array, and make a column of a flat one."""
        return [each if self._is_kept(each) else _as_table(self._turned(each)) for each in X]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Give each array the axes that it had."""
        if like is None:
            return [self.alone(each) for each in series]
        joined = list(series)
        for position, original in enumerate(like):
            if not self._is_kept(original):
                restore = np.ravel if np.ndim(original) == 1 else self._turned
                joined[position] = restore(series[position])
        return joined

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Lengthen the list, or the array of objects that stands for one."""
        longer = [*X, *self.join(new, [X[source] for source in sources])]
        if isinstance(X, np.ndarray):
            return np.fromiter(longer, object, len(longer))
        return longer

    def _is_kept(self, series: object) -> bool:
        if self.time_last:
            return isinstance(series, pd.DataFrame | pd.Series)
        return is_labelled(series)

    def _turned(self, series: Any) -> Any:
        return np.asarray(series).T if self.time_last else series

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """List them."""
        return self.join(realizations(stacked, ndim), None)

    def alone(self, series: TimeSeries) -> TimeSeries:
        """Put time back."""
        return series if self._is_kept(series) else self._turned(series)


@dataclass(frozen=True)
class Indexed(PanelForm):
    """Rows indexed by (instance, time). ``name`` is that of the first level."""

    name: Hashable

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Take all levels but the last for the instance."""
        outer = list(range(X.index.nlevels - 1))
        return [X.iloc[rows].droplevel(outer) for rows in rows_by_instance(X.index)]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Keep the order of the rows of ``like``, even where instances take turns."""
        if like is None:
            return pd.concat(dict(enumerate(series)), names=[self.name])
        order = np.argsort(np.concatenate(rows_by_instance(like.index)))
        return pd.concat(series).iloc[order].set_axis(like.index)

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Number the new instances on from the last."""
        labels = X.index.droplevel(-1).unique()
        keys = [*labels, *_new_labels(labels, sources)]
        return pd.concat([*self.split(X), *new], keys=keys, names=X.index.names)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Rename the first level."""
        return stacked.set_axis(stacked.index.set_names(self.name, level=0))


@dataclass(frozen=True)
class AlongDimension(PanelForm):
    """A DataArray or Dataset with a dimension ``dim`` of instances, at ``position``."""

    dim: Hashable
    position: int

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Select each instance."""
        return [X.isel({self.dim: k}, drop=True) for k in range(X.sizes[self.dim])]

    def join(self, series: list[Any], like: PanelLike | None) -> PanelLike:
        """Join along the dimension. What is not modelled stays without it."""
        options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "outer"}
        if isinstance(series[0], xr.Dataset):
            options["data_vars"] = "different" if like is None else _along(like, self.dim)
            options["compat"] = "equals"
        joined = self._in_place(xr.concat(series, self.dim, **options))
        if like is None:
            return joined.assign_coords({self.dim: np.arange(len(series))})
        own = {name: coord for name, coord in like.coords.items() if self.dim in coord.dims}
        return joined.assign_coords(own)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Rename the dimension."""
        if self.dim != REALIZATION:
            stacked = stacked.rename({REALIZATION: self.dim})
        return self._in_place(stacked)

    def _in_place(self, grid: Grid) -> Grid:
        if isinstance(grid, xr.Dataset):
            return grid
        others = [dim for dim in grid.dims if dim != self.dim]
        return grid.transpose(*others[: self.position], self.dim, *others[self.position :])


@dataclass(frozen=True)
class Cube(PanelForm):
    """An array with instances along its first axis, whose ``time_axis`` is 1 or 2."""

    time_axis: int

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Put time first in each instance."""
        return list(np.moveaxis(np.asanyarray(X), self.time_axis, 1))

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Stack them."""
        stack = np.ma.stack if isinstance(series[0], np.ma.MaskedArray) else np.stack
        return self.from_stacked(stack(series), ndim=2)

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append them, with the labels of their sources."""
        return tables.append(tables.as_table(X), sources, self.join(new, None) if new else None)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Put time back."""
        return np.moveaxis(stacked, 1, self.time_axis)

    def alone(self, series: Any) -> TimeSeries:
        """Put time back."""
        return np.moveaxis(series, 0, self.time_axis - 1)


@dataclass(frozen=True)
class Numbered(PanelForm):
    """A frame of polars or PyArrow, whose column "realization" numbers the series."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Filter by that column."""
        return split_realizations(X)

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Put the series end to end."""
        numbers: Sequence[int] = range(len(series))
        if like is not None:
            numbers = to_pandas(like)[REALIZATION].unique().tolist()
        frames: list[Any] = [nw.from_native(each) for each in series]  # type: ignore[arg-type]
        numbered = [
            frame.select(nw.lit(number).alias(REALIZATION), nw.all())
            for frame, number in zip(frames, numbers)
        ]
        return nw.concat(numbered).to_native()

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """Return them, since they have this form."""
        return stacked


@dataclass(frozen=True)
class Nested:
    """sktime's frame with a row for each instance, and a whole series in each cell."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Put the cells of each row side by side."""
        rows = X.itertuples(index=False, name=None)
        return [pd.concat(map(pd.Series, row), axis=1, keys=X.columns) for row in rows]

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Give each new cell the type and the length of its source's."""
        cells = np.empty((len(X) + len(new), X.shape[1]), object)
        cells[: len(X)] = X.to_numpy()
        for row, frame, source in zip(cells[len(X) :], new, sources):
            for k, like in enumerate(cells[source]):
                if isinstance(like, pd.Series):
                    row[k] = frame.iloc[:, k].loc[like.index].rename(like.name)
                else:
                    row[k] = frame.iloc[: len(like), k].to_numpy()
        return pd.DataFrame(cells, columns=X.columns)


@dataclass(frozen=True)
class Long:
    """sktime's frame with a row for each value, and columns for its instance, time and channel."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Give each channel a column."""
        instance, time, channel, value = X.columns
        groups = X.groupby(instance, sort=False)
        return [rows.pivot(index=time, columns=channel, values=value) for _, rows in groups]

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Number the new instances on from the last."""
        instance, *_, value = X.columns
        labels = _new_labels(pd.Index(X[instance].unique()), sources)
        parts = [
            frame.melt(ignore_index=False, value_name=value)
            .reset_index()
            .assign(**{instance: label})
            for frame, label in zip(new, labels)
        ]
        return pd.concat([X, *parts], ignore_index=True)[X.columns]


class Panel(NamedTuple):
    """The form of a panel, and its series."""

    form: PanelForm
    series: list[TimeSeries]


def find_panel(X: object, time_dim: Hashable | None, instance_dim: Hashable | None) -> Panel | None:
    """Split X, unless it is a single series."""
    form = _form_of(X, time_dim, instance_dim)
    if form is None:
        return None
    if isinstance(X, np.ndarray | xr.DataArray):
        check_input_size(X.size)
    series = form.split(X)
    if not series:
        raise ValueError("X has 0 series. Check its selection.")
    return Panel(form, series)


def is_panel(X: object, instance_dim: Hashable | None = None) -> bool:
    """Tell many series from one."""
    return _form_of(X, 1, instance_dim) is not None


def rows_by_instance(index: pd.MultiIndex) -> list[np.ndarray]:
    """Return the rows of each instance, in the order in which they first appear."""
    codes, _ = index.droplevel(-1).factorize(use_na_sentinel=False)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def has_instance_level(X: object) -> bool:
    """Tell rows by (instance, time) from those by (year, month) or by (date, station)."""
    if not isinstance(X, pd.DataFrame | pd.Series) or X.index.nlevels == 1 or not len(X):
        return False
    outer, *_, inner = X.index.levels
    if inner.dtype.kind in "mM" or isinstance(inner, pd.PeriodIndex):
        return True
    outer_is_time = outer.dtype.kind == "M" or str(outer.name).lower() in _PARTS_OF_DATES
    return not outer_is_time and 2 * len(X.index.droplevel(-1).unique()) <= len(X)


def is_list_of_series(X: object) -> bool:
    """Tell a list of series from a list of rows, which are flat and equally long."""
    if not isinstance(X, list | tuple) or not X:
        return False
    if is_labelled(X[0]) or np.ndim(X[0]) == 2:
        return True
    return isinstance(X[0], np.ndarray) and len({np.shape(each) for each in X}) > 1


def _form_of(X: Any, time_dim: Hashable | None, instance_dim: Hashable | None) -> PanelForm | None:
    if isinstance(X, Grid):
        dim = REALIZATION if instance_dim is None else instance_dim
        if dim not in X.dims:
            return None
        return AlongDimension(dim, list(X.dims).index(dim))
    if is_list_of_series(X):
        return Listed(not is_labelled(X[0]) and time_axis_of(X, time_dim, usual=1) == 2)
    if has_instance_level(X):
        return Indexed(X.index.names[0])
    if library_of(X) is not None and has_realizations(X):
        return Numbered()
    if not isinstance(X, np.ndarray) or X.ndim != 3:
        return None
    if time_dim is None:
        count, first, second = X.shape
        raise ValueError(
            f"X has 3 dimensions, {X.shape}, which can be read in two ways. Pass time_dim=1 for "
            f"{count} series of {first} steps and {second} variables, or time_dim=2 for {count} "
            f"series of {first} variables and {second} steps."
        )
    return Cube(time_axis_of(X, time_dim, usual=1))


def time_axis_of(X: Any, time_dim: Hashable | None, usual: int) -> int:
    """Return the axis of time, 1 or 2, of a 3-D array, or of a list of arrays as if stacked.

    It is the one that ``time_dim`` names; or else the one that is named "time", or along which the
    arrays differ in size; or else the ``usual`` one.
    """
    is_list = getattr(X, "ndim", 1) == 1
    dims = (None, *getattr(X[0], "dims", ())) if is_list else getattr(X, "dims", ())
    name = "time" if time_dim is None else time_dim
    if name in dims[1:]:
        return dims.index(name)
    if time_dim in _TIME_AXES or (is_list and time_dim == 0):
        return _TIME_AXES.get(time_dim, 1)
    if time_dim is not None and (dims[1:] or not is_list or isinstance(time_dim, int)):
        raise ValueError(
            f"time_dim={time_dim!r} is no axis of time in X. Pass time_dim=1 for (instances, time, "
            "variables), or time_dim=2 for (instances, variables, time)."
        )
    shapes = {np.shape(each) for each in X} if is_list else set()
    differing = [axis for axis, sizes in enumerate(zip(*shapes), 1) if len(set(sizes)) > 1]
    return differing[0] if len(differing) == 1 and all(len(own) == 2 for own in shapes) else usual


def training_form_of(
    X: Any, time_dim: Hashable | None, rows_are_instances: bool
) -> TrainingForm | None:
    """Tell the form of a training set. As in aeon, time is usually the last axis of an array."""
    if is_list_of_series(X) or _holds_series(X):
        is_frame = isinstance(X[0], pd.DataFrame | pd.Series)
        return Listed(is_frame or time_axis_of(X, time_dim, usual=2) == 2)
    if has_instance_level(X):
        return Indexed(X.index.names[0])
    if isinstance(X, pd.DataFrame) and X.size and isinstance(X.iloc[0, 0], pd.Series | np.ndarray):
        return Nested()
    if isinstance(X, pd.DataFrame) and X.columns[2:].tolist() in _LONG_COLUMNS:
        return Long()
    if np.ndim(X) != 3:
        return Cube(time_axis=1) if rows_are_instances else None
    if getattr(X, "dims", ())[:1] == ("time" if time_dim is None else time_dim,):
        raise ValueError(
            "A 3-D X is a panel, whose first dimension must be the instances, not time. Use "
            "X.transpose, or stack a grid to (time, cell)."
        )
    return Cube(time_axis_of(X, time_dim, usual=2))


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


def _as_table(series: Any) -> np.ndarray:
    array = np.asanyarray(series)
    return array.reshape(len(array), -1)


def _along(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, array in dataset.data_vars.items() if dim in array.dims]
