"""The model that :class:`VSTAPImputer` fits if it is given none."""

from collections.abc import Hashable

import numpy as np

from ..._containers.members import read_training, series_starts
from ..._containers.misreading import check_orientation, warn_if_mostly_absent
from ..._math.correlation.estimates import correlate
from ..._math.data.messages import Warnings
from ..._math.data.record import normal_scores
from ..._math.data.seasons import StepSeasons
from ..._math.marginals.trend_curves import FEWEST_REPEATS
from ..._math.numerics.arrays import Array
from ..._math.processes.order import longest_order, order_criterion
from ..._screening.faults import find_missing_codes, find_unobserved_parts, screen
from ..._time.cycles import Timeline, unmodelled_cycles, visible_cycles
from ..._types import TimeSeriesLike
from ...exceptions import silenced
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
    chunked, layout, members = read_training(
        X, _ORDER, time_dim, None, None, keep_blank=True, keep_lazy=False
    )
    record = chunked.load()
    axis = layout.time
    order = min(_ORDER, longest_order(record.steps_per_season, record.width), len(axis.index) // 2)
    along_time = None if members is None else members.along_time
    suspected = unmodelled_cycles(axis, None, Timeline(), along_time)

    # Users hear of data that looks misread. What free samples would lose is no matter here.
    if members is None:
        check_orientation(chunked, layout, order)
    warn_if_mostly_absent(axis, layout.rows)
    warnings = Warnings()
    find_missing_codes(record, warnings)
    find_unobserved_parts(record, suspected, warnings)
    warnings.issue()

    found = Warnings()
    scores = normal_scores(record.values.mT)
    screen(record, scores, suspected, "", found, series_starts(members))
    cycles = [
        cycle.argument
        for cycle in visible_cycles(axis)
        if f"{cycle.name} cycle" in found and cycle.scale(axis).repeats >= FEWEST_REPEATS
    ]
    model = unfitted_default().set_params(
        order=min(order, max(int(order_criterion(record, longest=order).argmin()), 1)),
        cycles=cycles or None,
        trend="linear" if "drift" in found else None,
        time_dim=time_dim,
        verbose=verbose,
    )
    with silenced():
        return model._fit(X, keep_blank=True, level_only=_closely_related(scores))


def _closely_related(scores: Array) -> list[int]:
    """List the variables of (1, K, n) normal scores that have a close relative.

    Their relation fills a gap best, and spreads that each follow the cycles would blur it.
    """
    correlations = correlate(scores, 0, StepSeasons.single(scores.shape[2])).correlations[0, 0, 0]
    return np.flatnonzero(np.sum(correlations**2 > _CLOSE, axis=1) > 1).tolist()
