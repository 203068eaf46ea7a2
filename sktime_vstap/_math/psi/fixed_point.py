"""The paper's solver: a fixed-point iteration on psi, one entry at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from .closed_form import closed_form
from .quadrature import quadrature
from .transform import Psi

#: The closed form sums over this many rectangles at most; exact marginals have millions.
_MOST_RECTANGLES = 20_000


def fixed_point_inverse(
    psi: Psi, i: Array, j: Array, target: Array, start: Array, tol: float
) -> tuple[Array, Array]:
    """Do what :meth:`Psi.inverse` does, iterating from ``start``."""
    sign = np.where(target < 0, -1.0, 1.0)
    bound = psi.bound(i, j, sign)
    clipped = sign * (target - bound) >= -tol
    rho = np.where(bound == 0, 0.0, sign)
    for e in np.flatnonzero(~clipped):
        g, h = psi.single(i[e]), psi.single(j[e])
        form = closed_form if len(g.knots) * len(h.knots) <= _MOST_RECTANGLES else quadrature
        rho[e] = _iterate(partial(form, g, h), target[e], start[e], tol)
    return rho, sign * np.minimum(sign * target, sign * bound)


def _iterate(psi: Callable[[float], float], target: float, rho: float, tol: float) -> float:
    """Add the miss to rho until it is under ``tol``.

    The guard bisects when a step would leave the bracket of the iterates so far or has gained
    too little, as happens near |rho| = 1, where psi is steep, flat or not monotone.
    """
    low, high, last = -1.0, 1.0, np.inf
    rho = float(np.clip(rho, -0.9999, 0.9999))
    while abs(miss := target - psi(rho)) >= tol and high - low > 1e-15:
        low, high = (rho, high) if miss > 0 else (low, rho)
        trusted = low < rho + miss < high and abs(miss) < 0.9 * last
        rho, last = rho + miss if trusted else (low + high) / 2, abs(miss)
    return rho
