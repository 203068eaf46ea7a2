"""Fit a model to a record, or make one from a specification.

The aim is a series with the record's marginals (eq. 8 of Kugiumtzis and Bora-Senta) and lagged
correlations (eq. 9). The stages give the first, and the process is solved for the second.

Every model is fitted in the same steps. :func:`fit_part` fits the stages and the process, to a
whole record or to a block of its columns. :func:`finish` then fits what needs samples of the whole
model: the innovations, and the stages that are fitted to samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Self

from .calibrate import calibrate
from .checks import check_approximation, check_feasible, check_overlap, fewest_observations
from .correlation.estimates import correlate
from .correlation.goal import Goal
from .data.entities import some_entities
from .data.messages import Names, Warnings
from .data.record import Record
from .data.seasons import SINGLE_SEASON, SeasonOrder
from .extension import Extension
from .innovations.base import InnovationFit
from .model import Model
from .numerics.arrays import Array
from .processes.base import ProcessFit
from .settings import Settings
from .simulate import Simulator, simulate_like, simulate_scores
from .stages import fit_stages
from .stages.base import Stages
from .stages.bounds import Bounds
from .stages.correcting import FittedToSamples, Simulate, corrected
from .stages.marginal import Marginals
from .stages.measured import Measured

#: How often :func:`fit_part` reports progress.
STEPS_OF_FIT = 3
#: A stage that is fitted to samples gets this multiple of the record. The simulation's error is
#: then an eighth of the record's own, however persistent the record is. A short record gets
#: ``_FEWEST_SIMULATED`` steps, which cost little, and keep the marginals right to about 0.002.
_RECORDS_SIMULATED = 64
_FEWEST_SIMULATED = 2**18

#: Reports what a model would lose. It is given the record, its components, and their standardised
#: (C, K, n) departures from the seasons or cycles.
Screen = Callable[[Record, Record, Array, Warnings], None]


@dataclass(frozen=True)
class Recipe:
    """How to fit each of the three parts of a model, and how to ``screen`` the record for it.

    ``revise`` may change the fitted stages of a block of columns, given the first one's position.
    """

    settings: Settings
    process: ProcessFit
    innovations: InnovationFit = field(default_factory=InnovationFit)
    screen: Screen = lambda *_: None
    revise: Callable[[Stages, int], Stages] = lambda stages, first_column: stages

    def for_columns(self, columns: Array) -> Self:
        """Return the recipe for the columns at some positions."""
        return replace(self, settings=self.settings.for_columns(columns))

    def prepared(self, width: int, read: Callable[[Array], Record], warnings: Warnings) -> Self:
        """Let the process learn what all blocks share. ``read`` gives any of ``width`` columns."""

        def goal_of(columns: Array) -> Goal:
            record, settings = read(columns), self.settings.for_columns(columns)
            fewest_values = fewest_observations(record, settings.order)
            # Faults of these columns are reported when their own block is fitted.
            stages = fit_stages(record, settings, fewest_values, Warnings())
            return _goal_of_record(record, _measured(stages, settings), settings, fewest_values)

        return replace(self, process=self.process.prepared(width, goal_of, warnings))


def fit_part(
    record: Record,
    recipe: Recipe,
    fewest_values: int,
    simulator: Simulator,
    warnings: Warnings,
    advance: Callable[[int], object] = lambda steps: None,
    first_column: int = 0,
) -> Model:
    """Fit the stages and the process to every cell of a record.

    The record may be part of a larger one. ``fewest_values`` is then the number of observations of
    the marginal that has the fewest in any part, since all cells must have the same breakpoints,
    and ``first_column`` is the position of its first column among all.
    """
    settings = recipe.settings
    extension, extended = Extension.fit(record, settings, warnings)
    stages = recipe.revise(fit_stages(extended, settings, fewest_values, warnings), first_column)
    advance(1)

    measured = _measured(stages, settings)
    if settings.fixed is not None:
        record = some_entities(record)
    assert measured.components is not None
    recipe.screen(record, measured.components, measured.departures.series, warnings)
    advance(1)

    goal = _goal_of_record(record, measured, settings, fewest_values)
    shortfalls = Warnings()
    simulate = partial(simulate_scores, stages, settings.measure, simulator)
    of_block = replace(goal, first_column=first_column)
    process = recipe.process.fit_to_samples(of_block, simulate, shortfalls)
    if settings.calibrate:
        process = calibrate(process, recipe.process, goal, settings, simulator)
    else:
        check_approximation(goal.marginals, process, settings.output, shortfalls)
    # Samples do not show these if the process is refitted, or if the output matches the target.
    if settings.latent_is_gaussian and not settings.output.matches_target:
        warnings.include(shortfalls)
    advance(1)
    return Model(stages, process, settings.measure, extension=extension).with_process(process)


def is_finished(model: Model) -> bool:
    """Return whether :func:`finish` would leave a model as it is, and so needs no record."""
    # Any innovations but Gaussian ones bring a stage that is fitted to samples.
    return not model.stages.all_of(FittedToSamples)


def finish(
    model: Model, record: Record, recipe: Recipe, simulator: Simulator, warnings: Warnings
) -> Model:
    """Fit the innovations, and then the stages that are fitted to samples, to a whole record."""
    driven = recipe.innovations.fit(model, record, simulator, warnings)
    prepared = driven.prepared(record)
    if model.process.has_entities:
        prepared = some_entities(prepared)

    def simulation_of(later: Stages, components: Record) -> Simulate:
        steps = max(_RECORDS_SIMULATED * record.length, _FEWEST_SIMULATED)
        return partial(simulate_like, replace(driven, stages=later), components, simulator, steps)

    stages = corrected(driven.stages, prepared, simulation_of, recipe.settings)
    finished = replace(driven, stages=stages)
    recipe.innovations.check(finished, record, simulator, warnings)
    return finished


def fit_spec(target: Array, names: Names, recipe: Recipe, warnings: Warnings) -> Model:
    """Make the model of given distributions and (lags, K, K) correlations."""
    settings = recipe.settings
    target = target[None, None]
    bounds = Bounds.specified(settings, target.shape[-1])
    marginals = Marginals.specified(names, bounds.column_limits, settings)
    stages = Stages((bounds, marginals), target.shape[-1])
    check_feasible(settings.measure.of_maps(marginals.fitted.exact), target, names)

    goal = _goal(lambda: target, SINGLE_SEASON, _measured(stages, settings), settings)
    process = recipe.process.fit(goal, warnings)
    check_approximation(marginals.fitted, process, settings.output, warnings)
    return Model(stages, process, settings.measure)


def _measured(stages: Stages, settings: Settings) -> Measured:
    (marginals,) = stages.all_of(Marginals)
    if settings.fixed is not None and marginals.fitted.record is not None:
        marginals = marginals.with_training(some_entities(marginals.fitted.record))
        stages = stages.changing(Marginals, lambda _: marginals)
    maps = settings.output.solving_maps(marginals.fitted)
    solved_lag = settings.max_lag if settings.latent_is_gaussian else settings.order
    lags = settings.order, settings.max_lag, solved_lag
    return Measured(stages, marginals.fitted.record, maps, settings.measure, *lags, settings.tol)


def _goal_of_record(
    record: Record, measured: Measured, settings: Settings, fewest_values: int
) -> Goal:
    """Return the goal of having the record's correlations, in the seasons of its marginals."""

    def target() -> Array:
        correlations, pairs = measured.target
        if measured.departures.record.occasional:  # Amounts may be rare, but columns must overlap.
            pairs = correlate(record.anomalies(), settings.order, record.seasons).pairs
        of_columns = pairs[:, :, : settings.order + 1, : record.width, : record.width]
        check_overlap(of_columns, fewest_values, record)
        return correlations

    return _goal(target, record.seasons.order, measured, settings)


def _goal(
    target: Callable[[], Array], season_order: SeasonOrder, measured: Measured, settings: Settings
) -> Goal:
    (marginals,) = measured.stages.all_of(Marginals)
    return Goal(
        target=cache(target),
        psi=cache(partial(measured.psi, settings.solver)),
        expanded=measured.expanded,
        marginals=marginals.fitted,
        season_order=season_order,
        order=settings.order,
        max_lag=settings.max_lag,
        is_plain=measured.stages.is_plain,
        is_empirical=settings.marginals.all_empirical,
        is_reordered=settings.output.reorders,
        is_provisional=not settings.latent_is_gaussian,
    )
