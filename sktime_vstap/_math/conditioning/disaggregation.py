"""Disaggregation: make values add up to the totals of their periods.

The latent series is first steered until the sums are nearly right. A last small change then meets
them exactly, and the spread within each period is made the record's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..draws import Totals
from ..numerics.arrays import Array, divide
from ..numerics.matrices import conjugate_gradients

#: Slopes are taken between z this far to each side, so that a dry step near to rain has one.
_NUDGE = 0.5
#: The rounds, the steps of conjugate gradients in each, and the most that one asks of a mean of z.
_NEWTON_ROUNDS = 10
_INNER_ROUNDS = 10
_LONGEST_MOVE = 1.0
#: A mean is met to about the root of this. Nearly collinear variables would otherwise be pulled
#: far apart for the last percent, which scaling mends with less harm.
_SLACK = 1e-3
#: A sum of zero is taken to have this share of its slope, which gives it a logarithm.
_SEED_OF_SUM = 0.1

#: Maps (M, N, components) series to (M, N, K) values, or multiplies them by their covariance.
SeriesMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Sums:
    """``members``, (V, N K), picks the values in each sum, which is to be ``wanted``, (V,).

    The sums that are ``positive`` are met by their ratio, and the others by their difference.
    """

    members: sparse.csr_array
    wanted: Array
    positive: Array


def steer(
    start: Array,
    sums: Sums,
    sources: list[list[int]],
    values_of: SeriesMap,
    covariance_times: SeriesMap,
) -> Array:
    """Move (M, N, components) series. ``sources`` lists the components behind each variable."""
    means = _means_behind(sums, sources, start.shape)

    def move_of(weights: Array) -> Array:
        return covariance_times(_times(means.T, weights).reshape(start.shape))

    def change_of(weights: Array) -> Array:
        return _times(means, move_of(weights)) + _SLACK * weights

    z = start
    weights = np.zeros((len(z), len(sums.wanted)))
    for _ in range(_NEWTON_ROUNDS):
        below, found, above = (
            _times(sums.members, values_of(z + nudge)) for nudge in (-_NUDGE, 0, _NUDGE)
        )
        wanted = _times(means, z - start) + _newton_step(
            sums, found, (above - below) / (2 * _NUDGE)
        )
        weights = conjugate_gradients(change_of, wanted, weights, lambda rows: rows, _INNER_ROUNDS)
        z = start + move_of(weights)
    return z


def _times(matrix: sparse.sparray, arrays: Array) -> Array:
    """Multiply each of M flattened arrays by a matrix."""
    return (matrix @ arrays.reshape(len(arrays), -1).T).T


def _means_behind(sums: Sums, sources: list[list[int]], shape: tuple[int, ...]) -> sparse.csr_array:
    """Return H."""
    _, length, n_components = shape
    behind = np.zeros((len(sources), n_components))
    for row, own in zip(behind, sources):
        row[own] = 1 / len(own)
    shares = sparse.diags_array(1 / sums.members.sum(axis=1)) @ sums.members
    return shares @ sparse.kron(sparse.eye_array(length), sparse.csr_array(behind), format="csr")


def _newton_step(sums: Sums, found: Array, slopes: Array) -> Array:
    """Return how far z would have to rise at all the steps of each sum."""
    gap = sums.wanted - found
    # Skewed values grow by a factor, so their step is taken on the logarithm.
    base = found + _SEED_OF_SUM * slopes
    by_ratio = base * np.log(np.maximum(1 + divide(gap, base), np.finfo(float).eps))
    steps = divide(np.where(sums.positive, by_ratio, gap), slopes)
    return np.where(slopes > 0, steps, np.sign(gap)).clip(-_LONGEST_MOVE, _LONGEST_MOVE)


# The last small change, which meets the totals exactly.

#: The passes of smooth scaling. Each leaves about a third of the error.
_SMOOTH_PASSES = 6
#: No pass scales by more than the exponential of this.
_MOST_LOG_FACTOR = 2.0
#: A sum that is off by this share of its terms is off by rounding. No value leaves a limit for it.
_ROUNDING = 1e-14
#: Distances from a limit are scaled up by this factor at most. Beyond that z is moved, by so much
#: at most, which is found to 0.03.
_MOST_FACTOR = 3.0
_LONGEST_SHIFT = 8.0
_HALVINGS = 8


class Limits(NamedTuple):
    """The least and greatest value of a variable at each step. Each is all finite, or None."""

    floor: Array | None
    ceiling: Array | None


class Wanted(NamedTuple):
    """The (P,) ``sums`` that the ``movable`` steps of a variable must have, within its limits."""

    totals: Totals
    sums: Array
    movable: Array
    limits: Limits

    def add_up(self, x: Array | float) -> Array:
        """Sum (..., N) values over the movable steps of each period."""
        return self.totals.add_up(np.where(self.movable, x, 0.0))


class Steered(NamedTuple):
    """(M, N, components) series, the ``sources`` of each variable among them, and their map."""

    z: Array
    sources: list[list[int]]
    values_of: SeriesMap

    def latent_of(self, variable: int) -> Array:
        """Return the (M, N) series that decides whether a variable leaves its floor."""
        return self.z[..., self.sources[variable][-1]]

    def shifted(self, variable: int, shift: Array) -> Array:
        """Return a variable's values, if its sources are moved by an (M, N) ``shift``."""
        z = self.z.copy()
        z[..., self.sources[variable]] += shift[..., None]
        return self.values_of(z)[..., variable]


def off_the_limits(x: Array, shifted: Callable[[Array], Array], wanted: Wanted) -> Array:
    """Move z in each period whose (M, N) values stay so near a limit that scaling would distort.

    A dry day that is to have rain then gets it when the model has it likeliest, and not at night.
    """
    totals = wanted.totals
    for sign, limit in zip((1, -1), wanted.limits):
        if limit is None:
            continue
        needed = sign * (np.nan_to_num(wanted.sums) - wanted.add_up(limit)) / _MOST_FACTOR
        is_near = sign * wanted.add_up(x - limit) < needed
        if not is_near.any():
            continue
        low = np.zeros(is_near.shape)
        high = low + _LONGEST_SHIFT
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = sign * wanted.add_up(shifted(sign * totals.at_steps(middle)) - limit) < needed
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        moved = shifted(sign * totals.at_steps(high))
        x = np.where(wanted.movable & (totals.at_steps(is_near) > 0), moved, x)
    return x


def meet_totals(x: Array, wanted: Wanted, likeliest: Array) -> Array:
    """Change the movable steps of (M, N) values, so that they have the wanted sums.

    Values at a limit stay there, as long as the others can make up the sum. If all of a period's
    are at the floor, the step with the highest ``likeliest`` takes it.
    """
    totals, sums, movable, (floor, ceiling) = wanted
    base = 0.0 if floor is None else floor
    sums = np.nan_to_num(sums) - wanted.add_up(base)
    excess = np.where(movable, x - base, 0.0)
    room = np.inf if ceiling is None else ceiling - base
    excess = np.minimum(excess, np.where(movable, room, 0.0))
    if floor is not None:
        excess = excess.clip(0)
        _wet_one_step(excess, totals, sums, np.where(movable, likeliest, -np.inf))

    # Smooth changes, which leave no jump between periods, do nearly all of it.
    for _ in range(_SMOOTH_PASSES):
        inside = movable & (excess < room)
        found = totals.add_up(excess * inside)
        rest = sums - totals.add_up(excess)
        if floor is None:
            excess += inside * totals.smoothly(divide(rest, totals.add_up(inside)))
        else:
            ratio = np.where((found > 0) & (found + rest > 0), 1 + divide(rest, found), 1.0)
            log_factors = np.log(ratio).clip(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)
            excess *= np.exp(inside * totals.smoothly(log_factors))
        excess = np.minimum(excess, np.where(movable, room, 0.0))

    # The rest is shared in proportion to how far each value can go: first by those between the
    # limits, and then by all.
    between = movable & (excess < room) & ((excess > 0) | (floor is None))
    for takes_part in between, movable:
        rest = sums - totals.add_up(excess)
        rest[np.abs(rest) <= _ROUNDING * totals.add_up(np.abs(excess))] = 0
        to_fall = takes_part * (1.0 if floor is None else excess)
        to_rise = to_fall if ceiling is None else takes_part * (room - excess)
        shares = np.where(totals.at_steps(rest) > 0, to_rise, to_fall)
        excess += shares * totals.at_steps(divide(rest, totals.add_up(shares)))
        excess = excess.clip(None if floor is None else 0, np.where(movable, room, 0.0))
    met = base + excess if ceiling is None else np.where(excess < room, base + excess, ceiling)
    return np.where(movable, met, x)


def _wet_one_step(excess: Array, totals: Totals, wanted: Array, likeliest: Array) -> None:
    lacking = np.where(totals.add_up(excess) == 0, wanted, 0.0)
    for realization, period in np.argwhere(lacking > 0):
        first, end = totals.edges[period : period + 2]
        own = likeliest[realization, first:end]
        if np.isfinite(own).any():
            excess[realization, first + own.argmax()] = lacking[realization, period]


def in_whole_numbers(x: Array, movable: Array) -> Array:
    """Round the ``movable`` steps of (M, N) values, and keep the sums that are whole."""
    below = np.floor(x)
    carried = np.floor(np.cumsum((x - below) * movable, axis=1) + 0.5)
    return np.where(movable, below + np.diff(carried, axis=1, prepend=0), x)


# Learn from the record how values spread within a period, at each level.
#
# A river is calm in a dry month and spiky in a wet one, where a Gaussian process varies alike in
# both. Split from the record's own totals, it then lacks the record's marginal. So the departures
# from each period's mean are raised to a power, which depends on that mean and on their side of it:
#
#     x -> mean (x / mean)^power

#: The power is found in so many classes of periods, from the driest to the wettest.
_CLASSES = 8
#: Meeting the totals again undoes part of the change, so the powers are improved so often.
_POWER_ROUNDS = 4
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
    sums = Wanted(totals, wanted, inside, Limits(np.zeros(len(drawn)), None))
    for _ in range(_POWER_ROUNDS):
        reshaped = contrast.apply(drawn[None], totals)
        found = spreads(meet_totals(reshaped, sums, reshaped)[0])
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
