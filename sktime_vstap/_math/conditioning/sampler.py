"""Draws that have the given values and add up to the totals."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..findings import Findings
from ..latent.protocol import LatentSampler
from ..marginals.inverse import FARTHEST
from ..model import Model
from ..output.protocol import OutputMethod
from ..phases import StepPhases
from ..record import Record
from ..sampling import Batch, Horizon, Pieces
from ..simulated import Simulator
from ..values import ValueMaker
from .contrast import FEWEST_PERIODS, learn_contrast, suits_contrast
from .demands import Demands, Reach
from .known import intervals_of, known_of
from .periods import Limits
from .steering import steer

#: Contrasts are learnt from so many steps of the record at most: 90 years of days.
_MOST_STEPS_LEARNT_FROM = 2**15


class ConditionedSampler:
    """Draws whole series, over a horizon that has ``given``."""

    fewest_realizations = 1

    def __init__(self, model: Model, output: OutputMethod, horizon: Horizon) -> None:
        given = horizon.given
        assert given is not None
        self._values = ValueMaker(model, output, horizon, None)
        self._length = horizon.length
        self._sources = model.chain.sources(model.width)
        self._findings = Findings()
        self._demands = []
        for cell in range(model.n_cells):
            totals = None
            if horizon.totals is not None:
                totals = horizon.totals.for_cells(slice(cell, cell + 1))
            reaches = self._reaches(model, horizon, cell)
            self._demands.append(Demands(given.values[cell], totals, reaches, model.chain.orders))
            self._demands[-1].check(given.names, cell, self._findings)

        # The zeros that totals settle are no fault of the user's, so they are added in silence.
        settled = replace(given, values=np.stack([each.given for each in self._demands]))
        known = known_of(model, horizon.history, settled, Findings())
        for name, record in ("history", horizon.history), ("given", given):
            if record is not None:
                intervals_of(model, record, name, self._findings)
        self._latent: LatentSampler = model.latent.sampler(horizon, known)

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations of some cells, in one piece."""
        z = np.concatenate([piece for _, piece in self._latent.generate(batch)], axis=2)
        by_cell = []
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            own = z[:, position]
            values_of = partial(self._values_of, cell)
            sums = self._demands[cell].sums()
            if sums.wanted.size:
                covariance_times = partial(self._latent.covariance_times, cell)
                own = steer(own, sums, self._sources, values_of, covariance_times)
            last_sources = [each[-1] for each in self._sources]
            by_cell.append(self._demands[cell].meet(values_of(own), own[..., last_sources]))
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
        """Split the totals of the training data, ``record``, and learn from the miss."""
        if horizon.totals is None:
            return
        totals = horizon.totals.like_these(record.values[:, :_MOST_STEPS_LEARNT_FROM])
        for cell, variable in np.ndindex(record.values.shape[::2]):
            is_asked = not np.isnan(horizon.totals.values[cell, :, variable]).all()
            if not (is_asked and suits_contrast(record.values[cell, :, variable])):
                totals.values[cell, :, variable] = np.nan
        # Variables that others bound, or that have a support to keep to, are not reshaped.
        totals.values[..., [k for pair in model.chain.orders for k in pair]] = np.nan
        totals.values[..., self._bounded_variables()] = np.nan
        if np.sum(totals.values > 0, axis=1).max() < FEWEST_PERIODS:
            return

        length = len(totals.closed)
        phases = StepPhases(record.phases.of_step[:length], record.phases.order)
        nothing = replace(
            record, values=np.full_like(record.values[:, :length], np.nan), phases=phases
        )
        own = Horizon(length, phases, record.times, given=nothing, totals=totals)
        (drawn,) = next(
            simulator(ConditionedSampler(model, output, own), nothing.values.shape, 1, 0)
        )
        for cell, variable in np.ndindex(record.values.shape[::2]):
            wanted = totals.values[cell, :, variable]
            recorded = record.values[cell, :length, variable]
            contrast = learn_contrast(recorded, drawn[cell, :, variable], totals, wanted)
            if contrast is not None:
                self._demands[cell].contrasts[variable] = contrast

    def _bounded_variables(self) -> list[int]:
        return [k for demands in self._demands for k in demands.bounded_variables()]

    def warn(self) -> None:
        """Tell the user of values and totals that the marginals cannot give."""
        self._findings.warn()

    def _values_of(self, cell: int, z: Array) -> Array:
        pieces = iter([(slice(0, self._length), z[:, None].copy())])
        _, values = next(self._values.make(pieces, Batch.without_noise(len(z), cell)))
        return values[:, 0]

    def _reaches(self, model: Model, horizon: Horizon, cell: int) -> dict[int, Reach]:
        """Describe each variable that has any total."""
        if horizon.totals is None or horizon.given is None:
            return {}
        extremes = np.empty((2, self._length, model.target.shape[-1]))
        extremes.T[:] = [-FARTHEST, FARTHEST]
        least, most = self._values_of(cell, extremes)
        reaches = {}
        for k in np.flatnonzero(~np.isnan(horizon.totals.values[cell]).all(axis=0)).tolist():
            whole = k in horizon.whole_variables
            floor, ceiling = _support(model, cell, k, horizon.given)
            if floor is None and least[:, k].min() >= 0:
                # Whole numbers that are positive are at least 1.
                floor = np.full(self._length, float(whole and least[:, k].min() > 0))
            if whole and np.array_equal([least[:, k].min(), most[:, k].max()], [0, 1]):
                ceiling = np.ones(self._length)  # A flag.
            reaches[k] = Reach(least[:, k], most[:, k], Limits(floor, ceiling), whole)
        return reaches


def _support(model: Model, cell: int, variable: int, given: Record) -> Limits:
    """Return the ends of the distribution that a variable was given or fitted, if it has any."""
    ends = []
    for slot in model.marginals.exact.slots[cell, :, variable]:
        own = model.marginals.parametric.get(int(slot))
        support = None if own is None else getattr(own.distribution, "support", None)
        if model.chain.steps or support is None:
            return Limits(None, None)
        ends.append(support())
    at_steps = np.array(ends, float)[given.phases.of_step].T
    return Limits(*(each if np.isfinite(each).all() else None for each in at_steps))
