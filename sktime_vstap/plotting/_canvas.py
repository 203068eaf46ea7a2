"""What all plots share: colours, axes, and the choice of variables."""

import textwrap
from collections.abc import Hashable, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._math.inference.pvalues import central_band
from .._math.numerics.arrays import Array
from .._optional import require
from ..exceptions import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array"
Labels: TypeAlias = Sequence[Hashable]

RECORD = "#222222"
SAMPLE = "#2a7fb8"
ACCENT = "#d1600a"
#: Users' labels are shown as written, never read as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
BAND: dict[str, Any] = {"color": SAMPLE, "alpha": 0.25, "lw": 0, "label": "95% of samples"}

#: The most variables shown by default. More panels would be too small to read.
_MOST_VARIABLES = 12
_PANELS_PER_ROW = 4
#: (width, height) in inches: of one panel, the minimum for all panels together, and the margin for
#: labels and the legend.
_PANEL = (2.6, 2.4)
_SMALLEST = (3.5, 2.0)
_MARGIN = (0.6, 0.7)
#: A figure narrower than this many inches has no room for its legend on one line.
_NARROW = 6


def get_axes(
    axes: "AxesLike | None", rows: int, columns: int, size: tuple[float, float], **share: str | bool
) -> Array:
    """Return a (rows, columns) array of Axes: ``axes`` reshaped, or those of a new figure.

    ``size`` is the (width, height) of each new panel in inches. ``share`` is passed to
    ``pyplot.subplots``.
    """
    if axes is None:
        pyplot = require("matplotlib.pyplot", "Plotting")
        figsize = np.maximum(np.multiply(size, (columns, rows)), _SMALLEST) + _MARGIN
        _, grid = pyplot.subplots(
            rows, columns, figsize=figsize, squeeze=False, layout="constrained", **share
        )
        return grid
    given = np.asarray(axes, dtype=object)
    if given.size != rows * columns:
        raise ValueError(f"axes must hold {rows} x {columns} Axes; got {given.size}.")
    return given.reshape(rows, columns)


def get_panels(axes: "AxesLike | None", count: int) -> Array:
    """Return a (count,) array of Axes: the first of ``axes``, or new ones in rows of up to four."""
    given = np.asarray(axes, dtype=object).ravel()
    if axes is not None and len(given) >= count:
        return given[:count]
    rows = ceil(count / _PANELS_PER_ROW)
    panels = get_axes(axes, rows, min(count, _PANELS_PER_ROW), _PANEL).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def add_legend(axes: Array, own_figure: bool) -> None:
    """Add the legend of the first Axes: above the figure if ``own_figure``, else inside that Axes.

    ``own_figure`` means that the plotting function created the figure, not the user.
    """
    first = axes.flat[0]
    if not own_figure:
        first.legend(fontsize="small", frameon=False)
        return
    handles, labels = first.get_legend_handles_labels()
    columns = len(labels) if first.figure.get_figwidth() > _NARROW else 2
    first.figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


def draw_against_band(ax: "Axes", x: Array, record: Array, samples: Array) -> None:
    """Draw the record's curve over the median and central 95% band of the samples' curves.

    ``x`` and ``record`` are (points,), and ``samples`` is (M, points).
    """
    low, median, high = central_band(samples)
    ax.fill_between(x, low, high, **BAND)
    ax.plot(x, median, color=SAMPLE, lw=1.2, label="their median")
    ax.plot(x, record, color=RECORD, lw=1.4, label="record")


def choose(labels: Labels, variables: Labels | None) -> list[int]:
    """Return the positions in ``labels`` of the ``variables`` to plot.

    None selects the first ``_MOST_VARIABLES``, with a warning if there are more.
    """
    if variables is None:
        if len(labels) > _MOST_VARIABLES:
            warn(f"Showing {_MOST_VARIABLES} of {len(labels)} variables. Choose with variables=.")
        return list(range(min(len(labels), _MOST_VARIABLES)))
    if isinstance(variables, str):
        variables = [variables]
    unknown = [variable for variable in variables if variable not in labels]
    if unknown:
        raise ValueError(f"variables has {unknown}. Choose from {list(labels[:20])}.")
    return [labels.index(variable) for variable in variables]


def log_scale_for(values: Array) -> dict[str, Any]:
    """Return the keyword arguments of ``set_yscale`` that put ``values`` on a log scale.

    If any value is zero or negative, the scale is "symlog", which is linear near zero. If all are
    zero, it is linear.
    """
    if np.nanmin(values) > 0:
        return {"value": "log"}
    magnitudes = np.abs(values[np.abs(values) > 0])
    if not magnitudes.size:
        return {"value": "linear"}
    # The linear part ends at a power of ten, so that no tick falls inside it and crowds the zero.
    return {"value": "symlog", "linthresh": 10 ** np.ceil(np.log10(np.quantile(magnitudes, 0.05)))}


def text(label: Hashable, width: int = 28) -> str:
    """Return a label as text, wrapped to at most three lines of ``width`` characters."""
    if label is None:
        return ""
    return textwrap.fill(str(label), width, max_lines=3, placeholder="...")
