"""A fitted model. It is three things, none of which looks into the others:

values  <-- stages -->  latent series  <-- process -->  innovations
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .correlation.entries import EntryPsi, apply_psi
from .correlation.measures import Measure
from .data.messages import Names, Warnings
from .data.record import Record
from .data.times import scattered
from .draws import Forward, Horizon
from .marginals.fitted import FittedMarginals
from .numerics.arrays import Array
from .outputs.base import Draw, OutputMethod
from .processes.base import GaussianInnovations, InnovationSource, Known, Process
from .processes.factors import FactorProcess
from .stages.base import Intervals, Measured, Stages
from .stages.bounds import Bounds
from .stages.marginal import Marginals

#: A factor model is judged on the 5000 pairs of so many columns.
_JUDGED_COLUMNS = 100


def judged_columns(width: int) -> Array:
    """Return the positions of the columns by which a factor model is judged."""
    return scattered(width, _JUDGED_COLUMNS)


@dataclass(frozen=True)
class Model:
    """The ``stages``, the latent ``process`` and its ``innovations``, for each cell.

    The process has a series for each component. Correlations are in the ``measure``.
    """

    stages: Stages
    process: Process
    measure: Measure
    innovations: InnovationSource = field(default_factory=GaussianInnovations)

    @classmethod
    def joining(cls, stages: Stages, process: Process, measure: Measure) -> Self:
        """Make the model of fitted stages, and of the process that was solved for them."""
        return cls(stages, process, measure).with_process(process)

    def with_process(self, process: Process) -> Self:
        """Take on a process, and let the stages take what they need from it."""
        stages = self.stages.each(lambda stage: stage.with_process(process))
        return replace(self, stages=stages, process=process)

    @property
    def marginals(self) -> FittedMarginals:
        """The marginals of the components."""
        (stage,) = self.stages.all_of(Marginals)
        return stage.fitted

    @property
    def bounds(self) -> Bounds:
        """The stage that holds the limits of the variables."""
        (stage,) = self.stages.all_of(Bounds)
        return stage

    @property
    def is_plain(self) -> bool:
        """Whether psi of the marginals gives all the correlations."""
        return self.stages.is_plain

    @property
    def has_factors(self) -> bool:
        """Whether any of its columns can be fitted and drawn without the others."""
        return isinstance(self.process, FactorProcess)

    @property
    def n_cells(self) -> int:
        """The number of independent cells."""
        return self.marginals.shape[0]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.stages.width

    @property
    def n_components(self) -> int:
        """The number of latent series, which may exceed that of the variables."""
        return self.marginals.shape[2]

    @property
    def history_steps(self) -> int:
        """The number of past steps that are worth conditioning on."""
        return max(self.process.history_steps, self.innovations.history_steps)

    @property
    def names(self) -> Names:
        """The labels of the components."""
        return self.marginals.names

    @property
    def record(self) -> Record | None:
        """The components of the training data, if the model has it in memory."""
        return self.marginals.record

    def for_cells(self, cells: slice, record: Record) -> Self:
        """Return the model of some cells, whose training data is ``record``."""
        stages = self.stages.each(lambda stage: stage.for_cells(cells))
        process = self.process.for_cells(cells)
        innovations = self.innovations.for_cells(cells)
        part = replace(self, stages=stages, process=process, innovations=innovations)
        return part.with_record(record)

    def for_columns(self, columns: Array) -> Self:
        """Return the factor model of some columns. The result holds no record."""
        stages = self.stages.for_columns(columns)
        return replace(self, stages=stages, process=self.process.for_columns(columns))

    def judged_part(self, record: Record) -> tuple[Self, Record]:
        """Return the part of the model, and of any record, in which all pairs are looked at."""
        if not self.has_factors:
            return self, record
        columns = judged_columns(self.width)
        assert self.record is not None
        part = self.for_columns(columns)._with_components(self.record.for_columns(columns))
        return part, record.for_columns(columns)

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of models with the same factors. The result holds no record."""
        stages = self.stages.beside([other.stages for other in others])
        process = self.process.beside([other.process for other in others])
        return replace(self, stages=stages, process=process)

    def with_record(self, record: Record) -> Self:
        """Take on the training data."""
        return self._with_components(self.stages.of_training(record))

    def without_record(self) -> Self:
        """Let go of the training data, and of all that was computed from it."""
        return self._with_components(None)

    def _with_components(self, components: Record | None) -> Self:
        return replace(self, stages=self.stages.each(lambda stage: stage.with_training(components)))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of other models. The result holds no record."""
        stages = self.stages.followed_by([other.stages for other in others])
        process = self.process.followed_by([other.process for other in others])
        innovations = self.innovations.followed_by([other.innovations for other in others])
        return replace(self, stages=stages, process=process, innovations=innovations)

    def reaching(self, horizon: Horizon, warnings: Warnings) -> Self:
        """Continue the model past its record, in the cells with totals or known values there."""
        parts = {"history": horizon.history, "given": horizon.given}
        known = [Intervals.of_points(name, own) for name, own in parts.items() if own is not None]
        cells = np.zeros(self.n_cells, bool)
        if horizon.totals is not None:
            cells |= ~np.isnan(horizon.totals.values).all(axis=(1, 2))
        stages = self.stages.continued(known, cells, warnings)
        return self if stages is self.stages else replace(self, stages=stages)

    def known(
        self, history: Record | None, given: Record | None, warnings: Warnings
    ) -> Known | None:
        """Return what a history, and values over the steps of a draw, say of the latent series."""
        parts = {"history": history, "given": given}
        records = {name: record for name, record in parts.items() if record is not None}
        if not records:
            return None
        bounds = [self.stages.inverse(record, name, warnings) for name, record in records.items()]
        low, high = np.concatenate(bounds, axis=2)
        seasons = np.concatenate([record.seasons.of_step for record in records.values()])
        return Known(low, high, seasons, n_past=0 if history is None else history.length)

    def forward(
        self, output: OutputMethod, horizon: Horizon, record: Record | None
    ) -> list[Forward]:
        """Prepare the stages for a draw. An ``output`` that reorders takes ``record``'s values."""
        return self.stages.forward(Draw(output, self.process, self.measure, horizon, record))

    def psi(self, output: OutputMethod, tol: float) -> EntryPsi:
        """Return the psi that the fit inverted."""
        maps = output.solving_maps(self.marginals)
        lags = self.process.order, self.process.max_lag
        return Measured(self.stages, self.record, maps, self.measure, *lags, tol).psi()

    def implied_correlations(self, output: OutputMethod, max_lag: int, tol: float) -> Array:
        """Return the correlations of a long sample of a plain model, by psi of its marginals."""
        gaussian = self.process.correlations_to(max_lag)
        maps = self.measure.of_maps(output.sample_maps(self.marginals))
        implied = apply_psi(gaussian, maps, self.process.season_order, tol)
        if output.matches_target:
            target = self.process.target_correlations()[:, :, : max_lag + 1]
            implied[:, :, : target.shape[2]] = target
        return implied
