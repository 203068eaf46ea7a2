"""The correlations of a record as the stages see them, and the role of a stage in that."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..correlation.entries import EntryPsi, SlotPsi
from ..correlation.estimates import Estimate, correlate
from ..correlation.expansion import Expanded, of_stairs
from ..correlation.goal import Departures
from ..correlation.measures import Measure
from ..correlation.psi import PSI_SOLVERS, PsiSolver
from ..data.record import Record
from ..data.times import scattered
from ..marginals.maps import QuantileMaps
from ..numerics.arrays import Array, divide
from ..processes.base import Process
from .base import Stage, Stages
from .seasonality import seasonality_of

#: A lag past the order is shrunk towards zero unless it has this share of the pairs of the best
#: observed lag. Its standard error is then at most three times as large as that lag's.
_ENOUGH_PAIRS = 0.1
#: The number of times in the cycles over which the Hermite expansion of a marginal is averaged.
_TIMES_EXPANDED = 24


class InMeasure(NamedTuple):
    """The components and their marginals, mapped so that their Pearson correlation is the measure.

    For Spearman's correlation these are ranks. A specified model has no ``record``.
    """

    record: Record | None
    maps: QuantileMaps


@dataclass(frozen=True)
class ChangesCorrelations(Stage):
    """Changes what is correlated, or what a Gaussian correlation becomes in samples.

    The methods are listed in the order in which a fit uses them. Each is given the result of the
    other stages, and by default returns it as it is.
    """

    def in_measure(self, components: InMeasure, measured: "Measured") -> InMeasure:
        """Correct the components for which the measure of each alone is not the one to use."""
        return components

    def departures_of(self, departures: Departures, measured: "Measured") -> Departures:
        """Return the series to correlate, given the components' departures from their mean."""
        return departures

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Return the (C, S, lags, K, K) correlations that the components need in samples.

        ``correlations`` are those of the ``departures``. With the result, the variables get the
        correlations of the record.
        """
        return correlations

    def to_expand(self, series: Array, levels: Array, departures: Departures) -> None:
        """Change in place what a factor model correlates, and the marginals that it expands.

        ``series`` is (K, n). ``levels`` is (K, times, stairs): each marginal on ``STAIRS``.
        """

    def expansions(self, coefs: Array, departures: Departures) -> Array:
        """Correct the (K, H+1) Hermite coefficients that a factor model uses in place of psi."""
        return coefs

    def psi(self, earlier: EntryPsi, measured: "Measured") -> EntryPsi:
        """Return psi from this stage's latent side, given psi of the ``earlier`` stages."""
        return earlier

    def with_process(self, process: Process) -> Self:
        """Return the stage with any parameters that are correlations of the solved process."""
        return self


@dataclass(frozen=True)
class Measured:
    """The correlations of the training data as the stages see them. Each is found when needed.

    ``value_maps`` are the marginals of the ``components`` on which psi is solved, to within
    ``tol``. Correlations run up to ``max_lag``, and count in full up to ``order``. Psi covers
    the lags up to ``solved_lag``.
    """

    stages: Stages
    components: Record | None
    value_maps: QuantileMaps
    measure: Measure
    order: int
    max_lag: int
    solved_lag: int
    tol: float

    @cached_property
    def _in_measure(self) -> InMeasure:
        record = None if self.components is None else self.measure.of_record(self.components)
        components = InMeasure(record, self.measure.of_maps(self.value_maps))
        for stage in self.stages.all_of(ChangesCorrelations):
            components = stage.in_measure(components, self)
        return components

    @property
    def maps(self) -> QuantileMaps:
        """The marginals of the components in the ``measure``."""
        return self._in_measure.maps

    @cached_property
    def departures(self) -> Departures:
        """The departures of the components from their seasons or cycles."""
        record, maps = self._in_measure
        assert record is not None
        departures = seasonality_of(self.stages).departures(record, maps)
        for stage in self.stages.all_of(ChangesCorrelations):
            departures = stage.departures_of(departures, self)
        return departures

    @cached_property
    def target(self) -> Estimate:
        """The (C, S, max_lag+1, K, K) correlations to aim at, and the pairs behind each."""
        departures = self.departures
        target, pairs = correlate(departures.series, self.max_lag, departures.record.seasons)
        for stage in reversed(self.stages.all_of(ChangesCorrelations)):
            target = stage.aim(target, departures)
        # Gaps and closures leave some far lags with few pairs, which are mostly noise.
        far = np.s_[:, :, self.order + 1 :]
        enough = _ENOUGH_PAIRS * pairs.max(axis=2, keepdims=True)
        target[far] *= np.minimum(divide(pairs[far], enough), 1)
        return Estimate(target, pairs)

    def expanded(self) -> Expanded:
        """Return the departures with the Hermite coefficients of each, for one cell and season."""
        record = self.departures.record
        positions = record.positions()[scattered(record.length, _TIMES_EXPANDED)]
        (levels,) = seasonality_of(self.stages).levels(self.maps, 0, positions)
        series, levels = self.departures.series[0].copy(), levels.swapaxes(0, 1).copy()
        for stage in self.stages.all_of(ChangesCorrelations):
            stage.to_expand(series, levels, self.departures)
        coefs = of_stairs(levels)
        for stage in self.stages.all_of(ChangesCorrelations):
            coefs = stage.expansions(coefs, self.departures)
        return Expanded(series, coefs)

    def psi(self, solver: PsiSolver = PSI_SOLVERS["auto"]) -> EntryPsi:
        """Return what all the stages together do to a Gaussian correlation."""
        psi: EntryPsi = SlotPsi(self.maps, self.tol, solver)
        for stage in self.stages.all_of(ChangesCorrelations):
            psi = stage.psi(psi, self)
        return psi
