"""Psi at and near |rho| = 1, where the series is slow, at a cost linear in the knots."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, spans
from ..marginals.segments import Segments, density

#: Closer than this to |rho| = 1, psi is a straight line in sqrt(1 - |rho|).
_NEAREST = 1e-7


def mirrored(g: Segments) -> Segments:
    """Return ``z -> g(-z)``."""
    return Segments(-g.knots[::-1], g.intercepts[:, ::-1], -g.slopes[:, ::-1])


def at_bound(g: Segments, h: Segments, sign: float, rows: tuple[Array, Array]) -> Array:
    """Return ``E[g(Z) h(sign Z)]`` for the pairs of functions in ``rows``."""
    h = mirrored(h) if sign < 0 else h
    knots = np.union1d(g.knots, h.knots)
    (of_g, i), (of_h, j) = (np.unique(row, return_inverse=True) for row in rows)
    g, h = g.take(of_g).refined(knots), h.take(of_h).refined(knots)
    mass, mean, variance = g.truncated
    left, right = (np.hstack([f.intercepts + f.slopes * mean, f.slopes]) for f in (g, h))
    left *= np.concatenate([mass, mass * variance])
    if len(left) * len(right) < 20 * len(i):
        return (left @ right.T)[i, j]
    return np.concatenate([np.vecdot(left[i[s]], right[j[s]]) for s in spans(len(i), 256)])


def quadrature(g: Segments, h: Segments, rho: float) -> float:
    """Return ``E[g(Z1) h(Z2)]`` for single standardised functions.

    Write ``Z = a U + b W`` with U shared, ``a^2 = |rho|`` and ``b^2 = 1 - |rho|``. Averaging
    over W blurs each function in closed form. What is left is a smooth integral over U,
    on which the trapezoid rule converges exponentially.
    """
    if 1 - abs(rho) < _NEAREST / 2:
        end = at_bound(g, h, rho, (np.zeros(1, int), np.zeros(1, int)))[0]
        if abs(rho) == 1:
            return float(end)
        near = quadrature(g, h, np.copysign(1 - _NEAREST, rho))
        return float(end + (near - end) * np.sqrt((1 - abs(rho)) / _NEAREST))
    if rho == 0:
        return 0.0
    a, b = np.sqrt(abs(rho)), np.sqrt(1 - abs(rho))
    step = 0.6 * b
    u = step * np.arange(-np.ceil(9 / step), np.ceil(9 / step) + 1)
    first = _blurred(g, a * u, b)
    second = first if h is g else _blurred(h, a * u, b)
    return float(step * np.sum(density(u) * first * (second if rho > 0 else second[::-1])))


def _blurred(g: Segments, x: Array, b: float) -> Array:
    """Return ``E[g(x + b W)]`` on a uniform grid: g itself, plus a bump around each knot."""
    knots, jumps, kinks = g.changes
    width = int(min(len(x), 14 * b / (x[1] - x[0]) + 2))
    blurred = g.from_normal(x)
    for part in spans(len(knots), 2048):
        first = np.clip(np.searchsorted(x, knots[part]) - width // 2, 0, len(x) - width)
        near = first[:, None] + np.arange(width)
        d = (x[near] - knots[part, None]) / b
        leak = np.where(d > 0, -1.0, 1.0) * ndtr(-np.abs(d))
        bumps = jumps[0, part, None] * leak + b * kinks[0, part, None] * (density(d) + d * leak)
        blurred += np.bincount(near.ravel(), bumps.ravel(), len(x))
    return blurred
