"""Frames and series of polars and PyArrow. They are converted to pandas and back with narwhals."""

from dataclasses import dataclass, fields, replace
from datetime import timezone, tzinfo
from typing import Any, Literal, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals import dependencies

from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike
from .coding import Coding
from .frame_reading import read_frame
from .frames import FrameLayout
from .idioms import of_frame
from .layout import REALIZATION, Layout

Library = Literal["polars", "pyarrow"]
#: A frame or series of polars or PyArrow. Both are optional, so their classes cannot be imported.
OtherFrame: TypeAlias = Any


#: The prefix of the column name under which Arrow stores an unnamed pandas index.
_UNNAMED_INDEX = "__index_level_"


def library_of(X: object) -> Library | None:
    """Return "polars" or "pyarrow" for a frame or series of that library, and otherwise None."""
    if dependencies.is_polars_lazyframe(X):
        raise ValueError("X is a polars LazyFrame, which has no rows yet. Pass X.collect().")
    if dependencies.is_polars_dataframe(X) or dependencies.is_polars_series(X):
        return "polars"
    if dependencies.is_pyarrow_table(X):
        return "pyarrow"
    return None


@dataclass(frozen=True)
class OtherFrameLayout(FrameLayout):
    """The layout of a frame or series of ``library``.

    ``date_columns`` names the columns that hold dates without a time of day. These frames have no
    index, so stacked samples have the realization number as their first column.
    """

    library: Library = "polars"
    date_columns: tuple[str, ...] = ()

    def wrap(
        self, values: Array, timestamps: pd.Index, integer_ranges: Array, stacked: bool
    ) -> OtherFrame:
        """Return (M, 1, N, K) values as a frame of ``library``, one realization after another."""
        frame = pd.DataFrame(super().wrap(values, timestamps, integer_ranges, stacked))
        frame.columns = self.columns
        if stacked:
            frame = frame.reset_index(REALIZATION)
        return self._from_pandas(frame)

    def wrap_like(self, X: TimeSeriesLike, values: Array, integer_ranges: Array) -> OtherFrame:
        """Return (1, 1, n, K) values with the time columns and blank rows of ``X``."""
        frame = pd.DataFrame(super().wrap_like(to_pandas(X), values, integer_ranges))
        frame.columns = self.columns
        return self._from_pandas(frame)

    def _from_pandas(self, frame: pd.DataFrame) -> OtherFrame:
        """Convert a pandas frame to ``library``. A named time index becomes the last column."""
        if self.time_in_index and self.time.index.name is not None:
            frame = frame.assign(**{str(self.time.index.name): frame.index})
        writer = _Writer(self.library, self.date_columns)
        columns = {name: writer.series(name, frame[name]) for name in frame.columns}
        if self.series and len(columns) == 1:
            return columns[self.columns[0]].to_native()
        return writer.frame(columns)


@dataclass(frozen=True)
class _Writer:
    """Converts pandas columns to ``library``. Those in ``date_columns`` get its date type."""

    library: Library
    date_columns: tuple[str, ...]

    def series(self, name: str, column: pd.Series) -> nw.Series:
        """Convert one column, keeping its dtype and time zone as far as the library allows."""
        zone = getattr(column.dtype, "tz", None)
        if zone is not None:
            in_utc = self.series(name, column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
            return in_utc.dt.convert_time_zone(_zone_name(zone))
        if column.dtype.kind == "M" and name in self.date_columns:
            return self._new_series(name, column.to_numpy().astype("M8[D]"))
        if column.dtype.kind in "mM" and column.dt.unit == "s":  # polars has no such unit.
            return self._new_series(name, column.dt.as_unit("ms").to_numpy())
        if column.dtype.kind not in "biufmM":
            entries = column.astype(object).where(column.notna(), None).tolist()
            series = self._new_series(name, entries)
            is_category = isinstance(column.dtype, pd.CategoricalDtype) and self.library == "polars"
            return series.cast(nw.Categorical) if is_category else series

        plain_dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        if not column.hasnans or column.dtype.kind in "mM":
            return self._new_series(name, column.to_numpy(plain_dtype))
        # These libraries mark a missing value with null, not NaN.
        dtype = self._new_series(name, np.zeros(1, plain_dtype)).dtype
        with_nan = self._new_series(name, column.to_numpy(float, na_value=np.nan))
        return with_nan.fill_nan(None).cast(dtype)

    def frame(self, columns: dict[str, nw.Series]) -> OtherFrame:
        """Combine converted columns into a native frame of the library."""
        # Older versions of narwhals lose the dtypes of columns that are passed in their wrappers.
        native = {name: column.to_native() for name, column in columns.items()}
        return nw.from_dict(native, backend=self.library).to_native()

    def _new_series(self, name: str, values: Array | list[object]) -> nw.Series:
        # Unlike new_series, this keeps an array's dtype in every supported version of narwhals.
        return nw.from_dict({name: values}, backend=self.library)[name]


def _zone_name(zone: tzinfo) -> str:
    """Return Arrow's name for a time zone. That of a fixed offset has the form "+01:00"."""
    offset = zone.utcoffset(None)
    if not offset or hasattr(zone, "key") or getattr(zone, "zone", None):  # zoneinfo, or pytz
        return str(zone)
    return str(timezone(offset)).removeprefix("UTC")


def read_other_frame(
    X: OtherFrame,
    library: Library,
    like: Layout | None,
    keep_empty: bool,
    keep_blank: bool,
    coding: Coding,
) -> tuple[Array, OtherFrameLayout]:
    """Return (1, n, K) floats on a regular time axis, and the layout."""
    values, layout = read_frame(to_pandas(X), like, keep_empty, keep_blank, coding)
    schema = _as_frame(X).schema
    date_columns = tuple(name for name, dtype in schema.items() if dtype == nw.Date)
    shared = {field.name: getattr(layout, field.name) for field in fields(layout)}
    time_labels = [layout.columns[column.position] for column in layout.time_columns]
    shared["names"] = replace(layout.names, idioms=of_frame(time_labels, is_pandas=False))
    return values, OtherFrameLayout(**shared, library=library, date_columns=date_columns)


def like_other_frame(converted: pd.DataFrame | pd.Series, like: OtherFrame) -> OtherFrame:
    """Convert a pandas frame or Series back to the library of ``like``, inverting ``to_pandas``.

    The rows may differ from those of ``like``. Its date and categorical columns keep their dtypes.
    """
    frame = pd.DataFrame(converted)
    schema = _as_frame(like).schema
    dates = tuple(name for name, dtype in schema.items() if dtype == nw.Date)
    if frame.shape[1] == len(schema):  # Otherwise one column has become the index.
        frame.columns = pd.Index(schema.names())
    writer = _Writer(library_of(like) or "polars", dates)
    columns = {name: writer.series(name, frame[name]) for name in frame.columns}
    for name, dtype in schema.items():
        if name in columns and isinstance(dtype, nw.Categorical | nw.Enum):
            columns[name] = columns[name].cast(dtype)
    if dependencies.is_polars_series(like):
        return columns[schema.names()[0]].to_native()
    return writer.frame(columns)


def in_library(frame: pd.DataFrame, library: Library | None) -> OtherFrame:
    """Convert the columns of a pandas frame to a frame of ``library``, or leave it for None."""
    if library is None:
        return frame
    writer = _Writer(library, ())
    return writer.frame({name: writer.series(name, frame[name]) for name in frame.columns})


def as_pandas(X: OtherFrame) -> Any:
    """Convert a frame or series of polars or PyArrow to pandas. Anything else stays as it is."""
    return X if library_of(X) is None else to_pandas(X)


def has_realizations(X: OtherFrame) -> bool:
    """Return whether the frame has a "realization" column."""
    return REALIZATION in column_names(X)


def column_names(X: OtherFrame) -> list[str]:
    """Return the names of a frame's columns."""
    return _as_frame(X).columns


def split_realizations(samples: OtherFrame) -> list[OtherFrame]:
    """Split a frame by its "realization" column. Without that column it is one realization."""
    frame = _as_frame(samples)
    if REALIZATION not in frame.columns:
        return [samples]
    numbers = frame[REALIZATION].unique(maintain_order=True).to_list()
    return [frame.filter(nw.col(REALIZATION) == k).drop(REALIZATION).to_native() for k in numbers]


def to_pandas(X: OtherFrame) -> pd.DataFrame | pd.Series:
    """Convert a frame or series to pandas, through NumPy so that polars does not need PyArrow."""
    frame = _as_frame(X)
    converted = pd.DataFrame({name: _to_pandas_series(frame[name]) for name in frame.columns})
    if dependencies.is_polars_series(X):
        return converted.iloc[:, 0]
    for name in _index_columns(X):
        if converted[name].dtype.kind != "M":  # Dates stay a column, where they are found too.
            converted = converted.set_index(name)
            converted.index.name = None if name.startswith(_UNNAMED_INDEX) else name
    return converted


def _index_columns(X: OtherFrame) -> list[str]:
    """Return the name of the column in which a PyArrow table stores a pandas index, as a list.

    The list is empty if there is no such column, or if the index had several levels.
    """
    if not dependencies.is_pyarrow_table(X):
        return []
    listed = (X.schema.pandas_metadata or {}).get("index_columns", [])
    return [name for name in listed if len(listed) == 1 and name in X.column_names]


def _as_frame(X: OtherFrame) -> nw.DataFrame:
    """Wrap a native frame or series as a narwhals frame."""
    wrapped = nw.from_native(X, eager_only=True, allow_series=True)
    if isinstance(wrapped, nw.Series):
        return wrapped.to_frame()
    return wrapped


def _to_pandas_series(column: nw.Series) -> pd.Series:
    """Convert one column to pandas, keeping time zones, categories and nullable integers."""
    dtype = column.dtype
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        in_utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(in_utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype == nw.Date:
        return pd.Series(column.cast(nw.Datetime("us")).to_numpy())
    if isinstance(dtype, nw.Categorical | nw.Enum):
        return pd.Series(column.cast(nw.String).to_list(), dtype="category")
    if dtype.is_integer() and column.null_count():
        return pd.Series(column.to_numpy()).astype(str(dtype))  # Both call it "Int32".
    return pd.Series(column.to_numpy())
