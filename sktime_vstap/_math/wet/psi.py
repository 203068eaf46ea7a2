"""Psi for the entries of amounts, whose target is the correlation of the whole variable."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, spans
from ..cycles.warp import Warp
from ..marginals.quantile_maps import QuantileMaps
from ..marginals.stairs import TERMS
from ..psi import series
from ..psi.entries import Entries
from ..psi.protocol import EntryPsi
from ..psi.transform import Inverse
from ..reversible.step import WetPairs
from ..targets import Departures
from ..times import scattered
from .expansion import TERMS_IN_E, expand, levels_at
from .gamma import estimate_gamma

#: The times of the cycles that stand for all.
_TIMES = 24
#: The highest correlation of e, and the accuracy to which it is solved.
_MOST_RHO = 0.999
_TOL = 1e-5
#: The entries to solve at once.
_ENTRIES_AT_ONCE = 2**13


class WetPsi:
    """Adds the entries of amounts to an ``inner`` psi, given the (C, S, lags, K, K) target.

    Their Gaussian correlation is ``offset + scale rho_e``, of which the first part comes from z.
    """

    def __init__(
        self,
        inner: EntryPsi,
        target: Array,
        departures: Departures,
        pairs: WetPairs,
        maps: QuantileMaps,
        warp: Warp | None,
        order: int,
    ) -> None:
        self._inner = inner
        n_cells, self._n_phases, n_lags, self._width, _ = target.shape
        record = departures.record
        self._is_amount = np.isin(np.arange(self._width), pairs.amounts)
        is_indicator = np.isin(np.arange(self._width), pairs.indicators)

        # Solve for the z first. In rho_z, an amount stands for its indicator.
        entries = Entries.of(target.shape, record.phases.order)
        wanted = target[entries.free]
        rho = self._inverse_of_others(entries, wanted, lambda: wanted).rho
        stand_in = np.arange(self._width)
        stand_in[pairs.amounts] = pairs.indicators
        rho_z = entries.fill(rho)[..., stand_in[:, None], stand_in]

        near = (slice(None), slice(order + 1), *np.ix_(pairs.indicators, pairs.indicators))
        gamma = estimate_gamma(
            departures, pairs, target.mean(axis=1)[near], rho_z.mean(axis=1)[near]
        )
        from_z, from_e = np.ones((2, n_cells, 1, 1, self._width))
        from_z[:, 0, 0, pairs.amounts] = gamma
        from_e[:, 0, 0, pairs.amounts] = np.sqrt(1 - gamma**2)
        self._offset = from_z[..., :, None] * from_z[..., None, :] * rho_z
        self._scale = np.broadcast_to(from_e[..., :, None] * from_e[..., None, :], target.shape)

        positions = record.times.positions(slice(0, record.length))[
            scattered(record.length, _TIMES)
        ]
        earlier = record.phases.order.before(np.arange(n_lags))
        self._products = np.empty((*target.shape, TERMS_IN_E + 1))
        for cell in range(n_cells):
            by_phase = levels_at(maps, warp, cell, positions)
            coefs = [expand(levels, pairs, gamma[cell]) for levels in by_phase]
            for phase, before in np.ndindex(self._n_phases, self._n_phases):
                lags = np.flatnonzero(earlier[phase] == before)
                if lags.size:
                    self._products[cell, phase, lags] = _products(
                        coefs[phase], coefs[before], rho_z[cell, phase, lags]
                    )
        # Between an amount and an indicator, rho_e is to be 0, and psi is rho_e itself.
        apart = self._is_amount[:, None] & is_indicator
        self._products[..., apart | apart.T, :] = np.eye(TERMS_IN_E + 1)[1]

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``, or find the nearest that can be had."""
        rho, feasible = self._inverse_of_others(entries, target, guess)
        of_amounts = np.flatnonzero(self._has_amount(entries))
        for block in spans(len(of_amounts), _ENTRIES_AT_ONCE):
            own = of_amounts[block]
            at = self._index(entries.take(own))
            products = self._products[at]
            rest = target[own] - products[:, 0]
            rho_e = series.invert(products[:, 1:], rest, np.full(len(own), _MOST_RHO), _TOL)
            beyond = np.isnan(rho_e)
            rho_e[beyond] = np.copysign(_MOST_RHO, rest[beyond]) * (products[beyond, 1] > 0)
            reached, _ = series.evaluate(products[beyond, 1:], rho_e[beyond])
            feasible[own[beyond]] = products[beyond, 0] + reached
            rho[own] = self._offset[at] + self._scale[at] * rho_e
        return Inverse(rho, feasible)

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative, with the correlations of z held as they were solved."""
        value, slope = np.empty((2, len(rho)))
        own = self._has_amount(entries)
        value[~own], slope[~own] = self._inner.rough(entries.take(~own), rho[~own])
        at = self._index(entries.take(own))
        rho_e = (rho[own] - self._offset[at]) / self._scale[at]
        # A repair may ask for more than e alone can give. There psi goes straight on.
        within = rho_e.clip(-1, 1)
        products = self._products[at]
        reached, steepness = series.evaluate(products[:, 1:], within)
        value[own] = products[:, 0] + reached + steepness * (rho_e - within)
        slope[own] = steepness / self._scale[at]
        return value, slope

    def _inverse_of_others(
        self, entries: Entries, target: Array, guess: Callable[[], Array]
    ) -> Inverse:
        others = ~self._has_amount(entries)
        solved = self._inner.inverse(entries.take(others), target[others], lambda: guess()[others])
        whole = Inverse(np.zeros(len(target)), target.copy())
        whole.rho[others] = solved.rho
        whole.feasible[others] = solved.feasible
        return whole

    def _has_amount(self, entries: Entries) -> Array:
        return self._is_amount[entries.i % self._width] | self._is_amount[entries.j % self._width]

    def _index(self, entries: Entries) -> tuple[Array, ...]:
        cell_and_phase, i = np.divmod(entries.i, self._width)
        return *np.divmod(cell_and_phase, self._n_phases), entries.lag, i, entries.j % self._width


def _products(now: Array, then: Array, rho_z: Array) -> Array:
    """Sum (K, times, m, k) coefficients over times and m, giving (lags, K, K, k)."""
    products = np.empty((*rho_z.shape, TERMS_IN_E + 1))
    for i, own in enumerate(now):
        by_term = np.einsum("tmk,jtmk->jmk", own, then)
        powers = rho_z[:, i].T[..., None] ** np.arange(TERMS + 1)
        products[:, i] = (powers @ by_term).swapaxes(0, 1)
    return products
