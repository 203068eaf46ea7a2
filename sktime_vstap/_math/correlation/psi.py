"""The correlation transform ``psi(rho) = corr(g(Z1), h(Z2))``, where corr(Z1, Z2) = rho.

Z1 and Z2 are standard normal, and g and h are the maps of two marginals. Psi is evaluated and
inverted for many pairs at once. Each pair uses the cheapest method that meets ``tol``: a short
Hermite series, a longer one, or quadrature.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from ..marginals.maps import QuantileMaps
from ..marginals.segments import Segments
from ..numerics.arrays import Array, groups, spans
from .hermite import hermite_coefficients, invert_series, sum_series
from .integrals import at_bound, closed_form, quadrature

#: The lengths of Hermite series to try in turn. Quadrature takes the entries that are left. The
#: first length serves nearly all entries, and each later one costs eight times the one before.
_TERMS = (32, 256, 2048)
#: The number of coefficients in a block, which then fits in the cache.
_BLOCK = 2**16
#: The roots that the longest series cannot find usually have sqrt(1 - |rho|) below this.
_NEAR_BOUND = 0.15


class Inverse(NamedTuple):
    """The Gaussian correlations ``rho``, and the targets clipped to the ``feasible`` range.

    Both are (E,).
    """

    rho: Array
    feasible: Array


class _Series(NamedTuple):
    """The Hermite series of a block of B entries.

    ``entries``, (B,), has their positions, and ``products``, (B, H), their coefficients. Each
    series meets the tolerance for ``|rho|`` up to its ``reach``, (B,).
    """

    entries: Array
    products: Array
    reach: Array


class Psi:
    """The correlation transform between any two of the marginals in ``maps``.

    Each method works on E entries. Entry e is between the marginals in slots ``i[e]`` and ``j[e]``.
    The arguments ``i``, ``j``, ``rho``, ``target`` and ``sign`` are (E,), and so are the results.
    """

    def __init__(self, maps: QuantileMaps) -> None:
        self._places = maps.places
        stacks = [stack.segments() for stack in maps.stacks]
        self._stacks = [segments.standardised() for segments in stacks]
        self._variance = maps.in_slot_order([segments.moments.std > 0 for segments in stacks])
        self._single_maps: dict[int, Segments] = {}
        self._short_coefficients = maps.in_slot_order(
            [hermite_coefficients(stack, _TERMS[0]) for stack in self._stacks]
        )

    def __call__(self, i: Array, j: Array, rho: Array, tol: float) -> Array:
        """Return psi(rho), to within ``tol``."""
        value = np.full(len(rho), np.nan)
        for terms in _TERMS:
            for entries, products, reach in self._series(i, j, np.isnan(value), terms, tol):
                within = np.abs(rho[entries]) <= reach
                reached = entries[within]
                value[reached], _ = sum_series(products[within], rho[reached])
            if not np.isnan(value).any():
                break
            ends = np.flatnonzero(np.isnan(value) & (np.abs(rho) == 1))
            value[ends] = self.bound(i[ends], j[ends], rho[ends])
        for entry in np.flatnonzero(np.isnan(value)):
            g = self.standardised_map(i[entry])
            h = self.standardised_map(j[entry])
            value[entry] = quadrature(g, h, rho[entry])
        return value

    def inverse(self, i: Array, j: Array, target: Array, tol: float) -> Inverse:
        """Solve ``psi(rho) = target``, after clipping each target to the feasible range.

        Half of ``tol`` is allowed for truncating the series, and half for finding its root.
        """
        rho = np.full(len(target), np.nan)
        feasible = target.copy()
        clipped = np.zeros(len(target), bool)
        for terms in _TERMS:
            for entries, products, reach in self._series(i, j, np.isnan(rho), terms, tol / 2):
                rho[entries] = invert_series(products, feasible[entries], reach, tol / 2)
            unsolved = np.flatnonzero(np.isnan(rho))
            if not unsolved.size:
                break
            if terms == _TERMS[0]:
                sign = np.sign(target[unsolved])
                bound = self.bound(i[unsolved], j[unsolved], sign)
                clipped[unsolved] = sign * (target[unsolved] - bound) >= -tol / 2
                feasible[unsolved] = sign * np.minimum(sign * target[unsolved], sign * bound)

        # Psi can be flat long before |rho| = 1, as for two mostly dry series at their lower bound.
        # There the series has found the smallest |rho| that meets the target, which leaves less to
        # repair. Only the clipped entries that are still unsolved get |rho| = 1.
        at_ends = np.isnan(rho) & clipped
        rho[at_ends] = np.sign(feasible[at_ends])
        for entry in np.flatnonzero(np.isnan(rho)):
            g = self.standardised_map(i[entry])
            h = self.standardised_map(j[entry])
            rho[entry] = _search(g, h, feasible[entry], tol)
        return Inverse(rho, feasible)

    def rough(self, i: Array, j: Array, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative from the shortest series, to guide a search."""
        value, slope = np.empty((2, len(rho)))
        for block in spans(len(rho), _BLOCK // _TERMS[0]):
            products = self._short_coefficients.take(i[block], axis=0)
            products *= self._short_coefficients.take(j[block], axis=0)
            value[block], slope[block] = sum_series(products, rho[block])
        return value, slope

    def bound(self, i: Array, j: Array, sign: Array) -> Array:
        """Return psi(sign): the least or greatest correlation that the marginals allow."""
        stack, row = self._places
        value = np.empty(len(i))
        # Entries with the same two stacks and the same sign are computed together.
        kind = 2 * (stack[i] * len(self._stacks) + stack[j]) + (sign > 0)
        for _, entries in groups(kind):
            first = entries[0]
            g = self._stacks[stack[i[first]]]
            h = self._stacks[stack[j[first]]]
            value[entries] = at_bound(g, h, sign[first], row[i[entries]], row[j[entries]])
        return value.clip(-1, 1)

    def standardised_map(self, slot: int) -> Segments:
        """Return the map of one slot, scaled to zero mean and unit variance."""
        if slot not in self._single_maps:
            stack = self._stacks[self._places.stack[slot]]
            self._single_maps[slot] = stack.take([self._places.row[slot]])
        return self._single_maps[slot]

    def _series(
        self, i: Array, j: Array, wanted: Array, terms: int, tol: float
    ) -> Iterator[_Series]:
        """Yield the series of the entries that the (E,) mask ``wanted`` marks, a block at a time.

        Each has ``terms`` terms, and the reach within which its truncation error is under ``tol``.
        """
        entries = np.flatnonzero(wanted)
        if not entries.size:
            return
        slots, rows = np.unique(np.concatenate([i[entries], j[entries]]), return_inverse=True)
        first, second = rows.reshape(2, -1)
        coefficients = self._coefficients(slots, terms)
        # The remainder is under tol while |rho|^(H+1) sqrt(tail_c tail_d) is.
        tail = np.maximum(self._variance[slots] - np.vecdot(coefficients, coefficients), 0)
        root = np.sqrt(tail)
        reach = (tol / np.maximum(root[first] * root[second], tol)) ** (1 / (terms + 1))
        for block in spans(len(entries), _BLOCK // terms):
            products = coefficients[first[block]] * coefficients[second[block]]
            yield _Series(entries[block], products, reach[block])

    def _coefficients(self, slots: Array, terms: int) -> Array:
        """Return the first ``terms`` Hermite coefficients of each map in ``slots``, as rows."""
        if terms == _TERMS[0]:
            return self._short_coefficients[slots]
        coefficients = np.empty((len(slots), terms))
        for stack, rows in groups(self._places.stack[slots]):
            segments = self._stacks[stack].take(self._places.row[slots[rows]])
            coefficients[rows] = hermite_coefficients(segments, terms)
        return coefficients


def _search(g: Segments, h: Segments, target: float, tol: float) -> float:
    """Return the rho at which psi of the standardised maps ``g`` and ``h`` equals ``target``.

    Brent's method searches in sqrt(1 - |rho|), in which psi has a finite slope even if the maps
    have jumps. Psi is evaluated by quadrature.
    """

    def error(distance: float) -> float:
        value = quadrature(g, h, np.copysign(1 - distance**2, target)) - target
        if abs(value) <= tol / 2:
            return 0.0  # This ends the search.
        return value

    farthest = _NEAR_BOUND if error(_NEAR_BOUND) * target <= 0 else 1.0
    return float(np.copysign(1 - brentq(error, 0, farthest, xtol=1e-14) ** 2, target))


# The paper's solver: a fixed-point iteration on psi, one entry at a time.

#: The closed form is used for at most this number of rectangles, and quadrature beyond that. Exact
#: marginals have millions.
_MOST_RECTANGLES = 20_000
#: The largest |rho| to start from. At |rho| = 1 the closed form divides by zero.
_HIGHEST_START = 0.9999
#: A fixed-point step is taken only while each error is below this share of the one before.
#: Otherwise bisection is faster.
_SLOWEST_RATE = 0.9
#: The search ends at a bracket this short, which is the limit of floating-point precision.
_SHORTEST_BRACKET = 1e-15


def fixed_point_inverse(
    psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
) -> Inverse:
    """Solve ``psi(rho) = target`` like :meth:`Psi.inverse`, but by the paper's iteration.

    ``guess`` returns the (E,) starting values.
    """
    sign = np.where(target < 0, -1.0, 1.0)
    bound = psi.bound(i, j, sign)
    clipped = sign * (target - bound) >= -tol
    # A clipped entry gets rho = 1 or -1. If a variable is constant, its bound is 0, and so is rho.
    rho = np.where(bound == 0, 0.0, sign)
    start = guess()
    for entry in np.flatnonzero(~clipped):
        g = psi.standardised_map(i[entry])
        h = psi.standardised_map(j[entry])
        form = closed_form if len(g.knots) * len(h.knots) <= _MOST_RECTANGLES else quadrature
        rho[entry] = _iterate(partial(form, g, h), target[entry], start[entry], tol)
    return Inverse(rho, sign * np.minimum(sign * target, sign * bound))


def _iterate(psi: Callable[[float], float], target: float, start: float, tol: float) -> float:
    """Solve one entry by the iteration ``rho <- rho + target - psi(rho)``, to within ``tol``.

    Bisection replaces a step that would leave the bracket of the earlier iterates, or that follows
    too small a gain. That happens near |rho| = 1, where psi is steep, flat or not monotone.
    """
    rho = float(np.clip(start, -_HIGHEST_START, _HIGHEST_START))
    low = -1.0
    high = 1.0
    last_error = np.inf
    while True:
        error = target - psi(rho)
        if abs(error) < tol or high - low <= _SHORTEST_BRACKET:
            return rho
        if error > 0:
            low = rho
        else:
            high = rho
        if low < rho + error < high and abs(error) < _SLOWEST_RATE * last_error:
            rho += error
        else:
            rho = (low + high) / 2
        last_error = abs(error)


class PsiSolver(Protocol):
    """Solves ``psi(rho) = target`` between slots ``i`` and ``j``. ``guess`` computes a start."""

    def __call__(
        self, psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
    ) -> Inverse: ...


def _series_inverse(
    psi: Psi, i: Array, j: Array, target: Array, guess: Callable[[], Array], tol: float
) -> Inverse:
    """Adapt :meth:`Psi.inverse` to :class:`PsiSolver`. It needs no ``guess``."""
    return psi.inverse(i, j, target, tol)


Solver = Literal["auto", "fixed_point"]

PSI_SOLVERS: dict[Solver, PsiSolver] = {"auto": _series_inverse, "fixed_point": fixed_point_inverse}
