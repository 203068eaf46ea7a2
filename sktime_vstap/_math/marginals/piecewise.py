"""The piecewise linear fit of marginals (eq. 6)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide, spans
from .segments import Segments, truncated_moments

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
