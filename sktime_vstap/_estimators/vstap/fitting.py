"""Turn the parameters of :class:`VSTAPSurrogate` into a recipe, and fit a model by it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._arguments import SEED_BITS, check_choice, check_order
from ..._containers.labelled_model import Calendar, LabelledModel
from ..._containers.layout import Layout
from ..._containers.members import Members
from ..._execution.batches import Engine
from ..._execution.chunks import ChunkedModel, ChunkedRecord
from ..._execution.fitting import choose_order, fit_model
from ..._execution.memory import check_model_size
from ..._execution.simulator import FIXED_SEED, SeededSimulator
from ..._math.correlation.measures import MEASURES, RECORD_MEASURES
from ..._math.correlation.psi import PSI_SOLVERS
from ..._math.data.entities import sampled, varying_spans
from ..._math.data.messages import Warnings
from ..._math.data.times import CycleScale, scattered
from ..._math.fit import Recipe, fit_spec
from ..._math.marginals.fitted import MarginalChoices
from ..._math.numerics.arrays import Array
from ..._math.processes.base import ProcessFit
from ..._math.processes.dense import AllPairs
from ..._math.processes.effects.fit import EntityFit
from ..._math.processes.factors import Factors
from ..._math.processes.moving_average import MovingAverage
from ..._math.processes.var import GaussianVAR
from ..._math.settings import Memo, Settings, Switch
from ..._screening.faults import Screening
from ..._screening.findings import Findings
from ..._screening.switches import find_switches
from ..._time.cycles import suspected_cycles
from ...exceptions import silenced, warn
from ...kinds import Angle, Categorical, Intermittent, Kind
from .column_options import (
    by_position,
    read_bounds,
    read_kinds,
    read_lacking,
    read_level_only,
    read_tails,
    read_trends,
    with_labels,
)
from .combinations import checked, find_conflict, in_effect
from .entities import highest_order, order_within_entities, with_entities
from .parameters import DEFAULTS, INNOVATION_FITS, Parameters
from .specification import per_variable

#: The order that is chosen is at most 10 log10(n), which is below this for any record.
_LONGEST_CHOSEN_ORDER = 90
#: The harmonics of a cycle are judged on this many columns of the first cell.
_COLUMNS_FOR_HARMONICS = 16


class FitRun(NamedTuple):
    """How the fits to one record are carried out.

    ``draw_seed`` is called only for a calibration, which is the one part of a fit that is random.
    The ``engine`` runs the simulations. With the ``memo``, a fit repeats no work of an earlier one.
    """

    draw_seed: Callable[[], int]
    engine: Engine
    verbose: int
    memo: Memo


def fit_record(
    record: ChunkedRecord, members: Members, parameters: Parameters, run: FitRun
) -> LabelledModel:
    """Fit a model to a record and its series, and issue the warnings."""

    def fit() -> tuple[LabelledModel, list[str]]:
        with silenced() as messages:
            return Plan.of(record, members, parameters, run).carried_out(run), messages

    labelled, messages = run.memo.remembered((repr(parameters), record.lazy), fit)
    for message in messages:
        warn(message)
    return labelled


class Plan(NamedTuple):
    """A ``record`` that is located in its ``calendar``, its ``members``, and how to fit it."""

    record: ChunkedRecord
    members: Members
    calendar: Calendar
    recipe: Recipe

    @classmethod
    def of(
        cls, record: ChunkedRecord, members: Members, parameters: Parameters, run: FitRun
    ) -> Self:
        """Turn the parameters into a recipe for a record. Warns of options that have no effect."""
        check_choice("correlation, outside from_spec,", parameters.correlation, RECORD_MEASURES)
        kinds = with_labels(parameters.kinds, members.longest)
        parameters = in_effect(checked(replace(parameters, kinds=kinds)))
        calendar = Calendar.find(members, parameters.season, parameters.cycles)
        order = check_order(parameters.order)
        if order is None:
            order = best_order(record, members, calendar, parameters, run.memo, run.verbose)
        if parameters.random_effects:
            order = order_within_entities(order, parameters, members)
        parameters = replace(parameters, order=order)
        _check_lags_fit(parameters, members)

        # The lag is the gap between two series. One that passes their length is refused later.
        gap = min(longest_lag(parameters, members), members.length)
        record, members = calendar.spaced(record, members, gap)
        settings = _sharpened(settings_for(parameters, record, members, calendar), record, run.memo)
        settings = replace(settings, switches=_switches(record, parameters, settings))
        _warn_of_unused(parameters, settings, members.longest)
        suspected = suspected_cycles(
            calendar.training, parameters.season, calendar.timeline, members.time
        )
        width, has_entities = record.values.shape[2], parameters.random_effects
        labelled = settings.kinds.of(Categorical)
        of_labels = [k for k, owner in enumerate(settings.kinds.owners(width)) if owner in labelled]
        remedy = _remedy_for_trend(settings)
        recipe = Recipe(
            settings,
            EntityFit(varying_spans(record.load()))
            if has_entities
            else _process_fit(parameters, width),
            INNOVATION_FITS[parameters.innovations],
            Screening(suspected, remedy, settings.cycles, has_entities, of_labels),
        )
        return cls(record, members, calendar, recipe)

    def carried_out(self, run: FitRun) -> LabelledModel:
        """Fit the model, and issue the warnings."""
        # The seed lies past all those of samples, which must not be the ones calibrated on.
        seed = run.draw_seed() + 2**SEED_BITS if self.recipe.settings.calibrate else FIXED_SEED
        simulator = SeededSimulator(seed, engine=run.engine)
        model = fit_model(self.record, self.recipe, simulator, run.verbose)
        return LabelledModel(model, self.members, self.calendar)


def _warn_of_unused(parameters: Parameters, settings: Settings, layout: Layout) -> None:
    """Warn of a tail, a kind or a stochastic trend that the columns which it names cannot have."""
    kinds: dict[int, Kind] = by_position("kinds", parameters.kinds, layout)
    if parameters.random_effects and any(isinstance(k, Intermittent) for k in kinds.values()):
        warn("random_effects=True keeps zeros itself, so Intermittent is not used. Leave it out.")
    tails, chosen = settings.marginals.tails, settings.marginals.per_variable
    if tails and all(chosen[column] is not None for column in tails):
        warn("marginals gives every such column a distribution, so tail is not used. Leave it out.")
    for column in read_trends(parameters.trend, parameters.kinds, layout).cannot_wander[:1]:
        warn(
            f"kinds makes {layout.names.subject(column)} Intermittent, and such amounts cannot "
            "wander. They follow trend='smooth' instead, which stays level past the record. Set "
            "that for the column, or leave it out of kinds."
        )


def fit_specification(target: Array, layout: Layout, parameters: Parameters) -> LabelledModel:
    """Make the model of the given marginals and the (lags, K, K) correlations in ``target``."""
    last_lag = len(target) - 1
    highest = "order" if parameters.memory is None else "memory"
    if getattr(parameters, highest) != last_lag:
        raise ValueError(
            f"{highest}={getattr(parameters, highest)}, but correlations has lags 0 to {last_lag}. "
            f"Leave {highest} out, or make it {last_lag}."
        )
    for name in parameters.set_with("needs_record"):
        raise ValueError(f"{name} needs a record, which from_spec has not. Use fit instead.")
    if check_order(parameters.order) is None:
        parameters = replace(parameters, order=min(DEFAULTS["order"], last_lag))
    _check_memory_reaches_order(parameters)

    settings, width = _settings(in_effect(parameters, has_record=False), layout), target.shape[-1]
    check_model_size(settings.order, width, memory=parameters.memory)
    warnings = Warnings()
    recipe = Recipe(settings, _process_fit(parameters, width))
    model = fit_spec(target, layout.names, recipe, warnings)
    warnings.issue()
    members = Members.of_one(layout)
    return LabelledModel(ChunkedModel(model, training=None), members, Calendar.find(members))


def fit_again(labelled: LabelledModel, parameters: Parameters, run: FitRun) -> LabelledModel:
    """Fit a model with other parameters to the record, or the specification, of a fitted one."""
    model = labelled.model
    if labelled.origin is not None:
        raise ValueError(
            f"A scenario keeps a dependence that was not solved for method={parameters.method!r}. "
            "Set method on the first model, and call its scenario again."
        )
    if model.training is not None:
        return fit_record(model.training, labelled.members, parameters, run)
    target = model.overall.process.target_correlations()
    assert target is not None
    return fit_specification(target[0, 0], labelled.layout, parameters)


def longest_lag(parameters: Parameters, members: Members) -> int:
    """Return the longest lag that a fit looks at. That many steps must part two series."""
    order = check_order(parameters.order)
    if order is None:
        # Past half the length of a panel's series, a lag has few pairs. The criterion would take
        # the noise of their correlation for dependence, and choose the highest order of all.
        order = min(_LONGEST_CHOSEN_ORDER, members.length // 2)
    return max(order, parameters.memory or 0)


def best_order(
    record: ChunkedRecord,
    members: Members,
    calendar: Calendar,
    parameters: Parameters,
    memo: Memo,
    verbose: int = 0,
) -> int:
    """Return the order that ``order="auto"`` stands for, given the other parameters."""
    longest = longest_lag(Parameters(order="auto"), members)
    if parameters.random_effects:
        longest = min(longest, highest_order(members))
        numbers = sampled(len(members.layouts), record.values.size)
        record, members = members.part(np.asarray(record.values), numbers)
    record, members = calendar.spaced(record, members, longest)
    settings = settings_for(replace(parameters, order=0), record, members, calendar)
    settings = _sharpened(settings, record, memo)
    order = choose_order(record, settings, parameters.is_set("n_factors"), longest, verbose)
    return min(order, parameters.memory or order)


def settings_for(
    parameters: Parameters, record: ChunkedRecord, members: Members, calendar: Calendar
) -> Settings:
    """Return what the stages and the correlations of a record are fitted with."""
    layout, width = members.longest, record.values.shape[2]
    settings = _settings(parameters, layout)
    trends = read_trends(parameters.trend, parameters.kinds, layout)
    by_columns = parameters.is_set("n_factors")
    # A reordering keeps to the observed values, and a block of columns lacks the other blocks. A
    # regression on levels that wander finds relations that are not there.
    can_extend = not (
        settings.output.reorders or by_columns or trends.wandering or parameters.random_effects
    )
    settings = replace(
        settings,
        calibrate=bool(parameters.calibrate),
        latent_is_gaussian=not parameters.is_set("innovations"),
        extends_columns=bool(parameters.extend_columns) and can_extend and width > 1,
        cycles=calendar.scales(members),
        lacking=read_lacking(parameters.cycles, layout),
        level_only=read_level_only(parameters.cyclic_spread, layout),
        trends=trends.curves,
        wandering=trends.wandering,
        ties_columns=not by_columns,
        kinds=read_kinds(parameters.kinds, record, layout, settings.marginals.per_variable),
    )
    settings = settings.without_limits_of(settings.kinds.of(Categorical))
    return with_entities(settings, record.load()) if parameters.random_effects else settings


def _switches(
    record: ChunkedRecord, parameters: Parameters, settings: Settings
) -> tuple[Switch, ...]:
    """Return the switches of a located record, if it is in memory and its model can have any.

    They need what a kind needs, and all columns at once. A direction, its speed, or a column in an
    order with another keeps its zeros in that way.
    """
    with_kind = replace(parameters, kinds=Intermittent())
    if record.lazy or parameters.is_set("n_factors") or find_conflict(with_kind):
        return ()
    kinds = settings.kinds
    taken = {*kinds.of(Angle), *kinds.speeds.values(), *kinds.below}.union(*kinds.below.values())
    taken.update(settings.fixed or (), (each.column for each in kinds.labels if each.n_added))
    return find_switches(record.load(), sorted(set(range(record.values.shape[2])) - taken))


def _sharpened(settings: Settings, record: ChunkedRecord, memo: Memo) -> Settings:
    """Return the settings with a ``memo``, and with the harmonics that a located record shows."""

    def shown() -> tuple[CycleScale, ...]:
        columns = scattered(record.values.shape[2], _COLUMNS_FOR_HARMONICS)
        part = record.for_columns(columns).load(slice(0, 1))
        return Findings(part, part.anomalies(), (), settings.cycles).harmonics_shown()

    cycles = memo.remembered(tuple(settings.cycles), shown) if settings.cycles else ()
    return replace(settings, cycles=cycles, memo=memo)


def _settings(parameters: Parameters, layout: Layout) -> Settings:
    """Return the settings that need no record. The order must be a number."""
    order = int(parameters.order)
    marginals = per_variable(parameters.marginals, layout)
    measure = MEASURES[parameters.correlation]
    return Settings(
        order=order,
        max_lag=parameters.memory or order,
        n_breakpoints=parameters.n_breakpoints,
        marginals=MarginalChoices(
            marginals, read_tails(parameters.tail, layout), measure.depends_on_values
        ),
        solver=PSI_SOLVERS[parameters.solver],
        tol=parameters.tol,
        output=parameters.output,
        measure=measure,
        bounds=read_bounds(parameters.bounds, layout),
    )


def _process_fit(parameters: Parameters, width: int) -> ProcessFit:
    """Choose the latent process of ``width`` columns. A new kind of process is added here."""
    count = parameters.n_factors
    if count is None:
        return AllPairs(MovingAverage if parameters.memory else GaussianVAR)
    in_blocks = not parameters.is_set("kinds")
    if count == "auto":
        return Factors(None, in_blocks)
    if count > width:
        raise ValueError(
            f"n_factors={count} is more than the {width} feature(s) of X that have values. Lower "
            "it, or use n_factors='auto'."
        )
    return Factors(int(count), in_blocks)


def _check_memory_reaches_order(parameters: Parameters) -> None:
    if parameters.memory is not None and parameters.memory < int(parameters.order):
        raise ValueError(
            f"memory={parameters.memory} is below order={parameters.order}, and is meant to reach "
            "far past it. Raise memory, or lower order."
        )


def _check_lags_fit(parameters: Parameters, members: Members) -> None:
    """Raise if the series are too short for the order or the memory."""
    _check_memory_reaches_order(parameters)
    length = members.length
    if 2 * (parameters.memory or 0) > length:
        raise ValueError(
            f"memory={parameters.memory} is over half the {length} steps of X, which cannot tell "
            f"correlations so far apart. Lower memory to {length // 2} or less."
        )
    if members.is_panel and int(parameters.order) >= length:
        raise ValueError(
            f"The longest series of X has {length} steps, too few for order={parameters.order}. "
            "Lower order, or check that time runs down the rows."
        )


def _remedy_for_trend(settings: Settings) -> str:
    """Return what a warning advises if the record has a ``{trend}`` that the model lacks."""
    if not settings.trends:
        remedy = "Set {trend}"
        return remedy + " with method='quantile'" if settings.output.reorders else remedy
    curve, *others = settings.trends
    remedy = curve.remedy
    if others or len(settings.trending) < len(settings.marginals.per_variable):
        remedy = "Give that column a trend, a 'smooth' one if a line does not do"
    if settings.trending & settings.kinds.of(Intermittent).keys():
        return (
            "A trend scales the amounts of an Intermittent column, and keeps its share of zeros, "
            f"so leave counts out of kinds. {remedy}"
        )
    return remedy
