"""The forms in which many series of one process come: how each is split, and put together again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import xarray as xr

from .._types import Grid, TimeSeries
from .layout import REALIZATION
from .other_frames import has_realizations, library_of, split_realizations, to_pandas
from .reading import is_labelled, realizations

#: A panel in any of its forms, which share no type.
PanelLike: TypeAlias = Any

#: An outer level with one of these names is part of a date, as in rows by (year, month).
_PARTS_OF_DATES = {"year", "yr", "quarter", "month", "week", "day", "date"}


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


@dataclass(frozen=True)
class Listed(PanelForm):
    """A list of series."""

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Make a column of each flat array."""
        return [each if is_labelled(each) else _as_table(each) for each in X]

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Make flat again what was."""
        if like is None:
            return series
        joined = list(series)
        for position, original in enumerate(like):
            if np.ndim(original) == 1 and not is_labelled(original):
                joined[position] = np.ravel(series[position])
        return joined

    def from_stacked(self, stacked: TimeSeries, ndim: int) -> PanelLike:
        """List them."""
        return realizations(stacked, ndim)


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
    """A 3-D array of instances, whose ``time_axis`` is 1 or 2."""

    time_axis: int

    def split(self, X: PanelLike) -> list[TimeSeries]:
        """Put time first in each instance."""
        return list(np.moveaxis(X, self.time_axis, 1))

    def join(self, series: list[TimeSeries], like: PanelLike | None) -> PanelLike:
        """Stack them."""
        stack = np.ma.stack if isinstance(series[0], np.ma.MaskedArray) else np.stack
        return self.from_stacked(stack(series), ndim=2)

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


class Panel(NamedTuple):
    """The form of a panel, and its series."""

    form: PanelForm
    series: list[TimeSeries]


def find_panel(X: object, time_dim: Hashable | None, instance_dim: Hashable | None) -> Panel | None:
    """Split X, unless it is a single series."""
    form = _form_of(X, time_dim, instance_dim)
    if form is None:
        return None
    series = form.split(X)
    if not series:
        raise ValueError("X has 0 series. Check its selection.")
    return Panel(form, series)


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
        return Listed()
    if has_instance_level(X):
        return Indexed(X.index.names[0])
    if library_of(X) is not None and has_realizations(X):
        return Numbered()
    if not isinstance(X, np.ndarray) or X.ndim != 3:
        return None
    if time_dim not in (1, 2):
        count, first, second = X.shape
        raise ValueError(
            f"X has 3 dimensions, {X.shape}, which can be read in two ways. Pass time_dim=1 for "
            f"{count} series of {first} steps and {second} variables, or time_dim=2 for {count} "
            f"series of {first} variables and {second} steps."
        )
    return Cube(1 if time_dim == 1 else 2)


def _as_table(series: Any) -> np.ndarray:
    array = np.asanyarray(series)
    return array.reshape(len(array), -1)


def _along(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, array in dataset.data_vars.items() if dim in array.dims]
