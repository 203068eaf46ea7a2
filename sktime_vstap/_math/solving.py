"""From target correlations to the Gaussian VAR: the paper's first two steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .correlations import normal_scores
from .findings import Findings
from .marginals.maps import MarginalMaps
from .model import Model
from .psi.entries import Entries
from .psi.fixed_point import fixed_point_inverse
from .psi.transform import Psi
from .record import Names, Record
from .repair.choice import repair
from .var.process import GaussianVAR
from .var.twins import Twins
from .windows import Cycle

#: The length of series that a repair is judged for when there is no record.
NOMINAL_LENGTH = 1000


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters, checked. ``choices`` has a marginal or None per variable."""

    order: int
    n_breakpoints: int | None
    method: str
    solver: str
    tol: float
    choices: tuple[Any, ...]
    tail: str | None = None


class Solver:
    """Solves for the VAR that gives any target under fixed marginals."""

    def __init__(self, maps: MarginalMaps, names: Names, settings: Settings) -> None:
        self._maps, self._names, self._settings = maps, names, settings
        self._cycle = maps.record.cycle if maps.record else Cycle()
        self._psi = Psi(maps.solved_on(settings.method))

    def solve(self, target: Array, findings: Findings) -> Model:
        """Invert psi, repair the result, and solve the Yule-Walker equations."""
        record, twins = self._maps.record, Twins.find(target)
        gaussian = self._invert(twins.set_apart(target), findings)
        parameters = target.shape[2] * int(twins.original.sum(axis=1).max())
        rows = record.length // self._cycle.count if record else np.inf
        length = record.length if record else NOMINAL_LENGTH
        gaussian, report = repair(gaussian, self._psi, self._cycle, length, parameters > rows)
        var = GaussianVAR.solve(gaussian, self._cycle, twins)
        model = Model(self._maps, target, var, report, self._names)
        if report.method == "regularised":
            findings.add(
                "regularised",
                report.miss,
                f"There are more parameters than data: (order + 1) x K = {parameters} against "
                f"{rows} time steps{' a season' * (self._cycle.count > 1)}. The fit is "
                f"regularised, which moves correlations by up to {report.miss:.3f}. Lower order, "
                "use fewer variables, or fit cells apart with independent_dims.",
            )
        # A record's correlations are known only to about 1 / sqrt(rows) anyway.
        elif report.miss > (max(0.01, 0.5 / np.sqrt(rows)) if record else 1e-3):
            findings.add(
                "repaired",
                report.miss,
                "No Gaussian process has the correlations that these marginals need, so they "
                f"were repaired, which moves those of the output by up to {report.miss:.4f}. See "
                "implied_correlations_; lower order"
                + (", or use method='matched'." if record else " or weaken the targets."),
            )
        return model

    def _invert(self, target: Array, findings: Findings) -> Array:
        entries, tol = Entries.of(target.shape, self._cycle), self._settings.tol
        wanted = target[entries.free]
        if self._settings.solver == "auto":
            rho, feasible = self._psi.inverse(entries.i, entries.j, wanted, tol)
        else:
            record = self._maps.record
            start = (_naive(record, self._settings.order) if record else target)[entries.free]
            rho, feasible = fixed_point_inverse(self._psi, entries.i, entries.j, wanted, start, tol)
        excess = np.abs(wanted - feasible)
        if excess.max(initial=0) > 1e-3:
            worst = excess.argmax()
            findings.add(
                "clipped",
                excess[worst],
                f"The correlation of {self._names.entry(tuple(np.argwhere(entries.free)[worst]))}"
                f" is {wanted[worst]:.3f}, beyond the feasible bound of their marginals, and was "
                f"clipped by {excess[worst]:.3f} to {feasible[worst]:.3f} "
                f"({np.sum(excess > 1e-3)} clipped in all). Use marginals nearer to the data, "
                "or n_breakpoints=None.",
            )
        return entries.fill(rho)


def _naive(record: Record, order: int) -> Array:
    """Return the correlations of the record's normal scores, the paper's starting point."""
    return record.correlate(normal_scores(record.anomalies()), order)[0]
