"""Fit the warp of each variable to a record, by penalised maximum likelihood.

``warp.py`` defines the model, and the symbols z, u and h. Each observation is treated as an
interval of u, between the midpoints to the next lower and the next higher value of the record. Ties
then need no special treatment: zero sunshine at night says only that u is below a threshold.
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

#: The precision, per observation, of a zero-mean normal prior on each coefficient of the level. It
#: shrinks the level by under 1%, and keeps it moderate in a part of the cycle that has no data.
_LEVEL_PRIOR = 0.004
#: The same for the spread and the skew. ``_SHAPE_PRIOR_COUNT`` is added to the total precision,
#: which matters in a short record.
_SHAPE_PRIOR = 0.01
_SHAPE_PRIOR_COUNT = 5
#: The same for the constant terms of the level and the log spread, which are left almost free.
_CONSTANT_PRIOR = 1e-4

#: The search ends once an iteration gains less than this log-likelihood per observation.
_SETTLED = 2e-5
_MOST_ROUNDS = 40
_MOST_HALVINGS = 10


class Bases(NamedTuple):
    """The (n, B) Fourier bases of the level, the log spread and the skew. Each has its own B.

    The coefficients of V series are held in one (V, P) array, where P is the sum of the three B.
    """

    level: Array
    log_spread: Array
    skew: Array

    def split(self, coefs: Array) -> list[Array]:
        """Split (V, P) coefficients into three views, one for each basis."""
        return np.split(coefs, np.cumsum([design.shape[1] for design in self])[:-1], axis=1)

    def shape(self, coefs: Array) -> Shape:
        """Return the shape that (V, P) coefficients give, with (V, n) fields."""
        return Shape.of(*(part @ design.T for part, design in zip(self.split(coefs), self)))


class Observations(NamedTuple):
    """Interval observations of u, in three (V, n) arrays.

    ``low`` and ``high`` are the bounds, and ``middle`` is a value between them. At a gap, the
    interval is in effect unbounded and ``middle`` is NaN.
    """

    low: Array
    high: Array
    middle: Array

    def take(self, rows: Array) -> "Observations":
        """Return the observations of the series in ``rows``."""
        return Observations(*(field[rows] for field in self))


class ShapeFit(NamedTuple):
    """The (V, P) coefficients of V series, and their (V,) penalised log-likelihoods."""

    coefs: Array
    log_likelihood: Array


def fit_shapes(observed: Observations, bases: Bases) -> ShapeFit:
    """Maximise the penalised likelihood of each of V series.

    The method is that of Berndt, Hall, Hall and Hausman, which approximates the Hessian by the
    outer products of the gradients of the observations. A step is halved until it improves the fit.
    """
    counts = np.sum(~np.isnan(observed.middle), axis=1, keepdims=True).clip(1)
    prior = _prior(counts, bases)
    coefs = _least_squares_start(observed.middle, bases, prior)

    def penalised(trial: Array, rows: Array) -> Array:
        subset = observed.take(rows)
        shape = bases.shape(trial)
        likelihood = log_mass(shape.to_normal(subset.low), shape.to_normal(subset.high)).sum(axis=1)
        return likelihood - np.vecdot(prior[rows], trial * trial) / 2

    active = np.arange(len(coefs))
    best = penalised(coefs, active)
    for _ in range(_MOST_ROUNDS):
        # step = (J' J + prior)^-1 (J' 1 - prior coefs), where row t of J is the gradient of the
        # log-likelihood of observation t.
        slopes = _slopes(observed.take(active), bases.shape(coefs[active]))
        rows = np.concatenate(
            [slope[..., None] * design for slope, design in zip(slopes, bases)], axis=2
        )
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
    """Return the (V, P) prior precisions, given the (V, 1) numbers of observations."""
    prior = np.empty((len(counts), sum(design.shape[1] for design in bases)))
    level, log_spread, skew = bases.split(prior)
    level[:] = _LEVEL_PRIOR * counts
    log_spread[:] = skew[:] = _SHAPE_PRIOR * counts + _SHAPE_PRIOR_COUNT
    level[:, :1] = log_spread[:, :1] = _CONSTANT_PRIOR * counts
    return prior


def _solve(gram: Array, prior: Array, right: Array) -> Array:
    """Solve ``(gram + diag(prior)) x = right`` for each series. ``gram`` is (V, P, P)."""
    with_prior = gram + prior[..., None] * np.eye(gram.shape[-1])
    return np.linalg.solve(with_prior, right[..., None])[..., 0]


def _least_squares_start(middle: Array, bases: Bases, prior: Array) -> Array:
    """Return (V, P) starting coefficients for the (V, n) values ``middle``.

    The level is fitted by ridge regression, the spread is the constant RMS of its residuals, and
    the skew is zero.
    """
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
    """Return the derivatives of the log probability of each interval, as (3, V, n).

    They are taken with respect to the level, the log spread and the skew.
    """
    low = shape.to_normal(observed.low)
    high = shape.to_normal(observed.high)
    log_masses = log_mass(low, high)
    slopes = np.zeros((3, *low.shape))
    # d log mass = (phi(high) d high - phi(low) d low) / mass. With r = (u - level) / spread,
    # dz / dr = sqrt(1 + z^2) / sqrt(1 + r^2) and dz / d skew = -sqrt(1 + z^2).
    for sign, u, z in (-1, observed.high, high), (1, observed.low, low):
        r = (u - shape.level) / shape.spread
        # The cap prevents overflow in an interval so short that its mass is lost to rounding.
        density = np.exp(np.minimum(-z * z / 2 - log_masses, 100)) / np.sqrt(2 * np.pi)
        by_skew = sign * density * np.sqrt(1 + z * z)
        by_level = by_skew / np.sqrt(1 + r * r) / shape.spread
        slopes[0] += by_level
        slopes[1] += by_level * r * (shape.spread - LEAST_SPREAD)
        slopes[2] += by_skew
    return slopes


# From a record to intervals of u, and from the fitted shapes to h.

#: A longer record is thinned to this number of steps, enough to estimate a few hundred waves.
_MOST_STEPS = 2**15
#: The limit on series times steps times basis functions in one batch of the fit: about 30 MB.
_FITTED_AT_ONCE = 2**22
#: Replaces the infinite bound of the lowest and the highest interval, in standard deviations.
_OPEN = 1e4

#: The table of h has ``_TABLE_SIZE`` points. It covers |z| up to ``_TABLE_REACH`` at every time.
_TABLE_SIZE = 513
_TABLE_REACH = 5
#: The overall distribution of u is a mixture over at most this number of times. Its error is then
#: about 0.001.
_MOST_MIXED = 4096
#: The smallest tail probability of that distribution, which corresponds to a z of 7.
_LEAST_TAIL = 1e-12

#: To check which parts of a cycle have values, it is divided into this number of equal bins.
_PARTS = 12


def fit_warp(
    record: Record, cycles: Sequence[CycleScale], warnings: Warnings, level_only: Sequence[int] = ()
) -> Warp:
    """Fit the level, the spread and the skew of each variable through the cycles, and then h.

    ``cycles`` is in order of length. The variables in ``level_only`` get a constant spread and a
    constant skew.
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
    for in_group, details in (~is_rigid, (SPREAD, SKEW)), (is_rigid, (CONSTANT, CONSTANT)):
        columns = [columns_of(choose_waves(cycles, detail), waves) for detail in (LEVEL, *details)]
        bases = Bases(*(all_waves[:, chosen] for chosen in columns))
        for batch in spans(int(in_group.sum()), max(_FITTED_AT_ONCE // all_waves.size, 1)):
            rows = np.flatnonzero(in_group)[batch]
            for part, part_coefs in enumerate(bases.split(_best_coefs(series[rows], bases))):
                coefs[rows[:, None], part, columns[part]] = part_coefs

    ends, scores = _tabulate_scores(coefs, waves, positions, ~np.isnan(series))
    return Warp(
        tuple(waves),
        np.moveaxis(coefs.reshape(n_cells, width, *coefs.shape[1:]), 1, -1).copy(),
        ends.reshape(n_cells, width, 2).mT.copy(),
        scores.reshape(n_cells, width, -1),
    )


def _best_coefs(series: Array, bases: Bases) -> Array:
    """Return the (V, P) coefficients of (V, n) series, from the better of two fits.

    One fit takes u to be the standardised values, which suits a cycle that is added to them. The
    other takes u to be their normal scores, which suits a cycle that multiplies skewed values. Both
    likelihoods are probabilities of the same intervals, so they can be compared.
    """
    values, scores = np.swapaxes([_intervals(row) for row in standardise(series)], 0, 1)
    of_values = fit_shapes(Observations(*values.swapaxes(0, 1)), bases)
    of_scores = fit_shapes(Observations(*scores.swapaxes(0, 1)), bases)
    return np.where(
        (of_values.log_likelihood > of_scores.log_likelihood)[:, None],
        of_values.coefs,
        of_scores.coefs,
    )


def _intervals(series: Array) -> Array:
    """Return the intervals of one standardised (n,) series, as (2, 3, n).

    The first axis is the scale: the values, then their normal scores. The second has the fields of
    :class:`Observations`.
    """
    seen = ~np.isnan(series)
    intervals = np.empty((2, 3, len(series)))
    intervals[:] = np.array([-_OPEN, _OPEN, np.nan])[:, None]
    # Merge values that differ only by rounding error, which would give intervals of zero width.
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
    """Smooth the spacing of m increasing interval ``edges``, whose normal ``scores`` are given.

    About sqrt(m) of the edges are kept, and the others are interpolated linearly in the scores.
    Without this, the random spacing of a sample would cost the fit to the values 0.27 in
    log-likelihood per observation. The fit to the scores has no such cost.
    """
    if len(edges) < 3:
        return edges
    kept = np.linspace(0, len(edges) - 1, int(np.sqrt(len(edges))) + 1).round().astype(int)
    return np.interp(scores, scores[kept], edges[kept])


def _tabulate_scores(
    coefs: Array, waves: list[Wave], positions: Array, seen: Array
) -> tuple[Array, Array]:
    """Tabulate ``h = Phi^-1(G)``, where G is the distribution function of u over all times.

    ``coefs`` is (V, 3, B), ``positions`` is (n, cycles), and ``seen`` is a (V, n) mask of the
    observed steps. Returns the (V, 2) ends of an even grid of u, and the (V, ``_TABLE_SIZE``)
    values of h on it.
    """
    distinct, which = distinct_rows(positions)
    at_distinct = basis(waves, distinct)
    ends = np.empty((len(coefs), 2))
    scores = np.empty((len(coefs), _TABLE_SIZE))
    for row, series_coefs in enumerate(coefs):
        shapes = np.array(Shape.of(*(series_coefs @ at_distinct.T)))[..., None]
        reached = Shape(*shapes).from_normal(np.array([-_TABLE_REACH, _TABLE_REACH]))
        ends[row] = reached.min(), reached.max()

        # The overall marginal comes from the observed steps, so G is a mixture over those steps.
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
    """Warn if a column has no values in a part of a cycle in which the record has open steps.

    ``series`` is (C K, len(steps)): the values of every cell and variable at ``steps``.
    """
    seen = ~np.isnan(series)
    if seen.all():
        return
    is_open = record.is_open[steps]
    for cycle, position in zip(cycles, record.positions()[steps].T):
        in_part = (position * _PARTS).astype(int)[:, None] == np.arange(_PARTS)
        shares = (seen @ in_part).sum(axis=1) / (is_open @ in_part).sum()
        # Rain amounts have no values at times when it never rains, and need none there.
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
