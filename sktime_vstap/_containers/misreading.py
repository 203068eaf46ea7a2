"""Detect input whose time axis was probably not read as the user meant."""

import numpy as np

from .._execution.chunks import ChunkedRecord
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from ..exceptions import warn
from .layout import Layout

#: A table looks transposed if it has more than ``_SUSPECT_RATIO`` times as many columns as rows,
#: and at least ``_FEWEST_COLUMNS`` columns.
_SUSPECT_RATIO = 2
_FEWEST_COLUMNS = 20
#: It is refused if the ratio is at least ``_REFUSED_RATIO`` and (order + 1) * columns exceeds
#: ``_SLOW_WINDOW``. Repairing a correlation matrix of that size would take minutes.
_REFUSED_RATIO = 10
_SLOW_WINDOW = 3000


def check_orientation(record: ChunkedRecord, layout: Layout, order: int) -> None:
    """Warn if a record looks transposed and no label confirms its time axis.

    This raises instead if the record is too short for ``order``, or if the fit would be very slow.
    It is called before the fit, so that no time is wasted.
    """
    width = record.values.shape[2]
    suspect = width >= _FEWEST_COLUMNS and width > _SUSPECT_RATIO * record.length
    if not suspect or not layout.time_is_assumed:
        return
    message = (
        f"X looks transposed: it has {record.length} time steps of {width:,} variables. Time must "
        "run down the rows, so pass X.T, or time_dim=2 for a list of arrays. If it does, give X "
        "dates, or a dimension named 'time', or set n_factors."
    )
    too_short = record.length < order + 2
    if too_short or (
        width >= _REFUSED_RATIO * record.length and (order + 1) * width > _SLOW_WINDOW
    ):
        raise ValueError(message)
    warn(message)


def warn_if_swapped(shapes: set[tuple[int, ...]]) -> None:
    """Warn if all instances have one (steps, channels) shape, with far more channels than steps."""
    (length, width), *others = shapes
    if not others and width > _SUSPECT_RATIO * length:
        warn(
            f"X is read as series of {length} time steps and {width} channels, which looks "
            f"swapped. Pass time_dim=1 if each has {width} steps, or time_dim=2 to keep this "
            "reading."
        )


def warn_if_mostly_absent(axis: TimeAxis, rows: Array) -> None:
    """Warn if more than half of the steps outside any closure have no row.

    ``rows`` is the step of each row of the input, or -1 for a blank one.
    """
    present = np.sum(rows >= 0)
    if 2 * present >= len(axis.index):
        return
    steps = np.sum(~axis.is_closed(axis.index))
    if 2 * present < steps:
        warn(
            f"Most of the span of X is absent: it has {present:,} rows for the {steps:,} steps "
            f"from {axis.index[0]} to {axis.index[-1]}. The other {1 - present / steps:.0%} count "
            "as gaps. If the rows follow one another, as the months of a typical year do, give "
            "them consecutive timestamps, or pass the values without any."
        )
