"""The maximum of the likelihood in a discrete family, some of whose parameters may be whole."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import stats

from ..arrays import Array
from .distributions import Distribution
from .search import NEGLIGIBLE_GAIN, Minimum, descend

#: Parameters that scipy counts as whole, though the family is defined between them too.
_ALSO_FRACTIONAL = {("nbinom", "n")}
#: Values to start from, as they are and as multiples of the data's mean.
_TRIAL_VALUES = (0.1, 0.5, 0.9, 3.0, 10.0)
#: A whole parameter moves at most so often. Its strides double, so this reaches any size.
_MOST_MOVES = 200


def fit_discrete(family: stats.rv_discrete, values: Array) -> tuple[Distribution, bool]:
    """Return the fitted distribution, and whether it is a maximum."""
    levels, counts = np.unique(values, return_counts=True)

    def cost(shapes: Array) -> float:
        total = -counts @ family.logpmf(levels, *shapes)
        return total if np.isfinite(total) else np.inf

    whole = _whole_parameters(family)
    known = _known_maximum(family.name, values)
    start = min(map(np.array, known or _starts(family, values, whole)), key=cost)
    if not np.isfinite(cost(start)):
        raise ValueError(
            f"{family.name} cannot be fitted: it needs whole numbers within its support. "
            "Choose another family, or pass a frozen distribution"
        )
    if known:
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


def _starts(family: stats.rv_discrete, values: Array, whole: Array) -> list[tuple[float, ...]]:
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
