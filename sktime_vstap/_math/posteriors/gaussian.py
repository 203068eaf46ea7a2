"""A zero-mean Gaussian vector with a banded precision Q, conditioned on bounds on its entries.

There are three kinds of entry. A *point* is known exactly. A *tied* entry is known to lie in an
interval, as the latent value behind an atom of a marginal is. Of a *free* entry nothing is known.
The tied and the free entries together are the *unknown* ones.

Conditioning on the points is exact: the unknown entries then have the precision Q_uu and the mean
``-Q_uu^-1 Q_up points``. Each interval is first replaced by a Gaussian factor, a *site*, whose
natural parameters are chosen by expectation propagation (Minka 2001). They are the precision, and
the *shift*, which is precision times mean. This approximation gets the slow variation right, for
which Gibbs sampling would need thousands of sweeps. A few Gibbs sweeps then put every tied entry
within its interval.
"""

from functools import cached_property

import numpy as np

from ..draws import Batch
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from ..numerics.matrices import BandedFactor
from ..numerics.normal import moments_between
from .gibbs import Truncated
from .precision import BlockPrecision, ScalarPrecision

#: An interval at most this wide counts as a point at its middle. The neighbouring entries hardly
#: change the distribution within it.
NARROW = 0.02
#: Stands for an infinite bound.
FAR = 40.0

#: Expectation propagation updates all sites at once, so it moves each by only ``_DAMPING`` of its
#: update. It ends when no mean moves by ``_SETTLED`` standard deviations. The Gibbs sweeps correct
#: the error that is left.
_DAMPING = 0.6
_SETTLED = 0.1
_MOST_ROUNDS = 20

#: The number of updates of single entries that Gibbs sampling aims at for each draw. The number of
#: sweeps stays within the two limits below.
_UPDATES = 3e5
_FEWEST_SWEEPS = 3
_MOST_SWEEPS = 30
#: A refit makes up to eight draws that each go on from the last, so they share those updates. With
#: two sweeps for all, the dry spells of a short record of rain come out 7% too short.
_UPDATES_FROM_START = _UPDATES / 8
_FEWEST_FROM_START = 2


class Posterior:
    """A Gaussian vector of n entries with the given ``precision``, conditioned on bounds.

    ``low`` and ``high`` are (n,), with NaN for the free entries. ``is_known``, (n,), marks the
    points and the tied entries.
    """

    def __init__(
        self, precision: BlockPrecision | ScalarPrecision, low: Array, high: Array
    ) -> None:
        self._precision = precision
        is_point = high - low <= NARROW
        self.is_known = ~np.isnan(low)
        self._points = np.add(low, high, out=np.zeros(low.shape), where=is_point) / 2
        self._unknown = np.flatnonzero(~is_point)
        self._tied = self.is_known[self._unknown]
        self._low = np.nan_to_num(low[self._unknown], nan=-FAR).clip(-FAR, FAR)
        self._high = np.nan_to_num(high[self._unknown], nan=FAR).clip(-FAR, FAR)

        self._bounds = low, high

    def draw(self, batch: Batch, start: Array | None = None, is_quick: bool = False) -> Array:
        """Draw (M, n) vectors that lie within the bounds, for a batch of one cell.

        If there are tied entries, the free ones are drawn again after the Gibbs sweeps, from their
        exact distribution given all the others. The sweeps begin at a draw from the Gaussian
        approximation. An (n,) ``start`` that was drawn under a similar precision saves its cost.
        If ``is_quick``, there are only the fewest sweeps.
        """
        free = ~self.is_known
        if start is not None and self._tied.any():
            # The free entries stay where they are for the sweeps, which leaves fewer to sweep.
            tied = Posterior(self._precision, *(np.where(free, start, at) for at in self._bounds))
            first = np.tile(start[tied._unknown], (batch.n_realizations, 1))
            affordable = _UPDATES_FROM_START // first.shape[1]
            n_sweeps = int(np.clip(affordable, _FEWEST_FROM_START, _MOST_SWEEPS))
            drawn = tied._with_points(tied._swept(first, n_sweeps, batch))
        else:
            factor, mean = self._approximation
            unknown = mean + factor.colour(batch.noise.normals(len(mean))[:, 0])
            if not self._tied.any():
                return self._with_points(unknown)
            n_sweeps = int(np.clip(_UPDATES // len(mean), _FEWEST_SWEEPS, _MOST_SWEEPS))
            n_sweeps = _FEWEST_SWEEPS if is_quick else n_sweeps
            drawn = self._with_points(self._swept(unknown, n_sweeps, batch))
        drawn = self.completed(drawn)
        drawn[:, free] += self._factor_of_free.colour(batch.noise.normals(int(free.sum()))[:, 0])
        return drawn

    def moments(self) -> Moments:
        """Return the (n,) means and standard deviations, under the Gaussian approximation."""
        mean = self._points.copy()
        std = np.zeros(mean.shape)
        factor, mean[self._unknown] = self._approximation
        std[self._unknown] = np.sqrt(factor.variances)
        return Moments(mean, std)

    def covariance_times(self, rows: Array) -> Array:
        """Multiply (M, n) rows by the conditional covariance of the Gaussian approximation."""
        product = np.zeros(rows.shape)
        factor, _ = self._approximation
        product[:, self._unknown] = factor.covariance_times(rows[:, self._unknown])
        return product

    def completed(self, rows: Array) -> Array:
        """Return (M, n) rows with their free entries set to the mean given their known ones."""
        rows = np.where(self.is_known, rows, 0.0)
        shift = -self.precision_times(rows)[:, ~self.is_known]
        rows[:, ~self.is_known] = self._factor_of_free.covariance_times(shift)
        return rows

    def precision_times(self, rows: Array) -> Array:
        """Multiply (M, n) rows by Q."""
        return self._precision.times(rows)

    def _with_points(self, unknown: Array) -> Array:
        """Return the (M, n) vectors of (M, unknown) entries."""
        vectors = np.tile(self._points, (len(unknown), 1))
        vectors[:, self._unknown] = unknown
        return vectors

    @cached_property
    def _among_unknown(self) -> Array:
        """The band of the precision among the unknown entries."""
        return self._precision.band(self._unknown)

    @cached_property
    def _shift(self) -> Array:
        """That precision times their mean given the points, if they had no bounds."""
        return -self.precision_times(self._points[None])[0, self._unknown]

    @cached_property
    def _factor_of_free(self) -> BandedFactor:
        """The Cholesky factor of the precision among the free entries."""
        if not self._tied.any():
            return self._approximation[0]
        return BandedFactor.of(self._precision.band(np.flatnonzero(~self.is_known)))

    @cached_property
    def _approximation(self) -> tuple[BandedFactor, Array]:
        """Approximate the unknown entries by a Gaussian, by expectation propagation.

        Returns the Cholesky factor of the approximation's precision, and its mean. Without tied
        entries both are exact.
        """
        tied = self._tied
        low = self._low[tied]
        high = self._high[tied]
        # The first site parameters are those of a standard normal entry with no neighbours.
        precision, shift = np.zeros((2, len(tied)))
        precision[tied], shift[tied] = _site_parameters(
            np.ones(len(low)), np.zeros(len(low)), low, high
        )
        last_mean = np.full(len(tied), np.inf)
        for _ in range(_MOST_ROUNDS):
            factor = None  # Free the last factor first, since it is as large as the band.
            factor = BandedFactor.of(self._among_unknown, precision)
            mean = factor.covariance_times((self._shift + shift)[None])[0]
            if not tied.any():
                break
            variance = factor.variances[tied]
            if np.max(np.abs(mean - last_mean)[tied] / np.sqrt(variance)) < _SETTLED:
                break
            last_mean = mean
            # The cavity is the distribution of an entry without its own site. It should be no wider
            # than the prior, so its precision has a floor.
            of_cavity = np.maximum(1 / variance - precision[tied], 0.5)
            updated = _site_parameters(of_cavity, mean[tied] / variance - shift[tied], low, high)
            precision[tied] += _DAMPING * (updated[0] - precision[tied])
            shift[tied] += _DAMPING * (updated[1] - shift[tied])
        assert factor is not None
        return factor, mean

    def _swept(self, unknown: Array, n_sweeps: int, batch: Batch) -> Array:
        """Return (M, unknown) vectors after some Gibbs sweeps."""
        truncated = Truncated(self._among_unknown, self._low, self._high)
        shift = np.broadcast_to(self._shift, unknown.shape)
        uniforms = batch.noise.uniforms(n_sweeps * unknown.shape[1]).reshape(
            len(unknown), n_sweeps, -1
        )
        return batch.loop(truncated.swept)(unknown, shift, uniforms)


def _site_parameters(
    precision: Array, shift: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the precision and the shift of the site that stands for each interval.

    ``precision`` and ``shift`` are those of the cavity. The cavity times the site has the same mean
    and variance as the cavity truncated to the interval from ``low`` to ``high``.
    """
    std = precision**-0.5
    centre = shift / precision
    mean, variance = moments_between((low - centre) / std, (high - centre) / std)
    truncated_precision = precision / variance
    return truncated_precision - precision, (centre + std * mean) * truncated_precision - shift
