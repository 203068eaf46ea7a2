"""Exact quantile maps with a short search: a guide table, as of Chen and Asau (1974)."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from .quantile_maps import QuantileMaps


class KnotTable(NamedTuple):
    """The segments of all slots, end to end. Each is a line that holds up to its ``ends``.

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
