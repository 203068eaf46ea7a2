"""The paper's closed form of psi, from moments of the truncated bivariate normal."""

import numpy as np
from scipy.special import ndtr, owens_t

from ..marginals.segments import Segments, density, with_ends


def closed_form(g: Segments, h: Segments, rho: float) -> float:
    """Return ``E[g(Z1) h(Z2)]`` for single functions and ``|rho| < 1``.

    Each moment is found on the quadrants Z1 > a, Z2 > b, and differenced to rectangles.
    The term ``rho P`` of the product moment counts once per rectangle; the paper prints it
    inside the alternating sum, where it cancels.
    """
    # Owen's formula divides by a and b, and is continuous at zero.
    a, b = (np.where(edges == 0, 1e-100, edges) for edges in map(with_ends, (g.knots, h.knots)))
    a, b, s = a[:, None], b[None, :], np.sqrt(1 - rho * rho)
    b_given_a, a_given_b = (b - rho * a) / s, (a - rho * b) / s
    quadrant = (ndtr(-a) + ndtr(-b) - (a * b < 0)) / 2
    quadrant -= owens_t(a, b_given_a / a) + owens_t(b, a_given_b / b)
    edge_a, edge_b = density(a) * ndtr(-b_given_a), density(b) * ndtr(-a_given_b)
    product = s * density(a) * density(b_given_a) + rho * (quadrant + a * edge_a + b * edge_b)
    terms = (
        (g.intercepts, quadrant, h.intercepts),
        (g.slopes, edge_a + rho * edge_b, h.intercepts),
        (g.intercepts, edge_b + rho * edge_a, h.slopes),
        (g.slopes, product, h.slopes),
    )
    return float(sum(u[0] @ np.diff(np.diff(moment, axis=0)) @ v[0] for u, moment, v in terms))
