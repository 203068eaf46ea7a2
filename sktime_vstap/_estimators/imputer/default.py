"""The model that :class:`VSTAPImputer` fits if it is given none."""

from collections.abc import Hashable

import numpy as np

from ..._containers.members import read_members
from ..._containers.misreading import check_orientation, warn_if_mostly_absent
from ..._math.correlation.estimates import correlate
from ..._math.data.messages import Warnings
from ..._math.data.record import normal_scores
from ..._math.data.seasons import StepSeasons
from ..._math.marginals.trend_curves import FEWEST_REPEATS
from ..._math.numerics.arrays import Array
from ..._math.processes.order import longest_order, order_criterion
from ..._screening.faults import Screening, find_missing_codes, find_unobserved_parts
from ..._time.cycles import Timeline, unmodelled_cycles, visible_cycles
from ..._types import TimeSeriesLike
from ...exceptions import silenced
from ..copies import wrap
from ..vstap.estimator import VSTAPSurrogate

#: The highest order. Higher ones fill no better on the records tried.
_ORDER = 3
#: A column is closely related to another if it explains this share of its variance.
_CLOSE = 0.5


def unfitted_default() -> VSTAPSurrogate:
    """Return the model before it is suited to a record.

    The correlations of the normal scores are those of the latent series itself, and so foretell a
    value best.
    """
    return VSTAPSurrogate(_ORDER, correlation="normal_scores")


def fit_default(X: TimeSeriesLike, time_dim: Hashable | None, verbose: int) -> VSTAPSurrogate:
    """Fit the cycles and the trend that the checks of a record find."""
    chunked, members = read_members(X, _ORDER, time_dim, keep_blank=True)
    record, layout = chunked.load(), members.longest
    axis = layout.time
    order = min(_ORDER, longest_order(record.steps_per_season, record.width), members.length // 2)
    suspected = unmodelled_cycles(axis, None, Timeline(), members.time)

    # Users hear of data that looks misread. What free samples would lose is no matter here.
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
    # The relation of two close columns fills a gap best, and a spread that follows the cycles in
    # each of them would blur it.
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
        wrap(model).fit_to_fill(X, random_state=None)
    return model


def _closely_related(scores: Array) -> list[int]:
    """Return the positions of the variables of (1, K, n) normal scores with a close relative."""
    correlations = correlate(scores, 0, StepSeasons.single(scores.shape[2])).correlations[0, 0, 0]
    return np.flatnonzero(np.sum(correlations**2 > _CLOSE, axis=1) > 1).tolist()
