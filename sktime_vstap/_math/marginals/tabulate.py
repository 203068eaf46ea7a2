"""Any scipy distribution as fine :class:`Segments`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .segments import Segments

#: A standard normal passes this once in 10^17 draws.
Z_MAX = 8.5
_GRID = np.arange(-Z_MAX * 256, Z_MAX * 256 + 1) / 256
_MOST_LEVELS = 2**20


@dataclass(frozen=True)
class ZeroInflated:
    """Zero with probability ``zero_share``, otherwise a draw from ``positive``."""

    zero_share: float
    positive: Any

    def cdf(self, x: Array) -> Array:
        """Return the distribution function."""
        wet = (1 - self.zero_share) * self.positive.cdf(x)
        return np.where(np.less(x, 0), 0.0, self.zero_share + wet)

    def isf(self, q: Array) -> Array:
        """Return the value exceeded with probability ``q``."""
        share = np.divide(q, 1 - self.zero_share)
        return np.where(share < 1, self.positive.isf(np.minimum(share, 1)), 0.0)

    def ppf(self, q: Array) -> Array:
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


def is_distribution(candidate: Any) -> bool:
    """Tell a distribution with all its parameters from a family or anything else."""
    if isinstance(candidate, stats.rv_continuous | stats.rv_discrete):
        return hasattr(candidate, "xk") or isinstance(candidate, stats.rv_histogram)
    classic = all(hasattr(candidate, name) for name in ("ppf", "isf", "var"))
    return (classic or hasattr(candidate, "iccdf")) and not isinstance(candidate, type)


def _is_discrete(distribution: Any) -> bool:
    # The base class of scipy's newer discrete objects is not exported.
    newer = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
    return newer or isinstance(getattr(distribution, "dist", distribution), stats.rv_discrete)


def tabulate(distribution: Any) -> Segments:
    """Return ``F^-1(Phi(z))`` of a frozen distribution or one of scipy's newer objects."""
    newer = hasattr(distribution, "iccdf")
    with np.errstate(all="ignore"):
        variance = distribution.variance() if newer else distribution.var()
        if np.ndim(variance):
            raise ValueError("it has array parameters. Pass one distribution per column")
        if not np.isfinite(variance):
            raise ValueError(
                "it has no finite variance (or invalid parameters), so its correlations are "
                "undefined. Use a distribution with lighter tails"
            )
        if _is_discrete(distribution) and variance < (_MOST_LEVELS / 32) ** 2:
            return _steps(*_atoms(distribution, float(variance) ** 0.5))
        names = ("icdf", "iccdf") if newer else ("ppf", "isf")
        lower, upper = (getattr(distribution, name) for name in names)

        def from_normal(z: Array) -> Array:
            x, below = np.empty_like(z), z < 0
            x[below], x[~below] = lower(ndtr(z[below])), upper(ndtr(-z[~below]))
            return x

        grid = _GRID
        if isinstance(distribution, ZeroInflated):
            grid = np.union1d(grid, [ndtri(distribution.zero_share) - 1e-9])
        z, x = _refine(from_normal, grid)
    return staircase(z, x) if _is_discrete(distribution) else Segments.through(z, x[None])


def _refine(from_normal: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    """Halve the cells of a grid until straight lines are right to about six digits."""
    x = from_normal(z)
    z, x = z[np.isfinite(x)], x[np.isfinite(x)]
    if z.size < 2 or z[0] > -5 or z[-1] < 5:
        raise ValueError("its quantile function is not finite. Check its parameters")
    centre, scale = np.interp(0, z, x), np.ptp(np.interp([-2, 2], z, x))
    cells = np.flatnonzero(np.abs(z[:-1]) < 6)
    for _ in range(12):
        middle = (z[cells] + z[cells + 1]) / 2
        exact = from_normal(middle)
        error = np.abs(exact - (x[cells] + x[cells + 1]) / 2)
        bent = error > 2e-6 * (scale + np.abs(exact - centre))
        if not bent.any() or len(z) > 50_000:
            break
        at = cells[bent] + 1
        z, x = np.insert(z, at, middle[bent]), np.insert(x, at, exact[bent])
        cells = ((at + np.arange(len(at)))[:, None] + [-1, 0]).ravel()
    return z, np.maximum.accumulate(x)


def _atoms(distribution: Any, std: float) -> tuple[Array, Array]:
    """List the values of a discrete distribution and their probabilities."""
    family = getattr(distribution, "dist", distribution)
    low, high = distribution.support()
    if hasattr(family, "xk"):
        return family.xk + (low - family.xk[0]), family.pk
    origin = low if np.isfinite(low) else distribution.median()
    centre, reach = origin + np.round(distribution.mean() - origin), int(16 * std) + 16
    while True:
        levels = np.arange(max(low, centre - reach), min(high, centre + reach) + 1, dtype=float)
        mass = distribution.pmf(levels)
        open_ends = mass[[0, -1]][levels[[0, -1]] != (low, high)]
        if (open_ends < 1e-18).all() or len(levels) > _MOST_LEVELS:
            return levels, mass
        reach *= 2


def _steps(levels: Array, mass: Array) -> Segments:
    levels, mass = levels[mass > 1e-20].astype(float), mass[mass > 1e-20] / mass.sum()
    if len(levels) == 1:
        return Segments.steps(np.zeros(1), levels.repeat(2)[None])
    below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    knots = np.where(below < 0.5, 1, -1) * ndtri(np.minimum(below, above))
    return Segments.steps(knots, levels[None])


def staircase(z: Array, x: Array) -> Segments:
    """Round a rising curve to whole numbers, stepping where it passes their midpoints."""
    levels = np.unique(np.rint(x))
    return Segments.steps(np.interp((levels[1:] + levels[:-1]) / 2, x, z), levels[None])
