"""The valid correlations that are nearest to those wanted at many lags.

A window of hundreds of lags is too large for its eigenvalues, so validity is judged frequency by
frequency. This is the circulant embedding of Helgason, Pipiras and Abry, with the lags past the
last one left free.
"""

import numpy as np

from ..data.messages import Warnings, any_of
from ..numerics.arrays import Array, rms
from ..numerics.matrices import with_floor
from ..numerics.spectra import even_fast_length, from_spectrum, to_spectrum
from .goal import Goal, notable_error
from .nearest import OutputErrors, restore_collinearity
from .repair import Repair, has_steps_to_tell_collinearity
from .windows import with_unit_variances

#: The circle has so many times the last lag, so as many lags are free as are wanted.
_CIRCLE_OVER_MEMORY = 4
#: The weight of an error at lags up to the order, where one at a later lag has 1. Users look at the
#: first lags one by one, and at the later ones only through their sums.
_NEAR_WEIGHT = 100
#: That of the variances, which must be 1.
_VARIANCE_WEIGHT = 1e4
#: Where psi is flat, an entry still keeps this weight, so that it does not wander.
_LEAST_WEIGHT = 0.05
#: The penalty on the gap between the two stages, between the two weights.
_PENALTY = 3
#: Each round overshoots by this factor, which saves a third of them (Boyd et al. 2011, 3.4.3).
_OVER_RELAXATION = 1.6
#: The least eigenvalue of the spectrum: enough to condition on, and too little to see.
_FLOOR = 1e-6
#: The search ends once the two stages are this near, in RMS.
_SETTLED = 2e-5
#: Work is counted as frequencies times K^3. This much takes some tens of seconds.
_WORK_ALLOWED = 5e9
_FEWEST_ROUNDS = 10
_MOST_ROUNDS = 80
#: A smaller change is the rounding of the search, and no repair.
_UNCHANGED = 1e-4


def repair_spectrum(
    gaussian: Array, goal: Goal, width: int, warnings: Warnings
) -> tuple[Array, Repair]:
    """Continue (C, 1, L+1, K, K) correlations to half a circle, and make them valid on it."""
    n_lags = gaussian.shape[2]
    repaired = []
    reports = []
    sizes = []
    for cell, wanted in enumerate(gaussian):
        errors = OutputErrors(wanted, cell, goal)
        valid = _nearest_valid(wanted[0], _weights(errors, goal.order))[None]
        valid = with_unit_variances(valid, goal.season_order)
        if has_steps_to_tell_collinearity(goal.record, width):
            valid = restore_collinearity(valid, errors)
        repaired.append(valid)

        error = np.abs(errors.of(valid[:, :n_lags]))
        near = errors.entries.lag <= goal.order
        sizes.append(max(error[near].max(initial=0), rms(error)))
        distance = float(np.abs(valid[:, :n_lags] - wanted).max())
        reports.append(Repair("spectral", _FLOOR, distance, float(error.max())))

    worst = max(reports, key=lambda report: report.miss)
    if max(sizes) > notable_error(goal.record):
        _report(worst.miss, goal, warnings)
    if worst.distance < _UNCHANGED:
        worst = Repair()
    return np.stack(repaired), worst


def _weights(errors: OutputErrors, order: int) -> Array:
    """Return what a squared change in each of the (L+1, K, K) correlations costs."""
    _, slope = errors.with_slopes(errors.free_entries(errors.original))
    weights = errors.whole_array(np.maximum(slope * slope, _LEAST_WEIGHT))[0]
    weights[: order + 1] *= _NEAR_WEIGHT
    np.fill_diagonal(weights[0], _VARIANCE_WEIGHT)
    return weights


def _nearest_valid(wanted: Array, weights: Array) -> Array:
    """Minimise the weighted squared distance over valid sequences, by ADMM."""
    n_lags, width, _ = wanted.shape
    circle = even_fast_length(_CIRCLE_OVER_MEMORY * (n_lags - 1))
    n_free = circle // 2 + 1 - n_lags
    # The free lags start as a smooth fall from the last wanted one, which adds no ripple.
    fall = np.cos(np.linspace(0, np.pi / 2, n_free + 1)[1:]) ** 2
    current = np.concatenate([wanted, fall[:, None, None] * wanted[-1]])

    rounds = int(np.clip(_WORK_ALLOWED / (len(current) * width**3), _FEWEST_ROUNDS, _MOST_ROUNDS))
    valid = _with_valid_spectrum(current, circle)
    gaps = current - valid
    for _ in range(rounds):
        # Stage 1: the weighted mean of what is wanted and what is valid.
        current = valid - gaps
        current[:n_lags] += weights / (weights + _PENALTY) * (wanted - current[:n_lags])
        if rms(current - valid) < _SETTLED:
            break
        # Stage 2: the nearest valid sequence. The gaps between the stages add up.
        gaps += valid + _OVER_RELAXATION * (current - valid)
        valid = _with_valid_spectrum(gaps, circle)
        gaps -= valid
    return valid


def _with_valid_spectrum(correlations: Array, circle: int) -> Array:
    return from_spectrum(with_floor(to_spectrum(correlations, circle), _FLOOR))


def _report(error: float, goal: Goal, warnings: Warnings) -> None:
    specified = goal.record is None
    remedy = any_of(
        {
            "lower memory": True,
            "weaken the targets": specified,
            "use fewer variables": not specified,
        }
    )
    warnings.add(
        "repaired",
        error,
        "No Gaussian process has the correlations that these marginals need at all lags up to "
        f"memory, so they were repaired, which moves those of the output by up to {error:.4f}; see "
        f"implied_correlations_. {remedy}",
    )
