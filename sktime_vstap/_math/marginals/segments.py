"""Piecewise linear functions of a standard normal variable.

One representation serves for the approximation of Kugiumtzis and Bora-Senta (2014, eq. 6), for an
empirical step function, and for a fine tabulation of any distribution. Psi therefore needs only one
implementation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Cached, divide, spans
from ..numerics.normal import TruncatedMoments, truncated_moments

#: A straight line is inaccurate on an interval if its error at the midpoint exceeds this fraction
#: of its rise.
_BEND = 1e-3
#: Two values differ only by rounding error if they are within ``_SAME_BY_STD`` standard deviations
#: plus ``_SAME_BY_SIZE`` times their magnitude.
_SAME_BY_STD = 1e-10
_SAME_BY_SIZE = 1e-13


class Moments(NamedTuple):
    """Means and standard deviations."""

    mean: Array
    std: Array


class Changes(NamedTuple):
    """The (m,) knots at which functions change, and the (V, m) changes there.

    ``jumps`` are the changes in value, and ``kinks`` the changes in slope.
    """

    knots: Array
    jumps: Array
    kinks: Array


def all_integers(values: Array) -> Array:
    """Return a (...) mask of the rows of (..., n) ``values`` that hold only integers."""
    return (values == np.rint(values)).all(axis=-1)


def ranges_of_steps(levels: Array, is_step: Array) -> Array:
    """Return the first and the last of each row of (V, m) sorted ``levels``, as (V, 2).

    A row gets NaN unless the (V,) mask ``is_step`` marks it and all its levels are integers.
    """
    if is_step.any():
        is_step = is_step & all_integers(levels)
    return np.where(is_step[:, None], levels[:, [0, -1]], np.nan)


@dataclass(frozen=True)
class Segments(Cached):
    """V functions on shared knots: ``intercepts[v, k] + slopes[v, k] * z`` on segment k.

    ``knots`` is (m,) and increasing, and the other two fields are (V, m+1). The first and the last
    segment are unbounded. A function may jump up or down at a knot.
    """

    knots: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def steps(cls, knots: Array, levels: Array) -> "Segments":
        """Return step functions that take the (V, m+1) ``levels`` between the (m,) ``knots``."""
        return cls(knots, levels, np.broadcast_to(0.0, levels.shape))

    @classmethod
    def through(cls, knots: Array, values: Array) -> "Segments":
        """Interpolate (V, m) ``values`` at (m,) ``knots`` linearly, and stay flat beyond them."""
        slopes = np.zeros((len(values), len(knots) + 1))
        slopes[:, 1:-1] = np.diff(values) / np.diff(knots)
        intercepts = np.concatenate([values[:, :1], values - slopes[:, 1:] * knots], axis=1)
        return cls(knots, intercepts, slopes)

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate each ``z`` in the function that ``rows`` selects for it. The two broadcast."""
        segment = np.searchsorted(self.knots, z)
        return self.intercepts[rows, segment] + self.slopes[rows, segment] * z

    def to_normal(self, x: Array) -> tuple[Array, Array]:
        """Invert the first function, which must be non-decreasing.

        Returns the lowest and the highest z that map to each ``x``, both in the shape of ``x``. The
        interval is wide at an atom, and elsewhere only allows for rounding error. Both ends are
        -inf for an ``x`` below the function's range, and inf for one above it.
        """
        from_left = self.intercepts[0, :-1] + self.slopes[0, :-1] * self.knots
        from_right = self.intercepts[0, 1:] + self.slopes[0, 1:] * self.knots
        values = np.maximum.accumulate(np.column_stack([from_left, from_right]).ravel())
        z = self.knots.repeat(2)
        slack = _SAME_BY_STD * self.moments.std[0] + _SAME_BY_SIZE * np.abs(np.nan_to_num(x))
        # Cap the tolerance, so that a tiny value is never confused with an atom at zero.
        slack = np.where(x == 0, slack + np.finfo(float).tiny, np.minimum(slack, np.abs(x) / 2))
        low = np.interp(x - slack, values, z, -np.inf, np.inf)
        high = np.interp(x + slack, values, z, -np.inf, np.inf)
        return low, high

    def take(self, rows: Array | list[int] | slice) -> "Segments":
        """Return the functions in ``rows``, on the same knots."""
        return Segments(self.knots, self.intercepts[rows], self.slopes[rows])

    def segments(self) -> "Segments":
        """Return these functions, which are piecewise linear already."""
        return self

    def stepwise(self) -> "Segments":
        """Return these functions unchanged, since they hold no sample to reorder."""
        return self

    def integer_ranges(self) -> Array:
        """Return each function's (V, 2) range; NaN unless it is a step function of integers."""
        return ranges_of_steps(self.intercepts, np.logical_not(self.slopes.any(axis=1)))

    def bent_between(self, z: Array, x: Array) -> Array:
        """Return a (V, G-1) mask of the grid intervals on which a straight line is inaccurate.

        ``z`` is an even grid of G points, and ``x`` is (V, G): the values there. An interval is
        marked if it has a jump, or a kink that causes an error at its midpoint.
        """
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
        """The probability of each segment, and the mean and variance of z on it, each (m+1,)."""
        return truncated_moments(self.knots)

    @cached_property
    def moments(self) -> Moments:
        """The (V,) means and standard deviations of the functions of a standard normal z.

        The standard deviation of a constant function is exactly 0.
        """
        mass, mean, variance = self.truncated
        # E[g] = sum_k P_k level_k, with P_k the probability of segment k and level_k the mean of g
        # on it. Subtracting one of the levels first makes a constant function exactly zero.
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
        """Return the same functions on finer ``knots``, which must include the present ones."""
        parent = np.append(np.searchsorted(self.knots, knots), len(self.knots))
        return Segments(knots, self.intercepts.take(parent, 1), self.slopes.take(parent, 1))


# The piecewise linear fit of marginals (eq. 6).

#: A fit that loses less than this fraction of the variance is not steepened, since the effect on
#: psi would be negligible.
_NEGLIGIBLE_LOSS = 1e-3
#: The number of fine segments to process at once, chosen so that they fit in the cache.
_BLOCK = 2**16


class Lines(NamedTuple):
    """Two piecewise linear fits to the same quantile maps.

    ``least_squares`` is the paper's fit, which loses the variance of the map about each line.
    ``steepened`` has the same mean on each segment, and the slope that restores the segment's
    variance. Its psi is several times nearer to that of the exact marginal.
    """

    least_squares: Segments
    steepened: Segments


def fit_lines(exact: Segments, breakpoints: Array) -> Lines:
    """Fit each of the V non-decreasing functions ``exact`` by a line on each coarse segment.

    The (m,) ``breakpoints`` cut the z axis into m+1 coarse segments. The least squares are weighted
    by the normal density, and neighbouring lines need not meet.
    """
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
        # Subtracting the first level of each coarse segment makes the fit to a flat one exact.
        # Dividing by the unit keeps squares finite.
        block = exact.take(rows).refined(knots)
        levels = block.intercepts + block.slopes * fine.mean
        base = levels[:, first_fine]
        unit = levels[:, -1:] - levels[:, :1] + block.slopes[:, -1:]
        levels = divide(levels - base.repeat(sizes, axis=1), unit)
        fine_slopes = divide(block.slopes, unit)

        # On each coarse segment, the line has the mean of g and the slope cov(g, z) / var(z).
        mean = coarse_sum(levels * weights)
        covariance = coarse_sum(levels * weighted_offsets + fine_slopes * weighted_variances)
        mean_square = coarse_sum(
            levels * levels * weights + fine_slopes * fine_slopes * weighted_variances
        )
        variance = mean_square - mean**2
        slope = covariance / coarse.variance
        heights[rows] = base + unit * mean
        slopes[rows] = unit * slope

        # The line has the variance slope^2 var(z), which is at most var(g). With the slope
        # sqrt(var(g) / var(z)), the two are equal.
        centred = divide(heights[rows] - np.vecdot(heights[rows], coarse.mass)[:, None], unit)
        lost = np.vecdot(variance - slope**2 * coarse.variance, coarse.mass)
        total = np.vecdot(variance + centred**2, coarse.mass)
        matters = (lost > _NEGLIGIBLE_LOSS * total)[:, None]
        steeper[rows] = unit * np.where(matters, np.sqrt(variance.clip(0) / coarse.variance), slope)

    return Lines(
        Segments(breakpoints, heights - slopes * coarse.mean, slopes),
        Segments(breakpoints, heights - steeper * coarse.mean, steeper),
    )
