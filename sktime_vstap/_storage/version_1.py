"""Turn the contents of a version 1 file into those of the present version.

Its header has the tags of ``values.py``, and also records: ``{"tag": {field: value}}``.
Its parametric marginals lie end to end in a variable of their own.
"""

from .._math.arrays import Array
from .schema import Contents
from .values import BUILDERS, Decoder, Entry, Json, Value

_EACH_MODEL = ("cell", "season")
_PAIR = ("variable", "lagged_variable")
#: The variables, in the order of the checksum.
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
        "marginals": _marginals(old["tables"], arrays),
    }
    return Contents(header, arrays)


class _RecordDecoder(Decoder):
    """Gives a distribution as an object, and any other record as its fields and its ``kind``."""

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
    shared = {
        "stamps": layout["time"]["index"],
        "clock": layout["time"]["clock"],
        "row_steps": layout["rows"],
        "variables": layout["names"]["variables"],
        "cell_dims": layout["names"]["cell_dims"],
        "cell_shape": layout["names"]["cell_shape"],
    }
    if layout["kind"] == "array_layout":
        return {"kind": "array", **shared, "dtype": layout["dtype"], "masked": layout["masked"]}
    if layout["kind"] == "frame_layout":
        return {
            "kind": "series" if layout["series"] else "frame",
            **shared,
            "columns": layout["columns"],
            "dtypes": layout["column_dtypes"],
            "attrs": layout["attrs"],
            "date_column": layout["date_column"],
        }
    return {
        "kind": "data_array" if layout["single"] else "dataset",
        **shared,
        "time_dim": layout["time_dim"],
        "fields": [{**field, "flattened_sizes": field["inner"]} for field in layout["fields"]],
        "unmodelled": layout["skeleton"],
        "empty": layout["empty"],
    }


def _seasons(calendar: Entry | None) -> Entry:
    if calendar is None:
        return {"kind": "none"}
    if not isinstance(calendar["season"], str):
        return {"kind": "counted", "period": calendar["season"]}
    return {
        "kind": "calendar",
        "field": calendar["season"],
        "values": calendar["codes"],
        "step": calendar["step"],
    }


def _marginals(index: list[list[Value]], arrays: dict[str, Array]) -> list[Entry]:
    """Cut up ``tables``, whose rows are knots (padded by one), intercepts and slopes."""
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
            }
        entries[start]["slots"].append(slot)
    return list(entries.values())
