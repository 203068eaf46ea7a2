"""Series ``z = L f + u`` given intervals, at a cost that is linear in their number.

Given the factors f, the remainders u are independent autoregressions. And the known values give f a
banded precision, if each is whitened by those just before it and not across a gap (Vecchia 1988):

    S = Q_f + L' Q_known L

A draw is a free one plus the regression on its errors (Matheron's rule). So the spread is that of
this regression's true error, even where S is an approximation.
"""

from math import ceil

import numpy as np

from ..draws import Noise
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from ..numerics.matrices import BandedFactor
from ..numerics.normal import moments_between, quantile_between
from .gaussian import FAR, NARROW, GibbsSweep, Posterior
from .precision import BlockPrecision, ScalarPrecision

#: Tied values and the factors are drawn by turns: so many times if all values are tied, and fewer
#: in proportion.
_MOST_SWEEPS = 60


class FactorPosterior:
    """Series over T steps, with (K, r) ``loadings``, between (T, K) bounds or NaN.

    ``whitening`` is (K, p+1, p+1). Its row j whitens a remainder given the j steps before it.
    """

    def __init__(
        self, loadings: Array, whitening: Array, of_factors: BlockPrecision, low: Array, high: Array
    ) -> None:
        self._loadings = loadings
        self._shape = low.shape
        length = len(low)
        is_known = ~np.isnan(low.T)
        self._of_known = ScalarPrecision.of_runs(whitening, is_known)
        self._factor = BandedFactor.of(
            _with_evidence(
                of_factors.band(np.arange(length * loadings.shape[1])), self._of_known, loadings
            )
        )
        zeros = np.where(is_known, 0.0, np.nan).ravel()
        of_all = ScalarPrecision.of_runs(whitening, np.ones_like(is_known))
        self._remainders = Posterior(of_all, zeros, zeros)

        low, high = (each.T.ravel().clip(-FAR, FAR) for each in (low, high))
        self._points = np.where(high - low <= NARROW, (low + high) / 2, 0.0)
        self._tied = np.flatnonzero(high - low > NARROW)
        self._ties = low[self._tied], high[self._tied]
        self._n_sweeps = ceil(_MOST_SWEEPS * len(self._tied) / max(is_known.sum(), 1))
        self._sweep = GibbsSweep(self._of_known.band(self._tied), *self._ties)

    def corrections(self, free: Array, noise: Noise) -> tuple[Array, Array]:
        """Return what to add to the (M, T, r) factors and (M, T, K) remainders of a ``free`` z."""
        factors, remainders = self._regression(self._known_values(noise) - _as_vectors(free))
        return factors, self._as_series(remainders)

    def carried(self, changes: Array) -> Array:
        """Extend (M, T, K) changes of the known values by what they do to the others' mean."""
        factors, remainders = self._regression(_as_vectors(changes))
        return self._as_series(self._common(factors) + remainders)

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by the covariance that is left if ties count as known.

        With G that of the remainders and Q their precision, it is ``G + G Q L S^-1 L' Q G``.
        """
        own = self._remainders.covariance_times(_as_vectors(series))
        common = self._common(self._factors_from(self._remainders.precision_times(own)))
        own += self._remainders.covariance_times(self._remainders.precision_times(common))
        return self._as_series(own)

    def moments(self) -> Moments:
        """Return the (T, K) means, with each tie at its own. The deviations are not known."""
        values = self._points.copy()
        values[self._tied], _ = moments_between(*self._ties)
        (mean,) = self.carried(self._as_series(values[None]))
        return Moments(mean, np.full(mean.shape, np.nan))

    def _known_values(self, noise: Noise) -> Array:
        """Draw the tied values among the points, by Gibbs sampling."""
        tied = quantile_between(*self._ties, noise.uniforms(len(self._tied))[:, 0])
        values = np.tile(self._points, (len(tied), 1))
        values[:, self._tied] = tied
        for _ in range(self._n_sweeps):
            factors = self._factors_from(self._of_known.times(values))
            spread = self._factor.colour(noise.normals(factors[0].size)[:, 0])
            common = self._common(factors + spread.reshape(factors.shape))
            shift = self._of_known.times(common - self._points)[:, self._tied]
            values[:, self._tied] = self._sweep(values[:, self._tied], shift, noise)
        return values

    def _regression(self, known: Array) -> tuple[Array, Array]:
        """Return the means of the factors and of the remainders, given (M, K T) known values."""
        factors = self._factors_from(self._of_known.times(known))
        return factors, self._remainders.completed(known - self._common(factors))

    def _factors_from(self, vectors: Array) -> Array:
        """Multiply by ``S^-1 L'``."""
        shift = self._as_series(vectors) @ self._loadings
        return self._factor.covariance_times(shift.reshape(len(shift), -1)).reshape(shift.shape)

    def _common(self, factors: Array) -> Array:
        return (self._loadings @ factors.mT).reshape(len(factors), -1)

    def _as_series(self, vectors: Array) -> Array:
        return vectors.reshape(len(vectors), *self._shape[::-1]).mT


def _as_vectors(series: Array) -> Array:
    """Lay the columns of (M, T, K) series end to end."""
    return series.mT.reshape(len(series), -1)


def _with_evidence(band: Array, of_known: ScalarPrecision, loadings: Array) -> Array:
    """Add ``L' Q_known L`` to the band of the factors' precision."""
    width, count = loadings.shape
    by_step = np.ascontiguousarray(of_known.diagonals.reshape(-1, width, band.shape[1] // count).T)
    by_step = by_step.mT.reshape(-1, width)
    for factor in range(count):
        # Row t has factor k of step t + d, against this one of step t, at d r + k.
        rows = (by_step @ (loadings * loadings[:, factor, None])).reshape(-1, len(band))
        band[: len(band) - factor, factor::count] += rows[:, factor:].T
    return band
