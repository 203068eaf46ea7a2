"""The keys under which the container of the training data is stored."""

from typing import get_args

from .._containers.frames import FrameLayout
from .._containers.grids import Field, GridLayout
from .._containers.layout import Layout
from .._containers.members import Members
from .._containers.other_frames import Library, OtherFrameLayout
from .._containers.panel_forms import (
    AlongDimension,
    Cube,
    Indexed,
    Listed,
    LongTable,
    Numbered,
    PanelForm,
)
from .._containers.plain import ArrayLayout
from .._containers.time_columns import TimeColumn
from .._math.data.messages import Names
from .keys import Keys
from .schema_time import read_axis, write_axis
from .values import Entry

_LONG_TABLE = Keys(LongTable, "name", "time", "columns", "next_id", "library")


def write_layout(layout: Layout) -> Entry:
    """Return the header entry for the layout of one series."""
    assert isinstance(layout, ArrayLayout | FrameLayout | GridLayout)
    shared = {
        "time": write_axis(layout.time),
        "row_steps": layout.rows,
        "variables": list(layout.names.variables),
        "cell_dims": list(layout.names.cell_dims),
        "cell_shape": list(layout.names.cell_shape),
        "empty": layout.empty,
    }
    if isinstance(layout, ArrayLayout):
        return {"kind": "array", **shared, "dtype": layout.dtype, "masked": layout.masked}
    if isinstance(layout, FrameLayout):
        return {"kind": "series" if layout.series else "frame", **shared, **_write_frame(layout)}
    return {
        "kind": "data_array" if layout.single else "dataset",
        **shared,
        "time_dim": layout.time_dim,
        "fields": [_write_field(field) for field in layout.fields],
        "unmodelled": layout.skeleton,
        "time_bounds": layout.time_bounds,
    }


def read_layout(entry: Entry) -> Layout:
    """Undo :func:`write_layout`."""
    names = Names(
        variables=tuple(entry["variables"]),
        cell_dims=tuple(entry["cell_dims"]),
        cell_shape=tuple(entry["cell_shape"]),
    )
    shared = {
        "time": read_axis(entry["time"]),
        "rows": entry["row_steps"],
        "names": names,
        "empty": entry["empty"],
    }
    match entry["kind"]:
        case "array":
            return ArrayLayout(**shared, dtype=entry["dtype"], masked=entry["masked"])
        case "frame" | "series":
            return _read_frame(entry, shared)
        case "dataset" | "data_array":
            return GridLayout(
                **shared,
                time_dim=entry["time_dim"],
                fields=tuple(_read_field(field) for field in entry["fields"]),
                skeleton=entry["unmodelled"],
                single=entry["kind"] == "data_array",
                time_bounds=entry["time_bounds"],
            )
    raise ValueError(f"unknown container {entry['kind']!r}")


def _write_frame(layout: FrameLayout) -> Entry:
    entry = {
        "library": "pandas",
        "columns": layout.columns,
        "dtypes": list(layout.value_dtypes),
        "attrs": layout.attrs,
        "time_columns": [
            {"position": column.position, "part": column.part, "dtype": column.dtype}
            for column in layout.time_columns
        ],
        "time_in_index": layout.time_in_index,
        "labels": dict(layout.coding),
    }
    if isinstance(layout, OtherFrameLayout):
        entry |= {"library": layout.library, "date_columns": list(layout.date_columns)}
    return entry


def _read_frame(entry: Entry, shared: Entry) -> FrameLayout:
    arguments = {
        **shared,
        "columns": entry["columns"],
        "value_dtypes": tuple(entry["dtypes"]),
        "attrs": entry["attrs"],
        "series": entry["kind"] == "series",
        "time_columns": tuple(
            TimeColumn(column["position"], column["part"], column["dtype"])
            for column in entry["time_columns"]
        ),
        "time_in_index": entry["time_in_index"],
        "coding": entry.get("labels", {}),
    }
    library = entry["library"]
    if library == "pandas":
        return FrameLayout(**arguments)
    if library not in get_args(Library):
        raise ValueError(f"unknown library {library!r}")
    return OtherFrameLayout(**arguments, library=library, date_columns=tuple(entry["date_columns"]))


def _write_field(field: Field) -> Entry:
    return {
        "name": field.name,
        "dims": list(field.dims),
        "flattened_sizes": field.inner,
        "dtype": field.dtype,
        "attrs": field.attrs,
    }


def _read_field(entry: Entry) -> Field:
    return Field(
        name=entry["name"],
        dims=tuple(entry["dims"]),
        inner=entry["flattened_sizes"],
        dtype=entry["dtype"],
        attrs=entry["attrs"],
    )


def write_members(members: Members) -> Entry | None:
    """Return the header entry for a panel's form and layouts, or None for a single series."""
    if not members.is_panel:
        return None
    # The entities of a long table share a few layouts.
    distinct = {id(layout): layout for layout in members.layouts}
    places = {key: place for place, key in enumerate(distinct)}
    return {
        "form": _write_form(members.form),
        "containers": list(map(write_layout, distinct.values())),
        "container_of_series": [places[id(layout)] for layout in members.layouts],
        "gap": members.gap,
    }


def read_members(entry: Entry | None, layout: Layout) -> Members:
    """Undo :func:`write_members`, given the layout of the longest series."""
    if entry is None:
        return Members.of_one(layout)
    distinct = list(map(read_layout, entry["containers"]))
    layouts = tuple(distinct[k] for k in entry.get("container_of_series", range(len(distinct))))
    return Members(_read_form(entry["form"]), layouts, entry["gap"])


def _write_form(form: PanelForm) -> Entry:
    match form:
        case Listed():
            return {"kind": "list_time_last" if form.time_last else "list"}
        case LongTable():
            return {"kind": "long", **_LONG_TABLE.write(form)}
        case Indexed():
            return {"kind": "index", "name": form.name}
        case AlongDimension():
            return {"kind": "dimension", "name": form.dim, "position": form.position}
        case Cube():
            return {"kind": "array", "time_axis": form.time_axis}
        case Numbered():
            return {"kind": "column"}
    raise TypeError(f"{type(form).__name__} has no stored form")


def _read_form(entry: Entry) -> PanelForm:
    match entry["kind"]:
        case "list":
            return Listed()
        case "list_time_last":
            return Listed(time_last=True)
        case "long":
            return _LONG_TABLE.read(entry)
        case "index":
            return Indexed(entry["name"])
        case "dimension":
            return AlongDimension(entry["name"], entry["position"])
        case "array":
            return Cube(entry["time_axis"])
        case "column":
            return Numbered()
    raise ValueError(f"unknown panel {entry['kind']!r}")
