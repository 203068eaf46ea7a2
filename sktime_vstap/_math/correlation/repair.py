"""Repair Gaussian correlations, so that some stationary process has them.

They were solved for entry by entry, so their windows need not be positive definite. A repair raises
the eigenvalues of the windows to a *floor*. The method and the floor are chosen by the error that
they cause in the output's correlations.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..data.messages import Warnings, any_of
from ..data.record import Record, normal_scores
from ..marginals.fitted import FittedMarginals
from ..numerics.arrays import Array, rms
from ..numerics.matrices import is_positive_definite
from .estimates import needs_pairwise
from .goal import NEGLIGIBLE_ERROR, Goal, notable_error
from .nearest import OutputErrors, least_error, low_rank, restore_collinearity, two_stage
from .windows import largest_root, to_windows, yule_walker

RepairMethod = Literal["none", "two_stage", "shrinkage", "least_miss", "regularised", "spectral"]


#: The floor on the eigenvalues that reproduces the paper's example to all its digits.
_PAPER_FLOOR = 1e-6
#: Correlations whose eigenvalues all exceed this give a solvable VAR, and are not repaired.
_VALID = _PAPER_FLOOR / 100
#: An eigenvalue of a window under this may be rounding error.
_ROUNDING = 1e-12
#: The floors to try. A low one leaves oscillating series at a unit root, and a high one spoils
#: nearly collinear series.
_FLOORS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
#: With cycles, a trend or kinds, the floor is at most this share of 1 - r, where r is the largest
#: autocorrelation at lag 1.
_SHARE_OF_CHANGES = 0.1
#: The one floor for a problem that is too large to try them all.
_LARGE_FLOOR = 1e-2
#: The floor for more parameters than data, where the small eigenvalues are all noise.
_REGULARISING_FLOOR = 5e-2

#: The work of a round is counted as the number of seasons times the cube of the window's size. A
#: problem is large above this work, which is that of one window of about 270 rows.
_LARGE_WORK = 2e7
#: The work allowed for a search, which takes a few seconds, and the number of rounds after which a
#: search stops improving.
_WORK_ALLOWED = 2e10
_MOST_ROUNDS = 60
#: When all floors are tried, each search starts from the result of the last. It gets a hundredth of
#: the work, but at least ``_ENOUGH_ROUNDS``. On rain gauges by month, the error after those is
#: within 3% of the error after ``_MOST_ROUNDS``.
_WORK_FOR_A_FLOOR = _WORK_ALLOWED / 100
_ENOUGH_ROUNDS = 12
#: If the work allows fewer rounds than this, the paper's iteration does better than the search.
_FEWEST_ROUNDS = 8
#: The rounds of the paper's iteration that a large problem tries first.
_QUICK_ROUNDS = 4

#: The paper's repair is kept if its cost is within this factor of the least.
_PAPER_PREFERENCE = 1.1
#: The bias of sample correlations at a unit root, as measured on the Santa Fe laser data.
_UNIT_ROOT_BIAS = 0.1
#: The length of series that is assumed in the cost of a repair, when there is no record.
_NOMINAL_LENGTH = 1000
#: With fewer steps per variable than this, chance alone gives eigenvalues under a tenth.
_STEPS_PER_VARIABLE = 2


@dataclass(frozen=True)
class Repair:
    """Whether, how and how far the Gaussian correlations were changed; true if they were.

    With ``independent_dims`` it describes the cell that changed most.

    Attributes
    ----------
    method : {"none", "two_stage", "shrinkage", "least_miss", "regularised", "spectral"}
        "two_stage" is the paper's iteration, and "shrinkage" mixes in white noise where that does
        not converge. "least_miss" searches for the least error in the output's correlations.
        "regularised" uses a high floor, for a record with more parameters than data. "spectral" is
        the repair of a model with ``memory``.
    floor : float
        The eigenvalue floor that was used.
    distance : float
        The largest change in a Gaussian correlation.
    miss : float
        The largest change that this makes to a correlation of the output.

    See Also
    --------
    VSTAPSurrogate : Holds one in ``repair_``.
    VSTAPWarning : Warns of a repair that changes the output notably.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import make_var2_2
    >>> repair = VSTAPSurrogate(order=2).fit(make_var2_2(random_state=0)).repair_
    >>> bool(repair), repair.method
    (False, 'none')
    """

    method: RepairMethod = "none"
    floor: float = 0.0
    distance: float = 0.0
    miss: float = 0.0

    @property
    def repaired(self) -> bool:
        """Whether anything was changed."""
        return self.method != "none"

    def __bool__(self) -> bool:
        return self.repaired


class _Candidate(NamedTuple):
    """Repaired (S, p+1, K, K) correlations, with the method and the floor that gave them."""

    method: RepairMethod
    floor: float
    correlations: Array


def repair_windows(
    gaussian: Array, goal: Goal, width: int, warnings: Warnings
) -> tuple[Array, Repair]:
    """Make the windows of (C, S, p+1, K, K) Gaussian correlations positive definite.

    ``width`` is the number of distinct variables. Each cell is repaired separately, and only if it
    needs it. Returns the correlations, and the report of the cell whose output changes most. A
    warning is added if that change is notable, or if the fit had to be regularised.
    """
    record = goal.record
    order = gaussian.shape[2] - 1
    regularise = record is not None and (order + 1) * width > record.steps_per_season
    length = _NOMINAL_LENGTH if record is None else record.length

    lowest_allowed = _REGULARISING_FLOOR / 2 if regularise else _VALID
    invalid = _invalid_cells(to_windows(gaussian, goal.season_order), lowest_allowed)
    if not invalid:
        return gaussian, Repair()

    repaired = gaussian.copy()
    reports = []
    for cell in invalid:
        errors = OutputErrors(gaussian[cell], cell, goal)
        if regularise:
            assert record is not None
            chosen = _regularised(errors, record.for_cells(slice(cell, cell + 1)), goal.is_plain)
        elif goal.is_provisional:  # The refit starts from about this floor, so no other is tried.
            chosen = _by_paper(errors, _LARGE_FLOOR, _ENOUGH_ROUNDS)
        else:
            highest = _FLOORS[-1] if goal.is_plain else _floor_below_changes(gaussian[cell])
            chosen = _repair_cell(errors, length, highest)
        method, floor, repaired[cell] = chosen
        if can_detect_collinearity(record, width):
            restored = restore_collinearity(repaired[cell], errors)
            # Shrinking a direction that was at the floor can leave nothing but rounding error.
            if is_positive_definite(to_windows(restored[None], goal.season_order), _ROUNDING):
                repaired[cell] = restored
        distance = float(np.abs(repaired[cell] - gaussian[cell]).max())
        error = float(np.abs(errors.of(repaired[cell])).max())
        reports.append(Repair(method, floor, distance, error))
    worst = max(reports, key=lambda report: report.miss)
    if regularise:
        _report_regularised(worst.miss, order, width, goal.marginals, warnings)
    else:
        _report_repaired(worst.miss, order, goal.is_plain, goal.marginals, warnings)
    return repaired, worst


def can_detect_collinearity(record: Record | None, width: int) -> bool:
    """Return whether the record is long enough for near collinearity in it to be real.

    With about as many variables as steps, some are collinear for lack of data alone. Specified
    correlations, which have no record, are taken as exact.
    """
    return record is None or _STEPS_PER_VARIABLE * width <= record.steps_per_season


def _invalid_cells(windows: Array, floor: float) -> list[int]:
    """Return the cells whose (C, S, d, d) windows have an eigenvalue of at most ``floor``."""
    if is_positive_definite(windows, floor):  # One call settles the usual case.
        return []
    return [cell for cell, stack in enumerate(windows) if not is_positive_definite(stack, floor)]


def _floor_below_changes(correlations: Array) -> float:
    """Return the highest floor to try, given (S, p+1, K, K) correlations.

    A floor adds white noise, which must be small beside every variable's changes from step to step.
    Simulated weather and load are judged by those changes, which are far smaller than the values.
    """
    at_lag_1 = correlations[:, 1:2].diagonal(axis1=2, axis2=3)
    return max(_SHARE_OF_CHANGES * (1 - at_lag_1.max(initial=0)), _FLOORS[0])


def _work(errors: OutputErrors) -> int:
    """Return the work of one round of a repair, which is an eigendecomposition of each window."""
    n_seasons, n_lags, width, _ = errors.original.shape
    return n_seasons * (n_lags * width) ** 3


def _regularised(errors: OutputErrors, record: Record, is_plain: bool) -> _Candidate:
    """Repair one cell that has more parameters than data, at ``_REGULARISING_FLOOR``."""
    # The low-rank form suits only a plain model of a record without gaps or seasons.
    has_low_rank = is_plain and not needs_pairwise(record.values, record.seasons)
    if has_low_rank and _work(errors) > _LARGE_WORK:
        result = low_rank(errors, normal_scores(record.anomalies()[0]), _REGULARISING_FLOOR)
    else:
        result = _at_one_floor(errors, _REGULARISING_FLOOR).correlations
    return _Candidate("regularised", _REGULARISING_FLOOR, result)


def _repair_cell(errors: OutputErrors, length: int, highest_floor: float) -> _Candidate:
    """Repair one cell with a floor of at most ``highest_floor``, for series of ``length`` steps.

    A large problem gets one floor. A small one tries them all.
    """
    if _work(errors) > _LARGE_WORK:
        return _at_one_floor(errors, min(_LARGE_FLOOR, highest_floor))
    return _at_best_floor(errors, [floor for floor in _FLOORS if floor <= highest_floor], length)


def _at_one_floor(errors: OutputErrors, floor: float) -> _Candidate:
    """Try a few rounds of the paper's iteration, and the costly search if their error is large."""
    rounds = int(min(_WORK_ALLOWED / _work(errors), _MOST_ROUNDS))
    quick = _by_paper(errors, floor, _QUICK_ROUNDS)
    if rounds < _FEWEST_ROUNDS or rms(errors.of(quick.correlations)) <= 2 * NEGLIGIBLE_ERROR:
        return quick
    return _Candidate("least_miss", floor, next(least_error(errors, [floor], rounds)))


def _at_best_floor(errors: OutputErrors, floors: list[float], length: int) -> _Candidate:
    """Search at each of the rising ``floors``, and return the result of least :func:`_cost`.

    The paper's repair is returned instead if its cost is nearly as low.
    """
    rounds = int(np.clip(_WORK_FOR_A_FLOOR / _work(errors), _ENOUGH_ROUNDS, _MOST_ROUNDS))
    results = list(least_error(errors, floors, rounds))
    costs = np.array([_cost(result, errors, length) for result in results])
    paper = _by_paper(errors, _PAPER_FLOOR, rounds)
    if _cost(paper.correlations, errors, length) <= _PAPER_PREFERENCE * costs.min():
        return paper
    # Among results of nearly equal cost, that with the highest floor is the best conditioned.
    slack = min(NEGLIGIBLE_ERROR, costs.min())
    best = np.flatnonzero(costs <= costs.min() + slack)[-1]
    return _Candidate("least_miss", floors[best], results[best])


def _by_paper(errors: OutputErrors, floor: float, rounds: int) -> _Candidate:
    """Run at most ``rounds`` rounds of the paper's iteration, and then its fallback if needed."""
    result, converged = two_stage(errors.original, errors.season_order, floor, rounds)
    return _Candidate("two_stage" if converged else "shrinkage", floor, result)


def _cost(correlations: Array, errors: OutputErrors, length: int) -> float:
    """Estimate the RMS error in the mean sample correlations of series of ``length`` steps.

    It combines the error that the repaired (S, p+1, K, K) ``correlations`` have after psi with the
    bias that a root near the unit circle gives to sample correlations.
    """
    coefs, _ = yule_walker(correlations, errors.season_order)
    root = largest_root(coefs, errors.season_order)
    # A series shows the process's correlations only if it spans many decay times, n (1 - root).
    bias = 0.0
    if root:
        bias = _UNIT_ROOT_BIAS / (1 + length * max(1 - root, 0))
    return float(np.hypot(rms(errors.of(correlations)), bias))


def _report_regularised(
    error: float, order: int, width: int, marginals: FittedMarginals, warnings: Warnings
) -> None:
    """Add the warning that the fit was regularised, which moves correlations by up to ``error``."""
    assert marginals.record is not None
    names = marginals.names
    rows = f"{marginals.record.steps_per_season} time steps"
    if names.seasons:
        rows += " a season"
    remedy = any_of(
        {
            "lower order": order > 0,
            "use fewer seasons": bool(names.seasons),
            "set n_factors='auto'": width > 1 and not names.cell_dims,
            "use fewer variables": width > 1,
            "fit cells apart with independent_dims": width > 1 and not names.cell_dims,
            "use a longer record": width == 1,
        }
    )
    warnings.add(
        "regularised",
        error,
        f"There are more parameters than data: (order + 1) x K = {(order + 1) * width} against "
        f"{rows}. The fit is regularised, which moves correlations by up to {error:.3f}. {remedy}",
    )


def _report_repaired(
    error: float, order: int, is_plain: bool, marginals: FittedMarginals, warnings: Warnings
) -> None:
    """Add a warning if ``error``, the largest change in the output's correlations, is notable."""
    record = marginals.record
    if error > notable_error(record):
        remedy = any_of(
            {
                "lower order": order > 0,
                "weaken the targets": record is None,
                "use method='matched'": record is not None and is_plain,
                "use fewer variables": not is_plain and marginals.shape[2] > 1,
                "use a longer record": not is_plain and marginals.shape[2] == 1,
            }
        )
        warnings.add(
            "repaired",
            error,
            "No Gaussian process has the correlations that these marginals need, so they "
            f"were repaired, which moves those of the output by up to {error:.4f}; see "
            f"implied_correlations_. {remedy}",
        )
