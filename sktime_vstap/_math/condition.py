"""Conditional simulation: draws that have the given values and add up to the totals."""

from dataclasses import replace
from functools import partial

import numpy as np

from .conditioning.constraints import Constraints, Range
from .conditioning.disaggregation import (
    FEWEST_PERIODS,
    Limits,
    learn_contrast,
    steer,
    suits_contrast,
)
from .data.messages import Warnings
from .data.record import Record
from .data.seasons import StepSeasons
from .draws import Batch, Horizon, Pieces
from .marginals.limits import whole_limits
from .model import Model
from .numerics.arrays import Array
from .simulate import Simulator, through
from .stages.marginal import FARTHEST
from .surrogates.base import OutputMethod

#: Contrasts are learnt from so many steps of the record at most: 90 years of days.
_MOST_STEPS_LEARNT_FROM = 2**15


class ConditionedSampler:
    """Draws whole series, over a horizon that has ``given``."""

    fewest_realizations = 1

    def __init__(self, model: Model, output: OutputMethod, horizon: Horizon) -> None:
        given = horizon.given
        assert given is not None
        given = model.bounds.admitted(given, "given")
        self._stages = model.forward(output, horizon, None)
        self._length = horizon.length
        self._sources = model.stages.sources(model.n_components)
        self._warnings = Warnings()
        self._constraints = []
        supports = model.stages.supports(model.marginals.supports())
        for cell in range(model.n_cells):
            totals = None
            if horizon.totals is not None:
                totals = horizon.totals.for_cells(slice(cell, cell + 1))
            ranges = self._ranges(model, horizon, cell, supports[cell])
            self._constraints.append(
                Constraints(given.values[cell], totals, ranges, model.stages.orders)
            )
            self._constraints[-1].check(given.names, cell, self._warnings)

        # The zeros that totals settle are no fault of the user's, so they are added in silence.
        settled = replace(given, values=np.stack([each.given for each in self._constraints]))
        known = model.known(horizon.history, settled, Warnings())
        model.known(horizon.history, given, self._warnings)
        self._latent = model.process.sampler(horizon, known, model.innovations)

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations of some cells, in one piece."""
        z = np.concatenate([piece for _, piece in self._latent.generate(batch)], axis=2)
        by_cell = []
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            own = z[:, position]
            values_of = partial(self._values_of, cell)
            sums = self._constraints[cell].sums()
            if sums.wanted.size:
                covariance_times = partial(self._latent.covariance_times, cell)
                own = steer(own, sums, self._sources, values_of, covariance_times)
            last_sources = [each[-1] for each in self._sources]
            by_cell.append(self._constraints[cell].meet(values_of(own), own[..., last_sources]))
            batch.checkpoint()
        yield slice(0, self._length), np.stack(by_cell, axis=1)

    def learn_contrasts(
        self,
        model: Model,
        output: OutputMethod,
        horizon: Horizon,
        record: Record,
        simulator: Simulator,
    ) -> None:
        """Split the totals of the training data, ``record``, and learn from the error."""
        if horizon.totals is None:
            return
        totals = horizon.totals.like_these(record.values[:, :_MOST_STEPS_LEARNT_FROM])
        for cell, variable in np.ndindex(record.values.shape[::2]):
            is_asked = not np.isnan(horizon.totals.values[cell, :, variable]).all()
            if not (is_asked and suits_contrast(record.values[cell, :, variable])):
                totals.values[cell, :, variable] = np.nan
        # Variables that others bound, or that have a support to keep to, are not reshaped.
        totals.values[..., [k for pair in model.stages.orders for k in pair]] = np.nan
        for of_cell, constraints in zip(totals.values, self._constraints):
            of_cell[:, constraints.bounded_variables()] = np.nan
        if np.sum(totals.values > 0, axis=1).max() < FEWEST_PERIODS:
            return

        length = len(totals.closed)
        seasons = StepSeasons(record.seasons.of_step[:length], record.seasons.order)
        nothing = replace(
            record, values=np.full_like(record.values[:, :length], np.nan), seasons=seasons
        )
        own = Horizon(length, seasons, record.times, given=nothing, totals=totals)
        (drawn,) = next(
            simulator(ConditionedSampler(model, output, own), nothing.values.shape, 1, 0)
        )
        for cell, variable in np.ndindex(record.values.shape[::2]):
            wanted = totals.values[cell, :, variable]
            recorded = record.values[cell, :length, variable]
            contrast = learn_contrast(recorded, drawn[cell, :, variable], totals, wanted)
            if contrast is not None:
                self._constraints[cell].contrasts[variable] = contrast

    def warn(self) -> None:
        """Tell the user of values and totals that the marginals cannot give."""
        self._warnings.issue()

    def _values_of(self, cell: int, z: Array) -> Array:
        pieces = iter([(slice(0, self._length), z[:, None].copy())])
        _, values = next(through(self._stages, pieces, Batch.without_noise(len(z), cell)))
        return values[:, 0]

    def _ranges(
        self, model: Model, horizon: Horizon, cell: int, supports: Array
    ) -> dict[int, Range]:
        """Describe each variable that has any total, given the (S, K, 2) ends of its support."""
        if horizon.totals is None or horizon.given is None:
            return {}
        extremes = np.empty((2, self._length, model.n_components))
        extremes.T[:] = [-FARTHEST, FARTHEST]
        least, most = self._values_of(cell, extremes)
        ranges = {}
        for k in np.flatnonzero(~np.isnan(horizon.totals.values[cell]).all(axis=0)).tolist():
            whole = k in horizon.whole_variables
            ends = supports[horizon.given.seasons.of_step, k].T
            if whole:
                ends = whole_limits(ends.T).T
            floor, ceiling = (each if np.isfinite(each).all() else None for each in ends)
            if floor is None and least[:, k].min() >= 0:
                # Whole numbers that are positive are at least 1.
                floor = np.full(self._length, float(whole and least[:, k].min() > 0))
            if whole and np.array_equal([least[:, k].min(), most[:, k].max()], [0, 1]):
                ceiling = np.ones(self._length)  # A flag.
            ranges[k] = Range(least[:, k], most[:, k], Limits(floor, ceiling), whole)
        return ranges
