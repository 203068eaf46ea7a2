"""A record's own distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .segments import Segments, equiprobable
from .stacked import ranges_of_steps


def plotting_scores(n: int) -> Array:
    """Return the z at the middle of each of n equally likely ranks."""
    return ndtri((np.arange(n) + 0.5) / n)


@dataclass(frozen=True)
class EmpiricalSteps:
    """V sorted samples of equal size, (V, n), as step functions that give only their values."""

    values: Array

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``; the rank comes from Phi(z), with no search."""
        n = self.values.shape[1]
        rank = (ndtr(z) * n).astype(np.intp)
        return self.values[rows, np.minimum(rank, n - 1)]

    def take(self, rows: Array | list[int]) -> "EmpiricalSteps":
        """Keep some of the samples."""
        return EmpiricalSteps(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps in the form that psi works on."""
        return Segments.steps(equiprobable(self.values.shape[1] - 1), self.values)

    def stepwise(self) -> "EmpiricalSteps":
        """Return these maps, which are steps already."""
        return self

    def integer_ranges(self) -> Array:
        """Return the range of each sample of whole numbers."""
        return ranges_of_steps(self.values, np.ones(len(self.values), bool))

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell the intervals with a jump."""
        return np.diff(x) != 0


@dataclass(frozen=True)
class EmpiricalLines:
    """V sorted samples of equal size, (V, n), joined by straight lines in z.

    Ties are flat stretches, so zeros stay exactly zero.
    """

    values: Array

    @cached_property
    def _scores(self) -> Array:
        return plotting_scores(self.values.shape[1])

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``; the rank comes from Phi(z), with no search."""
        n = self.values.shape[1]
        below = np.clip(ndtr(z) * n - 0.5, 0, n - 2).astype(np.intp)
        left = self._scores[below]
        right = self._scores[below + 1]
        low = self.values[rows, below]
        high = self.values[rows, below + 1]
        return np.clip(low + (z - left) / (right - left) * (high - low), low, high)

    def take(self, rows: Array | list[int]) -> "EmpiricalLines":
        """Keep some of the samples."""
        return EmpiricalLines(self.values[rows])

    def segments(self) -> Segments:
        """Return the same maps in the form that psi works on."""
        return Segments.through(self._scores, self.values)

    def stepwise(self) -> EmpiricalSteps:
        """Return the maps that give only the samples' values."""
        return EmpiricalSteps(self.values)

    def integer_ranges(self) -> Array:
        """Return NaN, since lines pass through fractions."""
        return np.full((len(self.values), 2), np.nan)

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell the intervals at the edge of an atom, whose share a line would blur."""
        rises = np.diff(x) != 0
        flat = np.pad(~rises, ((0, 0), (1, 1)))
        return rises & (flat[:, :-2] | flat[:, 2:])
