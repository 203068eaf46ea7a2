"""Choose the repair by the error that the user will see."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, rms
from ..correlations import needs_pairwise, normal_scores
from ..findings import Findings, any_of
from ..marginals.fitted import FittedMarginals
from ..psi.protocol import EntryPsi
from ..record import Record
from ..var.yule_walker import largest_root, yule_walker
from ..windows import is_positive_definite, to_windows
from .collinear import restore_collinearity
from .least_miss import least_miss
from .low_rank import low_rank
from .misses import OutputMisses
from .report import Repair, RepairMethod
from .two_stage import two_stage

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

#: Work is counted as phases times the cube of the window's size. Above this, about 270 rows, a
#: problem is large.
_LARGE_WORK = 2e7
#: The work allowed for a search, some seconds, and the rounds after which it gains no more.
_WORK_ALLOWED = 2e10
_MOST_ROUNDS = 60
#: When all floors are tried, each starts from the last and gets a hundredth of that work. On rain
#: gauges by month, these few rounds come within 3% of the miss that the most leave.
_WORK_FOR_A_FLOOR = _WORK_ALLOWED / 100
_ENOUGH_ROUNDS = 12
#: With time for fewer rounds than this, the paper's iteration gets nearer than the search.
_FEWEST_ROUNDS = 8
#: The rounds of the paper's iteration that a large problem tries first.
_QUICK_ROUNDS = 4

#: An RMS miss that no sample of ordinary length would show.
_NEGLIGIBLE = 1e-3
#: The paper's repair is kept if its cost is within this factor of the least.
_PAPER_PREFERENCE = 1.1
#: The bias of sample correlations at a unit root, as measured on the Santa Fe laser.
_UNIT_ROOT_BIAS = 0.1
#: The length of series that a repair is judged for when there is no record.
_NOMINAL_LENGTH = 1000
#: With fewer steps than this for each variable, chance alone gives eigenvalues under a tenth.
_STEPS_PER_VARIABLE = 2
#: A smaller change in the correlations of a record is not worth a warning.
_NOTABLE_MISS = 0.01


class _Candidate(NamedTuple):
    method: RepairMethod
    floor: float
    correlations: Array


def repair(
    gaussian: Array,
    psi: EntryPsi,
    marginals: FittedMarginals,
    width: int,
    is_plain: bool,
    findings: Findings,
) -> tuple[Array, Repair]:
    """Make (C, S, p+1, K, K) correlations positive definite. ``width`` of the K are distinct.

    ``is_plain`` is that of the settings.
    """
    phase_order = marginals.phase_order
    record = marginals.record
    order = gaussian.shape[2] - 1
    regularise = record is not None and (order + 1) * width > record.steps_per_phase
    length = _NOMINAL_LENGTH if record is None else record.length

    lowest_allowed = _REGULARISING_FLOOR / 2 if regularise else _VALID
    invalid = _invalid_cells(to_windows(gaussian, phase_order), lowest_allowed)
    if not invalid:
        return gaussian, Repair()

    repaired = gaussian.copy()
    reports = []
    for cell in invalid:
        misses = OutputMisses(gaussian[cell], cell, psi, phase_order)
        if regularise:
            assert record is not None
            chosen = _regularised(misses, record.for_cells(slice(cell, cell + 1)), is_plain)
        else:
            highest = _FLOORS[-1] if is_plain else _floor_below_changes(gaussian[cell])
            chosen = _repair_cell(misses, length, highest)
        method, floor, repaired[cell] = chosen
        if has_steps_to_tell_collinearity(record, width):
            repaired[cell] = restore_collinearity(repaired[cell], misses)
        distance = float(np.abs(repaired[cell] - gaussian[cell]).max())
        miss = float(np.abs(misses.of(repaired[cell])).max())
        reports.append(Repair(method, floor, distance, miss))
    worst = max(reports, key=lambda report: report.miss)
    if regularise:
        _report_regularised(worst.miss, order, width, marginals, findings)
    else:
        _report_repaired(worst.miss, order, is_plain, marginals, findings)
    return repaired, worst


def has_steps_to_tell_collinearity(record: Record | None, width: int) -> bool:
    """With about as many variables as steps, some are collinear for lack of data alone."""
    return record is None or _STEPS_PER_VARIABLE * width <= record.steps_per_phase


def notable_miss(record: Record | None) -> float:
    """Return the least change in the correlations that is worth a warning."""
    if record is None:
        return _NEGLIGIBLE
    # A record's correlations are known only to about 1 / sqrt(rows) anyway.
    return max(_NOTABLE_MISS, 0.5 / np.sqrt(record.steps_per_phase))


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


def _work(misses: OutputMisses) -> int:
    n_phases, n_lags, width, _ = misses.original.shape
    return n_phases * (n_lags * width) ** 3


def _regularised(misses: OutputMisses, record: Record, is_plain: bool) -> _Candidate:
    """Repair the correlations of a one-cell record that is too short for them."""
    # Only the plain correlations of one whole series have its low rank.
    has_low_rank = is_plain and not needs_pairwise(record.values, record.phases)
    if has_low_rank and _work(misses) > _LARGE_WORK:
        result = low_rank(misses, normal_scores(record.anomalies()[0]), _REGULARISING_FLOOR)
    else:
        result = _at_one_floor(misses, _REGULARISING_FLOOR).correlations
    return _Candidate("regularised", _REGULARISING_FLOOR, result)


def _repair_cell(misses: OutputMisses, length: int, highest: float) -> _Candidate:
    if _work(misses) > _LARGE_WORK:
        return _at_one_floor(misses, min(_LARGE_FLOOR, highest))
    return _at_best_floor(misses, [floor for floor in _FLOORS if floor <= highest], length)


def _at_one_floor(misses: OutputMisses, floor: float) -> _Candidate:
    """Try a few cheap rounds, and run the dear search only if they miss by much."""
    rounds = int(min(_WORK_ALLOWED / _work(misses), _MOST_ROUNDS))
    quick = _by_paper(misses, floor, _QUICK_ROUNDS)
    if rounds < _FEWEST_ROUNDS or rms(misses.of(quick.correlations)) <= 2 * _NEGLIGIBLE:
        return quick
    return _Candidate("least_miss", floor, next(least_miss(misses, [floor], rounds)))


def _at_best_floor(misses: OutputMisses, floors: list[float], length: int) -> _Candidate:
    rounds = int(np.clip(_WORK_FOR_A_FLOOR / _work(misses), _ENOUGH_ROUNDS, _MOST_ROUNDS))
    results = list(least_miss(misses, floors, rounds))
    costs = np.array([_cost(result, misses, length) for result in results])
    paper = _by_paper(misses, _PAPER_FLOOR, rounds)
    if _cost(paper.correlations, misses, length) <= _PAPER_PREFERENCE * costs.min():
        return paper
    # Among results that are as good, the highest floor is the best conditioned.
    slack = min(_NEGLIGIBLE, costs.min())
    best = np.flatnonzero(costs <= costs.min() + slack)[-1]
    return _Candidate("least_miss", floors[best], results[best])


def _by_paper(misses: OutputMisses, floor: float, rounds: int) -> _Candidate:
    result, converged = two_stage(misses.original, misses.phase_order, floor, rounds)
    return _Candidate("two_stage" if converged else "shrinkage", floor, result)


def _cost(correlations: Array, misses: OutputMisses, length: int) -> float:
    """Estimate the ensemble error: the miss, and the bias from a root near the unit circle."""
    coefs, _ = yule_walker(correlations, misses.phase_order)
    root = largest_root(coefs, misses.phase_order)
    # A series shows the process's correlations only if it spans many decay times, n (1 - root).
    bias = 0.0
    if root:
        bias = _UNIT_ROOT_BIAS / (1 + length * max(1 - root, 0))
    return float(np.hypot(rms(misses.of(correlations)), bias))


def _report_regularised(
    miss: float, order: int, width: int, marginals: FittedMarginals, findings: Findings
) -> None:
    assert marginals.record is not None
    names = marginals.names
    rows = f"{marginals.record.steps_per_phase} time steps"
    if names.seasons:
        rows += " a season"
    remedy = any_of(
        {
            "lower order": order > 0,
            "use fewer seasons": bool(names.seasons),
            "use fewer variables": width > 1,
            "fit cells apart with independent_dims": width > 1 and not names.cell_dims,
            "use a longer record": width == 1,
        }
    )
    findings.add(
        "regularised",
        miss,
        f"There are more parameters than data: (order + 1) x K = {(order + 1) * width} against "
        f"{rows}. The fit is regularised, which moves correlations by up to {miss:.3f}. {remedy}",
    )


def _report_repaired(
    miss: float, order: int, is_plain: bool, marginals: FittedMarginals, findings: Findings
) -> None:
    record = marginals.record
    if miss > notable_miss(record):
        remedy = any_of(
            {
                "lower order": order > 0,
                "weaken the targets": record is None,
                "use method='matched'": record is not None and is_plain,
                "use fewer variables": not is_plain and marginals.shape[2] > 1,
                "use a longer record": not is_plain and marginals.shape[2] == 1,
            }
        )
        findings.add(
            "repaired",
            miss,
            "No Gaussian process has the correlations that these marginals need, so they "
            f"were repaired, which moves those of the output by up to {miss:.4f}; see "
            f"implied_correlations_. {remedy}",
        )
