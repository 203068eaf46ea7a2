"""Psi for the correlations that involve the amount of an intermittent variable.

Such a variable is ``x = wet * amount``. Its indicator ``wet`` has the latent series z, and its
amount has ``u = gamma z + sqrt(1 - gamma^2) e``, where e is independent of every z. The target for
an entry of the amount is the correlation of the whole variable x, dry steps included.

An *ordinary* variable is one that is neither an amount nor an indicator. K counts all three kinds.
``rho_z`` is a correlation that involves the z of an intermittent variable, and ``rho_e`` its e.
"""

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
from ..measured import Measured
from ..seasonality import seasonality_of
from .selection import FARTHEST_THRESHOLD, Selection
from .split import WetPairs

#: The number of time steps, spread over the cycles, over which psi is averaged.
_TIMES = 24
#: The largest |rho_e|, and the tolerance in psi to which rho_e is solved.
_MOST_RHO = 0.999
_TOL = 1e-5


class WetPsi(EntryPsi):
    """Psi for all entries: ``inner`` handles those without an amount, and this class the others.

    The Gaussian correlation of an entry with an amount is ``offset + scale * rho_e``, where the
    offset comes from z. The correlations of z are solved first and then held fixed, which makes psi
    a power series in rho_e. Between an amount and an ordinary variable, rho_e is the partial
    correlation of that variable with e given z, so that every value from -1 to 1 is attainable.
    """

    def __init__(self, inner: EntryPsi, pairs: WetPairs, measured: Measured) -> None:
        self._inner = inner
        target = measured.target.correlations[:, :, : measured.solved_lag + 1]
        n_cells, *_, width = target.shape
        self._is_amount = np.isin(np.arange(width), pairs.amounts)

        # Solve for the correlations of z first. In rho_z, the row and the column of an amount are
        # copies of those of its indicator.
        entries = FreeEntries.of(target.shape, measured.departures.record.seasons.order)
        wanted = target[entries.free]
        rho = self._inverse_of_others(entries, wanted, lambda: wanted).rho
        source = np.arange(width)
        source[pairs.amounts] = pairs.indicators
        rho_z = entries.fill(rho)[..., source[:, None], source]

        up_to_order = np.s_[:, : measured.order + 1]
        gamma = estimate_gamma(
            measured.departures,
            pairs,
            target.mean(axis=1)[up_to_order],
            rho_z.mean(axis=1)[up_to_order],
        )

        from_z, from_e = np.ones((2, n_cells, 1, 1, width))
        from_z[:, 0, 0, pairs.amounts] = gamma
        from_e[:, 0, 0, pairs.amounts] = np.sqrt(1 - gamma**2)
        self._offset = from_z[..., :, None] * from_z[..., None, :] * rho_z
        is_ordinary = ~np.isin(np.arange(width), pairs)
        mixed = np.outer(self._is_amount, is_ordinary) | np.outer(is_ordinary, self._is_amount)
        residual_std = np.where(mixed, np.sqrt(1 - rho_z.clip(-_MOST_RHO, _MOST_RHO) ** 2), 1.0)
        self._scale = from_e[..., :, None] * from_e[..., None, :] * residual_std
        products = _wet_products(measured, pairs, gamma, rho_z)
        products *= residual_std[..., None] ** np.arange(products.shape[-1])
        self._of_e = HermiteTable(products, -_MOST_RHO, _MOST_RHO, _TOL)

    def inverse(self, entries: Entries, target: Array, guess: Callable[[], Array]) -> Inverse:
        """Solve ``psi(rho) = target`` for each entry, or reach the nearest attainable target."""
        rho, feasible = self._inverse_of_others(entries, target, guess)
        has_amount = self._has_amount(entries)
        of_amounts = entries.take(has_amount)
        rho_e, feasible[has_amount] = self._of_e.inverse(of_amounts, target[has_amount], guess)
        rho[has_amount] = self._offset[of_amounts.index] + self._scale[of_amounts.index] * rho_e
        return Inverse(rho, feasible)

    def __call__(self, entries: Entries, rho: Array) -> Array:
        """Return psi(rho)."""
        value, _ = self.rough(entries, rho)
        others = ~self._has_amount(entries)
        value[others] = self._inner(entries.take(others), rho[others])
        return value

    def rough(self, entries: Entries, rho: Array) -> tuple[Array, Array]:
        """Return psi and its derivative at the entries' (E,) Gaussian correlations ``rho``."""
        value, slope = np.empty((2, len(rho)))
        has_amount = self._has_amount(entries)
        value[~has_amount], slope[~has_amount] = self._inner.rough(
            entries.take(~has_amount), rho[~has_amount]
        )
        of_amounts = entries.take(has_amount)
        scale = self._scale[of_amounts.index]
        rho_e = (rho[has_amount] - self._offset[of_amounts.index]) / scale
        # A repair may ask for |rho_e| > 1, which e cannot give. There psi is extrapolated linearly.
        clipped = rho_e.clip(-1, 1)
        reached, slope_in_e = self._of_e.rough(of_amounts, clipped)
        value[has_amount] = reached + slope_in_e * (rho_e - clipped)
        slope[has_amount] = slope_in_e / scale
        return value, slope

    def _inverse_of_others(
        self, entries: Entries, target: Array, guess: Callable[[], Array]
    ) -> Inverse:
        """Invert ``inner`` for the entries without an amount. Those with one get a rho of 0."""
        others = ~self._has_amount(entries)
        solved = self._inner.inverse(entries.take(others), target[others], lambda: guess()[others])
        whole = Inverse(np.zeros(len(target)), target.copy())
        whole.rho[others] = solved.rho
        whole.feasible[others] = solved.feasible
        return whole

    def _has_amount(self, entries: Entries) -> Array:
        return self._is_amount[entries.i] | self._is_amount[entries.j]


def _wet_products(measured: Measured, pairs: WetPairs, gamma: Array, rho_z: Array) -> Array:
    """Return the coefficients of psi as a power series in rho_e, for a :class:`HermiteTable`.

    ``gamma`` is (C, amounts) and ``rho_z`` is (C, S, lags, K, K). The result has the shape of
    ``rho_z`` and a last axis of ``TERMS_IN_E + 2``. Its last term, which stands for the remainder
    of the series, is zero.
    """
    record = measured.departures.record
    n_cells, n_seasons, n_lags, width, _ = rho_z.shape
    positions = record.positions()[scattered(record.length, _TIMES)]
    earlier = record.seasons.order.before(np.arange(n_lags))
    products = np.zeros((*rho_z.shape, TERMS_IN_E + 2))
    for cell in range(n_cells):
        by_season = seasonality_of(measured.stages).levels(measured.maps, cell, positions)
        coefs = [expand(levels, pairs, gamma[cell]) for levels in by_season]
        for season, before in np.ndindex(n_seasons, n_seasons):
            lags = np.flatnonzero(earlier[season] == before)
            if lags.size:
                products[cell, season, lags, ..., :-1] = _products(
                    coefs[season], coefs[before], rho_z[cell, season, lags]
                )
    # Between an amount and an indicator, rho_e must be 0. Their target is 0, so set psi = rho_e.
    products[..., pairs.amount_with_indicator(width), :] = np.eye(TERMS_IN_E + 2)[1]
    return products


def _products(now: Array, then: Array, rho_z: Array) -> Array:
    """Return the (lags, K, K, k) coefficients of ``rho_e^k`` in the correlation of each pair.

    ``now`` and ``then`` are the (K, times, m, k) results of :func:`expand` for the seasons of the
    later and the earlier step. ``rho_z`` is (lags, K, K). For variables i and j, the result is the
    sum of ``now[i] * then[j] * rho_z^m`` over the times and over m.
    """
    products = np.empty((*rho_z.shape, TERMS_IN_E + 1))
    for i, variable_coefs in enumerate(now):
        by_term = np.einsum("tmk,jtmk->jmk", variable_coefs, then)
        powers = rho_z[:, i].T[..., None] ** np.arange(TERMS + 1)
        products[:, i] = (powers @ by_term).swapaxes(0, 1)
    return products


# Expand each component in a double Hermite series, at a few representative times.
#
# With He the normalised Hermite polynomials, an intermittent variable is x = sum c_mk He_m(z)
# He_k(e). Two of them, with coefficients c and d, have the covariance sum c_mk d_mk rho_z^m
# rho_e^k. The same formula holds for an ordinary variable y = sum y_n He_n, whose latent series has
# the correlations rho_z with z and rho_e with e, if d_mk = y_(m+k) sqrt(binomial(m+k, k)).

#: The highest degree in e. Amounts are smooth, so they need fewer terms than the jump in z does.
TERMS_IN_E = 24


def expand(levels: Array, pairs: WetPairs, gamma: Array) -> Array:
    """Return the double Hermite coefficients of the components in one season, (K, times, m, k).

    ``levels`` is (times, K, stairs): the value of each component on each of ``STAIRS``, the fine
    intervals of a standard normal. ``gamma`` is (amounts,). An amount gets the coefficients of its
    whole variable, ``wet * amount``.

    The constant term is set to zero. The others are scaled so that each component's variances add
    up to 1 over the times.
    """
    with_mean = np.column_stack([STAIRS.mass, coefficients_of_stairs()])
    m, k = np.indices((TERMS + 1, TERMS_IN_E + 1))
    ordinary = np.sqrt(binom(m + k, k)) * (m + k <= TERMS)
    levels = divide(levels, np.abs(levels).max(axis=(0, 2), keepdims=True))

    coefs = (levels @ with_mean)[..., np.minimum(m + k, TERMS)] * ordinary
    variances = (levels - coefs[..., 0, :1]) ** 2 @ STAIRS.mass
    for amount, indicator, amount_gamma in zip(pairs.amounts, pairs.indicators, gamma):
        for time in range(len(levels)):
            wet_share = (
                levels[time, indicator] > np.ptp(levels[time, indicator]) / 2
            ) @ STAIRS.mass
            x, wet = _on_both_stairs(levels[time, amount], wet_share, amount_gamma)
            amount_coefs = with_mean[wet].T @ x @ with_mean[:, : TERMS_IN_E + 1]
            coefs[time, amount] = amount_coefs
            variances[time, amount] = (
                STAIRS.mass[wet] @ (x * x) @ STAIRS.mass - amount_coefs[0, 0] ** 2
            )
    coefs[..., 0, 0] = 0
    stds = np.sqrt(variances.clip(0).sum(axis=0))
    return divide(coefs, stds[:, None, None]).swapaxes(0, 1)


def _on_both_stairs(amounts: Array, wet_share: float, gamma: float) -> tuple[Array, Array]:
    """Tabulate an intermittent variable on the grid of ``STAIRS`` in z and in e.

    ``amounts`` is (stairs,): the amount at each normal score among wet steps. ``wet_share`` is the
    probability of a wet step. Returns the (wet stairs, stairs) values, with a row for each wet
    stair of z and a column for each stair of e, and the (stairs,) mask of the wet stairs.
    """
    threshold = -ndtri(np.clip(wet_share, 0, 1))
    wet = ndtr(-STAIRS.mean) < wet_share
    u = gamma * STAIRS.mean[wet, None] + np.sqrt(1 - gamma**2) * STAIRS.mean
    scores = Selection.of(np.array(gamma), np.array(threshold)).to_scores(u)
    return np.interp(scores, STAIRS.mean, amounts), wet


# Estimate gamma, the correlation between the latent series of an amount and of its indicator.

#: The fraction of the gamma fitted from wet neighbours that is used. With a fraction of 1, e has
#: too little variance left to reproduce the record's correlations. With 0, they ask more of e than
#: it can give. On hourly rain and on a network of daily gauges, fractions of 0.6 to 0.8 leave a
#: quarter of the error that 1 does.
_SHARE_TAKEN = 0.75
#: The largest fraction that is used of the gamma fitted from ordinary variables. It leaves the term
#: in e a standard deviation of at least 0.2.
_MOST_TAKEN = 0.98
#: The weight of a prior that shrinks gamma to 0. It dominates if the sum of the predictors' squared
#: expected covariances, times the number of steps, is less than this.
_PRIOR_INFORMATION = 1.0


def estimate_gamma(departures: Departures, pairs: WetPairs, target: Array, rho_z: Array) -> Array:
    """Return gamma, (C, amounts), fitted to how amounts rise with the predictors of a wet step.

    There are two kinds of predictors: wet neighbours in space or time, and ordinary variables such
    as humidity. For each kind, the observed covariances of the predictors with the normal scores of
    the amounts are regressed on the covariances that z itself would have with them. Each of the two
    estimates is scaled down, and the larger is returned.

    ``target`` and ``rho_z`` are (C, lags, K, K): the correlations of the components, and of their
    z.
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

    # Average the probability p of a wet step over time, with the weights p (1 - p). Times that are
    # always wet or always dry then do not count.
    wet_variance = wet_share * (1 - wet_share)
    threshold = -ndtri(divide(np.vecdot(wet_variance, wet_share), wet_variance.sum(axis=-1)))
    threshold = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
    _, variance = moments_above(threshold)
    target, rho_z = (
        _both_ways(correlations)[:, :, pairs.indicators] for correlations in (target, rho_z)
    )
    with_wet = _covariance_of_wet_z(
        threshold, target[..., pairs.indicators], rho_z[..., pairs.indicators]
    )
    with_wet[:, [0, sums.shape[1]]] *= 1 - np.eye(count)
    # For the normal score h of an ordinary variable, and y = z standardised over the wet steps,
    # E[wet y h] = P(wet) rho sd(z | wet).
    with_others = (ndtr(-threshold) * np.sqrt(variance))[:, None, :, None] * rho_z[..., ordinary]

    def fitted(observed: Array, expected: Array) -> Array:
        """Return (C, amounts) gamma from (C, 2 lags, amounts, predictors) covariances."""
        # kappa is the correlation of u and z at wet steps, and observed = kappa expected.
        prior = _PRIOR_INFORMATION / departures.record.length
        information = np.sum(expected**2, axis=(1, 3)) + prior
        kappa = (np.sum(observed * expected, axis=(1, 3)) / information).clip(0, 1)
        return kappa / np.sqrt(kappa**2 + variance * (1 - kappa**2))

    # An ordinary variable can also correlate with the amounts through e, but only by the part of
    # its variance that z leaves. So its estimate is weighted by the share of the variance of z that
    # the best such variable explains.
    explained = np.max(rho_z[..., ordinary] ** 2, axis=(1, 3), initial=0).clip(max=_MOST_TAKEN)
    return np.maximum(
        _SHARE_TAKEN * fitted(observed[..., :count], with_wet),
        explained * fitted(observed[..., count:], with_others),
    )


def _both_ways(correlations: Array) -> Array:
    """Append the negative lags to (C, lags, K, K) correlations, giving (C, 2 lags, K, K).

    In the first half, variable j is earlier than variable i. In the second half, it is later.
    """
    return np.concatenate([correlations, correlations.mT], axis=1)


def _covariance_of_wet_z(threshold: Array, of_indicators: Array, rho: Array) -> Array:
    """Return ``E[wet_i wet_j y_i]``, where y_i is z_i standardised over its wet steps.

    ``threshold`` is (C, amounts). ``of_indicators`` and ``rho`` are the correlations of the
    indicators and of their z. They and the result are (C, 2 lags, amounts, amounts).
    """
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
