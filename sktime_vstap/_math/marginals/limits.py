"""The limits of each column: those that users state, and those that its record shows."""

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

#: A pile has at least so many values, and this share of them. The lowest flow of a drought may
#: well be read on several days in a row, and is no limit.
_FEWEST_IN_PILE = 5
_LEAST_PILE_SHARE = 0.005
#: It also has so many times the mean count of the next few levels. Without a limit, values thin
#: out towards the ends.
_PILE_HEIGHT = 1.5
_NEXT_LEVELS = 3

#: A value is rounding dust if it passes a limit by under this share of the column's large
#: distances from it. That is 0.003 mm of daily rain, far below what a gauge reads.
_DUST = 1e-4
#: Those are the distances at this quantile, which no handful of outliers moves.
_LARGE = 0.99
#: Values just inside a limit are dust too, if the next one is so many times as far from it.
_CLEAR_GAP = 100

#: A distribution that has less than this probability past its limits is left as it is.
_NEGLIGIBLE_MASS = 1e-9
#: One that has less than this within them cannot be meant for them.
_LEAST_MASS = 1e-6
#: Stands for an infinite limit in sums.
_HUGE = 1e300


@dataclass(frozen=True)
class Limits(ByCell):
    """The floor and the ceiling of each column, (C, K, 2), or infinities.

    Users ``stated`` some, to which even a given distribution is cut. The ``ends`` are as narrow or
    narrower: they include a marginal's support, and what the record shows.
    """

    stated: Array
    ends: Array

    @classmethod
    def none(cls, n_cells: int, width: int) -> Self:
        """Leave every column unlimited."""
        unlimited = np.tile(UNLIMITED, (n_cells, width, 1))
        return cls(unlimited, unlimited)

    def lifted(self, where: Array | Sequence[int], width: int = 0) -> Self:
        """Drop the limits of some columns, or of a (C, K) mask. Any new ones up to ``width``."""
        n_cells, known, _ = self.ends.shape
        both = np.tile(UNLIMITED, (2, n_cells, max(width, known), 1))
        both[:, :, :known] = self.stated, self.ends
        if np.ndim(where) == 2:
            both[:, where] = UNLIMITED
        else:
            both[:, :, where] = UNLIMITED
        return type(self)(*both)

    def within(self, column: int, stated: Array, ends: Array) -> Self:
        """Narrow one column's limits to others, which broadcast to (C, 2)."""
        both = np.array([self.stated, self.ends])
        for own, other in zip(both, (stated, ends)):
            own[:, column] = narrower(own[:, column], other)
        return type(self)(*both)


def narrower(first: Array, second: Array) -> Array:
    """Return the higher floor and the lower ceiling of two (..., 2) arrays."""
    floor = np.maximum(first[..., 0], second[..., 0])
    return np.stack([floor, np.minimum(first[..., 1], second[..., 1])], axis=-1)


def whole_limits(limits: Array) -> Array:
    """Narrow (..., 2) limits to the whole numbers within them."""
    return np.stack([np.ceil(limits[..., 0]), np.floor(limits[..., 1])], axis=-1)


# What a record shows of its limits.


def fewest_in_pile(n_values: Array | int) -> Array:
    """Return how many of so many values it takes to make a pile."""
    return np.maximum(_LEAST_PILE_SHARE * n_values, _FEWEST_IN_PILE)


def piles(series: Array, extremes: Array) -> Array:
    """Tell at which of their (C, K, 2) ``extremes`` the values of (C, K, n) series pile up."""
    needed = fewest_in_pile(np.count_nonzero(series == series, axis=-1))  # NaN is not itself.
    found = np.empty(extremes.shape, bool)
    for side in 0, 1:
        found[..., side] = np.count_nonzero(series == extremes[..., side, None], axis=-1) >= needed
    for cell, column, side in np.argwhere(found):
        own = series[cell, column]
        _, counts = np.unique(own[~np.isnan(own)], return_counts=True)
        outermost, *inner = counts[::-1] if side else counts
        # A flag has nothing but its two ends.
        found[cell, column, side] = len(inner) < 2 or outermost > _PILE_HEIGHT * np.mean(
            inner[:_NEXT_LEVELS]
        )
    return found


def dust_tolerance(distances: Array) -> float:
    """Return how far rounding may take a value past a limit, given the distances inside it."""
    inside = np.unique(distances[distances > 0])
    if not inside.size:
        return 0.0
    return _DUST * float(np.quantile(inside, _LARGE, method="lower"))


def may_be_dust(overshoot: Array, extent: Array) -> Array:
    """Tell at a glance which columns pass a limit by so little that it could be dust."""
    return (overshoot > 0) & (overshoot <= _DUST * extent)


def dust_depth(distances: Array, tolerance: float) -> float:
    """Return the distance from a limit, on either side, within which values are dust."""
    sizes = np.abs(distances[~np.isnan(distances)])
    near = sizes[sizes <= tolerance].max(initial=0)
    if _CLEAR_GAP * near < sizes[sizes > tolerance].min(initial=np.inf):
        return float(near)
    return float(max(-np.nanmin(distances), 0))


def confined(table: Segments, limits: Array, shares: Array) -> Segments:
    """Cut a quantile map to its ``limits``, and give a pile at each of them its share.

    With the shares p and q, and G the map's distribution between the limits,

        F(x) = p + (1 - p - q) G(x)
    """
    # A limit that has a pile is no part of G.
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

    rest = 1 - shares.sum()
    edges = np.array([ndtri(shares[0]), -ndtri(shares[1])])
    if table.slopes.any():
        knots = np.unique(GRID.clip(*edges))
        within = ((ndtr(knots) - shares[0]) / rest).clip(0, 1)
        z = quantile_between(first.clip(GRID[0]), last.clip(max=GRID[-1]), within)
        inner = Segments.through(knots, table.from_normal(z).clip(*limits)[None])
    else:
        kept = np.flatnonzero((first < table.knots) & (table.knots < last))
        start = np.searchsorted(table.knots, first, side="right")
        levels = table.intercepts[:, start : start + len(kept) + 1]
        # Each knot comes from the smaller of its two tails, which has more digits.
        below = shares[0] + rest / mass * np.exp(log_mass(first, table.knots[kept]))
        above = shares[1] + rest / mass * np.exp(log_mass(table.knots[kept], last))
        knots = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        if not kept.size:  # A map needs a knot.
            knots = np.array([ndtri(shares[0] + rest / 2)])
            levels = levels.repeat(2, axis=1)
        inner = Segments.steps(knots, levels)
    return _with_piles(inner, limits, edges)


def _with_piles(inner: Segments, limits: Array, edges: Array) -> Segments:
    """Make a map level at each limit, from its edge outward. An infinite edge has no pile."""
    refined = inner.refined(np.union1d(inner.knots, edges[np.isfinite(edges)]))
    intercepts = refined.intercepts.copy()
    slopes = refined.slopes.copy()
    at_floor = np.append(refined.knots, np.inf) <= edges[0]
    at_ceiling = np.append(-np.inf, refined.knots) >= edges[1]
    for piled, limit in zip((at_floor, at_ceiling), limits):
        intercepts[:, piled] = limit
        slopes[:, piled] = 0
    return Segments(refined.knots, intercepts, slopes)
