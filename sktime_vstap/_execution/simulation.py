"""Run the simulations that the mathematics asks for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from .._math.arrays import Array, spans
from .._math.correlations import correlate
from .._math.output.protocol import OutputMethod
from .._math.sampling import Sampler
from .._math.simulated import pooled_correlations, simulate_like
from .batches import Seeding, fill
from .chunks import ChunkedModel

#: The simulated values that are made at once: 4 MB.
_SIMULATED_AT_ONCE = 2**19
#: The seed of simulations that stand for a formula. It lies past those of samples and calibration.
_FIXED_SEED = 2**63 + 2**62


@dataclass(frozen=True)
class SeededSimulator:
    """Runs samplers for the mathematics, which knows no seeds."""

    seed: int
    first_cell: int

    def __call__(
        self, sampler: Sampler, shape: tuple[int, ...], count: int, trial: int
    ) -> Iterator[Array]:
        for realizations in spans(count, max(1, _SIMULATED_AT_ONCE // prod(shape))):
            samples = np.empty((realizations.stop - realizations.start, *shape))
            fill(samples, sampler, Seeding(self.seed + trial, realizations.start, self.first_cell))
            yield samples


def fixed_simulator(cells: slice) -> SeededSimulator:
    """Return a simulator whose results depend on the model alone."""
    return SeededSimulator(_FIXED_SEED, cells.start)


def target_correlations(model: ChunkedModel) -> Array:
    """Return the (C, S, lags, K, K) correlations of the variables that a model stands for."""
    overall = model.overall
    if overall.is_plain or model.training is None:
        return overall.target
    records = (overall.measure.of_record(model.training.load(cells)) for cells in model.chunks())
    return np.concatenate(
        [correlate(own.anomalies(), overall.max_lag, own.phases).correlations for own in records]
    )


def implied_correlations(model: ChunkedModel, output: OutputMethod, tol: float) -> Array:
    """Return the (C, S, lags, K, K) correlations that the variables have in a long sample."""
    compute = partial(_implied_correlations, model, output, tol)
    return model.remembered(("implied", type(output), tol), compute)


def _implied_correlations(model: ChunkedModel, output: OutputMethod, tol: float) -> Array:
    parts = []
    for cells in model.chunks():
        part = model.load(cells)
        if part.is_plain or model.training is None:
            parts.append(part.implied_correlations(output, part.max_lag, tol))
        else:
            record = model.training.load(cells)
            simulated = part.measure.of_record(simulate_like(part, record, fixed_simulator(cells)))
            parts.append(pooled_correlations(simulated, record.length, part.max_lag))
    return np.concatenate(parts)
