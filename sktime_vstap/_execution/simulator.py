"""Run seeded simulations for ``_math``, and compute a model's correlations chunk by chunk."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from .._math.correlation.entries import Entries
from .._math.correlation.estimates import correlate
from .._math.data.seasons import SeasonOrder
from .._math.draws import Sampler
from .._math.numerics.arrays import Array, spans
from .._math.outputs.base import OutputMethod
from .._math.simulate import simulated_correlations
from .batches import NUMPY_ENGINE, Engine, Seeding, fill
from .chunks import ChunkedModel
from .memory import check_correlations_size

#: The number of values that are simulated at once: 4 MB.
_SIMULATED_AT_ONCE = 2**19
#: The seed of Monte Carlo estimates of a model's properties, which must be repeatable. It is above
#: every seed of samples and of calibration, so it shares no random numbers with them.
FIXED_SEED = 2**63 + 2**62


@dataclass(frozen=True)
class SeededSimulator:
    """The ``Simulator`` that is handed to ``_math``, which knows nothing of seeds.

    Trial t uses the seed ``seed + t``. ``first_cell`` is the position of the sampler's first cell
    in the whole model, so that a cell's random numbers do not depend on the chunks.
    """

    seed: int
    first_cell: int = 0
    engine: Engine = NUMPY_ENGINE

    def __call__(
        self, sampler: Sampler, shape: tuple[int, ...], count: int, trial: int
    ) -> Iterator[Array]:
        for realizations in spans(count, max(1, _SIMULATED_AT_ONCE // prod(shape))):
            samples = np.empty((realizations.stop - realizations.start, *shape))
            seeding = Seeding(self.seed + trial, engine=self.engine)
            fill(samples, sampler, seeding.starting_at(realizations.start, self.first_cell))
            yield samples


def fixed_simulator(cells: slice) -> SeededSimulator:
    """Return a simulator of ``cells`` with a fixed seed, so results depend on the model alone."""
    return SeededSimulator(FIXED_SEED, cells.start)


def target_correlations(model: ChunkedModel) -> Array:
    """Return the (C, S, lags, K, K) correlations that the variables are meant to have.

    A plain model whose process was solved for every pair has them stored. For any other, they are
    estimated from the training data.
    """
    overall = model.overall
    target = overall.process.target_correlations()
    if target is not None and overall.is_plain:
        return target
    assert model.training is not None
    max_lag = overall.process.max_lag
    check_correlations_size(overall, max_lag + 1, "target_correlations_")
    records = (overall.measure.of_record(model.training.load(cells)) for cells in model.chunks())
    return np.concatenate(
        [correlate(record.anomalies(), max_lag, record.seasons).correlations for record in records]
    )


def implied_correlations(model: ChunkedModel, output: OutputMethod, tol: float) -> Array:
    """Return the (C, S, lags, K, K) correlations that the variables have in a long sample.

    They come from psi for a plain model, and otherwise from a simulation. The result is cached.
    """
    check_correlations_size(
        model.overall, model.overall.process.max_lag + 1, "implied_correlations_"
    )
    compute = partial(_implied_correlations, model, output, tol)
    return model.remembered(("implied", type(output), tol), compute)


def _implied_correlations(model: ChunkedModel, output: OutputMethod, tol: float) -> Array:
    parts = []
    for cells in model.chunks():
        part = model.load(cells)
        if part.is_plain or model.training is None:
            parts.append(part.implied_correlations(output, part.process.max_lag, tol))
        else:
            record = model.training.load(cells)
            max_lag = part.process.max_lag
            parts.append(simulated_correlations(part, record, max_lag, fixed_simulator(cells)))
    return np.concatenate(parts)


def psi_values(
    model: ChunkedModel, output: OutputMethod, tol: float, rho: Array, entry: tuple[int, int, int]
) -> Array:
    """Return psi at (E,) Gaussian correlations of the entry ``(lag, i, j)``, as (C, S, E)."""
    # Cut a factor model down to the pair first, since psi may be set up for all the model's pairs.
    model, pair = model.narrowed(np.array(entry[1:]))
    parts = []
    for part in model.parts():
        shape = (*part.marginals.shape[:2], len(rho))
        cell, season, which = np.indices(shape).reshape(3, -1)
        lag, i, j = (np.full(len(cell), index) for index in (entry[0], *pair))
        # Both marginals are taken from the same season, whatever the lag.
        entries = Entries(cell, season, lag, i, j, SeasonOrder(shape[1]))
        parts.append(part.psi(output, tol)(entries, rho[which]).reshape(shape))
    return np.concatenate(parts)
