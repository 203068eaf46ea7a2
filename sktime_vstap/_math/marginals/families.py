"""Fit a family of scipy distributions to one column."""

import warnings
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..arrays import Array
from .distributions import ZeroInflated

#: Classes of scipy's newer interface, and the classic families that fit them.
_CLASSIC = {"Normal": "norm", "Uniform": "uniform", "Logistic": "logistic", "Binomial": "binom"}


def as_family(candidate: Any) -> Any:
    """Return the scipy family that ``candidate`` stands for, or None."""
    if isinstance(candidate, type) and candidate.__name__ in _CLASSIC:
        return getattr(stats, _CLASSIC[candidate.__name__])
    return candidate if isinstance(candidate, stats.rv_continuous | stats.rv_discrete) else None


def fit_family(family: Any, values: Array) -> Any:
    """Fit by maximum likelihood. A positive family starts at 0 and takes zeros as an atom."""
    if not values.any() and family.a == 0:
        return stats.randint(0, 1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # The optimisers' remarks; the result is checked instead.
        if isinstance(family, stats.rv_discrete):
            return _fit_discrete(family, values)
        if (family.a, family.b) != (0, np.inf):
            shares = family.name == "beta" and values.min() > 0 and values.max() < 1
            return _fit_continuous(family, values, **({"floc": 0, "fscale": 1} if shares else {}))
        if values.min() < 0:
            raise ValueError(
                f"{family.name} is a positive family and the column goes down to {values.min():g}."
                " Choose another family, or pass a frozen distribution with a loc"
            )
        positive = _fit_continuous(family, values[values > 0], floc=0)
    return positive if values.all() else ZeroInflated(float(np.mean(values == 0)), positive)


def _fit_continuous(family: Any, values: Array, **fixed: float) -> Any:
    remedy = "Choose another family, or None for the column's own distribution"
    if len(np.unique(values)) < 3:
        raise ValueError(f"{family.name} cannot be fitted to under 3 distinct values. {remedy}")
    try:
        fitted = family(*family.fit(values, **fixed))
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"{family.name} could not be fitted ({error}). {remedy}") from error
    inner = values[(values > values.min()) & (values < values.max())]
    if not np.isfinite(fitted.logpdf(inner)).all():
        raise ValueError(f"the fitted {family.name} leaves out values of the column. {remedy}")
    return fitted


def _fit_discrete(family: Any, values: Array) -> Any:
    levels, counts = np.unique(values, return_counts=True)
    mean, variance, top = values.mean(), values.var(), levels[-1]

    def cost(shapes: Any) -> float:
        total = -counts @ family.logpmf(levels, *shapes)
        return total if np.isfinite(total) else np.inf

    size = mean**2 / max(variance - mean, 1e-3 * mean)
    trials = np.unique(np.rint(top * np.geomspace(1, 20, 200))) if top > 0 else [1]
    starts: Any = {
        "poisson": [(mean,)],
        "nbinom": [(size, size / (size + mean))],
        "binom": [(n, mean / n) for n in trials],
        "randint": [(levels[0], top + 1)],
    }.get(family.name, [(value,) * family.numargs for value in (0.5, 1 / mean, 2.0, mean)])
    shapes = min(starts, key=cost)
    if not np.isfinite(cost(shapes)):
        raise ValueError(
            f"{family.name} cannot be fitted: it needs whole numbers within its support. "
            "Choose another family, or pass a frozen distribution"
        )
    if family.name not in ("poisson", "binom", "randint"):
        shapes = optimize.minimize(cost, shapes, method="Nelder-Mead").x
    return family(*map(float, shapes))
