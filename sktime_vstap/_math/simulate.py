"""Draw from a model, and estimate by simulation the properties that have no formula."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import Protocol

import numpy as np

from .correlation.estimates import sums_by_season
from .correlation.measures import Measure
from .correlation.windows import set_unit_variances
from .data.messages import Warnings
from .data.record import Record
from .data.seasons import StepSeasons
from .draws import Batch, Forward, Horizon, Pieces, Sampler
from .model import Model
from .numerics.arrays import Array, divide
from .outputs.base import OutputMethod
from .outputs.quantile import QuantileOutput
from .processes.base import Process
from .processes.handover import Handover
from .stages.base import Stages
from .stages.correcting import HidesComponents

#: The usual number of steps to simulate, over all realizations. Correlations are then accurate to
#: about 0.002.
_STEPS = 2**19
#: With many cells or variables, fewer steps are simulated, so as to stay within ``_MOST_VALUES``
#: values. But there are never fewer than ``_FEWEST_STEPS``.
_MOST_VALUES = 2**23
_FEWEST_STEPS = 2**12
#: The limit on the realizations, which a very short record reaches. Starting one costs as much as
#: hundreds of steps.
_MOST_REALIZATIONS = 2**13


class ModelSampler:
    """Draws without given values or totals, by the paper's steps 3 and 4.

    ``record`` supplies the values for an ``output`` that reorders them. If ``near_history`` is
    passed, that process continues the horizon's history, and then fades into the model's process.
    """

    def __init__(
        self,
        model: Model,
        output: OutputMethod,
        horizon: Horizon,
        record: Record | None,
        near_history: Process | None = None,
    ) -> None:
        self._warnings = Warnings()
        if horizon.history is not None:
            model = model.adapted(horizon, self._warnings)
        known = model.known(horizon.history, None, self._warnings)
        if known is None or near_history is None or near_history is model.process:
            self._latent = model.innovations.drive(model.process, horizon, known)
        else:
            self._latent = Handover(near_history, model.process, horizon, known, model.innovations)
        self._stages = model.forward(output, horizon, record)
        wanted = self._latent.fewest_realizations
        floors = [stage.batch_floor(wanted) for stage in self._stages]
        self.fewest_realizations = min(floors, default=wanted)

    def generate(self, batch: Batch) -> Pieces:
        """Return the values of a batch, in (M, C, steps, K) pieces."""
        # Step 3. Run the Gaussian process, z(t) = A_1 z(t-1) + ... + A_p z(t-p) + e(t) (eq. 13).
        z = self._latent.generate(batch)

        # Step 4. Give each variable its marginal, x = F^-1(Phi(z)) (eq. 3), among the other stages.
        return through(self._stages, z, batch)

    def warn(self) -> None:
        """Issue the warnings about what was drawn so far."""
        self._warnings.issue()
        for stage in self._stages:
            stage.warn()


def through(stages: list[Forward], pieces: Pieces, batch: Batch) -> Pieces:
    """Apply ``stages`` in order to a batch's latent pieces, which may be overwritten."""
    for stage in stages:
        pieces = stage.apply(pieces, batch)
    return pieces


class Simulator(Protocol):
    """Runs a sampler. Equal ``trial`` numbers give equal random numbers."""

    def __call__(
        self, sampler: Sampler, shape: tuple[int, ...], count: int, trial: int
    ) -> Iterator[Array]:
        """Yield ``count`` realizations of ``shape`` (C, n, K), in (M, C, n, K) batches."""


def simulate_like(
    model: Model, record: Record, simulator: Simulator, steps: int = _STEPS
) -> Record:
    """Return a record of many realizations end to end, each on the time axis of ``record``.

    Its values are (C, M n, K), with NaN at the steps that ``record`` has closed. They come from the
    exact marginals. M n is about ``steps``, unless that would make too many values.
    """
    # Count the cells of all chunks, so that the result does not depend on the chunking.
    n_series = prod(record.names.cell_shape) * model.width
    steps = max(min(steps, _MOST_VALUES // n_series), _FEWEST_STEPS)
    count = min(-(-steps // record.length), _MOST_REALIZATIONS)
    sampler = ModelSampler(model, QuantileOutput(), Horizon.of(record), None)
    samples = np.concatenate(list(simulator(sampler, record.values.shape, count, trial=0)))
    if record.closed is not None:
        samples[:, :, record.closed] = np.nan
    values = samples.swapaxes(0, 1).reshape(len(record.values), -1, model.width)
    seasons = StepSeasons(np.tile(record.seasons.of_step, count), record.seasons.order)
    return replace(record, values=values, seasons=seasons, closed=None, starts=(0,))


def simulate_scores(
    stages: Stages,
    measure: Measure,
    simulator: Simulator,
    process: Process,
    components: Record,
    count: int,
) -> Array:
    """Return ``count`` draws of a process on the time axis of ``components``, as (M, K, n).

    They are NaN where one of the ``stages`` hides a component.
    """
    latent = Model(Stages((), components.width), process, measure)
    scores = simulate_like(latent, components, simulator, count * components.length)
    for stage in stages.all_of(HidesComponents):
        scores = stage.without_hidden(scores, components)
    return np.ascontiguousarray(scores.values.reshape(-1, *components.values.shape[1:]).mT)


def simulated_correlations(
    model: Model, record: Record, max_lag: int, simulator: Simulator, steps: int = _STEPS
) -> Array:
    """Return the (C, S, max_lag+1, K, K) correlations of samples on the time axis of a record."""
    simulated = model.measure.of_record(simulate_like(model, record, simulator, steps))
    return pooled_correlations(simulated, record.length, max_lag)


def pooled_correlations(simulated: Record, length: int, max_lag: int) -> Array:
    """Return the (C, S, max_lag+1, K, K) correlations of a result of :func:`simulate_like`.

    ``simulated`` has realizations of ``length`` steps end to end. No lag reaches from one into the
    next, and each sum of products is divided by its number of pairs.
    """
    series = simulated.anomalies()
    by_realization = np.moveaxis(series.reshape(*series.shape[:2], -1, length), 2, 0)
    seasons = StepSeasons(simulated.seasons.of_step[:length], simulated.seasons.order)
    sums = sum(sums_by_season(np.nan_to_num(one), max_lag, seasons) for one in by_realization)
    open_steps = np.isfinite(by_realization[0, 0, :1]).astype(float)
    pairs = len(by_realization) * np.rint(sums_by_season(open_steps, max_lag, seasons))
    return set_unit_variances(divide(np.asarray(sums), pairs))
