"""Score a model by how well it predicts the correlations and marginals of a held-out block.

The statistics of the model and of the block are both pooled over the seasons, so that models with
different ``season``, or with none, can be compared.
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

#: The largest lag that is scored. It is the same for every order, so that scores can be compared.
SCORED_LAGS = 20
#: The tolerance of psi, far below the sampling error of any held-out correlation.
_PSI_TOL = 1e-3
#: The weight of the error of the piecewise fit. That error can lower the held-out error by up to
#: its own size, if it happens to have the direction of the block's sampling error. With this weight
#: it always lowers the score.
_APPROXIMATION_WEIGHT = 3


class _Expected(NamedTuple):
    """What a model expects of a block of n steps.

    ``correlations`` is (C, lags, K, K). ``values``, (C, n, K), has evenly spaced quantiles of each
    marginal, as many as the block has observations, in any order. Its other entries are NaN.
    """

    correlations: Array
    values: Array


def score(parts: Iterable[tuple[Model, Record, Simulator]], output: OutputMethod) -> float:
    """Return the score of a model, which is at most 0. Higher is better.

        score = -(RMS(correlation errors) + mean(marginal distances)
                  + _APPROXIMATION_WEIGHT RMS(errors of the piecewise fit))

    ``parts`` has the model, the held-out block and a simulator, for each chunk of cells in turn.
    """
    errors = []
    distances = []
    approximations = []
    for whole_model, held_out_block, simulator in parts:
        model, block = whole_model.judged_part(held_out_block)
        max_lag = min(SCORED_LAGS, block.length // 2)
        # The formula cannot pool rank correlations: ranks within seasons do not give overall ranks.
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
    """Return the (C, S, p+1, K, K) errors that the piecewise fit causes in the correlations.

    They are computed from psi, and so have no sampling noise.
    """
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
    """Compute what a plain model expects of ``block``, from psi and the quantile functions."""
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
    """Estimate what any model expects of ``block``, from realizations on its time axis."""
    simulated = _in_one_season(simulate_like(model, block, simulator))
    correlations = pooled_correlations(model.measure.of_record(simulated), block.length, max_lag)
    # A sample correlation has n - lag products but the divisor n, so the expected one is tapered.
    taper = 1 - np.arange(max_lag + 1)[:, None, None] / block.length

    # Sort the values of all realizations together, and keep the middle one of every ``count``.
    count = simulated.length // block.length
    gaps = np.tile(np.isnan(block.values), (1, count, 1))
    ordered = np.sort(np.where(gaps, np.nan, simulated.values), axis=1)
    return _Expected(taper * correlations[:, 0], ordered[:, count // 2 :: count])


def _correlation_errors(expected: Array, block: Record) -> Array:
    """Return the (C, lags, K, K) ``expected`` correlations less the block's, as a flat array.

    ``block`` has one season. Entries for which it has fewer than two pairs are left out.
    """
    observed, pairs = correlate(block.anomalies(), expected.shape[1] - 1, block.seasons)
    return (expected - observed[:, 0])[pairs[:, 0] >= 2]


def _pooled(correlations: Array, maps: QuantileMaps, seasons: StepSeasons) -> Array:
    """Return the (C, lags, K, K) sample correlations to expect if the seasons are ignored.

    ``correlations``, (C, S, lags, K, K), are those within seasons, and ``maps`` gives the mean and
    standard deviation of each season. ``seasons`` has the season of each step of the series.
    """
    of_step = seasons.of_step
    n = len(of_step)
    share = np.bincount(of_step, minlength=seasons.count) / n

    # Standardise each season's mean and standard deviation by the overall ones.
    mean, std = maps.moments()
    mean = mean - mean[:, :1]  # This makes the mean of a constant exactly zero.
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
    """Return the 1-Wasserstein distances between (C, n, K) expected ``values`` and the block's.

    The result is flat, with an entry for each cell and variable that the block has values of. Each
    is in units of the standard deviation of the two samples together.
    """
    has_values = ~np.isnan(block.values).all(axis=1)
    observed = np.sort(block.values.mT)[has_values]
    expected = np.sort(values.mT)[has_values]
    observed, expected = np.split(standardise(np.hstack([observed, expected])), 2, axis=1)
    return np.nanmean(np.abs(observed - expected), axis=1)
