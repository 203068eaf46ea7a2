"""The interfaces of a latent process, of its fit and sampler, and of its innovations.

K is the number of latent series here. T is the number of steps about which something may be known:
those of a history, followed by those of the draw if it has given values.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ..correlation.entries import Entries
from ..correlation.goal import Goal
from ..correlation.repair import Repair
from ..data.messages import Warnings
from ..data.record import Record
from ..data.seasons import SeasonOrder, StepSeasons
from ..data.times import StepTimes
from ..draws import Batch, Horizon, Pieces
from ..marginals.segments import Moments
from ..numerics.arrays import Array, ByCell, Cached

#: A function that returns the (M, C, steps, K) innovations of a slice of steps. It is called with
#: successive slices. Steps before the draw have negative indices.
Blocks = Callable[[slice], Array]
#: A latent value counts as hidden unless it is known to within an interval narrower than this.
_TIED = 0.25


class Innovations(Protocol):
    """White noise with unit covariance, prepared for one draw."""

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        """Return the function that gives a batch its innovations, for ``width`` series."""


class InnovationSource(ABC):
    """The fitted distribution of a model's innovations, for each cell."""

    #: Whether the latent series is Gaussian, so that the process alone determines its distribution.
    is_gaussian: ClassVar[bool] = False
    #: The number of past steps on which the distribution of the next innovations depends.
    history_steps: ClassVar[int] = 0

    @abstractmethod
    def drive(self, process: "Process", horizon: Horizon, known: "Known | None") -> "LatentSampler":
        """Return a sampler of ``process`` with these innovations, conditioned on any ``known``."""

    def for_cells(self, cells: slice) -> Self:
        """Return the innovations of a slice of the cells."""
        return self

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return self


@dataclass(frozen=True)
class GaussianInnovations(InnovationSource):
    """Independent standard normals."""

    is_gaussian: ClassVar[bool] = True

    def drive(self, process: "Process", horizon: Horizon, known: "Known | None") -> "LatentSampler":
        """Return the process's sampler, which does any conditioning itself."""
        return process.sampler(horizon, known, self)

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        """Return a function that draws standard normals for ``width`` series."""
        return lambda steps: batch.noise.normals(steps.stop - steps.start, width)


@dataclass(frozen=True)
class Known:
    """Bounds on the latent series over T steps: ``low <= z <= high``.

    The bounds are (C, T, K), with NaN where nothing is known. ``seasons`` is (T,). The first
    ``n_past`` steps are the history, and any others are the steps of the draw. ``start`` may hold
    (C, T, K) series that were drawn within the bounds before, from which a sampler can go on.
    """

    low: Array
    high: Array
    seasons: Array
    n_past: int
    start: Array | None = None

    def of_cell(self, cell: int) -> tuple[Array, Array, Array | None]:
        """Return the (T, K) lower bounds, upper bounds and start of one cell."""
        return self.low[cell], self.high[cell], None if self.start is None else self.start[cell]

    def past(self, most: int) -> "Known":
        """Return the last ``most`` steps of the history, or all of it if it is shorter."""
        count = min(most, self.n_past)
        steps = slice(self.n_past - count, self.n_past)
        return Known(self.low[:, steps], self.high[:, steps], self.seasons[steps], count)

    @property
    def is_hidden(self) -> Array:
        """A (C, T, K) mask of the values that are missing, or censored to a wide interval by a tie.

        The innovations at such values cannot be recovered.
        """
        return ~(self.high - self.low < _TIED)


class Conditional(Protocol):
    """The distribution of one cell's latent series over T steps, given the known values."""

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by the conditional covariance matrix, giving (M, T, K)."""

    def carried(self, changes: Array) -> Array:
        """Return the (M, T, K) change in the conditional mean, given changes in the known values.

        Only the entries of the (M, T, K) ``changes`` at known values are read.
        """

    def moments(self) -> Moments:
        """Return the (T, K) conditional means and standard deviations."""


class OverDraw(NamedTuple):
    """Restricts the :class:`Conditional` ``whole`` to the N steps of the draw.

    The first ``n_past`` steps of ``whole`` lie before the draw, and are left out.
    """

    whole: Conditional
    n_past: int

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, N, K) series by the conditional covariance matrix."""
        return self._without_past(self.whole.covariance_times, series)

    def carried(self, changes: Array) -> Array:
        """Return the (M, N, K) change in the conditional mean, given changes in known values."""
        return self._without_past(self.whole.carried, changes)

    def moments(self) -> Moments:
        """Return the (N, K) conditional means and standard deviations."""
        return Moments(*(moment[self.n_past :] for moment in self.whole.moments()))

    def _without_past(self, multiply: Callable[[Array], Array], series: Array) -> Array:
        """Pad (M, N, K) series with zeros in the past, apply ``multiply``, and drop the past."""
        return multiply(np.pad(series, ((0, 0), (self.n_past, 0), (0, 0))))[:, self.n_past :]


class NamedAxes(NamedTuple):
    """An array of ``values`` whose first two axes are (C, S). ``axes`` names the others."""

    axes: tuple[str, ...]
    values: Array


class LatentSampler(ABC):
    """A latent process, prepared for one draw."""

    #: The smallest number of realizations for which a batch is efficient.
    fewest_realizations = 1

    @abstractmethod
    def generate(self, batch: Batch) -> Pieces:
        """Yield a batch's z in (M, C, steps, K) pieces. Their lengths never vary with the batch."""

    def given(self, cell: int) -> Conditional:
        """Return the conditional distribution of one cell's z over the N steps of the draw.

        This requires that the ``Known`` of the draw covers all those steps.
        """
        raise NotImplementedError("Nothing is known of this draw.")


@dataclass(frozen=True)
class Process(ByCell, Cached, ABC):
    """A Gaussian process with unit variances, for each cell.

    It is fitted to the correlations at lags up to ``max_lag``, of which those up to ``order`` weigh
    most. ``season_order`` describes the seasons of its correlations. A process with one season may
    still drive marginals that have many. ``repair`` reports how the correlations were changed to
    make them valid.

    A process need not hold K x K arrays. Fits and draws ask only for listed entries, by
    :meth:`correlations`. :meth:`correlations_to` builds whole arrays for callers that need them.
    """

    order: int
    max_lag: int
    season_order: SeasonOrder
    repair: Repair

    #: Whether :meth:`Conditional.moments` gives standard deviations as well as means.
    has_deviations: ClassVar[bool] = True
    #: Whether any subset of the columns can be fitted and drawn without the others.
    by_columns: ClassVar[bool] = False
    #: Whether each realization is an entity with a level of its own, which no length averages out.
    has_entities: ClassVar[bool] = False

    @property
    @abstractmethod
    def fewest_steps(self) -> int:
        """The fewest steps per season that :meth:`refitted` needs."""

    @abstractmethod
    def band_entries(self, hidden: float) -> float:
        """Return the number of entries per step in the banded precision matrix of conditioning.

        ``hidden`` is the share of the values that must be drawn, not being known exactly.
        """

    @property
    @abstractmethod
    def history_steps(self) -> int:
        """The number of past steps that are worth conditioning on."""

    @abstractmethod
    def correlations(self, entries: Entries) -> Array:
        """Return the latent correlation of each of ``entries``, which may be any pairs and lags."""

    @abstractmethod
    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler that is conditioned on ``known``, or has a stationary start if None."""

    @abstractmethod
    def correlations_to(self, max_lag: int) -> Array:
        """Return the latent correlations of all pairs, (C, S, max_lag+1, K, K)."""

    @abstractmethod
    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the arrays that define the process, under the names that users and files see."""

    @property
    def reach(self) -> int:
        """The number of past steps that add to the prediction of the next."""
        return self.max_lag

    def mean(self, times: StepTimes, steps: slice) -> Array:
        """Return the mean at some ``steps`` of a time axis, which broadcasts to (steps, K)."""
        return np.zeros(1)

    def target_correlations(self) -> Array | None:
        """Return the (C, S, max_lag+1, K, K) target of the fit, or None if it is not held."""
        return None

    @property
    def is_approximate(self) -> bool:
        """Whether it is known to miss the latent correlations that the fit asked for."""
        return bool(self.repair)

    def loosened(self, floor: float) -> Self:
        """Return a process in which no linear relation has a residual variance below ``floor``.

        The default, for a process that cannot be changed in this way, is to return it as it is.
        """
        return self

    def short_memory(self) -> "Process":
        """Return a process with nearly the same correlations at the first lags, and no memory."""
        return self

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Return the process fitted to complete (C, n, K) latent series. By default, no refit."""
        return self

    def driven(self, series: Array) -> Array:
        """Return the series that the innovations drive, given (C, n, K) latent series.

        By default they are the latent series themselves. A factor model returns its r factors,
        (C, n, r).
        """
        return series

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the standardised innovations of (C, n, K) latent series in (n,) ``seasons``.

        The result has the shape of :meth:`driven`, and is zero in the first ``order`` steps.
        """
        raise NotImplementedError("This process takes Gaussian innovations alone.")

    @property
    def has_memory(self) -> bool:
        """Whether the process is also fitted to the correlations at lags past its order."""
        return self.max_lag > self.order

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``. The result keeps the repair with the largest error."""
        worst = max((part.repair for part in (self, *others)), key=lambda report: report.miss)
        return replace(super().followed_by(others), repair=worst)


#: Draws a process a number of times on the time axis of a record of its components. It returns
#: (M, K, n) series, with NaN where the stages hide a component.
SimulateScores = Callable[[Process, Record, int], Array]


class ProcessFit(ABC):
    """How a kind of process is fitted."""

    @property
    def by_columns(self) -> bool:
        """Whether it fits a block of the columns at a time."""
        return False

    def prepared(
        self, width: int, goal_of: Callable[[Array], Goal], warnings: Warnings
    ) -> "ProcessFit":
        """Return the fit with the parameters that all blocks of columns share.

        This is called before any block is fitted. The record has ``width`` columns, and ``goal_of``
        returns the goal of the columns at the given positions.
        """
        return self

    def count_joint(self, n_components: int) -> int:
        """Return the number of series whose correlations are held as K x K arrays."""
        return n_components

    @abstractmethod
    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Return the process whose values have the correlations of the ``goal``."""

    def fit_to_samples(self, goal: Goal, simulate: SimulateScores, warnings: Warnings) -> Process:
        """Do as :meth:`fit`, with the help of samples if a subclass has parameters that need it."""
        return self.fit(goal, warnings)
