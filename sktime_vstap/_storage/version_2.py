"""Turn the contents of a version 2 file into those of the present version.

Version 2 models had no limits, except that a trend could have a floor of zero. The upgrade adds no
others, so that the models give the same samples as before.
"""

import numpy as np

from .._math.marginals.limits import UNLIMITED
from .schema import Contents
from .values import Entry


def upgrade(contents: Contents) -> Contents:
    """Add the keys that a version 2 header lacks."""
    header, arrays = contents
    n_cells = len(arrays["target_correlations"])
    unlimited = np.tile(UNLIMITED, (n_cells, len(header["container"]["variables"]), 1))
    none = np.zeros(unlimited.shape)
    limits = {"stated": unlimited, "ends": unlimited, "dust": none, "tolerance": none}

    in_order = []
    for entry in header.get("steps", {}).get("in_order", []):
        if entry["kind"] == "above":
            in_order += _one_for_each_column(entry, n_cells)
        elif entry["kind"] == "trend":
            has_floor = entry["softness"][..., None] > 0
            in_order.append({**entry, "ends": np.where(has_floor, [0, np.inf], UNLIMITED)})
        else:
            in_order.append(entry)
    return Contents({**header, "limits": limits, "steps": {"in_order": in_order}}, arrays)


def _one_for_each_column(entry: Entry, n_cells: int) -> list[Entry]:
    """Split version 2's single "above" entry into an entry for each upper column.

    Version 2 lists a chain of ordered columns from the lowest up. The result is in reverse order.
    """
    unlimited = np.tile(UNLIMITED, (n_cells, 1))
    return [
        {
            "kind": "above",
            "upper": entry["upper"][k],
            "lower": (entry["lower"][k],),
            "sums": entry["sums"][:, k],
            "shifts": entry["shifts"][:, k],
            "ends": unlimited,
            "pile_edges": unlimited,
            "lattices": entry["lattices"][..., [k]],
            "readings": entry["readings"][:, k],
            "fences": np.full((n_cells, 2), np.inf),
        }
        for k in reversed(range(len(entry["upper"])))
    ]
