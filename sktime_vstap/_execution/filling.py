"""Fill gaps with the conditional mean, the conditional median, or one conditional draw."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from .._math.conditioning.sampler import ConditionedSampler
from .._math.model import Model
from .._math.numerics.arrays import Array, spans
from .._math.numerics.normal import truncated_moments
from .._math.stages.direction import Direction
from .._math.stages.labels import label_sets
from .batches import Advance, fill, progress
from .job import SamplingJob
from .memory import check_output_size
from .system import one_blas_thread

Fill = Literal["mean", "median", "draw"]

#: The number of values that are drawn at once: 32 MB.
_VALUES_AT_ONCE = 2**22
#: The quadrature rule for a conditional mean. A standard normal z is cut into 30 intervals. The
#: mean of each is a node, and its probability is the weight. Evenly spaced intervals suit maps with
#: jumps better than Gauss-Hermite nodes do. The rule understates the variance of z by 0.5%.
_STAIRS = truncated_moments(np.linspace(-3.5, 3.5, 29))


class Filler(NamedTuple):
    """The rule by which a fill is computed, from draws or by quadrature.

    ``combine`` reduces ``n_draws`` conditional draws along their first axis. If the model allows
    quadrature and the rule has ``nodes``, no draws are needed. The fill is then

        sum_i weights[i] * map(mean + nodes[i] * std)

    where mean and std are the conditional moments of the latent value.
    """

    n_draws: int
    combine: Callable[[Array], Array]
    nodes: Array | None = None
    weights: Array | None = None


def _lower_median(draws: Array) -> Array:
    """Return the lower median over the first axis. It is one of the draws, so counts stay whole."""
    return np.quantile(draws, 0.5, axis=0, method="lower")


#: The rule for each value of ``fill``. The Monte Carlo error of a mean of 64 draws adds under 1% to
#: the RMS error of a fill. The maps are increasing, so the median needs only the node z = 0.
FILLERS: dict[Fill, Filler] = {
    "mean": Filler(64, lambda draws: draws.mean(axis=0), _STAIRS.mean, _STAIRS.mass),
    "median": Filler(64, _lower_median, np.zeros(1), np.ones(1)),
    "draw": Filler(1, lambda draws: draws[0]),
}


def fill_at(job: SamplingJob, wanted: Array, filler: Filler, threads: int, verbose: int) -> Array:
    """Return the fills of the values that the (C, N, K) mask ``wanted`` marks.

    ``job`` must be a conditional draw. The result is flat, in the order of ``values[wanted]``.
    """
    model = job.model.overall
    by_chunk = []
    with progress(verbose, filler.n_draws * wanted.size, "fill", "value") as advance:
        for cells in job.model.chunks():
            sampler = job.prepare(cells).sampler
            assert isinstance(sampler, ConditionedSampler)
            in_chunk = wanted[cells]
            if filler.nodes is None or filler.weights is None or not _has_quadrature(model):
                draws = _draws(job, sampler, cells, in_chunk, filler.n_draws, threads, advance)
                by_chunk.append(_combined(draws, filler, model, cells, in_chunk))
            else:
                for cell, mask in enumerate(in_chunk):
                    with one_blas_thread():
                        by_chunk.append(sampler.averaged(cell, filler.nodes, filler.weights)[mask])
                    advance(filler.n_draws * mask.size)
            sampler.warn()
    return np.concatenate(by_chunk)


def _has_quadrature(model: Model) -> bool:
    """Return whether a fill can be computed by quadrature over one latent value.

    Each variable must be a function of a single latent value, and the process must be able to give
    conditional standard deviations.
    """
    one_series_each = model.n_components == model.width and not model.orders
    if label_sets(model.stages):
        return False
    return one_series_each and not model.stages.history_steps and model.process.has_deviations


def _draws(
    job: SamplingJob,
    sampler: ConditionedSampler,
    cells: slice,
    wanted: Array,
    count: int,
    threads: int,
    advance: Advance,
) -> Array:
    """Return ``count`` conditional draws of the W values that ``wanted`` marks, as (count, W).

    ``wanted`` is a (cells, N, K) mask. The draws are antithetic pairs, whose mean varies far less
    than that of two independent draws.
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
    """Reduce (count, W) draws to (W,) fills. Directions go round the circle, and labels by mode."""
    fills = filler.combine(draws)
    cell, _, column = np.nonzero(wanted)
    for stage in model.stages.all_of(Direction) if len(draws) > 1 else ():
        angle = column == stage.column
        fills[angle] = stage.for_cells(cells).combined(draws[:, angle], cell[angle], filler.combine)
    if sets := label_sets(model.stages):
        is_label = np.isin(column, [each.column for each in sets])
        fills[is_label] = stats.mode(draws[:, is_label]).mode
    return fills
