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

#: The number of Hermite functions in a block: enough for an efficient matrix product, and few
#: enough to fit in the cache.
_TERMS_AT_ONCE = 32
#: The limit on the steps of a root search. Bisection alone reaches full precision in 53.
_MOST_STEPS = 100
#: Replaces a slope of zero or less. The Newton step then leaves the bracket, and bisection is used.
_FLAT = 1e-100
#: The largest rho at which the remainder of a series is evaluated. At 1 its slope is infinite.
HIGHEST_RHO = 1 - 1e-9


def hermite_coefficients(segments: Segments, terms: int) -> Array:
    """Return the Hermite coefficients ``c_1 .. c_terms`` of V piecewise linear maps, (V, terms).

    ``c_k = E[g(Z) He_k(Z)] / sqrt(k!)`` for a map g and a standard normal Z.
    """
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
    """Return psi and its derivative for E series, each at its own ``rho``. All three are (E,).

    ``products`` is (E, H), and holds the coefficients ``c_k d_k`` for k = 1 to H.
    """
    n_terms = products.shape[1]
    terms = np.empty((n_terms, len(rho)))
    terms[0] = 1.0
    # The next n powers are the first n times rho^n, which is far faster than a running product.
    n_done = 1
    while n_done < n_terms:
        n_new = min(n_done, n_terms - n_done)
        np.multiply(terms[:n_new], terms[n_done - 1] * rho, out=terms[n_done : n_done + n_new])
        n_done += n_new
    terms *= products.T  # c_k d_k rho^(k-1)
    return rho * terms.sum(axis=0), np.einsum("k,ke->e", np.arange(1.0, n_terms + 1), terms)


def sum_with_rest(products: Array, rho: Array) -> tuple[Array, Array]:
    """Return psi and its derivative like :func:`sum_series`, with an estimate of the remainder.

    ``products`` is (E, H+1). Its last column is the sum of all the coefficients past H. Those come
    from jumps in the maps, and fall as ``k^-1.5``. So with ``a = -H log(rho)``, the remainder is
    that sum times ``exp(-a) - sqrt(pi a) erfc(sqrt(a))``.
    """
    n_terms = products.shape[1] - 1
    value, slope = sum_series(products[:, :-1], rho)
    positive = rho.clip(0.5, HIGHEST_RHO)  # Below 0.5 the remainder is negligible.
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
    """Solve ``psi(rho) = target`` for E series, to within ``tol`` in psi.

    ``target``, ``reach`` and the result are (E,). ``products`` has a row for each series, in the
    form that ``evaluate`` takes. The result is NaN where there is no root with ``|rho| <= reach``.

    Newton's method starts from the first-order solution. A step that would leave the bracket around
    the root is replaced by bisection.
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


# Any function of z, approximated by a step function on a fixed grid. This serves where there are
# too many marginals to hold exactly. A *stair* is one interval of the grid.

#: The edges of the stairs. The discretisation changes a unit variance by 0.0001.
_EDGES = np.linspace(-5.12, 5.12, 257)
#: The probability of each stair, and the mean z on it.
STAIRS = truncated_moments(_EDGES)
#: The number of Hermite terms, H. They leave out 7% of the variance of a single jump, and none of
#: that of a smooth function.
TERMS = 64


@cache
def coefficients_of_stairs() -> Array:
    """Return ``c_1 .. c_H`` of the indicator function of each stair, (stairs, H).

    The coefficients of any step function on the grid are its levels times this matrix.
    """
    return hermite_coefficients(Segments.steps(_EDGES, np.eye(len(_EDGES) + 1)), TERMS)
