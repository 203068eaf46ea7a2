"""From values back to the latent series, ``z = Phi^-1(F(x))`` (eq. 4)."""

import numpy as np

from ..arrays import Array
from ..findings import Findings
from ..record import Record
from .fitted import FittedMarginals

#: No value is taken to lie further out. One draw in a billion does, and the rest would be dragged.
FARTHEST = 6.0


def latent_intervals(
    record: Record, marginals: FittedMarginals, argument: str, findings: Findings
) -> tuple[Array, Array]:
    """Return the interval of z behind each value of a record, or NaN where it says nothing."""
    maps = marginals.exact
    whole = ~np.isnan(marginals.integer_ranges()[..., 0])
    low, high = np.full((2, *record.values.shape), np.nan)
    for slot, (cell, phase, variable) in enumerate(np.ndindex(maps.shape)):
        at = (cell, record.phases.steps[phase], variable)
        values = record.values[at]
        if not values.size:
            continue
        marginal = maps.of_slot(slot)
        (mean,), (std,) = marginal.moments
        if not std:
            continue

        below, above = marginal.to_normal(values)
        outside = np.isinf(below) & (below == above)
        if whole[cell, phase, variable]:
            outside |= values % 1 > 0
        if outside.any():
            value = values[outside][-1]
            remedy = "Fit with tail='pareto' or marginals= to reach further."
            if slot in marginals.parametric or (value % 1 and whole[cell, phase, variable]):
                remedy = "Check the value, or fit with a distribution that reaches it."
            findings.add(
                argument,
                abs(value - mean) / std,
                f"{argument} has {value:g} in {record.names.column(variable, cell, phase)}, "
                f"outside the range of its marginal ({outside.sum()} such values). The others are "
                f"drawn as if it were the nearest one inside. {remedy}",
            )
        first, last = marginal.knots[[0, -1]].clip(-FARTHEST, FARTHEST)
        low[at] = np.minimum(below, last)
        high[at] = np.maximum(above, first)
    return low, high
