"""Fit the marginals, cycles and trend of another record to the dependence of a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._containers.labelled_model import Calendar, LabelledModel
from ..._containers.members import Members
from ..._execution.chunks import ChunkedModel, ChunkedRecord
from ..._math.data.entities import varying_spans
from ..._math.fit import Recipe
from ..._math.model import Model
from ..._math.scenario import MeanErrors, keeping_dependence
from ..._math.stages.cycles import Cycles
from ..._math.stages.entities import Entities
from ..._math.stages.labels import label_sets
from ..._math.stages.switched import Switched
from ..._time.cycles import steps_per_year
from ...exceptions import warn
from .column_options import read_trends
from .fitting import FitRun, Plan
from .parameters import Parameters

#: The options that a scenario may change. The dependence of a model rests on the others.
_CHANGEABLE = ("bounds", "marginals", "tail", "trend")
#: Two records have the same time step if theirs differ by less than this share, as the month of a
#: 360-day calendar does from ours.
_SAME_STEP = 0.05


def check_changes(changes: Mapping[str, Any]) -> None:
    """Raise unless a scenario may change all these options."""
    for name in changes.keys() - _CHANGEABLE:
        raise ValueError(
            f"A scenario keeps the model's dependence, and so cannot change {name}. It takes "
            f"{', '.join(_CHANGEABLE)}. For any other option, fit a new model."
        )


def fit_scenario(
    labelled: LabelledModel,
    fitted_with: Parameters,
    record: ChunkedRecord,
    members: Members,
    parameters: Parameters,
    run: FitRun,
) -> LabelledModel:
    """Return the scenario of a model for a ``record`` that has its variables.

    The model was ``fitted_with`` some parameters, and the scenario's stages take ``parameters``.
    """
    origin = labelled.origin or labelled
    model = origin.model.overall
    before, after = (
        read_trends(each.trend, each.kinds, labelled.layout).wandering
        for each in (fitted_with, parameters)
    )
    if before != after:
        raise ValueError(
            "The dependence of a column with trend='stochastic' is that of its one-step errors, so "
            "a scenario cannot add or remove that trend. Keep it as it is, or fit a new model."
        )
    _check_same_step(labelled, members)
    plan = Plan.of(record, members, replace(parameters, order=model.process.order), run)
    _check_same_phases(labelled.calendar, parameters, plan)
    _check_same_switches(model, plan)
    _check_same_labels(model, plan)
    _warn_unless_paired(origin, members)
    recipe = _with_labels_in_order(plan.recipe, model)
    recipe = keeping_dependence(recipe, model.without_record(), _mean_errors(origin.model))
    return plan._replace(recipe=recipe).carried_out(run).as_scenario_of(origin)


def _mean_errors(model: ChunkedModel) -> MeanErrors | None:
    """Return the errors of a model's mean cycles, or None if it has no cycles."""
    if not model.overall.stages.all_of(Cycles):
        return None
    by_columns = model.overall.by_columns
    blocks = map(model.block, model.blocks()) if by_columns else [model]
    return MeanErrors.of_parts((part for block in blocks for part in block.parts()), by_columns)


def _warn_unless_paired(origin: LabelledModel, members: Members) -> None:
    """Warn if empirical innovations follow the time of year, and the two records' dates differ."""
    calendar, index = origin.calendar, members.longest.time.index
    follows_dates = calendar.timeline.cycles or calendar.seasons.labels
    is_gaussian = origin.model.overall.innovations.is_gaussian
    if follows_dates and not is_gaussian and not index[:1].equals(calendar.training.index[:1]):
        warn(
            "Empirical innovations are drawn by the date, so samples of this scenario pair with "
            "the first model's only on the same dates, in the same calendar. To pair them, move "
            f"X_changed by whole years to start at {calendar.training.index[0]}, in that calendar."
        )


def _check_same_step(labelled: LabelledModel, members: Members) -> None:
    before, after = (steps_per_year(each.longest.time) for each in (labelled.members, members))
    if before and after and abs(after / before - 1) > _SAME_STEP:
        raise ValueError(
            f"X_changed has {after:.4g} steps in a year and the training data {before:.4g}, so the "
            "model's lags do not apply to it. Resample it to the same step."
        )


def _check_same_labels(model: Model, plan: Plan) -> None:
    """Raise unless both records have the same latent series for their labels and their entities."""
    sets = [each.texts for each in label_sets(model.stages)]
    for before, after in zip(sets, plan.recipe.settings.kinds.labels):
        if set(before) != set(after.texts):
            raise ValueError(
                f"In X_changed, {plan.record.names.subject(after.column)} has the labels "
                f"{sorted(after.texts)}, and in the training data {sorted(before)}. Give it the "
                "same ones, or fit a new model."
            )
    for stage in model.stages.all_of(Entities):
        if stage.varying != varying_spans(plan.record.load()):
            raise ValueError(
                "The entities differ in their first times or their lengths in only one of "
                "X_changed and the training data. Keep their rows, or fit a new model."
            )


def _with_labels_in_order(recipe: Recipe, model: Model) -> Recipe:
    """Return the recipe with each column's labels in the order of the model's latent series."""
    kinds = replace(recipe.settings.kinds, labels=label_sets(model.stages))
    return replace(recipe, settings=replace(recipe.settings, kinds=kinds))


def _check_same_switches(model: Model, plan: Plan) -> None:
    """Raise unless the same columns are zero whenever a flag is off, in both records."""
    before = {k for stage in model.stages.all_of(Switched) for k in stage.changed}
    for column in before ^ {switch.column for switch in plan.recipe.settings.switches}:
        raise ValueError(
            f"In only one of X_changed and the training data, {plan.record.names.subject(column)} "
            "is zero whenever a flag is off, so its dependence differs. Change it by a factor, "
            "which keeps its zeros, or fit a new model."
        )


def _check_same_phases(calendar: Calendar, parameters: Parameters, plan: Plan) -> None:
    """Raise unless the new record has the seasons of the model's ``calendar``, in its phase.

    A period that is given in steps counts from the first step of each record.
    """
    if plan.calendar.seasons.labels != calendar.seasons.labels:
        raise ValueError(
            f"X_changed has the seasons {list(plan.calendar.seasons.labels)}, and the model "
            f"{list(calendar.seasons.labels)}. Pass a record that covers the same ones."
        )
    named = [parameters.season or "", *(cycle.argument for cycle in calendar.timeline.cycles)]
    if all(isinstance(each, str) for each in named):
        return
    first = slice(0, 1)
    new, old = plan.record, calendar.locate(plan.record, plan.members.time)
    shifts = (new.times.positions(first) - old.times.positions(first) + 0.5) % 1 - 0.5
    if new.seasons.at(first) != old.seasons.at(first) or np.any(np.abs(shifts) > _SAME_STEP):
        raise ValueError(
            "A season or a cycle that is given in steps counts from the first step, and X_changed "
            "starts at another point of it than the training data. Drop its first rows up to that "
            "point, or fit with a named one, such as 'month' or 'year'."
        )
