"""Carry out a fit, a chunk of cells at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from .._math.arrays import Array, spans
from .._math.checks import fewest_observations
from .._math.findings import Findings
from .._math.fitting import STAGES, fit_record
from .._math.model import Model
from .._math.order import order_criterion
from .._math.sampling import Sampler
from .._math.settings import Settings
from .batches import Seeding, fill
from .chunks import ChunkedModel, ChunkedRecord
from .memory import check_model_size
from .progress import progress

#: The cells whose order is weighed at once. Each has a window of up to 8 MB for that.
_CELLS_AT_ONCE = 64
#: The simulated values that calibration holds at once: 4 MB.
_SIMULATED_AT_ONCE = 2**19


def choose_order(record: ChunkedRecord) -> int:
    """Return the one order that suits all the cells best."""
    check_model_size(0, record.values.shape[2])
    criteria = []
    for cells in record.chunks():
        part = record.load(cells)
        fewest_observations(part, order=0)
        for some in spans(len(part.values), _CELLS_AT_ONCE):
            criteria.append(order_criterion(part.for_cells(some)))
    n_orders = min(map(len, criteria))
    return int(np.sum([criterion[:n_orders] for criterion in criteria], axis=0).argmin())


def fit_in_chunks(
    record: ChunkedRecord, settings: Settings, calibration_seed: int | None, verbose: int
) -> tuple[ChunkedModel, Findings]:
    """Fit every cell, and calibrate the result if there is a seed for that."""
    chunks = record.chunks()
    most_cells = max(cells.stop - cells.start for cells in chunks)
    check_model_size(settings.order, record.values.shape[2], most_cells * record.phases.count)
    fewest = min(fewest_observations(record.load(cells), settings.order) for cells in chunks)

    findings = Findings()
    parts = []
    with progress(verbose, STAGES * len(chunks), "fit", "step") as advance:
        for cells in chunks:
            simulator = None
            if calibration_seed is not None:
                simulator = _SeededSimulator(calibration_seed, cells.start)
            model, found = fit_record(record.load(cells), settings, fewest, simulator, advance)
            findings.include(found)
            parts.append(model.without_record() if record.lazy else model)
    overall = Model.concatenate(parts) if record.lazy else parts[0]
    return ChunkedModel(overall, record), findings


@dataclass(frozen=True)
class _SeededSimulator:
    seed: int
    first_cell: int

    def __call__(
        self, sampler: Sampler, shape: tuple[int, ...], count: int, trial: int
    ) -> Iterator[Array]:
        for realizations in spans(count, max(1, _SIMULATED_AT_ONCE // prod(shape))):
            samples = np.empty((realizations.stop - realizations.start, *shape))
            fill(samples, sampler, Seeding(self.seed + trial, realizations.start, self.first_cell))
            yield samples
