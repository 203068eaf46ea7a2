"""Psi and its inverse for many pairs at once, each by the cheapest form that meets ``tol``."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from ..arrays import Array, groups, spans
from ..marginals.collection import Marginals
from ..marginals.segments import Segments
from . import series
from .quadrature import at_bound, quadrature

#: The lengths of series to try, before quadrature takes the entries that are left.
_TERMS = (32, 256, 2048)


class Psi:
    """The correlation transforms between marginals. ``i`` and ``j`` are (E,) arrays of slots."""

    def __init__(self, marginals: Marginals) -> None:
        self._marginals = marginals
        exact = [bank.segments() for bank in marginals.banks]
        self._banks = [segments.standardised() for segments in exact]
        self._varies = marginals.gather([segments.moments[1] > 0 for segments in exact])
        self._singles: dict[int, Segments] = {}
        self._short = marginals.gather(
            [series.hermite_coefficients(bank, _TERMS[0]) for bank in self._banks]
        )

    def __call__(self, i: Array, j: Array, rho: Array, tol: float) -> Array:
        """Return psi(rho), to within ``tol``."""
        value = np.full(len(rho), np.nan)
        for terms in _TERMS:
            for at, products, reach in self._series(i, j, np.isnan(value), terms, tol):
                within = np.abs(rho[at]) <= reach
                value[at[within]] = series.evaluate(products[within], rho[at[within]])[0]
            if not np.isnan(value).any():
                break
            at = np.flatnonzero(np.isnan(value) & (np.abs(rho) == 1))
            value[at] = self.bound(i[at], j[at], rho[at])
        for e in np.flatnonzero(np.isnan(value)):
            value[e] = quadrature(self.single(i[e]), self.single(j[e]), rho[e])
        return value

    def inverse(self, i: Array, j: Array, target: Array, tol: float) -> tuple[Array, Array]:
        """Solve psi(rho) = target. Returns rho, and the target clipped to its feasible range."""
        rho, target = np.full(len(target), np.nan), target.copy()
        clipped = np.zeros(len(target), bool)
        for terms in _TERMS:
            for at, products, reach in self._series(i, j, np.isnan(rho), terms, tol / 2):
                rho[at] = series.invert(products, target[at], reach, tol / 2)
            if not (at := np.flatnonzero(np.isnan(rho))).size:
                break
            if terms == _TERMS[0]:
                sign = np.sign(target[at])
                bound = self.bound(i[at], j[at], sign)
                clipped[at] = sign * (target[at] - bound) >= -tol / 2
                target[at] = sign * np.minimum(sign * target[at], sign * bound)
        # Psi can be flat long before |rho| = 1 (two dry series at their lower bound). There the
        # series has found the smallest rho that will do, which spares the repair.
        at = np.flatnonzero(np.isnan(rho) & clipped)
        rho[at] = np.sign(target[at])
        for e in np.flatnonzero(np.isnan(rho)):
            rho[e] = _search(self.single(i[e]), self.single(j[e]), target[e], tol)
        return rho, target

    def rough(self, i: Array, j: Array, rho: Array) -> tuple[Array, Array]:
        """Return the shortest series and its derivative, for searches that need a direction."""
        parts = [
            series.evaluate(self._short[i[at]] * self._short[j[at]], rho[at])
            for at in spans(len(rho), 2048)
        ]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def bound(self, i: Array, j: Array, sign: Array) -> Array:
        """Return psi(sign): the least or greatest correlation that the marginals allow."""
        banks, rows = self._marginals.places
        value = np.empty(len(i))
        for _, at in groups(2 * (banks[i] * len(self._banks) + banks[j]) + (sign > 0)):
            g, h = self._banks[banks[i[at[0]]]], self._banks[banks[j[at[0]]]]
            value[at] = at_bound(g, h, sign[at[0]], (rows[i[at]], rows[j[at]]))
        return value.clip(-1, 1)

    def single(self, slot: int) -> Segments:
        """Return one standardised marginal."""
        if slot not in self._singles:
            banks, rows = self._marginals.places
            self._singles[slot] = self._banks[banks[slot]].take([rows[slot]])
        return self._singles[slot]

    def _series(
        self, i: Array, j: Array, wanted: Array, terms: int, tol: float
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield wanted entries, their series, and the |rho| up to which these meet ``tol``."""
        entries = np.flatnonzero(wanted)
        if not entries.size:
            return
        slots, where = np.unique(np.concatenate([i[entries], j[entries]]), return_inverse=True)
        coefficients = self._coefficients(slots, terms)
        tail = np.sqrt(np.maximum(self._varies[slots] - np.vecdot(coefficients, coefficients), 0))
        first, second = where.reshape(2, -1)
        reach = (tol / np.maximum(tail[first] * tail[second], tol)) ** (1 / (terms + 1))
        for at in spans(len(entries), 2**16 // terms):
            yield entries[at], coefficients[first[at]] * coefficients[second[at]], reach[at]

    def _coefficients(self, slots: Array, terms: int) -> Array:
        if terms == _TERMS[0]:
            return self._short[slots]
        banks, rows = self._marginals.places
        coefficients = np.empty((len(slots), terms))
        for bank, at in groups(banks[slots]):
            segments = self._banks[bank].take(rows[slots[at]])
            coefficients[at] = series.hermite_coefficients(segments, terms)
        return coefficients


def _search(g: Segments, h: Segments, target: float, tol: float) -> float:
    """Invert one entry, in sqrt(1 - |rho|), where psi has a finite slope even with jumps."""

    def miss(distance: float) -> float:
        value = quadrature(g, h, np.copysign(1 - distance**2, target)) - target
        return 0.0 if abs(value) <= tol / 2 else value

    far = 0.15 if miss(0.15) * target <= 0 else 1.0
    return float(np.copysign(1 - brentq(miss, 0, far, xtol=1e-14) ** 2, target))
