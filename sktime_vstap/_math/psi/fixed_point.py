"""The paper's solver: a fixed-point iteration on psi, one entry at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from .closed_form import closed_form
from .quadrature import quadrature
from .transform import Inverse, Psi

#: The closed form sums over this many rectangles at most; exact marginals have millions.
_MOST_RECTANGLES = 20_000
#: The start stays off |rho| = 1, where the closed form divides by zero.
_HIGHEST_START = 0.9999
#: A step is trusted while the miss falls to this share of the last. Bisection does better then.
_SLOWEST_RATE = 0.9
#: A bracket this short holds no other float.
_SHORTEST_BRACKET = 1e-15


def fixed_point_inverse(
    psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
) -> Inverse:
    """Do what :meth:`Psi.inverse` does, iterating from what ``guess`` returns."""
    sign = np.where(target < 0, -1.0, 1.0)
    bound = psi.bound(i, j, sign)
    clipped = sign * (target - bound) >= -tol
    # A clipped entry takes its bound. That of a constant is 0.
    rho = np.where(bound == 0, 0.0, sign)
    start = guess()
    for entry in np.flatnonzero(~clipped):
        g = psi.standardised_map(i[entry])
        h = psi.standardised_map(j[entry])
        form = closed_form if len(g.knots) * len(h.knots) <= _MOST_RECTANGLES else quadrature
        rho[entry] = _iterate(partial(form, g, h), target[entry], start[entry], tol)
    return Inverse(rho, sign * np.minimum(sign * target, sign * bound))


def _iterate(psi: Callable[[float], float], target: float, start: float, tol: float) -> float:
    """Add the miss to rho until it is under ``tol``.

    The guard bisects when a step would leave the bracket of the iterates so far or has gained
    too little, as happens near |rho| = 1, where psi is steep, flat or not monotone.
    """
    rho = float(np.clip(start, -_HIGHEST_START, _HIGHEST_START))
    low = -1.0
    high = 1.0
    last_miss = np.inf
    while True:
        miss = target - psi(rho)
        if abs(miss) < tol or high - low <= _SHORTEST_BRACKET:
            return rho
        if miss > 0:
            low = rho
        else:
            high = rho
        if low < rho + miss < high and abs(miss) < _SLOWEST_RATE * last_miss:
            rho += miss
        else:
            rho = (low + high) / 2
        last_miss = abs(miss)
