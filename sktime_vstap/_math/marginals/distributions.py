"""The distribution objects that users pass, and the two that they get back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtr, ndtri

from ..numerics.arrays import Array
from .resolution import Lattice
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


# Any distribution as fine segments.

#: The first grid of z. It is fine enough for a smooth distribution as it stands.
GRID = np.arange(-Z_MAX * 256, Z_MAX * 256 + 1) / 256
#: An interval is halved while a line is off at its middle by this share of the local scale.
_ACCURACY = 2e-6
#: Only intervals within this |z| are halved: one draw in 500 million lies beyond.
_REFINED_REACH = 6
#: A quantile function must be finite to this |z|, which an ordinary sample reaches.
_NEEDED_REACH = 5
#: Limits on the halving, which would go on for ever at a jump.
_MOST_HALVINGS = 12
_MOST_KNOTS = 50_000

#: The values of a discrete distribution that are listed one by one: 8 MB of them.
_MOST_LEVELS = 2**20
#: They are listed to so many deviations from the mean, and further while the tails have mass.
_DEVIATIONS = 16
#: In a wider one, so many of the lowest values get their probabilities to within this.
_FEW_VALUES = 100
_ATOM_ERROR = 1e-6
#: No draw of z resolves a probability this small.
_NEGLIGIBLE_TAIL = 1e-18
_NEGLIGIBLE_ATOM = 1e-20


def tabulate(distribution: Distribution) -> Segments:
    """Return ``F^-1(Phi(z))`` of a frozen distribution or one of scipy's newer objects.

    A discrete one with too many values to list becomes a curve, which :func:`lattice_of` rounds.
    """
    with np.errstate(all="ignore"):
        std = _checked_std(distribution)
        atoms = _atoms(distribution, std) if is_discrete(distribution) else None
        if atoms is not None:
            return _steps(*atoms)
        grid = GRID
        if isinstance(distribution, ZeroInflated):
            # A knot just inside the atom keeps its share exact.
            grid = np.union1d(grid, [ndtri(distribution.zero_share) - 1e-9])
        z, x = _refine(_quantile_map(distribution), grid, is_discrete(distribution))
    return Segments.through(z, x[None])


def lattice_of(distribution: Distribution, table: Segments) -> Lattice | None:
    """Return the values that the ``table`` of a distribution has to be rounded to, if any."""
    if is_discrete(distribution) and table.slopes.any():
        return Lattice(origin=float(table.intercepts[0, 0] % 1))
    return None


def staircase(z: Array, x: Array, lattice: Lattice) -> Segments:
    """Round a rising curve to a lattice, stepping where it passes the midpoints of its values."""
    levels = lattice.origin + lattice.spacing * np.unique(
        np.rint((x - lattice.origin) / lattice.spacing)
    )
    if len(levels) == 1:
        return _steps(levels, np.ones(1))
    return Segments.steps(np.interp((levels[1:] + levels[:-1]) / 2, x, z), levels[None])


def _has_newer_interface(distribution: Distribution) -> bool:
    return hasattr(distribution, "iccdf")


def _checked_std(distribution: Distribution) -> float:
    if _has_newer_interface(distribution):
        variance = distribution.variance()
    else:
        variance = distribution.var()
    if np.ndim(variance):
        raise ValueError("it has array parameters. Pass one distribution per column")
    if not np.isfinite(variance):
        raise ValueError(
            "it has no finite variance (or invalid parameters), so its correlations are "
            "undefined. Use a distribution with lighter tails"
        )
    return float(variance) ** 0.5


def _quantile_map(distribution: Distribution) -> Callable[[Array], Array]:
    """Return the map from z, which takes each half from its own tail to keep the digits."""
    if _has_newer_interface(distribution):
        from_below = distribution.icdf
        from_above = distribution.iccdf
    else:
        from_below = distribution.ppf
        from_above = distribution.isf

    def from_normal(z: Array) -> Array:
        x = np.empty_like(z)
        lower = z < 0
        x[lower] = from_below(ndtr(z[lower]))
        try:
            x[~lower] = from_above(ndtr(-z[~lower]))
        except TypeError:  # scipy 1.17 raises this in the far tail of what make_distribution makes.
            x[~lower] = from_below(ndtr(z[~lower]))
        return x

    return from_normal


def _refine(from_normal: Callable[[Array], Array], z: Array, discrete: bool) -> tuple[Array, Array]:
    """Halve the intervals of a grid until straight lines are right to about six digits."""
    x = from_normal(z)
    z = z[np.isfinite(x)]
    x = x[np.isfinite(x)]
    if z.size < 2 or z[0] > -_NEEDED_REACH or z[-1] < _NEEDED_REACH:
        raise ValueError("its quantile function is not finite. Check its parameters")
    median = np.interp(0, z, x)
    spread = np.ptp(np.interp([-2, 2], z, x))

    suspects = np.flatnonzero(np.abs(z[:-1]) < _REFINED_REACH)
    for _ in range(_MOST_HALVINGS):
        middle = (z[suspects] + z[suspects + 1]) / 2
        exact = from_normal(middle)
        error = np.abs(exact - (x[suspects] + x[suspects + 1]) / 2)
        bent = error > _ACCURACY * (spread + np.abs(exact - median))
        if discrete:
            # Where values are few, each is an atom whose edges matter. Elsewhere, being off by
            # one is just the rounding of the quantile function.
            rise = x[suspects + 1] - x[suspects]
            atom = (rise > 0) & (rise < _FEW_VALUES) & (np.diff(ndtr(z))[suspects] > _ATOM_ERROR)
            bent = (bent & (error > 1)) | (atom & (np.abs(exact - x[0]) < _FEW_VALUES))
        if not bent.any() or len(z) > _MOST_KNOTS:
            break
        at = suspects[bent] + 1
        z = np.insert(z, at, middle[bent])
        x = np.insert(x, at, exact[bent])
        new_knots = at + np.arange(len(at))
        suspects = np.column_stack([new_knots - 1, new_knots]).ravel()
    return z, np.maximum.accumulate(x)


def _atoms(distribution: Distribution, std: float) -> tuple[Array, Array] | None:
    """List the values of a discrete distribution and their probabilities, unless too many."""
    family: Distribution = getattr(distribution, "dist", distribution)
    low, high = distribution.support()
    if hasattr(family, "xk"):
        return family.xk + (low - family.xk[0]), family.pk
    if family is not distribution:
        # scipy's pmf takes loc off again, and finds that 2.3 - 0.3 is no whole number.
        shapes = dict(distribution.kwds)
        (loc,) = distribution.args[family.numargs :] or [shapes.pop("loc", 0)]
        if loc % 1:
            atoms = _atoms(family(*distribution.args[: family.numargs], **shapes), std)
            return atoms and (atoms[0] + loc, atoms[1])

    origin = low if np.isfinite(low) else distribution.median()
    centre = origin + np.round(distribution.mean() - origin)
    reach = int(_DEVIATIONS * std) + _DEVIATIONS
    if reach > _MOST_LEVELS / 2:
        return None
    while True:
        levels = np.arange(max(low, centre - reach), min(high, centre + reach) + 1, dtype=float)
        mass = distribution.pmf(levels)
        open_ends = mass[[0, -1]][levels[[0, -1]] != (low, high)]
        if (open_ends < _NEGLIGIBLE_TAIL).all() or len(levels) > _MOST_LEVELS:
            return levels, mass
        reach *= 2


def _steps(levels: Array, mass: Array) -> Segments:
    """Return the step function that gives each level with its probability."""
    possible = mass > _NEGLIGIBLE_ATOM
    levels = levels[possible].astype(float)
    mass = mass[possible] / mass.sum()
    if len(levels) == 1:
        return Segments.steps(np.zeros(1), levels.repeat(2)[None])
    # Each knot comes from the smaller of its two tails, which has more digits.
    below = np.cumsum(mass)[:-1]
    above = np.cumsum(mass[::-1])[-2::-1]
    knots = np.where(below < 0.5, 1, -1) * ndtri(np.minimum(below, above))
    return Segments.steps(knots, levels[None])
