"""A factor model ``z = L f + u`` conditioned on intervals, at a cost linear in its columns.

Given the factors f, the remainders u are independent autoregressions. The precision Q_known of the
known remainders is approximated by whitening each with the known steps just before it, and never
across a gap (Vecchia 1988). The factors, whose prior precision is Q_f, then have a banded posterior
precision:

    S = Q_f + L' Q_known L

A conditional draw is an unconditional one, corrected by a regression on its errors at the known
values (Matheron's rule). So its spread is that of the regression's true error, even where S is an
approximation.

As in ``gaussian.py``, a known value is a *point*, or is *tied*: known only to lie in an interval. A
*vector* is a (T, K) series with its columns laid end to end, (K T,).
"""

from math import ceil

import numpy as np

from ..draws import Batch
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from ..numerics.matrices import BandedFactor
from ..numerics.normal import moments_between, quantile_between
from .gaussian import FAR, NARROW, Posterior
from .gibbs import Truncated
from .precision import BlockPrecision, ScalarPrecision

#: The number of Gibbs sweeps, which draw the factors and the tied values in turn, if all known
#: values are tied. It falls in proportion to the share that is tied.
_MOST_SWEEPS = 60


class FactorPosterior:
    """K series over T steps, with (K, r) ``loadings``, conditioned on bounds.

    ``low`` and ``high`` are (T, K), with NaN where nothing is known. ``of_factors`` is the prior
    precision of the factors. ``whitening`` is (K, p+1, p+1). For each column, its row j has the
    filter coefficients that whiten the remainder given the j steps before.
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
        remainder_precision = ScalarPrecision.of_runs(whitening, np.ones_like(is_known))
        self._remainders = Posterior(remainder_precision, zeros, zeros)

        low, high = (bound.T.ravel().clip(-FAR, FAR) for bound in (low, high))
        self._points = np.where(high - low <= NARROW, (low + high) / 2, 0.0)
        self._tied = np.flatnonzero(high - low > NARROW)
        self._ties = low[self._tied], high[self._tied]
        self._n_sweeps = ceil(_MOST_SWEEPS * len(self._tied) / max(is_known.sum(), 1))
        self._truncated = Truncated(self._of_known.band(self._tied), *self._ties)

    def corrections(self, free: Array, batch: Batch) -> tuple[Array, Array]:
        """Return the corrections that turn an unconditional draw into a conditional one.

        ``free`` is the unconditional z, (M, T, K). The results are to be added to its factors,
        (M, T, r), and to its remainders, (M, T, K).
        """
        factors, remainders = self._regression(self._known_values(batch) - _as_vectors(free))
        return factors, self._as_series(remainders)

    def carried(self, changes: Array) -> Array:
        """Extend (M, T, K) changes in the known values to the conditional means of the others."""
        factors, remainders = self._regression(_as_vectors(changes))
        return self._as_series(self._common(factors) + remainders)

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by the conditional covariance, taking tied values as points.

        With G the conditional covariance of the remainders and Q their prior precision, it is
        ``G + G Q L S^-1 L' Q G``.
        """
        product = self._remainders.covariance_times(_as_vectors(series))
        common = self._common(self._factors_from(self._remainders.precision_times(product)))
        product += self._remainders.covariance_times(self._remainders.precision_times(common))
        return self._as_series(product)

    def moments(self) -> Moments:
        """Return the (T, K) conditional means, and NaN in place of the standard deviations.

        Each tied value is fixed at the mean of a standard normal within its interval.
        """
        values = self._points.copy()
        values[self._tied], _ = moments_between(*self._ties)
        (mean,) = self.carried(self._as_series(values[None]))
        return Moments(mean, np.full(mean.shape, np.nan))

    def _known_values(self, batch: Batch) -> Array:
        """Draw the tied values by Gibbs sampling, and return them with the points.

        The result is (M, K T) vectors, which are zero where nothing is known.
        """
        noise, sweep = batch.noise, batch.loop(self._truncated.swept)
        tied = quantile_between(*self._ties, noise.uniforms(len(self._tied))[:, 0])
        values = np.tile(self._points, (len(tied), 1))
        values[:, self._tied] = tied
        for _ in range(self._n_sweeps):
            factors = self._factors_from(self._of_known.times(values))
            spread = self._factor.colour(noise.normals(factors[0].size)[:, 0])
            common = self._common(factors + spread.reshape(factors.shape))
            shift = self._of_known.times(common - self._points)[:, self._tied]
            uniforms = noise.uniforms(len(self._tied))
            values[:, self._tied] = sweep(values[:, self._tied], shift, uniforms)
        return values

    def _regression(self, known: Array) -> tuple[Array, Array]:
        """Return the conditional means of the factors, (M, T, r), and remainders, (M, K T).

        ``known`` is (M, K T) vectors, of which only the known entries are used.
        """
        factors = self._factors_from(self._of_known.times(known))
        return factors, self._remainders.completed(known - self._common(factors))

    def _factors_from(self, vectors: Array) -> Array:
        """Multiply (M, K T) vectors by ``S^-1 L'``, giving (M, T, r)."""
        shift = self._as_series(vectors) @ self._loadings
        return self._factor.covariance_times(shift.reshape(len(shift), -1)).reshape(shift.shape)

    def _common(self, factors: Array) -> Array:
        """Return the common part ``L f`` of (M, T, r) factors, as (M, K T) vectors."""
        return (self._loadings @ factors.mT).reshape(len(factors), -1)

    def _as_series(self, vectors: Array) -> Array:
        """Reshape (M, K T) vectors to (M, T, K) series."""
        return vectors.reshape(len(vectors), *self._shape[::-1]).mT


def _as_vectors(series: Array) -> Array:
    """Lay the columns of (M, T, K) series end to end, giving (M, K T) vectors."""
    return series.mT.reshape(len(series), -1)


def _with_evidence(band: Array, of_known: ScalarPrecision, loadings: Array) -> Array:
    """Add ``L' Q_known L`` to the band of the factors' precision, in place, and return it.

    ``band`` is ((p+1) r, T r), with entry [j + d, j] of the precision at [d, j]. Factor k of step t
    has position t r + k. ``of_known`` is Q_known.
    """
    width, count = loadings.shape
    by_step = np.ascontiguousarray(of_known.diagonals.reshape(-1, width, band.shape[1] // count).T)
    by_step = by_step.mT.reshape(-1, width)
    for factor in range(count):
        # rows[t, d r + k] is the entry between factor k of step t + d and this factor of step t.
        rows = (by_step @ (loadings * loadings[:, factor, None])).reshape(-1, len(band))
        band[: len(band) - factor, factor::count] += rows[:, factor:].T
    return band
