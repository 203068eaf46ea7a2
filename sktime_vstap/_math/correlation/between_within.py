"""The statistics of a panel that tell the levels of its entities from their changes.

Sample correlations at two lags rest on different pairs of steps. Their difference is then mostly
noise where levels make up nearly all the variance. So the lags are measured by the *variogram*,
which is made of changes within an entity, and in which no level takes part:

    Gamma(lag) = E[(x(t) - x(t - lag)) (x(t) - x(t - lag))'] / 2

Series are normal scores, since a few outliers would decide any statistic of changes in the values.
They are (M, K, n): M copies of K series, each with the N entities of one record end to end.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, stats

from ..data.entities import entity_of, own_mean_at_steps, own_means
from ..data.record import Record, standardise
from ..numerics.arrays import Array, divide

#: The *course*, which is the trend that all entities share, is a line and up to this many cosines.
#: That lets each time have its own mean in a panel of up to 24 times, such as two years of months.
_MOST_COSINES = 22
#: The chance that a column without a shared course gets one.
_FALSE_ALARM = 0.05
#: A function of time is dropped if the earlier ones leave less than this share of the longest one's
#: norm. What is left is then rounding error.
_ROUNDING = 1e-6
#: An entity's mean absolute change may be zero. So this share of the column's mean absolute change
#: is added to it before the logarithm is taken.
_LEAST_CHANGE = 0.1


class PanelStatistics(NamedTuple):
    """Means over the copies of a panel, whose columns have unit variance about their course.

    Attributes
    ----------
    course
        (J, K): the coefficients of the normal scores on the basis of :class:`Design`.
    correlations
        (K, K): those at lag 0.
    variograms
        (p + 1, K, K): Gamma at the lags 1 to p, and then its mean over all pairs of steps of an
        entity, which is the covariance within entities.
    leads
        (p, K, K): half of ``R(lag) - R(lag)'`` at the lags 1 to p, which Gamma does not show.
    spreads
        (K, 2K): the covariance, over the entities, of the logarithm of each column's mean absolute
        change with each column's mean, and then with each such logarithm.
    tails
        (K,): ``log(E[d^2] / E[|d|]^2)`` of the changes d, which is higher for heavier tails.
    """

    course: Array
    correlations: Array
    variograms: Array
    leads: Array
    spreads: Array
    tails: Array


@dataclass(frozen=True)
class Design:
    """The entities and times of a record of n steps, on which any series can be measured.

    Attributes
    ----------
    starts, entity
        The first step of each entity, and the (n,) number of the entity that each step is in.
    first, times
        The earliest time with a value, and the (n,) time of each step, counted from that.
    is_static
        A (K,) mask of the columns that never change within an entity.
    basis
        (times, J): the functions of time of which a course is made.
    within
        (n, J): those functions at each step, less each entity's mean of them. Its columns are
        orthonormal, so a product with them is a regression with fixed effects.
    is_shared
        A (J, K) mask of the functions that are significant in each column.
    """

    starts: tuple[int, ...]
    entity: Array
    first: int
    times: Array
    is_static: Array
    basis: Array
    within: Array
    is_shared: Array

    @classmethod
    def of(cls, record: Record, series: Array, is_static: Array) -> Self:
        """Describe a record, and test which functions of time its (K, n) ``series`` follow.

        The test is that of a regression with fixed effects, with errors clustered by entity. So
        those who drop out, and the slow swings of a few long series, make no trend.
        """
        entity, is_seen = entity_of(record), ~record.is_blank[0]
        elapsed = record.times.elapsed(slice(0, record.length))
        first, last = int(elapsed[is_seen].min()), int(elapsed[is_seen].max())
        times = elapsed.clip(first, last) - first
        t = (np.arange(last - first + 1) + 0.5) / (last - first + 1)
        waves = np.arange(2, min(len(t), _MOST_COSINES + 2))
        functions = np.column_stack([t, np.cos(np.pi * t[:, None] * waves)])

        at_steps = np.where(is_seen, functions[times].T, np.nan)
        demeaned = _demeaned(at_steps, record.starts).T
        within, triangle = np.linalg.qr(demeaned)
        lengths = np.abs(triangle.diagonal())
        count = np.logical_and.accumulate(lengths > _ROUNDING * lengths.max()).sum()
        within, triangle = within[:, :count], triangle[:count, :count]
        basis = linalg.solve_triangular(triangle.T, functions.T[:count], lower=True).T
        basis -= basis[times[is_seen]].mean(axis=0)

        deviations = _demeaned(series, record.starts)
        coefs = deviations @ within
        residuals = deviations - coefs @ within.T
        by_entity = (np.add.reduceat(residuals * each, record.starts, axis=1) for each in within.T)
        errors = np.reshape([np.linalg.norm(sums, axis=1) for sums in by_entity], coefs.T.shape)
        # A term may rest on the few entities that last longest, so count them by their weights.
        weights = np.add.reduceat(within**2, record.starts)
        clusters = (1 / np.sum(weights**2, axis=0)).clip(2)[:, None]
        critical = stats.t.isf(_FALSE_ALARM / 2 / max(count, 1), clusters - 1)
        is_shared = np.abs(coefs.T) > critical * errors * np.sqrt(clusters / (clusters - 1))
        return cls(
            record.starts, entity, first, times, is_static, basis, within, is_shared & ~is_static
        )

    def lag_weights(self) -> Array:
        """Return weights for the lags from 0 up, which add up to 1.

        The covariance within entities is the mean of the variogram over the lags, with these
        weights.
        """
        lengths = np.add.reduceat(self.within.any(axis=1), self.starts, dtype=int).clip(1)
        counts, lags = np.bincount(lengths), np.arange(lengths.max() + 1)
        # An entity of T steps has T - lag pairs at a lag, and each weighs 1 / T.
        longer = counts[::-1].cumsum()[::-1], divide(counts, lags)[::-1].cumsum()[::-1]
        weights = (longer[0] - lags * longer[1]) * (lags > 0)
        return divide(weights, weights.sum())

    def measure(self, series: Array, order: int) -> PanelStatistics:
        """Measure (M, K, n) ``series`` at the lags up to ``order``."""
        x, course = self._without_course(series)
        x = standardise(x)
        shapes = self._shapes(x)
        means, counts = own_means(x, self.starts)
        deviations = x - means[..., self.entity]
        # A static value may be noted at one step only, and holds at all.
        for_all = np.where(counts > 0, means, np.nan)[..., self.entity]
        is_row = ~np.isnan(x).all(axis=-2, keepdims=True)
        x = np.where(self.is_static[:, None] & is_row, for_all, x)

        # The deviations of T values from their mean have T - 1 degrees of freedom.
        freedom = np.sqrt(divide(counts - 1, counts).clip(0))[..., self.entity]
        variograms = [_mean_products(each, each) / 2 for each in self._changes(x, order)]
        variograms.append(_mean_products(deviations, deviations, freedom))
        leads = np.zeros((order, *variograms[0].shape))
        for lag, lead in enumerate(leads, 1):
            is_within = self.entity[lag:] == self.entity[:-lag]
            lagged = _mean_products(
                deviations[..., lag:][..., is_within], deviations[..., :-lag][..., is_within]
            )
            lead[:] = (lagged - lagged.T) / 2
        x = standardise(x)
        correlations = _mean_products(x, x)
        return PanelStatistics(
            course, correlations.clip(-1, 1), np.array(variograms), leads, *shapes
        )

    def _without_course(self, series: Array) -> tuple[Array, Array]:
        """Return (M, K, n) series less their shared course, and its mean (J, K) coefficients."""
        coefs = _demeaned(series, self.starts) @ self.within * self.is_shared.T
        return series - (coefs @ self.basis.T)[..., self.times], coefs.mean(axis=0).T

    def _changes(self, series: Array, order: int) -> list[Array]:
        """Return the (M, K, n) changes over each lag from 1 to ``order``; NaN between entities."""
        changes = []
        for lag in range(1, order + 1):
            is_within = self.entity == np.roll(self.entity, lag)
            changes.append(np.where(is_within, series - np.roll(series, lag, axis=-1), np.nan))
        return changes

    def _shapes(self, scores: Array) -> tuple[Array, Array]:
        """Return the fields ``spreads`` and ``tails`` of the statistics of (M, K, n) scores."""
        sizes = np.abs(self._changes(scores, 1)[0])
        of_entities, counts = own_means(sizes, self.starts)
        total = counts.sum(axis=-1)
        usual = divide(np.vecdot(of_entities, counts), total)
        logs = np.log(divide(of_entities, usual[..., None]) + _LEAST_CHANGE)
        levels, n_values = own_means(scores, self.starts)
        both = np.concatenate([levels, logs], axis=-2)
        is_seen = np.concatenate([n_values, counts], axis=-2) > 0
        centres = divide(np.sum(both * is_seen, axis=-1), is_seen.sum(axis=-1))
        both = np.where(is_seen, both - centres[..., None], np.nan)
        ratios = divide(divide(np.nansum(sizes**2, axis=-1), total), usual**2)
        return _mean_products(both[:, len(ratios.T) :], both), np.log(ratios.clip(1)).mean(axis=0)


def _demeaned(series: Array, starts: tuple[int, ...]) -> Array:
    """Return (..., n) series less the mean of each entity, with zeros at the gaps."""
    return np.nan_to_num(series - own_mean_at_steps(series, starts))


def _mean_products(x: Array, y: Array, weights: Array | float = 1.0) -> Array:
    """Return the (K, L) mean products of (M, K, n) and (M, L, n) series, where both have values.

    A step counts towards the divisor by the product of the two series' ``weights``.
    """
    pairs = (~np.isnan(x) * weights) @ (~np.isnan(y) * weights).mT
    return divide((np.nan_to_num(x) @ np.nan_to_num(y).mT).sum(axis=0), pairs.sum(axis=0))
