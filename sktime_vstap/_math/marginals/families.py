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

#: Classes of scipy's newer interface, and the classic families that are fitted in their place.
_CLASSIC = {"Normal": "norm", "Uniform": "uniform", "Logistic": "logistic", "Binomial": "binom"}


class FamilyFit(NamedTuple):
    """A fitted distribution, and whether the search converged to a maximum of the likelihood."""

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
    """Return whether the choice of a marginal is a discrete family or a discrete distribution."""
    return is_discrete(as_family(choice) or choice)


def support_of(choice: Distribution | Family, extremes: Array) -> Array:
    """Return the (..., 2) support that the marginal ``choice`` will have once it is fitted.

    ``extremes`` is (..., 2): the minimum and the maximum of each column. An end of the support is
    returned as infinite if it depends on the fit, or if the column has values beyond it.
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
    """Fit ``family``, truncated to the (2,) ``limits``, to (n,) ``values`` by maximum likelihood.

    The distribution that is returned is not itself truncated. Three cases are special:

    - A continuous family on (0, inf) has its location fixed at 0. Any zeros become an atom.
    - A beta family spans the limits if both are finite, or else (0, 1) if all values are inside it.
    - If all values are zero and the family's support starts at 0, the result is the constant 0.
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


#: A truncated fit must keep at least this probability within its limits. Otherwise, for values that
#: decay exponentially, the likelihood of a normal would keep rising as its mean moved away.
_LEAST_WITHIN = 1e-3


def _log_mass_within(family: Family, limits: Array, parameters: tuple[float, ...]) -> float:
    """Return ``log(F(ceiling) - F(floor))``, the log normalising constant of a truncated family.

    The result is NaN if the probability within the limits does not exceed ``_LEAST_WITHIN``.
    """
    if np.isinf(limits).all():
        return 0.0
    below, up_to = family.cdf(limits, *parameters)
    return np.log(up_to - below) if up_to - below > _LEAST_WITHIN else np.nan


# Minimise a negative log-likelihood without derivatives, and report whether the search converged.

#: A simplex can collapse before it reaches the minimum. So the search restarts until it gains less
#: than this in log-likelihood, a difference that no statistical test could detect.
NEGLIGIBLE_GAIN = 0.01
_MOST_RESTARTS = 5
#: The edge length of each initial simplex. It is scaled up for a parameter larger than 1.
_FIRST_STEP = 0.1
_EVALUATIONS_PER_PARAMETER = 300


class Minimum(NamedTuple):
    """The best point found, its cost, and whether a restart failed to improve on it."""

    point: Array
    cost: float
    converged: bool


def descend(cost: Callable[[Array], float], start: Array) -> Minimum:
    """Minimise ``cost`` from the point ``start`` by the Nelder-Mead method, with restarts.

    ``cost`` must return infinity where it is undefined. If it does at ``start``, no search is made.
    """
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
        result = minimize(cost, best.point, method="Nelder-Mead", options=options)
        best = Minimum(result.x, result.fun, converged=best.cost - result.fun < NEGLIGIBLE_GAIN)
        if best.converged:
            break
    return best


# Maximum likelihood in a continuous family, independent of the units of the data.

_REMEDY = "Choose another family, or None for the column's own distribution"
#: Starting shapes, tried besides scipy's own fit: near zero on both sides, and up to large ones.
_TRIAL_SHAPES = (-0.2, 0.2, 1.0, 3.0, 10.0)
#: The number of starting points, those of the highest likelihood, from which a search is run.
_SEARCHES = 2
#: The standardised data have a spread of 1. A fitted scale below this means that the density has
#: collapsed to a spike on tied values.
_COLLAPSED_SCALE = 1e-6


def fit_continuous(
    family: stats.rv_continuous, values: Array, limits: Array = UNLIMITED, **fixed: float
) -> tuple[Distribution, bool]:
    """Fit a continuous family, truncated to the (2,) ``limits``, to (n,) ``values``.

    Returns the frozen distribution, and whether the search converged to a maximum of the
    likelihood. As in scipy, ``floc`` fixes the location and ``fscale`` the scale. ``fscale`` may be
    given only together with ``floc``.
    """
    if len(np.unique(values)) < 3:
        raise ValueError(f"{family.name} cannot be fitted to under 3 distinct values. {_REMEDY}")
    # scipy's starting values and tolerances suit data of the order of 1, so standardise the data.
    centre = fixed.get("floc", np.median(values))
    unit = fixed.get("fscale", np.mean(np.abs(values - centre)))
    scaled = (values - centre) / unit
    scaled_limits = (limits - centre) / unit
    fixed = {name: float(name == "fscale") for name in fixed}
    n_free = family.numargs + 2 - len(fixed)

    def parameters(point: Array) -> tuple[float, ...]:
        """Convert the free part of (shapes, log scale, loc) to scipy's (shapes, loc, scale)."""
        *shapes, log_scale, loc = np.pad(point, (0, len(fixed)))
        return *shapes, loc, np.exp(log_scale)

    def cost(point: Array) -> float:
        total = family.nnlf(parameters(point), scaled)
        total += len(values) * _log_mass_within(family, scaled_limits, parameters(point))
        return total if np.isfinite(total) else np.inf

    scipy_start, *trial_starts = (
        np.array([*shapes, np.log(scale), loc])[:n_free]
        for *shapes, loc, scale in _continuous_starts(family, scaled, fixed)
    )
    starts = sorted([scipy_start, *trial_starts], key=cost)[:_SEARCHES]
    best = min((descend(cost, start) for start in starts), key=lambda minimum: minimum.cost)
    if not np.isfinite(best.cost):
        raise ValueError(f"no {family.name} was found that covers the column's values. {_REMEDY}")
    # Prefer scipy's fit if it is as good: a closed-form estimate is more precise than a search.
    point = scipy_start if cost(scipy_start) < best.cost + NEGLIGIBLE_GAIN else best.point

    *shapes, loc, scale = map(float, parameters(point))
    fitted = family(*shapes, float(centre + unit * loc), float(unit * scale))
    return fitted, best.converged and scale > _COLLAPSED_SCALE


def _continuous_starts(
    family: stats.rv_continuous, values: Array, fixed: dict[str, float]
) -> Iterator[tuple[float, ...]]:
    """Yield starting parameters, each as (shapes, loc, scale).

    The first is scipy's own fit, or all NaN if that fails. The others have trial shapes, with the
    location and scale that match the median and the interquartile range of ``values``. If the
    location is fixed, only the median is matched.
    """
    scipy_fit = (np.nan,) * (family.numargs + 2)
    with suppress(RuntimeError, ValueError, NotImplementedError):
        scipy_fit = family.fit(values, **fixed)
    yield scipy_fit

    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    # With many shapes there are too many combinations, so all take the same value.
    trials = [(shape,) * family.numargs for shape in _TRIAL_SHAPES]
    if family.numargs <= 2:
        trials = list(product(_TRIAL_SHAPES, repeat=family.numargs))
    for shapes in trials:
        standard_low, standard_median, standard_high = family.ppf([0.25, 0.5, 0.75], *shapes)
        if "floc" in fixed:
            yield *shapes, 0.0, median / standard_median
        else:
            scale = (high - low or 1.0) / (standard_high - standard_low)
            yield *shapes, median - scale * standard_median, scale


# Maximum likelihood in a discrete family, which may have integer parameters.

#: Parameters that scipy declares to be integers, though the family is defined for fractions too.
_ALSO_FRACTIONAL = {("nbinom", "n")}
#: Starting values for a real parameter. Three more are derived from the mean of the data.
_TRIAL_VALUES = (0.1, 0.5, 0.9, 3.0, 10.0)
#: The most iterations of the search over integer parameters. The stride doubles after each
#: improvement, so this is enough to reach any size.
_MOST_MOVES = 200


def fit_discrete(
    family: stats.rv_discrete, values: Array, limits: Array = UNLIMITED
) -> tuple[Distribution, bool]:
    """Fit a discrete family, truncated to the (2,) ``limits``, to (n,) ``values``.

    Returns the frozen distribution, and whether the search converged to a maximum of the
    likelihood. Only the shape parameters are fitted: the location is 0.
    """
    levels, counts = np.unique(values, return_counts=True)
    # The floor itself is allowed, so the mass that is cut off ends at the integer below it.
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
    """Return a mask of the shape parameters that must be integers.

    Only scipy's built-in families declare this, through a private method. For any other family, all
    parameters are taken to be real.
    """
    if not hasattr(family, "_shape_info"):
        return np.zeros(family.numargs, bool)
    return np.array(
        [
            shape.integrality and (family.name, shape.name) not in _ALSO_FRACTIONAL
            for shape in family._shape_info()
        ]
    )


def _known_maximum(name: str, values: Array) -> list[tuple[float, ...]]:
    """Return candidate parameters that include the maximum of the untruncated likelihood.

    The list is empty unless the family called ``name`` is one for which candidates are known.
    """
    mean = values.mean()
    if name == "poisson":
        return [(mean,)]
    if name == "randint":
        return [(values.min(), values.max() + 1)]
    if name == "binom":
        # Given n, the maximum is at p = mean / n. Beyond 20 times the largest count, the binomial
        # is in effect a Poisson distribution.
        trials = np.unique(np.rint(max(values.max(), 1) * np.geomspace(1, 20, 200)))
        return [(n, mean / n) for n in trials]
    return []


def _discrete_starts(
    family: stats.rv_discrete, values: Array, whole: Array
) -> list[tuple[float, ...]]:
    """Return a grid of starting parameters. ``whole`` marks those that must be integers."""
    size = max(abs(values.mean()), 0.01)
    top = max(values.max(), 1)
    fractional = [*_TRIAL_VALUES, size, 1 / size, 1 / (1 + size)]
    integers = [1, 3, top, top + 1, 2 * top, 5 * top]
    return list(product(*(integers if is_whole else fractional for is_whole in whole)))


def _search_fractional(cost: Callable[[Array], float], start: Array, whole: Array) -> Minimum:
    """Minimise ``cost`` over the real parameters, on a log scale, from ``start``.

    The integer parameters, which ``whole`` marks, are held fixed.
    """

    def with_logs(logs: Array) -> Array:
        shapes = start.astype(float)
        shapes[~whole] = np.exp(logs)
        return shapes

    minimum = descend(lambda logs: cost(with_logs(logs)), np.log(start[~whole]))
    return minimum._replace(point=with_logs(minimum.point))


def _search_whole(best: Minimum, cost: Callable[[Array], float], whole: Array) -> Minimum:
    """Improve on ``best`` by a pattern search over the integer parameters, which ``whole`` marks.

    Each iteration tries every combination of moves by -1, 0 or 1 strides, and refits the real
    parameters for each. The stride doubles after an improvement and halves otherwise. The search
    ends when a stride of 1 brings no improvement.
    """
    moves = np.zeros((3 ** whole.sum(), len(whole)))
    moves[:, whole] = list(product((0, 1, -1), repeat=whole.sum()))
    stride = 1
    for _ in range(_MOST_MOVES):
        tried = [_search_fractional(cost, best.point + stride * move, whole) for move in moves[1:]]
        improvements = [trial for trial in tried if trial.cost < best.cost - NEGLIGIBLE_GAIN]
        if improvements:
            best = min(improvements, key=lambda minimum: minimum.cost)
            stride *= 2
        elif stride > 1:
            stride //= 2
        else:
            return best
    return best._replace(converged=False)
