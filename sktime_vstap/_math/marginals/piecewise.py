"""The piecewise linear fit of marginals."""

import numpy as np

from ..arrays import Array, divide, spans
from .segments import Segments, truncated_moments

_NEGLIGIBLE_LOSS = 1e-3


def fit_lines(exact: Segments, breakpoints: Array) -> tuple[Segments, Segments]:
    """Fit rising functions by a line between each pair of breakpoints, in two ways.

    The first is the paper's, by least squares. Where that loses variance, the second is as much
    steeper as keeps each segment's; its psi is several times nearer to that of ``exact``.
    """
    knots = np.sort(np.append(exact.knots, breakpoints), kind="stable")
    knots = knots[np.diff(knots, prepend=-np.inf) > 0]
    mass, mean, variance = truncated_moments(knots)
    total, centre, spread = truncated_moments(breakpoints)
    first = np.append(0, np.searchsorted(knots, breakpoints) + 1)
    sizes = np.diff(first, append=len(mass))
    weights = mass / total.repeat(sizes)
    offsets, within = weights * (mean - centre.repeat(sizes)), weights * variance

    def per_segment(values: Array) -> Array:
        return np.add.reduceat(values, first, axis=1)

    height, slopes, steeper = np.empty((3, len(exact.slopes), len(total)))
    for rows in spans(len(height), 1 + 2**16 // len(mass)):
        fine = exact.take(rows).refined(knots)
        levels = fine.intercepts + fine.slopes * mean
        # Measured from its first level, a flat segment is fitted exactly. The unit keeps
        # squares finite.
        base, unit = levels[:, first], levels[:, -1:] - levels[:, :1] + fine.slopes[:, -1:]
        levels, tilts = divide(levels - base.repeat(sizes, axis=1), unit), divide(fine.slopes, unit)
        average = per_segment(levels * weights)
        slope = per_segment(levels * offsets + tilts * within) / spread
        square = per_segment(levels * levels * weights + tilts * tilts * within) - average**2

        height[rows] = base + unit * average
        centred = divide(height[rows] - np.vecdot(height[rows], total)[:, None], unit)
        lost, whole = (
            np.vecdot(square + more, total) for more in (-(slope**2) * spread, centred**2)
        )
        matters = (lost > _NEGLIGIBLE_LOSS * whole)[:, None]
        slopes[rows] = unit * slope
        steeper[rows] = unit * np.where(matters, np.sqrt(square.clip(0) / spread), slope)
    return (
        Segments(breakpoints, height - slopes * centre, slopes),
        Segments(breakpoints, height - steeper * centre, steeper),
    )
