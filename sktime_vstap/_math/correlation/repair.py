"""Make Gaussian correlations, solved entry by entry, those of a stationary process.

The method and its floor on the eigenvalues are chosen by the error that the user will see.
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
#: Correlations whose eigenvalues all exceed this can be solved for, and are left alone.
_VALID = _PAPER_FLOOR / 100
#: The floors to try. A low one leaves oscillating series at a unit root, and a high one spoils
#: nearly collinear series.
_FLOORS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
#: With cycles, a trend or kinds, no floor is over this share of 1 less a lag-1 correlation.
_SHARE_OF_CHANGES = 0.1
#: The one floor for a problem that is too large to try them all.
_LARGE_FLOOR = 1e-2
#: The floor for more parameters than data, where the small eigenvalues are all noise.
_REGULARISING_FLOOR = 5e-2

#: Work is counted as seasons times the cube of the window's size. Above this, about 270 rows, a
#: problem is large.
_LARGE_WORK = 2e7
#: The work allowed for a search, some seconds, and the rounds after which it gains no more.
_WORK_ALLOWED = 2e10
_MOST_ROUNDS = 60
#: When all floors are tried, each starts from the last and gets a hundredth of that work. On rain
#: gauges by month, these few rounds come within 3% of the error that the most leave.
_WORK_FOR_A_FLOOR = _WORK_ALLOWED / 100
_ENOUGH_ROUNDS = 12
#: With time for fewer rounds than this, the paper's iteration gets nearer than the search.
_FEWEST_ROUNDS = 8
#: The rounds of the paper's iteration that a large problem tries first.
_QUICK_ROUNDS = 4

#: The paper's repair is kept if its cost is within this factor of the least.
_PAPER_PREFERENCE = 1.1
#: The bias of sample correlations at a unit root, as measured on the Santa Fe laser.
_UNIT_ROOT_BIAS = 0.1
#: The length of series that a repair is judged for when there is no record.
_NOMINAL_LENGTH = 1000
#: With fewer steps than this for each variable, chance alone gives eigenvalues under a tenth.
_STEPS_PER_VARIABLE = 2


@dataclass(frozen=True)
class Repair:
    """Whether, how and how far the Gaussian correlations were changed; true if they were.

    With ``independent_dims`` it describes the cell that changed most.

    Attributes
    ----------
    method : {"none", "two_stage", "shrinkage", "least_miss", "regularised", "spectral"}
        The paper's iteration, its fallback, the search for the least error after psi, or either
        with a high floor for a record with more parameters than data. The last is the
        repair of a model with ``memory``.
    floor : float
        The eigenvalue floor that was used.
    distance : float
        The largest change in a Gaussian correlation.
    miss : float
        The largest change that this makes to a correlation of the output.

    See Also
    --------
    VSTAPSurrogate : Holds one in ``repair_``.
    VSTAPWarning : Tells of a repair that matters.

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
    method: RepairMethod
    floor: float
    correlations: Array


def repair_windows(
    gaussian: Array, goal: Goal, width: int, warnings: Warnings
) -> tuple[Array, Repair]:
    """Make (C, S, p+1, K, K) correlations positive definite. ``width`` of the K are distinct."""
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
        else:
            highest = _FLOORS[-1] if goal.is_plain else _floor_below_changes(gaussian[cell])
            chosen = _repair_cell(errors, length, highest)
        method, floor, repaired[cell] = chosen
        if has_steps_to_tell_collinearity(record, width):
            repaired[cell] = restore_collinearity(repaired[cell], errors)
        distance = float(np.abs(repaired[cell] - gaussian[cell]).max())
        error = float(np.abs(errors.of(repaired[cell])).max())
        reports.append(Repair(method, floor, distance, error))
    worst = max(reports, key=lambda report: report.miss)
    if regularise:
        _report_regularised(worst.miss, order, width, goal.marginals, warnings)
    else:
        _report_repaired(worst.miss, order, goal.is_plain, goal.marginals, warnings)
    return repaired, worst


def has_steps_to_tell_collinearity(record: Record | None, width: int) -> bool:
    """With about as many variables as steps, some are collinear for lack of data alone."""
    return record is None or _STEPS_PER_VARIABLE * width <= record.steps_per_season


def _invalid_cells(windows: Array, floor: float) -> list[int]:
    if is_positive_definite(windows, floor):  # One call settles the usual case.
        return []
    return [cell for cell, own in enumerate(windows) if not is_positive_definite(own, floor)]


def _floor_below_changes(correlations: Array) -> float:
    """Return a floor whose noise adds little to the changes of any variable from step to step.

    Simulated weather and load are judged by those, which are far smaller than the values.
    """
    at_lag_1 = correlations[:, 1:2].diagonal(axis1=2, axis2=3)
    return max(_SHARE_OF_CHANGES * (1 - at_lag_1.max(initial=0)), _FLOORS[0])


def _work(errors: OutputErrors) -> int:
    n_seasons, n_lags, width, _ = errors.original.shape
    return n_seasons * (n_lags * width) ** 3


def _regularised(errors: OutputErrors, record: Record, is_plain: bool) -> _Candidate:
    """Repair the correlations of a one-cell record that is too short for them."""
    # Only the plain correlations of one whole series have its low rank.
    has_low_rank = is_plain and not needs_pairwise(record.values, record.seasons)
    if has_low_rank and _work(errors) > _LARGE_WORK:
        result = low_rank(errors, normal_scores(record.anomalies()[0]), _REGULARISING_FLOOR)
    else:
        result = _at_one_floor(errors, _REGULARISING_FLOOR).correlations
    return _Candidate("regularised", _REGULARISING_FLOOR, result)


def _repair_cell(errors: OutputErrors, length: int, highest: float) -> _Candidate:
    if _work(errors) > _LARGE_WORK:
        return _at_one_floor(errors, min(_LARGE_FLOOR, highest))
    return _at_best_floor(errors, [floor for floor in _FLOORS if floor <= highest], length)


def _at_one_floor(errors: OutputErrors, floor: float) -> _Candidate:
    """Try a few cheap rounds, and run the dear search only if their error is large."""
    rounds = int(min(_WORK_ALLOWED / _work(errors), _MOST_ROUNDS))
    quick = _by_paper(errors, floor, _QUICK_ROUNDS)
    if rounds < _FEWEST_ROUNDS or rms(errors.of(quick.correlations)) <= 2 * NEGLIGIBLE_ERROR:
        return quick
    return _Candidate("least_miss", floor, next(least_error(errors, [floor], rounds)))


def _at_best_floor(errors: OutputErrors, floors: list[float], length: int) -> _Candidate:
    rounds = int(np.clip(_WORK_FOR_A_FLOOR / _work(errors), _ENOUGH_ROUNDS, _MOST_ROUNDS))
    results = list(least_error(errors, floors, rounds))
    costs = np.array([_cost(result, errors, length) for result in results])
    paper = _by_paper(errors, _PAPER_FLOOR, rounds)
    if _cost(paper.correlations, errors, length) <= _PAPER_PREFERENCE * costs.min():
        return paper
    # Among results that are as good, the highest floor is the best conditioned.
    slack = min(NEGLIGIBLE_ERROR, costs.min())
    best = np.flatnonzero(costs <= costs.min() + slack)[-1]
    return _Candidate("least_miss", floors[best], results[best])


def _by_paper(errors: OutputErrors, floor: float, rounds: int) -> _Candidate:
    result, converged = two_stage(errors.original, errors.season_order, floor, rounds)
    return _Candidate("two_stage" if converged else "shrinkage", floor, result)


def _cost(correlations: Array, errors: OutputErrors, length: int) -> float:
    """Estimate the ensemble error: the error, and the bias from a root near the unit circle."""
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
