"""Evaluate functions quickly, by linear interpolation on an even grid, which needs no search."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, spans
from .maps import QuantileMaps

#: The number of intervals per unit of z. Interpolating a smooth map then gives about five digits.
_PER_UNIT = 256
#: The grid covers |z| up to this. About one value in a million lies beyond, and uses the exact map.
REACH = 5.0
_INTERVALS = int(2 * REACH * _PER_UNIT) + 1
#: Floats of this size are exactly one interval apart. Adding it to a number rounds that number to
#: an interval, whose index can then be read from the low bits of the sum.
_ROUNDER = 2.0**52 / _PER_UNIT
#: The number of values to map at once. With more, the four scratch arrays would not fit the cache.
_BLOCK = 2**18
#: The number of cells in the guide table of :func:`count_below`. Few then hold two knots.
_GUIDE_SIZE = 1024
#: The z at the edges of the intervals, (``_INTERVALS`` + 1,).
_EDGES = (np.arange(_INTERVALS + 1) - _INTERVALS / 2) / _PER_UNIT


class KnotTable(NamedTuple):
    """Exact quantile maps, with a guide table that shortens the search (Chen and Asau 1974).

    The segments of all slots are concatenated. Segment s is the line
    ``intercepts[s] + slopes[s] * z``, and holds up to ``z = ends[s]``. ``first`` is the guide: for
    each slot, and within it for each interval of an even grid of z, the index of the segment in
    which that interval starts.
    """

    first: Array
    ends: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, maps: "QuantileMaps", interval_starts: Array) -> "KnotTable":
        """Build the table of ``maps``, for a grid whose intervals begin at ``interval_starts``.

        Consecutive segments on the same line, such as those of tied values, are merged.
        """
        parts = []
        n_listed = 0
        for slot in range(maps.size):
            segments = maps.of_slot(slot)
            intercepts = segments.intercepts[0]
            slopes = segments.slopes[0]
            is_last = np.append((np.diff(intercepts) != 0) | (np.diff(slopes) != 0), True)
            ends = np.append(segments.knots, np.inf)[is_last]
            first = n_listed + np.searchsorted(ends, interval_starts)
            parts.append((first, ends, intercepts[is_last], slopes[is_last]))
            n_listed += len(ends)
        return cls(*map(np.concatenate, zip(*parts)))

    def from_normal(self, z: Array, intervals: Array) -> Array:
        """Map a flat array of z. ``intervals`` has the index of each value into ``first``."""
        segment = self.first.take(intervals)
        # Most intervals hold a knot or two, so all values take the first two search steps together.
        segment += z > self.ends.take(segment)
        segment += z > self.ends.take(segment)
        past = np.flatnonzero(z > self.ends.take(segment))
        while past.size:
            segment[past] += 1
            past = past[z[past] > self.ends[segment[past]]]
        return self.intercepts.take(segment) + self.slopes.take(segment) * z


@dataclass(frozen=True)
class InterpolationGrid:
    """Linear interpolation of the ``exact`` maps on an even grid of z.

    ``intercepts`` and ``slopes`` are flat, with ``_INTERVALS`` entries for each slot in turn. The
    intercept is NaN where a line would be inaccurate: at a jump, at the edge of an atom, and in the
    two outermost intervals. Values that fall in such an interval use the exact map.
    """

    exact: "QuantileMaps"
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, maps: "QuantileMaps") -> "InterpolationGrid":
        """Return the grid of ``maps``. It is built on the first call, and cached on them."""
        return maps.remembered("grid", partial(cls._build, maps))

    @classmethod
    def _build(cls, maps: QuantileMaps) -> "InterpolationGrid":
        """Build the grid, by joining the values of each map at the edges of each interval."""
        z = _EDGES
        intercepts = []
        slopes = []
        for stack, slots in zip(maps.stacks, maps.stack_slots):
            x = stack.from_normal(z, np.arange(len(slots))[:, None])
            slope = np.diff(x) * _PER_UNIT
            bent = stack.bent_between(z, x)
            bent[:, [0, -1]] = True
            intercepts.append(np.where(bent, np.nan, x[:, :-1] - slope * z[:-1]))
            slopes.append(slope)
        return cls(maps, maps.in_slot_order(intercepts).ravel(), maps.in_slot_order(slopes).ravel())

    @cached_property
    def knot_table(self) -> KnotTable:
        """The exact maps, with a guide from these intervals to their segments."""
        return KnotTable.of(self.exact, np.append(-np.inf, _EDGES[1:-1]))

    @staticmethod
    def offsets(slots: Array) -> Array:
        """Return, for each of ``slots``, the number to add to z to get its interval's index.

        The index is in the low 32 bits of the floating-point sum: see ``_ROUNDER``.
        """
        return _ROUNDER + REACH + slots * (_INTERVALS / _PER_UNIT)

    def from_normal(self, z: Array, offsets: Array) -> Array:
        """Map (M, ...) ``z`` to values of the same shape. ``z`` may be overwritten.

        ``offsets`` comes from :meth:`offsets`, and broadcasts with one realization, ``z[0]``.
        """
        if z.size <= _BLOCK:
            return self._map_block(z, offsets)
        for rows in spans(len(z), max(1, _BLOCK // z[0].size)):
            z[rows] = self._map_block(z[rows], offsets)
        return z

    def _map_block(self, z: Array, offsets: Array) -> Array:
        rounded = np.clip(z, -REACH, REACH)
        rounded += offsets
        interval = rounded.view(np.int64)
        interval &= 2**32 - 1
        # x = slope z + intercept. No index needs wrapping, but that mode skips the bounds check.
        x = self.slopes.take(interval, mode="wrap")
        x *= z
        x += self.intercepts.take(interval, mode="wrap")
        bent = np.flatnonzero(np.isnan(x))
        if bent.size:
            x.put(bent, self.knot_table.from_normal(z.take(bent), interval.take(bent)))
        return x


def count_below(knots: Array, x: Array) -> Array:
    """Return the number of the few sorted, finite ``knots`` below each x, as ``searchsorted`` does.

    A guide table over an even grid makes this several times as fast. NaN has none below it.
    """
    per_unit = _GUIDE_SIZE / max(np.ptp(knots), np.finfo(float).tiny * _GUIDE_SIZE)

    def cell_of(values: Array) -> Array:
        return ((np.fmin(np.fmax(values, knots[0]), knots[-1]) - knots[0]) * per_unit).astype(
            np.intp
        )

    count = np.searchsorted(cell_of(knots), np.arange(_GUIDE_SIZE + 1)).take(cell_of(x))
    ends = np.append(knots, np.inf)
    count += x > ends.take(count)
    past = np.flatnonzero(x > ends.take(count))
    count.put(past, np.searchsorted(knots, x.take(past)))
    return count


class EvenTable(NamedTuple):
    """Functions that are interpolated linearly on an even grid, and extrapolated beyond it.

    ``values`` is (..., G), with a row for each function. ``intercepts`` and ``slopes`` are flat,
    with ``n_intervals = G - 1`` entries for each row in turn. A *place* is an argument expressed as
    a fractional grid index: 0 at the first point, and ``n_intervals`` at the last.
    """

    n_intervals: int
    values: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, values: Array) -> "EvenTable":
        """Build the table from the (..., G) values of the functions at the grid points."""
        slopes = np.diff(values)
        intercepts = values[..., :-1] - slopes * np.arange(slopes.shape[-1])
        return cls(slopes.shape[-1], values, intercepts.ravel(), slopes.ravel())

    def at(self, places: Array, starts: Array) -> Array:
        """Evaluate the functions at ``places``, which is overwritten by the result and returned.

        ``starts`` broadcasts to ``places`` and selects the function for each: it is ``n_intervals``
        times the number of the row.
        """
        interval = places.astype(np.intp)
        interval.clip(0, self.n_intervals - 1, out=interval)
        interval += starts
        # No index needs wrapping, but that mode skips the bounds check.
        places *= self.slopes.take(interval, mode="wrap")
        places += self.intercepts.take(interval, mode="wrap")
        return places
