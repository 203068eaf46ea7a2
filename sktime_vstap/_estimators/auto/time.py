"""Choose the options that describe time: ``cycles``, ``trend`` and ``order``."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..._containers.labelled_model import Calendar
from ..._math.data.times import ENOUGH_FOR_WAVES
from ..._math.marginals.trend_curves import FEWEST_REPEATS, can_tell_trend
from ..._math.stages.trends.counts import is_small_count
from ..._math.stages.wandering.stage import count_neighbours
from ..._screening.criterion import FEWEST_PREDICTED, Course
from ..._screening.findings import CLEAR, Findings, SuspectedCycle, Verdict, best_course
from ..._time.cycles import visible_cycles
from ...kinds import Intermittent
from ..vstap.column_options import AnyTrend, by_position
from ..vstap.combinations import find_conflict
from ..vstap.fitting import best_order
from ..vstap.parameters import Parameters
from .survey import Choice, Survey, listed

_NOT_LOOKED_FOR = Choice(None, "none was looked for: X has no dates, or is too short or too coarse")


@dataclass(frozen=True)
class _Group:
    """The series that must share a trend: some ``variables``, in all the cells.

    That is one variable if its column can be named, and otherwise all of them.
    """

    findings: Findings
    variables: list[int]

    @cached_property
    def verdicts(self) -> dict[tuple[int, int], Verdict]:
        """The verdict on each series, by its cell and variable."""
        cells = range(len(self.findings.series))
        return {at: self.findings.verdict(*at) for at in product(cells, self.variables)}

    @cached_property
    def verdict(self) -> Verdict:
        """The verdict on them all: that of their mean if it has a trend, or else their median."""
        first, *others = each = list(self.verdicts.values())
        if not others:
            return first
        of_mean = self.findings.of_mean(self.variables)
        told = [verdict.losses for verdict in each if len(verdict.losses) > 1]
        losses = of_mean.losses
        if told and not best_course(losses):
            # The median is not ruled by a course that some series cannot have.
            gains = {
                course: [own[course] - min(own.values()) for own in told] for course in told[0]
            }
            losses = {course: float(np.median(own)) for course, own in gains.items()}
        cycles = [cycle for verdict in (of_mean, *each) for cycle in verdict.cycles]
        hinted = tuple(cycle for verdict in each for cycle in verdict.hinted)
        return Verdict(losses, cycles, (0, 0), hinted)

    @property
    def subject(self) -> str:
        """Its name in a sentence."""
        return "X" if self.variables[1:] else self.findings.record.names.subject(self.variables[0])

    def shows(self, cycle: SuspectedCycle) -> bool:
        """Return whether it has a cycle. One that is held less than twice stands for its trend."""
        is_guessed = (
            cycle is self.findings.cycles[-1] and best_course(self.verdict.losses) == "cycle"
        )
        return is_guessed or cycle.argument in self.verdict.cycles

    def may_have(self, cycle: SuspectedCycle) -> bool:
        """Return whether it is likely to have a cycle that another group shows."""
        if cycle.repeats < FEWEST_REPEATS:
            return best_course(self.verdict.losses) is not None
        return self.shows(cycle) or cycle.argument in self.verdict.hinted

    def clearest(self, course: Course) -> tuple[int, int]:
        """Return the cell and the variable in which a course gains most over none."""

        def gain(at: tuple[int, int]) -> float:
            losses = self.verdicts[at].losses
            return losses[None] - losses[course] if losses.get(course, np.inf) < np.inf else -np.inf

        return max(self.verdicts, key=gain)


def _groups(survey: Survey, findings: Findings) -> list[_Group]:
    variables = list(range(findings.record.width))
    parts = [[variable] for variable in variables] if survey.can_name_columns else [variables]
    return [_Group(findings, part) for part in parts]


def choose_cycles(survey: Survey, params: Parameters) -> Choice:
    """Choose each calendar cycle that improves the prediction of a column's level or its spread.

    A cycle that the record holds less than twice is not considered if the user set a trend.
    """
    if params.random_effects and not visible_cycles(survey.layout.time):
        return _NOT_LOOKED_FOR
    findings, owners, _ = survey.findings(params)
    repeated = [cycle for cycle in findings.cycles if cycle.repeats >= FEWEST_REPEATS]
    candidates = repeated if params.trend else findings.cycles
    if not candidates:
        return _NOT_LOOKED_FOR
    groups = _groups(survey, findings)
    if not any(group.verdict.losses for group in groups):
        return Choice(None, "X is too short to tell")

    in_level: dict[Hashable, str] = {}
    for cycle in candidates:
        if having := [at for group in groups if group.shows(cycle) for at in group.verdicts]:
            strongest = max(having, key=findings.shares(cycle.part).__getitem__)
            in_level[cycle.argument] = findings.of_cycle(*strongest, cycle)
            if not any(cycle.argument in group.verdict.cycles for group in groups):
                in_level[cycle.argument] += " (a guess: X is too short to tell it from a trend)"
    found = in_level | _in_spread(findings, [c for c in repeated if c.argument not in in_level])
    taken = [cycle for cycle in candidates if cycle.argument in found]
    if not taken:
        looked_for = ", ".join(cycle.name for cycle in candidates)
        return Choice(None, f"no cycle improves the prediction of X ({looked_for})")

    evidence = "; ".join(found[cycle.argument] for cycle in taken)
    # In a long record all the columns get all the cycles, so that no weak one is lost.
    if not survey.can_name_columns or survey.n_steps >= ENOUGH_FOR_WAVES:
        return Choice(_as_argument(taken), evidence)
    by_column: dict[int, object] = {}
    for column in range(survey.width):
        its_groups = [group for group, owner in zip(groups, owners) if owner == column]
        own = [
            cycle
            for cycle in taken
            if cycle.argument not in in_level or any(group.may_have(cycle) for group in its_groups)
        ]
        if own:
            by_column[column] = _as_argument(own)
    return Choice(survey.by_label(by_column), evidence)


def _in_spread(findings: Findings, cycles: list[SuspectedCycle]) -> dict[Hashable, str]:
    """Return the evidence for those of some cycles that the spread of any series follows."""
    left: dict[Hashable, str] = {cycle.argument: cycle.name for cycle in cycles}
    found = {}
    for variable in range(findings.record.width):
        column = findings.record.names.column(variable)
        for argument in findings.cycles_in_spread(variable, list(left)) if left else ():
            found[argument] = f"the spread of {column} has a {left.pop(argument)} cycle"
    return found


def _as_argument(cycles: list[SuspectedCycle]) -> object:
    return [cycle.argument for cycle in cycles] if cycles[1:] else cycles[0].argument


def choose_trend(survey: Survey, params: Parameters) -> Choice:
    """Choose for each column the trend that predicts it, or a component of it, better than none."""
    if params.random_effects:
        return Choice(None, "random effects keep any trend that all the series share")
    findings, _, movable = survey.findings(params)
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    can_fit_curve = can_tell_trend(findings.record, calendar.scales(survey.members))
    may_wander = _may_wander(survey, params, findings)
    choices: dict[int, Choice] = {}
    groups = [group for group in _groups(survey, findings) if group.variables[0] in movable]
    without: set[Course] = set() if params.cycles else {"cycle"}
    if not any(group.verdict.clearly_wanders(len(groups)) for group in groups):
        without.add("stochastic")
    for group in groups:
        column = movable[group.variables[0]]
        choice = _trend_of(group, without, column in may_wander, can_fit_curve)
        if column not in choices or (choice.value and not choices[column].value):
            choices[column] = choice

    wandering = [column for column, choice in choices.items() if choice.value == "stochastic"]
    for column in sorted(choices.keys() & may_wander - set(wandering)) if wandering else ():
        if (partner := findings.partner(column, wandering)) is not None:
            names = findings.record.names
            evidence = f"{names.subject(column)} wanders together with {names.variables[partner]!r}"
            choices[column] = Choice("stochastic", evidence)

    trends = {column: choice.value for column, choice in choices.items() if choice.value}
    taken_first = sorted(choices.values(), key=lambda choice: not choice.value)
    evidence = listed([choice.evidence for choice in taken_first if choice.evidence])
    if not trends:
        return Choice(None, evidence or "no line, shift, bend or wandering improves the prediction")
    return Choice(survey.by_label(trends) if survey.can_name_columns else trends[0], evidence)


def _trend_of(group: _Group, without: set[Course], may_wander: bool, can_fit_curve: bool) -> Choice:
    """Return the trend of a group. Without one, the evidence is any doubt about that, or empty.

    The courses in ``without`` are not taken. A level that bends or wanders gets "stochastic" if it
    ``may_wander``, and else "smooth". Unless the model ``can_fit_curve``, it has a cycle that the
    record holds less than twice. Only a stochastic trend can be fitted beside that, and only a
    large one is.
    """
    findings, verdict = group.findings, group.verdict
    losses = verdict.losses
    course = best_course({each: loss for each, loss in losses.items() if each not in without})
    # The courses that the record cannot tell from the best.
    tied = {each for each, loss in losses.items() if loss < min(losses.values()) + CLEAR}
    if any(verdict.idle):
        course, tied = ("shift" if course in (None, "cycle") else course), set()
    elif not losses:
        return Choice(None, f"{group.subject} is too short to tell")
    if course == "cycle":
        return Choice(None, "the cycle may be a trend, but X is too short to tell")
    if course is None:
        doubt = f"{group.subject} may wander, but is too short to tell"
        return Choice(None, doubt if "stochastic" in tied else "")

    at = group.clearest(course)
    evidence = findings.of_course(*at, course)
    if not can_fit_curve:
        if may_wander and findings.large_course(*at, findings.verdict(*at)):
            return Choice("stochastic", evidence)
        return Choice(None, f"{evidence}, but X is too short to tell that from its cycle")
    trend: AnyTrend = course
    # A stochastic trend wins a tie with a shift, whose futures are certain of their level. Beside a
    # cycle, a line must win by twice that, since the losses allow for no pattern that wanders.
    margin = CLEAR * ((course == "shift") + 2 * (course == "linear" and bool(verdict.cycles)))
    yields = may_wander and not any(verdict.idle) and losses["stochastic"] < losses[course] + margin
    if course in ("smooth", "stochastic") or (yields and "stochastic" not in without):
        trend = "stochastic" if may_wander else "smooth"
    return Choice(trend, f"{evidence} (too short to be sure)" if None in tied else evidence)


def _may_wander(survey: Survey, params: Parameters, findings: Findings) -> set[int]:
    """Return the columns that a stochastic trend suits, and that the other options leave it to.

    It does not suit amounts that are often zero, flags, small counts, or values that seldom follow
    one another. If the columns cannot be named, it must suit all.
    """
    wanted = Parameters(trend="stochastic", season=params.season, calibrate=params.calibrate)
    if find_conflict(wanted):
        return set()
    values = findings.record.values[..., : survey.width]
    kinds = by_position("kinds", params.kinds, survey.layout)
    has_errors = count_neighbours(values).min(axis=0) >= FEWEST_PREDICTED
    suited = {
        column
        for column, x in enumerate(values.reshape(-1, values.shape[2]).T)
        if has_errors[column]
        and not isinstance(kinds.get(column), Intermittent)
        and not is_small_count(x)
        and len(np.unique(x[~np.isnan(x)])) > 2
    }
    return suited if survey.can_name_columns or len(suited) == values.shape[2] else set()


def choose_lags(survey: Survey, params: Parameters) -> Choice:
    """Choose the order that ``order="auto"`` would, given the other options."""
    calendar = Calendar.find(survey.members, params.season, params.cycles)
    order = best_order(survey.judged, survey.members, calendar, params, survey.run.memo)
    if params.random_effects:
        return Choice(
            order, "the best for the changes within series, up to a third of their length"
        )
    record = survey.judged.load()
    pairs = count_neighbours(record.values).min(axis=0)
    if not order and pairs.min() < FEWEST_PREDICTED:
        subject = record.names.subject(int(pairs.argmin()))
        remedy = (
            "; drop it to give the others their lags" if pairs.max() >= FEWEST_PREDICTED else ""
        )
        return Choice(order, f"{subject} has too few successive values to tell{remedy}")
    criterion = "the best by Hannan and Quinn's criterion"
    return Choice(
        order, f"{criterion}, for each column by itself" if params.n_factors else criterion
    )
