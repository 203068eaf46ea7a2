"""Fit the level, spread and skew through the cycles by maximum likelihood.

Each observation is an interval of u, between the midpoints to the next lower and higher value of
the record. Ties then need no care of their own: a dark hour says only that u is low enough.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..conditioning.truncated import log_mass
from .shape import LEAST_SPREAD, Shape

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


class Intervals(NamedTuple):
    """(V, n) observations of u: their bounds, and a value within them, which is NaN at gaps."""

    low: Array
    high: Array
    middle: Array

    def take(self, rows: Array) -> "Intervals":
        """Keep some series."""
        return Intervals(*(each[rows] for each in self))


class Fit(NamedTuple):
    """The coefficients of each series, and their log likelihood less the prior's penalty."""

    coefs: Array
    merit: Array


def fit_shapes(observed: Intervals, bases: Bases) -> Fit:
    """Maximise the likelihood of each series, by the method of Berndt, Hall, Hall and Hausman."""
    counts = np.sum(~np.isnan(observed.middle), axis=1, keepdims=True).clip(1)
    prior = _prior(counts, bases)
    coefs = _least_squares_start(observed.middle, bases, prior)

    def merit_of(trial: Array, rows: Array) -> Array:
        own = observed.take(rows)
        shape = bases.shape(trial)
        likelihood = log_mass(shape.to_normal(own.low), shape.to_normal(own.high)).sum(axis=1)
        return likelihood - np.vecdot(prior[rows], trial * trial) / 2

    active = np.arange(len(coefs))
    merit = merit_of(coefs, active)
    for _ in range(_MOST_ROUNDS):
        # step = (J' J + prior)^-1 (J' 1 - prior coefs), where row t of J is the slope of its term
        slopes = _slopes(observed.take(active), bases.shape(coefs[active]))
        rows = np.concatenate([own[..., None] * each for own, each in zip(slopes, bases)], axis=2)
        gradient = rows.sum(axis=1) - prior[active] * coefs[active]
        step = _solve(rows.mT @ rows, prior[active], gradient)

        before = merit[active]
        trying = active
        for _ in range(_MOST_HALVINGS):
            trial = merit_of(coefs[trying] + step, trying)
            better = trial > merit[trying]
            coefs[trying[better]] += step[better]
            merit[trying[better]] = trial[better]
            trying = trying[~better]
            step = step[~better] / 2
            if not trying.size:
                break
        active = active[merit[active] - before > _SETTLED * counts[active, 0]]
        if not active.size:
            break
    return Fit(coefs, merit)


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
    """Fit the level alone, with one spread and no skew."""
    seen = ~np.isnan(middle)
    values = np.where(seen, middle, 0.0)
    coefs = np.zeros(prior.shape)
    level, log_spread, _ = bases.split(coefs)
    gram = (seen[:, None] * bases.level.T) @ bases.level
    level[:] = _solve(gram, bases.split(prior)[0], values @ bases.level)
    squares = np.vecdot(seen, (values - level @ bases.level.T) ** 2) / seen.sum(axis=1).clip(1)
    log_spread[:, 0] = np.log(squares + LEAST_SPREAD**2) / 2
    return coefs


def _slopes(observed: Intervals, shape: Shape) -> Array:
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
