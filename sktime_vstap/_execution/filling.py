"""Sum up what a conditional draw gives at some of its values: their mean, median or one draw."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._math.conditioning.sampler import ConditionedSampler
from .._math.model import Model
from .._math.numerics.arrays import Array, spans
from .._math.numerics.normal import truncated_moments
from .._math.stages.direction import Direction
from .batches import Advance, fill, progress
from .job import SamplingJob
from .memory import check_output_size
from .system import one_blas_thread

Fill = Literal["mean", "median", "draw"]

#: The values that are drawn at once: 32 MB.
_VALUES_AT_ONCE = 2**22
#: The stairs of z over which a mean is taken. Even steps suit maps with jumps, as Gauss's nodes do
#: not. These take 0.5% off the variance of z.
_STAIRS = truncated_moments(np.linspace(-3.5, 3.5, 29))


class Filler(NamedTuple):
    """How many draws to make and how they become one, or else the nodes of a quadrature."""

    n_draws: int
    combine: Callable[[Array], Array]
    nodes: Array | None = None
    weights: Array | None = None


def _middle(draws: Array) -> Array:
    """Return a median that is one of the draws, so that counts stay whole."""
    return np.quantile(draws, 0.5, axis=0, method="lower")


#: The mean of 64 draws adds under 1% to the error of a fill.
FILLERS: dict[Fill, Filler] = {
    "mean": Filler(64, lambda draws: draws.mean(axis=0), _STAIRS.mean, _STAIRS.mass),
    "median": Filler(64, _middle, np.zeros(1), np.ones(1)),
    "draw": Filler(1, lambda draws: draws[0]),
}


def fill_at(job: SamplingJob, wanted: Array, filler: Filler, threads: int, verbose: int) -> Array:
    """Return the fills of the values that a (C, N, K) mask marks."""
    model = job.model.overall
    by_chunk = []
    with progress(verbose, filler.n_draws * wanted.size, "fill", "value") as advance:
        for cells in job.model.chunks():
            sampler = job.prepare(cells).sampler
            assert isinstance(sampler, ConditionedSampler)
            own = wanted[cells]
            if filler.nodes is None or filler.weights is None or not _has_quadrature(model):
                draws = _draws(job, sampler, cells, own, filler.n_draws, threads, advance)
                by_chunk.append(_combined(draws, filler, model, cells, own))
            else:
                for cell, marks in enumerate(own):
                    with one_blas_thread():
                        by_chunk.append(sampler.averaged(cell, filler.nodes, filler.weights)[marks])
                    advance(filler.n_draws * marks.size)
            sampler.warn()
    return np.concatenate(by_chunk)


def _has_quadrature(model: Model) -> bool:
    """Tell whether each variable rests on one latent series, whose variance is known."""
    one_each = model.n_components == model.width and not model.orders
    return one_each and model.process.has_deviations


def _draws(
    job: SamplingJob,
    sampler: ConditionedSampler,
    cells: slice,
    wanted: Array,
    count: int,
    threads: int,
    advance: Advance,
) -> Array:
    """Return the marked values of ``count`` realizations.

    They come in pairs with opposite noise, whose mean is far steadier than that of two others.
    """
    shape = (count, 1, int(wanted.sum()), 1)
    check_output_size(shape, np.dtype(float), "Fill a part of X at a time, or set fill='draw'.")
    kept = np.empty(shape[::2])
    for realizations in spans(count, max(_VALUES_AT_ONCE // wanted.size, 1)):
        out = np.empty((len(kept[realizations]), *wanted.shape))
        seeding = job.seeding.starting_at(realizations.start, cells.start)
        fill(out, sampler, seeding._replace(mirrored=True), threads, advance)
        kept[realizations] = out[:, wanted]
    return kept


def _combined(draws: Array, filler: Filler, model: Model, cells: slice, wanted: Array) -> Array:
    """Combine the draws of each value. Those of a direction are combined round the circle."""
    fills = filler.combine(draws)
    cell, _, column = np.nonzero(wanted)
    for stage in model.stages.all_of(Direction) if len(draws) > 1 else ():
        own = column == stage.column
        fills[own] = stage.for_cells(cells).combined(draws[:, own], cell[own], filler.combine)
    return fills
