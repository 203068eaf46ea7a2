"""Counts whose mean m changes with time, and whose variance is ``m + dispersion m^2``.

With a positive dispersion they are negative binomial, which tends to Poisson as the dispersion
tends to zero. With a dispersion of ``-1 / n`` they are binomial with n trials.

A count is a step function of a standard normal z. The *threshold* of a count k is the z above which
the value exceeds k.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincc, expit, ndtri, xlogy

from ...marginals.trend_curves import TrendDesign, regress
from ...numerics.arrays import Array, groups

#: The dispersion that represents a Poisson distribution. At a mean of 1000 it adds 0.1% to the
#: variance.
POISSON = 1e-6
#: The largest |z| of a threshold. The probability beyond it is near the smallest positive float.
_FAR = 37.0
#: Log means are rounded to multiples of this, so that many time steps share their thresholds.
_MEAN_STEP = 0.01
#: The counts whose thresholds are computed: each up to 27, and then in steps of 4% up to 10^12.
#: Between them, the count is almost linear in z, and is interpolated.
_LISTED = np.unique(np.rint(1.04 ** np.arange(705))) - 1
#: A small positive floor: on a mean, on a variance, and on a binomial's probability of failure.
_LEAST_CHANCE = 1e-6


class Counts(NamedTuple):
    """The distribution at each of n time steps: ``origin`` plus a count with the (n,) ``means``."""

    means: Array
    dispersion: float
    origin: float = 0.0

    def around(self, x: Array) -> Array:
        """Return the lowest and the highest z that give each of (n,) values, as (2, n).

        Both are NaN where the value is.
        """
        counts = np.rint(x - self.origin).clip(0, _LISTED[-1])
        edges = _thresholds(np.array([counts - 1, counts]), self.means, self.dispersion)
        return np.where(np.isnan(x), np.nan, edges)

    def thresholds(self) -> Array:
        """Return the threshold of each count in ``_LISTED`` at each step, as (n, len(_LISTED))."""
        return _thresholds(_LISTED, self.means[:, None], self.dispersion)

    def from_normal(self, z: Array) -> Array:
        """Map (..., n) standard normal z to values of the same shape."""
        highest = _thresholds(_LISTED, self.means.max(), self.dispersion)
        listed = _LISTED[: np.searchsorted(highest, min(np.nanmax(z), _FAR)) + 2]
        rounded_logs = _steps_of(self.means)
        same_mean = [times for _, times in groups(rounded_logs - rounded_logs.min())]
        tables = _thresholds(
            listed, self.means[[times[0] for times in same_mean], None], self.dispersion
        )
        counts = np.empty(z.shape)
        for times, table in zip(same_mean, tables):
            counts[..., times] = np.ceil(np.interp(z[..., times], table, listed))
        return self.origin + counts.clip(max=most_counted(self.dispersion))


def most_counted(dispersion: Array | float) -> Array:
    """Return the largest possible count: the number of trials of a binomial, or else infinity."""
    return np.where(np.less(dispersion, 0), np.rint(1 / np.abs(dispersion)), np.inf)


def _thresholds(counts: Array, means: Array, dispersion: float) -> Array:
    """Return the threshold ``Phi^-1(P(X <= count))`` of each of ``counts``.

    ``counts`` and ``means`` broadcast. The result is ``-_FAR`` for a negative count, and ``_FAR``
    for a count that a binomial cannot exceed.
    """
    means = np.exp(_MEAN_STEP * _steps_of(means))
    # P(X > k) is the incomplete beta function I_q(k + 1, b).
    if dispersion > 0:
        b = np.array(1 / dispersion)
        q = dispersion * means / (1 + dispersion * means)
    else:
        b = most_counted(dispersion) - counts
        q = np.minimum(-dispersion * means, 1 - _LEAST_CHANCE)
    arguments = (np.maximum(counts, 0) + 1, np.maximum(b, _LEAST_CHANCE), q)
    above = betainc(*arguments)
    z = np.where(above < 0.5, -ndtri(above), ndtri(betaincc(*arguments))).clip(-_FAR, _FAR)
    return np.where(counts < 0, -_FAR, np.where(b <= 0, _FAR, z))


def _steps_of(means: Array) -> Array:
    """Return the logarithms of ``means`` as the nearest integer multiples of ``_MEAN_STEP``."""
    return np.rint(np.log(np.maximum(means, _LEAST_CHANCE)) / _MEAN_STEP).astype(int)


def dispersion_of(counts: Array, means: Array) -> float:
    """Estimate the dispersion of (n,) counts about their (n,) means, by the method of moments.

    The result is at least ``POISSON``.
    """
    return max(float(np.sum((counts - means) ** 2 - means) / np.sum(means**2)), POISSON)


def excess_variance(counts: Array, means: Array, dispersion: float) -> float:
    """Return the ratio of the observed variance of (n,) counts about their means to the model's."""
    variances = np.maximum(means + dispersion * means**2, _LEAST_CHANCE)
    return float(np.sum((counts - means) ** 2) / variances.sum())


# The trend of the mean is c softplus(curve / c), for a scale c that is called the *bend*. This
# equals the curve far above c, and decays exponentially below it. So counts can grow from almost
# nothing, and still continue along a line.

#: The bends to try, as multiples of the mean count. The first leaves a line almost straight.
_BENDS = (0.1, 1.0, 3.0)
#: A larger bend is chosen only if it gains this log-likelihood, as chance does in 1 record of 100.
_NOTABLE_GAIN = 3.0
#: The number of iterations of Fisher scoring, which is enough for it to converge.
_ROUNDS = 20
#: The largest change of a coefficient in one iteration, as a multiple of the mean count.
_LONGEST_STEP = 3.0


class MeanCount(NamedTuple):
    """The (B,) coefficients of a curve, and its ``bend``."""

    coefs: Array
    bend: float

    def at(self, basis: Array) -> Array:
        """Return the (n,) mean counts, given the curve's (n, B) basis."""
        return mean_counts(basis @ self.coefs, self.bend)


def mean_counts(curve: Array, bend: float) -> Array:
    """Return the means that the (n,) values of a curve stand for, under a ``bend``."""
    return np.maximum(bend * np.logaddexp(0, curve / bend), _LEAST_CHANCE)


def fit_mean(counts: Array, design: TrendDesign) -> MeanCount:
    """Fit the trend in the mean of (n,) counts, by Poisson quasi-likelihood.

    The trend is fitted for each of ``_BENDS``. The result has the smallest bend whose
    log-likelihood, corrected for overdispersion, is within ``_NOTABLE_GAIN`` of the best.
    """
    if not counts.any():
        return MeanCount(np.zeros(design.basis.shape[1]), _LEAST_CHANCE)
    fits = [_fit_at_bend(counts, design, share * counts.mean()) for share in _BENDS]
    means = np.array([fit.at(design.basis) for fit in fits])
    excess = max(excess_variance(counts, means[-1], POISSON), 1)
    log_likelihoods = np.sum(xlogy(counts, means) - means, axis=1) / excess
    return fits[np.argmax(log_likelihoods > log_likelihoods.max() - _NOTABLE_GAIN)]


def _fit_at_bend(counts: Array, design: TrendDesign, bend: float) -> MeanCount:
    """Fit the curve for one ``bend`` by Fisher scoring, starting from a constant mean."""
    _, basis, cycles = design
    flat = bend * np.log(np.expm1(counts.mean() / bend))
    fit = MeanCount(np.full(basis.shape[1], flat), bend)
    longest = _LONGEST_STEP * counts.mean()
    for _ in range(_ROUNDS):
        # counts = mean (1 + cycles . gamma) + slope basis . step, weighted by 1 / sqrt(mean)
        root = np.sqrt(fit.at(basis))[:, None]
        slope = expit(basis @ fit.coefs / bend)[:, None]
        step = regress((counts - root[:, 0] ** 2) / root[:, 0], basis * slope / root, cycles * root)
        # Take half a step, since full steps can oscillate for ever where counts are rare.
        fit = MeanCount(fit.coefs + np.clip(step / 2, -longest, longest), bend)
    return fit
