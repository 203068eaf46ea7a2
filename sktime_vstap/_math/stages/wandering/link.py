"""The scale on which a column wanders, so that it keeps within its limits.

It is the link function g of ``trends/level.py``: a logarithm within the softness of a limit, and
the identity far from it.
"""

from typing import NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array
from ..trends.level import Room, linked, unlinked

#: If the record touches a limit, where g is infinite, g's own limit lies further out by this share
#: of the mean distance from it.
_MARGIN = 0.1
#: A value on or past a limit of g is taken to be this share of the softness inside it.
_HAIR = 1e-9


class Link(NamedTuple):
    """The function g between the (2,) ``ends``, of which either may be infinite.

    ``softness`` is 0 if both are.
    """

    ends: Array
    softness: float

    @classmethod
    def of(cls, x: Array, ends: Array, share: float) -> Self:
        """Return the link of an (n,) series with NaN for gaps, whose limits are the (2,) ``ends``.

        Its softness is ``share`` times the series' greatest distance from its limit.
        """
        seen = x[~np.isnan(x)]
        if np.isinf(ends).all() or not np.ptp(seen):
            return cls(np.array([-np.inf, np.inf]), 0.0)
        is_touched = ends == [seen.min(), seen.max()]
        margins = _MARGIN * np.abs(seen.mean() - np.where(is_touched, ends, seen.mean()))
        ends = ends + margins * [-1, 1]
        return cls(ends, share * Room.of(ends).distance(seen).max())

    def __call__(self, x: Array) -> Array:
        """Return g(x), which rises with x."""
        if not self.softness:
            return x
        room = Room.of(self.ends)
        hair = _HAIR * self.softness
        distance = room.distance(x).clip(hair, room.width - hair)
        return room.sign * linked(distance, np.array(self.softness), room.width)

    def inverse(self, y: Array) -> Array:
        """Return the x that has g(x) = y."""
        if not self.softness:
            return y
        room = Room.of(self.ends)
        distance = unlinked(room.sign * y, np.array(self.softness), room.width)
        return room.origin + room.sign * distance

    def log_slopes(self, x: Array) -> Array:
        """Return log g'(x), for values inside the ends."""
        if not self.softness:
            return np.zeros(x.shape)
        room = Room.of(self.ends)
        near, far = room.distance(x), room.width - room.distance(x)
        slopes = -1 / np.expm1(-near / self.softness) - 1 / np.expm1(-far / self.softness) - 1
        return np.log(slopes)
