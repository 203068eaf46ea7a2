"""Processes that are fitted to every correlation, by steps 1 and 2 of the paper's section 3.1."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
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

#: From this many series on, factors are a remedy for a VAR whose coefficients take more than this
#: share of the steps. Its forecasts then have a tenth too little spread.
_WIDE = 10
_NOTABLE_SHARE = 0.2


@dataclass(frozen=True)
class DenseProcess(Process):
    """A process that was solved for a whole (C, S, max_lag+1, K, K) ``target``.

    A subclass sees the ``duplicates`` as independent noise, and this class makes them copies.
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
        gaussian = gaussian_correlations(duplicates.set_apart(aim), goal, warnings)

        # Step 2. Together these must make a positive definite matrix R_Z (eqs. 11 and 12). Repair
        # them if they do not, and solve for the process that has them (eq. 13).
        gaussian, repair = cls.repaired(gaussian, goal, duplicates.most_distinct, warnings)
        solved = cls.solve(gaussian, goal.season_order)
        if any(np.isnan(own).any() for own in solved):
            raise unfitted_error("The Gaussian process behind X")
        return cls(
            goal.order, goal.max_lag, goal.season_order, repair, goal.target(), duplicates, *solved
        )

    @staticmethod
    @abstractmethod
    def repaired(
        gaussian: Array, goal: Goal, width: int, warnings: Warnings
    ) -> tuple[Array, Repair]:
        """Make correlations valid, at the least cost in psi. ``width`` variables are distinct."""

    @staticmethod
    @abstractmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Return the subclass's own fields, given valid correlations."""

    @staticmethod
    @abstractmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Return those fields, given the values of ``to_arrays``. Empty ones may be absent."""

    @abstractmethod
    def distinct_correlations(self, max_lag: int) -> Array:
        """Return the correlations up to any lag, with the duplicates set apart."""

    @abstractmethod
    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw in which the duplicates are noise."""

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.target.shape[-1]

    @property
    def fewest_steps(self) -> int:
        """With fewer, the sample correlations of a season are singular."""
        return (self.order + 1) * self.width

    def band_entries(self, hidden: float) -> float:
        """Each value that is drawn has a row of the band."""
        return hidden * (self.order + 1) * self.width**2

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells. If these are all, what was computed for them is kept too."""
        if cells == slice(0, len(self.target)):
            return self
        return super().for_cells(cells)

    def correlations(self, entries: Entries) -> Array:
        """Return the correlations of any pairs and lags."""
        return self.correlations_to(int(entries.lag.max(initial=0)))[entries.index]

    def correlations_to(self, max_lag: int) -> Array:
        """Return all the correlations, duplicates included."""
        return self.duplicates.rejoin(self.distinct_correlations(max_lag))

    def target_correlations(self) -> Array:
        """Return the target."""
        return self.target

    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw. What is known of a duplicate is known of its source."""
        if known is not None:
            low, high = self.duplicates.onto_sources(known.low, known.high)
            known = Known(low, high, self.season_order.own(known.seasons), known.n_past)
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
    """Return whether a wide VAR would fit enough noise to be too sure of the next step."""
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
    """Overwrites the duplicates in what another sampler draws."""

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
    """A conditional process, with its duplicates."""

    distinct: Conditional
    duplicates: Duplicates

    def covariance_times(self, series: Array) -> Array:
        return self.duplicates.around(self.distinct.covariance_times, series)

    def carried(self, changes: Array) -> Array:
        return self.duplicates.copy_series(self.distinct.carried(changes)[:, None])[:, 0]

    def moments(self) -> Moments:
        mean, std = self.duplicates.copy_series(np.array(self.distinct.moments())[:, None])[:, 0]
        return Moments(mean, np.abs(std))
