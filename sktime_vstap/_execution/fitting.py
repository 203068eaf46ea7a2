"""Carry out a fit, a chunk of cells at a time."""

from collections.abc import Sequence

import numpy as np

from .._math.arrays import spans
from .._math.checks import fewest_observations
from .._math.findings import Findings
from .._math.fitting import STAGES, fit_record
from .._math.order import order_criterion, regressors_of
from .._math.reversible.trend_curves import TrendCurve
from .._math.settings import Settings
from .._math.times import CycleScale
from .chunks import ChunkedModel, ChunkedRecord
from .memory import check_model_size
from .progress import progress
from .simulation import SeededSimulator, fixed_simulator
from .system import keep_scratch_memory

#: The cells whose order is weighed at once. Each has a window of up to 8 MB for that.
_CELLS_AT_ONCE = 64


def choose_order(
    record: ChunkedRecord, cycles: Sequence[CycleScale], trend: type[TrendCurve] | None
) -> int:
    """Return the one order that suits all the cells best."""
    check_model_size(0, record.values.shape[2])
    criteria = []
    for cells in record.chunks():
        part = record.load(cells)
        fewest_observations(part, order=0)
        for some in spans(len(part.values), _CELLS_AT_ONCE):
            criteria.append(
                order_criterion(part.for_cells(some), regressors_of(part, cycles, trend))
            )
    n_orders = min(map(len, criteria))
    return int(np.sum([criterion[:n_orders] for criterion in criteria], axis=0).argmin())


def fit_in_chunks(
    record: ChunkedRecord, settings: Settings, calibration_seed: int | None, verbose: int
) -> tuple[ChunkedModel, Findings]:
    """Fit every cell. Calibration is random, and has a seed."""
    chunks = record.chunks()
    most_cells = max(cells.stop - cells.start for cells in chunks)
    memory = settings.max_lag if settings.max_lag > settings.order else None
    width = record.values.shape[2] + len(settings.kinds.intermittent) + len(settings.kinds.angles)
    check_model_size(settings.order, width, most_cells * record.phases.count, memory)
    keep_scratch_memory()
    fewest = min(fewest_observations(record.load(cells), settings.order) for cells in chunks)

    findings = Findings()
    parts = []
    with progress(verbose, STAGES * len(chunks), "fit", "step") as advance:
        for cells in chunks:
            simulator = fixed_simulator(cells)
            if calibration_seed is not None:
                simulator = SeededSimulator(calibration_seed, cells.start)
            model, found = fit_record(record.load(cells), settings, fewest, simulator, advance)
            findings.include(found)
            parts.append(model.without_record() if record.lazy else model)
    overall = parts[0].followed_by(parts[1:]) if record.lazy else parts[0]
    return ChunkedModel(overall, record), findings
