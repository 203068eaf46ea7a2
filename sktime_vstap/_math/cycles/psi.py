"""Psi of marginals that change with time: Mehler's series, averaged over the cycles.

With ``c_ik(t)`` the Hermite coefficients of variable i at time t, in its own units, departures from
the mean cycle have the covariance ``sum_k mean_t[c_ik(t) c_jk(t - tau)] rho^k`` at lag tau.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import erfc

from ..arrays import Array, divide, spans
from ..marginals.quantile_maps import QuantileMaps
from ..marginals.segments import Moments, truncated_moments
from ..marginals.stairs import STAIRS, TERMS, coefficients_of_stairs
from ..psi import series
from ..psi.entries import Entries
from ..psi.transform import Inverse
from ..times import CycleScale, distinct_rows, scattered
from .warp import Warp

#: The mean and the deviation are wanted at every step, and get coarser stairs than the series.
_COARSE = truncated_moments(np.linspace(-4.5, 4.5, 73))
#: The steps that the series is averaged over at each lag.
_AVERAGED = 512
#: Coefficients are found for so many parts of the shortest cycle, and of each longer one.
_PARTS_OF_SHORTEST = 96
_PARTS_OF_LONGER = 28
#: The values to evaluate, and the entries to solve, at once.
_VALUES_AT_ONCE = 2**19
_ENTRIES_AT_ONCE = 2**12
#: The range of rho that is searched. The rest of the series is known for positive rho only.
_LEAST_RHO = -0.98
_MOST_RHO = 1 - 1e-9


def moments_along(warp: Warp, maps: QuantileMaps, positions: Array) -> Moments:
    """Return the mean and the deviation of each variable at each step, (C, K, n)."""
    distinct, which = distinct_rows(positions)
    mean, std = np.empty((2, maps.shape[0], len(distinct), maps.shape[2]))
    for cell in range(len(mean)):
        for times, levels in _levels(warp, maps, cell, distinct, _COARSE.mean):
            mean[cell, times], std[cell, times] = _moments(levels, _COARSE.mass)
    return Moments(mean[:, which].mT, std[:, which].mT)


class CyclicPsi:
    """Psi of each entry of (C, 1, max_lag+1, K, K) correlations of departures from the cycles."""

    def __init__(
        self,
        warp: Warp,
        maps: QuantileMaps,
        positions: Array,
        cycles: Sequence[CycleScale],
        max_lag: int,
        tol: float,
    ) -> None:
        self._tol = tol
        n_cells, _, self._width = maps.shape
        n_parts = [_PARTS_OF_SHORTEST] + [_PARTS_OF_LONGER] * (len(cycles) - 1)
        parts = np.ravel_multi_index((positions * n_parts).astype(int).T, n_parts, mode="wrap")
        _, first, part = np.unique(parts, return_index=True, return_inverse=True)

        self._products = np.empty((n_cells, max_lag + 1, self._width, self._width, TERMS + 1))
        for cell in range(n_cells):
            coefs = _coefficients(warp, maps, cell, positions[first])
            for lag in range(max_lag + 1):
                earlier = scattered(len(part) - lag, _AVERAGED)
                now = coefs[:, part[earlier + lag]]
                self._products[cell, lag] = _mean_products(now, coefs[:, part[earlier]])

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``, or find the nearest that can be had."""
        rho = np.empty(len(target))
        feasible = target.copy()
        for block in spans(len(target), _ENTRIES_AT_ONCE):
            products = self._of(entries, block)
            end = np.where(target[block] < 0, _LEAST_RHO, _MOST_RHO)
            found = series.invert(products, target[block], np.abs(end), self._tol, _evaluate)
            beyond = np.isnan(found)
            # A variable that only follows its cycle has no correlation to aim at.
            rho[block] = np.where(beyond, end * (products[:, 0] > 0), found)
            feasible[block][beyond], _ = _evaluate(products[beyond], rho[block][beyond])
        return Inverse(rho, feasible)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative."""
        value, slope = np.empty((2, len(rho)))
        for block in spans(len(rho), _ENTRIES_AT_ONCE):
            value[block], slope[block] = _evaluate(self._of(entries, block), rho[block])
        return value, slope

    def _of(self, entries: Entries, block: slice) -> Array:
        cell, i = np.divmod(entries.i[block], self._width)
        return self._products[cell, entries.lag[block], i, entries.j[block] % self._width]


def _levels(
    warp: Warp, maps: QuantileMaps, cell: int, positions: Array, z: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield some of the times, and the value of each variable at each z: (z, times, K)."""
    own = warp.for_cells(slice(cell, cell + 1))
    for times in spans(len(positions), max(_VALUES_AT_ONCE // (len(z) * maps.shape[2]), 1)):
        yield times, own.values(z, positions[times], maps, cell)


def _moments(levels: Array, mass: Array) -> Moments:
    # Measured from one of its levels, a constant is exactly zero. The unit keeps squares finite.
    base = levels[len(levels) // 2]
    unit = levels[-1] - levels[0]
    scaled = divide(levels - base, unit)
    mean = np.tensordot(mass, scaled, 1)
    return Moments(base + unit * mean, unit * np.sqrt(np.tensordot(mass, (scaled - mean) ** 2, 1)))


def _coefficients(warp: Warp, maps: QuantileMaps, cell: int, positions: Array) -> Array:
    """Return ``c_1 .. c_H`` and the deviation that these leave, as (H+1, times, K)."""
    coefs = np.empty((TERMS + 1, len(positions), maps.shape[2]))
    stds = np.empty(coefs.shape[1:])
    for times, levels in _levels(warp, maps, cell, positions, STAIRS.mean):
        mean, stds[times] = _moments(levels, STAIRS.mass)
        standard = divide(levels - mean, stds[times])
        coefs[:-1, times] = np.tensordot(coefficients_of_stairs().T, standard, 1)
    coefs[-1] = np.sqrt(np.maximum(1 - np.square(coefs[:-1]).sum(axis=0), 0))
    return coefs * divide(stds, stds.max(axis=0))


def _mean_products(now: Array, then: Array) -> Array:
    """Average the products of (H+1, times, K) coefficients, for unit variances: (K, K, H+1)."""
    products = now.mT @ then
    # What the terms leave goes together in two variables as far as their last terms do.
    last = slice(TERMS // 2, TERMS)
    products[-1] *= divide(products[last].sum(axis=0), _norms(now[last], then[last])).clip(0)
    return np.moveaxis(divide(products, _norms(now, then)), 0, -1)


def _norms(now: Array, then: Array) -> Array:
    return np.sqrt(np.outer(*(np.einsum("htk,htk->k", each, each) for each in (now, then))))


def _evaluate(products: Array, rho: Array) -> tuple[Array, Array]:
    """Sum E series with (E, H+1) coefficients. Returns psi and its derivative.

    The late terms come from jumps, and fall as ``k^-1.5``. With ``a = -H log(rho)``, those past H
    add up to ``exp(-a) - sqrt(pi a) erfc(sqrt(a))`` of their sum at rho = 1.
    """
    value, slope = series.evaluate(products[:, :-1], rho)
    positive = rho.clip(0.5, _MOST_RHO)  # At 0.5 the rest is nothing already.
    root = np.sqrt(-TERMS * np.log(positive))
    falloff = np.sqrt(np.pi) * erfc(root)
    value += products[:, -1] * (np.exp(-root * root) - root * falloff)
    slope += products[:, -1] * TERMS * falloff / (2 * root * positive)
    return value, slope
