"""Learn from the record how values spread within a period, at each level.

A river is calm in a dry month and spiky in a wet one, where a Gaussian process varies alike in
both. Split from the record's own totals, it then misses the record's marginal. A rising map of the
values, followed by meeting the totals again, mends that, and is used for any other totals too.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import ks_2samp

from ..arrays import Array
from .periods import Limits, Totals, meet_totals

#: The map has a knot at each of these quantiles, and is improved so often.
_SHARES = np.linspace(0.01, 0.99, 25)
_ROUNDS = 12
#: Between two knots, it keeps at least this share of the slope of the logarithm.
_LEAST_SLOPE = 0.2
#: With fewer periods than this, a record cannot tell the map from chance.
FEWEST_PERIODS = 200
#: A smaller Kolmogorov distance is left alone.
_NOTABLE_DISTANCE = 0.02
#: A variable with more zeros than this is rain, whose amounts are too coarse to be mapped.
_MOST_ZEROS = 0.5


class Contrast(NamedTuple):
    """The ``shifts`` of the logarithm at some ``knots`` of it."""

    knots: Array
    shifts: Array

    def apply(self, x: Array) -> Array:
        """Map values that are not negative. Zeros stay zero."""
        logs = np.log(np.maximum(x, np.finfo(float).tiny))
        return x * np.exp(np.interp(logs, self.knots, self.shifts))


def suits_contrast(recorded: Array) -> bool:
    """Tell the series that are never negative, and mostly positive."""
    seen = recorded[~np.isnan(recorded)]
    return bool(seen.min() >= 0 and np.mean(seen == 0) <= _MOST_ZEROS)


def learn_contrast(recorded: Array, drawn: Array, totals: Totals, wanted: Array) -> Contrast | None:
    """Fit the map, given a series that was drawn for the (P,) totals of a recorded one."""
    inside = totals.at_steps(wanted > 0) > 0
    if np.sum(wanted > 0) < FEWEST_PERIODS or not drawn[inside].any():
        return None
    if ks_2samp(recorded[inside], drawn[inside], method="asymp").statistic < _NOTABLE_DISTANCE:
        return None

    def log_quantiles(x: Array) -> Array:
        return np.log(np.quantile(x[inside & (x > 0)], _SHARES))

    aim = log_quantiles(recorded)
    knots = log_quantiles(drawn)
    contrast = Contrast(knots, np.zeros(len(knots)))
    limits = Limits(np.zeros(len(drawn)), None)
    for _ in range(_ROUNDS):
        mapped = contrast.apply(drawn)[None]
        found = log_quantiles(meet_totals(mapped, totals, wanted, inside, limits, mapped)[0])
        rises = np.maximum(
            np.diff(contrast.shifts + aim - found), (_LEAST_SLOPE - 1) * np.diff(knots)
        )
        shifts = np.append(0, np.cumsum(rises))
        contrast = Contrast(knots, shifts - shifts.mean())
    return contrast
