"""Extrapolate an empirical marginal, so that known values outside the record's range have a z.

At each end, the map continues with the slope that it has just inside that end. For positive values
the slope is that of their logarithm, so that they stay positive and a skewed tail keeps growing.
"""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.normal import plotting_scores
from .distributions import staircase
from .limits import piles
from .resolution import Lattice
from .segments import Segments

#: A continued map extends to this |z|. A record that drifts has values at a |z| of about 20.
CONTINUED_REACH = 30.0
#: Known values and totals are reported if they lie outside a marginal's range by more than this
#: multiple of the width of that range.
FAR_OUT = 1.0
#: The slope at an end is measured over an interval of z of this length. In a sample of 1000 values,
#: that covers the outermost 35.
_STRETCH = 1.5
#: The knots beyond each end, as fractions of the distance to ``CONTINUED_REACH``. They are densest
#: near the end, where most values fall.
_BEYOND = np.linspace(0, 1, 257) ** 2
#: Extrapolation in logarithms changes an end's logarithm by at most this, to keep squares finite.
_MOST_GROWTH = 20


def continued(table: Segments, values: Array, in_logs: bool, lattice: Lattice | None) -> Segments:
    """Extend the quantile map of a sample to ``|z| = CONTINUED_REACH``.

    ``table`` is the present map, and ``values`` is the (n,) sorted sample. With ``in_logs``, a
    positive end is extrapolated linearly in ``log x``. With a ``lattice``, the new parts are step
    functions on its values.

    The map stays flat beyond an end at which the sample has an atom (see :func:`piles`). Where
    ``table`` already has a tail that is more extreme than the extrapolation, that tail is kept.
    """
    z_end = plotting_scores(len(values))[-1]
    stretch = min(_STRETCH, z_end)
    ends = values[[0, -1]]
    has_atom = piles(values[None, None], ends[None, None])[0, 0]
    distance = (CONTINUED_REACH - z_end) * _BEYOND

    tails = []
    for sign, end, stays_flat in zip((-1, 1), ends, has_atom):
        inner = table.from_normal(np.array(sign * (z_end - stretch)))
        stretches = 0 * distance if stays_flat else distance / stretch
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
    """Return the map that is ``body`` for ``|z| < edge``, and ``below`` or ``above`` outside."""
    outer = [below.knots[below.knots < -edge], above.knots[above.knots > edge]]
    inner = body.knots[np.abs(body.knots) < edge]
    ends = np.array([-CONTINUED_REACH, -edge, edge, CONTINUED_REACH])
    joined = np.unique(np.concatenate([*outer, inner, ends]))
    part = np.searchsorted([-edge, edge], np.append(joined, np.inf))
    parts = [source.refined(joined) for source in (below, body, above)]
    intercepts = np.choose(part, [source.intercepts for source in parts])
    return Segments(joined, intercepts, np.choose(part, [source.slopes for source in parts]))
