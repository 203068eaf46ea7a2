"""The distribution at one time of a cycle: a level, a spread and a skew.

    u = level + spread sinh(asinh(z) + skew)

This is the sinh-arcsinh family of Jones and Pewsey (2009), without its parameter for the tails.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

#: No spread is less than this share of the overall one, so that a fit to a pure cycle ends.
LEAST_SPREAD = 0.003
#: Limits that keep a trial step of the fit, and a part of the cycle without data, finite.
_MOST_LOG_SPREAD = 3
_MOST_SKEW = 1.5


class Shape(NamedTuple):
    """The level, the spread, and the hyperbolic cosine and sine of the skew. They broadcast."""

    level: Array
    spread: Array
    cosh: Array
    sinh: Array

    @classmethod
    def of(cls, level: Array, log_spread: Array, skew: Array) -> "Shape":
        """Make the shape from three sums of waves."""
        spread = LEAST_SPREAD + np.exp(np.minimum(log_spread, _MOST_LOG_SPREAD))
        skew = skew.clip(-_MOST_SKEW, _MOST_SKEW)
        return cls(level, spread, np.cosh(skew), np.sinh(skew))

    def from_normal(self, z: Array) -> Array:
        """Return u."""
        # sinh(asinh(z) + skew) = z cosh(skew) + sqrt(1 + z^2) sinh(skew)
        return self.level + self.spread * (z * self.cosh + np.sqrt(1 + z * z) * self.sinh)

    def to_normal(self, u: Array) -> Array:
        """Return z. The inverse has the same form, with the opposite skew."""
        r = (u - self.level) / self.spread
        return r * self.cosh - np.sqrt(1 + r * r) * self.sinh
