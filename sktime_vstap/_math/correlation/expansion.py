"""Columns together with the Hermite coefficients c of their marginals, for factor models.

Psi of any pair of columns follows from the coefficients:

    psi_ij(rho) = sum_h c_ih c_jh rho^h

So each column stores a few numbers, and nothing is stored for a pair. Under cycles the coefficients
are first averaged over time, which is exact for columns whose spreads peak together.
"""

from typing import NamedTuple, Self

import numpy as np

from ..data.seasons import StepSeasons
from ..numerics.arrays import Array, divide, spans
from .estimates import Estimate, correlate, correlate_with
from .hermite import STAIRS, coefficients_of_stairs, invert_series, sum_with_rest

#: The number of terms that are kept, H. They leave out 14% of the variance of a binary variable,
#: and under 1% of that of rain. One more coefficient stands for the terms that are left out.
_TERMS = 16
#: The accuracy to which psi is inverted, and the largest |rho| that is searched. Neighbours in a
#: smooth field correlate at 0.9999, and the error must be small beside what that leaves.
_TOL = 1e-6
_REACH = 1 - _TOL
#: The number of entries that are solved for at once, whose terms then fit in the cache.
_ENTRIES_AT_ONCE = 2**13


def averaged(coefs: Array) -> Array:
    """Average (K, times, terms) Hermite coefficients over time, giving (K, H+1).

    The input is scaled so that each column's variance, summed over the times, is 1. Each of the
    first H results is the root of the sum of squares over time, with the sign of the sum. The last
    is the standard deviation that those H leave unexplained. A constant column gets zeros.
    """
    kept = coefs[..., :_TERMS]
    kept = np.copysign(np.linalg.norm(kept, axis=1), kept.sum(axis=1))
    rest = np.sqrt((1 - np.vecdot(kept, kept)).clip(0)) * kept.any(axis=1)
    return np.column_stack([kept, rest])


def of_stairs(levels: Array) -> Array:
    """Return the (K, H+1) time-averaged coefficients of marginals that are step functions of z.

    ``levels`` is (K, times, stairs): the value of each marginal on each interval of ``STAIRS``.
    """
    # Subtracting one level makes a constant exactly zero. Dividing by the range keeps squares
    # finite.
    levels = levels - levels[..., :1]
    levels = divide(levels, levels.max(axis=(1, 2), keepdims=True))
    levels -= (levels @ STAIRS.mass)[..., None]
    stds = np.sqrt(np.sum(np.square(levels) @ STAIRS.mass, axis=1))
    return averaged(divide(levels @ coefficients_of_stairs()[:, :_TERMS], stds[:, None, None]))


class Expanded(NamedTuple):
    """Standardised (K, n) ``series``, which may have gaps, and their (K, H+1) Hermite ``coefs``.

    The methods estimate sample correlations and invert psi. So they return the Gaussian
    correlations that would give those sample correlations.
    """

    series: Array
    coefs: Array

    @classmethod
    def of_gaussian(cls, series: Array) -> Self:
        """Wrap (K, n) series that are Gaussian already, for which psi is the identity."""
        return cls(series, np.broadcast_to(np.eye(1, _TERMS + 1), (len(series), _TERMS + 1)))

    def take(self, columns: Array | slice) -> Self:
        """Return the selected columns."""
        return type(self)(self.series[columns], self.coefs[columns])

    def autocorrelations(self, order: int) -> Array:
        """Return the Gaussian autocorrelations of each column, (K, order+1)."""
        single = StepSeasons.single(self.series.shape[1])
        target = correlate(self.series[:, None], order, single).correlations[:, 0, :, 0, 0]
        column = np.arange(len(target))[:, None]
        rho = _inverse(self.coefs, self.coefs, column, column, target)
        rho[:, 0] = 1
        return rho

    def lagged(self, order: int) -> Estimate:
        """Return the Gaussian correlations of all pairs and their pair counts, (order+1, K, K)."""
        target, pairs = correlate(self.series, order, StepSeasons.single(self.series.shape[1]))
        return Estimate(self.gaussian(target[0]), pairs[0])

    def with_others(self, others: Self) -> Estimate:
        """Return the Gaussian correlations with m other columns at lag 0, and pair counts.

        Both are (K, m).
        """
        target, pairs = correlate_with(self.series, others.series)
        return Estimate(self._with(others, target), pairs)

    def gaussian(self, correlations: Array) -> Array:
        """Invert psi for (..., K, K) correlations of these columns with one another."""
        return self._with(self, correlations)

    def _with(self, others: Self, target: Array) -> Array:
        """Invert psi for the (..., K, m) correlations of these columns with m ``others``."""
        i, j = np.arange(len(self.coefs))[:, None], np.arange(len(others.coefs))
        return _inverse(self.coefs, others.coefs, i, j, target)


def _inverse(first: Array, second: Array, i: Array, j: Array, target: Array) -> Array:
    """Solve ``psi(rho) = target`` between row i of ``first`` and row j of ``second``.

    ``first`` and ``second`` hold H+1 coefficients in each row. ``i`` and ``j`` broadcast to the
    shape of ``target``, which is also that of the result.
    """
    i, j, wanted = (array.ravel() for array in np.broadcast_arrays(i, j, target))
    rho = np.empty(len(wanted))
    for block in spans(len(rho), _ENTRIES_AT_ONCE):
        products = first[i[block]] * second[j[block]]
        roots = invert_series(
            products, wanted[block], np.full(len(products), _REACH), _TOL, sum_with_rest
        )
        # Two rare events that never coincide have the lowest possible correlation, but by chance
        # and not because rho is -1. So a target out of reach is solved by the first term alone.
        first_order = divide(wanted[block], products[:, 0]).clip(-1, 1)
        rho[block] = np.where(np.isnan(roots), first_order, roots)
    return rho.reshape(target.shape)
