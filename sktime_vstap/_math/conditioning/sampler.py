"""Conditional simulation: draws that have the given values and add up to the totals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Batch, Forward, Horizon, Noise, Pieces, Sampler, Totals
from ..marginals.limits import whole_limits
from ..marginals.segments import all_integers
from ..model import Model
from ..numerics.arrays import Array
from ..outputs.base import OutputMethod
from ..processes.base import Process
from ..simulate import ModelSampler, Simulator, through
from ..stages import ranges
from ..stages.marginal import FARTHEST
from ..stages.switched import Switched
from .constraints import Constraints, Range
from .disaggregation import (
    FEWEST_PERIODS,
    Steered,
    StepLimits,
    learn_contrast,
    steer,
    suits_contrast,
)
from .fragments import Fragments, count_realizations
from .latent import LatentGiven

#: The most steps of the record from which contrasts are learnt: 90 years of days.
_MOST_STEPS_LEARNT_FROM = 2**15
#: The values of z that are mapped to values, to find a variable's range, whether it takes whole
#: numbers, and the steps at which it is almost always zero. A standard normal exceeds the inner
#: three with probabilities of 86%, 4.5% and 0.02%.
_PROBES = (-FARTHEST, -1.1, 1.7, 3.5, FARTHEST)


def conditional_sampler(
    model: Model,
    process: Process,
    output: OutputMethod,
    horizon: Horizon,
    record: Record | None,
    simulator: Simulator,
) -> Sampler:
    """Return a sampler for a horizon that has a history, given values or totals.

    ``process`` is the one to condition with, which may be a refit of the model's process.
    ``record`` is the training data, or None if the model was specified.
    """
    if horizon.given is None:  # A history alone. The draw gradually returns to model.process.
        return ModelSampler(model, output, horizon, None, near_history=process)
    sampler_of = partial(ConditionedSampler, model, process, output, simulator)
    sampler = sampler_of(horizon)
    if record is not None and horizon.totals is not None:
        sampler.learn_contrasts(sampler_of, horizon.totals, model.orders, record, simulator)
    return sampler


class ConditionedSampler:
    """Draws series that have a horizon's ``given`` values and add up to its totals.

    The latent series is drawn by ``process``, given the known values. Periods with a total are
    replaced by :class:`Fragments` of the model's free samples, and steered towards their totals.
    The series is then mapped to values, which the ``Constraints`` of each cell make exact.
    """

    fewest_realizations = 1

    def __init__(
        self,
        model: Model,
        process: Process,
        output: OutputMethod,
        simulator: Simulator,
        horizon: Horizon,
    ) -> None:
        given = horizon.given
        assert given is not None
        unconditional = model
        # Some stages follow the process. With totals, most of z is from the model's own.
        model = replace(model, process=process) if horizon.totals else model.with_process(process)
        given = model.bounds.admitted(given, "given")
        self._switched = model.stages.all_of(Switched)
        for stage in self._switched:
            given = replace(given, values=stage.implied(given.values))
        self._warnings = Warnings()
        self._length = horizon.length
        self._sources = ranges.sources(model.stages, model.n_components)
        within_record = _always_on(model).forward(output, horizon, None)
        model = model.adapted(horizon, self._warnings)
        self._stages = _always_on(model).forward(output, horizon, None)

        self._constraints = []
        supports = ranges.supports(model.stages, model.marginals.supports())
        for cell in range(model.n_cells):
            totals = None
            extents = {}
            if horizon.totals is not None:
                totals = horizon.totals.for_cells(slice(cell, cell + 1))
                probes = np.empty((len(_PROBES), self._length, model.n_components))
                probes.T[:] = _PROBES
                ends = supports[cell, given.seasons.of_step]
                drawn = _values_of(within_record, cell, probes)
                for stage in self._switched:
                    drawn[0][:, stage.changed] = drawn[0][:, stage.changed].clip(max=0)
                extents = _ranges(drawn, ends, given.values[cell], totals)
            self._constraints.append(Constraints(given.values[cell], totals, extents, model.orders))
            self._constraints[-1].check(given.names, cell, self._warnings)

        # Warn only about the values that the user gave. The zeros that the totals imply are added
        # in a second pass, whose warnings are discarded.
        known = model.known(horizon.history, given, self._warnings)
        if horizon.totals is not None:
            settled = replace(given, values=np.stack([c.given for c in self._constraints]))
            known = model.known(horizon.history, settled, Warnings())
        assert known is not None
        self._known = known
        self._latent = LatentGiven(model, horizon, known)
        self._fragments = self._find_fragments(unconditional, horizon, simulator)

    def _find_fragments(
        self, model: Model, horizon: Horizon, simulator: Simulator
    ) -> dict[int, Fragments]:
        """Return the fragments of each cell that has totals of a variable that is never negative.

        Other variables are nearly linear in z, and steering alone gets them right. So it does under
        a stochastic trend, where a sum depends on the periods before it more than on its own z.
        """
        by_cell = enumerate(constraints.positive_variables() for constraints in self._constraints)
        positive = {cell: variables for cell, variables in by_cell if variables}
        totals = horizon.totals
        if totals is None or not positive or model.stages.history_steps:
            return {}
        shape = (model.n_cells, horizon.length, model.n_components)
        # Count the cells of all chunks, so that the result does not depend on the chunking.
        n_values = prod(model.names.cell_shape) * prod(shape[1:])
        count = count_realizations(int(np.count_nonzero(totals.sizes)), n_values)
        if not count:
            return {}
        free_horizon = replace(horizon, history=None, given=None, totals=None)
        sampler = LatentGiven(model, free_horizon, None)
        free = np.concatenate(list(simulator(sampler, shape, count, trial=1)))
        return {
            cell: Fragments.of(
                free[:, cell],
                partial(self._values, cell),
                totals.for_cells(slice(cell, cell + 1)),
                variables,
            )
            for cell, variables in positive.items()
        }

    def _values(self, cell: int, z: Array, batch: Batch | None = None) -> Array:
        """Map one cell's z to (M, N, K) values. A flag that is given overrules that of z."""
        values = _values_of(self._stages, cell, z, batch)
        for stage in self._switched:
            stage.switch(values, self._constraints[cell].given)
        return values

    def _with_fragments(self, z: Array, cell: int, noise: Noise) -> Array:
        """Put fragments into one cell's (M, N, components) z, and restore its known values."""
        fragments, known = self._fragments[cell], self._known
        uniforms = noise.uniforms(len(fragments.edges))[:, 0]
        z = fragments.spliced(z, uniforms, has_past=known.n_past > 0)
        low, high = (bound[cell, known.n_past :] for bound in (known.low, known.high))
        return z + self._latent.sampler.given(cell).carried(np.nan_to_num(z.clip(low, high) - z))

    def generate(self, batch: Batch) -> Pieces:
        """Yield the (M, C, N, K) values of a batch, in one piece."""
        ((_, z),) = self._latent.generate(batch)
        by_cell = []
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            latent = z[:, position]
            values_of = partial(self._values, cell, batch=batch.for_cell(position))
            if cell in self._fragments:
                latent = self._with_fragments(latent, cell, batch.noise.for_cell(position))
            sums = self._constraints[cell].sums()
            if sums.wanted.size:
                covariance_times = self._latent.sampler.given(cell).covariance_times
                latent = steer(latent, sums, self._sources, values_of, covariance_times)
            by_cell.append(self._constraints[cell].meet(Steered(latent, self._sources, values_of)))
            batch.checkpoint()
        yield slice(0, self._length), np.stack(by_cell, axis=1)

    def averaged(self, cell: int, nodes: Array, weights: Array) -> Array:
        """Return a weighted sum of one cell's (N, K) values, over ``nodes`` of z.

            sum_i weights_i x(mean + nodes_i std)

        Here x maps z to values, and mean and std are the conditional moments of z. With the nodes
        and weights of a normal quadrature, this is the conditional mean of the values, provided
        that each variable depends on one latent series and has no totals.
        """
        mean, std = self._latent.sampler.given(cell).moments()
        total = np.zeros(self._constraints[cell].given.shape)
        for node, weight in zip(nodes, weights):
            total += weight * self._values(cell, (mean + node * std)[None])[0]
        return total

    def learn_contrasts(
        self,
        sampler_of: Callable[[Horizon], Sampler],
        asked: Totals,
        orders: list[tuple[int, int]],
        record: Record,
        simulator: Simulator,
    ) -> None:
        """Fit the contrasts, which correct the spread of the values within each period.

        The training data, ``record``, is summed over periods like those ``asked`` for, and these
        totals are disaggregated by ``sampler_of``. Each contrast is fitted to the difference
        between the result and the record, and is stored in its cell's constraints. ``orders`` lists
        the pairs of variables of which one is above the other.
        """
        totals = asked.like_these(record.values[:, :_MOST_STEPS_LEARNT_FROM])
        for cell, variable in np.ndindex(record.values.shape[::2]):
            is_asked = not np.isnan(asked.values[cell, :, variable]).all()
            if not (is_asked and suits_contrast(record.values[cell, :, variable])):
                totals.values[cell, :, variable] = np.nan
        # A contrast could break an order between variables, or a variable's limits. Skip those.
        totals.values[..., [k for pair in orders for k in pair]] = np.nan
        for of_cell, constraints in zip(totals.values, self._constraints):
            of_cell[:, constraints.bounded_variables()] = np.nan
        if np.sum(totals.values > 0, axis=1).max() < FEWEST_PERIODS:
            return

        record = record.first(len(totals.closed))
        unknown = replace(record, values=np.full_like(record.values, np.nan))
        training = replace(Horizon.of(record), given=unknown, totals=totals)
        (drawn,) = next(simulator(sampler_of(training), unknown.values.shape, 1, 0))
        for cell, variable in np.ndindex(record.values.shape[::2]):
            wanted = totals.values[cell, :, variable]
            recorded = record.values[cell, :, variable]
            contrast = learn_contrast(recorded, drawn[cell, :, variable], totals, wanted)
            if contrast is not None:
                self._constraints[cell].contrasts[variable] = contrast

    def warn(self) -> None:
        """Issue the warnings about known values and totals that the marginals cannot give."""
        self._warnings.issue()


def _always_on(model: Model) -> Model:
    """Return the model in which no flag switches a column off."""
    return replace(model, stages=model.stages.changing(Switched, lambda _: Switched(())))


def _values_of(stages: list[Forward], cell: int, z: Array, batch: Batch | None = None) -> Array:
    """Map one cell's (M, N, components) latent series to (M, N, K) values. ``z`` is unchanged.

    A stage with a state takes random numbers from that cell's ``batch``.
    """
    pieces = iter([(slice(0, z.shape[1]), z[:, None].copy())])
    _, values = next(through(stages, pieces, batch or Batch.without_noise(len(z), cell)))
    return values[:, 0]


def _ranges(drawn: Array, ends: Array, given: Array, totals: Totals) -> dict[int, Range]:
    """Return the range of each variable that has a total in one cell, keyed by its position.

    ``drawn``, (5, N, K), has the values at each z of ``_PROBES``. ``ends``, (N, K, 2), has the
    lower and upper limits of the support, and ``given``, (N, K), the given values.
    """
    by_variable = {}
    for k in np.flatnonzero(~np.isnan(totals.values[0]).all(axis=0)).tolist():
        least, mostly, seldom, hardly_ever, most = drawn[..., k]
        numbers = np.concatenate([drawn[..., k].ravel(), given[:, k], totals.values[0, :, k]])
        whole = bool(all_integers(np.nan_to_num(numbers)))
        limits = whole_limits(ends[:, k]) if whole else ends[:, k]
        floor, ceiling = (end if np.isfinite(end).all() else None for end in limits.T)
        if (floor is None or not floor.any()) and least.min() >= 0:
            # Whole numbers that are positive are at least 1.
            floor = np.full(len(least), float(whole and least.min() > 0))
        if whole and (least.min(), most.max()) == (0, 1):
            ceiling = np.ones(len(least))  # A binary variable.
        # A step is dark if it is positive with a probability under 0.02%. But smooth cycles give
        # some sunshine to hours of the night. So the threshold is 4.5% in a period that has
        # daylight, which is a step that is positive with a probability over 86%.
        has_day = totals.at_steps(totals.add_up(mostly > 0)) > 0
        is_dark = (least == 0) & (np.where(has_day, seldom, hardly_ever) == 0)
        by_variable[k] = Range(least, most, StepLimits(floor, ceiling), whole, is_dark)
    return by_variable
