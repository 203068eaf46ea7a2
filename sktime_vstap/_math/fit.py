"""Fit a model to a record, or make one from a specification.

The aim is a series with the record's marginals (eq. 8 of Kugiumtzis and Bora-Senta) and lagged
correlations (eq. 9). The stages give the first, and the process is solved for the second.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, pairwise

from .calibrate import calibrate
from .checks import (
    check_approximation,
    check_factors,
    check_feasible,
    check_overfitting,
    check_overlap,
    fewest_observations,
)
from .correlation.estimates import correlate
from .correlation.factor_analysis import CommonFactors
from .correlation.goal import Goal
from .data.messages import Names, Warnings
from .data.record import Record
from .data.seasons import SINGLE_SEASON, SeasonOrder
from .innovations.empirical_fit import check_correlations, with_empirical_innovations
from .marginals.fitted import FittedMarginals
from .model import Model
from .numerics.arrays import Array
from .processes.factors import FactorProcess
from .settings import Settings
from .simulate import Simulator, simulate_like
from .stages import fit_stages
from .stages.base import Measured, Stage, Stages
from .stages.bounds import Bounds
from .stages.marginal import Marginals

#: How often :func:`fit_record` reports progress.
PARTS_OF_FIT = 3


def fit_record(
    record: Record,
    settings: Settings,
    fewest_values: int,
    simulator: Simulator,
    advance: Callable[[int], object],
) -> tuple[Model, Warnings]:
    """Fit every cell of a record.

    ``fewest_values`` counts the observations of the scarcest marginal. It is an argument because
    the record may be part of a larger one, whose cells must all have the same breakpoints.
    """
    warnings = Warnings()
    stages, marginals, measured = _screened(record, settings, fewest_values, warnings, advance)
    components = marginals.record
    assert components is not None

    def target() -> Array:
        correlations, pairs = measured.target
        if components.occasional:  # Amounts may well be rare. The variables must overlap.
            pairs = correlate(record.anomalies(), settings.order, record.seasons).pairs
        near = pairs[:, :, : settings.order + 1, : record.width, : record.width]
        check_overlap(near, fewest_values, record)
        return correlations

    # Solve for the latent process, whose correlations have the seasons of the marginals.
    goal = _goal(target, record.seasons.order, measured, marginals, settings)
    shortfalls = Warnings()
    process = settings.process.fit(goal, shortfalls)
    if settings.empirical_innovations:  # They refit the process, so its shortfalls are gone.
        model = Model.joining(stages, process, settings.measure)
        model = driven_by_record(model, record, settings, simulator, warnings)
        advance(1)
        return model, warnings

    # An output that matches the target mends the error of the process, and reports its own.
    if not settings.output.matches_target:
        warnings.include(shortfalls)
    if not settings.output.reorders:
        check_overfitting(components, settings.order, warnings)
    if settings.calibrate:
        process = calibrate(process, goal, settings, simulator)
    else:
        check_approximation(marginals, process, settings.output, warnings)

    model = Model.joining(stages, process, settings.measure)
    if not model.is_plain:
        model = _corrected(model, record, settings, simulator)
    advance(1)
    return model, warnings


def fit_factors(
    anchors: Record, positions: Array, settings: Settings, warnings: Warnings
) -> CommonFactors:
    """Find the common factors in the columns at some ``positions``, whose settings these are."""
    assert settings.factors is not None
    # What is wrong with the columns themselves is reported when they are fitted among the others.
    fewest = fewest_observations(anchors, settings.order)
    *_, measured = _screened(anchors, settings, fewest, Warnings())
    common = CommonFactors.fit(measured.expanded(), positions, settings.order, *settings.factors)
    check_factors(common, anchors, warnings)
    return common


def fit_columns(
    record: Record, first: int, settings: Settings, common: CommonFactors
) -> tuple[Model, Warnings]:
    """Fit the columns from number ``first`` on to the factors."""
    warnings = Warnings()
    fewest = fewest_observations(record, settings.order)
    stages, _, measured = _screened(record, settings, fewest, warnings)
    process = FactorProcess.of(common, measured.expanded(), first)
    return Model(stages, process, settings.measure), warnings


def driven_by_record(
    model: Model, record: Record, settings: Settings, simulator: Simulator, warnings: Warnings
) -> Model:
    """Give a model empirical innovations."""
    model = with_empirical_innovations(model, record, simulator, warnings)
    model = _corrected(model, record, settings, simulator)
    check_correlations(model, record, simulator, warnings)
    return model


def fit_spec(target: Array, names: Names, settings: Settings) -> tuple[Model, Warnings]:
    """Make the model of given distributions and (p+1, K, K) correlations."""
    target = target[None, None]
    bounds = Bounds.specified(settings, target.shape[-1])
    stage = Marginals.specified(names, bounds.own, settings)
    stages = Stages((bounds, stage), target.shape[-1])
    marginals = stage.fitted
    check_feasible(settings.measure.of_maps(marginals.exact), target, names)

    measured = _measured(stages, marginals, settings)
    goal = _goal(lambda: target, SINGLE_SEASON, measured, marginals, settings)
    warnings = Warnings()
    process = settings.process.fit(goal, warnings)
    check_approximation(marginals, process, settings.output, warnings)
    return Model.joining(stages, process, settings.measure), warnings


def _screened(
    record: Record,
    settings: Settings,
    fewest_values: int,
    warnings: Warnings,
    advance: Callable[[int], object] = lambda done: None,
) -> tuple[Stages, FittedMarginals, Measured]:
    """Fit the stages, measure the record as they see it, and look for what the model would lose."""
    stages = fit_stages(record, settings, fewest_values, warnings)
    (marginals,) = (stage.fitted for stage in stages.all_of(Marginals))
    advance(1)

    assert marginals.record is not None
    measured = _measured(stages, marginals, settings)
    settings.screen(record, marginals.record, measured.departures.series, warnings)
    advance(1)
    return stages, marginals, measured


def _corrected(model: Model, record: Record, settings: Settings, simulator: Simulator) -> Model:
    """Let each stage adjust to the components that the later ones draw, from the last back."""
    in_order = model.stages.in_order
    records = list(accumulate(in_order, lambda own, stage: stage.of_training(own), initial=record))
    later: tuple[Stage, ...] = ()
    for stage, (own, components) in reversed(list(zip(in_order, pairwise(records)))):
        rest = replace(model, stages=Stages(later, components.width))
        simulate = partial(simulate_like, rest, components, simulator)
        later = (stage.corrected(own, simulate, settings), *later)
    return replace(model, stages=Stages(later, model.width))


def _measured(stages: Stages, marginals: FittedMarginals, settings: Settings) -> Measured:
    maps = settings.output.solving_maps(marginals)
    lags = settings.order, settings.max_lag
    return Measured(stages, marginals.record, maps, settings.measure, *lags, settings.tol)


def _goal(
    target: Callable[[], Array],
    season_order: SeasonOrder,
    measured: Measured,
    marginals: FittedMarginals,
    settings: Settings,
) -> Goal:
    return Goal(
        target=cache(target),
        psi=cache(partial(measured.psi, settings.solver)),
        marginals=marginals,
        season_order=season_order,
        order=settings.order,
        max_lag=settings.max_lag,
        is_plain=measured.stages.is_plain,
        is_empirical=settings.marginals.all_empirical,
    )
