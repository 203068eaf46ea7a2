"""Piecewise linear functions of a standard normal variable.

One form serves the paper's approximation (eq. 6), a record's own step function, and a fine
tabulation of any distribution, so that psi needs a single implementation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, divide
from ..cached import Cached
from .stacked import ranges_of_steps

#: Stands for infinity: the normal density underflows to zero here.
_FAR = 40.0
#: On a narrower segment the exact moments lose their digits, and z is all but uniform.
_NARROW = 2e-3
#: A line misrepresents a map if it is off at its middle by this share of its rise.
_BEND = 1e-3
#: Values this near, as shares of the deviation and of their size, differ by rounding alone.
_SAME_BY_STD = 1e-10
_SAME_BY_SIZE = 1e-13


class Moments(NamedTuple):
    """Means and standard deviations."""

    mean: Array
    std: Array


class TruncatedMoments(NamedTuple):
    """The probability of each segment, and the mean and variance of z within it."""

    mass: Array
    mean: Array
    variance: Array


class Changes(NamedTuple):
    """The knots where anything happens, and the jumps in value and in slope there."""

    knots: Array
    jumps: Array
    kinks: Array


def density(z: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def with_ends(knots: Array) -> Array:
    """Add the outer edges of the first and last segment."""
    return np.concatenate([[-_FAR], knots, [_FAR]])


def equiprobable(n_knots: int) -> Array:
    """Return the knots that cut the normal distribution into equally likely segments."""
    return ndtri(np.arange(1, n_knots + 1) / (n_knots + 1))


def truncated_moments(knots: Array) -> TruncatedMoments:
    """Return the moments of z on each segment between ``knots``."""
    edges = with_ends(knots)
    # P = Phi(b) - Phi(a). Differences of the nearer tail keep their digits far from zero.
    tail = np.where(edges > 0, -1.0, 1.0) * ndtr(-np.abs(edges))
    mass = np.diff(tail) + np.diff(edges > 0)
    # mean = (phi(a) - phi(b)) / P and variance = 1 - (b phi(b) - a phi(a)) / P - mean^2
    height = density(edges)
    mean = divide(-np.diff(height), mass)
    variance = 1 - divide(np.diff(edges * height), mass) - mean * mean

    width = np.diff(edges)
    middle = (edges[1:] + edges[:-1]) / 2
    uniform_variance = width * width / 12
    narrow = width < _NARROW
    mean = np.where(narrow, middle * (1 - uniform_variance), mean)
    return TruncatedMoments(mass, mean, np.where(narrow, uniform_variance, variance))


@dataclass(frozen=True)
class Segments(Cached):
    """V functions on shared knots: ``intercepts[v, k] + slopes[v, k] * z`` on segment k.

    ``knots`` is (m,), the others are (V, m+1). The functions may jump at a knot, either way.
    """

    knots: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def steps(cls, knots: Array, levels: Array) -> "Segments":
        """Make step functions with (V, m+1) levels."""
        return cls(knots, levels, np.broadcast_to(0.0, levels.shape))

    @classmethod
    def through(cls, knots: Array, values: Array) -> "Segments":
        """Join (V, m) values by straight lines, and stay flat beyond the outer knots."""
        slopes = np.zeros((len(values), len(knots) + 1))
        slopes[:, 1:-1] = np.diff(values) / np.diff(knots)
        intercepts = np.concatenate([values[:, :1], values - slopes[:, 1:] * knots], axis=1)
        return cls(knots, intercepts, slopes)

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate function ``rows`` at ``z``, element by element."""
        segment = np.searchsorted(self.knots, z)
        return self.intercepts[rows, segment] + self.slopes[rows, segment] * z

    def to_normal(self, x: Array) -> tuple[Array, Array]:
        """Return the interval of z that the first function, if monotone, maps to each ``x``."""
        from_left = self.intercepts[0, :-1] + self.slopes[0, :-1] * self.knots
        from_right = self.intercepts[0, 1:] + self.slopes[0, 1:] * self.knots
        values = np.maximum.accumulate(np.column_stack([from_left, from_right]).ravel())
        z = self.knots.repeat(2)
        slack = _SAME_BY_STD * self.moments.std[0] + _SAME_BY_SIZE * np.abs(x)
        slack = slack + np.finfo(float).tiny
        low = np.interp(x - slack, values, z, -np.inf, np.inf)
        high = np.interp(x + slack, values, z, -np.inf, np.inf)
        return low, high

    def take(self, rows: Array | list[int] | slice) -> "Segments":
        """Keep some of the functions."""
        return Segments(self.knots, self.intercepts[rows], self.slopes[rows])

    def segments(self) -> "Segments":
        """Return the form that psi works on, which this is already."""
        return self

    def stepwise(self) -> "Segments":
        """Return these functions, which have no record to reorder."""
        return self

    def integer_ranges(self) -> Array:
        """Return the range of each step function of whole numbers."""
        return ranges_of_steps(self.intercepts, np.logical_not(self.slopes.any(axis=1)))

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell the intervals of a grid with a jump, or with a kink that shows at their middle."""
        rise = np.diff(x)
        if not self.slopes.any():
            return rise != 0
        middle = self.from_normal((z[:-1] + z[1:]) / 2, np.arange(len(x))[:, None])
        return np.abs(middle - x[:, :-1] - rise / 2) > _BEND * np.abs(rise)

    @cached_property
    def changes(self) -> Changes:
        """The jumps and kinks, at the knots where any function has one."""
        kinks = np.diff(self.slopes)
        jumps = np.diff(self.intercepts) + kinks * self.knots
        used = (jumps != 0).any(axis=0) | (kinks != 0).any(axis=0)
        if used.all():
            return Changes(self.knots, jumps, kinks)
        return Changes(self.knots[used], jumps[:, used], kinks[:, used])

    @cached_property
    def truncated(self) -> TruncatedMoments:
        """The moments of z on each segment."""
        return truncated_moments(self.knots)

    @cached_property
    def moments(self) -> Moments:
        """The mean and standard deviation of each function. A constant's deviation is 0."""
        mass, mean, variance = self.truncated
        # E[g] = sum_k P_k level_k. Measured from one of its levels, a constant is exactly zero.
        levels = self.intercepts + self.slopes * mean
        base = levels[:, mass.argmax(), None].copy()
        levels -= base
        shift = np.vecdot(levels, mass)[:, None]
        levels -= shift
        # var[g] = sum_k P_k (level_k^2 + slope_k^2 var_k), in a unit that keeps squares finite
        unit = np.maximum(np.abs(levels).max(axis=1), np.abs(self.slopes).max(axis=1))[:, None]
        levels = divide(levels, unit)
        slopes = divide(self.slopes, unit)
        spread = np.vecdot(levels * levels, mass) + np.vecdot(slopes * slopes, mass * variance)
        return Moments((base + shift)[:, 0], unit[:, 0] * np.sqrt(spread))

    def standardised(self) -> "Segments":
        """Scale to zero mean and unit variance. A constant becomes zero."""
        mean = self.moments.mean[:, None]
        std = self.moments.std[:, None]
        return Segments(self.knots, divide(self.intercepts - mean, std), divide(self.slopes, std))

    def refined(self, knots: Array) -> "Segments":
        """Write the same functions on ``knots``, which include the present ones."""
        parent = np.append(np.searchsorted(self.knots, knots), len(self.knots))
        return Segments(knots, self.intercepts.take(parent, 1), self.slopes.take(parent, 1))
