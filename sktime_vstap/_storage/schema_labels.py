"""The keys under which the container, the time axis and the seasons are stored."""

from .._containers.frames import FrameLayout
from .._containers.grids import Field, GridLayout
from .._containers.layout import Layout
from .._containers.plain import ArrayLayout
from .._math.names import Names
from .._time.axis import TimeAxis
from .._time.clocks import Clock, Even, Frequency, Months, Weekdays
from .._time.seasons import CalendarSeasons, CountedSeasons, NoSeasons, Phases
from .values import Entry


def write_layout(layout: Layout) -> Entry:
    """Describe a container."""
    shared = {
        "stamps": layout.time.index,
        "clock": _write_clock(layout.time.clock),
        "row_steps": layout.rows,
        "variables": list(layout.names.variables),
        "cell_dims": list(layout.names.cell_dims),
        "cell_shape": list(layout.names.cell_shape),
    }
    match layout:
        case ArrayLayout():
            return {"kind": "array", **shared, "dtype": layout.dtype, "masked": layout.masked}
        case FrameLayout():
            return {
                "kind": "series" if layout.series else "frame",
                **shared,
                "columns": layout.columns,
                "dtypes": list(layout.column_dtypes),
                "attrs": layout.attrs,
                "date_column": layout.date_column,
            }
        case GridLayout():
            return {
                "kind": "data_array" if layout.single else "dataset",
                **shared,
                "time_dim": layout.time_dim,
                "fields": [_write_field(field) for field in layout.fields],
                "unmodelled": layout.skeleton,
                "empty": layout.empty,
            }
    raise TypeError(f"{type(layout).__name__} has no stored form")


def read_layout(entry: Entry) -> Layout:
    """Undo :func:`write_layout`."""
    time = TimeAxis(entry["stamps"], _read_clock(entry["clock"]))
    rows = entry["row_steps"]
    names = Names(
        variables=tuple(entry["variables"]),
        cell_dims=tuple(entry["cell_dims"]),
        cell_shape=tuple(entry["cell_shape"]),
    )
    match entry["kind"]:
        case "array":
            return ArrayLayout(time, rows, names, dtype=entry["dtype"], masked=entry["masked"])
        case "frame" | "series":
            return FrameLayout(
                time,
                rows,
                names,
                columns=entry["columns"],
                column_dtypes=tuple(entry["dtypes"]),
                attrs=entry["attrs"],
                series=entry["kind"] == "series",
                date_column=entry["date_column"],
            )
        case "dataset" | "data_array":
            return GridLayout(
                time,
                rows,
                names,
                time_dim=entry["time_dim"],
                fields=tuple(_read_field(field) for field in entry["fields"]),
                skeleton=entry["unmodelled"],
                empty=entry["empty"],
                single=entry["kind"] == "data_array",
            )
    raise ValueError(f"unknown container {entry['kind']!r}")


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


def _write_clock(clock: Clock | None) -> Entry | None:
    match clock:
        case Even():
            return {"kind": "even", "step": clock.step, "wall": clock.wall}
        case Months():
            return {"kind": "months", "step": clock.step, "day": clock.day, "roll": clock.roll}
        case Weekdays():
            return {"kind": "weekdays", "weekmask": clock.weekmask, "holidays": clock.holidays}
        case Frequency():
            return {"kind": "frequency", "name": clock.name}
    return None


def _read_clock(entry: Entry | None) -> Clock | None:
    if entry is None:
        return None
    match entry["kind"]:
        case "even":
            return Even(entry["step"], entry["wall"])
        case "months":
            return Months(entry["step"], entry["day"], entry["roll"])
        case "weekdays":
            return Weekdays(entry["weekmask"], entry["holidays"])
        case "frequency":
            return Frequency(entry["name"])
    raise ValueError(f"unknown clock {entry['kind']!r}")


def write_phases(phases: Phases) -> Entry:
    """Describe the seasons."""
    match phases:
        case NoSeasons():
            return {"kind": "none"}
        case CountedSeasons():
            return {"kind": "counted", "period": phases.period}
        case CalendarSeasons():
            return {
                "kind": "calendar",
                "field": phases.field,
                "values": list(phases.labels),
                "step": phases.step,
            }
    raise TypeError(f"{type(phases).__name__} has no stored form")


def read_phases(entry: Entry) -> Phases:
    """Undo :func:`write_phases`."""
    match entry["kind"]:
        case "none":
            return NoSeasons()
        case "counted":
            return CountedSeasons(entry["period"])
        case "calendar":
            return CalendarSeasons(entry["field"], tuple(entry["values"]), entry["step"])
    raise ValueError(f"unknown seasons {entry['kind']!r}")
