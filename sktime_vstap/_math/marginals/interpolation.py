"""Quantile maps at speed: straight lines on an even grid of z, found with no search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, spans

if TYPE_CHECKING:
    from .quantile_maps import QuantileMaps

#: The intervals in a unit of z. Lines are then right to about five digits on a smooth map.
_PER_UNIT = 256
#: The grid covers |z| up to this. One value in a million lies beyond, and takes the exact map.
_REACH = 5
_INTERVALS = 2 * _REACH * _PER_UNIT + 1
#: Floats of this size are one interval apart, so adding it leaves the interval in the low bits.
_ROUNDER = 2.0**52 / _PER_UNIT
#: The values to map at once. More would spill the four scratch arrays from the cache.
_BLOCK = 2**18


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
        """Draw a line across each interval of each map."""
        z = (np.arange(_INTERVALS + 1) - _INTERVALS / 2) / _PER_UNIT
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

    @staticmethod
    def offsets(slots: Array) -> Array:
        """Return what moves z to the intervals of each slot."""
        return _ROUNDER + _REACH + slots * (_INTERVALS / _PER_UNIT)

    def from_normal(self, z: Array, offsets: Array) -> Array:
        """Map (M, ...) ``z``, which it may overwrite, given :meth:`offsets` for one of the M."""
        if z.size <= _BLOCK:
            return self._map_block(z, offsets)
        for rows in spans(len(z), max(1, _BLOCK // z[0].size)):
            z[rows] = self._map_block(z[rows], offsets)
        return z

    def _map_block(self, z: Array, offsets: Array) -> Array:
        rounded = np.clip(z, -_REACH, _REACH)
        rounded += offsets
        interval = rounded.view(np.int64)
        interval &= 2**32 - 1
        # x = slope z + intercept. No index needs wrapping, but that mode skips the bounds check.
        x = self.slopes.take(interval, mode="wrap")
        x *= z
        x += self.intercepts.take(interval, mode="wrap")
        bent = np.flatnonzero(np.isnan(x))
        if bent.size:
            slots = interval.take(bent) // _INTERVALS
            x.put(bent, self.exact.from_normal(z.take(bent), slots))
        return x
