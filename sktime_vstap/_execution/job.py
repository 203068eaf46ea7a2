"""A draw that is fully decided, of which any realizations and cells can be carried out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from .._math.conditioning.latent import conditioning_process
from .._math.conditioning.sampler import conditional_sampler
from .._math.draws import Horizon, Pieces, Sampler
from .._math.numerics.arrays import Array
from .._math.outputs.base import OutputMethod
from .._math.simulate import ModelSampler
from .._optional import require
from .batches import Seeding, fill, progress
from .chunks import ChunkedModel, ChunkedRecord, MaybeLazy, rechunked, shared
from .memory import BYTES_PER_OBJECT, allocate, check_input_size, check_memory, check_output_size
from .simulator import fixed_simulator
from .system import one_blas_thread

#: What to do about an output that is too large.
DRAW_IN_PARTS = "Use sample_lazy to write many realizations, or stream for one long series."


class PreparedCells(NamedTuple):
    """The sampler of some cells, and where their output is to have gaps, if anywhere."""

    sampler: Sampler
    gaps: Array | None

    def finish(self, out: Array) -> None:
        """Blank the gaps in what the sampler has drawn, and give its warnings."""
        if self.gaps is not None:
            out[:, self.gaps] = np.nan
        self.sampler.warn()


@dataclass(frozen=True)
class SamplingJob:
    """What to draw from a model, and how.

    ``template`` is the X of ``transform``. The output has its gaps and, if the method reorders,
    its values.
    """

    model: ChunkedModel
    output: OutputMethod
    horizon: Horizon
    seeding: Seeding
    dtype: np.dtype
    template: ChunkedRecord | None = None

    def shape(self, count: int) -> tuple[int, int, int, int]:
        """Return the shape of ``count`` realizations."""
        return count, self.model.overall.n_cells, self.horizon.length, self.model.overall.width

    def run(self, count: int, threads: int = 1, verbose: int = 0, first: int = 0) -> Array:
        """Draw ``count`` realizations into memory, from number ``first`` on."""
        out = allocate(self.shape(count), self.dtype, DRAW_IN_PARTS)
        if len(self.blocks()) > 1 and self.model.training and self.model.training.lazy:
            # That reads the record once, and not once for each block.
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
        """Return the positions of columns that are drawn apart. What is known ties all together."""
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
        """Prepare to draw some cells.

        A dask task passes their values in the ``training`` data and in the ``template``, which are
        otherwise read.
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
            process = model.process
            if record is not None:
                choose = partial(conditioning_process, model, record, simulator)
                process = self.model.remembered(("conditioning", cells.start, cells.stop), choose)
            sampler = conditional_sampler(model, process, self.output, horizon, record, simulator)
            return PreparedCells(sampler, gaps)


# Carry out a draw piece by piece, in constant memory.


def draw_stream(
    job: SamplingJob, chunks: Iterable[slice], verbose: int
) -> Iterator[tuple[slice, Array]]:
    """Yield each of successive ``chunks`` of steps with its (1, C, steps, K) values."""
    _, n_cells, length, width = job.shape(1)
    pieces = _natural_pieces(job)
    held = np.empty(0)
    with progress(verbose, length, "stream", "step") as advance:
        for steps in chunks:
            size = steps.stop - steps.start
            chunk = np.empty((1, n_cells, size, width), job.dtype)
            done = 0
            while done < size:
                if not held.size:
                    held = next(pieces)
                taken, held = np.split(held, [size - done], axis=2)
                chunk[:, :, done : done + taken.shape[2]] = taken
                done += taken.shape[2]
            advance(size)
            yield steps, chunk


def _natural_pieces(job: SamplingJob) -> Iterator[Array]:
    """Yield realization 0 in the pieces that the samplers make."""
    if job.output.reorders:  # A reordering is made whole or not at all.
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
            blocks = [np.concatenate([next(own)[1] for own in row], axis=1) for row in sources]
        yield np.concatenate(blocks, axis=3)


def _pieces_of(job: SamplingJob, cells: slice) -> Pieces:
    sampler = job.prepare(cells).sampler
    sampler.warn()
    own_cells = slice(0, cells.stop - cells.start)
    batch = job.seeding.starting_at(0, cells.start).batch(slice(0, 1), own_cells, lambda: None)
    return sampler.generate(batch)


# Carry out a draw with dask.

#: The default size of a chunk, 32 MB: far above dask's overhead, and far below a worker's memory.
_CHUNK_BYTES = 2**25


def draw_lazily(job: SamplingJob, count: int, chunk_size: int | None, first: int = 0) -> MaybeLazy:
    """Return ``count`` realizations as a dask array, chunked over them and the cells or blocks."""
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
    """One task holds the block's model. A record outside memory reaches the others in chunks."""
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
    """Return a lazy record's values and their axes for ``blockwise``, or else a plain None."""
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
    first_cell = int(cells[0])
    prepared = job.prepare(slice(first_cell, first_cell + len(cells)), training, template)
    out = np.empty((len(realizations), len(cells), *job.shape(1)[2:]), job.dtype)
    fill(out, prepared.sampler, job.seeding.starting_at(int(realizations[0]), first_cell))
    prepared.finish(out)
    return out
