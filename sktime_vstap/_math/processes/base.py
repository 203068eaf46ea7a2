"""What a latent process has to answer, and the innovations that drive it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ..correlation.entries import Entries
from ..correlation.goal import Goal
from ..correlation.repair import Repair
from ..data.messages import Warnings
from ..data.seasons import SeasonOrder, StepSeasons
from ..draws import Batch, Horizon, Pieces
from ..marginals.segments import Moments
from ..numerics.arrays import Array, ByCell, Cached

#: Gives the (M, C, steps, K) innovations of successive steps. Those before the draw are negative.
Blocks = Callable[[slice], Array]
#: A value counts as hidden if its interval of z is wider than this.
_TIED = 0.25


class Innovations(Protocol):
    """White noise with unit covariance, prepared for one draw."""

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        """Start the innovations of a batch."""


class InnovationSource(ABC):
    """Where the innovations of a model come from, for each cell."""

    #: Whether the latent series is Gaussian, so that its process says all there is to say of it.
    is_gaussian: ClassVar[bool] = False
    #: The number of past steps that tell which innovations come next.
    history_steps: ClassVar[int] = 0

    @abstractmethod
    def drive(self, process: "Process", horizon: Horizon, known: "Known | None") -> "LatentSampler":
        """Prepare a draw of the process, which agrees with what is ``known``."""

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return self

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return self


@dataclass(frozen=True)
class GaussianInnovations(InnovationSource):
    """Independent standard normals."""

    is_gaussian: ClassVar[bool] = True

    def drive(self, process: "Process", horizon: Horizon, known: "Known | None") -> "LatentSampler":
        """Leave it all to the process."""
        return process.sampler(horizon, known, self)

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        """Start the innovations of a batch."""
        return lambda steps: batch.noise.normals(steps.stop - steps.start, width)


@dataclass(frozen=True)
class Known:
    """What is known of T steps: z lies from ``low`` to ``high``, or these are NaN.

    Both are (C, T, K), and ``seasons`` is (T,). The first ``n_past`` steps lie before the draw.
    """

    low: Array
    high: Array
    seasons: Array
    n_past: int

    def past(self, most: int) -> "Known":
        """Keep the steps just before the draw, and at ``most`` so many."""
        count = min(most, self.n_past)
        steps = slice(self.n_past - count, self.n_past)
        return Known(self.low[:, steps], self.high[:, steps], self.seasons[steps], count)

    @property
    def is_hidden(self) -> Array:
        """Which values lie in a gap, or in a tie so wide that their innovations cannot be told."""
        return ~(self.high - self.low < _TIED)


class Conditional(Protocol):
    """What is left of one cell's process over T steps, given what is known of them."""

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by its covariance."""

    def carried(self, changes: Array) -> Array:
        """Extend (M, T, K) changes of the known values by what they do to the others' mean."""

    def moments(self) -> Moments:
        """Return the (T, K) means and deviations."""


class OverDraw(NamedTuple):
    """A conditional process without the ``n_past`` steps before the draw."""

    whole: Conditional
    n_past: int

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, N, K) series by its covariance."""
        return self._without_past(self.whole.covariance_times, series)

    def carried(self, changes: Array) -> Array:
        """Extend (M, N, K) changes of the known values to the others."""
        return self._without_past(self.whole.carried, changes)

    def moments(self) -> Moments:
        """Return the (N, K) means and deviations."""
        return Moments(*(each[self.n_past :] for each in self.whole.moments()))

    def _without_past(self, multiply: Callable[[Array], Array], series: Array) -> Array:
        return multiply(np.pad(series, ((0, 0), (self.n_past, 0), (0, 0))))[:, self.n_past :]


class NamedAxes(NamedTuple):
    """An array whose first axes are cells and seasons, with names for the others."""

    axes: tuple[str, ...]
    values: Array


class LatentSampler(ABC):
    """A latent process, prepared for one draw."""

    #: Smaller batches than this would waste time.
    fewest_realizations = 1

    @abstractmethod
    def generate(self, batch: Batch) -> Pieces:
        """Generate z, in pieces whose lengths depend on the process alone."""

    def given(self, cell: int) -> Conditional:
        """Return what is left of one cell's process, in a draw that is known to its end."""
        raise NotImplementedError("Nothing is known of this draw.")


@dataclass(frozen=True)
class Process(ByCell, Cached, ABC):
    """A Gaussian process with unit variances, for each cell.

    It is fitted at lags up to ``max_lag``, of which those up to ``order`` weigh most. Its
    ``season_order`` is that of its correlations. With one season, it may drive marginals of many.

    A process need not hold K x K arrays. A fit and a draw ask it for listed entries alone, and
    the method that returns whole arrays serves the users who ask for them.
    """

    order: int
    max_lag: int
    season_order: SeasonOrder
    repair: Repair

    #: Whether a conditional draw can tell the deviations of its values, and not just their means.
    has_deviations: ClassVar[bool] = True
    #: Whether any of its columns can be fitted and drawn without the others.
    by_columns: ClassVar[bool] = False

    @property
    @abstractmethod
    def fewest_steps(self) -> int:
        """The steps in each season below which it cannot be refitted."""

    @abstractmethod
    def band_entries(self, hidden: float) -> float:
        """Count what conditioning holds for each step, if this share of the values is drawn."""

    @property
    @abstractmethod
    def history_steps(self) -> int:
        """The number of past steps that are worth conditioning on."""

    @abstractmethod
    def correlations(self, entries: Entries) -> Array:
        """Return the correlations of any pairs and lags."""

    @abstractmethod
    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw from a stationary start, or one that agrees with what is ``known``."""

    @abstractmethod
    def correlations_to(self, max_lag: int) -> Array:
        """Return all the correlations, (C, S, max_lag+1, K, K)."""

    @abstractmethod
    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return what defines the process, under the names that users and files know."""

    def target_correlations(self) -> Array | None:
        """Return the correlations that it was solved for, or None if that was not every pair."""
        return None

    @property
    def is_approximate(self) -> bool:
        """Whether it is known to miss the latent correlations that the fit asked for."""
        return bool(self.repair)

    def loosened(self, floor: float) -> Self:
        """Return a process in which no relation leaves less variance than ``floor``, if it can."""
        return self

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Return the process that complete (C, n, K) latent series show, if it can be had."""
        return self

    def driven(self, series: Array) -> Array:
        """Return what the innovations drive, given (C, n, K) latent series: as a rule, these."""
        return series

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the innovations behind (C, n, K) latent series. The first ``order`` are zero."""
        raise NotImplementedError("This process takes Gaussian innovations alone.")

    @property
    def has_memory(self) -> bool:
        """Whether lags past the order are aimed at."""
        return self.max_lag > self.order

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``. The report is that of the largest repair."""
        worst = max((each.repair for each in (self, *others)), key=lambda report: report.miss)
        return replace(super().followed_by(others), repair=worst)


class ProcessFit(ABC):
    """How a kind of process is fitted."""

    #: Whether it fits a block of the columns at a time, in time that is linear in their number.
    by_columns: ClassVar[bool] = False

    def prepared(
        self, width: int, goal_of: Callable[[Array], Goal], warnings: Warnings
    ) -> "ProcessFit":
        """Learn what all the blocks of ``width`` columns share, before any of them is fitted.

        ``goal_of`` returns the goal of the columns at some positions.
        """
        return self

    def count_joint(self, n_components: int) -> int:
        """Return the number of series whose correlations are held as K x K arrays."""
        return n_components

    @abstractmethod
    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Return the process whose values have the correlations of the ``goal``."""
