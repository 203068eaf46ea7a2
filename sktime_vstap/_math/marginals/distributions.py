"""The distribution objects that users pass, and the two that they get back."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .segments import Segments

#: A frozen scipy distribution, one of scipy's newer objects, or anything else with ``ppf``,
#: ``isf`` and ``var``. These share no base class and no method.
Distribution: TypeAlias = Any
#: A scipy family without parameters, such as ``stats.gamma``.
Family: TypeAlias = stats.rv_continuous | stats.rv_discrete

#: A standard normal passes this once in 10^17 draws.
Z_MAX = 8.5


def is_distribution(candidate: object) -> bool:
    """Tell a distribution with all its parameters from a family or anything else."""
    if isinstance(candidate, Family):
        return hasattr(candidate, "xk") or isinstance(candidate, stats.rv_histogram)
    classic = all(hasattr(candidate, name) for name in ("ppf", "isf", "var"))
    return (classic or hasattr(candidate, "iccdf")) and not isinstance(candidate, type)


def is_discrete(distribution: Distribution) -> bool:
    """Tell whether scipy counts a distribution as discrete."""
    # The base class of scipy's newer discrete objects is not exported.
    newer = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
    return newer or isinstance(getattr(distribution, "dist", distribution), stats.rv_discrete)


@dataclass(frozen=True)
class ZeroInflated:
    """Zero with probability ``zero_share``, otherwise a draw from ``positive``."""

    zero_share: float
    positive: Distribution

    def cdf(self, x: ArrayLike) -> Array:
        """Return the distribution function."""
        wet = (1 - self.zero_share) * self.positive.cdf(x)
        return np.where(np.less(x, 0), 0.0, self.zero_share + wet)

    def isf(self, q: ArrayLike) -> Array:
        """Return the value exceeded with probability ``q``."""
        share = np.divide(q, 1 - self.zero_share)
        return np.where(share < 1, self.positive.isf(np.minimum(share, 1)), 0.0)

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile function."""
        return self.isf(1 - np.asarray(q))

    def mean(self) -> float:
        """Return the mean."""
        return (1 - self.zero_share) * self.positive.mean()

    def var(self) -> float:
        """Return the variance."""
        return (1 - self.zero_share) * self.positive.moment(2) - self.mean() ** 2

    def std(self) -> float:
        """Return the standard deviation."""
        return self.var() ** 0.5


@dataclass(frozen=True, repr=False)
class Marginal:
    """One quantile map with the methods of a frozen scipy distribution.

    It stands for a record's own distribution, perhaps with tails, or a stored table of another.
    """

    table: Segments

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile function."""
        return self.table.from_normal(np.clip(ndtri(q), -Z_MAX, Z_MAX))

    def isf(self, q: ArrayLike) -> Array:
        """Return the value exceeded with probability ``q``."""
        return self.table.from_normal(np.clip(-ndtri(q), -Z_MAX, Z_MAX))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the distribution function."""
        _, z = self.table.to_normal(np.asarray(x, float))
        return ndtr(z)

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return float(self.ppf(0)), float(self.ppf(1))

    def mean(self) -> float:
        """Return the mean."""
        return float(self.table.moments.mean[0])

    def std(self) -> float:
        """Return the standard deviation."""
        return float(self.table.moments.std[0])

    def var(self) -> float:
        """Return the variance."""
        return self.std() ** 2

    def __repr__(self) -> str:
        return f"Marginal(mean={self.mean():.4g}, std={self.std():.4g})"
