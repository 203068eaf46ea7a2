"""Columns with the Hermite coefficients of their marginals, from which psi of any pair follows.

    psi_ij(rho) = sum_h c_ih c_jh rho^h

That takes a few numbers for each column, and none for each pair. Under cycles the c are averaged
over time first, which is exact for columns whose spreads peak together.
"""

from typing import NamedTuple, Self

import numpy as np

from ..data.seasons import StepSeasons
from ..numerics.arrays import Array, divide, spans
from .estimates import Estimate, correlate, correlate_with
from .hermite import STAIRS, coefficients_of_stairs, invert_series, sum_with_rest

#: The terms that are kept. They leave 14% of the variance of a flag, and under 1% of rain's, which
#: the rest of the series stands for.
_TERMS = 16
#: The accuracy to which psi is inverted, far within the sampling error of any record.
_TOL = 5e-4
#: The largest |rho| that is searched.
_REACH = 0.999
#: The entries that are solved for at once, whose terms then fit in the cache.
_ENTRIES_AT_ONCE = 2**13


def averaged(coefs: Array) -> Array:
    """Turn (K, times, terms) coefficients, whose variance is 1 over all the times, into (K, H+1).

    The last of those is the deviation that the others leave. A constant has zeros.
    """
    kept = coefs[..., :_TERMS]
    kept = np.copysign(np.linalg.norm(kept, axis=1), kept.sum(axis=1))
    rest = np.sqrt((1 - np.vecdot(kept, kept)).clip(0)) * kept.any(axis=1)
    return np.column_stack([kept, rest])


def of_stairs(levels: Array) -> Array:
    """Expand marginals that are given by their (K, times, stairs) levels."""
    # Measured from one of its levels, a constant is exactly zero. The unit keeps squares finite.
    levels = levels - levels[..., :1]
    levels = divide(levels, levels.max(axis=(1, 2), keepdims=True))
    levels -= (levels @ STAIRS.mass)[..., None]
    stds = np.sqrt(np.sum(np.square(levels) @ STAIRS.mass, axis=1))
    return averaged(divide(levels @ coefficients_of_stairs()[:, :_TERMS], stds[:, None, None]))


class Expanded(NamedTuple):
    """Standardised (K, n) ``series``, which may have gaps, and their (K, H+1) ``coefs``.

    Each method returns the Gaussian correlations that give some of their sample correlations.
    """

    series: Array
    coefs: Array

    @classmethod
    def of_gaussian(cls, series: Array) -> Self:
        """Describe series that are latent already."""
        return cls(series, np.broadcast_to(np.eye(1, _TERMS + 1), (len(series), _TERMS + 1)))

    def take(self, columns: Array | slice) -> Self:
        """Keep some columns."""
        return type(self)(self.series[columns], self.coefs[columns])

    def autocorrelations(self, order: int) -> Array:
        """Return those of each column with itself, (K, order+1)."""
        single = StepSeasons.single(self.series.shape[1])
        target = correlate(self.series[:, None], order, single).correlations[:, 0, :, 0, 0]
        column = np.arange(len(target))[:, None]
        rho = _inverse(self.coefs, self.coefs, column, column, target)
        rho[:, 0] = 1
        return rho

    def lagged(self, order: int) -> Estimate:
        """Return those of all pairs, (order+1, K, K)."""
        target, pairs = correlate(self.series, order, StepSeasons.single(self.series.shape[1]))
        return Estimate(self._with(self, target[0]), pairs[0])

    def with_others(self, others: Self) -> Estimate:
        """Return those at lag 0 with m other columns, (K, m)."""
        target, pairs = correlate_with(self.series, others.series)
        return Estimate(self._with(others, target), pairs)

    def _with(self, others: Self, target: Array) -> Array:
        i, j = np.arange(len(self.coefs))[:, None], np.arange(len(others.coefs))
        return _inverse(self.coefs, others.coefs, i, j, target)


def _inverse(first: Array, second: Array, i: Array, j: Array, target: Array) -> Array:
    """Invert psi between rows i and j of two sets of coefficients. The last three broadcast."""
    i, j, wanted = (each.ravel() for each in np.broadcast_arrays(i, j, target))
    rho = np.empty(len(wanted))
    for some in spans(len(rho), _ENTRIES_AT_ONCE):
        products = first[i[some]] * second[j[some]]
        found = invert_series(
            products, wanted[some], np.full(len(products), _REACH), _TOL, sum_with_rest
        )
        # Two rare events that never coincide are at their bound, but by chance and not because
        # rho is -1. So what cannot be reached is solved to first order.
        first_order = divide(wanted[some], products[:, 0]).clip(-1, 1)
        rho[some] = np.where(np.isnan(found), first_order, found)
    return rho.reshape(target.shape)
