"""One marginal with the methods of a frozen scipy distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .segments import Segments
from .tabulate import Z_MAX


@dataclass(frozen=True, repr=False)
class Marginal:
    """A record's own distribution, perhaps with Pareto tails, or a stored table of another."""

    table: Segments

    def ppf(self, q: Any) -> Array:
        """Return the quantile function."""
        return self.table.from_normal(np.clip(ndtri(q), -Z_MAX, Z_MAX))

    def isf(self, q: Any) -> Array:
        """Return the value exceeded with probability ``q``."""
        return self.table.from_normal(np.clip(-ndtri(q), -Z_MAX, Z_MAX))

    def cdf(self, x: Any) -> Array:
        """Return the distribution function."""
        return ndtr(self.table.to_normal(np.asarray(x, float))[1])

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return float(self.ppf(0)), float(self.ppf(1))

    def mean(self) -> float:
        """Return the mean."""
        return float(self.table.moments[0][0])

    def std(self) -> float:
        """Return the standard deviation."""
        return float(self.table.moments[1][0])

    def var(self) -> float:
        """Return the variance."""
        return self.std() ** 2

    def __repr__(self) -> str:
        return f"Marginal(mean={self.mean():.4g}, std={self.std():.4g})"
