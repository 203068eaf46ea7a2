"""Turn the contents of a version 1 file into those of version 2.

A version 1 header has the tags of ``values.py``. It also stores objects by their fields, as ``{tag:
{field: value}}``, which this file calls *records*. The tables of the parametric marginals lie end
to end in the variable "tables".
"""

import numpy as np

from .._math.numerics.arrays import Array
from .schema import Contents
from .values import BUILDERS, Decoder, Entry, Json, Value

_EACH_MODEL = ("cell", "season")
_PAIR = ("variable", "lagged_variable")
#: The dimensions of each variable. The variables are in the order in which the checksum reads them.
DIMENSIONS = {
    "target_correlations": (*_EACH_MODEL, "lag", *_PAIR),
    "gaussian_correlations": (*_EACH_MODEL, "lag", *_PAIR),
    "implied_correlations": (*_EACH_MODEL, "lag", *_PAIR),
    "var_coefs": (*_EACH_MODEL, "var_lag", *_PAIR),
    "innovation_covariance": (*_EACH_MODEL, *_PAIR),
    "feasible_bounds": (*_EACH_MODEL, "bound", *_PAIR),
    "record": ("cell", "step", "variable"),
    "tables": ("table_part", "table_row"),
}


def upgrade(encoded: dict[str, Json], arrays: dict[str, Array]) -> Contents:
    """Decode and rearrange a version 1 header."""
    decoder = _RecordDecoder(data=b"")
    old = {key: decoder.decode(value) for key, value in encoded.items()}
    source, sign = old["twins"]
    header = {
        "parameters": old["params"],
        "container": _container(old["layout"]),
        "seasons": _seasons(old["calendar"]),
        "process": "var",
        "duplicates": {"source": source, "sign": sign},
        "repair": old["repair"],
        "breakpoints": old["breakpoints"],
        "keeps_resolution": False,  # Version 1 did not round, and its samples must not change.
        "marginals": _marginals(old["tables"], arrays),
    }
    return Contents(header, arrays)


class _RecordDecoder(Decoder):
    """Decodes a distribution to an object, and any other record to its fields and a "kind"."""

    def build(self, tag: str, parts: Json) -> Value:
        if tag == "tabulated":
            return _tabulated(self.decode(parts[0]))
        if not isinstance(parts, dict):
            return super().build(tag, parts)
        fields = {name: self.decode(part) for name, part in parts.items()}
        if tag == "marginal":
            return _tabulated(fields["table"])
        if tag == "zero_inflated":
            return BUILDERS["zero_inflated"](fields["zero_share"], fields["positive"])
        return {"kind": tag, **fields}


def _tabulated(table: Entry) -> Value:
    return BUILDERS["tabulated"](table["knots"], table["intercepts"], table["slopes"])


def _container(layout: Entry) -> Entry:
    variables = layout["names"]["variables"]
    shared = {
        "time": {
            "stamps": layout["time"]["index"],
            "clock": layout["time"]["clock"],
            "closed_dates": None,
            "date_order": None,
        },
        "row_steps": layout["rows"],
        "variables": variables,
        "cell_dims": layout["names"]["cell_dims"],
        "cell_shape": layout["names"]["cell_shape"],
        "empty": layout.get("empty", np.zeros(len(variables), bool)),
    }
    if layout["kind"] == "array_layout":
        return {"kind": "array", **shared, "dtype": layout["dtype"], "masked": layout["masked"]}
    if layout["kind"] == "frame_layout":
        time_columns = []
        if layout["date_column"] is not None:
            time_columns.append({"position": layout["date_column"], "part": "stamp", "dtype": None})
        return {
            "kind": "series" if layout["series"] else "frame",
            **shared,
            "library": "pandas",
            "columns": layout["columns"],
            "dtypes": layout["column_dtypes"],
            "attrs": layout["attrs"],
            "time_columns": time_columns,
            "time_in_index": not time_columns,
        }
    time_coordinate = layout["skeleton"].coords.get(layout["time_dim"])
    return {
        "kind": "data_array" if layout["single"] else "dataset",
        **shared,
        "time_dim": layout["time_dim"],
        "fields": [{**field, "flattened_sizes": field["inner"]} for field in layout["fields"]],
        "unmodelled": layout["skeleton"],
        "time_bounds": getattr(time_coordinate, "attrs", {}).get("bounds"),
    }


def _seasons(calendar: Entry | None) -> Entry:
    if calendar is None:
        return {"kind": "none"}
    counter = {"kind": "steps", "period": calendar["season"]}
    if isinstance(calendar["season"], str):
        counter = {"kind": "date_field", "name": calendar["season"]}
    return {
        "kind": "seasons",
        "counter": counter,
        "codes": calendar["codes"],
        "step": calendar["step"],
    }


def _marginals(index: list[list[Value]], arrays: dict[str, Array]) -> list[Entry]:
    """Return the version 2 entry of each distinct parametric marginal.

    ``index`` has a row (slot, start, stop, distribution) for each slot. Start and stop select
    columns of the array "tables", whose three rows are the knots, intercepts and slopes. There is
    one knot fewer than segments, so the last is padding.
    """
    entries: dict[int, Entry] = {}
    for slot, start, stop, distribution in index:
        if start not in entries:
            knots, intercepts, slopes = arrays["tables"][:, None, start:stop]
            entries[start] = {
                "slots": [],
                "knots": knots[0, :-1],
                "intercepts": intercepts,
                "slopes": slopes,
                "distribution": distribution,
                "lattice": None,
            }
        entries[start]["slots"].append(slot)
    return list(entries.values())
