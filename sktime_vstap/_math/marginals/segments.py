"""Piecewise linear functions of a standard normal variable.

One form serves the paper's approximation (eq. 6), a record's own step function, and a fine
tabulation of any distribution, so that psi needs a single implementation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Cached, divide, spans
from ..numerics.normal import TruncatedMoments, truncated_moments

#: A line misrepresents a map if it is off at its middle by this share of its rise.
_BEND = 1e-3
#: Values this near, as shares of the deviation and of their size, differ by rounding alone.
_SAME_BY_STD = 1e-10
_SAME_BY_SIZE = 1e-13


#: So many values of a row are looked at before all of them are.
_GLANCE = 8


class Moments(NamedTuple):
    """Means and standard deviations."""

    mean: Array
    std: Array


class Changes(NamedTuple):
    """The knots where anything happens, and the jumps in value and in slope there."""

    knots: Array
    jumps: Array
    kinks: Array


def all_integers(values: Array) -> Array:
    """Tell which rows hold only whole numbers."""
    some = values[..., :: values.shape[-1] // _GLANCE + 1]
    found = (some == np.rint(some)).all(axis=-1)
    if not found.any():
        return found
    return (values == np.rint(values)).all(axis=-1)


def ranges_of_steps(levels: Array, is_step: Array) -> Array:
    """Return the ends of (V, m) sorted ``levels``; NaN unless a row is a step map of integers."""
    if is_step.any():
        is_step = is_step & all_integers(levels)
    return np.where(is_step[:, None], levels[:, [0, -1]], np.nan)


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
        slack = _SAME_BY_STD * self.moments.std[0] + _SAME_BY_SIZE * np.abs(np.nan_to_num(x))
        # However small it is, a value is no zero.
        slack = np.where(x == 0, slack + np.finfo(float).tiny, np.minimum(slack, np.abs(x) / 2))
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


# The piecewise linear fit of marginals (eq. 6).

#: Lines that lose under this share of the variance stay as they are: psi cannot tell.
_NEGLIGIBLE_LOSS = 1e-3
#: The fine segments to work on at once, which then fit in the cache.
_BLOCK = 2**16


class Lines(NamedTuple):
    """The paper's ``least_squares`` lines, and the same ``steepened``.

    Where the first lose variance, the second are as much steeper as keeps each segment's. Their
    psi is several times nearer to that of the marginal itself.
    """

    least_squares: Segments
    steepened: Segments


def fit_lines(exact: Segments, breakpoints: Array) -> Lines:
    """Fit rising functions by a line between each pair of breakpoints."""
    # Together, the knots and the breakpoints cut each coarse segment into fine ones, on which
    # the function is a line. Every expectation below is then a sum over those.
    knots = np.sort(np.append(exact.knots, breakpoints), kind="stable")
    knots = knots[np.diff(knots, prepend=-np.inf) > 0]
    fine = truncated_moments(knots)
    coarse = truncated_moments(breakpoints)
    first_fine = np.append(0, np.searchsorted(knots, breakpoints) + 1)
    sizes = np.diff(first_fine, append=len(fine.mass))
    weights = fine.mass / coarse.mass.repeat(sizes)
    weighted_offsets = weights * (fine.mean - coarse.mean.repeat(sizes))
    weighted_variances = weights * fine.variance

    def coarse_sum(values: Array) -> Array:
        return np.add.reduceat(values, first_fine, axis=1)

    heights, slopes, steeper = np.empty((3, len(exact.slopes), len(coarse.mass)))
    for rows in spans(len(heights), 1 + _BLOCK // len(fine.mass)):
        # Measured from its first level, a flat segment is fitted exactly. The unit keeps squares
        # finite.
        block = exact.take(rows).refined(knots)
        levels = block.intercepts + block.slopes * fine.mean
        base = levels[:, first_fine]
        unit = levels[:, -1:] - levels[:, :1] + block.slopes[:, -1:]
        levels = divide(levels - base.repeat(sizes, axis=1), unit)
        tilts = divide(block.slopes, unit)

        # On each coarse segment, the line has the mean of g and the slope cov(g, z) / var(z).
        mean = coarse_sum(levels * weights)
        covariance = coarse_sum(levels * weighted_offsets + tilts * weighted_variances)
        mean_square = coarse_sum(levels * levels * weights + tilts * tilts * weighted_variances)
        variance = mean_square - mean**2
        slope = covariance / coarse.variance
        heights[rows] = base + unit * mean
        slopes[rows] = unit * slope

        # The line keeps slope^2 var(z) of var(g). A slope of sqrt(var(g) / var(z)) keeps it all.
        centred = divide(heights[rows] - np.vecdot(heights[rows], coarse.mass)[:, None], unit)
        lost = np.vecdot(variance - slope**2 * coarse.variance, coarse.mass)
        total = np.vecdot(variance + centred**2, coarse.mass)
        matters = (lost > _NEGLIGIBLE_LOSS * total)[:, None]
        steeper[rows] = unit * np.where(matters, np.sqrt(variance.clip(0) / coarse.variance), slope)

    return Lines(
        Segments(breakpoints, heights - slopes * coarse.mean, slopes),
        Segments(breakpoints, heights - steeper * coarse.mean, steeper),
    )
