"""Carry out a fit, a chunk of cells or a block of columns at a time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._math.checks import fewest_observations
from .._math.correlation.factor_analysis import CommonFactors, choose_anchors
from .._math.data.messages import Names, Warnings
from .._math.data.record import Record
from .._math.data.times import CycleScale
from .._math.fit import PARTS_OF_FIT, driven_by_record, fit_columns, fit_factors, fit_record
from .._math.marginals.trend_curves import TrendCurve
from .._math.model import Model, judged_columns
from .._math.numerics.arrays import Array, spans
from .._math.processes.order import order_criterion, regressors_of
from .._math.settings import Settings
from .._math.stages import count_components
from .batches import Advance, progress, silent
from .chunks import ChunkedModel, ChunkedRecord
from .memory import check_model_size
from .simulator import SeededSimulator, fixed_simulator
from .system import keep_scratch_memory

#: The cells whose order is weighed at once. Each has a window of up to 8 MB for that.
_CELLS_AT_ONCE = 64


class _FittedChunk(NamedTuple):
    model: Model
    warnings: Warnings
    fewest: int


class _FittedBlock(NamedTuple):
    model: Model
    warnings: Warnings
    integer_ranges: Array


def choose_order(
    record: ChunkedRecord,
    cycles: Sequence[CycleScale],
    curves: Collection[type[TrendCurve]],
    verbose: int = 0,
) -> int:
    """Return the one order that suits all the cells best."""
    check_model_size(0, record.values.shape[2])
    criteria = []
    with progress(verbose, len(record.values), "order", "cell") as advance:
        for cells in record.chunks():
            part = record.load(cells)
            fewest_observations(part, order=0)
            regressors = regressors_of(part, cycles, curves)
            for some in spans(len(part.values), _CELLS_AT_ONCE):
                criteria.append(order_criterion(part.for_cells(some), regressors))
                advance(some.stop - some.start)
    n_orders = min(map(len, criteria))
    return int(np.sum([criterion[:n_orders] for criterion in criteria], axis=0).argmin())


def choose_order_of_columns(
    record: ChunkedRecord, cycles: Sequence[CycleScale], curves: Collection[type[TrendCurve]]
) -> int:
    """Return the one order that suits the columns best, each by itself."""
    some = record.for_columns(judged_columns(record.values.shape[2])).load()
    fewest_observations(some, order=0)
    as_cells = replace(record, values=some.values.T, names=Names((None,)))
    return choose_order(as_cells, cycles, curves)


def fit_in_blocks(
    record: ChunkedRecord, settings: Settings, verbose: int
) -> tuple[ChunkedModel, Warnings]:
    """Fit a factor model: first the factors, and then every column to them."""
    assert settings.factors is not None
    keep_scratch_memory()
    warnings = Warnings()
    parts, ranges = [], []
    with progress(verbose, 1 + len(record.blocks()), "fit", "block") as advance:
        anchors = choose_anchors(record.values.shape[2], *settings.factors)
        check_model_size(settings.order, settings.factors.n_factors or 1)
        common = fit_factors(
            record.for_columns(anchors).load(), anchors, settings.for_columns(anchors), warnings
        )
        advance(1)
        for block in record.map_blocks(partial(_fit_block, settings, common, record.lazy)):
            parts.append(block.model)
            ranges.append(block.integer_ranges)
            warnings.include(block.warnings)
            advance(1)
    model = parts[0].beside(parts[1:])
    chunked = partial(ChunkedModel, training=record, marginal_ranges=np.concatenate(ranges, axis=2))
    if settings.empirical_innovations:
        whole = record.load()
        simulator = fixed_simulator(slice(0, 1))
        model = driven_by_record(model.with_record(whole), whole, settings, simulator, warnings)
        return chunked(model.without_record() if record.lazy else model), warnings
    if record.lazy:
        return chunked(model), warnings
    return chunked(model.with_record(record.load())).keeping(parts), warnings


def _fit_block(
    settings: Settings, common: CommonFactors, is_lazy: bool, columns: Array, record: Record
) -> _FittedBlock:
    model, warnings = fit_columns(record, int(columns[0]), settings.for_columns(columns), common)
    ranges = model.marginals.integer_ranges()
    return _FittedBlock(model.without_record() if is_lazy else model, warnings, ranges)


def fit_in_chunks(
    record: ChunkedRecord, settings: Settings, calibration_seed: int | None, verbose: int
) -> tuple[ChunkedModel, Warnings]:
    """Fit every cell. Calibration is random, and has a seed."""
    chunks = record.chunks()
    most_cells = max(cells.stop - cells.start for cells in chunks)
    memory = settings.max_lag if settings.max_lag > settings.order else None
    width = count_components(record.values.shape[2], settings)
    check_model_size(settings.order, width, most_cells * record.seasons.count, memory)
    keep_scratch_memory()

    def fit_chunk(cells: slice, fewest: int, advance: Advance) -> _FittedChunk:
        """Fit some cells, given the fewest observations of any marginal that is known so far."""
        loaded = record.load(cells)
        fewest = min(fewest, fewest_observations(loaded, settings.order))
        simulator = fixed_simulator(cells)
        if calibration_seed is not None:
            simulator = SeededSimulator(calibration_seed, cells.start)
        model, found = fit_record(loaded, settings, fewest, simulator, advance)
        return _FittedChunk(model.without_record() if record.lazy else model, found, fewest)

    fewest = record.length
    fitted = []
    with progress(verbose, PARTS_OF_FIT * len(chunks), "fit", "step") as advance:
        for cells in chunks:
            fitted.append(fit_chunk(cells, fewest, advance))
            fewest = fitted[-1].fewest

    # All cells must have the same breakpoints. It is rare that a later chunk can bear fewer, so
    # to fit some again then is cheaper than a pass over all of them to find out.
    warnings = Warnings()
    parts = []
    for cells, own in zip(chunks, fitted):
        if _count_breakpoints(own.model) != _count_breakpoints(fitted[-1].model):
            own = fit_chunk(cells, fewest, silent)
        warnings.include(own.warnings)
        parts.append(own.model)
    overall = parts[0].followed_by(parts[1:]) if record.lazy else parts[0]
    return ChunkedModel(overall, record), warnings


def _count_breakpoints(model: Model) -> int | None:
    breakpoints = model.marginals.breakpoints
    return None if breakpoints is None else len(breakpoints)
