"""Psi as a power series (Mehler's formula): ``psi(rho) = sum_k c_k d_k rho^k``.

``c`` and ``d`` are the normalised Hermite coefficients of the two standardised marginals.
After H terms the remainder is at most ``|rho|^(H+1) sqrt(tail_c tail_d)``, where
``tail_c = 1 - sum_k c_k^2``.
"""

import numpy as np

from ..arrays import Array, spans
from ..marginals.segments import Segments, density


def hermite_coefficients(segments: Segments, terms: int) -> Array:
    """Return ``c_1 .. c_terms`` of each function, (V, terms).

    With ``f_k = phi He_k / sqrt(k!)``, integration by parts leaves a sum over the knots:
    ``c_k = sum(jump f_(k-1) / sqrt(k) + kink f_(k-2) / sqrt(k (k-1)))``.
    """
    knots, jumps, kinks = segments.changes
    root = np.sqrt(np.arange(terms + 2))
    of_jumps, of_kinks = np.empty((2, len(jumps), terms))
    previous, current = np.zeros_like(knots), density(knots)
    for block in spans(terms, 32):
        basis = np.empty((block.stop - block.start, len(knots)))
        for row, k in enumerate(range(block.start, block.stop)):
            basis[row] = current
            previous, current = current, (knots * current - root[k] * previous) / root[k + 1]
        of_jumps[:, block], of_kinks[:, block] = jumps @ basis.T, kinks @ basis.T
    of_jumps[:, 0] += np.vecdot(segments.slopes, segments.truncated[0])
    of_jumps[:, 1:] += of_kinks[:, :-1] / root[1:terms]
    return of_jumps / root[1 : terms + 1]


def evaluate(products: Array, rho: Array) -> tuple[Array, Array]:
    """Sum E series with (E, H) coefficients. Returns psi and its derivative."""
    powers = np.empty_like(products)
    powers[:, 0], powers[:, 1:] = 1.0, rho[:, None]
    terms = np.cumprod(powers, axis=1, out=powers) * products
    return rho * terms.sum(axis=1), np.vecdot(terms, np.arange(1.0, terms.shape[1] + 1))


def invert(products: Array, target: Array, reach: Array, tol: float) -> Array:
    """Solve all series for ``target`` within ``|rho| <= reach``; NaN where it lies beyond.

    Newton steps from the first-order solution, with bisection where one leaves its bracket.
    """
    end = np.copysign(reach, target)
    solution = np.where(np.abs(target) <= tol, 0.0, np.nan)
    within = np.sign(target) * evaluate(products, end)[0] >= np.abs(target) - tol / 2
    todo = np.flatnonzero(within & (products[:, 0] > 0))
    low, high = np.minimum(end[todo], 0), np.maximum(end[todo], 0)
    rho = np.clip(target[todo] / products[todo, 0], low, high)
    for _ in range(100):
        if not todo.size:
            break
        value, slope = evaluate(products[todo], rho)
        miss = value - target[todo]
        done = np.abs(miss) <= tol
        solution[todo[done]] = rho[done]
        low, high = np.where(miss < 0, rho, low), np.where(miss > 0, rho, high)
        step = rho - miss / np.maximum(slope, 1e-100)
        rho = np.where((low < step) & (step < high), step, (low + high) / 2)
        todo, rho, low, high = todo[~done], rho[~done], low[~done], high[~done]
    return solution
