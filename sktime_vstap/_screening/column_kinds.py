"""Detect columns that are intermittent, that are directions, or that stay above another column."""

from itertools import permutations

import numpy as np
from scipy.special import bdtrc, ndtr, ndtri

from .._math.data.record import rank_shares
from .._math.data.summaries import is_intermittent, same_step_correlations
from .._math.marginals.limits import piles
from .._math.numerics.arrays import Array

#: The fewest distinct positive values of an intermittent column. With fewer the column is a small
#: count, for which zero is just the lowest value.
_FEWEST_AMOUNTS = 15
#: Amounts glide to zero if ``_MOST_BESIDE_ZERO`` of those beside a zero are among the lowest
#: ``_SMALL_AMOUNTS`` of all. For rain they reach the 60th percentile or more, and for a river that
#: runs dry, or a turbine, the 20th.
_MOST_BESIDE_ZERO = 0.9
_SMALL_AMOUNTS = 1 / 3
#: In the order of a column that drives them, the zeros may all come together. So this many places
#: count as beside them.
_REACH_IN_DRIVER = 10

#: A full turn in degrees and in radians. Directions run from zero, or from minus half a turn.
_TURNS = (360, 2 * np.pi)
#: A direction spans at least this share of the turn, as that of a compass with eight points does.
_LEAST_SPAN = 0.87
#: The significance level: the probability that a column is wrongly taken for a direction.
_CHANCE = 1e-3

#: Two columns that never cross in the record are kept in order only if samples would cross them in
#: at least this share of the steps, which is one day in a year.
_LEAST_CROSSING_SHARE = 1 / 365
#: Samples of the record's length must also have this number of crossings on average. The
#: probability of none is then about 1 in 20.
_FEWEST_CROSSINGS = 3
#: The two must differ at this many steps. With fewer, any order can arise by chance.
_FEWEST_APART = 50


def find_intermittent(series: Array) -> dict[int, float]:
    """Find the (K, n) series that are either zero or a positive amount, as rain is.

    Returns the share of zeros in each, by the position of its column.
    """
    has_atom_at_zero = piles(series[None], np.zeros((1, len(series), 2)))[0, :, 0]
    return {
        column: float(np.sum(values == 0) / np.sum(values >= 0))
        for column, values in enumerate(series)
        if has_atom_at_zero[column]
        and is_intermittent(values[None])[0]
        and len(np.unique(values[values > 0])) >= _FEWEST_AMOUNTS
    }


def glides_to_zero(series: Array, column: int) -> bool:
    """Return whether one of (K, n) series reaches zero only by way of its smallest amounts.

    ``Intermittent`` draws an amount apart from whether there is one, so it would jump from any
    amount to zero. The steps are taken in the order of time, and in that of each other column,
    which may drive this one. Each order is read both ways.
    """
    x = series[column]
    ranks = rank_shares(np.where(x > 0, x, np.nan))
    time = np.arange(len(x))
    orders = [(time, 1), (time[::-1], 1)]
    for other in np.delete(series, column, axis=0):
        order = np.argsort(other)[: np.sum(~np.isnan(other))]
        orders += [(order, _REACH_IN_DRIVER), (order[::-1], _REACH_IN_DRIVER)]
    for order, reach in orders:
        follows_zero = np.convolve(x[order] == 0, np.append(0, np.ones(reach)))[: len(order)] > 0
        beside_zero = ranks[order][follows_zero & (x[order] > 0)]
        if beside_zero.size and np.quantile(beside_zero, _MOST_BESIDE_ZERO) < _SMALL_AMOUNTS:
            return True
    return False


def find_directions(series: Array) -> dict[int, tuple[float, int]]:
    """Find the (K, n) series that are directions, in degrees or radians.

    Returns, by the position of the column, the size of its full turn and the number of steps at
    which it wraps round from one end of its range to the other.

    For any other quantity, larger changes are rarer. But a direction changes by nearly a full turn
    more often than by half a turn, or at least does so relatively more often from step to step than
    over long spans. A binomial test checks this. Zeros are left out, since they may stand for
    calms.
    """
    directions = {}
    for column, values in enumerate(series):
        least, greatest = np.nanmin(values), np.nanmax(values)
        values = np.where(values == 0, np.nan, values)
        for turn in _TURNS:
            start = 0 if least >= 0 else -turn / 2
            is_within = start <= least and greatest <= start + turn
            if is_within and greatest - least >= _LEAST_SPAN * turn:
                n_full, n_half = _count_jumps(np.diff(values), turn)
                distant_changes = [
                    values - np.roll(values, len(values) * k // 10) for k in range(1, 6)
                ]
                n_distant_full, n_distant_half = _count_jumps(np.array(distant_changes), turn)
                null_share = min((n_distant_full + 1) / (n_distant_full + n_distant_half + 1), 0.5)
                if n_full and bdtrc(n_full - 1, n_full + n_half, null_share) < _CHANCE:
                    directions[column] = (turn, n_full)
    return directions


def _count_jumps(changes: Array, turn: float) -> tuple[int, int]:
    """Return the number of changes of nearly a full turn, and the number of about half a turn.

    Each of the two ranges is a quarter of a turn wide, so that the counts are comparable.
    """
    turns = np.abs(changes) / turn
    return int(np.sum(turns > 0.75)), int(np.sum(np.abs(turns - 0.5) < 0.125))


def find_orderings(series: Array, columns: list[int]) -> dict[tuple[int, int], float]:
    """Find the pairs of ``columns`` that never cross in (K, n) series, but would in samples.

    Returns, for each (upper, lower) pair, the share of the steps at which a Gaussian copula would
    have upper < lower. Pairs that follow from two others by transitivity are left out.
    """
    pairs = {
        (upper, lower): crossing
        for upper, lower in permutations(columns, 2)
        if (crossing := _crossing_share(series[upper], series[lower]))
    }
    return {
        (upper, lower): crossing
        for (upper, lower), crossing in pairs.items()
        if not any((upper, k) in pairs and (k, lower) in pairs for k in columns)
    }


def _crossing_share(upper: Array, lower: Array) -> float:
    """Return the probability that upper < lower under a Gaussian copula of two (n,) series.

    Returns 0 if the series do cross, if they differ at too few steps, or if the probability is too
    small to matter.
    """
    distance = upper - lower
    if np.any(distance < 0) or np.sum(distance > 0) < _FEWEST_APART:
        return 0.0
    seen = ~np.isnan(distance)
    upper, lower = upper[seen], lower[seen]
    least_share = max(_LEAST_CROSSING_SHARE, _FEWEST_CROSSINGS / len(upper))

    # If a normal difference with these quartiles is seldom negative, the columns are merely far
    # apart, and need no constraint.
    first_quartile, median, third_quartile = np.quantile(upper - lower, [0.25, 0.5, 0.75])
    if median > -ndtri(least_share) * (third_quartile - first_quartile) / (2 * ndtri(0.75)):
        return 0.0

    z_upper, z_lower = ndtri(rank_shares(np.stack([upper, lower])))
    rho = np.nan_to_num(same_step_correlations(np.stack([z_upper, z_lower]))[0, 1])
    # P(upper < l | lower = l) = Phi((Phi^-1(F_upper(l-)) - rho z_lower) / sqrt(1 - rho^2))
    below = ndtri(np.searchsorted(np.sort(upper), lower) / len(upper))
    crossing = float(ndtr((below - rho * z_lower) / np.sqrt(max(1 - rho**2, 1e-12))).mean())
    return crossing if crossing >= least_share else 0.0
