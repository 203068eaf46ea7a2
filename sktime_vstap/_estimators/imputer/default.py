"""The model that :class:`VSTAPImputer` fits if it is given none."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._containers.labelled_model import Calendar
from ..._containers.members import Members, read_members
from ..._containers.misreading import check_orientation, warn_if_mostly_absent
from ..._execution.chunks import ChunkedRecord
from ..._math.correlation.estimates import correlate
from ..._math.data.messages import Warnings
from ..._math.data.record import normal_scores
from ..._math.data.seasons import StepSeasons
from ..._math.marginals.trend_curves import FEWEST_REPEATS
from ..._math.numerics.arrays import Array
from ..._math.processes.order import longest_order, order_criterion
from ..._screening.faults import Screening, find_missing_codes, find_unobserved_parts
from ..._screening.wandering import find_wandering, may_wander
from ..._time.cycles import Timeline, unmodelled_cycles, visible_cycles
from ..._types import TimeSeriesLike
from ...exceptions import silenced
from ..copies import wrap
from ..vstap.column_options import TrendLike
from ..vstap.estimator import VSTAPSurrogate
from ..vstap.fitting import settings_for
from ..vstap.parameters import Parameters

#: The highest order. Higher ones fill no better on the records tried.
_ORDER = 3
#: Two columns are closely related if the squared correlation of their normal scores is above this.
_CLOSE = 0.5


def unfitted_default() -> VSTAPSurrogate:
    """Return the default model, before its order, cycles and trend are chosen for a record.

    It matches the correlations of the normal scores. These are the correlations of the latent
    series itself, and so predict a missing value best.
    """
    return VSTAPSurrogate(_ORDER, correlation="normal_scores")


def fit_default(X: TimeSeriesLike, time_dim: Hashable | None, verbose: int) -> VSTAPSurrogate:
    """Return the default model, fitted to X.

    It has the cycles and the linear trend that screening finds in the normal scores, and a
    stochastic trend in each column that wanders. Its order is the best by Hannan and Quinn's
    criterion from 1 to ``_ORDER``, or 0 if X is too short for a VAR.
    """
    chunked, members = read_members(X, _ORDER, time_dim, keep_blank=True)
    record, layout = chunked.load(), members.longest
    axis = layout.time
    order = min(_ORDER, longest_order(record.steps_per_season, record.width), members.length // 2)
    suspected = unmodelled_cycles(axis, None, Timeline(), members.time)

    # Warn only of data that looks misread. The fit's other warnings are about unconditional
    # samples, and are silenced below.
    if not members.is_panel:
        check_orientation(chunked, layout, order)
    warn_if_mostly_absent(axis, layout.rows)
    warnings = Warnings()
    has_codes = find_missing_codes(record, warnings)
    find_unobserved_parts(record, suspected, warnings)
    warnings.issue()

    found = Warnings()
    scores = normal_scores(record.values.mT)
    if not has_codes:
        Screening(suspected, trend_remedy="").find_patterns(record, scores, found)
    cycles = [
        cycle.argument
        for cycle in visible_cycles(axis)
        if f"{cycle.name} cycle" in found and cycle.scale(axis).repeats >= FEWEST_REPEATS
    ]
    # A gap is best filled from a closely related column. Giving each of the two a spread that
    # follows the cycles would weaken their relation, so only their levels follow them.
    related = [layout.names.variables[k] for k in _closely_related(scores)] if cycles else []
    model = unfitted_default().set_params(
        order=min(order, max(int(order_criterion(record, longest=order).argmin()), 1)),
        cycles=cycles or None,
        cyclic_spread=dict.fromkeys(related, False) or True,
        trend="linear" if "drift" in found else None,
        time_dim=time_dim,
        verbose=verbose,
    )
    with silenced():
        if not has_codes:
            model.set_params(trend=_with_wandering(model, chunked, members))
        wrap(model).fit_to_fill(X, random_state=None)
    return model


def _with_wandering(model: VSTAPSurrogate, record: ChunkedRecord, members: Members) -> TrendLike:
    """Return the ``trend`` of an unfitted model, made stochastic in each column that wanders."""
    calendar = Calendar.find(members, cycles=model.cycles)
    settings = settings_for(Parameters.of(model.get_params()), record, members, calendar)
    located = calendar.locate(record, members.time).load()
    wandering = find_wandering(located, settings, may_wander(located, settings))
    labels = members.longest.names.variables
    if not wandering or len(set(labels)) < len(labels):
        return model.trend
    trends: dict[Hashable, Any] = dict.fromkeys(labels, model.trend)
    return trends | {labels[k]: "stochastic" for k in wandering}


def _closely_related(scores: Array) -> list[int]:
    """Return the positions of the (1, K, n) ``scores`` that are closely related to another."""
    correlations = correlate(scores, 0, StepSeasons.single(scores.shape[2])).correlations[0, 0, 0]
    return np.flatnonzero(np.sum(correlations**2 > _CLOSE, axis=1) > 1).tolist()
