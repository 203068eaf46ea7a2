"""Tabulate the distribution objects that users pass, and define the two that they get back."""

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

#: A frozen scipy distribution, an object of scipy's newer interface, or anything else with ``ppf``,
#: ``isf`` and ``var``. These share no base class and no method.
Distribution: TypeAlias = Any
#: A scipy family without parameters, such as ``stats.gamma``.
Family: TypeAlias = stats.rv_continuous | stats.rv_discrete

#: The largest |z| that is tabulated. A standard normal exceeds it once in 10^17 draws.
Z_MAX = 8.5


def is_distribution(candidate: object) -> bool:
    """Return whether ``candidate`` is a distribution with all its parameters set.

    A family such as ``stats.gamma`` is not. An ``rv_histogram``, or an ``rv_discrete`` that was
    built from a list of values, is.
    """
    if isinstance(candidate, Family):
        return hasattr(candidate, "xk") or isinstance(candidate, stats.rv_histogram)
    classic = all(hasattr(candidate, name) for name in ("ppf", "isf", "var"))
    return (classic or hasattr(candidate, "iccdf")) and not isinstance(candidate, type)


def is_discrete(distribution: Distribution) -> bool:
    """Return whether scipy counts a distribution or a family as discrete."""
    # The base class of scipy's newer discrete objects is not exported.
    newer = any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
    return newer or isinstance(getattr(distribution, "dist", distribution), stats.rv_discrete)


@dataclass(frozen=True)
class ZeroInflated:
    """Zero with probability ``zero_share``, otherwise a draw from ``positive``."""

    zero_share: float
    positive: Distribution

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of a value of at most ``x``."""
        wet = (1 - self.zero_share) * self.positive.cdf(x)
        return np.where(np.less(x, 0), 0.0, self.zero_share + wet)

    def isf(self, q: ArrayLike) -> Array:
        """Return the value exceeded with probability ``q``."""
        share = np.divide(q, 1 - self.zero_share)
        return np.where(share < 1, self.positive.isf(np.minimum(share, 1)), 0.0)

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile at probability ``q``."""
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
    """One quantile map, ``table``, with the methods of a frozen scipy distribution.

    It represents either an empirical distribution, possibly with fitted tails, or the stored table
    of another distribution.
    """

    table: Segments

    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile at probability ``q``."""
        return self.table.from_normal(np.clip(ndtri(q), -Z_MAX, Z_MAX))

    def isf(self, q: ArrayLike) -> Array:
        """Return the value exceeded with probability ``q``."""
        return self.table.from_normal(np.clip(-ndtri(q), -Z_MAX, Z_MAX))

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of a value of at most ``x``."""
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


# Tabulate any distribution as a piecewise linear quantile map on a fine grid.

#: The initial grid of z. A smooth distribution needs no further refinement.
GRID = np.arange(-Z_MAX * 256, Z_MAX * 256 + 1) / 256
#: An interval is halved while linear interpolation is wrong at its midpoint by more than this
#: fraction of the local scale: the spread of the distribution plus the distance from its median.
_ACCURACY = 2e-6
#: Only intervals within this |z| are halved: one draw in 500 million lies beyond.
_REFINED_REACH = 6
#: A quantile function must be finite up to this |z|, which an ordinary sample reaches.
_NEEDED_REACH = 5
#: Limits on the refinement, which would never end at a jump.
_MOST_HALVINGS = 12
_MOST_KNOTS = 50_000

#: A discrete distribution is listed value by value up to about this number of values (8 MB).
_MOST_LEVELS = 2**20
#: The list first covers this number of standard deviations on each side of the mean. It is widened
#: while its ends still have mass.
_DEVIATIONS = 16
#: A distribution that is too wide to list is interpolated. Its lowest ``_FEW_VALUES`` values still
#: get their probabilities to within ``_ATOM_ERROR``.
_FEW_VALUES = 100
_ATOM_ERROR = 1e-6
#: Probabilities too small for any draw of z to resolve. The list of values ends where they fall
#: below the first, and atoms below the second are dropped.
_NEGLIGIBLE_TAIL = 1e-18
_NEGLIGIBLE_ATOM = 1e-20


def tabulate(distribution: Distribution, needs_variance: bool = True) -> Segments:
    """Return the quantile map ``F^-1(Phi(z))`` of a distribution, as one piecewise linear function.

    A discrete distribution becomes a step function. If it has too many values to list, it becomes a
    continuous curve, whose output has to be rounded to the lattice that :func:`lattice_of` returns.
    Raises ValueError if the parameters are arrays or the quantiles are not finite, or if it
    ``needs_variance`` and has none.
    """
    with np.errstate(all="ignore"):
        std = _checked_std(distribution, needs_variance)
        atoms = _atoms(distribution, std) if is_discrete(distribution) else None
        if atoms is not None:
            return _steps(*atoms)
        grid = GRID
        if isinstance(distribution, ZeroInflated):
            # A knot just inside the atom at zero keeps its probability exact.
            grid = np.union1d(grid, [ndtri(distribution.zero_share) - 1e-9])
        z, x = _refine(_quantile_map(distribution), grid, is_discrete(distribution))
    return Segments.through(z, x[None])


def lattice_of(distribution: Distribution, table: Segments) -> Lattice | None:
    """Return the lattice to which the output of a distribution's ``table`` must be rounded.

    Only a discrete distribution that :func:`tabulate` turned into a curve needs one. For any other,
    the result is None.
    """
    if is_discrete(distribution) and table.slopes.any():
        return Lattice(origin=float(table.intercepts[0, 0] % 1))
    return None


def staircase(z: Array, x: Array, lattice: Lattice) -> Segments:
    """Round the non-decreasing curve through the (m,) points ``(z, x)`` to a lattice.

    The result is a step function. Its levels are the rounded ``x``, and it jumps where the curve
    crosses the midpoint between two neighbouring levels.
    """
    levels = lattice.origin + lattice.spacing * np.unique(
        np.rint((x - lattice.origin) / lattice.spacing)
    )
    if len(levels) == 1:
        return _steps(levels, np.ones(1))
    return Segments.steps(np.interp((levels[1:] + levels[:-1]) / 2, x, z), levels[None])


def _has_newer_interface(distribution: Distribution) -> bool:
    return hasattr(distribution, "iccdf")


def _checked_std(distribution: Distribution, needs_variance: bool) -> float:
    """Return the standard deviation. Raise ValueError unless it is one number, finite if needed."""
    if _has_newer_interface(distribution):
        variance = distribution.variance()
    else:
        variance = distribution.var()
    if np.ndim(variance):
        raise ValueError("it has array parameters. Pass one distribution per column")
    if not np.isfinite(variance) and is_discrete(distribution):
        # scipy finds such a quantile by adding up the probabilities of all the values below it.
        raise ValueError(
            "it has no finite variance (or invalid parameters), and too many values to list. Use "
            "a continuous distribution and round the samples, or one with lighter tails"
        )
    if not np.isfinite(variance) and needs_variance:
        raise ValueError(
            "it has no finite variance (or invalid parameters), so its correlations are "
            "undefined. Set correlation='spearman', or use a distribution with lighter tails"
        )
    return float(variance) ** 0.5


def _quantile_map(distribution: Distribution) -> Callable[[Array], Array]:
    """Return the function ``z -> F^-1(Phi(z))``.

    For positive z it uses the inverse survival function, since ``Phi(z)`` loses precision near 1.
    """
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
        except TypeError:  # Raised by scipy 1.17 in the far tail of a make_distribution object.
            x[~lower] = from_below(ndtr(z[~lower]))
        return x

    return from_normal


def _refine(from_normal: Callable[[Array], Array], z: Array, discrete: bool) -> tuple[Array, Array]:
    """Halve the intervals of the grid ``z`` until linear interpolation has about six right digits.

    Returns the refined grid, and the non-decreasing values of the quantile map ``from_normal`` on
    it. Points at which the map is not finite are dropped.
    """
    x = from_normal(z)
    z = z[np.isfinite(x)]
    x = x[np.isfinite(x)]
    if z.size < 2 or z[0] > -_NEEDED_REACH or z[-1] < _NEEDED_REACH:
        raise ValueError("its quantile function is not finite. Check its parameters")
    median = np.interp(0, z, x)
    spread = np.ptp(np.interp([-2, 2], z, x))

    to_check = np.flatnonzero(np.abs(z[:-1]) < _REFINED_REACH)
    for _ in range(_MOST_HALVINGS):
        middle = (z[to_check] + z[to_check + 1]) / 2
        exact = from_normal(middle)
        error = np.abs(exact - (x[to_check] + x[to_check + 1]) / 2)
        to_halve = error > _ACCURACY * (spread + np.abs(exact - median))
        if discrete:
            # Among the lowest values, each is an atom whose edges must be located. Elsewhere, an
            # error of up to 1 is only the rounding of the quantile function.
            rise = x[to_check + 1] - x[to_check]
            atom = (rise > 0) & (rise < _FEW_VALUES) & (np.diff(ndtr(z))[to_check] > _ATOM_ERROR)
            to_halve = (to_halve & (error > 1)) | (atom & (np.abs(exact - x[0]) < _FEW_VALUES))
        if not to_halve.any() or len(z) > _MOST_KNOTS:
            break
        positions = to_check[to_halve] + 1
        z = np.insert(z, positions, middle[to_halve])
        x = np.insert(x, positions, exact[to_halve])
        new_knots = positions + np.arange(len(positions))
        to_check = np.column_stack([new_knots - 1, new_knots]).ravel()
    return z, np.maximum.accumulate(x)


def _atoms(distribution: Distribution, std: float) -> tuple[Array, Array] | None:
    """Return the values of a discrete distribution and their probabilities, as two (m,) arrays.

    Returns None if ``std``, its standard deviation, implies too many values to list.
    """
    family: Distribution = getattr(distribution, "dist", distribution)
    low, high = distribution.support()
    if hasattr(family, "xk"):
        return family.xk + (low - family.xk[0]), family.pk
    if family is not distribution:
        # A fractional loc is added afterwards. scipy's pmf would subtract it again, and in floating
        # point 2.3 - 0.3 is not a whole number.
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
    """Return the step function of z that takes the (m,) ``levels`` with probabilities ``mass``."""
    possible = mass > _NEGLIGIBLE_ATOM
    levels = levels[possible].astype(float)
    mass = mass[possible] / mass.sum()
    if len(levels) == 1:
        return Segments.steps(np.zeros(1), levels.repeat(2)[None])
    # Each knot is computed from the smaller of its two tail probabilities, which is more precise.
    below = np.cumsum(mass)[:-1]
    above = np.cumsum(mass[::-1])[-2::-1]
    knots = np.where(below < 0.5, 1, -1) * ndtri(np.minimum(below, above))
    return Segments.steps(knots, levels[None])
