"""Learn from the record how values spread within a period, at each level.

A river is calm in a dry month and spiky in a wet one, where a Gaussian process varies alike in
both. Split from the record's own totals, it then misses the record's marginal. So the departures
from each period's mean are raised to a power, which depends on that mean and on their side of it:

    x -> mean (x / mean)^power
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide
from .periods import Limits, Totals, meet_totals

#: The power is found in so many classes of periods, from the driest to the wettest.
_CLASSES = 8
#: Meeting the totals again undoes part of the change, so the powers are improved so often.
_ROUNDS = 4
#: With fewer periods than this, a record cannot tell the powers from chance.
FEWEST_PERIODS = 160
#: No power is below the inverse of this, or above it.
_MOST_POWER = 3.0
#: A variable with more zeros than this is rain, whose amounts are too coarse to be reshaped.
_MOST_ZEROS = 0.5


class Contrast(NamedTuple):
    """The ``powers`` at some ``levels``, which are logs of a period's mean.

    ``powers`` is (2, levels): for values below the mean, and above it.
    """

    levels: Array
    powers: Array

    def apply(self, x: Array, totals: Totals) -> Array:
        """Reshape (M, N) values that are not negative. Zeros stay zero."""
        levels = _log_means(x, totals)
        # A period of zeros has no level, and takes that of the driest class.
        levels = np.where(np.isfinite(levels), levels, self.levels[0])
        # Both change smoothly, so that periods still join.
        mean = np.exp(totals.smoothly(levels))
        below, above = (totals.smoothly(np.interp(levels, self.levels, own)) for own in self.powers)
        return mean * (x / mean) ** np.where(x < mean, below, above)


def suits_contrast(recorded: Array) -> bool:
    """Tell the series that are never negative, and mostly positive."""
    seen = recorded[~np.isnan(recorded)]
    return bool(seen.min() >= 0 and np.mean(seen == 0) <= _MOST_ZEROS)


def learn_contrast(recorded: Array, drawn: Array, totals: Totals, wanted: Array) -> Contrast | None:
    """Fit the powers, given a series that was drawn for the (P,) totals of a recorded one."""
    periods = np.flatnonzero(wanted > 0)
    if len(periods) < FEWEST_PERIODS:
        return None
    levels = _log_means(recorded, totals)
    classes = np.array_split(periods[np.argsort(levels[periods])], _CLASSES)

    def spreads(x: Array) -> Array:
        by_period = _spreads(x, totals)
        return np.column_stack([by_period[:, own].mean(axis=1) for own in classes])

    middles = np.array([levels[own].mean() for own in classes])
    contrast = Contrast(middles, np.ones((2, _CLASSES)))
    inside = totals.at_steps(wanted > 0) > 0
    limits = Limits(np.zeros(len(drawn)), None)
    for _ in range(_ROUNDS):
        reshaped = contrast.apply(drawn[None], totals)
        found = spreads(meet_totals(reshaped, totals, wanted, inside, limits, reshaped)[0])
        powers = contrast.powers * np.where(found > 0, divide(spreads(recorded), found), 1.0)
        contrast = Contrast(middles, powers.clip(1 / _MOST_POWER, _MOST_POWER))
    return contrast


def _log_means(x: Array, totals: Totals) -> Array:
    """Return the log of the mean of the positive values in each period."""
    with np.errstate(divide="ignore"):
        return np.log(divide(totals.add_up(np.nan_to_num(x)), totals.add_up(x > 0)))


def _spreads(x: Array, totals: Totals) -> Array:
    """Return how far each period's values reach below and above its mean, in logs: (2, P).

    The first is their mean shortfall, which sets the marginal. The second is their mean excess,
    weighted by the values, which the peaks set.
    """
    positive = x > 0
    departures = np.log(np.where(positive, x, 1.0)) - totals.at_steps(_log_means(x, totals))
    departures = np.where(positive, departures, 0.0)
    values = np.nan_to_num(x)
    below = divide(totals.add_up(-departures.clip(max=0)), totals.add_up(positive))
    above = divide(totals.add_up(values * departures.clip(0)), totals.add_up(values))
    return np.array([below, above])
