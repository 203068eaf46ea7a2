"""A standard normal between two bounds, however far out."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..arrays import Array

#: Far out, or in a short interval, a variance loses its digits. It is taken to be at least this.
_LEAST_VARIANCE = 1e-6


def log_mass(low: Array, high: Array) -> Array:
    """Return ``log(Phi(high) - Phi(low))``."""
    _, outer, inner = _from_nearer_tail(low, high)
    return inner + np.log(np.maximum(-np.expm1(outer - inner), np.finfo(float).tiny))


def moments_between(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the mean and the variance, for finite bounds."""
    log_scale = log_mass(low, high) + np.log(2 * np.pi) / 2
    at_low = np.exp(-low * low / 2 - log_scale)
    at_high = np.exp(-high * high / 2 - log_scale)
    mean = np.clip(at_low - at_high, low, high)
    variance = 1 + (low - mean) * at_low - (high - mean) * at_high
    return mean, variance.clip(_LEAST_VARIANCE, 1)


def quantile_between(low: Array, high: Array, share: Array) -> Array:
    """Return ``Phi^-1((1 - share) Phi(low) + share Phi(high))``."""
    mirrored, outer, inner = _from_nearer_tail(low, high)
    share = np.where(mirrored, 1 - share, share)
    with np.errstate(divide="ignore"):
        z = ndtri_exp(inner + np.log(share + (1 - share) * np.exp(outer - inner)))
    return np.where(mirrored, -z, z).clip(low, high)


def _from_nearer_tail(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return the logs of Phi at both bounds. They keep their digits in the lower tail.

    So an interval in the upper one is mirrored, which the first result tells.
    """
    mirrored = low > -high
    outer = log_ndtr(np.where(mirrored, -high, low))
    return mirrored, outer, log_ndtr(np.where(mirrored, -low, high))
