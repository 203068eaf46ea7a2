"""Minimise a negative log-likelihood without derivatives, and know whether that succeeded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array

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
