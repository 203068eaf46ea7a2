"""Counts whose mean m changes with time, and whose variance is ``m + dispersion m^2``.

A positive dispersion makes them negative binomial, which is Poisson in the limit of zero. One of
``-1 / n`` makes them binomial with n trials.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincc, expit, ndtri, xlogy

from ...marginals.trend_curves import TrendDesign, regress
from ...numerics.arrays import Array, groups

#: The dispersion that stands for Poisson's. It adds a thousandth to the variance of a mean of 1000.
POISSON = 1e-6
#: No threshold lies further out. The chance beyond is near the least that a float can hold.
_FAR = 37.0
#: Means are rounded to steps of this in their logarithm, so that many times share their thresholds.
_MEAN_STEP = 0.01
#: The counts whose thresholds are found: each up to 27, and then in steps of 4% up to 10^12.
#: Between those, the count is all but a straight line in z.
_LISTED = np.unique(np.rint(1.04 ** np.arange(705))) - 1
#: A binomial's chance stays this far below 1, and no mean falls below this.
_LEAST_CHANCE = 1e-6


class Counts(NamedTuple):
    """Whole numbers from ``origin`` on, which lie above it by (n,) ``means`` on average."""

    means: Array
    dispersion: float
    origin: float = 0.0

    def around(self, x: Array) -> Array:
        """Return the lowest and the highest z that give each of (n,) values, as (2, n)."""
        counts = np.rint(x - self.origin).clip(0, _LISTED[-1])
        edges = _thresholds(np.array([counts - 1, counts]), self.means, self.dispersion)
        return np.where(np.isnan(x), np.nan, edges)

    def thresholds(self) -> Array:
        """Return the z at which the value rises, at each step: (n, many)."""
        return _thresholds(_LISTED, self.means[:, None], self.dispersion)

    def from_normal(self, z: Array) -> Array:
        """Return the values that (..., n) z give."""
        highest = _thresholds(_LISTED, self.means.max(), self.dispersion)
        listed = _LISTED[: np.searchsorted(highest, min(np.nanmax(z), _FAR)) + 2]
        steps = _steps_of(self.means)
        alike = [at for _, at in groups(steps - steps.min())]
        tables = _thresholds(listed, self.means[[at[0] for at in alike], None], self.dispersion)
        counts = np.empty(z.shape)
        for at, table in zip(alike, tables):
            counts[..., at] = np.ceil(np.interp(z[..., at], table, listed))
        return self.origin + counts.clip(max=most_counted(self.dispersion))


def most_counted(dispersion: Array | float) -> Array:
    """Return the trials of a binomial, and else infinity."""
    return np.where(np.less(dispersion, 0), np.rint(1 / np.abs(dispersion)), np.inf)


def _thresholds(counts: Array, means: Array, dispersion: float) -> Array:
    """Return the z above which each of ``counts`` is passed: ``Phi^-1(P(X <= count))``."""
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
    return np.rint(np.log(np.maximum(means, _LEAST_CHANCE)) / _MEAN_STEP).astype(int)


def dispersion_of(counts: Array, means: Array) -> float:
    """Estimate the dispersion by moments, and take Poisson's if it is less."""
    return max(float(np.sum((counts - means) ** 2 - means) / np.sum(means**2)), POISSON)


def excess_variance(counts: Array, means: Array, dispersion: float) -> float:
    """Return the variance of counts about their means, over that of the distribution."""
    variances = np.maximum(means + dispersion * means**2, _LEAST_CHANCE)
    return float(np.sum((counts - means) ** 2) / variances.sum())


# The trend of the mean: c softplus(curve / c), which is the curve itself far above the bend c, and
# an exponential below it. So counts may grow from next to nothing, and yet go on along a line.

#: The bends to try, as shares of the mean count. The first leaves a line all but straight.
_BENDS = (0.1, 1.0, 3.0)
#: A wider bend is taken if it gains this much log-likelihood, as chance does in 1 record of 100.
_NOTABLE_GAIN = 3.0
#: Fisher scoring settles within so many rounds. None moves the curve by over so many mean counts.
_ROUNDS = 20
_LONGEST_STEP = 3.0


class MeanCount(NamedTuple):
    """The (B,) coefficients of a curve, and its ``bend``."""

    coefs: Array
    bend: float

    def at(self, basis: Array) -> Array:
        """Return the mean at each step."""
        means = self.bend * np.logaddexp(0, basis @ self.coefs / self.bend)
        return np.maximum(means, _LEAST_CHANCE)


def fit_mean(counts: Array, design: TrendDesign) -> MeanCount:
    """Maximise Poisson's quasi-likelihood, at the least bend that the counts allow."""
    if not counts.any():
        return MeanCount(np.zeros(design.basis.shape[1]), _LEAST_CHANCE)
    fits = [_fit_at_bend(counts, design, share * counts.mean()) for share in _BENDS]
    means = np.array([fit.at(design.basis) for fit in fits])
    excess = max(excess_variance(counts, means[-1], POISSON), 1)
    log_likelihoods = np.sum(xlogy(counts, means) - means, axis=1) / excess
    return fits[np.argmax(log_likelihoods > log_likelihoods.max() - _NOTABLE_GAIN)]


def _fit_at_bend(counts: Array, design: TrendDesign, bend: float) -> MeanCount:
    _, basis, cycles = design
    flat = bend * np.log(np.expm1(counts.mean() / bend))
    fit = MeanCount(np.full(basis.shape[1], flat), bend)
    longest = _LONGEST_STEP * counts.mean()
    for _ in range(_ROUNDS):
        # counts = mean (1 + cycles . gamma) + slope basis . step, weighted by 1 / sqrt(mean)
        root = np.sqrt(fit.at(basis))[:, None]
        slope = expit(basis @ fit.coefs / bend)[:, None]
        step = regress((counts - root[:, 0] ** 2) / root[:, 0], basis * slope / root, cycles * root)
        # Half steps, since whole ones can swing for ever where counts are rare.
        fit = MeanCount(fit.coefs + np.clip(step / 2, -longest, longest), bend)
    return fit
