"""Functions at speed: straight lines on an even grid, found with no search."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, spans
from .maps import QuantileMaps

#: The intervals in a unit of z. Lines are then right to about five digits on a smooth map.
_PER_UNIT = 256
#: The grid covers |z| up to this. One value in a million lies beyond, and takes the exact map.
REACH = 5.0
_INTERVALS = int(2 * REACH * _PER_UNIT) + 1
#: Floats of this size are one interval apart, so adding it leaves the interval in the low bits.
_ROUNDER = 2.0**52 / _PER_UNIT
#: The values to map at once. More would spill the four scratch arrays from the cache.
_BLOCK = 2**18
#: The z at which each interval starts, and the last one ends.
_EDGES = (np.arange(_INTERVALS + 1) - _INTERVALS / 2) / _PER_UNIT


class KnotTable(NamedTuple):
    """Exact quantile maps with a short search: a guide table, as of Chen and Asau (1974).

    The segments of all slots lie end to end. Each is a line that holds up to its ``ends``.
    ``first`` has, for each interval of an even grid and each slot, the segment where it starts.
    """

    first: Array
    ends: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, maps: "QuantileMaps", interval_starts: Array) -> "KnotTable":
        """List the segments. Those that continue one another, as ties do, become one."""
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
        """Map a flat array of z, given the interval of each."""
        segment = self.first.take(intervals)
        # Most intervals have a knot or two, so the first steps are taken by all values at once.
        segment += z > self.ends.take(segment)
        segment += z > self.ends.take(segment)
        past = np.flatnonzero(z > self.ends.take(segment))
        while past.size:
            segment[past] += 1
            past = past[z[past] > self.ends[segment[past]]]
        return self.intercepts.take(segment) + self.slopes.take(segment) * z


@dataclass(frozen=True)
class InterpolationGrid:
    """Intercepts and slopes for ``_INTERVALS`` intervals per slot, end to end.

    An interval that a line would misrepresent (a jump, the edge of an atom, either far tail)
    holds NaN, and values that fall in it take the exact map.
    """

    exact: "QuantileMaps"
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, maps: "QuantileMaps") -> "InterpolationGrid":
        """Return the grid of some maps, which is made once."""
        return maps.remembered("grid", partial(cls._drawn_across, maps))

    @classmethod
    def _drawn_across(cls, maps: QuantileMaps) -> "InterpolationGrid":
        """Draw a line across each interval of each map."""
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
        """Return what moves z to the intervals of each slot."""
        return _ROUNDER + REACH + slots * (_INTERVALS / _PER_UNIT)

    def from_normal(self, z: Array, offsets: Array) -> Array:
        """Map (M, ...) ``z``, which it may overwrite, given :meth:`offsets` for one of the M."""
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


class Kernels:
    """The inner loop of a draw, which an engine may compile. The VAR is always left to BLAS.

    This one runs with NumPy. A subclass must give the same numbers, but for rounding.
    """

    def interpolate(self, grid: "InterpolationGrid", z: Array, offsets: Array) -> Array:
        """Map z to values, as :meth:`InterpolationGrid.from_normal` says."""
        return grid.from_normal(z, offsets)


NUMPY_KERNELS = Kernels()


class EvenTable(NamedTuple):
    """Functions that are tabulated on an even grid, and go straight on past its ends.

    The lines on the ``n_intervals`` intervals of each function lie end to end.
    A *place* is an argument in units of the grid's spacing, counted from its first point.
    """

    n_intervals: int
    values: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, values: Array) -> "EvenTable":
        """Join the (..., G) values of the functions by lines."""
        slopes = np.diff(values)
        intercepts = values[..., :-1] - slopes * np.arange(slopes.shape[-1])
        return cls(slopes.shape[-1], values, intercepts.ravel(), slopes.ravel())

    def at(self, places: Array, starts: Array) -> Array:
        """Overwrite ``places`` by the values there. ``starts`` is ``n_intervals`` times the row."""
        interval = places.astype(np.intp)
        interval.clip(0, self.n_intervals - 1, out=interval)
        interval += starts
        # No index needs wrapping, but that mode skips the bounds check.
        places *= self.slopes.take(interval, mode="wrap")
        places += self.intercepts.take(interval, mode="wrap")
        return places
