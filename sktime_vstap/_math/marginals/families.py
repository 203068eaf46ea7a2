"""Fit a family of scipy distributions to one column."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..arrays import Array
from .continuous_fit import fit_continuous
from .discrete_fit import fit_discrete
from .distributions import Distribution, Family, ZeroInflated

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


def fit_family(family: Family, values: Array) -> FamilyFit:
    """Fit by maximum likelihood. A positive family starts at 0 and takes zeros as an atom."""
    if not values.any() and family.a == 0:
        return FamilyFit(stats.randint(0, 1), converged=True)
    with np.errstate(all="ignore"):  # A search passes through parameters that overflow.
        if isinstance(family, stats.rv_discrete):
            return FamilyFit(*fit_discrete(family, values))
        if family.name == "beta" and values.min() > 0 and values.max() < 1:
            return FamilyFit(*fit_continuous(family, values, floc=0, fscale=1))
        if (family.a, family.b) != (0, np.inf):
            return FamilyFit(*fit_continuous(family, values))
        if values.min() < 0:
            raise ValueError(
                f"{family.name} is a positive family and the column goes down to {values.min():g}."
                " Choose another family, or pass a frozen distribution with a loc"
            )
        positive, converged = fit_continuous(family, values[values > 0], floc=0)
    if values.all():
        return FamilyFit(positive, converged)
    return FamilyFit(ZeroInflated(float(np.mean(values == 0)), positive), converged)
