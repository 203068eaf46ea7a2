"""A fitted model. It has three parts:

    values  <-- stages -->  latent series  <-- process -->  innovations

The parts meet only through the interfaces in ``stages/base.py`` and ``processes/base.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .correlation.entries import EntryPsi, apply_psi
from .correlation.measures import Measure
from .data.messages import Names, Warnings
from .data.record import Record
from .data.times import scattered
from .draws import Forward, Horizon
from .extension import Extension
from .marginals.fitted import FittedMarginals
from .numerics.arrays import Array
from .outputs.base import Draw, OutputMethod
from .processes.base import GaussianInnovations, InnovationSource, Known, Process
from .stages.above import Differences
from .stages.adapting import adapted
from .stages.base import Intervals, Stages
from .stages.bounds import Bounds
from .stages.marginal import Marginals
from .stages.measured import ChangesCorrelations, Measured

#: The checks and the score of a factor model use at most this number of columns, which have about
#: 5000 pairs.
_JUDGED_COLUMNS = 100
#: The fields of a model that have parameters for each cell.
_BY_CELL = ("stages", "process", "innovations", "extension")


def judged_columns(width: int) -> Array:
    """Return the positions of at most ``_JUDGED_COLUMNS`` columns, scattered over ``width``."""
    return scattered(width, _JUDGED_COLUMNS)


@dataclass(frozen=True)
class Model:
    """The ``stages``, the latent ``process`` and its ``innovations``, for each cell.

    The process has one latent series for each component. ``measure`` is the type of correlation
    that was fitted. ``extension`` fills long gaps in the training data, and the stages were fitted
    to the result.
    """

    stages: Stages
    process: Process
    measure: Measure
    innovations: InnovationSource = field(default_factory=GaussianInnovations)
    extension: Extension = field(default_factory=Extension.none)

    def with_process(self, process: Process) -> Self:
        """Return the model with another process, and update the stages that depend on it."""
        stages = self.stages.changing(ChangesCorrelations, lambda s: s.with_process(process))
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
        return self.stages.is_plain and self.innovations.is_gaussian

    @property
    def by_columns(self) -> bool:
        """Whether any subset of the columns can be drawn without the others.

        The process must allow that, and no stage may split a column or tie it to another.
        """
        return self.process.by_columns and all(stage.by_columns for stage in self.stages.in_order)

    @property
    def orders(self) -> list[tuple[int, int]]:
        """The pairs (upper, lower) of variables that keep upper >= lower, lowest pair first."""
        distances = [each for stage in self.stages.all_of(Differences) for each in stage.distances]
        return [(each.upper, lower) for each in reversed(distances) for lower in each.lower]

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
        """The number of latent series, which may exceed the number of variables."""
        return self.marginals.shape[2]

    @property
    def history_steps(self) -> int:
        """The number of past steps that are worth conditioning on."""
        return max(self.stages.history_steps, self._latent_history_steps)

    @property
    def _latent_history_steps(self) -> int:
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
        parts: dict[str, Any] = {name: getattr(self, name).for_cells(cells) for name in _BY_CELL}
        return replace(self, **parts).with_record(record)

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of other models. The result holds no record."""
        parts: dict[str, Any] = {
            name: getattr(self, name).followed_by([getattr(other, name) for other in others])
            for name in _BY_CELL
        }
        return replace(self, **parts)

    def for_columns(self, columns: Array) -> Self:
        """Return the model of some columns, without a record. This needs ``by_columns``."""
        stages = self.stages.for_columns(columns)
        return replace(self, stages=stages, process=self.process.for_columns(columns))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of other blocks of the same fit. The result holds no record."""
        stages = self.stages.beside([other.stages for other in others])
        process = self.process.beside([other.process for other in others])
        return replace(self, stages=stages, process=process)

    @property
    def judged_components(self) -> Array:
        """The positions of the components that checks and scores use.

        These are all the components, except in a wide factor model, where they are a sample.
        """
        if self.by_columns:
            return judged_columns(self.width)
        return np.arange(self.n_components)

    def judged_part(self, record: Record) -> tuple[Self, Record]:
        """Return the model and ``record``, both restricted to the :attr:`judged_components`."""
        columns = self.judged_components
        if len(columns) == self.n_components:
            return self, record
        assert self.record is not None
        part = self.for_columns(columns)._with_components(self.record.for_columns(columns))
        return part, record.for_columns(columns)

    def stationary_part(self, record: Record) -> tuple[Self, Record]:
        """Return the model of what is left once columns no longer wander, and ``record`` as that.

        Statistics of levels that wander say nothing of the process, so its checks use the errors.
        Without a stochastic trend, the model and the record are returned as they are.
        """
        count = max(
            (k + 1 for k, s in enumerate(self.stages.in_order) if s.history_steps), default=0
        )
        if not count:
            return self, record
        record = Stages(self.stages.in_order[:count], self.width).of_training(record)
        return replace(self, stages=Stages(self.stages.in_order[count:], record.width)), record

    def prepared(self, record: Record) -> Record:
        """Return the training data, ``record``, with the gaps filled that the extension fills."""
        return self.extension.applied(record, self.bounds)

    def with_record(self, record: Record) -> Self:
        """Return the model with its training data, from which the empirical marginals come."""
        return self._with_components(self.stages.of_training(self.prepared(record)))

    def without_record(self) -> Self:
        """Return the model without its training data, or anything cached from that data."""
        return self._with_components(None)

    def _with_components(self, components: Record | None) -> Self:
        stages = self.stages.changing(Marginals, lambda stage: stage.with_training(components))
        return replace(self, stages=stages)

    def adapted(self, horizon: Horizon, warnings: Warnings) -> Self:
        """Return the model with its stages adapted to the history and given values of a draw.

        The stages are extrapolated past the record's range in each cell where a known value lies
        outside it. The same is done in each cell that has totals, since meeting them may need such
        values, and for the future of an entity, which may lie at an end of the range already.
        """
        parts = {"history": horizon.history, "given": horizon.given}
        known = [Intervals.of_points(name, part) for name, part in parts.items() if part]
        passes: Array = np.full(self.n_cells, self.process.has_entities and bool(horizon.history))
        if horizon.totals is not None:
            passes = np.asarray(~np.isnan(horizon.totals.values).all(axis=(1, 2)))
        return replace(self, stages=adapted(self.stages, known, passes, warnings))

    def known(
        self, history: Record | None, given: Record | None, warnings: Warnings
    ) -> Known | None:
        """Return the bounds that ``history`` and ``given`` put on the latent series.

        ``history`` has the values before a draw, and ``given`` those during it. If both are None,
        so is the result.
        """
        parts = {"history": history, "given": given}
        records = {name: record for name, record in parts.items() if record is not None}
        if not records:
            return None
        bounds = [self.stages.inverse(record, name, warnings) for name, record in records.items()]
        low, high = np.concatenate(bounds, axis=2)
        seasons = np.concatenate([record.seasons.of_step for record in records.values()])
        n_past = first = 0
        if history is not None:
            # A stage may need more of the history than the process does.
            n_past = history.length
            last_seen = int(np.flatnonzero(~history.is_blank.all(axis=0)).max(initial=-1)) + 1
            first = max(last_seen - self._latent_history_steps, 0)
        return Known(low[:, first:], high[:, first:], seasons[first:], n_past - first)

    def forward(
        self, output: OutputMethod, horizon: Horizon, record: Record | None
    ) -> list[Forward]:
        """Return the maps from latent series to values for one draw, in the order of application.

        ``record`` supplies the values for an ``output`` that reorders them.
        """
        return self.stages.forward(Draw(output, self.process, self.measure, horizon, record))

    def psi(self, output: OutputMethod, tol: float) -> EntryPsi:
        """Return the psi that the fit inverted."""
        maps = output.solving_maps(self.marginals)
        lags = self.process.order, self.process.max_lag, self.process.max_lag
        return Measured(self.stages, self.record, maps, self.measure, *lags, tol).psi()

    def implied_correlations(self, output: OutputMethod, max_lag: int, tol: float) -> Array:
        """Return the (C, S, max_lag+1, K, K) correlations of an infinitely long sample.

        They come from psi of the marginals, computed to ``tol``, so the model must be plain. If
        ``output`` matches each realization to the target, the fitted lags have the target instead.
        """
        gaussian = self.process.correlations_to(max_lag)
        maps = self.measure.of_maps(output.sample_maps(self.marginals))
        implied = apply_psi(gaussian, maps, self.process.season_order, tol)
        target = self.process.target_correlations()
        if output.matches_target and target is not None:
            implied[:, :, : target.shape[2]] = target[:, :, : max_lag + 1]
        return implied
