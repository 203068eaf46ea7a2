"""The paper's closed form of psi (eq. 10), from moments of the truncated bivariate normal."""

import numpy as np
from scipy.special import ndtr, owens_t

from ..arrays import Array
from ..marginals.segments import Segments, density, with_ends


def closed_form(g: Segments, h: Segments, rho: float) -> float:
    """Return ``E[g(Z1) h(Z2)]`` for single functions and ``|rho| < 1``.

    Each moment is found on the quadrants Z1 > a, Z2 > b, and differenced to rectangles.
    The term ``rho P`` of the product moment counts once per rectangle; the paper prints it
    inside the alternating sum, where it cancels.
    """
    a = _edges(g)[:, None]
    b = _edges(h)[None, :]
    residual_std = np.sqrt(1 - rho * rho)
    b_given_a = (b - rho * a) / residual_std
    a_given_b = (a - rho * b) / residual_std

    # P(Z1 > a, Z2 > b), by Owen's T function
    probability = (ndtr(-a) + ndtr(-b) - (a * b < 0)) / 2
    probability -= owens_t(a, b_given_a / a) + owens_t(b, a_given_b / b)
    # E[Z1], E[Z2] and E[Z1 Z2] over the quadrant, from the density along its two edges
    along_a = density(a) * ndtr(-b_given_a)
    along_b = density(b) * ndtr(-a_given_b)
    first = along_a + rho * along_b
    second = along_b + rho * along_a
    corner = residual_std * density(a) * density(b_given_a)
    product = corner + rho * (probability + a * along_a + b * along_b)

    def over_rectangles(of_g: Array, moment: Array, of_h: Array) -> float:
        return float(of_g[0] @ np.diff(np.diff(moment, axis=0)) @ of_h[0])

    return (
        over_rectangles(g.intercepts, probability, h.intercepts)
        + over_rectangles(g.slopes, first, h.intercepts)
        + over_rectangles(g.intercepts, second, h.slopes)
        + over_rectangles(g.slopes, product, h.slopes)
    )


def _edges(function: Segments) -> Array:
    """Return the edges of the segments. Owen's formula divides by them, and is continuous at 0."""
    edges = with_ends(function.knots)
    return np.where(edges == 0, 1e-100, edges)
