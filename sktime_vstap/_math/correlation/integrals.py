"""Psi as an integral: the paper's closed form (eq. 10), and a quadrature for any marginals."""

import numpy as np
from scipy.special import ndtr, owens_t

from ..marginals.segments import Segments
from ..numerics.arrays import Array, spans
from ..numerics.normal import density, with_ends


def closed_form(g: Segments, h: Segments, rho: float) -> float:
    """Return ``E[g(Z1) h(Z2)]`` for standard normals with correlation ``rho``, ``|rho| < 1``.

    ``g`` and ``h`` each hold one piecewise linear function. Their knots cut the plane into
    rectangles. Each moment is found on the quadrants Z1 > a, Z2 > b, and differenced to give its
    value on the rectangles. The term ``rho P`` of the product moment counts once per rectangle; the
    paper prints it inside the alternating sum, where it cancels.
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
    """Return the edges of the segments, with an edge at 0 moved to a tiny positive number.

    Owen's formula divides by the edges, but is continuous at 0.
    """
    edges = with_ends(function.knots)
    return np.where(edges == 0, 1e-100, edges)


# Psi at and near |rho| = 1, where the series is slow, at a cost linear in the knots.

#: Within this distance of |rho| = 1, psi is taken to be linear in sqrt(1 - |rho|).
_NEAREST = 1e-7
#: The step of the trapezoid rule, in units of the *blur*, sqrt(1 - |rho|), which is the standard
#: deviation of the smoothing in :func:`quadrature`. The rule's error is about exp(-(pi / 0.6)^2).
_STEP = 0.6
#: The integral runs to this |u|, where the normal density is 1e-18.
_REACH = 9
#: The width, in units of the blur, over which smoothing alters a function around a knot. At either
#: end the alteration has fallen to 1e-12 of its peak.
_BUMP_WIDTH = 14
#: One matrix product for all pairs of functions is faster than a product for each requested pair,
#: unless all pairs outnumber the requested ones by this factor.
_DENSE_SHARE = 20
#: The numbers of pairs and of knots in a block, which keep the temporary arrays small.
_PAIRS_AT_ONCE = 256
_KNOTS_AT_ONCE = 2048


def at_bound(g: Segments, h: Segments, sign: float, g_rows: Array, h_rows: Array) -> Array:
    """Return ``E[g(Z) h(sign Z)]`` for E pairs of functions, (E,).

    Pair e is row ``g_rows[e]`` of ``g`` and row ``h_rows[e]`` of ``h``. Only the sign of ``sign``
    matters. For standardised functions, the result is psi at rho = 1 or -1.
    """
    if sign < 0:
        h = _mirrored(h)
    knots = np.union1d(g.knots, h.knots)
    used_g, i = np.unique(g_rows, return_inverse=True)
    used_h, j = np.unique(h_rows, return_inverse=True)
    g = g.take(used_g).refined(knots)
    h = h.take(used_h).refined(knots)

    # E[g h] = sum_k P_k (level_gk level_hk + slope_gk slope_hk var_k)
    mass, mean, variance = g.truncated
    left = np.hstack([g.intercepts + g.slopes * mean, g.slopes])
    right = np.hstack([h.intercepts + h.slopes * mean, h.slopes])
    left *= np.concatenate([mass, mass * variance])
    if len(left) * len(right) < _DENSE_SHARE * len(i):
        return (left @ right.T)[i, j]
    blocks = spans(len(i), _PAIRS_AT_ONCE)
    return np.concatenate([np.vecdot(left[i[pairs]], right[j[pairs]]) for pairs in blocks])


def quadrature(g: Segments, h: Segments, rho: float) -> float:
    """Return ``E[g(Z1) h(Z2)]`` for standard normals with correlation ``rho``.

    ``g`` and ``h`` each hold one standardised function. Write ``Z = a U + b W``, where Z1 and Z2
    share U and each has its own W, with ``a^2 = |rho|`` and ``b^2 = 1 - |rho|``. Averaging over W
    smooths each function, in closed form. What is left is a smooth integral over U, on which the
    trapezoid rule converges exponentially.
    """
    if 1 - abs(rho) < _NEAREST / 2:
        return _next_to_bound(g, h, rho)
    if rho == 0:
        return 0.0
    shared = np.sqrt(abs(rho))
    blur = np.sqrt(1 - abs(rho))
    step = _STEP * blur
    half_count = np.ceil(_REACH / step)
    u = step * np.arange(-half_count, half_count + 1)

    first = _blurred(g, shared * u, blur)
    second = first
    if h is not g:
        second = _blurred(h, shared * u, blur)
    if rho < 0:
        second = second[::-1]
    return float(step * np.sum(density(u) * first * second))


def _next_to_bound(g: Segments, h: Segments, rho: float) -> float:
    """Return psi for ``|rho|`` within ``_NEAREST`` of 1, by interpolation in sqrt(1 - |rho|)."""
    only_row = np.zeros(1, int)
    bound = at_bound(g, h, rho, only_row, only_row)[0]
    if abs(rho) >= 1:  # Rounding can take it past 1.
        return float(bound)
    near = quadrature(g, h, np.copysign(1 - _NEAREST, rho))
    return float(bound + (near - bound) * np.sqrt((1 - abs(rho)) / _NEAREST))


def _mirrored(g: Segments) -> Segments:
    """Return ``z -> g(-z)``."""
    return Segments(-g.knots[::-1], g.intercepts[:, ::-1], -g.slopes[:, ::-1])


def _blurred(g: Segments, x: Array, blur: float) -> Array:
    """Return ``E[g(x + blur W)]`` for a standard normal W, at evenly spaced points ``x``.

    Smoothing leaves a straight line as it is. So the result is g itself, plus a local correction, a
    *bump*, around each knot.
    """
    knots, jumps, kinks = g.changes
    width = int(min(len(x), _BUMP_WIDTH * blur / (x[1] - x[0]) + 2))
    blurred = g.from_normal(x)
    for part in spans(len(knots), _KNOTS_AT_ONCE):
        first = np.clip(np.searchsorted(x, knots[part]) - width // 2, 0, len(x) - width)
        near = first[:, None] + np.arange(width)
        # bump = jump leak + blur kink (phi(d) + d leak), where leak = Phi(d) - [d > 0]
        d = (x[near] - knots[part, None]) / blur
        leak = np.where(d > 0, -1.0, 1.0) * ndtr(-np.abs(d))
        bumps = jumps[0, part, None] * leak + blur * kinks[0, part, None] * (density(d) + d * leak)
        blurred += np.bincount(near.ravel(), bumps.ravel(), len(x))
    return blurred
