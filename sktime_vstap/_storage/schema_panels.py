"""The keys under which the series of a panel are stored."""

from .._containers.members import Members
from .._containers.panel_forms import AlongDimension, Cube, Indexed, Listed, Numbered, PanelForm
from .schema_containers import read_layout, write_layout
from .values import Entry


def write_members(members: Members | None) -> Entry | None:
    """Describe how the record is made of series."""
    if members is None:
        return None
    return {
        "form": _write_form(members.form),
        "containers": [write_layout(layout) for layout in members.layouts],
        "gap": members.gap,
    }


def read_members(entry: Entry | None) -> Members | None:
    """Undo :func:`write_members`."""
    if entry is None:
        return None
    layouts = tuple(map(read_layout, entry["containers"]))
    return Members(_read_form(entry["form"]), layouts, entry["gap"])


def _write_form(form: PanelForm) -> Entry:
    match form:
        case Listed():
            return {"kind": "list"}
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
        case "index":
            return Indexed(entry["name"])
        case "dimension":
            return AlongDimension(entry["name"], entry["position"])
        case "array":
            return Cube(entry["time_axis"])
        case "column":
            return Numbered()
    raise ValueError(f"unknown panel {entry['kind']!r}")
