"""The containers that a panel can come in, and how each is split into series and joined again.

A panel is many series of one process. As in sktime, each of them is also called an *instance*, and
a variable a *channel*.
"""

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
from .other_frames import (
    Library,
    as_pandas,
    column_names,
    has_realizations,
    in_library,
    library_of,
    split_realizations,
    to_pandas,
)
from .reading import is_labelled, realizations
from .time_columns import likely_time_columns

#: A panel in any of its forms, which share no type.
PanelLike: TypeAlias = Any

#: An outer level with one of these names is part of a date, as in rows by (year, month).
_PARTS_OF_DATES = {"year", "yr", "quarter", "month", "week", "day", "date"}

#: The axis of a 3-D panel, 1 or 2, that each integer value of ``time_dim`` stands for.
_TIME_AXES: dict[Hashable, int] = {1: 1, -2: 1, 2: 2, -1: 2}

#: The accepted names of the last two of the four columns of sktime's long format.
_LONG_COLUMNS = (["variable", "value"], ["column", "value"], ["dim_id", "value"])


class PanelForm(Protocol):
    """One kind of container for a panel."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series of X. Each has time along its rows, or along a named dimension."""

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Undo :meth:`split`. The series get the labels of the panel ``like``, or else numbers."""

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """Turn realizations, stacked as ``sample`` returns them, into a panel of this form.

        ``ndim`` is the number of dimensions of one realization, if it is a plain array.
        """

    def alone(self, series: TimeSeries) -> TimeSeries:
        """Return one time-first series with its axes in the order that they have in the panel."""
        return series

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """Join the futures of the series of the panel ``like``, under the labels of those series.

        If ``stacked``, each has a first axis or level for realizations, and so has the result.
        """
        return self.join(series, like)

    def join_steps(self, series: list[Any], like: PanelLike) -> PanelLike:
        """Join series that have one number for each row of the series of ``like``."""
        return self.join(series, like)


class TrainingForm(Protocol):
    """A kind of container for a training set, to which augmentation can append series."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series, each with time along its rows."""

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Return X followed by the ``new`` series, which are in the form that :meth:`split` gives.

        ``sources`` has, for each new series, the position in X of the one that it was made from.
        """


@dataclass(frozen=True)
class Single(PanelForm):
    """An input that is a single series, treated as a panel of one."""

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
    """A list of series. With ``time_last``, each is (channels, time) unless it is of pandas."""

    time_last: bool = False

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series. Each array becomes (time, channels), and a 1-D one a single column."""
        return [item if self._is_kept(item) else _as_table(self._turned(item)) for item in X]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """List the series, with each array in the shape of its original in ``like``, if any."""
        if like is None:
            return [self.alone(member) for member in series]
        joined = list(series)
        for position, original in enumerate(like):
            if not self._is_kept(original):
                restore = np.ravel if np.ndim(original) == 1 else self._turned
                joined[position] = restore(series[position])
        return joined

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append the new series. If X is a 1-D array of objects, so is the result."""
        longer = [*X, *self.join(new, [X[source] for source in sources])]
        if isinstance(X, np.ndarray):
            return np.fromiter(longer, object, len(longer))
        return longer

    def _is_kept(self, series: object) -> bool:
        """Return whether a series is left as it is, and not converted to a time-first array."""
        if self.time_last:
            return isinstance(series, pd.DataFrame | pd.Series)
        return is_labelled(series)

    def _turned(self, series: Any) -> Any:
        """Transpose a series if ``time_last``. This is its own inverse."""
        return np.asarray(series).T if self.time_last else series

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """List the realizations."""
        return self.join(realizations(stacked, ndim), None)

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """List the futures. Each has its own realizations."""
        if not stacked:
            return self.join(series, like)
        return [one.mT if self.time_last and not self._is_kept(one) else one for one in series]

    def alone(self, series: TimeSeries) -> TimeSeries:
        """Transpose an array back to (channels, time), if ``time_last``."""
        return series if self._is_kept(series) else self._turned(series)


@dataclass(frozen=True)
class Indexed(PanelForm):
    """A pandas object with rows indexed by (instance, time). ``name`` is the first level's."""

    name: Hashable

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series. All levels of the index but the last identify the instance."""
        outer = list(range(X.index.nlevels - 1))
        return [X.iloc[rows].droplevel(outer) for rows in rows_by_instance(X.index)]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Concatenate the series, in the row order of ``like`` even if its instances interleave."""
        if like is None:
            return pd.concat(dict(enumerate(series)), names=[self.name])
        order = np.argsort(np.concatenate(rows_by_instance(like.index)))
        return pd.concat(series).iloc[order].set_axis(like.index)

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append the new series, with labels from :func:`_new_labels`."""
        labels = X.index.droplevel(-1).unique()
        keys = [*labels, *_new_labels(labels, sources)]
        return pd.concat([*self.split(X), *new], keys=keys, names=X.index.names)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Rename the level of the realizations to ``name``."""
        return stacked.set_axis(stacked.index.set_names(self.name, level=0))

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """Concatenate the futures, with rows by (realization, instance, time) if ``stacked``."""
        labels = like.index.droplevel(-1).unique()
        joined = pd.concat(series, keys=labels, names=labels.names)
        if not stacked:
            return joined
        level = labels.nlevels
        joined = joined.reorder_levels([level, *range(level), level + 1])
        return joined.iloc[np.argsort(joined.index.codes[0], kind="stable")]


@dataclass(frozen=True)
class LongTable(Indexed):
    """A frame with a row for each entity and time, which the columns ``name`` and ``time`` give.

    Its series are pandas frames, indexed by time. ``columns`` has all its labels, in order, and
    ``library`` is None for pandas. New entities are numbered from ``next_id``, or if that is None
    get names such as "synthetic_0".
    """

    time: Hashable
    columns: tuple[Hashable, ...]
    next_id: int | None
    library: Library | None

    @classmethod
    def of(cls, X: PanelLike, name: Hashable, time: Hashable | None) -> "LongTable":
        """Describe a table. If ``time`` is None, one column's dtype or heading must show it."""
        frame = as_pandas(X)
        times = [time] if time is not None else likely_time_columns(frame.drop(columns=name))
        others = [label for label in frame.columns if label != name]
        if len(times) != 1 or times[0] not in others:
            raise ValueError(
                f"time_dim must name the column that has the times of each {name!r}; got {time!r}, "
                f"and the table has {others[:20]}. Name one of those, or add that column. If the "
                "times are in the index, use reset_index()."
            )
        if not len(frame):
            raise ValueError("X has 0 series. Check its selection.")
        ids = frame[name]
        next_id = int(ids.max()) + 1 if ids.dtype.kind in "iuf" and ids.count() else None
        return cls(name, times[0], tuple(frame.columns), next_id, library_of(X))

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the series of the entities, in the order of their first rows."""
        return super().split(self._indexed(X))

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Return the table of the series, row for row as ``like``, or else with new ids."""
        if like is None:
            return self.from_stacked(super().join(series, None), ndim=2)
        table = as_pandas(like).copy()
        for label, column in super().join(series, self._indexed(like)).items():
            table[label] = column.set_axis(table.index)
        return in_library(table, self.library)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Return realizations as a table, in which each is an entity with a new id."""
        numbers = stacked.index.levels[0].astype(int)
        ids = "synthetic_" + numbers.astype(str) if self.next_id is None else numbers + self.next_id
        return self._table(stacked.set_axis(stacked.index.set_levels(ids, level=0)), self.name)

    def alone(self, series: Any) -> TimeSeries:
        """Return one series as a table, without a column of ids."""
        return self._table(series)

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """Return the table of the futures, with a first column "realization" if ``stacked``."""
        joined = super().futures(series, self._indexed(like), stacked)
        return self._table(joined, *[REALIZATION] * stacked, self.name)

    def join_steps(self, series: list[Any], like: PanelLike) -> PanelLike:
        """Return a Series with the index of the table."""
        return super().join(series, self._indexed(like)).set_axis(as_pandas(like).index)

    def _indexed(self, X: PanelLike) -> pd.DataFrame:
        return as_pandas(X).set_index([self.name, self.time])

    def _table(self, frame: pd.DataFrame, *outer: Hashable) -> PanelLike:
        """Turn the levels of a frame's index, which are ``outer`` and time, into columns."""
        table = frame.rename_axis([*outer, self.time]).reset_index()
        first = [label for label in table.columns if label not in self.columns]
        in_order = [label for label in self.columns if label in table.columns]
        return in_library(table[first + in_order], self.library)


@dataclass(frozen=True)
class AlongDimension(PanelForm):
    """A DataArray or Dataset with a dimension ``dim`` of instances, at ``position``."""

    dim: Hashable
    position: int

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Select each instance."""
        return [X.isel({self.dim: k}, drop=True) for k in range(X.sizes[self.dim])]

    def join(self, series: list[Any], like: PanelLike | None) -> PanelLike:
        """Concatenate along ``dim``. A Dataset's variables that lacked it do not gain it."""
        options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "outer"}
        if isinstance(series[0], xr.Dataset):
            options["data_vars"] = "different" if like is None else _along(like, self.dim)
            options["compat"] = "equals"
        joined = self._in_place(xr.concat(series, self.dim, **options))
        if like is None:
            return joined.assign_coords({self.dim: np.arange(len(series))})
        labels = {name: coord for name, coord in like.coords.items() if self.dim in coord.dims}
        return joined.assign_coords(labels)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Rename the dimension of the realizations to ``dim``, and move it to ``position``."""
        if self.dim != REALIZATION:
            stacked = stacked.rename({REALIZATION: self.dim})
        return self._in_place(stacked)

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """Concatenate the futures along ``dim``, behind any dimension of realizations."""
        joined = self.join(series, like)
        return joined.transpose(REALIZATION, ...) if stacked else joined

    def _in_place(self, grid: Grid) -> Grid:
        """Move ``dim`` to ``position`` in a DataArray. A Dataset is returned unchanged."""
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
        """Stack the series, keeping any masks, and move time to ``time_axis``."""
        stack = np.ma.stack if isinstance(series[0], np.ma.MaskedArray) else np.stack
        return self.from_stacked(stack(series), ndim=2)

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append the new series along the first axis. In xarray they get their sources' labels."""
        return tables.append(tables.as_table(X), sources, self.join(new, None) if new else None)

    def from_stacked(self, stacked: Any, ndim: int) -> PanelLike:
        """Move time from axis 1 to ``time_axis``."""
        return np.moveaxis(stacked, 1, self.time_axis)

    def alone(self, series: Any) -> TimeSeries:
        """Transpose a (time, channels) series if the panel has time last."""
        return np.moveaxis(series, 0, self.time_axis - 1)

    def futures(self, series: list[Any], like: PanelLike, stacked: bool) -> PanelLike:
        """Stack the futures, behind any axis of realizations."""
        return np.moveaxis(np.stack(series, axis=-3), -2, self.time_axis - 3)

    def join_steps(self, series: list[Any], like: PanelLike) -> PanelLike:
        """Return (instances, time) numbers."""
        return np.stack(series)


@dataclass(frozen=True)
class Numbered(PanelForm):
    """A frame of polars or PyArrow, whose column "realization" numbers the series."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """List the rows that have each value of "realization", as separate frames."""
        return split_realizations(X)

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Concatenate the series, with "realization" as the first column."""
        numbers: Sequence[int] = range(len(series))
        if like is not None:
            numbers = to_pandas(like)[REALIZATION].unique().tolist()
        frames: list[Any] = [nw.from_native(member) for member in series]  # type: ignore[arg-type]
        numbered = [
            frame.select(nw.lit(number).alias(REALIZATION), nw.all())
            for frame, number in zip(frames, numbers)
        ]
        return nw.concat(numbered).to_native()

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """Return the stacked realizations, which already have this form."""
        return stacked

    def join_steps(self, series: list[Any], like: PanelLike) -> PanelLike:
        """Return the numbers of all the series, end to end."""
        return np.concatenate(series)


@dataclass(frozen=True)
class Nested:
    """sktime's frame with a row for each instance, and a whole series in each cell."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Turn each row into a frame, with a column for each of its cells."""
        rows = X.itertuples(index=False, name=None)
        return [pd.concat(map(pd.Series, row), axis=1, keys=X.columns) for row in rows]

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append a row for each new series. Each cell has the type and length of its source's."""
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
        """Pivot each instance into a frame, with a column for each channel."""
        instance, time, channel, value = X.columns
        groups = X.groupby(instance, sort=False)
        return [rows.pivot(index=time, columns=channel, values=value) for _, rows in groups]

    def extended(self, X: PanelLike, new: list[Any], sources: Array) -> PanelLike:
        """Append the rows of the new series, with labels from :func:`_new_labels`."""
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
    """Return the form and the series of a panel, or None if X is a single series."""
    form = form_of(X, time_dim, instance_dim)
    if form is None:
        return None
    if isinstance(X, np.ndarray | xr.DataArray):
        check_input_size(X.size)
    series = form.split(X)
    if not series:
        raise ValueError("X has 0 series. Check its selection.")
    return Panel(form, series)


def is_panel(X: object, instance_dim: Hashable | None = None) -> bool:
    """Return whether X is a panel, as opposed to a single series."""
    return is_long_table(X, instance_dim) or form_of(X, 1, instance_dim) is not None


def is_long_table(X: Any, instance_dim: Hashable | None) -> bool:
    """Return whether X is a frame that has the column ``instance_dim``."""
    if instance_dim is None or not (isinstance(X, pd.DataFrame) or library_of(X)):
        return False
    if not isinstance(instance_dim, Hashable):
        raise ValueError(
            f"instance_dim must name one column; got {instance_dim!r}. To combine several, add one "
            f"as in X['entity'] = X.groupby({instance_dim!r}).ngroup()."
        )
    return instance_dim in (X.columns if isinstance(X, pd.DataFrame) else column_names(X))


def rows_by_instance(index: pd.MultiIndex) -> list[np.ndarray]:
    """Return the row positions of each instance. Instances are in order of first appearance."""
    codes, _ = index.droplevel(-1).factorize(use_na_sentinel=False)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def has_instance_level(X: object) -> bool:
    """Return whether X is a pandas object whose rows are indexed by (instance, time).

    An index by (year, month) or by (date, station) does not count. The last level must hold times.
    Failing that, the first level must not, and instances must average two rows or more.
    """
    if not isinstance(X, pd.DataFrame | pd.Series) or X.index.nlevels == 1 or not len(X):
        return False
    outer, *_, inner = X.index.levels
    if inner.dtype.kind in "mM" or isinstance(inner, pd.PeriodIndex):
        return True
    outer_is_time = outer.dtype.kind == "M" or str(outer.name).lower() in _PARTS_OF_DATES
    return not outer_is_time and 2 * len(X.index.droplevel(-1).unique()) <= len(X)


def is_list_of_series(X: object) -> bool:
    """Return whether X is a list or tuple of series, as opposed to the rows of one series.

    Its items are series if they are labelled, or 2-D, or arrays of different shapes.
    """
    if not isinstance(X, list | tuple) or not X:
        return False
    if is_labelled(X[0]) or np.ndim(X[0]) == 2:
        return True
    return isinstance(X[0], np.ndarray) and len({np.shape(item) for item in X}) > 1


def form_of(X: Any, time_dim: Hashable | None, instance_dim: Hashable | None) -> PanelForm | None:
    """Return the form of a panel, or None for one series. A 3-D array needs ``time_dim``."""
    if isinstance(X, Grid):
        dim = REALIZATION if instance_dim is None else instance_dim
        if dim not in X.dims:
            return None
        return AlongDimension(dim, list(X.dims).index(dim))
    if is_long_table(X, instance_dim):
        return LongTable.of(X, instance_dim, time_dim)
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
    """Return the time axis, 1 or 2, of a 3-D array, or of a list of arrays as if stacked.

    The first of these that applies decides: ``time_dim``; a dimension named "time"; the one axis
    along which the arrays of a list differ in size; and ``usual``.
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
    shapes = {np.shape(series) for series in X} if is_list else set()
    differing = [axis for axis, sizes in enumerate(zip(*shapes), 1) if len(set(sizes)) > 1]
    return differing[0] if len(differing) == 1 and all(len(s) == 2 for s in shapes) else usual


def training_form_of(
    X: Any, time_dim: Hashable | None, rows_are_instances: bool
) -> TrainingForm | None:
    """Return the form of a training set for augmentation, or None if X is a single series.

    As in aeon, time is by default the last axis of an array. With ``rows_are_instances``, each row
    of a 2-D table is a series of one channel.
    """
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
    """Return whether X is a 1-D array of objects that are themselves series."""
    if not isinstance(X, np.ndarray) or X.dtype != object or X.ndim != 1 or not X.size:
        return False
    return np.ndim(X[0]) > 0


def _new_labels(labels: pd.Index, sources: Array) -> list[Any]:
    """Return labels for new instances, given the existing ``labels`` and the positions ``sources``.

    Integers count on from the highest. Any other label is that of the source, with a suffix such as
    "_synthetic_0". In a MultiIndex, only the last level changes.
    """
    if labels.dtype.kind in "iu":
        return list(range(labels.max() + 1, labels.max() + 1 + len(sources)))
    if isinstance(labels, pd.MultiIndex):
        inner = _new_labels(labels.get_level_values(-1), sources)
        return [(*labels[source][:-1], last) for source, last in zip(sources, inner)]
    return [f"{labels[source]}_synthetic_{number}" for number, source in enumerate(sources)]


def _as_table(series: Any) -> np.ndarray:
    array = np.asanyarray(series)
    return array.reshape(len(array), -1)


def _along(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """Return the names of the Dataset's variables that have the dimension ``dim``."""
    return [name for name, array in dataset.data_vars.items() if dim in array.dims]
