"""Carry out a draw piece by piece, in constant memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._math.arrays import Array
from .job import SamplingJob
from .progress import progress
from .system import one_blas_thread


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
    sources = []
    for cells in job.model.chunks():
        sampler = job.prepare(cells).sampler
        sampler.warn()
        own_cells = slice(0, cells.stop - cells.start)
        batch = job.seeding.starting_at(0, cells.start).batch(slice(0, 1), own_cells, lambda: None)
        sources.append(sampler.generate(batch))
    while True:
        with one_blas_thread():
            pieces = [next(source) for source in sources]
        yield np.concatenate([values for _, values in pieces], axis=1)
