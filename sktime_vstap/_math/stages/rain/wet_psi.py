"""Psi for the entries of amounts, whose target is the correlation of the whole variable."""

from collections.abc import Callable

import numpy as np
from scipy.special import binom, ndtr, ndtri

from ...correlation.entries import Entries, EntryPsi, FreeEntries, HermiteTable
from ...correlation.goal import Departures
from ...correlation.hermite import STAIRS, TERMS, coefficients_of_stairs
from ...correlation.psi import Inverse
from ...data.record import normal_scores
from ...data.times import scattered
from ...numerics.arrays import Array, divide
from ...numerics.normal import density, moments_above
from ...numerics.spectra import lagged_sums
from ..base import Measured
from .selection import FARTHEST_THRESHOLD, Selection
from .split import WetPairs

#: The times of the cycles that stand for all.
_TIMES = 24
#: The highest correlation of e, and the accuracy to which it is solved.
_MOST_RHO = 0.999
_TOL = 1e-5


class WetPsi(EntryPsi):
    """Adds the entries of amounts to an ``inner`` psi.

    Their Gaussian correlation is ``offset + scale rho_e``, of which the first part comes from z.
    With the correlations of z held as they were solved, psi is a series in rho_e. For an ordinary
    variable, rho_e is its partial correlation with e given z, so that any from -1 to 1 can be had.
    """

    def __init__(self, inner: EntryPsi, pairs: WetPairs, measured: Measured) -> None:
        self._inner = inner
        target = measured.target.correlations
        n_cells, *_, width = target.shape
        self._is_amount = np.isin(np.arange(width), pairs.amounts)

        # Solve for the z first. In rho_z, an amount stands for its indicator.
        entries = FreeEntries.of(target.shape, measured.departures.record.seasons.order)
        wanted = target[entries.free]
        rho = self._inverse_of_others(entries, wanted, lambda: wanted).rho
        source = np.arange(width)
        source[pairs.amounts] = pairs.indicators
        rho_z = entries.fill(rho)[..., source[:, None], source]

        near = np.s_[:, : measured.order + 1]
        gamma = estimate_gamma(
            measured.departures, pairs, target.mean(axis=1)[near], rho_z.mean(axis=1)[near]
        )

        from_z, from_e = np.ones((2, n_cells, 1, 1, width))
        from_z[:, 0, 0, pairs.amounts] = gamma
        from_e[:, 0, 0, pairs.amounts] = np.sqrt(1 - gamma**2)
        self._offset = from_z[..., :, None] * from_z[..., None, :] * rho_z
        is_ordinary = ~np.isin(np.arange(width), pairs)
        mixed = np.outer(self._is_amount, is_ordinary) | np.outer(is_ordinary, self._is_amount)
        room = np.where(mixed, np.sqrt(1 - rho_z.clip(-_MOST_RHO, _MOST_RHO) ** 2), 1.0)
        self._scale = from_e[..., :, None] * from_e[..., None, :] * room
        products = _wet_products(measured, pairs, gamma, rho_z)
        products *= room[..., None] ** np.arange(products.shape[-1])
        self._of_e = HermiteTable(products, -_MOST_RHO, _MOST_RHO, _TOL)

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target``, or find the nearest that can be had."""
        rho, feasible = self._inverse_of_others(entries, target, guess)
        own = self._has_amount(entries)
        of_amounts = entries.take(own)
        rho_e, feasible[own] = self._of_e.inverse(of_amounts, target[own], guess)
        rho[own] = self._offset[of_amounts.index] + self._scale[of_amounts.index] * rho_e
        return Inverse(rho, feasible)

    def __call__(self, entries: Entries, rho: Array) -> Array:
        """Return psi(rho)."""
        value, _ = self.rough(entries, rho)
        others = ~self._has_amount(entries)
        value[others] = self._inner(entries.take(others), rho[others])
        return value

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative."""
        value, slope = np.empty((2, len(rho)))
        own = self._has_amount(entries)
        value[~own], slope[~own] = self._inner.rough(entries.take(~own), rho[~own])
        of_amounts = entries.take(own)
        scale = self._scale[of_amounts.index]
        rho_e = (rho[own] - self._offset[of_amounts.index]) / scale
        # A repair may ask for more than e alone can give. There psi goes straight on.
        within = rho_e.clip(-1, 1)
        reached, steepness = self._of_e.rough(of_amounts, within)
        value[own] = reached + steepness * (rho_e - within)
        slope[own] = steepness / scale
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
        return self._is_amount[entries.i] | self._is_amount[entries.j]


def _wet_products(measured: Measured, pairs: WetPairs, gamma: Array, rho_z: Array) -> Array:
    """Return the products of a :class:`HermiteTable` in rho_e. They leave no rest."""
    record = measured.departures.record
    n_cells, n_seasons, n_lags, width, _ = rho_z.shape
    positions = record.positions()[scattered(record.length, _TIMES)]
    earlier = record.seasons.order.before(np.arange(n_lags))
    products = np.zeros((*rho_z.shape, TERMS_IN_E + 2))
    for cell in range(n_cells):
        by_season = measured.stages.seasonality.levels(measured.maps, cell, positions)
        coefs = [expand(levels, pairs, gamma[cell]) for levels in by_season]
        for season, before in np.ndindex(n_seasons, n_seasons):
            lags = np.flatnonzero(earlier[season] == before)
            if lags.size:
                products[cell, season, lags, ..., :-1] = _products(
                    coefs[season], coefs[before], rho_z[cell, season, lags]
                )
    # Between an amount and an indicator, rho_e is to be 0, and psi is rho_e itself.
    products[..., pairs.amount_with_indicator(width), :] = np.eye(TERMS_IN_E + 2)[1]
    return products


def _products(now: Array, then: Array, rho_z: Array) -> Array:
    """Sum (K, times, m, k) coefficients over times and m, giving (lags, K, K, k)."""
    products = np.empty((*rho_z.shape, TERMS_IN_E + 1))
    for i, own in enumerate(now):
        by_term = np.einsum("tmk,jtmk->jmk", own, then)
        powers = rho_z[:, i].T[..., None] ** np.arange(TERMS + 1)
        products[:, i] = (powers @ by_term).swapaxes(0, 1)
    return products


# Each component as a double Hermite series, at some times that stand for all.
#
# An intermittent variable is x = sum c_mk He_m(z) He_k(e). Two such have the covariance
# sum c_mk d_mk rho_z^m rho_e^k. An ordinary one, y = sum y_n He_n, whose latent series
# correlates with z at rho_z and with e at rho_e, counts as d_mk = y_(m+k) sqrt(binomial(m+k, k)).

#: The terms in e. Amounts are smooth, and need fewer than the jump in z does.
TERMS_IN_E = 24


def expand(levels: Array, pairs: WetPairs, gamma: Array) -> Array:
    """Turn the (times, K, stairs) levels of a season into (K, times, m, k) coefficients.

    They leave out the mean, and are scaled so that the variance is 1 over all the times together.
    """
    with_mean = np.column_stack([STAIRS.mass, coefficients_of_stairs()])
    m, k = np.indices((TERMS + 1, TERMS_IN_E + 1))
    ordinary = np.sqrt(binom(m + k, k)) * (m + k <= TERMS)
    levels = divide(levels, np.abs(levels).max(axis=(0, 2), keepdims=True))

    coefs = (levels @ with_mean)[..., np.minimum(m + k, TERMS)] * ordinary
    variances = (levels - coefs[..., 0, :1]) ** 2 @ STAIRS.mass
    for amount, indicator, own_gamma in zip(pairs.amounts, pairs.indicators, gamma):
        for time in range(len(levels)):
            wet_share = (
                levels[time, indicator] > np.ptp(levels[time, indicator]) / 2
            ) @ STAIRS.mass
            x, wet = _on_both_stairs(levels[time, amount], wet_share, own_gamma)
            own = with_mean[wet].T @ x @ with_mean[:, : TERMS_IN_E + 1]
            coefs[time, amount] = own
            variances[time, amount] = STAIRS.mass[wet] @ (x * x) @ STAIRS.mass - own[0, 0] ** 2
    coefs[..., 0, 0] = 0
    stds = np.sqrt(variances.clip(0).sum(axis=0))
    return divide(coefs, stds[:, None, None]).swapaxes(0, 1)


def _on_both_stairs(amounts: Array, wet_share: float, gamma: float) -> tuple[Array, Array]:
    """Return x on the wet stairs of z and all those of e, and which stairs are wet."""
    threshold = -ndtri(np.clip(wet_share, 0, 1))
    wet = ndtr(-STAIRS.mean) < wet_share
    u = gamma * STAIRS.mean[wet, None] + np.sqrt(1 - gamma**2) * STAIRS.mean
    scores = Selection.of(np.array(gamma), np.array(threshold)).to_scores(u)
    return np.interp(scores, STAIRS.mean, amounts), wet


# How much of an amount's latent series is that of its being wet.

#: The share of the fitted gamma that is used. All of it leaves e too little room to give the
#: record's correlations, and none asks more than e can do. On hourly rain and on a network of daily
#: gauges, shares of 0.6 to 0.8 leave a quarter of the error that the whole does.
_SHARE_TAKEN = 0.75
#: The most that is used on the evidence of an ordinary variable. It leaves e a spread of 0.2.
_MOST_TAKEN = 0.98
#: Neighbours that foretell less than this, in squared covariance times steps, leave gamma near 0.
_PRIOR_INFORMATION = 1.0


def estimate_gamma(departures: Departures, pairs: WetPairs, target: Array, rho_z: Array) -> Array:
    """Fit gamma, (C, amounts), to how amounts rise with the signs of rain.

    These are wet neighbours in space or time, and ordinary variables such as humidity. The last two
    arguments are the (C, lags, K, K) correlations of the components, and of their z.
    """
    mean, std = departures.moments()
    wet = departures.record.values.mT[:, pairs.indicators]
    wet_share = mean[:, pairs.indicators]
    anomalies = divide(departures.series[:, pairs.amounts], std[:, pairs.amounts])
    scores = normal_scores(np.where(wet > 0, anomalies, np.nan))
    ordinary = np.setdiff1d(np.arange(target.shape[-1]), pairs)
    others = normal_scores(departures.series[:, ordinary])
    series = np.nan_to_num(np.concatenate([scores, wet - wet_share, others], axis=1))
    count = len(pairs.amounts)
    sums = lagged_sums(series, rho_z.shape[1] - 1) / departures.record.length
    observed = np.concatenate([sums[..., :count, count:], sums[..., count:, :count].mT], axis=1)

    # The share of wet steps, where there is any doubt of it.
    doubt = wet_share * (1 - wet_share)
    threshold = -ndtri(divide(np.vecdot(doubt, wet_share), doubt.sum(axis=-1)))
    threshold = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
    _, variance = moments_above(threshold)
    target, rho_z = (_both_ways(each)[:, :, pairs.indicators] for each in (target, rho_z))
    with_wet = _covariance_of_wet_z(
        threshold, target[..., pairs.indicators], rho_z[..., pairs.indicators]
    )
    with_wet[:, [0, sums.shape[1]]] *= 1 - np.eye(count)
    # With a normal score h, E[wet y h] = P(wet) rho sd(z | wet).
    with_others = (ndtr(-threshold) * np.sqrt(variance))[:, None, :, None] * rho_z[..., ordinary]

    def fitted(observed: Array, expected: Array) -> Array:
        # kappa is the correlation of u and z at wet steps, and observed = kappa expected.
        prior = _PRIOR_INFORMATION / departures.record.length
        information = np.sum(expected**2, axis=(1, 3)) + prior
        kappa = (np.sum(observed * expected, axis=(1, 3)) / information).clip(0, 1)
        return kappa / np.sqrt(kappa**2 + variance * (1 - kappa**2))

    # An ordinary variable may go with the amounts through e as well, but only as far as z leaves
    # it room. So its evidence counts by the share of z that it decides.
    decided = np.max(rho_z[..., ordinary] ** 2, axis=(1, 3), initial=0).clip(max=_MOST_TAKEN)
    return np.maximum(
        _SHARE_TAKEN * fitted(observed[..., :count], with_wet),
        decided * fitted(observed[..., count:], with_others),
    )


def _both_ways(correlations: Array) -> Array:
    """List (C, lags, i, j) entries with j before i, and then with j after i."""
    return np.concatenate([correlations, correlations.mT], axis=1)


def _covariance_of_wet_z(threshold: Array, of_indicators: Array, rho: Array) -> Array:
    """Return ``E[wet_i wet_j y_i]``, where y is z standardised over the wet steps."""
    a = threshold[:, None, :, None]
    b = threshold[:, None, None, :]
    both_wet = ndtr(-a) * ndtr(-b) + of_indicators * np.sqrt(
        ndtr(a) * ndtr(-a) * ndtr(b) * ndtr(-b)
    )
    residual_std = np.sqrt(np.maximum(1 - rho * rho, np.finfo(float).eps))
    z_where_both = density(a) * ndtr((rho * a - b) / residual_std)
    z_where_both += rho * density(b) * ndtr((rho * b - a) / residual_std)
    mean, variance = moments_above(a)
    return (z_where_both - mean * both_wet) / np.sqrt(variance)
