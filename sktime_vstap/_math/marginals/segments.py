"""Piecewise linear functions of a standard normal variable.

One form serves the paper's approximation, a record's own step function, and a fine
tabulation of any distribution, so that psi needs a single implementation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, divide
from ..cached import Cached

_FAR = 40.0  # Stands for infinity: the normal density underflows to zero here.


def density(z: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def with_ends(knots: Array) -> Array:
    """Add the outer edges of the first and last segment."""
    return np.concatenate([[-_FAR], knots, [_FAR]])


def equiprobable(n_knots: int) -> Array:
    """Return the knots that cut the normal distribution into equally likely segments."""
    return ndtri(np.arange(1, n_knots + 1) / (n_knots + 1))


def truncated_moments(knots: Array) -> tuple[Array, Array, Array]:
    """Return the probability of each segment, and the mean and variance of z within it."""
    edges = with_ends(knots)
    # Differences of the nearer tail keep their digits far from zero.
    tail = np.where(edges > 0, -1.0, 1.0) * ndtr(-np.abs(edges))
    mass = np.diff(tail) + np.diff(edges > 0)
    height = density(edges)
    mean = divide(-np.diff(height), mass)
    variance = 1 - divide(np.diff(edges * height), mass) - mean * mean
    # On a narrow segment those formulas cancel, and z is all but uniform.
    width, middle = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    narrow, uniform = width < 2e-3, width * width / 12
    return mass, np.where(narrow, middle * (1 - uniform), mean), np.where(narrow, uniform, variance)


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

    def take(self, rows: Array | list[int] | slice) -> "Segments":
        """Keep some of the functions."""
        return Segments(self.knots, self.intercepts[rows], self.slopes[rows])

    def segments(self) -> "Segments":
        """Return the form that psi works on, which this is already."""
        return self

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate function ``rows`` at ``z``, element by element."""
        segment = np.searchsorted(self.knots, z)
        return self.intercepts[rows, segment] + self.slopes[rows, segment] * z

    def to_normal(self, x: Array) -> tuple[Array, Array]:
        """Return the interval of z that the first function, if monotone, maps to each ``x``."""
        sides = [self.intercepts[0, s] + self.slopes[0, s] * self.knots for s in np.s_[:-1, 1:]]
        z, values = self.knots.repeat(2), np.maximum.accumulate(np.stack(sides, axis=1).ravel())
        slack = 1e-10 * self.moments[1][0] + 1e-13 * np.abs(x) + 1e-300
        low, high = (np.interp(x + s, values, z, -np.inf, np.inf) for s in (-slack, slack))
        return low, high

    @cached_property
    def changes(self) -> tuple[Array, Array, Array]:
        """The knots where anything happens, and the jumps in value and in slope there."""
        kinks = np.diff(self.slopes)
        jumps = np.diff(self.intercepts) + kinks * self.knots
        used = (jumps != 0).any(axis=0) | (kinks != 0).any(axis=0)
        if used.all():
            return self.knots, jumps, kinks
        return self.knots[used], jumps[:, used], kinks[:, used]

    @cached_property
    def truncated(self) -> tuple[Array, Array, Array]:
        """The :func:`truncated_moments` of the knots."""
        return truncated_moments(self.knots)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each function. A constant's deviation is 0."""
        mass, mean, variance = self.truncated
        levels = self.intercepts + self.slopes * mean
        base = levels[:, mass.argmax(), None].copy()
        levels -= base
        shift = np.vecdot(levels, mass)[:, None]
        levels -= shift
        unit = np.maximum(np.abs(levels).max(axis=1), np.abs(self.slopes).max(axis=1))[:, None]
        levels, slopes = divide(levels, unit), divide(self.slopes, unit)
        spread = np.vecdot(levels * levels, mass) + np.vecdot(slopes * slopes, mass * variance)
        return (base + shift)[:, 0], unit[:, 0] * np.sqrt(spread)

    def standardised(self) -> "Segments":
        """Scale to zero mean and unit variance. A constant becomes zero."""
        mean, std = (moment[:, None] for moment in self.moments)
        return Segments(self.knots, divide(self.intercepts - mean, std), divide(self.slopes, std))

    def refined(self, knots: Array) -> "Segments":
        """Write the same functions on ``knots``, which include the present ones."""
        parent = np.append(np.searchsorted(self.knots, knots), len(self.knots))
        return Segments(knots, self.intercepts.take(parent, 1), self.slopes.take(parent, 1))
