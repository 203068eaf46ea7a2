"""Drive a fitted model by the record's own innovations.

The process is refitted to the record's latent series, whose residuals are then its innovations.
These carry the shape of the dependence themselves, so no correlation has to be bent.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from ..conditioning.latent import affordable_part, latent_series, refitted
from ..correlation.estimates import correlate
from ..correlation.repair import Repair
from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Batch, Horizon, whole
from ..model import Model, judged_columns
from ..numerics.arrays import Array, rms
from ..outputs.quantile import QuantileOutput
from ..simulate import ModelSampler, Simulator, pooled_correlations, simulate_like, through
from ..stages.base import Stages
from ..stages.marginal import Marginals
from ..stages.normalising import Normalising
from ..stages.rain.amounts import WetAmounts
from .empirical import EmpiricalInnovations, angles_of
from .novelty import Novelty, Windows, in_scores_of
from .states import Past
from .walk import Library

#: The lengths of runs to choose from. Longer ones are more like the record, and less new.
_RUN_LENGTHS = (1, 2, 3, 5, 8, 13, 21, 34)
#: The novelty below which samples are too near to being copies, and that which is aimed at, to
#: leave room for its noise.
_LEAST_NOVELTY = 0.8
_AIMED_NOVELTY = 0.85
#: It is measured on so many steps, since calm years and wild ones differ in it, but on no more
#: realizations than the second.
_STEPS_JUDGED = 2**14
_MOST_JUDGED = 4
#: With fewer steps than this, each has over a twentieth of the record as its neighbours.
FEWEST_INNOVATIONS = 600
#: The RMS error in the correlations that is worth a warning.
_NOTABLE_ERROR = 0.05
#: The scores are measured on so many times the usual steps. Even a river's distribution function is
#: then right to about 0.004.
_EFFORT = 4
#: The last draw of the latent series has a number that no round of the refit has.
_LAST_TRIAL = 100


def with_empirical_innovations(
    model: Model, record: Record, simulator: Simulator, warnings: Warnings
) -> Model:
    """Replace the Gaussian innovations of a model by those of its training data."""
    part = affordable_part(model, record)
    if part.steps_per_season < model.process.fewest_steps:
        raise ValueError(
            f"innovations='empirical' needs {model.process.fewest_steps} steps in each season to "
            f"tell the innovations of {model.n_components} series at order={model.process.order}, "
            f"and can use {part.steps_per_season} of X. Lower order, set a low n_factors, or use "
            "innovations='gaussian'."
        )
    model = refitted(model, part, simulator)
    # Whatever was repaired has been refitted.
    model = replace(model, process=replace(model.process, repair=Repair()))
    z = latent_series(model, part, simulator, _LAST_TRIAL)

    libraries = _libraries(model, part, z)
    novelties = _novelties(model, part, z, simulator)
    chosen = _with_run_lengths(libraries, novelties)
    _check_novelty(chosen, novelties(chosen), warnings)
    model = replace(model, innovations=EmpiricalInnovations(tuple(chosen)))
    return _normalised(model, record, simulator)


def _normalised(model: Model, record: Record, simulator: Simulator) -> Model:
    """Give the marginals the normal scores that they need, which these innovations do not."""
    in_order = model.stages.in_order
    place = 1 + [type(stage) for stage in in_order].index(Marginals)
    later = Stages(in_order[place:], model.n_components)
    components = model.stages.of_training(record)
    scores = simulate_like(replace(model, stages=later), components, simulator, _EFFORT)
    for stage in later.all_of(WetAmounts):
        scores = stage.without_dry_amounts(scores)
    in_order = (*in_order[:place], Normalising.of(scores), *later.in_order)
    return replace(model, stages=Stages(in_order, model.width))


def _horizon_of(record: Record) -> Horizon:
    return Horizon(record.length, record.seasons, record.times)


def _libraries(model: Model, record: Record, z: Array) -> list[Library]:
    """Collect each cell's innovations, at the steps where it has any value."""
    innovations = model.process.whitened(z, record.seasons.of_step)
    angles = angles_of(_horizon_of(record), model.process.season_order, slice(0, record.length))
    has_value = ~record.is_blank
    has_value[:, : model.process.order] = False
    has_value[~has_value.any(axis=1)] = True
    driven = model.process.driven(z)
    return [
        Library.of(Past.of(driven[cell, kept], innovations[cell, kept]), angles[kept])
        for cell, kept in enumerate(has_value)
    ]


def _novelties(
    model: Model, record: Record, z: Array, simulator: Simulator
) -> Callable[[list[Library]], Array]:
    """Return a function that gives the novelty of each cell's samples, given its library."""
    if model.has_factors:
        z = z[..., judged_columns(model.width)]
        model, record = model.judged_part(record)
    # Gaps are filled from z, so that a wide record has whole windows too.
    horizon = _horizon_of(record)
    pieces = iter([(slice(0, record.length), z[None].copy())])
    batch = replace(Batch.without_noise(1, 0), cells=slice(0, len(z)))
    (filled,) = whole(through(model.forward(QuantileOutput(), horizon, None), pieces, batch))
    is_blank = record.is_blank

    def windows(cell: int, values: Array) -> Windows:
        values = np.where(is_blank[cell, :, None], np.nan, values)
        return Windows.of(in_scores_of(filled[cell], values))

    measures = [Novelty(windows(cell, own)) for cell, own in enumerate(filled)]
    count = min(-(-_STEPS_JUDGED // record.length), _MOST_JUDGED)

    def novelties(libraries: list[Library]) -> Array:
        tried = replace(model, innovations=EmpiricalInnovations(tuple(libraries)))
        sampler = ModelSampler(tried, QuantileOutput(), horizon, None)
        samples = chain.from_iterable(simulator(sampler, record.values.shape, count, trial=0))
        found = [
            [measures[cell].of(windows(cell, own)) for cell, own in enumerate(sample)]
            for sample in samples
        ]
        return np.mean(found, axis=0)

    return novelties


def _with_run_lengths(
    libraries: list[Library], novelties: Callable[[list[Library]], Array]
) -> list[Library]:
    """Give each cell the longest runs that leave its samples new enough, by bisection."""

    def with_choices(choices: Array) -> list[Library]:
        return [replace(own, run_length=_RUN_LENGTHS[k]) for own, k in zip(libraries, choices)]

    choices = np.zeros(len(libraries), int)
    step = len(_RUN_LENGTHS)
    while step := step // 2:
        choices += step * (novelties(with_choices(choices + step)) >= _AIMED_NOVELTY)
    return with_choices(choices)


def _check_novelty(libraries: list[Library], novelties: Array, warnings: Warnings) -> None:
    remedy = "Fit a longer record or a panel of several, or use innovations='gaussian'."
    for library, novelty in zip(libraries, novelties):
        count = len(library.innovations)
        if count < FEWEST_INNOVATIONS:
            message = (
                f"X has {count} innovations to draw from, too few to find steps that are alike, "
                f"which takes about {FEWEST_INNOVATIONS}. {remedy}"
            )
            warnings.add("few innovations", -count, message)
        elif novelty < _LEAST_NOVELTY:
            message = (
                f"Samples are near to copies of X: their novelty is {novelty:.2f} even with runs "
                f"of one step, where new series have 1. {remedy}"
            )
            warnings.add("copies", -novelty, message)


def check_correlations(
    model: Model, record: Record, simulator: Simulator, warnings: Warnings
) -> None:
    """Warn if samples miss the record's correlations, which the refit does not aim at."""
    model, record = model.judged_part(record)
    order = model.process.order
    simulated = model.measure.of_record(simulate_like(model, record, simulator))
    found = pooled_correlations(simulated, record.length, order)
    own = model.measure.of_record(record)
    errors = found - correlate(own.anomalies(), order, own.seasons).correlations
    error = max(map(rms, errors))
    if error > _NOTABLE_ERROR:
        warnings.add(
            "empirical correlations",
            error,
            f"With innovations='empirical', samples miss the correlations of X by {error:.2f} in "
            "RMS. Raise order, or use innovations='gaussian', which is solved for them.",
        )
