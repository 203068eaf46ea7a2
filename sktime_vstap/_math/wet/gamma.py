"""How much of an amount's latent series is that of its being wet."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, divide
from ..correlations import normal_scores
from ..lagged_sums import lagged_sums
from ..marginals.segments import density
from ..reversible.step import WetPairs
from ..targets import Departures
from .selection import FARTHEST_THRESHOLD, wet_moments

#: The share of the fitted gamma that is used. All of it leaves e too little room to give the
#: record's correlations, and none asks more than e can do. On hourly rain and on a network of daily
#: gauges, shares of 0.6 to 0.8 miss by a quarter of what the whole does.
_SHARE_TAKEN = 0.75
#: Neighbours that foretell less than this, in squared covariance times steps, leave gamma near 0.
_PRIOR_INFORMATION = 1.0


def estimate_gamma(
    departures: Departures, pairs: WetPairs, of_indicators: Array, of_latents: Array
) -> Array:
    """Fit gamma, (C, amounts), to how amounts rise when their neighbours in space or time are wet.

    The last two arguments are the (C, lags, amounts, amounts) correlations of the indicators, and
    of their z.
    """
    mean, std = departures.moments()
    wet = departures.record.values.mT[:, pairs.indicators]
    wet_share = mean[:, pairs.indicators]
    anomalies = divide(departures.series[:, pairs.amounts], std[:, pairs.amounts])
    scores = normal_scores(np.where(wet > 0, anomalies, np.nan))
    series = np.nan_to_num(np.concatenate([scores, wet - wet_share], axis=1))
    count = len(pairs.amounts)
    sums = lagged_sums(series, of_latents.shape[1] - 1) / departures.record.length
    observed = _both_ways(sums[..., :count, count:], sums[..., count:, :count])

    # The share of wet steps, where there is any doubt of it.
    doubt = wet_share * (1 - wet_share)
    threshold = -ndtri(divide(np.vecdot(doubt, wet_share), doubt.sum(axis=-1)))
    threshold = threshold.clip(-FARTHEST_THRESHOLD, FARTHEST_THRESHOLD)
    expected = _covariance_of_wet_z(
        threshold, _both_ways(of_indicators, of_indicators), _both_ways(of_latents, of_latents)
    )
    expected[:, [0, of_latents.shape[1]]] *= 1 - np.eye(count)

    # kappa is the correlation of u and z at wet steps, and observed = kappa expected.
    information = np.sum(expected**2, axis=(1, 3)) + _PRIOR_INFORMATION / departures.record.length
    kappa = (np.sum(observed * expected, axis=(1, 3)) / information).clip(0, 1)
    _, variance = wet_moments(threshold)
    return _SHARE_TAKEN * kappa / np.sqrt(kappa**2 + variance * (1 - kappa**2))


def _both_ways(forward: Array, backward: Array) -> Array:
    """List (C, lags, i, j) entries with j before i, and then with j after i."""
    return np.concatenate([forward, backward.mT], axis=1)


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
    mean, variance = wet_moments(a)
    return (z_where_both - mean * both_wet) / np.sqrt(variance)
