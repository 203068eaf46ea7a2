"""The maximum of the likelihood in a continuous family, whatever units the data come in."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np
from scipy import stats

from ..arrays import Array
from .distributions import Distribution
from .search import NEGLIGIBLE_GAIN, descend

_REMEDY = "Choose another family, or None for the column's own distribution"
#: Shapes to start from, besides scipy's own fit: near zero on both sides, and up to large ones.
_TRIAL_SHAPES = (-0.2, 0.2, 1.0, 3.0, 10.0)
#: A search runs from so many of the best starts.
_SEARCHES = 2
#: Scaled so, data have a spread of 1, and a scale this small is a spike on tied values.
_COLLAPSED_SCALE = 1e-6


def fit_continuous(
    family: stats.rv_continuous, values: Array, **fixed: float
) -> tuple[Distribution, bool]:
    """Return the fitted distribution, and whether it is a maximum.

    ``fixed`` may hold ``floc=0``, and with it ``fscale=1``.
    """
    if len(np.unique(values)) < 3:
        raise ValueError(f"{family.name} cannot be fitted to under 3 distinct values. {_REMEDY}")
    # scipy's starts and tolerances suit data of the order of 1, so the fit is made on those.
    centre = fixed.get("floc", np.median(values))
    unit = fixed.get("fscale", np.mean(np.abs(values - centre)))
    scaled = (values - centre) / unit
    n_free = family.numargs + 2 - len(fixed)

    def parameters(point: Array) -> tuple[float, ...]:
        """Take the free parameters, in the order shapes, log of scale, loc, to scipy's."""
        *shapes, log_scale, loc = np.pad(point, (0, len(fixed)))
        return *shapes, loc, np.exp(log_scale)

    def cost(point: Array) -> float:
        total = family.nnlf(parameters(point), scaled)
        return total if np.isfinite(total) else np.inf

    own, *others = (
        np.array([*shapes, np.log(scale), loc])[:n_free]
        for *shapes, loc, scale in _starts(family, scaled, fixed)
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


def _starts(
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
