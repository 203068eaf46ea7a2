"""Tell from its values whether a column is intermittent, a direction, or above another."""

from itertools import permutations

import numpy as np
from scipy.special import bdtrc, ndtr, ndtri

from .._math.data.record import rank_shares
from .._math.data.summaries import is_intermittent, same_step_correlations
from .._math.marginals.limits import piles
from .._math.numerics.arrays import Array
from .patterns import FEWEST_FOR_PATTERN

#: Amounts take at least so many values. With fewer the column is a small count, whose zeros are
#: merely its lowest value.
_FEWEST_AMOUNTS = 15

#: A full turn in degrees and in radians. Directions run from zero, or from minus half a turn.
_TURNS = (360, 2 * np.pi)
#: They span this share of the turn, as those of a compass with eight points do.
_LEAST_SPAN = 0.87
#: The chance that a column which is no direction passes for one.
_CHANCE = 1e-3

#: Two columns that never cross are held apart if samples would cross them in this share of the
#: steps, a day in a year, and so often in the record's length that chance gives none in 1 of 20.
_LEAST_CROSSING_SHARE = 1 / 365
_FEWEST_CROSSINGS = 3


def find_intermittent(series: Array) -> dict[int, float]:
    """Return the share of zeros of each of (K, n) series that is zero or an amount."""
    has_pile = piles(series[None], np.zeros((1, len(series), 2)))[0, :, 0]
    return {
        column: float(np.sum(own == 0) / np.sum(own >= 0))
        for column, own in enumerate(series)
        if has_pile[column]
        and is_intermittent(own[None])[0]
        and len(np.unique(own[own > 0])) >= _FEWEST_AMOUNTS
    }


def find_directions(series: Array) -> dict[int, tuple[float, int]]:
    """Return the turn of each series that is a direction, and how often it jumps across its ends.

    The larger a change of any other quantity, the rarer it is. But a direction changes by nearly a
    full turn more often than by a half, or at least more often from step to step than over long
    spans. Zeros are left out, since they may stand for calms.
    """
    found = {}
    for column, own in enumerate(series):
        least, greatest = np.nanmin(own), np.nanmax(own)
        own = np.where(own == 0, np.nan, own)
        for turn in _TURNS:
            start = 0 if least >= 0 else -turn / 2
            is_within = start <= least and greatest <= start + turn
            if is_within and greatest - least >= _LEAST_SPAN * turn:
                full, half = _count_jumps(np.diff(own), turn)
                far = [own - np.roll(own, len(own) * k // 10) for k in range(1, 6)]
                far_full, far_half = _count_jumps(np.array(far), turn)
                usual = min((far_full + 1) / (far_full + far_half + 1), 0.5)
                if full and bdtrc(full - 1, full + half, usual) < _CHANCE:
                    found[column] = (turn, full)
    return found


def _count_jumps(changes: Array, turn: float) -> tuple[int, int]:
    """Count the changes of nearly a full turn, and of about a half, in ranges of one width."""
    turns = np.abs(changes) / turn
    return int(np.sum(turns > 0.75)), int(np.sum(np.abs(turns - 0.5) < 0.125))


def find_orderings(series: Array, columns: list[int]) -> dict[tuple[int, int], float]:
    """Find the (upper, lower) pairs of ``columns`` that never cross, though a model would have it.

    Returns the share of the steps in which it would. Pairs that follow from others are left out.
    """
    pairs = {
        (upper, lower): crossing
        for upper, lower in permutations(columns, 2)
        if (crossing := _needless_crossing(series[upper], series[lower]))
    }
    return {
        (upper, lower): crossing
        for (upper, lower), crossing in pairs.items()
        if not any((upper, k) in pairs and (k, lower) in pairs for k in columns)
    }


def _needless_crossing(upper: Array, lower: Array) -> float:
    """Return how often a Gaussian copula has upper < lower, if the record clearly never does."""
    distance = upper - lower
    if np.any(distance < 0) or np.sum(distance > 0) < FEWEST_FOR_PATTERN:
        return 0.0
    seen = ~np.isnan(distance)
    upper, lower = upper[seen], lower[seen]
    least = max(_LEAST_CROSSING_SHARE, _FEWEST_CROSSINGS / len(upper))

    # Columns are merely far apart if a normal distance, with these quartiles, is seldom negative.
    first, median, third = np.quantile(upper - lower, [0.25, 0.5, 0.75])
    if median > -ndtri(least) * (third - first) / (2 * ndtri(0.75)):
        return 0.0

    z_upper, z_lower = ndtri(rank_shares(np.stack([upper, lower])))
    rho = np.nan_to_num(same_step_correlations(np.stack([z_upper, z_lower]))[0, 1])
    # P(upper < l | lower = l) = Phi((Phi^-1(F_upper(l-)) - rho z_lower) / sqrt(1 - rho^2))
    below = ndtri(np.searchsorted(np.sort(upper), lower) / len(upper))
    crossing = float(ndtr((below - rho * z_lower) / np.sqrt(max(1 - rho**2, 1e-12))).mean())
    return crossing if crossing >= least else 0.0
