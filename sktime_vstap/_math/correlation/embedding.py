"""Repair correlations at many lags, for a model with ``memory``.

With hundreds of lags, the window matrix is too large for an eigendecomposition. So validity is
checked on the spectrum instead: its K x K matrix must be positive definite at every frequency. This
is the circulant embedding of Helgason, Pipiras and Abry. The lags are laid on a circle, and those
past the last target lag, L, are free to take any value.
"""

import numpy as np

from ..data.messages import Warnings, any_of
from ..numerics.arrays import Array, rms
from ..numerics.matrices import with_floor
from ..numerics.spectra import even_fast_length, from_spectrum, to_spectrum
from .goal import Goal, notable_error
from .nearest import OutputErrors, restore_collinearity
from .repair import Repair, can_detect_collinearity
from .windows import with_unit_variances

#: The length of the circle, as a multiple of L. Half the circle then has L free lags beside the L
#: target lags.
_CIRCLE_OVER_MEMORY = 4
#: The weight of an error at lags up to the order, relative to that at a later lag. Users look at
#: the first lags one by one, and at the later ones only through their sums.
_NEAR_WEIGHT = 100
#: The weight of an error in the variances, which must be 1.
_VARIANCE_WEIGHT = 1e4
#: The least weight of an entry. It keeps the entry from drifting where psi is flat.
_LEAST_WEIGHT = 0.05
#: ADMM's penalty on the gap between its two stages. It lies between the weights of the later lags
#: and of the first ones.
_PENALTY = 3
#: ADMM's over-relaxation factor, which saves a third of the rounds (Boyd et al. 2011, 3.4.3).
_OVER_RELAXATION = 1.6
#: The least eigenvalue of the spectrum. It is large enough for conditional draws, and too small to
#: show in samples.
_FLOOR = 1e-6
#: The search ends once the RMS difference between the two stages is below this.
_SETTLED = 2e-5
#: The budget that sets the number of rounds, within the two limits below. A round counts as the
#: number of frequencies times K^3. The whole budget takes some tens of seconds.
_WORK_ALLOWED = 5e9
_FEWEST_ROUNDS = 10
_MOST_ROUNDS = 80
#: A smaller change in the correlations is numerical error of the search, and is not reported as a
#: repair.
_UNCHANGED = 1e-4


def circle_for(memory: int) -> int:
    """Return the even number of steps on the circle of a process with this memory."""
    return even_fast_length(_CIRCLE_OVER_MEMORY * memory)


def repair_spectrum(
    gaussian: Array, goal: Goal, width: int, warnings: Warnings
) -> tuple[Array, Repair]:
    """Return valid Gaussian correlations near to ``gaussian``, and the report of the repair.

    ``gaussian`` is (C, 1, L+1, K, K), and ``width`` of its K variables are distinct. The result
    continues to half the circle, so it is (C, 1, circle/2 + 1, K, K). The report describes the cell
    whose output correlations change most. A notable change adds a warning.
    """
    n_lags = gaussian.shape[2]
    repaired = []
    reports = []
    error_sizes = []
    for cell, wanted in enumerate(gaussian):
        errors = OutputErrors(wanted, cell, goal)
        valid = _nearest_valid(wanted[0], _weights(errors, goal.order))[None]
        valid = with_unit_variances(valid, goal.season_order)
        if can_detect_collinearity(goal.record, width):
            valid = restore_collinearity(valid, errors)
        repaired.append(valid)

        error = np.abs(errors.of(valid[:, :n_lags]))
        within_order = errors.entries.lag <= goal.order
        error_sizes.append(max(error[within_order].max(initial=0), rms(error)))
        distance = float(np.abs(valid[:, :n_lags] - wanted).max())
        reports.append(Repair("spectral", _FLOOR, distance, float(error.max())))

    worst = max(reports, key=lambda report: report.miss)
    if max(error_sizes) > notable_error(goal.record):
        _report(worst.miss, goal, warnings)
    if worst.distance < _UNCHANGED:
        worst = Repair()
    return np.stack(repaired), worst


def _weights(errors: OutputErrors, order: int) -> Array:
    """Return the (L+1, K, K) weights of the squared changes in the Gaussian correlations.

    A weight is the squared slope of psi, so that it measures the error in the output. It is raised
    at lags up to ``order``, and for the variances.
    """
    _, slope = errors.with_slopes(errors.free_entries(errors.original))
    weights = errors.whole_array(np.maximum(slope * slope, _LEAST_WEIGHT))[0]
    weights[: order + 1] *= _NEAR_WEIGHT
    np.fill_diagonal(weights[0], _VARIANCE_WEIGHT)
    return weights


def _nearest_valid(wanted: Array, weights: Array) -> Array:
    """Return the valid correlations with the least weighted squared distance from ``wanted``.

    ``wanted`` and ``weights`` are (L+1, K, K). The result is (circle/2 + 1, K, K), and its
    variances are near 1 but not exactly 1. The method is ADMM.
    """
    n_lags, width, _ = wanted.shape
    circle = circle_for(n_lags - 1)
    n_free = circle // 2 + 1 - n_lags
    # The free lags start as a smooth taper from lag L to zero, which adds no ripple to the
    # spectrum.
    taper = np.cos(np.linspace(0, np.pi / 2, n_free + 1)[1:]) ** 2
    current = np.concatenate([wanted, taper[:, None, None] * wanted[-1]])

    rounds = int(np.clip(_WORK_ALLOWED / (len(current) * width**3), _FEWEST_ROUNDS, _MOST_ROUNDS))
    valid = _with_valid_spectrum(current, circle)
    gaps = current - valid
    for _ in range(rounds):
        # Stage 1: a weighted mean of the target and the valid sequence.
        current = valid - gaps
        current[:n_lags] += weights / (weights + _PENALTY) * (wanted - current[:n_lags])
        if rms(current - valid) < _SETTLED:
            break
        # Stage 2: the nearest valid sequence. ``gaps`` accumulates the differences between the
        # stages, and is ADMM's scaled dual variable.
        gaps += valid + _OVER_RELAXATION * (current - valid)
        valid = _with_valid_spectrum(gaps, circle)
        gaps -= valid
    return valid


def _with_valid_spectrum(correlations: Array, circle: int) -> Array:
    """Raise the eigenvalues of the spectrum of (lags, K, K) correlations to ``_FLOOR``."""
    return from_spectrum(with_floor(to_spectrum(correlations, circle), _FLOOR))


def _report(error: float, goal: Goal, warnings: Warnings) -> None:
    """Add the warning that the repair moves the output's correlations by up to ``error``."""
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
