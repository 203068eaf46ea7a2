"""How well a model foretells a held-out block.

Both sides are pooled over the phases, so that models with any ``season`` or none compare.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from .arrays import Array, divide, rms, time_last
from .correlations import correlate, standardise
from .marginals.quantile_maps import QuantileMaps
from .model import Model
from .output.protocol import OutputMethod
from .phases import StepPhases
from .psi.entries import apply_psi
from .record import Record
from .windows import set_unit_variances

#: The same for every order, or candidates could not be compared.
_MAX_LAG = 20
#: Far below the sampling error of any held-out correlation.
_PSI_TOL = 1e-3
#: An error of the approximation can lower the held-out miss by up to its own size, when it happens
#: to point the way of the block's noise. Counted this many times, it always costs.
_APPROXIMATION_WEIGHT = 3


def score(parts: Iterable[tuple[Model, Record]], output: OutputMethod) -> float:
    """Return minus the sum of the held-out misses and the error of the approximation.

    ``parts`` has the model and the held-out block, for each group of cells in turn.
    """
    misses = []
    distances = []
    errors = []
    for model, block in parts:
        misses.append(_correlation_misses(model, output, block))
        distances.append(_marginal_distances(output.sample_maps(model.marginals), block))
        errors.append(_approximation_errors(model, output).ravel())
    if not sum(map(len, misses)):
        raise ValueError("X has too few rows to score. Pass a block of at least 2.")
    held_out = rms(np.concatenate(misses)) + np.concatenate(distances).mean()
    return -float(held_out + _APPROXIMATION_WEIGHT * rms(np.concatenate(errors)))


def _approximation_errors(model: Model, output: OutputMethod) -> Array:
    """Return what the piecewise fit costs at lags up to the order. This has no sampling noise."""
    solved_on = output.solving_maps(model.marginals)
    sampled = output.sample_maps(model.marginals)
    if solved_on is sampled or output.matches_target:
        return np.zeros_like(model.target)
    gaussian = model.latent.correlations_to(model.order)
    obtained, expected = (
        apply_psi(gaussian, maps, model.marginals.phase_order, _PSI_TOL / _APPROXIMATION_WEIGHT)
        for maps in (sampled, solved_on)
    )
    return obtained - expected


def _correlation_misses(model: Model, output: OutputMethod, block: Record) -> Array:
    """Return the model's correlations less the block's, for the entries that the block has."""
    max_lag = min(_MAX_LAG, block.length // 2)
    series = standardise(time_last(block.values))
    observed, pairs = correlate(series, max_lag, StepPhases.single(block.length))
    by_phase = model.implied_correlations(output, max_lag, _PSI_TOL)
    expected = _pooled(by_phase, output.sample_maps(model.marginals), block.phases)
    return (expected - observed[:, 0])[pairs[:, 0] >= 2]


def _pooled(correlations: Array, maps: QuantileMaps, phases: StepPhases) -> Array:
    """Return the (C, lags, K, K) sample correlations to expect of steps in these ``phases``."""
    of_step = phases.of_step
    n = len(of_step)
    share = np.bincount(of_step, minlength=phases.count) / n

    # Measure each phase's mean and deviation from the overall mean, in overall deviations.
    mean, std = maps.moments()
    mean = mean - mean[:, :1]  # A constant then has exactly no mean.
    mean -= (share @ mean)[:, None]
    scale = np.hypot.reduce(np.hypot(mean, std) * np.sqrt(share)[:, None], axis=1, keepdims=True)
    mean = divide(mean, scale)
    std = divide(std, scale)

    # R_ij(tau) = sum_su w_su (std_si R_sij(tau) std_uj + mean_si mean_uj),
    # where w_su is the share of steps in phase s that come tau steps after one in phase u.
    pooled = np.empty_like(correlations[:, 0])
    for lag in range(pooled.shape[1]):
        both = of_step[lag:] * phases.count + of_step[: n - lag]
        weights = np.bincount(both, minlength=phases.count**2).reshape(phases.count, -1) / n
        within = np.einsum("csi,csij,csj->cij", std, correlations[:, :, lag], weights @ std)
        pooled[:, lag] = within + mean.mT @ weights @ mean
    return set_unit_variances(pooled)


def _marginal_distances(maps: QuantileMaps, block: Record) -> Array:
    """Return each variable's Wasserstein distance, relative to the spread of both sides."""
    # The model's side has as many evenly spaced quantiles of each phase as the block has values.
    seen = ~np.isnan(block.values)
    z = np.zeros(block.values.shape)
    for steps in block.phases.steps:
        ranks = seen[:, steps].cumsum(axis=1)
        z[:, steps] = ndtri(np.abs(ranks - 0.5) / np.maximum(ranks[:, -1:], 1))
    quantiles = maps.from_normal(z, maps.slots[:, block.phases.of_step])

    has_values = seen.any(axis=1)
    observed = np.sort(block.values.mT)[has_values]
    expected = np.sort(np.where(seen, quantiles, np.nan).mT)[has_values]
    observed, expected = np.split(standardise(np.hstack([observed, expected])), 2, axis=1)
    return np.nanmean(np.abs(observed - expected), axis=1)
