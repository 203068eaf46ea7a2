"""The model that :class:`VSTAPImputer` fits if it is given none."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..._containers.members import coding_of, read_members
from ..._containers.misreading import check_orientation, warn_if_mostly_absent
from ..._math.correlation.estimates import correlate
from ..._math.data.messages import Warnings
from ..._math.data.record import normal_scores
from ..._math.data.seasons import StepSeasons
from ..._math.numerics.arrays import Array
from ..._math.processes.order import longest_order
from ..._screening.faults import find_unobserved_parts
from ..._screening.files import find_faults_of_file
from ..._time.cycles import Timeline, suspected_cycles
from ..._types import TimeSeriesLike
from ...exceptions import silenced
from ..auto.columns import choose_effects
from ..auto.survey import Survey
from ..auto.time import choose_cycles, choose_lags, choose_trend
from ..copies import wrap
from ..vstap.column_options import with_labels
from ..vstap.estimator import VSTAPSurrogate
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


def fit_default(
    X: TimeSeriesLike, time_dim: Hashable | None, instance_dim: Hashable | None, verbose: int
) -> VSTAPSurrogate:
    """Return the default model, fitted to X.

    It has the labels, the random effects, the cycles, the trends and the order that ``AutoVSTAP``
    would choose. But that order is kept from 1 to ``_ORDER``, or is 0 if X is too short for a VAR.
    """
    coding = coding_of(X, time_dim, instance_dim, "choose")
    chunked, members = read_members(X, _ORDER, time_dim, instance_dim, None, True, coding)
    record, layout = chunked.load(), members.longest
    axis = layout.time
    order = min(_ORDER, longest_order(record.steps_per_season, record.width), members.length // 2)

    # Warn only of data that looks misread. The fit's other warnings are about unconditional
    # samples, and are silenced below.
    if not members.is_panel:
        check_orientation(chunked, layout, order)
    warn_if_mostly_absent(axis, layout.rows)
    warnings = Warnings()
    find_faults_of_file(record, warnings)
    find_unobserved_parts(record, suspected_cycles(axis, None, Timeline(), members.time), warnings)
    warnings.issue()

    model = unfitted_default().set_params(time_dim=time_dim, instance_dim=instance_dim)
    model.set_params(kinds=with_labels(None, layout), verbose=verbose)
    with silenced():
        params = Parameters.of(model.get_params())
        survey = Survey.of(chunked, members, params, model._run(None))
        params = replace(params, random_effects=choose_effects(survey, params).value)
        cycles = choose_cycles(survey, params).value
        # A gap is best filled from a closely related column. Giving each of the two a spread that
        # follows the cycles would weaken their relation, so only their levels follow them.
        related = _closely_related(normal_scores(record.values.mT)) if cycles else []
        params = replace(params, cycles=cycles)
        params = replace(params, trend=choose_trend(survey, params).value)
        model.set_params(
            order=min(order, max(choose_lags(survey, params).value, 1)),
            cycles=cycles,
            cyclic_spread={layout.names.variables[k]: False for k in related} or True,
            trend=params.trend,
            random_effects=params.random_effects,
        )
        wrap(model).fit_to_fill(X, random_state=None)
    return model


def _closely_related(scores: Array) -> list[int]:
    """Return the positions of the (1, K, n) ``scores`` that are closely related to another."""
    correlations = correlate(scores, 0, StepSeasons.single(scores.shape[2])).correlations[0, 0, 0]
    return np.flatnonzero(np.sum(correlations**2 > _CLOSE, axis=1) > 1).tolist()
