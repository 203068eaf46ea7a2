"""Continue a record's own marginal past its ends, for known values that lie beyond them.

Each end goes on with the slope that the map has just inside it. For positive values that is the
slope of their logarithm, so that they stay positive and a skewed tail keeps growing.
"""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.normal import plotting_scores
from .distributions import staircase
from .limits import piles
from .resolution import Lattice
from .segments import Segments

#: A continued map reaches this |z|. A record that drifts has values some twenty out.
CONTINUED_REACH = 30.0
#: Known values and totals are reported if they pass a marginal's range by so many times that range.
FAR_OUT = 1.0
#: The slope is that over so much of z, which in 1000 values spans the outermost 35.
_STRETCH = 1.5
#: The knots past each end. They crowd near it, where most values fall.
_BEYOND = np.linspace(0, 1, 257) ** 2
#: No value is continued by more than the exponential of this, which keeps squares finite.
_MOST_GROWTH = 20


def continued(table: Segments, values: Array, in_logs: bool, lattice: Lattice | None) -> Segments:
    """Continue the map of the sorted ``values``, in steps of the ``lattice`` if there is one.

    It stays level past a pile, and keeps any tails of the ``table`` where they reach further.
    """
    z_end = plotting_scores(len(values))[-1]
    stretch = min(_STRETCH, z_end)
    ends = values[[0, -1]]
    is_level = piles(values[None, None], ends[None, None])[0, 0]
    distance = (CONTINUED_REACH - z_end) * _BEYOND

    tails = []
    for sign, end, level in zip((-1, 1), ends, is_level):
        inner = table.from_normal(np.array(sign * (z_end - stretch)))
        stretches = 0 * distance if level else distance / stretch
        if in_logs and min(end, inner) > 0:
            x = end * np.exp((np.log(end / inner) * stretches).clip(-_MOST_GROWTH, _MOST_GROWTH))
        else:
            x = end + (end - inner) * stretches
        z = sign * (z_end + distance)
        x = sign * np.maximum(sign * x, sign * table.from_normal(z))
        if in_logs and lattice is not None:  # Rounding must not make zeros.
            x = np.maximum(x, min(lattice.spacing, ends[0]))
        z, x = z[::sign], x[::sign]
        tail = Segments.through(z, x[None]) if lattice is None else staircase(z, x, lattice)
        tails.append(tail)
    return _spliced(tails[0], table, tails[1], z_end)


def _spliced(below: Segments, body: Segments, above: Segments, edge: float) -> Segments:
    """Join three maps at ``-edge`` and ``edge``."""
    outer = [below.knots[below.knots < -edge], above.knots[above.knots > edge]]
    inner = body.knots[np.abs(body.knots) < edge]
    ends = np.array([-CONTINUED_REACH, -edge, edge, CONTINUED_REACH])
    joined = np.unique(np.concatenate([*outer, inner, ends]))
    part = np.searchsorted([-edge, edge], np.append(joined, np.inf))
    parts = [each.refined(joined) for each in (below, body, above)]
    intercepts = np.choose(part, [each.intercepts for each in parts])
    return Segments(joined, intercepts, np.choose(part, [each.slopes for each in parts]))
