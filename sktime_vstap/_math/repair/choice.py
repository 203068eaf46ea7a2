"""Choose the repair by the error that the user will see."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, rms
from ..psi.entries import Entries
from ..psi.transform import Psi
from ..var.yule_walker import largest_root, yule_walker
from ..windows import Cycle, is_positive_definite, to_windows
from .least_miss import least_miss
from .two_stage import two_stage

_PAPER_FLOOR = 1e-6
_FLOORS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
_LARGE_FLOOR, _REGULARISING_FLOOR = 1e-2, 5e-2
_NEGLIGIBLE = 1e-3
#: With time for fewer rounds than this, the paper's iteration gets nearer than the search.
_FEWEST_ROUNDS = 8
_QUICK_ROUNDS = 4


@dataclass(frozen=True)
class Repair:
    """Whether, how and how far the Gaussian correlations were changed; true if they were.

    With ``independent_dims`` it describes the cell that changed most.

    Attributes
    ----------
    method : {"none", "two_stage", "shrinkage", "least_miss", "regularised"}
        The paper's iteration, its fallback, the search for the least miss after psi, or either
        with a high floor for a record with more parameters than data.
    floor : float
        The eigenvalue floor that was used.
    distance : float
        The largest change in a Gaussian correlation.
    miss : float
        The largest change that this makes to a correlation of the output.
    """

    method: str = "none"
    floor: float = 0.0
    distance: float = 0.0
    miss: float = 0.0

    @property
    def repaired(self) -> bool:
        """Whether anything was changed."""
        return self.method != "none"

    def __bool__(self) -> bool:
        return self.repaired


def repair(
    gaussian: Array, psi: Psi, cycle: Cycle, length: int, regularise: bool
) -> tuple[Array, Repair]:
    """Make (C, S, p+1, K, K) correlations positive definite, for series of ``length`` steps."""
    needed = _REGULARISING_FLOOR / 2 if regularise else _PAPER_FLOOR / 100
    windows = to_windows(gaussian, cycle)
    if is_positive_definite(windows, needed):
        return gaussian, Repair()
    invalid = [cell for cell, own in enumerate(windows) if not is_positive_definite(own, needed)]
    del windows
    repaired, reports = gaussian.copy(), []
    for cell in invalid:
        problem = _Problem(gaussian[cell], cell, psi, cycle, length)
        method, floor, repaired[cell] = problem.solve(regularise)
        distance = float(np.abs(repaired[cell] - gaussian[cell]).max())
        miss = float(np.abs(problem.misses(repaired[cell])).max())
        reports.append(Repair(method, floor, distance, miss))
    return repaired, max(reports, key=lambda report: report.miss)


class _Problem:
    """The repair of one cell's (S, p+1, K, K) correlations."""

    def __init__(self, gaussian: Array, cell: int, psi: Psi, cycle: Cycle, length: int) -> None:
        self._gaussian, self._psi, self._cycle, self._length = gaussian, psi, cycle, length
        self._entries = entries = Entries.of((1, *gaussian.shape), cycle)
        first_slot = cell * cycle.count * gaussian.shape[-1]
        self._slots = entries.i + first_slot, entries.j + first_slot
        self._wanted = psi.rough(*self._slots, gaussian[entries.free[0]])[0]

    def solve(self, regularise: bool) -> tuple[str, float, Array]:
        """Return the method, the floor and the result."""
        seasons, n_lags, width, _ = self._gaussian.shape
        work = seasons * (n_lags * width) ** 3
        rounds = int(min(2e10 / work, 60))
        if regularise or work > 2e7:
            floor = _REGULARISING_FLOOR if regularise else _LARGE_FLOOR
            # At this size the search is dear, so it runs only if a few cheap rounds miss by much.
            method, result = self._paper(floor, _QUICK_ROUNDS)
            if rounds >= _FEWEST_ROUNDS and rms(self.misses(result)) > 2 * _NEGLIGIBLE:
                search = least_miss(self._gaussian, self._miss, self._cycle, [floor], rounds)
                method, result = "least_miss", next(search)
            return "regularised" if regularise else method, floor, result

        results = list(least_miss(self._gaussian, self._miss, self._cycle, _FLOORS, rounds))
        costs = np.array([self._cost(result) for result in results])
        method, paper = self._paper(_PAPER_FLOOR, rounds)
        if self._cost(paper) <= 1.1 * costs.min():
            return method, _PAPER_FLOOR, paper
        # Among results that are as good, the highest floor is the best conditioned.
        slack = min(_NEGLIGIBLE, costs.min())
        best = np.flatnonzero(costs <= costs.min() + slack)[-1]
        return "least_miss", _FLOORS[best], results[best]

    def _paper(self, floor: float, rounds: int) -> tuple[str, Array]:
        result, converged = two_stage(self._gaussian, self._cycle, floor, rounds)
        return "two_stage" if converged else "shrinkage", result

    def misses(self, correlations: Array) -> Array:
        """Return how far each correlation of the output moves."""
        return self._miss(correlations[self._entries.free[0]])[0]

    def _miss(self, rho: Array) -> tuple[Array, Array]:
        value, slope = self._psi.rough(*self._slots, rho)
        return value - self._wanted, slope

    def _cost(self, correlations: Array) -> float:
        """Estimate the ensemble error: the miss, and the bias from a root near the unit circle.

        A series that spans few decay times of its slowest mode does not show the process's
        correlations. The constant is the bias measured on the Santa Fe laser at a unit root.
        """
        misses = self.misses(correlations)
        root = largest_root(yule_walker(correlations, self._cycle)[0], self._cycle)
        bias = 0.1 / (1 + self._length * max(1 - root, 0)) if root else 0.0
        return float(np.hypot(rms(misses), bias))
