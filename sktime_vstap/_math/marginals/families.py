"""Fit a family of scipy distributions to one column, by maximum likelihood."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from ..numerics.arrays import Array
from .distributions import Distribution, Family, ZeroInflated, is_discrete, is_distribution
from .limits import UNLIMITED

#: Classes of scipy's newer interface, and the classic families that fit them.
_CLASSIC = {"Normal": "norm", "Uniform": "uniform", "Logistic": "logistic", "Binomial": "binom"}


class FamilyFit(NamedTuple):
    """A distribution, and whether the search for it ended at a maximum of the likelihood."""

    distribution: Distribution
    converged: bool


def as_family(candidate: object) -> Family | None:
    """Return the scipy family that ``candidate`` stands for, or None."""
    if isinstance(candidate, type) and candidate.__name__ in _CLASSIC:
        return getattr(stats, _CLASSIC[candidate.__name__])
    if isinstance(candidate, Family):
        return candidate
    return None


def is_discrete_choice(choice: object) -> bool:
    """Tell a discrete family or distribution from any other choice of a marginal."""
    return is_discrete(as_family(choice) or choice)


def support_of(choice: Distribution | Family, extremes: Array) -> Array:
    """Return the ends that a marginal will have, for columns of (..., 2) ``extremes``.

    An end is infinite if it depends on the fit, or if the column passes it.
    """
    family = as_family(choice)
    ends = UNLIMITED
    if is_distribution(choice):
        ends = np.array(choice.support(), float).ravel()[:2] if hasattr(choice, "support") else ends
    elif family is not None and (is_discrete(family) or _is_positive(family)):
        ends = np.array([family.a, family.b], float)
    elif family is not None and family.name == "beta":
        within = (extremes[..., :1] > 0) & (extremes[..., 1:] < 1)
        return np.where(within, [0.0, 1.0], UNLIMITED)
    passed = np.stack([extremes[..., 0] < ends[0], extremes[..., 1] > ends[1]], axis=-1)
    return np.where(passed, UNLIMITED, ends)


def _is_positive(family: Family) -> bool:
    return (family.a, family.b) == (0, np.inf)


def fit_family(family: Family, values: Array, limits: Array = UNLIMITED) -> FamilyFit:
    """Fit by maximum likelihood, as a distribution that is cut to its ``limits``.

    A positive family starts at 0 and takes zeros as an atom.
    """
    if not values.any() and family.a == 0:
        return FamilyFit(stats.randint(0, 1), converged=True)
    with np.errstate(all="ignore"):  # A search passes through parameters that overflow.
        if isinstance(family, stats.rv_discrete):
            return FamilyFit(*fit_discrete(family, values, limits))
        if family.name == "beta" and np.isfinite(limits).all():
            floor, ceiling = limits
            return FamilyFit(*fit_continuous(family, values, floc=floor, fscale=ceiling - floor))
        if family.name == "beta" and values.min() > 0 and values.max() < 1:
            return FamilyFit(*fit_continuous(family, values, limits, floc=0, fscale=1))
        if not _is_positive(family):
            return FamilyFit(*fit_continuous(family, values, limits))

        if values.min() < 0:
            raise ValueError(
                f"{family.name} is a positive family and the column goes down to {values.min():g}."
                " Choose another family, or pass a frozen distribution with a loc"
            )
        cutting = np.where([limits[0] > 0, True], limits, UNLIMITED)
        positive, converged = fit_continuous(family, values[values > 0], cutting, floc=0)
    if values.all():
        return FamilyFit(positive, converged)
    return FamilyFit(ZeroInflated(float(np.mean(values == 0)), positive), converged)


#: A fit keeps this much of a family within its limits. For values that fall off as an exponential
#: does, the likelihood of a normal would else rise for ever as its centre moves away.
_LEAST_WITHIN = 1e-3


def _log_mass_within(family: Family, limits: Array, parameters: tuple[float, ...]) -> float:
    """Return ``log(F(ceiling) - F(floor))``, by which each density of a cut family is divided."""
    if np.isinf(limits).all():
        return 0.0
    below, up_to = family.cdf(limits, *parameters)
    return np.log(up_to - below) if up_to - below > _LEAST_WITHIN else np.nan


# Minimise a negative log-likelihood without derivatives, and know whether that succeeded.

#: A simplex can collapse short of the minimum, so the search starts again until it gains under
#: this much log-likelihood, which no test could tell from nothing.
NEGLIGIBLE_GAIN = 0.01
_MOST_RESTARTS = 5
#: The edges of each first simplex, for parameters that are of the order of 1.
_FIRST_STEP = 0.1
_EVALUATIONS_PER_PARAMETER = 300


class Minimum(NamedTuple):
    """The best point found, its cost, and whether a fresh search could not better it."""

    point: Array
    cost: float
    converged: bool


def descend(cost: Callable[[Array], float], start: Array) -> Minimum:
    """Run Nelder and Mead's search from ``start``. The cost is infinite where it is undefined."""
    best = Minimum(start, cost(start), converged=not start.size)
    if not start.size or not np.isfinite(best.cost):
        return best
    for _ in range(_MOST_RESTARTS):
        edges = np.diag(_FIRST_STEP * np.maximum(np.abs(best.point), 1))
        options = {
            "initial_simplex": np.vstack([best.point, best.point + edges]),
            "maxfev": _EVALUATIONS_PER_PARAMETER * len(start),
            "fatol": NEGLIGIBLE_GAIN / 100,
            "xatol": np.inf,
        }
        found = minimize(cost, best.point, method="Nelder-Mead", options=options)
        best = Minimum(found.x, found.fun, converged=best.cost - found.fun < NEGLIGIBLE_GAIN)
        if best.converged:
            break
    return best


# The maximum of the likelihood in a continuous family, whatever units the data come in.

_REMEDY = "Choose another family, or None for the column's own distribution"
#: Shapes to start from, besides scipy's own fit: near zero on both sides, and up to large ones.
_TRIAL_SHAPES = (-0.2, 0.2, 1.0, 3.0, 10.0)
#: A search runs from so many of the best starts.
_SEARCHES = 2
#: Scaled so, data have a spread of 1, and a scale this small is a spike on tied values.
_COLLAPSED_SCALE = 1e-6


def fit_continuous(
    family: stats.rv_continuous, values: Array, limits: Array = UNLIMITED, **fixed: float
) -> tuple[Distribution, bool]:
    """Return the fitted distribution, and whether it is a maximum.

    ``fixed`` may hold ``floc``, and with it ``fscale``.
    """
    if len(np.unique(values)) < 3:
        raise ValueError(f"{family.name} cannot be fitted to under 3 distinct values. {_REMEDY}")
    # scipy's starts and tolerances suit data of the order of 1, so the fit is made on those.
    centre = fixed.get("floc", np.median(values))
    unit = fixed.get("fscale", np.mean(np.abs(values - centre)))
    scaled = (values - centre) / unit
    scaled_limits = (limits - centre) / unit
    fixed = {name: float(name == "fscale") for name in fixed}
    n_free = family.numargs + 2 - len(fixed)

    def parameters(point: Array) -> tuple[float, ...]:
        """Take the free parameters, in the order shapes, log of scale, loc, to scipy's."""
        *shapes, log_scale, loc = np.pad(point, (0, len(fixed)))
        return *shapes, loc, np.exp(log_scale)

    def cost(point: Array) -> float:
        total = family.nnlf(parameters(point), scaled)
        total += len(values) * _log_mass_within(family, scaled_limits, parameters(point))
        return total if np.isfinite(total) else np.inf

    own, *others = (
        np.array([*shapes, np.log(scale), loc])[:n_free]
        for *shapes, loc, scale in _continuous_starts(family, scaled, fixed)
    )
    starts = sorted([own, *others], key=cost)[:_SEARCHES]
    best = min((descend(cost, start) for start in starts), key=lambda minimum: minimum.cost)
    if not np.isfinite(best.cost):
        raise ValueError(f"no {family.name} was found that covers the column's values. {_REMEDY}")
    # Where scipy has a formula for the maximum, that has more digits than a search.
    point = own if cost(own) < best.cost + NEGLIGIBLE_GAIN else best.point

    *shapes, loc, scale = map(float, parameters(point))
    fitted = family(*shapes, float(centre + unit * loc), float(unit * scale))
    return fitted, best.converged and scale > _COLLAPSED_SCALE


def _continuous_starts(
    family: stats.rv_continuous, values: Array, fixed: dict[str, float]
) -> Iterator[tuple[float, ...]]:
    """Yield scipy's own fit, and then trial shapes with the data's median and quartile range."""
    own = (np.nan,) * (family.numargs + 2)
    with suppress(RuntimeError, ValueError, NotImplementedError):
        own = family.fit(values, **fixed)
    yield own

    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    # With many shapes there are too many combinations, so all take the same value.
    trials = [(shape,) * family.numargs for shape in _TRIAL_SHAPES]
    if family.numargs <= 2:
        trials = list(product(_TRIAL_SHAPES, repeat=family.numargs))
    for shapes in trials:
        own_low, own_median, own_high = family.ppf([0.25, 0.5, 0.75], *shapes)
        if "floc" in fixed:
            yield *shapes, 0.0, median / own_median
        else:
            scale = (high - low or 1.0) / (own_high - own_low)
            yield *shapes, median - scale * own_median, scale


# The maximum of the likelihood in a discrete family, some of whose parameters may be whole.

#: Parameters that scipy counts as whole, though the family is defined between them too.
_ALSO_FRACTIONAL = {("nbinom", "n")}
#: Values to start from, as they are and as multiples of the data's mean.
_TRIAL_VALUES = (0.1, 0.5, 0.9, 3.0, 10.0)
#: A whole parameter moves at most so often. Its strides double, so this reaches any size.
_MOST_MOVES = 200


def fit_discrete(
    family: stats.rv_discrete, values: Array, limits: Array = UNLIMITED
) -> tuple[Distribution, bool]:
    """Return the fitted distribution, and whether it is a maximum."""
    levels, counts = np.unique(values, return_counts=True)
    # F(floor) has to leave out the floor itself.
    floor, ceiling = limits
    cutting = np.array([np.ceil(floor) - 1 if floor > family.a else -np.inf, ceiling])

    def cost(shapes: Array) -> float:
        total = -counts @ family.logpmf(levels, *shapes)
        total += len(values) * _log_mass_within(family, cutting, tuple(shapes))
        return total if np.isfinite(total) else np.inf

    whole = _whole_parameters(family)
    known = _known_maximum(family.name, values)
    start = min(map(np.array, known or _discrete_starts(family, values, whole)), key=cost)
    if not np.isfinite(cost(start)):
        raise ValueError(
            f"{family.name} cannot be fitted: it needs whole numbers within its support. "
            "Choose another family, or pass a frozen distribution"
        )
    if known and np.isinf(cutting).all():
        return family(*map(float, start)), True
    best = _search_whole(_search_fractional(cost, start, whole), cost, whole)
    return family(*map(float, best.point)), best.converged


def _whole_parameters(family: stats.rv_discrete) -> Array:
    """Mark the parameters that must be whole. Only scipy's own families say, and privately."""
    if not hasattr(family, "_shape_info"):
        return np.zeros(family.numargs, bool)
    return np.array(
        [
            shape.integrality and (family.name, shape.name) not in _ALSO_FRACTIONAL
            for shape in family._shape_info()
        ]
    )


def _known_maximum(name: str, values: Array) -> list[tuple[float, ...]]:
    """List the parameters among which the maximum is, for the families where that is known."""
    mean = values.mean()
    if name == "poisson":
        return [(mean,)]
    if name == "randint":
        return [(values.min(), values.max() + 1)]
    if name == "binom":
        # For each n the maximum has p = mean / n. Past 20 times the largest count it is Poisson.
        trials = np.unique(np.rint(max(values.max(), 1) * np.geomspace(1, 20, 200)))
        return [(n, mean / n) for n in trials]
    return []


def _discrete_starts(
    family: stats.rv_discrete, values: Array, whole: Array
) -> list[tuple[float, ...]]:
    size = max(abs(values.mean()), 0.01)
    top = max(values.max(), 1)
    fractional = [*_TRIAL_VALUES, size, 1 / size, 1 / (1 + size)]
    integers = [1, 3, top, top + 1, 2 * top, 5 * top]
    return list(product(*(integers if is_whole else fractional for is_whole in whole)))


def _search_fractional(cost: Callable[[Array], float], start: Array, whole: Array) -> Minimum:
    """Search the fractional parameters, by their logarithms, and hold the whole ones."""

    def with_logs(logs: Array) -> Array:
        shapes = start.astype(float)
        shapes[~whole] = np.exp(logs)
        return shapes

    found = descend(lambda logs: cost(with_logs(logs)), np.log(start[~whole]))
    return found._replace(point=with_logs(found.point))


def _search_whole(best: Minimum, cost: Callable[[Array], float], whole: Array) -> Minimum:
    """Move the whole parameters, alone and together, while that gains. Strides grow and shrink."""
    moves = np.zeros((3 ** whole.sum(), len(whole)))
    moves[:, whole] = list(product((0, 1, -1), repeat=whole.sum()))
    stride = 1
    for _ in range(_MOST_MOVES):
        tried = [_search_fractional(cost, best.point + stride * move, whole) for move in moves[1:]]
        gains = [each for each in tried if each.cost < best.cost - NEGLIGIBLE_GAIN]
        if gains:
            best = min(gains, key=lambda minimum: minimum.cost)
            stride *= 2
        elif stride > 1:
            stride //= 2
        else:
            return best
    return best._replace(converged=False)
