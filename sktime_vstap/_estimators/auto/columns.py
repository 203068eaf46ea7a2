"""Choose the options that describe columns: factors, random effects, kinds and bounds."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..._arguments import check_order
from ..._math.data.entities import find_fixed, some_entities
from ..._math.data.record import FEWEST_VALUES, Record, standardise
from ..._math.data.times import scattered
from ..._math.marginals.limits import piles
from ..._math.processes.dense import is_overfitted
from ..._math.stages.given_labels import follows_label
from ..._math.stages.trends.counts import is_small_count
from ..._screening.column_kinds import (
    find_directions,
    find_intermittent,
    find_orderings,
    glides_to_zero,
)
from ..._screening.files import missing_codes
from ..._screening.findings import Findings, best_course
from ..._screening.levels import notable_shares
from ..._time.cycles import Timeline, suspected_cycles
from ...kinds import Above, Angle, Categorical, Intermittent, Kind
from ..vstap.parameters import Parameters
from ..vstap.specification import per_variable
from .survey import MOST_COLUMNS, Choice, Survey, listed
from .time import choose_trend

#: A column's zeros are put down to a cycle if it explains this share of the variance of the
#: indicator of zero. The daily cycle explains 0.85 for sunlight.
_FIXED_BY_CYCLE = 0.7

#: A panel gets a stochastic trend in place of random effects only if it has this many steps. In a
#: shorter one, a level with a persistent VAR does all that such a trend would.
_FEWEST_TO_WANDER = 30

#: The cells of a grid in which its variables' kinds are looked for.
_CELLS_JUDGED = 16

_NOT_SEARCHED = Choice(
    None, "X has too many columns or cells to look at each, or names that repeat"
)


def choose_factors(survey: Survey, params: Parameters) -> Choice:
    """Choose a factor model if a VAR of all the series would be too large, or would overfit."""
    if survey.width > MOST_COLUMNS:
        return Choice("auto", f"{survey.width:,} columns are too many to model pair by pair")
    width = survey.width + len(find_intermittent(survey.columns))  # Each gives two series.
    size = f"{width} series, from {survey.n_steps:,} steps"
    if is_overfitted(check_order(params.order) or 1, width, survey.n_steps):
        return Choice("auto", f"a VAR would fit noise: it has {size}")
    return Choice(None, f"a VAR can fit {size}")


def choose_effects(survey: Survey, params: Parameters) -> Choice:
    """Choose random effects if the series of a panel have static columns, or differ in level."""
    if len(survey.members.layouts) < FEWEST_VALUES:
        return Choice(False, "X is not a panel of three series or more")
    record = some_entities(survey.judged.load(slice(0, 1)))
    evidence = [
        f"{record.names.subject(k)} "
        + (f"rises by {step:g} a step in every series" if step else "is constant in each series")
        for k, step in find_fixed(record).items()
        if _differs_between_series(record, k, step)
    ]
    # A machine's power may differ in level only once its state is allowed for.
    record, *_ = survey.with_components(record, params.kinds)
    shares = notable_shares(record, record.anomalies())[0]
    shares[list(find_fixed(record))] = 0
    if shares.any() and not evidence and _wanders(survey, params):
        return Choice(False, "the series differ in level because they wander")
    if shares.any():
        subject = record.names.subject(int(shares.argmax()))
        evidence.append(f"levels make up {shares.max():.0%} of the variance of {subject}")
    return Choice(bool(evidence), listed(evidence) or "the series differ in level only by chance")


def _wanders(survey: Survey, params: Parameters) -> bool:
    """Return whether a panel would get a stochastic trend, which gives each series a level too."""
    if survey.members.length < _FEWEST_TO_WANDER or params.trend:
        return False
    # A copy of the survey, which would otherwise keep findings that lack the later choices.
    trend = choose_trend(replace(survey), params).value
    return "stochastic" in (trend.values() if isinstance(trend, dict) else [trend])


def _differs_between_series(record: Record, column: int, step: float) -> bool:
    """Return whether a column less its ``step`` times the time has more than one value."""
    x = record.values[0, :, column] - step * record.times.elapsed(slice(0, record.length))
    return not np.allclose(x[~np.isnan(x)], np.nanmean(x), atol=0)


def _left_alone(survey: Survey, params: Parameters) -> list[int]:
    """Return the positions of the columns that get no bounds, and no kind but ``Categorical``.

    They hold labels, or random effects keep them fixed within each entity.
    """
    if not params.random_effects:
        return list(survey.layout.coded)
    fixed = survey.remembered("fixed", lambda: find_fixed(survey.judged.load()))
    return [*survey.layout.coded, *fixed]


def choose_kinds(survey: Survey, params: Parameters) -> Choice:
    """Choose ``kinds``: first labels and directions, then intermittent and then ordered columns.

    A column gets the first kind that suits it. It gets none if the user set its marginal, or if
    random effects keep it fixed. Under random effects, no column is ``Intermittent``.
    """
    series, names = survey.columns, survey.layout.names
    labelled = survey.layout.coded
    kinds: dict[int, Kind] = dict.fromkeys(labelled, Categorical())
    evidence = []
    if labelled:
        columns = listed([repr(names.variables[k]) for k in labelled], ", ")
        evidence.append(f"there are labels in {columns}")
    if not len(series):
        if labelled:
            return Choice(survey.by_label(kinds), evidence[0])
        return _kinds_of_fields(survey) if params.marginals is None else _NOT_SEARCHED
    left_whole = []
    # With a kind, a user's marginal would describe a component, and not the column that it was for.
    is_free = [choice is None for choice in per_variable(params.marginals, survey.layout)]
    taken = _left_alone(survey, params)
    is_free = [free and column not in taken for column, free in enumerate(is_free)]

    directions = find_directions(series)
    for column, (turn, count) in directions.items():
        if is_free[column]:
            kinds[column] = Angle(turn)
            evidence.append(f"{names.subject(column)} jumps by nearly {turn:.4g} in {count} steps")

    for column, share in find_intermittent(series).items():
        if is_free[column] and column not in kinds and not params.random_effects:
            phrase = f"{names.subject(column)} is zero in {share:.0%} of the steps"
            if cause := _other_cause_of_zeros(survey, column):
                left_whole.append(f"{phrase}, but {cause}")
            else:
                kinds[column] = Intermittent()
                evidence.append(phrase)

    ordered = [column for column in range(len(series)) if column not in {*directions, *taken}]
    below: dict[int, list[int]] = {}
    for (upper, lower), crossing in find_orderings(series, ordered).items():
        if is_free[upper] and upper not in kinds:
            below.setdefault(upper, []).append(lower)
            evidence.append(
                f"{names.subject(upper)} is never below {names.variables[lower]!r}, as it would be "
                f"in {crossing:.1%} of the steps of samples"
            )
    for upper, lowers in below.items():
        kinds[upper] = Above([names.variables[k] for k in lowers])

    if not kinds:
        nothing = "no column jumps to and from zero, is a direction, or is held above another"
        return Choice(None, listed(left_whole) or nothing)
    return Choice(survey.by_label(kinds), listed(evidence + left_whole))


def _kinds_of_fields(survey: Survey) -> Choice:
    """Choose ``Intermittent`` and ``Above`` for whole variables of a Dataset on one grid.

    They are judged on ``_CELLS_JUDGED`` cells, and must then hold in all.
    """
    labels = [label for label in survey.layout.names.variables if isinstance(label, tuple)]
    if survey.record.lazy or len(labels) < len(survey.layout.names.variables):
        return _NOT_SEARCHED
    fields = list(dict.fromkeys(label[0] for label in labels))
    cells = [label[1:] for label in labels[: len(labels) // len(fields)]]
    is_dataset = all(isinstance(name, str) for name in fields) and len(fields) <= MOST_COLUMNS
    if not is_dataset or list(labels) != [(name, *cell) for name in fields for cell in cells]:
        return _NOT_SEARCHED
    values = survey.record.values.transpose(2, 0, 1).reshape(len(fields), len(cells), -1)
    series = values[:, scattered(len(cells), _CELLS_JUDGED)].reshape(len(fields), -1)

    kinds: dict[Hashable, Kind] = {}
    evidence = []
    for k, share in find_intermittent(series).items():
        if not (glides_to_zero(series, k) or (values[k] < 0).any()):
            kinds[fields[k]] = Intermittent()
            evidence.append(f"{fields[k]!r} is zero in {share:.0%} of the steps")
    for upper, lower in find_orderings(series, list(range(len(fields)))):
        if fields[upper] not in kinds and not (values[upper] < values[lower]).any():
            kinds[fields[upper]] = Above(fields[lower])
            evidence.append(f"{fields[upper]!r} is never below {fields[lower]!r}")
    nothing = "no variable jumps to and from zero, or is held above another"
    return Choice(kinds or None, listed(evidence) or nothing)


def _other_cause_of_zeros(survey: Survey, column: int) -> str | None:
    """Say why a column that is often zero is better left whole, or return None if it is not.

    It may follow a label, or its amounts may glide to zero. A calendar cycle may decide when the
    zeros occur, as for a shop that is shut at night. Or it may be a small count with a trend.
    """
    for k in survey.layout.coded:
        if follows_label(survey.columns[column], survey.columns[k]):
            return f"it follows the labels of {survey.layout.names.variables[k]!r}"
    if glides_to_zero(survey.columns, column):
        return "it glides there"
    record = survey.judged.for_columns(np.array([column])).load(slice(0, 1))
    cycles = suspected_cycles(survey.layout.time, None, Timeline(), survey.members.time)
    for finding in Findings(record, standardise(np.sign(record.values.mT)), cycles).large():
        if finding.cycle and finding.size > _FIXED_BY_CYCLE:
            return f"a {finding.cycle.name} cycle says when"
    if not is_small_count(survey.columns[column]):
        return None
    verdict = Findings(record, record.anomalies(), cycles).verdict(0, 0)
    return "it is a small count with a trend" if best_course(verdict.losses) else None


def choose_bounds(survey: Survey, params: Parameters) -> Choice:
    """Choose as a bound each minimum or maximum at which a column has an atom.

    A flag needs none, since it has no other values. A code for missing values is no limit.
    """
    series, names = survey.columns, survey.layout.names
    if not len(series):
        return _NOT_SEARCHED
    extremes = np.column_stack([np.nanmin(series, axis=1), np.nanmax(series, axis=1)])
    is_limit = piles(series[None], extremes[None])[0] & ~missing_codes(series)
    is_limit &= np.any((extremes[:, :1] < series) & (series < extremes[:, 1:]), axis=1)[:, None]
    is_limit[list(find_directions(series))] = False
    is_limit[_left_alone(survey, params)] = False
    is_limit[extremes[:, 0] == 0, 0] = False  # A model keeps a floor of zero by default.

    bounds: dict[int, list[float | None]] = {}
    evidence = []
    for column, side in np.argwhere(is_limit).tolist():
        limit = float(extremes[column, side])
        bounds.setdefault(column, [None, None])[side] = limit
        share = np.sum(series[column] == limit) / np.sum(~np.isnan(series[column]))
        evidence.append(f"{share:.1%} of the values of {names.subject(column)} are {limit:g}")
    if not bounds:
        return Choice(None, "no column's values pile up at an end, other than zero")
    return Choice(survey.by_label({k: tuple(pair) for k, pair in bounds.items()}), listed(evidence))
