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
    basis,
    choose_waves,
    columns_of,
    distinct_rows,
    scattered,
    without_cycles,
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
#: A fit is given up once its rival is ahead by this multiple of its last gain. Gains shrink from
#: one iteration to the next, so it would not catch up.
_HOPELESS = 10
#: The Hessian's diagonal is raised by this multiple of its precision, which outweighs its rounding
#: errors.
_HESSIAN_RIDGE = 100
#: From this number of coefficients on, the Hessian takes most of the time, and serves two rounds.
_MANY_COEFS = 100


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
    """Interval observations of u, in (V, n) arrays.

    ``low`` and ``high`` are the bounds, and ``middle`` is a value between them. ``weight`` is the
    number of times that the observation was made, which is zero at a gap.
    """

    low: Array
    high: Array
    middle: Array
    weight: Array

    def take(self, rows: Array) -> "Observations":
        """Return the observations of the series in ``rows``."""
        return Observations(*(field[rows] for field in self))


class ShapeFit(NamedTuple):
    """The (V, P) coefficients of V series, and their (V,) penalised log-likelihoods."""

    coefs: Array
    log_likelihood: Array


def fit_shapes(
    observed: Observations, bases: Bases, rivals: Array, precision: type = float
) -> ShapeFit:
    """Maximise the penalised likelihood of each of V series.

    The method is that of Berndt, Hall, Hall and Hausman, which approximates the Hessian by the
    outer products of the gradients of the observations. A step is halved until it improves the fit.
    ``rivals``, (V,), names another series for each. Only the better of the two need be finished.
    The Hessian is summed in ``precision``.
    """
    counts = observed.weight.sum(axis=1, keepdims=True).clip(1)
    prior = _prior(counts, bases)
    coefs = _least_squares_start(observed, bases, prior)
    design: Array = np.hstack(bases, dtype=precision).T.copy()

    def penalised(trial: Array, rows: Array) -> Array:
        subset = observed.take(rows)
        shape = bases.shape(trial)
        log_masses = log_mass(shape.to_normal(subset.low), shape.to_normal(subset.high))
        return np.vecdot(subset.weight, log_masses) - np.vecdot(prior[rows], trial * trial) / 2

    active = np.arange(len(coefs))
    best = penalised(coefs, active)
    rounds_per_hessian = 1 if coefs.shape[1] < _MANY_COEFS else 2
    hessians = np.empty((*coefs.shape, coefs.shape[1]))
    for number in range(_MOST_ROUNDS):
        # step = (J' J + prior)^-1 (J' 1 - prior coefs), where row t of J is the gradient of the
        # log-likelihood of observation t.
        subset = observed.take(active)
        slopes = _slopes(subset, bases.shape(coefs[active]))
        gradient = np.hstack([slope @ part for slope, part in zip(slopes * subset.weight, bases)])
        gradient -= prior[active] * coefs[active]
        if number % rounds_per_hessian == 0:
            hessians[active] = _outer_products(slopes * np.sqrt(subset.weight), design, bases)
        hessian = hessians[active]
        ridge = _HESSIAN_RIDGE * np.finfo(design.dtype).eps * hessian.diagonal(axis1=1, axis2=2)
        step = _solve(hessian, prior[active] + ridge, gradient)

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
        gain, deficit = best[active] - before, (best[rivals] - best)[active]
        active = active[gain > np.maximum(_SETTLED * counts[active, 0], deficit / _HOPELESS)]
        if not active.size:
            break
    return ShapeFit(coefs, best)


def _outer_products(slopes: Array, design: Array, bases: Bases) -> Array:
    """Return the (V, P, P) ``J' J``, given (3, V, n) ``slopes`` and the (P, n) joined bases."""
    scale = np.abs(slopes).max(axis=(0, 2), initial=1)[:, None]  # It keeps the squares finite.
    sizes = [part.shape[1] for part in bases]
    columns = (slopes / scale).astype(design.dtype).swapaxes(0, 1).repeat(sizes, axis=1)
    columns *= design
    return columns @ columns.mT * scale[..., None] ** 2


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


def _least_squares_start(observed: Observations, bases: Bases, prior: Array) -> Array:
    """Return (V, P) starting coefficients, from the middles of the observations.

    The level is fitted by ridge regression, the spread is the constant RMS of its residuals, and
    the skew is zero.
    """
    _, _, values, weight = observed
    coefs = np.zeros(prior.shape)
    level, log_spread, _ = bases.split(coefs)
    weighted = np.sqrt(weight)[:, None] * bases.level.T
    level[:] = _solve(weighted @ weighted.mT, bases.split(prior)[0], weight * values @ bases.level)
    squares = np.vecdot(weight, (values - level @ bases.level.T) ** 2) / weight.sum(axis=1).clip(1)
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
#: The limit on series times steps in one batch of the fit, whose arrays then fit in the CPU cache.
_FITTED_AT_ONCE = 2**13
#: Replaces the infinite bound of the lowest and the highest interval, in standard deviations.
_OPEN = 1e4

#: An interval of over this many standard deviations is no accident of sampling.
_WIDE_INTERVAL = 0.5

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
    record: Record,
    cycles: Sequence[CycleScale],
    level_only: Sequence[int] = (),
    lacking: Sequence[tuple[int, ...]] = (),
) -> Warp:
    """Fit the level, the spread and the skew of each variable through the cycles, and then h.

    ``cycles`` is in order of length. The variables in ``level_only`` get a constant spread and a
    constant skew. ``lacking`` is empty, or has the positions of the cycles each variable lacks.
    """
    n_cells, _, width = record.slot_shape
    steps = np.flatnonzero(record.is_open)[scattered(record.n_open, _MOST_STEPS)]
    positions, time_of_step = distinct_rows(record.positions()[steps])
    series = time_last(record.values[:, steps]).reshape(-1, len(steps))

    waves = choose_waves(cycles, LEVEL)
    all_waves = basis(waves, positions)
    coefs = np.zeros((len(series), len(Bases._fields), all_waves.shape[1]))
    forms = [(k in level_only, lacking[k] if lacking else ()) for k in range(width)]
    for is_rigid, absent in set(forms):
        in_group = np.tile([form == (is_rigid, absent) for form in forms], n_cells)
        details = (LEVEL, CONSTANT, CONSTANT) if is_rigid else (LEVEL, SPREAD, SKEW)
        columns = [
            columns_of(without_cycles(choose_waves(cycles, detail), absent), waves)
            for detail in details
        ]
        bases = Bases(*(all_waves.take(chosen, axis=1) for chosen in columns))
        for batch in spans(int(in_group.sum()), max(_FITTED_AT_ONCE // len(steps), 1)):
            rows = np.flatnonzero(in_group)[batch]
            best = _best_coefs(series[rows], time_of_step, bases)
            for part, part_coefs in enumerate(bases.split(best)):
                coefs[rows[:, None], part, columns[part]] = part_coefs

    ends, scores = _tabulate_scores(coefs, all_waves, time_of_step, ~np.isnan(series))
    return Warp(
        tuple(waves),
        np.moveaxis(coefs.reshape(n_cells, width, *coefs.shape[1:]), 1, -1).copy(),
        ends.reshape(n_cells, width, 2).mT.copy(),
        scores.reshape(n_cells, width, -1),
    )


def _best_coefs(series: Array, time_of_step: Array, bases: Bases) -> Array:
    """Return the (V, P) coefficients of (V, n) series, from the better of two fits.

    One fit takes u to be the standardised values, which suits a cycle that is added to them. The
    other takes u to be their normal scores, which suits a cycle that multiplies skewed values. Both
    likelihoods are probabilities of the same intervals, so they can be compared. ``time_of_step``,
    (n,), has each step's row in the bases.
    """
    intervals = np.concatenate([_intervals(row) for row in standardise(series)])
    low, high, middle = intervals.swapaxes(0, 1)
    # Steps with the same time and the same values are taken together, which leaves few of them for
    # rain. Steps without any value are left out.
    seen = ~np.isnan(middle)
    _, group = distinct_rows(np.column_stack([time_of_step, np.where(seen, middle, _OPEN).T]))
    _, steps, sizes = np.unique(group, return_index=True, return_counts=True)
    steps, sizes = (each[seen.any(axis=0)[steps]] for each in (steps, sizes))
    weight = seen[:, steps] * sizes
    observed = Observations(low[:, steps], high[:, steps], np.nan_to_num(middle[:, steps]), weight)

    # The rows are the values of the first series, its scores, the values of the second, and so on.
    rows = np.arange(len(intervals))
    # The Hessian only sets the direction of a step, so single precision will do. Its rounding
    # depends on the batch, and so it serves only a series that is long enough to be fitted alone.
    precision = np.float32 if 2 * len(time_of_step) > _FITTED_AT_ONCE else float
    at_steps = Bases(*(part[time_of_step[steps]] for part in bases))
    fit = fit_shapes(observed, at_steps, rows ^ 1, precision)
    of_values, of_scores = fit.log_likelihood.reshape(-1, 2).T
    return fit.coefs[rows[::2] + (of_scores >= of_values)]


def _intervals(series: Array) -> Array:
    """Return the intervals of one standardised (n,) series, as (2, 3, n).

    The first axis is the scale: the values, then their normal scores. The second has the lower
    bound, the upper one, and a value between them. At a gap the interval is in effect unbounded,
    and that value is NaN.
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
    log-likelihood per observation. The fit to the scores has no such cost. Both edges of a wide
    interval are kept too, since a peak that stands apart from all other values must stay apart.
    """
    if len(edges) < 3:
        return edges
    kept = np.linspace(0, len(edges) - 1, int(np.sqrt(len(edges))) + 1).round().astype(int)
    wide = np.flatnonzero(np.diff(edges) > _WIDE_INTERVAL)
    kept = np.unique(np.concatenate([kept, wide, wide + 1]))
    return np.interp(scores, scores[kept], edges[kept])


def _tabulate_scores(
    coefs: Array, design: Array, time_of_step: Array, seen: Array
) -> tuple[Array, Array]:
    """Tabulate ``h = Phi^-1(G)``, where G is the distribution function of u over all times.

    ``coefs`` is (V, 3, B), and ``design`` is the (times, B) basis at the distinct times.
    ``time_of_step``, (n,), has each step's row in it, and ``seen`` is a (V, n) mask of the observed
    steps. Returns the (V, 2) ends of an even grid of u, and the (V, ``_TABLE_SIZE``) values of h.
    """
    ends = np.empty((len(coefs), 2))
    scores = np.empty((len(coefs), _TABLE_SIZE))
    for row, series_coefs in enumerate(coefs):
        shapes = np.array(Shape.of(*(series_coefs @ design.T)))[..., None]
        reached = Shape(*shapes).from_normal(np.array([-_TABLE_REACH, _TABLE_REACH]))
        ends[row] = reached.min(), reached.max()

        # The overall marginal comes from the observed steps, so G is a mixture over those steps.
        observed = time_of_step[seen[row]] if seen[row].any() else time_of_step
        if len(design) > _MOST_MIXED:
            observed = observed[scattered(len(observed), _MOST_MIXED)]
        mixed, counts = np.unique(observed, return_counts=True)
        z = Shape(*shapes[:, mixed]).to_normal(
            np.linspace(reached.min(), reached.max(), _TABLE_SIZE)
        )
        below = counts @ ndtr(z) / counts.sum()
        scores[row] = ndtri(below.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
    return ends, np.maximum.accumulate(scores, axis=1)


def check_coverage(record: Record, cycles: Sequence[CycleScale], warnings: Warnings) -> None:
    """Warn if a column has no values in a part of a cycle in which the record has open steps."""
    is_open = record.is_open
    seen = ~np.isnan(record.values[:, is_open]).mT.reshape(-1, record.n_open)
    if seen.all():
        return
    for cycle, position in zip(cycles, record.positions()[is_open].T):
        in_part = (position * _PARTS).astype(int)[:, None] == np.arange(_PARTS)
        shares = (seen @ in_part).sum(axis=1) / in_part.any(axis=0).sum()
        # Rain amounts have no values at times when it never rains, and need none there.
        shares.reshape(-1, record.width)[:, list(record.occasional)] = 1
        if shares.min() < 1:
            cell, variable = divmod(int(shares.argmin()), record.width)
            warnings.add(
                "cycle not covered",
                1 - shares.min(),
                f"There are values of {record.names.column(variable, cell)} in only "
                f"{shares.min():.0%} of {cycle.name}, so its samples are a guess in the rest. "
                f"Drop the column, or those rows with {record.names.idioms.complete}.",
            )
