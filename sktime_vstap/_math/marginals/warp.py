"""Marginals that change smoothly through cycles, over one stationary latent process.

The values are then cyclostationary. Each variable keeps one overall marginal, and what changes with
time is the part of that marginal to which z is mapped. A *warp* transforms z to a score w, which is
standard normal over the whole cycle but not at any one time:

    w = h(u),  where  u = level(t) + spread(t) sinh(asinh(z) + skew(t))

The increasing function h does not depend on time. The overall quantile map then turns w into a
value. At each time, u is in the sinh-arcsinh family of Jones and Pewsey (2009), without its
parameter for the tails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..data.times import Wave, basis, distinct_rows
from ..numerics.arrays import Array, ByCell, Cached, divide
from .lookup import EvenTable
from .maps import QuantileMaps

#: The smallest spread, as a fraction of the overall one. It lets the fit to a noiseless cycle end.
LEAST_SPREAD = 0.003
#: Caps that keep values finite in a trial step of the fit, and in a part of the cycle without data.
_MOST_LOG_SPREAD = 3
_MOST_SKEW = 1.5


class Shape(NamedTuple):
    """The parameters of the transform from z to u, as arrays that broadcast together.

    ``cosh`` and ``sinh`` are the hyperbolic cosine and sine of the skew.
    """

    level: Array
    spread: Array
    cosh: Array
    sinh: Array

    @classmethod
    def of(cls, level: Array, log_spread: Array, skew: Array) -> "Shape":
        """Build the shape from its three unconstrained parameters, applying the limits on them."""
        spread = LEAST_SPREAD + np.exp(np.minimum(log_spread, _MOST_LOG_SPREAD))
        skew = skew.clip(-_MOST_SKEW, _MOST_SKEW)
        return cls(level, spread, np.cosh(skew), np.sinh(skew))

    def from_normal(self, z: Array) -> Array:
        """Return ``u = level + spread sinh(asinh(z) + skew)``."""
        # sinh(asinh(z) + skew) = z cosh(skew) + sqrt(1 + z^2) sinh(skew)
        return self.level + self.spread * (z * self.cosh + np.sqrt(1 + z * z) * self.sinh)

    def to_normal(self, u: Array) -> Array:
        """Return the z that gives ``u``. The inverse has the same form, with the opposite skew."""
        r = (u - self.level) / self.spread
        return r * self.cosh - np.sqrt(1 + r * r) * self.sinh


@dataclass(frozen=True)
class Warp(ByCell, Cached):
    """``w = h(u)``, where u has the :class:`Shape` of its time, and h makes it normal overall.

    ``coefs`` is (C, 3, B, K): the coefficients of the level, the log spread and the skew in the
    Fourier basis of ``waves``. ``scores`` is (C, K, G): the values of h on an even grid of G points
    of u. ``ends`` is (C, 2, K): the first and the last point of that grid.

    The methods take times as ``positions``, (n, cycles): the phase of each cycle, from 0 to 1.
    """

    waves: tuple[Wave, ...]
    coefs: Array
    ends: Array
    scores: Array

    column_axes: ClassVar = {"coefs": -1, "ends": -1}

    def values(self, z: Array, positions: Array, maps: QuantileMaps, cell: int) -> Array:
        """Return the (Z, n, K) values that (Z,) ``z`` give at each of n positions.

        This warp must have a single cell. ``cell`` is the index of that cell in ``maps``.
        """
        scores = self.to_scores(
            z[:, None, None, None], self.placings(positions), self.starts(len(positions))
        )
        by_variable = [
            maps.of_one(scores[:, 0, :, k], slot) for k, slot in enumerate(maps.slots[cell, 0])
        ]
        return np.stack(by_variable, axis=-1)

    def shapes(self, positions: Array) -> Array:
        """Return the fields of a :class:`Shape` at (n, cycles) positions, as (4, C, n, K)."""
        shape, which = self._distinct_shapes(positions)
        return np.take(shape, which, axis=2)

    def placings(self, positions: Array) -> Array:
        """Return the coefficients a, b and c at (n, cycles) positions, as (3, C, n, K).

        ``a + b z + c sqrt(1 + z^2)`` is u, expressed as a fractional index into the grid of h.
        """
        shape, which = self._distinct_shapes(positions)
        low, high = np.split(self.ends, 2, axis=1)
        per_unit = (self.scores.shape[2] - 1) / (high - low)
        spread = shape.spread * per_unit
        parts = [(shape.level - low) * per_unit, spread * shape.cosh, spread * shape.sinh]
        return np.take(parts, which, axis=2)

    def _distinct_shapes(self, positions: Array) -> tuple[Shape, Array]:
        """Return the (C, distinct, K) shape at the distinct positions, and (n,) indices into it."""
        distinct, which = distinct_rows(positions)
        sums = basis(self.waves, distinct) @ self.coefs
        return Shape.of(*sums.swapaxes(0, 1)), which

    def starts(self, length: int) -> Array:
        """Return the (C, length, K) places in :attr:`table` at which each variable's h starts."""
        n_cells, width, _ = self.scores.shape
        rows = np.arange(n_cells * width).reshape(n_cells, 1, width)
        # Broadcasting one short row over a long series is several times slower than repeating it.
        return (self.table.n_intervals * rows).repeat(length, axis=1)

    def to_scores(self, z: Array, placings: Array, starts: Array) -> Array:
        """Transform (..., C, n, K) ``z`` to scores w, given :meth:`placings` and :meth:`starts`.

        Beyond the ends of its grid, h is extrapolated linearly. ``z`` may be overwritten.
        """
        a, b, c = placings
        root = z * z
        root += 1
        places = c * np.sqrt(root, out=root)
        places += b * z
        places += a
        return self.table.at(places, starts)

    @cached_property
    def table(self) -> EvenTable:
        """The function h of each cell and variable."""
        return EvenTable.of(self.scores)

    def to_latent(self, w: Array, positions: Array) -> Array:
        """Return the (C, n, K) z that give the scores ``w`` at (n, cycles) positions.

        This inverts :meth:`to_scores`. ``w`` is (C, n, K), or (C, 1, K) if it holds at all times.
        """
        u = np.empty(w.shape)
        for cell, variable in np.ndindex(self.scores.shape[:2]):
            low, high = self.ends[cell, :, variable]
            grid = np.linspace(low, high, self.scores.shape[2])
            scores = self.scores[cell, variable]
            series_scores = w[cell, :, variable]
            # Beyond the ends of its grid, h is extrapolated linearly.
            beyond = series_scores - series_scores.clip(scores[0], scores[-1])
            slope = np.where(beyond < 0, scores[1] - scores[0], scores[-1] - scores[-2])
            further = divide(np.nan_to_num(beyond, posinf=0, neginf=0) * (grid[1] - low), slope)
            u[cell, :, variable] = np.interp(series_scores, scores, grid) + further
        return Shape(*self.shapes(positions)).to_normal(u)
