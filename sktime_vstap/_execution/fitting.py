"""Carry out a fit, a chunk of cells or a block of columns at a time."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._math.checks import fewest_observations
from .._math.data.entities import own_mean_at_steps
from .._math.data.messages import Names, Warnings
from .._math.data.record import Record
from .._math.data.times import scattered
from .._math.fit import STEPS_OF_FIT, Recipe, finish, fit_part, is_finished
from .._math.model import Model, judged_columns
from .._math.numerics.arrays import Array, spans
from .._math.processes.order import affordable_lags, order_criterion, regressors_of
from .._math.settings import Settings
from .._math.stages import fit_stages
from .._math.stages.trends.level import Trend
from .batches import Advance, progress, silent
from .chunks import ChunkedModel, ChunkedRecord
from .memory import check_model_size
from .simulator import SeededSimulator, fixed_simulator
from .system import keep_scratch_memory

#: The cells whose order is weighed at once. Each has a window of up to 8 MB for that.
_CELLS_AT_ONCE = 64
#: A lag of a VAR has K^2 coefficients, and a short record may show only the K of each column's own
#: past. Up to this lag those are enough, since they set how rough the samples are.
_OWN_LAGS = 3
#: That is tried for this many columns. One of them must lose this share of its one-step variance
#: with each lag, beyond the criterion's penalty, or some column would always ask for more.
_COLUMNS_APART = 16
_WORTH_A_LAG = 0.02
#: The cells of a record that has one.
_ONE = slice(0, 1)


class _FittedChunk(NamedTuple):
    model: Model
    warnings: Warnings
    fewest: int


class _FittedBlock(NamedTuple):
    model: Model
    warnings: Warnings
    integer_ranges: Array


def choose_order(
    record: ChunkedRecord, settings: Settings, by_columns: bool, longest: int, verbose: int = 0
) -> int:
    """Return the one order that suits all the cells best, once cycles and trends are taken out.

    It is ``longest`` at most. With ``by_columns`` it is the order that suits a sample of the
    columns, each by itself. Otherwise it suits a VAR of all, but has the first ``_OWN_LAGS`` if
    any column by itself needs them, as one of labels does.
    """
    width = record.values.shape[2]
    if by_columns:
        columns = judged_columns(width)
        part = _detrended(record.for_columns(columns).load(), settings.for_columns(columns))
        return int(_of_each_column(part, settings)[: longest + 1].argmin())
    check_model_size(0, width)
    criteria = []
    with progress(verbose, len(record.values), "order", "cell") as advance:
        for cells in record.chunks():
            chunk = _detrended(record.load(cells), settings)
            regressors = regressors_of(chunk, settings.cycles)
            for group in spans(len(chunk.values), _CELLS_AT_ONCE):
                criteria.append(order_criterion(chunk.for_cells(group), regressors))
                advance(group.stop - group.start)
    n_orders = min(*map(len, criteria), longest + 1)
    order = int(np.sum([criterion[:n_orders] for criterion in criteria], axis=0).argmin())
    if order >= _OWN_LAGS:
        return order
    most = affordable_lags(chunk, min(_OWN_LAGS, longest))
    # A label that is a threshold on an AR(1) would flicker, and then stay too long.
    if order and settings.kinds.labels:
        return max(order, most)
    for column in scattered(width, _COLUMNS_APART)[:, None] if most > order else ():
        own = _of_each_column(chunk.for_columns(column), settings, most)
        order = max(order, int(np.argmin(own + _WORTH_A_LAG * np.arange(len(own)))))
    return order


def _of_each_column(record: Record, settings: Settings, longest: int | None = None) -> Array:
    """Return the criterion of each order, summed over an autoregression of each column."""
    series = record.values.mT.reshape(-1, record.length, 1)
    series = series[judged_columns(len(series))]
    apart = replace(record, values=series, names=Names((None,)))
    return order_criterion(apart, regressors_of(record, settings.cycles), longest)


def _detrended(record: Record, settings: Settings) -> Record:
    """Check a record's length, and take any trends and the levels of entities off its columns."""
    fewest = fewest_observations(record, order=0)
    if settings.trending:
        stages = fit_stages(record, settings, fewest, Warnings(), last=Trend)
        listed = list(settings.trending)
        values = record.values.copy()
        values[..., listed] = stages.of_training(record).values[..., listed]
        record = replace(record, values=values)
    if settings.fixed is None:
        return record
    series = record.values.mT.copy()
    series -= own_mean_at_steps(series, record.starts)
    series[:, list(settings.fixed)] *= 0
    return replace(record, values=series.mT)


def fit_model(
    record: ChunkedRecord, recipe: Recipe, simulator: SeededSimulator, verbose: int
) -> ChunkedModel:
    """Fit a model to a record, and issue the warnings."""
    settings, width = recipe.settings, record.values.shape[2]
    most_cells = max(cells.stop - cells.start for cells in record.chunks())
    n_joint = recipe.process.count_joint(width + settings.kinds.n_added)
    memory = settings.max_lag if settings.max_lag > settings.order else None
    check_model_size(settings.order, n_joint, most_cells * record.seasons.count, memory)
    keep_scratch_memory()

    warnings = Warnings()
    recipe = recipe.prepared(width, lambda columns: record.for_columns(columns).load(), warnings)
    if recipe.process.by_columns:
        model = _fit_in_blocks(record, recipe, simulator, warnings, verbose)
    else:
        model = _fit_in_chunks(record, recipe, simulator, warnings, verbose)
    warnings.issue()
    return model


def _fit_in_blocks(
    record: ChunkedRecord,
    recipe: Recipe,
    simulator: SeededSimulator,
    warnings: Warnings,
    verbose: int,
) -> ChunkedModel:
    """Fit the one cell of a record, a block of its columns at a time."""
    parts, ranges = [], []
    with progress(verbose, len(record.blocks()), "fit", "block") as advance:
        for block in record.map_blocks(partial(_fit_block, recipe, record.lazy)):
            parts.append(block.model)
            ranges.append(block.integer_ranges)
            warnings.include(block.warnings)
            advance(1)
    model = parts[0].beside(parts[1:])
    chunked = partial(ChunkedModel, training=record, marginal_ranges=np.concatenate(ranges, axis=2))
    if not is_finished(model):
        whole = record.load()
        model = finish(model.with_record(whole), whole, recipe, simulator, warnings)
        return chunked(model.without_record() if record.lazy else model)
    if record.lazy:
        return chunked(model)
    return chunked(model.with_record(record.load())).keeping(parts)


def _fit_block(recipe: Recipe, is_lazy: bool, columns: Array, record: Record) -> _FittedBlock:
    recipe, warnings = recipe.for_columns(columns), Warnings()
    fewest = fewest_observations(record, recipe.settings.order)
    simulator = fixed_simulator(_ONE)
    model = fit_part(record, recipe, fewest, simulator, warnings, first_column=int(columns[0]))
    ranges = model.marginals.integer_ranges()
    return _FittedBlock(model.without_record() if is_lazy else model, warnings, ranges)


def _fit_in_chunks(
    record: ChunkedRecord,
    recipe: Recipe,
    simulator: SeededSimulator,
    warnings: Warnings,
    verbose: int,
) -> ChunkedModel:
    """Fit all the columns of a record together, a chunk of its cells at a time."""

    def fit_chunk(cells: slice, fewest: int, advance: Advance) -> _FittedChunk:
        """Fit some cells, given the fewest observations of any marginal in the chunks before."""
        chunk, of_chunk = record.load(cells), Warnings()
        fewest = min(fewest, fewest_observations(chunk, recipe.settings.order))
        of_cells = replace(simulator, first_cell=cells.start)
        model = fit_part(chunk, recipe, fewest, of_cells, of_chunk, advance)
        model = finish(model, chunk, recipe, of_cells, of_chunk)
        return _FittedChunk(model.without_record() if record.lazy else model, of_chunk, fewest)

    chunks = record.chunks()
    fewest = record.length
    fitted = []
    with progress(verbose, STEPS_OF_FIT * len(chunks), "fit", "step") as advance:
        for cells in chunks:
            fitted.append(fit_chunk(cells, fewest, advance))
            fewest = fitted[-1].fewest

    # All cells must have the same breakpoints. A later chunk seldom has values for fewer of them,
    # so to fit the earlier ones again then is cheaper than a first pass over the whole record.
    parts = []
    for cells, chunk in zip(chunks, fitted):
        if _count_breakpoints(chunk.model) != _count_breakpoints(fitted[-1].model):
            chunk = fit_chunk(cells, fewest, silent)
        warnings.include(chunk.warnings)
        parts.append(chunk.model)
    return ChunkedModel(parts[0].followed_by(parts[1:]) if record.lazy else parts[0], record)


def _count_breakpoints(model: Model) -> int | None:
    breakpoints = model.marginals.breakpoints
    return None if breakpoints is None else len(breakpoints)
