"""Generalised Pareto tails joined to empirical marginals.

Above a threshold u that a share q of the values exceed, the quantile at z is
``u + scale ((q / Phi(-z))^shape - 1) / shape``.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, ndtr, ndtri
from scipy.stats import genpareto

from ..data.messages import Warnings
from ..numerics.arrays import Array, divide
from ..numerics.normal import plotting_scores
from .distributions import Z_MAX
from .segments import Segments

#: The share of the values in a tail: small enough for the Pareto limit to hold, and large enough to
#: estimate it.
_TAIL_SHARE = 0.05
#: A tail needs at least ``_FEWEST`` values above its threshold, ``_FEWEST_DISTINCT`` of them
#: distinct.
_FEWEST = 10
_FEWEST_DISTINCT = 3
#: The largest shape that is used. From a shape of 0.5 on, the variance is infinite.
_HEAVIEST = 0.45
#: A tail is suspect if it predicts more than this number of values above the record's maximum. If
#: it were right, only 1 in 150 records of independent values would have none there.
_TOO_MANY_BEYOND = 5
#: A suspect tail is reported if it also reaches far: the value that it gives once in ``_RECORDS``
#: record lengths exceeds the maximum by more than ``_FAR`` times (maximum - median).
_RECORDS = 100
_FAR = 2
#: The number of knots in a tail, which puts them about 0.007 apart in z.
_KNOTS = 1024


class _Excesses(NamedTuple):
    """The sorted ``amounts`` by which the largest values of a sample exceed ``threshold``.

    ``share`` is the fraction of the sample that does so.
    """

    threshold: float
    amounts: Array
    share: float


class _Curve(NamedTuple):
    """Points on a quantile map, in increasing order of z."""

    z: Array
    x: Array


_NO_TAIL = _Curve(np.empty(0), np.empty(0))


class Sides(NamedTuple):
    """The sides on which a marginal gets a tail. On another it ends where the record does."""

    lower: bool = True
    upper: bool = True


BOTH_SIDES = Sides()


def with_pareto_tails(
    samples: list[Array], name: str, limits: Array, warnings: Warnings, sides: Sides = BOTH_SIDES
) -> list[Segments | None]:
    """Return a quantile map for each season of one variable: empirical, with Pareto tails.

    ``samples`` has the sorted values of each season, and ``name`` describes the variable in
    warnings. The tails stay within the (2,) ``limits``. A season that reaches the ceiling gets no
    upper tail, and if any season reaches the floor, none gets a lower tail. The result is None for
    a season whose values are all equal.
    """
    # A side without a tail is one whose limit every season reaches.
    floor, ceiling = np.where(sides, limits, [np.inf, -np.inf])
    upper = _upper_tails(samples, ceiling, partial(_report_heavy, name, warnings))
    varies = [values[0] < values[-1] for values in samples]
    has_room = [values[0] < values[-1] < ceiling for values in samples]
    if any(room and tail is _NO_TAIL for room, tail in zip(has_room, upper)):
        where = name if len(samples) == 1 else f"a season of {name}"
        warnings.add(
            "short tail",
            0,
            f"tail='pareto' needs {_FEWEST} values above a threshold, of which {_FEWEST_DISTINCT} "
            f"differ, and {where} has fewer, so it stays within its record. Use a longer record "
            "or marginals=.",
        )
    if ceiling == np.inf:
        _check_reach(samples, upper, name, warnings)
    lower = _lower_tails(samples, floor, name, warnings)
    return [
        _joined(low, values, high) if varying else None
        for low, values, high, varying in zip(lower, samples, upper, varies)
    ]


def _joined(lower: _Curve, values: Array, upper: _Curve) -> Segments:
    """Return the map that interpolates the sorted ``values`` between two tails, or empty curves."""
    scores = plotting_scores(len(values))
    body = (scores > lower.z.max(initial=-np.inf)) & (scores < upper.z.min(initial=np.inf))
    z = np.concatenate([lower.z, scores[body], upper.z])
    x = np.maximum.accumulate(np.concatenate([lower.x, values[body], upper.x]))
    return Segments.through(z, x[None])


def _lower_tails(samples: list[Array], floor: float, name: str, warnings: Warnings) -> list[_Curve]:
    """Return a lower tail for each season, fitted as the upper tail of the negated values.

    With a finite ``floor``, the fit is to the negated logarithms of the distances from it. However
    heavy that tail is, the values have a finite variance, so no warning is needed.
    """
    if min(values[0] for values in samples) <= floor:
        return [_NO_TAIL] * len(samples)
    if np.isfinite(floor):
        logs = [-np.log(values[::-1] - floor) for values in samples]
        mirrored = _upper_tails(logs, np.inf, on_heavy=lambda shape: None)
        return [_Curve(-z[::-1], floor + np.exp(-x[::-1])) for z, x in mirrored]
    negated = [-values[::-1] for values in samples]
    mirrored = _upper_tails(negated, np.inf, partial(_report_heavy, name, warnings))
    return [_Curve(-z[::-1], -x[::-1]) for z, x in mirrored]


def _upper_tails(
    samples: list[Array], ceiling: float, on_heavy: Callable[[float], None]
) -> list[_Curve]:
    """Return an upper tail for each season, or ``_NO_TAIL`` where none can be fitted.

    The seasons share one shape, since a single season has too few values to estimate it. If that
    shape exceeds ``_HEAVIEST`` and there is no ceiling, ``on_heavy`` is called with it.
    """
    by_season = [_excesses(values) if values[-1] < ceiling else None for values in samples]
    with_tail = [excesses for excesses in by_season if excesses is not None]
    if not with_tail:
        return [_NO_TAIL] * len(samples)
    shape = _common_shape(with_tail, samples)
    if shape > _HEAVIEST and np.isinf(ceiling):
        on_heavy(shape)
    means = iter(_shrunk_means(with_tail, min(shape, _HEAVIEST)))
    return [
        _NO_TAIL if excesses is None else _tabulate(excesses, next(means), shape, ceiling)
        for excesses in by_season
    ]


def _check_reach(samples: list[Array], tails: list[_Curve], name: str, warnings: Warnings) -> None:
    """Warn if the upper ``tails`` reach far beyond a record whose largest values level off."""
    values = np.concatenate(samples)
    greatest = values.max()
    expected = 0.0
    reach = greatest
    for sample, (z, x) in zip(samples, tails):
        if z.size:
            expected += len(sample) * ndtr(-np.interp(greatest, x, z))
            reach = max(reach, np.interp(-ndtri(1 / (_RECORDS * len(sample))), z, x))
    far = float(divide(reach - greatest, greatest - np.median(values)))
    if expected > _TOO_MANY_BEYOND and far > _FAR:
        warnings.add(
            "far tail",
            far,
            f"The Pareto tail of {name} reaches about {reach:.3g} once in {_RECORDS} times the "
            f"record's length. The record ends at {greatest:.3g}, above which the tail expects "
            f"{expected:.0f} of its values. If there is a physical limit, set bounds.",
        )


def _report_heavy(name: str, warnings: Warnings, shape: float) -> None:
    warnings.add(
        "heavy tail",
        shape,
        f"The Pareto tail of {name} has shape {shape:.2f}, near or past an infinite variance, "
        f"and was clipped to {_HEAVIEST}: the rarest values come out too small. Check the "
        "column for outliers, or model its logarithm.",
    )


def _excesses(values: Array) -> _Excesses | None:
    """Return the excesses of sorted ``values`` over a high threshold.

    About ``_TAIL_SHARE`` of the values above the minimum exceed the threshold, and at least
    ``_FEWEST``. Returns None if the excesses are too few, have too few distinct values, or would
    make up half of the sample.
    """
    count = max(int(_TAIL_SHARE * np.sum(values > values[0])), _FEWEST)
    if 2 * count >= len(values):
        return None
    threshold = values[max(np.searchsorted(values, values[-count]) - 1, 0)]
    amounts = values[values > threshold] - threshold
    if not _FEWEST <= len(amounts) < len(values) / 2 or len(np.unique(amounts)) < _FEWEST_DISTINCT:
        return None
    return _Excesses(threshold, amounts, len(amounts) / len(values))


def _l_moment_shape(amounts: Array) -> float:
    """Estimate the shape from the first two L-moments of sorted excesses: 2 - l1 / l2."""
    return 2 - amounts.mean() / np.mean(np.linspace(-1, 1, len(amounts)) * amounts)


def _common_shape(by_season: list[_Excesses], samples: list[Array]) -> float:
    """Estimate one Pareto shape for all seasons.

    The excesses of each season are divided by their mean and pooled, as sites are in regional
    frequency analysis. A short season has a low threshold, above which a tail looks heavier than it
    is further out. The estimate is therefore capped at that from the whole record, ``samples``,
    whose largest values are also the largest of the seasons.
    """
    if len(samples) == 1:
        return _l_moment_shape(by_season[0].amounts)
    pooled = np.concatenate([excesses.amounts / excesses.amounts.mean() for excesses in by_season])
    shape = _l_moment_shape(np.sort(pooled))
    overall = _excesses(np.sort(np.concatenate(samples)))
    if overall is None:
        return shape
    return min(shape, _l_moment_shape(overall.amounts))


def _shrunk_means(by_season: list[_Excesses], shape: float) -> Array:
    """Return the mean excess of each season, shrunk towards the mean of all seasons.

    The shrinkage is on a log scale. It removes the part of the variance between seasons that
    sampling error explains.
    """
    means = np.array([excesses.amounts.mean() for excesses in by_season])
    if len(means) < 2:
        return means
    # The log of a mean of n excesses has a variance of about 1 / (n (1 - 2 shape)).
    noise = 1 / (np.array([len(excesses.amounts) for excesses in by_season]) * (1 - 2 * shape))
    logs = np.log(means)
    true_variance = max(logs.var(ddof=1) - noise.mean(), 0)
    centre = np.log(means.mean())
    return np.exp(centre + true_variance / (true_variance + noise) * (logs - centre))


def _tabulate(excesses: _Excesses, mean: float, shape: float, ceiling: float) -> _Curve:
    """Return ``_KNOTS`` points of a Pareto tail, from its threshold up to ``z = Z_MAX``.

    ``mean`` is the mean excess. The tail is truncated at ``ceiling``.
    """
    # With a negative shape, the excesses have the upper bound mean (1 - shape) / -shape. Raise the
    # shape until that bound exceeds the largest excess by the mean spacing of the distinct values,
    # a margin that rounding cannot undo.
    beyond = excesses.amounts[-1] * (1 + 1 / len(np.unique(excesses.amounts)))
    if beyond > mean:
        shape = max(shape, -mean / (beyond - mean))
    shape = min(shape, _HEAVIEST)
    z = np.linspace(-ndtri(excesses.share), Z_MAX, _KNOTS)
    scale = mean * (1 - shape)
    odds = np.maximum(excesses.share / ndtr(-z), 1)
    # 1 / odds is the probability that an excess is larger. If the tail would exceed the ceiling
    # with probability c, truncating it replaces 1 / odds by c + (1 - c) / odds.
    cut_off = genpareto.sf(ceiling, shape, excesses.threshold, scale)
    odds /= 1 + cut_off * (odds - 1)
    return _Curve(z, np.minimum(excesses.threshold + scale * boxcox(odds, shape), ceiling))
