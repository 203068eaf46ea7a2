"""What all plots share: colours, axes, and the choice of variables."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._math.arrays import Array
from .._optional import require
from ..exceptions import warn

RECORD, SAMPLE, ACCENT = "#222222", "#2a7fb8", "#d1600a"
#: Users' labels are shown as written, never read as mathtext or TeX.
LITERAL = {"parse_math": False, "usetex": False}
_MOST_VARIABLES = 12


def get_axes(axes: Any, rows: int, columns: int, size: tuple[float, float], **share: Any) -> Array:
    """Return (rows, columns) axes: those given, or new ones of ``size`` inches each."""
    if axes is None:
        pyplot = require("matplotlib.pyplot", "Plotting")
        figsize = max(size[0] * columns, 3.5) + 0.6, max(size[1] * rows, 2) + 0.7
        return pyplot.subplots(
            rows, columns, figsize=figsize, squeeze=False, layout="constrained", **share
        )[1]
    if np.size(axes) != rows * columns:
        raise ValueError(f"axes must hold {rows} x {columns} Axes; got {np.size(axes)}.")
    return np.asarray(axes, dtype=object).reshape(rows, columns)


def get_panels(axes: Any, count: int) -> Array:
    """Return ``count`` axes, new ones in rows of at most four."""
    if axes is not None and np.size(axes) >= count:
        return np.ravel(axes)[:count]
    panels = get_axes(axes, -(-count // 4), min(count, 4), (2.6, 2.4)).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def add_legend(axes: Array, own_figure: bool) -> None:
    """Put the first axes' legend above a figure that we made, or else inside these axes."""
    first = axes.flat[0]
    handles, labels = first.get_legend_handles_labels()
    if own_figure:
        columns = len(labels) if first.figure.get_figwidth() > 6 else 2
        first.figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, frameon=False
        )
    else:
        first.legend(fontsize="small", frameon=False)


def choose(labels: Sequence[Any], variables: Sequence[Any] | None) -> list[int]:
    """Return the positions of the variables to plot."""
    if variables is None:
        if len(labels) > _MOST_VARIABLES:
            warn(f"Showing {_MOST_VARIABLES} of {len(labels)} variables. Choose with variables=.")
        return list(range(min(len(labels), _MOST_VARIABLES)))
    variables = [variables] if isinstance(variables, str) else variables
    if unknown := [variable for variable in variables if variable not in labels]:
        raise ValueError(f"variables has {unknown}. Choose from {list(labels[:20])}.")
    return [labels.index(variable) for variable in variables]


def text(label: Any, width: int = 28) -> str:
    """Write a label on lines of at most ``width`` characters."""
    return textwrap.fill("" if label is None else str(label), width, max_lines=3, placeholder="...")
