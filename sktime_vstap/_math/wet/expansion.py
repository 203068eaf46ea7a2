"""Each component as a double Hermite series, at some times that stand for all.

An intermittent variable is ``x = sum c_mk He_m(z) He_k(e)``. Two such have the covariance
``sum c_mk d_mk rho_z^m rho_e^k``. An ordinary one, ``y = sum y_n He_n``, whose latent series
correlates with z at rho_z and with e at rho_e, counts as ``d_mk = y_(m+k) sqrt(binomial(m+k, k))``.
"""

import numpy as np
from scipy.special import binom, ndtr, ndtri

from ..arrays import Array, divide
from ..cycles.warp import Warp
from ..marginals.quantile_maps import QuantileMaps
from ..marginals.stairs import STAIRS, TERMS, coefficients_of_stairs
from ..reversible.step import WetPairs
from .selection import Selection

#: The terms in e. Amounts are smooth, and need fewer than the jump in z does.
TERMS_IN_E = 24


def levels_at(maps: QuantileMaps, warp: Warp | None, cell: int, positions: Array) -> Array:
    """Return each component on each stair of z, (S, times, K, stairs).

    Without a ``warp`` a phase has a single time.
    """
    if warp is None:
        return maps.from_normal(STAIRS.mean, maps.slots[cell][:, None, :, None])
    levels = warp.for_cells(slice(cell, cell + 1)).values(STAIRS.mean, positions, maps, cell)
    return np.moveaxis(levels, 0, -1)[None]


def expand(levels: Array, pairs: WetPairs, gamma: Array) -> Array:
    """Turn the (times, K, stairs) levels of a phase into (K, times, m, k) coefficients.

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
