"""How well a model foretells a held-out block.

Both sides are pooled over the seasons, so that models with any ``season`` or none compare.
"""

import numpy as np
from scipy.special import ndtri

from .arrays import Array, divide, groups, time_last
from .correlations import correlate, standardise
from .marginals.collection import Marginals
from .model import Model
from .record import Record
from .windows import Cycle, set_unit_variances

#: The same for every order, or candidates could not be compared.
_MAX_LAG = 20


def score(model: Model, method: str, block: Record) -> float:
    """Return minus the sum of the miss in correlations and the distance between marginals."""
    max_lag = min(_MAX_LAG, block.length // 2)
    seasons = np.zeros(block.length, int) if block.seasons is None else block.seasons
    squares, distances = [], []
    for cells in model.chunks():
        part, held_out = model.part(cells), block.part(cells)
        marginals = part.maps.of(method)
        observed, pairs = correlate(standardise(time_last(held_out.values)), max_lag, None, Cycle())
        implied = _pooled(part.implied(method, max_lag, 1e-3), marginals, seasons)
        squares.append(np.square(implied - observed[:, 0])[pairs[:, 0] >= 2])
        distances.append(_marginal_distances(marginals, held_out, seasons))
    if not sum(map(len, squares)):
        raise ValueError("X has too few rows to score. Pass a block of at least 2.")
    return -float(np.sqrt(np.concatenate(squares).mean()) + np.concatenate(distances).mean())


def _pooled(correlations: Array, marginals: Marginals, seasons: Array) -> Array:
    """Return the (C, lags, K, K) sample correlations to expect of steps in these ``seasons``."""
    mean, std = marginals.moments()
    count, n = marginals.shape[1], len(seasons)
    share = np.bincount(seasons, minlength=count) / n
    mean = mean - mean[:, :1]
    mean -= (share @ mean)[:, None]
    scale = np.hypot.reduce(np.hypot(mean, std) * np.sqrt(share)[:, None], axis=1, keepdims=True)
    mean, std = divide(mean, scale), divide(std, scale)
    pooled = np.empty_like(correlations[:, 0])
    for lag in range(pooled.shape[1]):
        pairs = np.bincount(seasons[lag:] * count + seasons[: n - lag], minlength=count**2)
        weights = pairs.reshape(count, count) / n
        within = np.einsum("csi,csij,csj->cij", std, correlations[:, :, lag], weights @ std)
        pooled[:, lag] = within + mean.mT @ weights @ mean
    return set_unit_variances(pooled)


def _marginal_distances(marginals: Marginals, block: Record, seasons: Array) -> Array:
    """Return each variable's Wasserstein distance, relative to the spread of both sides."""
    seen, z = ~np.isnan(block.values), np.zeros(block.values.shape)
    for _, steps in groups(seasons):
        ranks = seen[:, steps].cumsum(axis=1)
        z[:, steps] = ndtri(np.abs(ranks - 0.5) / np.maximum(ranks[:, -1:], 1))
    expected = np.where(seen, marginals.from_normal(z, marginals.grid[:, seasons]), np.nan)
    sides = [np.sort(values.mT)[seen.any(axis=1)] for values in (block.values, expected)]
    observed, expected = np.split(standardise(np.hstack(sides)), 2, axis=1)
    return np.nanmean(np.abs(observed - expected), axis=1)
