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
from ..model import Model
from ..numerics.arrays import Array, rms
from ..outputs.quantile import QuantileOutput
from ..simulate import ModelSampler, Simulator, simulated_correlations, through
from .base import InnovationFit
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
#: The last draw of the latent series has a number that no round of the refit has.
_LAST_TRIAL = 100


class EmpiricalFit(InnovationFit):
    """Fits :class:`EmpiricalInnovations`."""

    def fit(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> Model:
        """Refit the process, collect its residuals, and choose the length of their runs."""
        part = affordable_part(model, record)
        process = model.process
        if part.steps_per_season < process.fewest_steps:
            raise ValueError(
                f"innovations='empirical' needs {process.fewest_steps} steps in each season to "
                f"tell the innovations of {model.n_components} series at order={process.order}, "
                f"and can use {part.steps_per_season} of X. Lower order, set a low n_factors, or "
                "use innovations='gaussian'."
            )
        # The refit replaces whatever correlations were repaired.
        model = model.with_process(replace(refitted(model, part, simulator), repair=Repair()))
        z = latent_series(model, part, simulator, _LAST_TRIAL)

        novelties = _novelties(model, part, z, simulator)
        libraries = _with_run_lengths(_libraries(model, part, z), novelties)
        _check_novelty(libraries, novelties(libraries), warnings)
        return replace(model, innovations=EmpiricalInnovations(tuple(libraries)))

    def check(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> None:
        """Warn if samples miss the record's correlations, which the refit does not aim at."""
        model, record = model.judged_part(record)
        order = model.process.order
        of_samples = simulated_correlations(model, record, order, simulator)
        observed = model.measure.of_record(record)
        errors = of_samples - correlate(observed.anomalies(), order, observed.seasons).correlations
        error = max(map(rms, errors))
        if error > _NOTABLE_ERROR:
            warnings.add(
                "empirical correlations",
                error,
                f"With innovations='empirical', samples miss the correlations of X by {error:.2f} "
                "in RMS. Raise order, or use innovations='gaussian', which is solved for them.",
            )


def _libraries(model: Model, record: Record, z: Array) -> list[Library]:
    """Collect each cell's innovations, at the steps where it has any value."""
    innovations = model.process.whitened(z, record.seasons.of_step)
    angles = angles_of(Horizon.of(record), model.process.season_order, slice(0, record.length))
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
    z = z[..., model.judged_components]
    model, record = model.judged_part(record)
    # Gaps are filled from z, so that a wide record has whole windows too.
    horizon = Horizon.of(record)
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
