"""Processes that are fitted to every correlation, by steps 1 and 2 of the paper's section 3.1."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..correlation.duplicates import Duplicates
from ..correlation.entries import Entries
from ..correlation.goal import Goal, gaussian_correlations
from ..correlation.repair import Repair
from ..data.messages import Warnings, unfitted_error
from ..data.record import Record
from ..data.seasons import SeasonOrder
from ..draws import Batch, Horizon, Pieces
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from .base import Conditional, Innovations, Known, LatentSampler, Process, ProcessFit

#: A VAR is overfitted if it has at least ``_WIDE`` series, so that factors are a remedy, and the
#: coefficients of each equation number more than ``_NOTABLE_SHARE`` of the steps. The standard
#: deviation of its forecasts is then too small by a tenth or more.
_WIDE = 10
_NOTABLE_SHARE = 0.2


@dataclass(frozen=True)
class DenseProcess(Process):
    """A process that was solved for a whole (C, S, max_lag+1, K, K) ``target`` of correlations.

    ``duplicates`` marks the variables that repeat another one. A subclass treats them as
    independent white noise, and this class overwrites that noise with copies of their sources.
    """

    target: Array
    duplicates: Duplicates

    @classmethod
    def fit(cls, goal: Goal, warnings: Warnings) -> Self:
        """Find the process whose values have the target correlations."""
        aim = goal.target() + goal.correction
        duplicates = Duplicates.find(aim)

        # Step 1. The marginals (eq. 3, or their piecewise fit, eq. 6) turn a Gaussian correlation
        # into r_X = psi(r_Z) (eq. 10). Solve for r_Z, at each pair of variables and each lag.
        aim = aim[:, :, : goal.solved_lag + 1]
        gaussian = gaussian_correlations(duplicates.set_apart(aim), goal, warnings)

        # Step 2. Together these must make a positive definite matrix R_Z (eqs. 11 and 12). Repair
        # them if they do not, and solve for the process that has them (eq. 13).
        gaussian, repair = cls.repaired(gaussian, goal, duplicates.most_distinct, warnings)
        solved = cls.solve(gaussian, goal.season_order)
        if any(np.isnan(array).any() for array in solved):
            raise unfitted_error("The Gaussian process behind X")
        return cls(
            goal.order, goal.max_lag, goal.season_order, repair, goal.target(), duplicates, *solved
        )

    @staticmethod
    @abstractmethod
    def repaired(
        gaussian: Array, goal: Goal, width: int, warnings: Warnings
    ) -> tuple[Array, Repair]:
        """Return valid correlations near ``gaussian``, and a report of the change.

        The correlations are (C, S, max_lag+1, K, K), and nearness is measured after psi, in the
        correlations of the values. ``width`` is the number of variables that are not duplicates.
        """

    @staticmethod
    @abstractmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Return the fields that the subclass adds, given valid (C, S, lags, K, K) correlations."""

    @staticmethod
    @abstractmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Return the fields that the subclass adds, given the values of :meth:`to_arrays`.

        An array that is empty may be absent from ``arrays``.
        """

    @abstractmethod
    def distinct_correlations(self, max_lag: int) -> Array:
        """Return the (C, S, max_lag+1, K, K) correlations, with the duplicates as white noise."""

    @abstractmethod
    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler like that of :meth:`sampler`, with the duplicates as white noise."""

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.target.shape[-1]

    @property
    def fewest_steps(self) -> int:
        """The size (p+1) K of a window. With fewer steps, its sample correlations are singular."""
        return (self.order + 1) * self.width

    def band_entries(self, hidden: float) -> float:
        """Return the entries per step: (p+1) K for each of the ``hidden`` K values to be drawn."""
        return hidden * (self.order + 1) * self.width**2

    def for_cells(self, cells: slice) -> Self:
        """Return the process of a slice of the cells. For all cells, keep the cached results."""
        if cells == slice(0, len(self.target)):
            return self
        return super().for_cells(cells)

    def correlations(self, entries: Entries) -> Array:
        """Return the latent correlation of each of ``entries``."""
        return self.correlations_to(int(entries.lag.max(initial=0)))[entries.index]

    def correlations_to(self, max_lag: int) -> Array:
        """Return the (C, S, max_lag+1, K, K) latent correlations, duplicates included."""
        return self.duplicates.rejoin(self.distinct_correlations(max_lag))

    def target_correlations(self) -> Array:
        """Return the target."""
        return self.target

    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler. Bounds on a duplicate are transferred to the variable it repeats."""
        if known is not None:
            low, high = self.duplicates.onto_sources(known.low, known.high)
            known = replace(known, low=low, high=high, seasons=self.season_order.own(known.seasons))
        return _WithDuplicates(self.distinct_sampler(horizon, known, innovations), self.duplicates)


@dataclass(frozen=True)
class AllPairs(ProcessFit):
    """Fits a dense process of one ``kind`` to the correlations of all pairs of series."""

    kind: type[DenseProcess]

    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Solve for the process, and report if it has too many coefficients for the record."""
        process = self.kind.fit(goal, warnings)
        if goal.record is not None and not goal.is_reordered:
            _check_overfitting(goal.record, goal.order, warnings)
        return process


def is_overfitted(order: int, width: int, n_steps: int) -> bool:
    """Return whether a VAR of ``width`` series would fit so much noise as to be overconfident."""
    return width >= _WIDE and order * width > _NOTABLE_SHARE * n_steps


def _check_overfitting(record: Record, order: int, warnings: Warnings) -> None:
    """Report an overfitted VAR, unless the repair has reported that it regularised it."""
    if not is_overfitted(order, record.width, record.steps_per_season) or "regularised" in warnings:
        return
    # Least squares leaves 1 - pK/n of the variance of the innovations.
    share = order * record.width / record.steps_per_season
    warnings.add(
        "overfitted",
        share,
        f"There are too many parameters for the data: each of {record.width} series has "
        f"order x K = {order * record.width} coefficients, from {record.steps_per_season} time "
        f"steps. They fit noise, so draws from a history have only about "
        f"{np.sqrt(max(1 - share, 0)):.0%} of the true spread. Set n_factors='auto', or lower "
        "order.",
    )


class _WithDuplicates(LatentSampler):
    """Replaces each duplicate in the draws of ``distinct`` by a copy of its source."""

    def __init__(self, distinct: LatentSampler, duplicates: Duplicates) -> None:
        self._distinct = distinct
        self._duplicates = duplicates
        self.fewest_realizations = distinct.fewest_realizations

    def generate(self, batch: Batch) -> Pieces:
        duplicates = self._duplicates.for_cells(batch.cells)
        for steps, z in self._distinct.generate(batch):
            yield steps, duplicates.copy_series(z)

    def given(self, cell: int) -> Conditional:
        return _Copied(
            self._distinct.given(cell), self._duplicates.for_cells(slice(cell, cell + 1))
        )


class _Copied(NamedTuple):
    """The conditional distribution ``distinct``, with each duplicate as a copy of its source."""

    distinct: Conditional
    duplicates: Duplicates

    def covariance_times(self, series: Array) -> Array:
        return self.duplicates.around(self.distinct.covariance_times, series)

    def carried(self, changes: Array) -> Array:
        return self.duplicates.copy_series(self.distinct.carried(changes)[:, None])[:, 0]

    def moments(self) -> Moments:
        mean, std = self.duplicates.copy_series(np.array(self.distinct.moments())[:, None])[:, 0]
        return Moments(mean, np.abs(std))
