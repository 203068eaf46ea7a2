"""Psi as a power series (Mehler's formula): ``psi(rho) = sum_k c_k d_k rho^k``.

``c`` and ``d`` are the normalised Hermite coefficients of the two standardised marginals.
After H terms the remainder is at most ``|rho|^(H+1) sqrt(tail_c tail_d)``, where
``tail_c = 1 - sum_k c_k^2``.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import erfc

from ..marginals.segments import Segments
from ..numerics.arrays import Array, spans
from ..numerics.normal import density, truncated_moments

#: The Hermite functions to hold at once: enough for a matrix product, and few for the cache.
_TERMS_AT_ONCE = 32
#: Bisection alone would exhaust the digits of a float in 53 steps.
_MOST_STEPS = 100
#: Stands for a slope of zero, whose step then leaves the bracket.
_FLAT = 1e-100
#: At rho = 1 the rest of a series has an infinite slope, so it is summed up to this.
HIGHEST_RHO = 1 - 1e-9


def hermite_coefficients(segments: Segments, terms: int) -> Array:
    """Return ``c_1 .. c_terms`` of each function, (V, terms)."""
    knots, jumps, kinks = segments.changes
    root = np.sqrt(np.arange(terms + 2))
    of_jumps, of_kinks = np.empty((2, len(jumps), terms))
    # f_k = phi He_k / sqrt(k!) obeys f_(k+1) = (z f_k - sqrt(k) f_(k-1)) / sqrt(k + 1)
    previous = np.zeros_like(knots)
    current = density(knots)
    for block in spans(terms, _TERMS_AT_ONCE):
        basis = np.empty((block.stop - block.start, len(knots)))
        for row, k in enumerate(range(block.start, block.stop)):
            basis[row] = current
            following = (knots * current - root[k] * previous) / root[k + 1]
            previous = current
            current = following
        of_jumps[:, block] = jumps @ basis.T
        of_kinks[:, block] = kinks @ basis.T

    # By parts, c_k = sum(jump f_(k-1) / sqrt(k) + kink f_(k-2) / sqrt(k (k-1))) over the knots.
    # For k = 1 the mean slope takes the place of the kinks.
    of_jumps[:, 0] += np.vecdot(segments.slopes, segments.truncated.mass)
    of_jumps[:, 1:] += of_kinks[:, :-1] / root[1:terms]
    return of_jumps / root[1 : terms + 1]


def sum_series(products: Array, rho: Array) -> tuple[Array, Array]:
    """Sum E series with (E, H) coefficients. Returns psi and its derivative."""
    n_terms = products.shape[1]
    terms = np.empty((n_terms, len(rho)))
    terms[0] = 1.0
    # The next n powers are the first n times rho^n, which is far faster than a running product.
    known = 1
    while known < n_terms:
        more = min(known, n_terms - known)
        np.multiply(terms[:more], terms[known - 1] * rho, out=terms[known : known + more])
        known += more
    terms *= products.T  # c_k d_k rho^(k-1)
    return rho * terms.sum(axis=0), np.einsum("k,ke->e", np.arange(1.0, n_terms + 1), terms)


def sum_with_rest(products: Array, rho: Array) -> tuple[Array, Array]:
    """Sum E series whose (E, H+1) coefficients end in the sum of all those past H.

    The late terms come from jumps, and fall as ``k^-1.5``. With ``a = -H log(rho)``, those past H
    add up to ``exp(-a) - sqrt(pi a) erfc(sqrt(a))`` of their sum at rho = 1.
    """
    n_terms = products.shape[1] - 1
    value, slope = sum_series(products[:, :-1], rho)
    positive = rho.clip(0.5, HIGHEST_RHO)  # At 0.5 the rest is nothing already.
    root = np.sqrt(-n_terms * np.log(positive))
    falloff = np.sqrt(np.pi) * erfc(root)
    value += products[:, -1] * (np.exp(-root * root) - root * falloff)
    slope += products[:, -1] * n_terms * falloff / (2 * root * positive)
    return value, slope


def invert_series(
    products: Array,
    target: Array,
    reach: Array,
    tol: float,
    evaluate: Callable[[Array, Array], tuple[Array, Array]] = sum_series,
) -> Array:
    """Solve all series for ``target`` within ``|rho| <= reach``; NaN where it lies beyond.

    Newton steps from the first-order solution, with bisection where one leaves its bracket.
    """
    solution = np.where(np.abs(target) <= tol, 0.0, np.nan)
    end = np.copysign(reach, target)
    value_at_end, _ = evaluate(products, end)
    within = np.sign(target) * value_at_end >= np.abs(target) - tol / 2
    unsolved = np.flatnonzero(within & (products[:, 0] > 0))

    low = np.minimum(end[unsolved], 0)
    high = np.maximum(end[unsolved], 0)
    rho = np.clip(target[unsolved] / products[unsolved, 0], low, high)
    for _ in range(_MOST_STEPS):
        if not unsolved.size:
            break
        value, slope = evaluate(products[unsolved], rho)
        error = value - target[unsolved]
        done = np.abs(error) <= tol
        solution[unsolved[done]] = rho[done]

        low = np.where(error < 0, rho, low)
        high = np.where(error > 0, rho, high)
        newton = rho - error / np.maximum(slope, _FLAT)
        rho = np.where((low < newton) & (newton < high), newton, (low + high) / 2)

        unsolved = unsolved[~done]
        rho = rho[~done]
        low = low[~done]
        high = high[~done]
    return solution


# Any function of z as a staircase, for marginals that are too many to hold exactly.

#: The edges of the stairs. Their steps add 0.0001 to a unit variance.
_EDGES = np.linspace(-5.12, 5.12, 257)
#: The probability of each stair, and the mean z on it.
STAIRS = truncated_moments(_EDGES)
#: The terms of the Hermite series. They leave 7% of the variance of a single jump, and none of a
#: smooth function's.
TERMS = 64


@cache
def coefficients_of_stairs() -> Array:
    """Return ``c_1 .. c_H`` of a function that is 1 on one stair, for each stair: (stairs, H)."""
    return hermite_coefficients(Segments.steps(_EDGES, np.eye(len(_EDGES) + 1)), TERMS)
