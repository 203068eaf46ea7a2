"""How well a model foretells a held-out block.

Both sides are pooled over the seasons, so that models with any ``season`` or none compare.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .checks import approximation_errors, fitted_entries
from .correlation.estimates import correlate
from .correlation.windows import set_unit_variances
from .data.record import Record, standardise
from .data.seasons import StepSeasons
from .marginals.maps import QuantileMaps
from .model import Model
from .numerics.arrays import Array, divide, rms
from .outputs.base import OutputMethod
from .simulate import Simulator, pooled_correlations, simulate_like

#: The same for every order, or candidates could not be compared.
SCORED_LAGS = 20
#: Far below the sampling error of any held-out correlation.
_PSI_TOL = 1e-3
#: An error of the approximation can lower the held-out error by up to its own size, when it happens
#: to point the way of the block's noise. Counted this many times, it always costs.
_APPROXIMATION_WEIGHT = 3


class _Expected(NamedTuple):
    """The (C, lags, K, K) correlations to expect of a block, and as many values as it has."""

    correlations: Array
    values: Array


def score(parts: Iterable[tuple[Model, Record, Simulator]], output: OutputMethod) -> float:
    """Return minus the sum of the held-out errors and the error of the approximation.

    ``parts`` has the model, the held-out block and a simulator, for each group of cells in turn.
    """
    errors = []
    distances = []
    approximations = []
    for whole, held_out_block, simulator in parts:
        model, block = whole.judged_part(held_out_block)
        max_lag = min(SCORED_LAGS, block.length // 2)
        # Ranks within seasons say nothing of those over all seasons.
        if model.is_plain and (model.measure.depends_on_values or block.seasons.count == 1):
            expected = _by_formula(model, output, block, max_lag)
        else:
            expected = _by_simulation(model, block, max_lag, simulator)
        errors.append(
            _correlation_errors(
                expected.correlations, model.measure.of_record(_in_one_season(block))
            )
        )
        distances.append(_marginal_distances(expected.values, block))
        approximations.append(_approximation_errors(model, output).ravel())
    if not sum(map(len, errors)):
        raise ValueError("X has too few rows to score. Pass a block of at least 2.")
    held_out = rms(np.concatenate(errors)) + np.concatenate(distances).mean()
    return -float(held_out + _APPROXIMATION_WEIGHT * rms(np.concatenate(approximations)))


def _approximation_errors(model: Model, output: OutputMethod) -> Array:
    """Return what the piecewise fit costs at lags up to the order. This has no sampling noise."""
    shape = (*model.marginals.shape[:2], model.process.order + 1, *[model.n_components] * 2)
    if not output.is_approximate(model.marginals):
        return np.zeros(shape)
    entries = fitted_entries(model.marginals, model.process)
    tol = _PSI_TOL / _APPROXIMATION_WEIGHT
    errors = approximation_errors(model.marginals, model.process, entries, output, tol)
    return entries.fill(errors) - set_unit_variances(np.zeros(shape))


def _in_one_season(record: Record) -> Record:
    return replace(record, seasons=StepSeasons.single(record.length))


def _by_formula(model: Model, output: OutputMethod, block: Record, max_lag: int) -> _Expected:
    maps = output.sample_maps(model.marginals)
    by_season = model.implied_correlations(output, max_lag, _PSI_TOL)
    # As many evenly spaced quantiles of each season as the block has values there.
    seen = ~np.isnan(block.values)
    z = np.zeros(block.values.shape)
    for steps in block.seasons.steps:
        ranks = seen[:, steps].cumsum(axis=1)
        z[:, steps] = ndtri(np.abs(ranks - 0.5) / np.maximum(ranks[:, -1:], 1))
    values = maps.from_normal(z, maps.slots[:, block.seasons.of_step])
    return _Expected(_pooled(by_season, maps, block.seasons), np.where(seen, values, np.nan))


def _by_simulation(model: Model, block: Record, max_lag: int, simulator: Simulator) -> _Expected:
    simulated = _in_one_season(simulate_like(model, block, simulator))
    correlations = pooled_correlations(model.measure.of_record(simulated), block.length, max_lag)
    taper = 1 - np.arange(max_lag + 1)[:, None, None] / block.length

    # The middle one of each so many sorted values, where that is the number of realizations.
    count = simulated.length // block.length
    gaps = np.tile(np.isnan(block.values), (1, count, 1))
    ordered = np.sort(np.where(gaps, np.nan, simulated.values), axis=1)
    return _Expected(taper * correlations[:, 0], ordered[:, count // 2 :: count])


def _correlation_errors(expected: Array, block: Record) -> Array:
    """Return the model's correlations less the block's, for the entries that the block has."""
    observed, pairs = correlate(block.anomalies(), expected.shape[1] - 1, block.seasons)
    return (expected - observed[:, 0])[pairs[:, 0] >= 2]


def _pooled(correlations: Array, maps: QuantileMaps, seasons: StepSeasons) -> Array:
    """Return the (C, lags, K, K) sample correlations to expect of steps in these ``seasons``."""
    of_step = seasons.of_step
    n = len(of_step)
    share = np.bincount(of_step, minlength=seasons.count) / n

    # Measure each season's mean and deviation from the overall mean, in overall deviations.
    mean, std = maps.moments()
    mean = mean - mean[:, :1]  # A constant then has exactly no mean.
    mean -= (share @ mean)[:, None]
    scale = np.hypot.reduce(np.hypot(mean, std) * np.sqrt(share)[:, None], axis=1, keepdims=True)
    mean = divide(mean, scale)
    std = divide(std, scale)

    # R_ij(tau) = sum_su w_su (std_si R_sij(tau) std_uj + mean_si mean_uj),
    # where w_su is the share of steps in season s that come tau steps after one in season u.
    pooled = np.empty_like(correlations[:, 0])
    for lag in range(pooled.shape[1]):
        both = of_step[lag:] * seasons.count + of_step[: n - lag]
        weights = np.bincount(both, minlength=seasons.count**2).reshape(seasons.count, -1) / n
        within = np.einsum("csi,csij,csj->cij", std, correlations[:, :, lag], weights @ std)
        pooled[:, lag] = within + mean.mT @ weights @ mean
    return set_unit_variances(pooled)


def _marginal_distances(values: Array, block: Record) -> Array:
    """Return each variable's Wasserstein distance, relative to the spread of both sides."""
    has_values = ~np.isnan(block.values).all(axis=1)
    observed = np.sort(block.values.mT)[has_values]
    expected = np.sort(values.mT)[has_values]
    observed, expected = np.split(standardise(np.hstack([observed, expected])), 2, axis=1)
    return np.nanmean(np.abs(observed - expected), axis=1)
