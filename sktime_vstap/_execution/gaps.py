"""Draw many series, and keep only some of their values."""

import numpy as np

from .._math.arrays import Array, spans
from .batches import fill
from .job import SamplingJob

#: The values that are drawn at once: 32 MB.
_VALUES_AT_ONCE = 2**22


def draw_at(job: SamplingJob, wanted: Array, count: int, threads: int) -> Array:
    """Return the values that a (C, N, K) mask marks, in ``count`` realizations: (count, marked).

    They come in pairs with opposite noise, whose mean is far steadier than that of two others.
    """
    by_chunk = []
    for cells in job.model.chunks():
        sampler = job.prepare(cells).sampler
        own = wanted[cells]
        kept = np.empty((count, own.sum()))
        for realizations in spans(count, max(_VALUES_AT_ONCE // own.size, 1)):
            out = np.empty((len(kept[realizations]), *own.shape))
            seeding = job.seeding.starting_at(realizations.start, cells.start)
            fill(out, sampler, seeding._replace(mirrored=True), threads)
            kept[realizations] = out[:, own]
        by_chunk.append(kept)
    return np.concatenate(by_chunk, axis=1)
