"""Fit empirical innovations to a model whose stages and process are already fitted.

The process is refitted to the record's latent series, and its residuals become the innovations.
They carry the non-Gaussian shape of the dependence themselves, so the correlations of the latent
series are used as they are, without inverting psi.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..conditioning.latent import affordable_part, refitted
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
from .novelty import Novelty, in_scores_of
from .states import Past
from .walk import Library

#: The candidate lengths of a run of successive innovations. Longer runs make samples more like the
#: record, and less novel.
_RUN_LENGTHS = (1, 2, 3, 5, 8, 13, 21, 34)
#: Below this novelty, samples are too close to copies of the record, and the fit warns.
_LEAST_NOVELTY = 0.8
#: The novelty that the choice of a run length aims at. It is higher, to allow for sampling error.
_AIMED_NOVELTY = 0.85
#: Novelty differs between calm years and volatile ones, so it is averaged over enough realizations
#: to make ``_STEPS_JUDGED`` steps, but over at most ``_MOST_JUDGED`` realizations.
_STEPS_JUDGED = 2**15
_MOST_JUDGED = 8
#: With fewer innovations, the 30 neighbours of a step are over a twentieth of the record.
FEWEST_INNOVATIONS = 600
#: An RMS error in the samples' correlations above this gets a warning. A simulation of
#: ``_STEPS_CHECKED`` steps has an error of about 0.01, which adds little to it.
_NOTABLE_ERROR = 0.05
_STEPS_CHECKED = 2**16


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
        # The refit replaces the correlations, so the report of their repair is cleared.
        process, z = refitted(model, part, simulator)
        model = model.with_process(replace(process, repair=Repair()))

        libraries, novelties = _with_run_lengths(
            _libraries(model, part, z), _novelties(model, part, z, simulator)
        )
        _check_novelty(libraries, novelties, warnings)
        return replace(model, innovations=EmpiricalInnovations(tuple(libraries)))

    def check(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> None:
        """Warn if samples miss the record's correlations, which the refit does not aim at."""
        model, record = Model.stationary_part(*model.judged_part(record))
        order = model.process.order
        of_samples = simulated_correlations(model, record, order, simulator, _STEPS_CHECKED)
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
    """Return the library of each cell, with runs of one step, given the record's latent series.

    ``z`` is (C, n, components). A library leaves out the steps at which the cell has no value, and
    the first ``order`` steps, which have no innovations. If no step would be left, it keeps all.
    """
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
    """Return a function that takes a library for each cell, and gives the (C,) novelty of samples.

    ``z`` is the record's (C, n, components) latent series. Every call of the function simulates
    with the same random numbers. A wide record is judged on a sample of its columns.
    """
    z = z[..., model.judged_components]
    model, record = Model.stationary_part(*model.judged_part(record))
    # Map z to values, which fills the gaps. A wide record might otherwise have no complete window.
    horizon = Horizon.of(record)
    pieces = iter([(slice(0, record.length), z[None].copy())])
    batch = replace(Batch.without_noise(1, 0), cells=slice(0, len(z)))
    (filled,) = whole(through(model.forward(QuantileOutput(), horizon, None), pieces, batch))
    is_blank = record.is_blank

    def scores(cell: int, values: Array) -> Array:
        return in_scores_of(filled[cell], np.where(is_blank[cell, :, None], np.nan, values))

    measures = [Novelty(scores(cell, of_cell)) for cell, of_cell in enumerate(filled)]
    count = min(-(-_STEPS_JUDGED // record.length), _MOST_JUDGED)

    def novelties(libraries: list[Library]) -> Array:
        tried = replace(model, innovations=EmpiricalInnovations(tuple(libraries)))
        sampler = ModelSampler(tried, QuantileOutput(), horizon, None)
        samples = np.concatenate(list(simulator(sampler, record.values.shape, count, trial=0)))
        return np.array(
            [
                measure.of(*map(partial(scores, k), samples[:, k]))
                for k, measure in enumerate(measures)
            ]
        )

    return novelties


def _with_run_lengths(
    libraries: list[Library], novelties: Callable[[list[Library]], Array]
) -> tuple[list[Library], Array]:
    """Give each library the longest runs that reach ``_AIMED_NOVELTY``. Also return (C,) novelties.

    The search is a bisection over ``_RUN_LENGTHS``, for all cells at once. A cell in which no
    length reaches the aim gets the shortest.
    """

    def with_choices(choices: Array) -> list[Library]:
        return [replace(lib, run_length=_RUN_LENGTHS[k]) for lib, k in zip(libraries, choices)]

    choices = np.zeros(len(libraries), int)
    reached = np.zeros(len(libraries))
    step = len(_RUN_LENGTHS)
    while step := step // 2:
        found = novelties(with_choices(choices + step))
        choices += step * (found >= _AIMED_NOVELTY)
        reached = np.where(found >= _AIMED_NOVELTY, found, reached)
    return with_choices(choices), reached if choices.all() else novelties(with_choices(choices))


def _check_novelty(libraries: list[Library], novelties: Array, warnings: Warnings) -> None:
    """Warn if a cell has too few innovations, or if its entry in the (C,) ``novelties`` is low."""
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
