"""A record's own distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .segments import Segments, equiprobable


def plotting_scores(n: int) -> Array:
    """Return the z at the middle of each of n equally likely ranks."""
    return ndtri((np.arange(n) + 0.5) / n)


@dataclass(frozen=True)
class Empirical:
    """V sorted samples of equal size, (V, n).

    Each is a step function that gives only observed values or, if ``smooth``, straight lines
    in z between them. Ties are flat stretches either way, so zeros stay exactly zero.
    """

    values: Array
    smooth: bool = False

    @cached_property
    def _scores(self) -> Array:
        return plotting_scores(self.values.shape[1])

    def take(self, rows: Array | list[int]) -> "Empirical":
        """Keep some of the samples."""
        return Empirical(self.values[rows], self.smooth)

    def segments(self) -> Segments:
        """Return the same functions in the form that psi works on."""
        if self.smooth:
            return Segments.through(self._scores, self.values)
        return Segments.steps(equiprobable(self.values.shape[1] - 1), self.values)

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate function ``rows`` at ``z``; the rank comes from Phi(z), with no search."""
        n = self.values.shape[1]
        rank = ndtr(z) * n
        if not self.smooth:
            return self.values[rows, np.minimum(rank.astype(np.intp), n - 1)]
        below = np.clip(rank - 0.5, 0, n - 2).astype(np.intp)
        left, right = self._scores[below], self._scores[below + 1]
        low, high = self.values[rows, below], self.values[rows, below + 1]
        return np.clip(low + (z - left) / (right - left) * (high - low), low, high)
