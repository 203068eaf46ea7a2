"""What a model implies, found by simulation where cycles or reversible steps leave no formula."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import Protocol

import numpy as np

from .arrays import Array, divide
from .model import Model
from .output.quantile import QuantileOutput
from .pair_sums import sums_by_phase
from .phases import StepPhases
from .record import Record
from .sampling import Horizon, Sampler
from .steps import ModelSampler
from .windows import set_unit_variances

#: The steps to simulate. Correlations are then right to about 0.002.
_STEPS = 2**19
#: Many cells or variables get fewer, down to the fewest below, to stay within so many values.
_MOST_VALUES = 2**22
_FEWEST_STEPS = 2**12


class Simulator(Protocol):
    """Runs a sampler. Equal ``trial`` numbers give equal random numbers."""

    def __call__(
        self, sampler: Sampler, shape: tuple[int, ...], count: int, trial: int
    ) -> Iterator[Array]:
        """Yield ``count`` realizations of (C, n, K) ``shape``, some at a time."""


def simulate_like(model: Model, record: Record, simulator: Simulator) -> Record:
    """Return many realizations on the time axis of ``record``, end to end."""
    # All the cells count, so that the result does not depend on how they are chunked.
    n_series = prod(record.names.cell_shape) * model.width
    steps = np.clip(_MOST_VALUES // n_series, _FEWEST_STEPS, _STEPS)
    count = -(-int(steps) // record.length)
    horizon = Horizon(record.length, record.phases, record.times)
    sampler = ModelSampler(model, QuantileOutput(), horizon, None)
    samples = np.concatenate(list(simulator(sampler, record.values.shape, count, trial=0)))
    if record.closed is not None:
        samples[:, :, record.closed] = np.nan
    values = samples.swapaxes(0, 1).reshape(model.n_cells, -1, model.width)
    phases = StepPhases(np.tile(record.phases.of_step, count), record.phases.order)
    return replace(record, values=values, phases=phases, closed=None)


def pooled_correlations(simulated: Record, length: int, max_lag: int) -> Array:
    """Correlate realizations of ``length`` steps, with no lag from one into the next."""
    series = simulated.anomalies()
    by_realization = np.moveaxis(series.reshape(*series.shape[:2], -1, length), 2, 0)
    phases = StepPhases(simulated.phases.of_step[:length], simulated.phases.order)
    sums = sum(sums_by_phase(np.nan_to_num(each), max_lag, phases) for each in by_realization)
    open_steps = np.isfinite(by_realization[0, 0, :1]).astype(float)
    pairs = len(by_realization) * np.rint(sums_by_phase(open_steps, max_lag, phases))
    return set_unit_variances(divide(np.asarray(sums), pairs))
