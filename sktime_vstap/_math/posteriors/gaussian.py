"""A Gaussian vector with a banded precision Q, given that some entries lie in intervals.

Points are exact: the others then have the precision Q_uu and the mean ``-Q_uu^-1 Q_up points``.
Each wider interval is first replaced by a Gaussian *site*, whose natural parameters expectation
propagation (Minka 2001) chooses. These are the precision, and the *shift*: precision times mean.
That gets the slow swings right, which Gibbs sampling would take thousands of
sweeps to. A few sweeps then put every entry within its interval.
"""

from functools import cached_property

import numpy as np

from ..draws import Noise
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from ..numerics.matrices import BandedFactor, BandedRows
from ..numerics.normal import moments_between, quantile_between
from .precision import BlockPrecision, ScalarPrecision

#: An interval this short is too short for its neighbours to tilt it, and counts as its middle.
NARROW = 0.02
#: Stands for an open end.
FAR = 40.0

#: Expectation propagation updates all intervals at once, which needs damping. It ends when no
#: mean moves by this share of its deviation, which the sweeps then mend.
_DAMPING = 0.6
_SETTLED = 0.1
_MOST_ROUNDS = 20

#: Gibbs sampling makes about so many updates for each draw, within these numbers of sweeps.
_UPDATES = 3e5
_FEWEST_SWEEPS = 3
_MOST_SWEEPS = 30


class Posterior:
    """``low`` and ``high`` are (n,), and NaN for the entries of which nothing is known."""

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

        self._shift = -precision.times(self._points[None])[0, self._unknown]
        self._among_unknown = precision.band(self._unknown)
        self._factor, self._mean = self._approximate(self._among_unknown)

    def draw(self, noise: Noise) -> Array:
        """Draw (M, n) vectors."""
        unknown = self._mean + self._factor.colour(noise.normals(len(self._unknown))[:, 0])
        drawn = np.tile(self._points, (len(unknown), 1))
        if not self._tied.any():
            drawn[:, self._unknown] = unknown
            return drawn
        drawn[:, self._unknown] = self._swept(unknown, noise)
        free = ~self.is_known
        drawn = self.completed(drawn)
        drawn[:, free] += self._factor_of_free.colour(noise.normals(int(free.sum()))[:, 0])
        return drawn

    def moments(self) -> Moments:
        """Return the mean and the deviation of each entry, as far as it is Gaussian."""
        mean = self._points.copy()
        std = np.zeros(mean.shape)
        mean[self._unknown] = self._mean
        std[self._unknown] = np.sqrt(self._factor.variances())
        return Moments(mean, std)

    def covariance_times(self, rows: Array) -> Array:
        """Multiply (M, n) rows by the covariance that is left, as far as it is Gaussian."""
        product = np.zeros(rows.shape)
        product[:, self._unknown] = self._factor.covariance_times(rows[:, self._unknown])
        return product

    def completed(self, rows: Array) -> Array:
        """Set the free entries of (M, n) rows to their mean, given the known ones."""
        rows = np.where(self.is_known, rows, 0.0)
        shift = -self.precision_times(rows)[:, ~self.is_known]
        rows[:, ~self.is_known] = self._factor_of_free.covariance_times(shift)
        return rows

    def precision_times(self, rows: Array) -> Array:
        """Multiply (M, n) rows by Q."""
        return self._precision.times(rows)

    @cached_property
    def _factor_of_free(self) -> BandedFactor:
        if not self._tied.any():
            return self._factor
        return BandedFactor.of(self._precision.band(np.flatnonzero(~self.is_known)))

    def _approximate(self, band: Array) -> tuple[BandedFactor, Array]:
        """Return the factor and the mean of the unknown entries, with sites for intervals."""
        tied = self._tied
        low = self._low[tied]
        high = self._high[tied]
        # The first site parameters suit an entry with no neighbours.
        precision, shift = np.zeros((2, len(tied)))
        precision[tied], shift[tied] = _site_parameters(
            np.ones(len(low)), np.zeros(len(low)), low, high
        )
        last_mean = np.full(len(tied), np.inf)
        for _ in range(_MOST_ROUNDS):
            factor = None  # The last one is let go first, since it is as large as the band.
            factor = BandedFactor.of(band, precision)
            mean = factor.covariance_times((self._shift + shift)[None])[0]
            if not tied.any():
                break
            variance = factor.variances()[tied]
            if np.max(np.abs(mean - last_mean)[tied] / np.sqrt(variance)) < _SETTLED:
                break
            last_mean = mean
            # The cavity is what all the rest says of an entry: never less than the prior does.
            of_cavity = np.maximum(1 / variance - precision[tied], 0.5)
            better = _site_parameters(of_cavity, mean[tied] / variance - shift[tied], low, high)
            precision[tied] += _DAMPING * (better[0] - precision[tied])
            shift[tied] += _DAMPING * (better[1] - shift[tied])
        assert factor is not None
        return factor, mean

    def _swept(self, unknown: Array, noise: Noise) -> Array:
        sweep = GibbsSweep(self._among_unknown, self._low, self._high)
        for _ in range(int(np.clip(_UPDATES // len(self._unknown), _FEWEST_SWEEPS, _MOST_SWEEPS))):
            unknown = sweep(unknown, self._shift, noise)
        return unknown


class GibbsSweep:
    """Draws each entry of a vector within its interval, given the ``band`` of its precision."""

    def __init__(self, band: Array, low: Array, high: Array) -> None:
        self._depth, size = band.shape
        self._low = low
        self._high = high
        self._stds = band[0] ** -0.5
        # Entries further apart than the band is deep are independent, given the others.
        self._groups = [BandedRows(band, first) for first in range(min(self._depth, size))]

    def __call__(self, vectors: Array, shift: Array, noise: Noise) -> Array:
        """Sweep over (M, n) vectors, whose precision times their mean is ``shift``."""
        padded = np.pad(vectors, ((0, 0), (self._depth, self._depth)))
        z = padded[:, self._depth : -self._depth]
        shares = noise.uniforms(z.shape[1])[:, 0]
        for group in self._groups:
            # Given the others, entry j has the variance 1 / Q_jj, and the mean
            # z_j + (shift - Q z)_j / Q_jj.
            at = group.rows
            std = self._stds[at]
            mean = z[:, at] + (shift[..., at] - group.times(padded)) * std**2
            low = (self._low[at] - mean) / std
            high = (self._high[at] - mean) / std
            z[:, at] = mean + std * quantile_between(low, high, shares[:, at])
        return z


def _site_parameters(
    precision: Array, shift: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the sites that move normals' means and variances as their intervals do."""
    std = precision**-0.5
    centre = shift / precision
    mean, variance = moments_between((low - centre) / std, (high - centre) / std)
    inside = precision / variance
    return inside - precision, (centre + std * mean) * inside - shift
