"""Fit the warp of each variable to a record, by maximum likelihood.

Each observation is an interval of u, between the midpoints to the next lower and higher value of
the record. Ties then need no care of their own: a dark hour says only that u is low enough.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..data.messages import Warnings
from ..data.record import Record, standardise
from ..data.times import (
    CONSTANT,
    LEVEL,
    SKEW,
    SPREAD,
    CycleScale,
    Wave,
    basis,
    choose_waves,
    columns_of,
    distinct_rows,
    scattered,
)
from ..numerics.arrays import Array, spans, time_last
from ..numerics.normal import log_mass
from .warp import LEAST_SPREAD, Shape, Warp

#: The weight of a prior that pulls each wave to zero, as a share of the observations. It shrinks
#: the level by under 1%, and keeps it tame in a part of the cycle that has no data.
_LEVEL_PRIOR = 0.004
#: That of the spread and the skew, and so many observations on top, which tell in a short record.
_SHAPE_PRIOR = 0.01
_SHAPE_PRIOR_COUNT = 5
#: The mean level and spread are all but free.
_CONSTANT_PRIOR = 1e-4

#: The search ends once a round gains less than this in log likelihood for each observation.
_SETTLED = 2e-5
_MOST_ROUNDS = 40
_MOST_HALVINGS = 10


class Bases(NamedTuple):
    """The (n, B) waves of the level, of the log of the spread, and of the skew."""

    level: Array
    log_spread: Array
    skew: Array

    def split(self, coefs: Array) -> list[Array]:
        """Cut (V, all B) coefficients into those of each basis."""
        return np.split(coefs, np.cumsum([each.shape[1] for each in self])[:-1], axis=1)

    def shape(self, coefs: Array) -> Shape:
        """Return the shape of V series at each step."""
        return Shape.of(*(own @ each.T for own, each in zip(self.split(coefs), self)))


class Observations(NamedTuple):
    """(V, n) observations of u: their bounds, and a value within them, which is NaN at gaps."""

    low: Array
    high: Array
    middle: Array

    def take(self, rows: Array) -> "Observations":
        """Keep some series."""
        return Observations(*(each[rows] for each in self))


class ShapeFit(NamedTuple):
    """The coefficients of each series, and their penalised log-likelihood."""

    coefs: Array
    log_likelihood: Array


def fit_shapes(observed: Observations, bases: Bases) -> ShapeFit:
    """Maximise the likelihood of each series, by the method of Berndt, Hall, Hall and Hausman."""
    counts = np.sum(~np.isnan(observed.middle), axis=1, keepdims=True).clip(1)
    prior = _prior(counts, bases)
    coefs = _least_squares_start(observed.middle, bases, prior)

    def penalised(trial: Array, rows: Array) -> Array:
        own = observed.take(rows)
        shape = bases.shape(trial)
        likelihood = log_mass(shape.to_normal(own.low), shape.to_normal(own.high)).sum(axis=1)
        return likelihood - np.vecdot(prior[rows], trial * trial) / 2

    active = np.arange(len(coefs))
    best = penalised(coefs, active)
    for _ in range(_MOST_ROUNDS):
        # step = (J' J + prior)^-1 (J' 1 - prior coefs), where row t of J is the slope of its term
        slopes = _slopes(observed.take(active), bases.shape(coefs[active]))
        rows = np.concatenate([own[..., None] * each for own, each in zip(slopes, bases)], axis=2)
        gradient = rows.sum(axis=1) - prior[active] * coefs[active]
        step = _solve(rows.mT @ rows, prior[active], gradient)

        before = best[active]
        trying = active
        for _ in range(_MOST_HALVINGS):
            trial = penalised(coefs[trying] + step, trying)
            better = trial > best[trying]
            coefs[trying[better]] += step[better]
            best[trying[better]] = trial[better]
            trying = trying[~better]
            step = step[~better] / 2
            if not trying.size:
                break
        active = active[best[active] - before > _SETTLED * counts[active, 0]]
        if not active.size:
            break
    return ShapeFit(coefs, best)


def _prior(counts: Array, bases: Bases) -> Array:
    """Return the precision of each coefficient's prior, (V, all B)."""
    prior = np.empty((len(counts), sum(each.shape[1] for each in bases)))
    level, log_spread, skew = bases.split(prior)
    level[:] = _LEVEL_PRIOR * counts
    log_spread[:] = skew[:] = _SHAPE_PRIOR * counts + _SHAPE_PRIOR_COUNT
    level[:, :1] = log_spread[:, :1] = _CONSTANT_PRIOR * counts
    return prior


def _solve(gram: Array, prior: Array, right: Array) -> Array:
    with_prior = gram + prior[..., None] * np.eye(gram.shape[-1])
    return np.linalg.solve(with_prior, right[..., None])[..., 0]


def _least_squares_start(middle: Array, bases: Bases, prior: Array) -> Array:
    """ShapeFit the level alone, with one spread and no skew."""
    seen = ~np.isnan(middle)
    values = np.where(seen, middle, 0.0)
    coefs = np.zeros(prior.shape)
    level, log_spread, _ = bases.split(coefs)
    gram = (seen[:, None] * bases.level.T) @ bases.level
    level[:] = _solve(gram, bases.split(prior)[0], values @ bases.level)
    squares = np.vecdot(seen, (values - level @ bases.level.T) ** 2) / seen.sum(axis=1).clip(1)
    log_spread[:, 0] = np.log(squares + LEAST_SPREAD**2) / 2
    return coefs


def _slopes(observed: Observations, shape: Shape) -> Array:
    """Return the slopes of each log mass by the level, the log spread and the skew: (3, V, n)."""
    low = shape.to_normal(observed.low)
    high = shape.to_normal(observed.high)
    log_masses = log_mass(low, high)
    slopes = np.zeros((3, *low.shape))
    # d log mass = (phi(high) d high - phi(low) d low) / mass. With r = (u - level) / spread,
    # dz / dr = sqrt(1 + z^2) / sqrt(1 + r^2) and dz / d skew = -sqrt(1 + z^2).
    for sign, u, z in (-1, observed.high, high), (1, observed.low, low):
        r = (u - shape.level) / shape.spread
        # An interval too short for its mass to have digits would overflow.
        density = np.exp(np.minimum(-z * z / 2 - log_masses, 100)) / np.sqrt(2 * np.pi)
        by_skew = sign * density * np.sqrt(1 + z * z)
        by_level = by_skew / np.sqrt(1 + r * r) / shape.spread
        slopes[0] += by_level
        slopes[1] += by_level * r * (shape.spread - LEAST_SPREAD)
        slopes[2] += by_skew
    return slopes


# From a record to intervals of u, and from the fitted shapes to h.

#: A longer record is thinned to so many steps, which tell a few hundred waves well enough.
_MOST_STEPS = 2**15
#: The series to fit at once have so many values times waves: 30 MB.
_FITTED_AT_ONCE = 2**22
#: Stands for the open end of the lowest and the highest value's interval, in deviations.
_OPEN = 1e4

#: The points of the table of h, which covers this |z| at every time of the cycle.
_TABLE_SIZE = 513
_TABLE_REACH = 5
#: The times that the overall distribution is averaged over. Its error is then about 0.001.
_MOST_MIXED = 4096
#: The least share in a tail of that distribution, as at a z of 7.
_LEAST_TAIL = 1e-12

#: The share of a cycle with values is counted in so many parts.
_PARTS = 12


def fit_warp(
    record: Record, cycles: Sequence[CycleScale], warnings: Warnings, level_only: Sequence[int] = ()
) -> Warp:
    """Fit the shapes through the cycles, and then h.

    The variables in ``level_only`` keep one spread and one skew at all times.
    """
    n_cells, _, width = record.slot_shape
    steps = scattered(record.length, _MOST_STEPS)
    positions = record.positions()[steps]
    series = time_last(record.values[:, steps]).reshape(-1, len(steps))
    _check_coverage(record, steps, series, cycles, warnings)

    waves = choose_waves(cycles, LEVEL)
    all_waves = basis(waves, positions)
    coefs = np.zeros((len(series), len(Bases._fields), all_waves.shape[1]))
    is_rigid = np.isin(np.arange(len(series)) % width, level_only)
    for marks, details in (~is_rigid, (SPREAD, SKEW)), (is_rigid, (CONSTANT, CONSTANT)):
        columns = [columns_of(choose_waves(cycles, own), waves) for own in (LEVEL, *details)]
        bases = Bases(*(all_waves[:, own] for own in columns))
        for some in spans(int(marks.sum()), max(_FITTED_AT_ONCE // all_waves.size, 1)):
            rows = np.flatnonzero(marks)[some]
            for part, own in enumerate(bases.split(_best_coefs(series[rows], bases))):
                coefs[rows[:, None], part, columns[part]] = own

    ends, scores = _tabulate_scores(coefs, waves, positions, ~np.isnan(series))
    return Warp(
        tuple(waves),
        np.moveaxis(coefs.reshape(n_cells, width, *coefs.shape[1:]), 1, -1).copy(),
        ends.reshape(n_cells, width, 2).mT.copy(),
        scores.reshape(n_cells, width, -1),
    )


def _best_coefs(series: Array, bases: Bases) -> Array:
    """Take u to be the values, or their normal scores, whichever gives the likelier fit.

    A cycle that is added to the values is simplest in the first, and one that multiplies skewed
    values in the second. Both give probabilities of the same intervals, so they compare.
    """
    values, scores = np.swapaxes([_intervals(each) for each in standardise(series)], 0, 1)
    of_values = fit_shapes(Observations(*values.swapaxes(0, 1)), bases)
    of_scores = fit_shapes(Observations(*scores.swapaxes(0, 1)), bases)
    return np.where(
        (of_values.log_likelihood > of_scores.log_likelihood)[:, None],
        of_values.coefs,
        of_scores.coefs,
    )


def _intervals(series: Array) -> Array:
    """Return the parts of :class:`Observations` for one series and for its scores: (2, 3, n)."""
    seen = ~np.isnan(series)
    intervals = np.empty((2, 3, len(series)))
    intervals[:] = np.array([-_OPEN, _OPEN, np.nan])[:, None]
    # Values that differ by rounding alone would leave an interval without width between them.
    levels, level, counts = np.unique(
        series[seen].round(9), return_inverse=True, return_counts=True
    )
    up_to = np.cumsum(counts) / seen.sum()
    of_scores = (ndtri(up_to[:-1]), ndtri(up_to - counts / 2 / seen.sum()))
    of_values = (_evened((levels[1:] + levels[:-1]) / 2, of_scores[0]), levels)
    for out, (between, middles) in zip(intervals, (of_values, of_scores)):
        edges = np.concatenate([[-_OPEN], between, [_OPEN]])
        out[:, seen] = edges[level], edges[level + 1], middles[level]
    return intervals


def _evened(edges: Array, scores: Array) -> Array:
    """Space rising edges as their scores are, between every sqrt(n)-th of them.

    The chance spacing of a sample would cost the values 0.27 in log likelihood for each
    observation, which the scores do not pay.
    """
    if len(edges) < 3:
        return edges
    kept = np.linspace(0, len(edges) - 1, int(np.sqrt(len(edges))) + 1).round().astype(int)
    return np.interp(scores, scores[kept], edges[kept])


def _tabulate_scores(
    coefs: Array, waves: list[Wave], positions: Array, seen: Array
) -> tuple[Array, Array]:
    """Return the (V, 2) ends of u, and ``h = Phi^-1(G)``, where G is u's overall distribution."""
    distinct, which = distinct_rows(positions)
    at_distinct = basis(waves, distinct)
    ends = np.empty((len(coefs), 2))
    scores = np.empty((len(coefs), _TABLE_SIZE))
    for row, own in enumerate(coefs):
        shapes = np.array(Shape.of(*(own @ at_distinct.T)))[..., None]
        reached = Shape(*shapes).from_normal(np.array([-_TABLE_REACH, _TABLE_REACH]))
        ends[row] = reached.min(), reached.max()

        # The marginal is that of the observed steps, so those are the ones that are mixed.
        observed = which[seen[row]] if seen[row].any() else which
        if len(distinct) > _MOST_MIXED:
            observed = observed[scattered(len(observed), _MOST_MIXED)]
        mixed, counts = np.unique(observed, return_counts=True)
        z = Shape(*shapes[:, mixed]).to_normal(
            np.linspace(reached.min(), reached.max(), _TABLE_SIZE)
        )
        below = counts @ ndtr(z) / counts.sum()
        scores[row] = ndtri(below.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
    return ends, np.maximum.accumulate(scores, axis=1)


def _check_coverage(
    record: Record, steps: Array, series: Array, cycles: Sequence[CycleScale], warnings: Warnings
) -> None:
    """Report a column that lacks values in some of the open part of a cycle."""
    seen = ~np.isnan(series)
    if seen.all():
        return
    is_open = record.is_open[steps]
    for cycle, position in zip(cycles, record.positions()[steps].T):
        in_part = (position * _PARTS).astype(int)[:, None] == np.arange(_PARTS)
        shares = (seen @ in_part).sum(axis=1) / (is_open @ in_part).sum()
        # Amounts have none where it never rains, and need none.
        shares.reshape(-1, record.width)[:, list(record.occasional)] = 1
        if shares.min() < 1:
            cell, variable = divmod(int(shares.argmin()), record.width)
            warnings.add(
                "cycle not covered",
                1 - shares.min(),
                f"There are values of {record.names.column(variable, cell)} in only "
                f"{shares.min():.0%} of {cycle.name}, so its samples are a guess in the rest. "
                "Drop the column, or those rows with X.dropna().",
            )
