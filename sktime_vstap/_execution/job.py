"""Describe a draw completely, and carry it out in memory, as a stream, or with dask."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from .._math.conditioning.latent import conditioning_process
from .._math.conditioning.sampler import conditional_sampler
from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.draws import Horizon, Pieces, Sampler
from .._math.model import Model
from .._math.numerics.arrays import Array
from .._math.outputs.base import OutputMethod
from .._math.prediction import Predicted, lags_predicted_from, predicted
from .._math.processes.base import Process
from .._math.simulate import ModelSampler
from .._optional import require
from .batches import Seeding, fill, progress
from .chunks import ChunkedModel, ChunkedRecord, MaybeLazy, rechunked, shared
from .memory import (
    BYTES_PER_OBJECT,
    allocate,
    check_input_size,
    check_memory,
    check_model_size,
    check_output_size,
)
from .simulator import fixed_simulator
from .system import one_blas_thread

#: The advice in the error for an output that is too large.
DRAW_IN_PARTS = "Use sample_lazy to write many realizations, or stream for one long series."


class PreparedCells(NamedTuple):
    """The sampler of some cells, and a (cells, N, K) mask of their output's gaps, or None."""

    sampler: Sampler
    gaps: Array | None

    def finish(self, out: Array) -> None:
        """Write NaN into the gaps of (M, cells, N, K) ``out``, and issue the sampler's warnings."""
        if self.gaps is not None:
            out[:, self.gaps] = np.nan
        self.sampler.warn()


@dataclass(frozen=True)
class SamplingJob:
    """Everything that determines a draw, so that any part of it can be computed separately.

    ``horizon`` has the time steps to draw and what is known about them. ``output`` is the method
    that turns latent series into values. ``template`` is the X of ``transform``: the result has the
    gaps of X and, if the method reorders, the values of X.
    """

    model: ChunkedModel
    output: OutputMethod
    horizon: Horizon
    seeding: Seeding
    dtype: np.dtype
    template: ChunkedRecord | None = None

    def shape(self, count: int) -> tuple[int, int, int, int]:
        """Return the shape (M, C, N, K) of ``count`` realizations."""
        return count, self.model.overall.n_cells, self.horizon.length, self.model.overall.width

    def run(self, count: int, threads: int = 1, verbose: int = 0, first: int = 0) -> Array:
        """Return ``count`` realizations in memory, (M, C, N, K), starting at number ``first``."""
        out = allocate(self.shape(count), self.dtype, DRAW_IN_PARTS)
        if len(self.blocks()) > 1 and self.model.training and self.model.training.lazy:
            # A dask graph reads the record once. The loop below would read it once for each block.
            return np.asarray(draw_lazily(self, count, None, first))
        with progress(verbose, out.size, "sample", "value") as advance:
            for columns, cells in product(self.blocks(), self.model.chunks()):
                part = out[:, cells, :, columns[0] : columns[-1] + 1]
                prepared = self.for_block(columns).prepare(cells)
                seeding = self.seeding.starting_at(first, cells.start)
                fill(part, prepared.sampler, seeding, threads, advance)
                prepared.finish(part)
        return out

    def blocks(self) -> list[Array]:
        """Return the positions of the columns in each block that is drawn separately.

        A conditional draw is a single block, since a known value in one column bears on all.
        """
        if self.horizon.is_conditional:
            return [np.arange(self.model.overall.width)]
        return self.model.blocks()

    def for_block(self, columns: Array) -> "SamplingJob":
        """Return the job of one of the :meth:`blocks`."""
        if len(columns) == self.model.overall.width:
            return self
        whole = self.horizon.whole_variables
        whole = {new: whole[k] for new, k in enumerate(columns.tolist()) if k in whole}
        return replace(
            self,
            model=self.model.block(columns),
            horizon=replace(self.horizon, whole_variables=whole),
            template=self.template and self.template.for_columns(columns),
        )

    def prepare(
        self, cells: slice, training: Array | None = None, template: Array | None = None
    ) -> PreparedCells:
        """Return the sampler for a range of ``cells``, and the gaps of their output.

        A dask task passes the values of these cells in the ``training`` data and in the
        ``template``. Otherwise they are read here.
        """
        model = self.model.load(cells, training)
        horizon = self.horizon.for_cells(cells)
        record = None
        gaps = None
        if self.model.training is not None and (self.output.reorders or horizon.is_conditional):
            record = model.bounds.of_training(self.model.training.load(cells, training))
        if self.template is not None:
            record = self.template.load(cells, template)
            if np.isnan(record.values).any():
                gaps = np.isnan(record.values)
        with one_blas_thread():
            if not horizon.is_conditional:
                return PreparedCells(ModelSampler(model, self.output, horizon, record), gaps)
            simulator = fixed_simulator(cells)
            process = process_to_condition_on(self.model, cells, model, record)
            sampler = conditional_sampler(model, process, self.output, horizon, record, simulator)
            return PreparedCells(sampler, gaps)


def process_to_condition_on(
    chunked: ChunkedModel, cells: slice, model: Model, record: Record | None
) -> Process:
    """Return the process for known values in some ``cells``, given their model and training data.

    It is chosen once, and then kept with the ``chunked`` model. A scenario has that of its origin,
    since a refit to its own record would change the dependence.
    """

    def choose() -> Process:
        if (origin := chunked.origin) is not None:
            first = origin.load(cells)
            kept = origin.training
            training = None if kept is None else first.bounds.of_training(kept.load(cells))
            return process_to_condition_on(origin, cells, first, training)
        if record is None:
            return model.process
        return conditioning_process(model, record, fixed_simulator(cells))

    return chunked.remembered(("conditioning", cells.start, cells.stop), choose)


def predict_steps(chunked: ChunkedModel, series: ChunkedRecord) -> Predicted:
    """Return the residuals and the log densities of one series, and issue the warnings."""
    process, width = chunked.overall.process, chunked.overall.n_components
    check_model_size(lags_predicted_from(process, width), width)
    parts, warnings = [], Warnings()
    for cells in chunked.chunks():
        model = chunked.load(cells)
        training = None
        if chunked.training is not None:
            training = model.bounds.of_training(chunked.training.load(cells))
        with one_blas_thread():
            model = model.with_process(process_to_condition_on(chunked, cells, model, training))
            parts.append(predicted(model, series.load(cells), fixed_simulator(cells), warnings))
    warnings.issue()
    return Predicted(*map(np.concatenate, zip(*parts)))


# Carry out a draw piece by piece, in constant memory.


def draw_stream(
    job: SamplingJob, chunks: Iterable[slice], verbose: int
) -> Iterator[tuple[slice, Array]]:
    """Yield one realization as pairs of a slice of steps and its (1, C, steps, K) values.

    ``chunks`` has the slices, which must be consecutive from step 0. The samplers choose the
    lengths of their own pieces, and these are cut and joined to fit.
    """
    _, n_cells, length, width = job.shape(1)
    pieces = _natural_pieces(job)
    unused = np.empty(0)
    with progress(verbose, length, "stream", "step") as advance:
        for steps in chunks:
            size = steps.stop - steps.start
            chunk = np.empty((1, n_cells, size, width), job.dtype)
            done = 0
            while done < size:
                if not unused.size:
                    unused = next(pieces)
                taken, unused = np.split(unused, [size - done], axis=2)
                chunk[:, :, done : done + taken.shape[2]] = taken
                done += taken.shape[2]
            advance(size)
            yield steps, chunk


def _natural_pieces(job: SamplingJob) -> Iterator[Array]:
    """Yield realization 0 in (1, C, steps, K) pieces, of the lengths that the samplers choose."""
    if job.output.reorders:  # A reordering needs the whole series at once.
        yield job.run(1)
        return
    if len(job.blocks()) > 1:  # Each piece needs the marginals of all blocks.
        job = replace(job, model=job.model.in_memory())
    sources = [
        [_pieces_of(job.for_block(columns), cells) for cells in job.model.chunks()]
        for columns in job.blocks()
    ]
    while True:
        with one_blas_thread():
            blocks = [np.concatenate([next(chunk)[1] for chunk in row], axis=1) for row in sources]
        yield np.concatenate(blocks, axis=3)


def _pieces_of(job: SamplingJob, cells: slice) -> Pieces:
    """Return an iterator over the pieces of realization 0 in a range of ``cells``."""
    sampler = job.prepare(cells).sampler
    sampler.warn()
    from_zero = slice(0, cells.stop - cells.start)
    batch = job.seeding.starting_at(0, cells.start).batch(slice(0, 1), from_zero, lambda: None)
    return sampler.generate(batch)


# Carry out a draw with dask.

#: The default size of a chunk, 32 MB: far above dask's overhead, and far below a worker's memory.
_CHUNK_BYTES = 2**25


def draw_lazily(job: SamplingJob, count: int, chunk_size: int | None, first: int = 0) -> MaybeLazy:
    """Return ``count`` realizations as an (M, C, N, K) dask array, starting at number ``first``.

    A dask chunk has ``chunk_size`` realizations, one chunk of cells, all the steps, and one block
    of columns. If ``chunk_size`` is None, a chunk takes about ``_CHUNK_BYTES``.
    """
    _, n_cells, length, _ = job.shape(count)
    cell_chunks = (n_cells,)
    for record in job.model.training, job.template:
        if record is not None and record.lazy:
            cell_chunks = record.values.chunks[0]
    blocks = job.blocks()
    width = len(blocks[0])
    if chunk_size is None:
        realization_bytes = max(cell_chunks) * length * width * job.dtype.itemsize
        chunk_size = max(_CHUNK_BYTES // realization_bytes, 1)
    chunk = (min(chunk_size, count), max(cell_chunks), length, width)
    check_output_size(chunk, job.dtype, "Lower chunk_size, or use stream for a long series.")
    n_chunks = -(-count // chunk_size) * len(cell_chunks) * len(blocks)
    remedy = "Raise chunk_size, or draw fewer realizations at a time."
    check_memory(BYTES_PER_OBJECT * n_chunks, f"A graph of {n_chunks:,} chunks", remedy)

    dask_array = require("dask.array", "Lazy sampling")
    realizations = dask_array.arange(first, first + count, chunks=chunk_size)
    cells = dask_array.arange(n_cells, chunks=(cell_chunks,))
    if len(blocks) > 1:
        template = job.template and job.template.in_blocks()
        job = replace(job, model=job.model.in_blocks(), template=template)
    parts = [_lazy_block(job.for_block(columns), realizations, cells) for columns in blocks]
    return dask_array.concatenate(parts, axis=3)


def _lazy_block(job: SamplingJob, realizations: MaybeLazy, cells: MaybeLazy) -> MaybeLazy:
    """Return the (M, C, N, K) dask array of a job that has one block of columns.

    ``realizations`` and ``cells`` are dask arrays of their numbers, chunked as the result is to be.
    The job is stored in the graph once. Lazy records are taken out of it, so that each task is
    handed only the values of its cells.
    """
    return require("dask.array", "Lazy sampling").blockwise(
        _draw_chunk, "mcnk",
        shared(_without_lazy_values(job)), None,
        realizations, "m",
        cells, "c",
        *_operand(job.model.training, cells.chunks[0], "cuv"),
        *_operand(job.template, cells.chunks[0], "cxy"),
        new_axes={"n": job.horizon.length, "k": job.model.overall.width},
        concatenate=True,
        name=f"vstap-{uuid4().hex}",
        meta=np.empty((0, 0, 0, 0), job.dtype),
    )  # fmt: skip


def _operand(
    record: ChunkedRecord | None, cell_chunks: tuple[int, ...], axes: str
) -> tuple[MaybeLazy, str | None]:
    """Return a record as the pair (values, axes) that ``dask.array.blockwise`` takes.

    The values are rechunked to ``cell_chunks``. If there is no lazy record, the pair is
    (None, None), and each task receives None.
    """
    if record is None or not record.lazy:
        return None, None
    check_input_size(max(cell_chunks) * record.values[0].size)
    return rechunked(record.values, (cell_chunks, -1, -1)), axes


def _without_lazy_values(job: SamplingJob) -> SamplingJob:
    if job.model.training is not None:
        training = job.model.training.without_lazy_values()
        job = replace(job, model=replace(job.model, training=training))
    if job.template is not None:
        job = replace(job, template=job.template.without_lazy_values())
    return job


def _draw_chunk(
    job: SamplingJob,
    realizations: Array,
    cells: Array,
    training: Array | None,
    template: Array | None,
) -> Array:
    """Draw one dask chunk, given the consecutive numbers of its realizations and its cells.

    ``training`` and ``template`` are as in :meth:`SamplingJob.prepare`.
    """
    first_cell = int(cells[0])
    prepared = job.prepare(slice(first_cell, first_cell + len(cells)), training, template)
    out = np.empty((len(realizations), len(cells), *job.shape(1)[2:]), job.dtype)
    fill(out, prepared.sampler, job.seeding.starting_at(int(realizations[0]), first_cell))
    prepared.finish(out)
    return out
