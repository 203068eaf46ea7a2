"""Find the columns whose samples cannot pass the record's range, and warn where that matters."""

import numpy as np

from ..._containers.labelled_model import LabelledModel
from ..._containers.layout import Layout
from ...exceptions import warn
from ...kinds import Angle, Categorical, Kind
from .column_options import AnyTrend, by_position, read_tails
from .known_values import Arguments
from .parameters import Parameters
from .specification import per_variable

#: A sample of this many times the record's length has about five values at the record's maximum,
#: where the process would have ten above it.
_MANY_RECORDS = 10
#: A column with fewer distinct values is a flag or a rating, and has no further ones to reach.
_FEWEST_LEVELS = 12
#: The warning looks at this many columns, of the first cell.
_COLUMNS_CHECKED = 16


def kept_in_range(parameters: Parameters, layout: Layout) -> list[int]:
    """Return the positions of the numeric columns without a tail, distribution or trend."""
    trends: dict[int, AnyTrend] = by_position("trend", parameters.trend, layout)
    extended = {*trends, *read_tails(parameters.tail, layout), *layout.coded}
    marginals = per_variable(parameters.marginals, layout)
    return [k for k, marginal in enumerate(marginals) if marginal is None and k not in extended]


def warn_if_extremes_pile_up(
    labelled: LabelledModel, parameters: Parameters, arguments: Arguments
) -> None:
    """Warn if a sample is many times as long as the record, and cannot exceed its maximum.

    A column that has a ceiling, or is a direction, is right not to.
    """
    training, layout = labelled.model.training, labelled.layout
    if training is None or arguments.over_periods or parameters.output.reorders:
        return
    n_rows = sum(each.n_rows for each in labelled.members.layouts)
    multiple = (arguments.n_samples or 0) / n_rows
    if multiple < _MANY_RECORDS:
        return
    kinds: dict[int, Kind] = by_position("kinds", parameters.kinds, layout)
    ceilings = labelled.model.overall.bounds.column_limits.ends[0, :, 1]
    columns = [
        k
        for k in kept_in_range(parameters, layout)
        if ceilings[k] == np.inf and not isinstance(kinds.get(k), Angle | Categorical)
    ][:_COLUMNS_CHECKED]
    for k, values in zip(columns, np.asarray(training.values[0][:, columns]).T):
        levels = np.unique(values[~np.isnan(values)])
        if len(levels) >= _FEWEST_LEVELS:
            warn(
                f"The sample is {multiple:,.0f} times as long as the record, but "
                f"{layout.names.subject(k)} cannot pass the record's maximum of {levels[-1]:.6g}, "
                "so its rarest values pile up there. For return levels, fit with tail='pareto', "
                "or with tail=(None, 'pareto') for the upper side alone."
            )
            return
