"""Carry out a draw with dask."""

from dataclasses import replace
from uuid import uuid4

import numpy as np

from .._math.arrays import Array
from .._optional import require
from .batches import fill
from .chunks import ChunkedRecord, MaybeLazy
from .job import SamplingJob

#: The default size of a chunk, 32 MB: far above dask's overhead, and far below a worker's memory.
_CHUNK_BYTES = 2**25


def draw_lazily(job: SamplingJob, count: int, chunk_size: int | None) -> MaybeLazy:
    """Return ``count`` realizations as a dask array, chunked over them and the record's cells."""
    dask = require("dask", "Lazy sampling")
    dask_array = require("dask.array", "Lazy sampling")
    _, n_cells, length, width = job.shape(count)

    cell_chunks = (n_cells,)
    for record in job.model.training, job.template:
        if record is not None and record.lazy:
            cell_chunks = record.values.chunks[0]
    if chunk_size is None:
        realization_bytes = max(cell_chunks) * length * width * job.dtype.itemsize
        chunk_size = max(_CHUNK_BYTES // realization_bytes, 1)

    # One task holds the model. A record outside memory reaches the others block by block.
    key = uuid4().hex
    shared = dask.delayed(_without_lazy_values(job), f"vstap-model-{key}", traverse=False)
    return dask_array.blockwise(
        _draw_block, "mcnk",
        shared, None,
        dask_array.arange(count, chunks=chunk_size), "m",
        dask_array.arange(n_cells, chunks=(cell_chunks,)), "c",
        *_operand(job.model.training, cell_chunks, "cuv"),
        *_operand(job.template, cell_chunks, "cxy"),
        new_axes={"n": length, "k": width},
        concatenate=True,
        name=f"vstap-{key}",
        meta=np.empty((0, 0, 0, 0), job.dtype),
    )  # fmt: skip


def _operand(
    record: ChunkedRecord | None, cell_chunks: tuple[int, ...], axes: str
) -> tuple[MaybeLazy, str | None]:
    """Return a lazy record's values and their axes for ``blockwise``, or else a plain None."""
    if record is None or not record.lazy:
        return None, None
    return record.values.rechunk({0: cell_chunks}), axes


def _without_lazy_values(job: SamplingJob) -> SamplingJob:
    if job.model.training is not None:
        training = job.model.training.without_lazy_values()
        job = replace(job, model=replace(job.model, training=training))
    if job.template is not None:
        job = replace(job, template=job.template.without_lazy_values())
    return job


def _draw_block(
    job: SamplingJob,
    realizations: Array,
    cells: Array,
    training: Array | None,
    template: Array | None,
) -> Array:
    first_cell = int(cells[0])
    prepared = job.prepare(slice(first_cell, first_cell + len(cells)), training, template)
    *_, length, width = job.shape(1)
    out = np.empty((len(realizations), len(cells), length, width), job.dtype)
    fill(out, prepared.sampler, job.seeding.starting_at(int(realizations[0]), first_cell))
    prepared.finish(out)
    return out
