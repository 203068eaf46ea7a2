"""The floor and the ceiling of each column, as stated by the user or as shown by the record.

A *pile* is an atom at a limit, such as the zeros of rainfall. *Dust* is rounding error that leaves
a value just inside or just outside a limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics.arrays import Array, ByCell
from ..numerics.normal import log_mass, quantile_between
from .distributions import GRID
from .segments import Segments

#: The floor and the ceiling of a column that has neither.
UNLIMITED = np.array([-np.inf, np.inf])

#: A pile needs at least ``_FEWEST_IN_PILE`` values, and at least ``_LEAST_PILE_SHARE`` of all
#: values. The lowest flow of a drought may be read on several days in a row without being a limit.
_FEWEST_IN_PILE = 5
_LEAST_PILE_SHARE = 0.005
#: A pile's count must also exceed ``_PILE_HEIGHT`` times the mean count of the next
#: ``_NEXT_LEVELS`` distinct values. Where there is no limit, counts fall towards the ends.
_PILE_HEIGHT = 1.5
_NEXT_LEVELS = 3

#: A value is dust if it lies beyond a limit by less than this fraction of the column's large
#: distances from that limit. For daily rain that is 0.003 mm, far below the resolution of a gauge.
_DUST = 1e-4
#: The quantile that defines a large distance. A handful of outliers does not move it.
_LARGE = 0.99
#: Values just inside a limit are dust too, if the next value is farther from it by this factor.
_CLEAR_GAP = 100

#: A distribution with less than this probability beyond its limits is not truncated.
_NEGLIGIBLE_MASS = 1e-9
#: A distribution with less than this probability within its limits is refused as a mistake.
_LEAST_MASS = 1e-6
#: Replaces an infinite limit in arithmetic.
_HUGE = 1e300


@dataclass(frozen=True)
class Limits(ByCell):
    """The floor and the ceiling of each column. Both fields are (C, K, 2), infinite for no limit.

    ``stated`` has the limits that the user stated, to which even a given distribution is truncated.
    ``ends`` is at least as narrow: it also reflects the support of the marginal, and the limits
    that the record shows.
    """

    stated: Array
    ends: Array

    @classmethod
    def none(cls, n_cells: int, width: int) -> Self:
        """Return infinite limits for ``width`` columns in each of ``n_cells`` cells."""
        unlimited = np.tile(UNLIMITED, (n_cells, width, 1))
        return cls(unlimited, unlimited)

    def lifted(self, where: Array | Sequence[int], width: int = 0) -> Self:
        """Remove the limits at ``where``, which selects columns or is a (C, K) mask.

        If ``width`` exceeds the number of columns, unlimited columns are first appended to reach
        it.
        """
        n_cells, present_width, _ = self.ends.shape
        both = np.tile(UNLIMITED, (2, n_cells, max(width, present_width), 1))
        both[:, :, :present_width] = self.stated, self.ends
        if np.ndim(where) == 2:
            both[:, where] = UNLIMITED
        else:
            both[:, :, where] = UNLIMITED
        return type(self)(*both)

    def within(self, column: int, stated: Array, ends: Array) -> Self:
        """Intersect one column's limits with ``stated`` and ``ends``, which broadcast to (C, 2)."""
        both = np.array([self.stated, self.ends])
        for present, new in zip(both, (stated, ends)):
            present[:, column] = narrower(present[:, column], new)
        return type(self)(*both)


def narrower(first: Array, second: Array) -> Array:
    """Return the higher floor and the lower ceiling of two (..., 2) arrays."""
    floor = np.maximum(first[..., 0], second[..., 0])
    return np.stack([floor, np.minimum(first[..., 1], second[..., 1])], axis=-1)


def whole_limits(limits: Array) -> Array:
    """Narrow (..., 2) limits to the whole numbers within them."""
    return np.stack([np.ceil(limits[..., 0]), np.floor(limits[..., 1])], axis=-1)


# Detect the limits that a record shows, and the rounding errors at them.


def fewest_in_pile(n_values: Array | int) -> Array:
    """Return the smallest count that makes a pile in a sample of ``n_values`` values."""
    return np.maximum(_LEAST_PILE_SHARE * n_values, _FEWEST_IN_PILE)


def piles(series: Array, extremes: Array) -> Array:
    """Return a (C, K, 2) mask of the ``extremes`` at which the series have a pile.

    ``series`` is (C, K, n), with NaN for gaps. ``extremes`` is (C, K, 2): the minimum and the
    maximum of each series.
    """
    needed = fewest_in_pile(np.count_nonzero(series == series, axis=-1))  # NaN is not itself.
    is_pile = np.empty(extremes.shape, bool)
    for side in 0, 1:
        is_pile[..., side] = (
            np.count_nonzero(series == extremes[..., side, None], axis=-1) >= needed
        )
    for cell, column, side in np.argwhere(is_pile):
        values = series[cell, column]
        _, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        outermost, *inner = counts[::-1] if side else counts
        # A binary variable has no inner values to compare with, so the count alone decides.
        is_pile[cell, column, side] = len(inner) < 2 or outermost > _PILE_HEIGHT * np.mean(
            inner[:_NEXT_LEVELS]
        )
    return is_pile


def dust_tolerance(distances: Array) -> float:
    """Return how far beyond a limit a value may lie and still count as rounding error.

    ``distances`` is (n,): the signed distance of each value from the limit, positive on the inside.
    """
    inside = np.unique(distances[distances > 0])
    if not inside.size:
        return 0.0
    return _DUST * float(np.quantile(inside, _LARGE, method="lower"))


def may_be_dust(overshoot: Array, extent: Array) -> Array:
    """Return a mask of the columns that pass a limit by little enough for it to be dust.

    This is a cheap screen before :func:`dust_tolerance`. ``overshoot`` is each column's largest
    distance beyond the limit, and ``extent`` is its largest distance inside it.
    """
    return (overshoot > 0) & (overshoot <= _DUST * extent)


def dust_depth(distances: Array, tolerance: float) -> float:
    """Return the distance from a limit, on either side, within which values count as on it.

    ``distances`` and ``tolerance`` are the argument and the result of :func:`dust_tolerance`. If a
    clear gap separates the values within the tolerance from all others, they are all dust.
    Otherwise the depth is that of the value farthest beyond the limit, or 0 if there is none.
    """
    sizes = np.abs(distances[~np.isnan(distances)])
    near = sizes[sizes <= tolerance].max(initial=0)
    if _CLEAR_GAP * near < sizes[sizes > tolerance].min(initial=np.inf):
        return float(near)
    return float(max(-np.nanmin(distances), 0))


def confined(table: Segments, limits: Array, shares: Array) -> Segments:
    """Truncate the quantile map ``table`` to its (2,) ``limits``, and put an atom at each limit.

    ``shares`` has the probabilities p and q of the atoms at the floor and the ceiling, which may be
    0. With G the map's distribution function, truncated to the limits, the result has

        F(x) = p + (1 - p - q) G(x)

    between them. If there is nothing to change, ``table`` itself is returned. Raises ValueError if
    it has almost no probability within the limits.
    """
    # G covers the z from first to last. It excludes a limit that gets an atom of its own.
    reaches, leaves = table.to_normal(limits.clip(-_HUGE, _HUGE))
    first = leaves[0] if shares[0] else reaches[0]
    last = reaches[1] if shares[1] else leaves[1]
    if ndtr(first) + ndtr(-last) < _NEGLIGIBLE_MASS and not shares.any():
        return table
    mass = ndtr(last) - ndtr(first)
    if mass < _LEAST_MASS:
        raise ValueError(
            f"it has next to no probability between the bounds {limits[0]:g} and {limits[1]:g}. "
            "Check its parameters, and the units of bounds"
        )

    inner_share = 1 - shares.sum()
    edges = np.array([ndtri(shares[0]), -ndtri(shares[1])])
    if table.slopes.any():
        knots = np.unique(GRID.clip(*edges))
        within = ((ndtr(knots) - shares[0]) / inner_share).clip(0, 1)
        z = quantile_between(first.clip(GRID[0]), last.clip(max=GRID[-1]), within)
        inner = Segments.through(knots, table.from_normal(z).clip(*limits)[None])
    else:
        kept = np.flatnonzero((first < table.knots) & (table.knots < last))
        start = np.searchsorted(table.knots, first, side="right")
        levels = table.intercepts[:, start : start + len(kept) + 1]
        # Each knot is computed from the smaller of its two tail probabilities, for precision.
        below = shares[0] + inner_share / mass * np.exp(log_mass(first, table.knots[kept]))
        above = shares[1] + inner_share / mass * np.exp(log_mass(table.knots[kept], last))
        knots = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        if not kept.size:  # A map needs a knot.
            knots = np.array([ndtri(shares[0] + inner_share / 2)])
            levels = levels.repeat(2, axis=1)
        inner = Segments.steps(knots, levels)
    return _with_piles(inner, limits, edges)


def _with_piles(inner: Segments, limits: Array, edges: Array) -> Segments:
    """Set a map to the floor for z below ``edges[0]``, and to the ceiling above ``edges[1]``.

    ``limits`` and ``edges`` are (2,). An infinite edge means that there is no atom at that limit.
    """
    refined = inner.refined(np.union1d(inner.knots, edges[np.isfinite(edges)]))
    intercepts = refined.intercepts.copy()
    slopes = refined.slopes.copy()
    at_floor = np.append(refined.knots, np.inf) <= edges[0]
    at_ceiling = np.append(-np.inf, refined.knots) >= edges[1]
    for piled, limit in zip((at_floor, at_ceiling), limits):
        intercepts[:, piled] = limit
        slopes[:, piled] = 0
    return Segments(refined.knots, intercepts, slopes)
