"""Disaggregation: make values add up to the totals of their periods.

The latent series starts from the periods that ``fragments.py`` chooses. There are then three parts.
:func:`steer` moves the latent series until the sums are nearly right.
:func:`meet_totals` then makes a small change to the values, which meets the totals exactly. A
:class:`Contrast` gives the values within each period the spread that they have in the record.

P is the number of periods. In the shapes of :class:`Sums`, V is the number of sums.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..draws import Totals
from ..numerics.arrays import Array, divide
from ..numerics.matrices import conjugate_gradients

#: Slopes are central differences, with z moved this far to each side. The step is wide, so that a
#: dry day that is nearly wet has a slope.
_NUDGE = 0.5
#: The number of Newton rounds, the number of steps of conjugate gradients in each, and the largest
#: change that a round asks for in a mean of z.
_NEWTON_ROUNDS = 10
_INNER_ROUNDS = 10
_LONGEST_MOVE = 1.0
#: A ridge, with which each mean of z is met only to about its square root. Without it, nearly
#: collinear variables would be pulled far apart for the last percent of a sum, which scaling
#: corrects with less harm.
_SLACK = 1e-3
#: This share of its slope is added to a positive sum, so that a sum of zero has a logarithm.
_SEED_OF_SUM = 0.1

#: Maps (M, N, components) series to (M, N, K) values, or multiplies them by their covariance.
SeriesMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Sums:
    """V sums of values, and what they must be.

    ``members`` is a (V, N K) matrix of zeros and ones, which picks the terms of each sum from
    flattened (N, K) values. ``wanted``, (V,), has the targets. ``positive``, (V,), marks the sums
    of values that cannot be negative. Their error is measured as a ratio, and that of the others as
    a difference.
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
    """Move latent series until the sums of their values are nearly those wanted.

    ``start`` and the result are (M, N, components). ``sources`` lists, for each variable, the
    components with which it rises. ``values_of`` maps latent series to (M, N, K) values, and
    ``covariance_times`` multiplies them by their conditional covariance S.

    Let H take the mean of z behind each sum. The least move that changes those means by d is
    ``S H' (H S H')^-1 d``. The sums are not linear in z, so each round improves d by a Newton step,
    and moves again from ``start``.
    """
    means = _means_behind(sums, sources, start.shape)

    def move_of(weights: Array) -> Array:
        return covariance_times(_times(means.T, weights).reshape(start.shape))

    def change_of(weights: Array) -> Array:
        return _times(means, move_of(weights)) + _SLACK * weights

    # Only the sources are nudged. Nudging a flag would switch other columns on and off.
    is_source = means.sum(axis=0).reshape(start.shape[1:]).any(axis=0)
    z = start
    weights = np.zeros((len(z), len(sums.wanted)))
    for _ in range(_NEWTON_ROUNDS):
        below, current, above = (
            _times(sums.members, values_of(z + nudge * is_source)) for nudge in (-_NUDGE, 0, _NUDGE)
        )
        wanted = _times(means, z - start) + _newton_step(
            sums, current, (above - below) / (2 * _NUDGE)
        )
        weights = conjugate_gradients(change_of, wanted, weights, lambda rows: rows, _INNER_ROUNDS)
        z = start + move_of(weights)
    return z


def _times(matrix: sparse.sparray, arrays: Array) -> Array:
    """Multiply each of M arrays, flattened, by a sparse matrix, giving (M, rows of the matrix)."""
    return (matrix @ arrays.reshape(len(arrays), -1).T).T


def _means_behind(sums: Sums, sources: list[list[int]], shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the sparse (V, N components) matrix H that takes the mean of z behind each sum.

    The mean is over the terms of the sum, and over the ``sources`` of each term's variable.
    ``shape`` is that of the latent series, (M, N, components).
    """
    _, length, n_components = shape
    behind = np.zeros((len(sources), n_components))
    for row, components in zip(behind, sources):
        row[components] = 1 / len(components)
    shares = sparse.diags_array(1 / sums.members.sum(axis=1)) @ sums.members
    return shares @ sparse.kron(sparse.eye_array(length), sparse.csr_array(behind), format="csr")


def _newton_step(sums: Sums, current: Array, slopes: Array) -> Array:
    """Return the rise in z, at all the steps of each sum, that would bring the sum to its target.

    ``current`` has the sums, and ``slopes`` their derivatives with respect to that rise. Both are
    (M, V), like the result, which is at most ``_LONGEST_MOVE`` in size.
    """
    gap = sums.wanted - current
    # Skewed values grow by a factor, so their step is taken on the logarithm.
    base = current + _SEED_OF_SUM * slopes
    by_ratio = base * np.log(np.maximum(1 + divide(gap, base), np.finfo(float).eps))
    steps = divide(np.where(sums.positive, by_ratio, gap), slopes)
    return np.where(slopes > 0, steps, np.sign(gap)).clip(-_LONGEST_MOVE, _LONGEST_MOVE)


# The last small change, which meets the totals exactly.

#: The number of passes of smooth scaling. Each leaves about a third of the error.
_SMOOTH_PASSES = 6
#: No pass scales by more than the exponential of this.
_MOST_LOG_FACTOR = 2.0
#: An error under this share of the size of a sum's terms is rounding error. No value is moved off a
#: limit to correct it.
_ROUNDING = 1e-14
#: Distances from a limit are scaled up by at most ``_MOST_FACTOR``. If a period needs more, its z
#: is shifted first, by at most ``_LONGEST_SHIFT``. Bisection in ``_HALVINGS`` steps finds that
#: shift to within 0.03.
_MOST_FACTOR = 3.0
_LONGEST_SHIFT = 8.0
_HALVINGS = 8


class StepLimits(NamedTuple):
    """The least and the greatest value that a variable may have at each step.

    Each is finite at all N steps, or is None if there is no such limit.
    """

    floor: Array | None
    ceiling: Array | None


class Wanted(NamedTuple):
    """The (P,) ``sums`` that one variable's movable steps must have, within its ``limits``.

    ``movable`` is an (N,) mask of the steps that may change, and ``totals`` defines the periods. A
    period without a total has the sum NaN.
    """

    totals: Totals
    sums: Array
    movable: Array
    limits: StepLimits

    def add_up(self, x: Array | float) -> Array:
        """Sum (..., N) values over the movable steps of each period, giving (..., P)."""
        return self.totals.add_up(np.where(self.movable, x, 0.0))


class Steered(NamedTuple):
    """Latent series after :func:`steer`, with the means to turn them into values.

    ``z`` is (M, N, components). ``sources`` lists, for each variable, the components with which it
    rises. ``values_of`` maps latent series to (M, N, K) values.
    """

    z: Array
    sources: list[list[int]]
    values_of: SeriesMap

    def latent_of(self, variable: int) -> Array:
        """Return the (M, N) latent series that decides whether a variable is above its floor."""
        return self.z[..., self.sources[variable][-1]]

    def shifted(self, variable: int, shift: Array) -> Array:
        """Return a variable's (M, N) values after adding an (M, N) ``shift`` to its sources."""
        z = self.z.copy()
        z[..., self.sources[variable]] += shift[..., None]
        return self.values_of(z)[..., variable]


def off_the_limits(x: Array, shifted: Callable[[Array], Array], wanted: Wanted) -> Array:
    """Shift z in the periods whose values lie too near a limit to be scaled to their total.

    ``x`` and the result are one variable's (M, N) values. ``shifted`` returns those values after an
    (M, N) shift of z. A period is shifted just far enough that scaling by ``_MOST_FACTOR`` would
    reach its total.

    So a dry day that must have rain gets it in the hours where the model makes it likeliest, and
    sunshine is not put at night.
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
    """Return (M, N) values ``x`` with their movable steps changed to have the wanted sums.

    With a floor, the distances above it are scaled. Without one, the values are shifted. Values at
    a limit stay there, as long as the others can make up the sum. If all of a period's values are
    at the floor, the whole sum goes to the step at which ``likeliest``, (M, N), is highest.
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

    # Smooth changes, which leave no jump between periods, remove nearly all of the error.
    for _ in range(_SMOOTH_PASSES):
        inside = movable & (excess < room)
        scaled = totals.add_up(excess * inside)
        gap = sums - totals.add_up(excess)
        if floor is None:
            excess += inside * totals.smoothly(divide(gap, totals.add_up(inside)))
        else:
            ratio = np.where((scaled > 0) & (scaled + gap > 0), 1 + divide(gap, scaled), 1.0)
            log_factors = np.log(ratio).clip(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)
            excess *= np.exp(inside * totals.smoothly(log_factors))
        excess = np.minimum(excess, np.where(movable, room, 0.0))

    # What is left is shared in proportion to how far each value can move: first among the values
    # strictly between the limits, and then among all.
    between = movable & (excess < room) & ((excess > 0) | (floor is None))
    for takes_part in between, movable:
        gap = sums - totals.add_up(excess)
        gap[np.abs(gap) <= _ROUNDING * totals.add_up(np.abs(excess))] = 0
        to_fall = takes_part * (1.0 if floor is None else excess)
        to_rise = to_fall if ceiling is None else takes_part * (room - excess)
        shares = np.where(totals.at_steps(gap) > 0, to_rise, to_fall)
        excess += shares * totals.at_steps(divide(gap, totals.add_up(shares)))
        excess = excess.clip(None if floor is None else 0, np.where(movable, room, 0.0))
    met = base + excess if ceiling is None else np.where(excess < room, base + excess, ceiling)
    return np.where(movable, met, x)


def _wet_one_step(excess: Array, totals: Totals, wanted: Array, likeliest: Array) -> None:
    """Give each period that has no excess, but a positive ``wanted`` sum, that sum at one step.

    ``excess`` has the (M, N) distances above the floor, and is changed in place. The step is that
    with the highest ``likeliest``, (M, N), which is -inf at the steps that may not change.
    """
    lacking = np.where(totals.add_up(excess) == 0, wanted, 0.0)
    for realization, period in np.argwhere(lacking > 0):
        first, end = totals.edges[period : period + 2]
        scores = likeliest[realization, first:end]
        if np.isfinite(scores).any():
            excess[realization, first + scores.argmax()] = lacking[realization, period]


def in_whole_numbers(x: Array, movable: Array) -> Array:
    """Round the ``movable`` steps of (M, N) values to whole numbers, preserving whole sums.

    Each step's rounding error is carried on to the next, so a period whose sum is whole keeps it.
    """
    below = np.floor(x)
    carried = np.floor(np.cumsum((x - below) * movable, axis=1) + 0.5)
    return np.where(movable, below + np.diff(carried, axis=1, prepend=0), x)


# Learn from the record how values spread within a period, at each level.
#
# A river is calm in a dry month and spiky in a wet one, whereas a Gaussian process varies equally
# in both. Its free samples do, and so fragments of them do not help. Even when the record's own
# totals are disaggregated, the result is 0.04 to 0.09 from the record's marginal in Kolmogorov
# distance. To correct that, each value's ratio to its period's mean is raised to a power, which
# depends on that mean and on whether the value is above or below it:
#
#     x -> mean (x / mean)^power

#: The number of classes of periods, from the driest to the wettest, that have powers of their own.
_CLASSES = 8
#: The number of rounds that refine the powers. One is not enough, since meeting the totals again
#: undoes part of the change.
_POWER_ROUNDS = 4
#: With fewer periods than this, the estimated powers cannot be distinguished from chance.
FEWEST_PERIODS = 160
#: Each power lies between the inverse of this and this.
_MOST_POWER = 3.0
#: A variable with a larger share of zeros is taken to be rain, whose amounts are too coarse to be
#: reshaped.
_MOST_ZEROS = 0.5


class Contrast(NamedTuple):
    """The powers that reshape values within a period, as a function of the period's level.

    A level is the log of the mean of a period's positive values. ``levels`` is (classes,), in
    increasing order. ``powers`` is (2, classes): for the values below the mean, and for those above
    it. Powers are interpolated between the levels.
    """

    levels: Array
    powers: Array

    def apply(self, x: Array, totals: Totals) -> Array:
        """Reshape (M, N) values that are not negative, in the periods of ``totals``.

        Zeros stay zero. The sums change, so the totals must be met again afterwards.
        """
        levels = _log_means(x, totals)
        # A period of zeros has no level, and takes that of the driest class.
        levels = np.where(np.isfinite(levels), levels, self.levels[0])
        # The mean and the powers are interpolated over time, so that there is no jump between
        # periods.
        mean = np.exp(totals.smoothly(levels))
        below, above = (totals.smoothly(np.interp(levels, self.levels, row)) for row in self.powers)
        return mean * (x / mean) ** np.where(x < mean, below, above)


def suits_contrast(recorded: Array) -> bool:
    """Return whether an (n,) series is never negative, and mostly positive."""
    observed = recorded[~np.isnan(recorded)]
    return bool(observed.min() >= 0 and np.mean(observed == 0) <= _MOST_ZEROS)


def learn_contrast(recorded: Array, drawn: Array, totals: Totals, wanted: Array) -> Contrast | None:
    """Fit the powers that give a disaggregated series the record's spread within periods.

    ``recorded`` is an (N,) series, and ``wanted`` has its (P,) sums over the periods of ``totals``.
    ``drawn``, (N,), is the model's disaggregation of those sums. Returns None if fewer than
    ``FEWEST_PERIODS`` of the sums are positive.
    """
    periods = np.flatnonzero(wanted > 0)
    if len(periods) < FEWEST_PERIODS:
        return None
    levels = _log_means(recorded, totals)
    classes = np.array_split(periods[np.argsort(levels[periods])], _CLASSES)

    def spreads(x: Array) -> Array:
        by_period = _spreads(x, totals)
        return np.column_stack([by_period[:, members].mean(axis=1) for members in classes])

    class_levels = np.array([levels[members].mean() for members in classes])
    contrast = Contrast(class_levels, np.ones((2, _CLASSES)))
    inside = totals.at_steps(wanted > 0) > 0
    sums = Wanted(totals, wanted, inside, StepLimits(np.zeros(len(drawn)), None))
    for _ in range(_POWER_ROUNDS):
        reshaped = contrast.apply(drawn[None], totals)
        spread = spreads(meet_totals(reshaped, sums, reshaped)[0])
        powers = contrast.powers * np.where(spread > 0, divide(spreads(recorded), spread), 1.0)
        contrast = Contrast(class_levels, powers.clip(1 / _MOST_POWER, _MOST_POWER))
    return contrast


def _log_means(x: Array, totals: Totals) -> Array:
    """Return the log of the mean of the positive values in each period: (..., N) to (..., P).

    A period without positive values gets -inf.
    """
    with np.errstate(divide="ignore"):
        return np.log(divide(totals.add_up(np.nan_to_num(x)), totals.add_up(x > 0)))


def _spreads(x: Array, totals: Totals) -> Array:
    """Return the spread of (N,) values below and above each period's mean, in logs: (2, P).

    Only positive values count. The first row is their mean shortfall, which determines the
    marginal. The second is their mean excess, weighted by the values, so that the peaks dominate
    it.
    """
    positive = x > 0
    departures = np.log(np.where(positive, x, 1.0)) - totals.at_steps(_log_means(x, totals))
    departures = np.where(positive, departures, 0.0)
    values = np.nan_to_num(x)
    below = divide(totals.add_up(-departures.clip(max=0)), totals.add_up(positive))
    above = divide(totals.add_up(values * departures.clip(0)), totals.add_up(values))
    return np.array([below, above])
