"""Variables that repeat another one, up to scale and sign.

A duplicate would make the correlations singular. It is solved for as independent noise, and
overwritten with its source afterwards, so that it stays an exact copy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, ByCell

#: A correlation this near to 1 differs from it by rounding alone.
_PERFECT = 1 - 1e-12
#: The other correlations of such a pair can differ by the square root of that rounding.
_ALIKE = 1e-6


@dataclass(frozen=True)
class Duplicates(ByCell):
    """Variable k of cell c is ``sign[c, k]`` times variable ``source[c, k]``, often itself."""

    source: Array
    sign: Array

    @classmethod
    def find(cls, correlations: Array) -> "Duplicates":
        """Find the duplicates in (C, S, p+1, K, K) correlations."""
        n_cells = len(correlations)
        width = correlations.shape[-1]
        source = np.tile(np.arange(width), (n_cells, 1))
        sign = np.ones((n_cells, width))
        perfect = (np.abs(correlations[:, :, 0]) > _PERFECT).any(axis=1)
        for cell, later, first in np.argwhere(perfect & np.tri(width, k=-1, dtype=bool)):
            if source[cell, later] != later or source[cell, first] != first:
                continue
            direction = np.sign(correlations[cell, :, 0, later, first].sum())
            if _correlate_alike(correlations[cell], later, first, direction):
                source[cell, later] = first
                sign[cell, later] = direction
        return cls(source, sign)

    @property
    def distinct(self) -> Array:
        """Which variables are no duplicate, (C, K)."""
        return self.source == np.arange(self.source.shape[1])

    @property
    def most_distinct(self) -> int:
        """The largest number of distinct variables in a cell."""
        return int(self.distinct.sum(axis=1).max())

    def zeroed(self, matrices: Array) -> Array:
        """Clear the rows and columns of the duplicates in (C, S, lags, K, K) matrices."""
        if self.distinct.all():
            return matrices
        keep = self.distinct[:, None, None, :]
        return matrices * (keep[..., :, None] & keep[..., None, :])

    def set_apart(self, correlations: Array) -> Array:
        """Make the duplicates in (C, S, lags, K, K) correlations independent white noise."""
        if self.distinct.all():
            return correlations
        apart = self.zeroed(correlations)
        apart[:, :, 0] += np.eye(self.source.shape[1]) * ~self.distinct[:, None, None, :]
        return apart

    def copy_rows(self, matrices: Array) -> Array:
        """Give each duplicate its source's row in (C, S, lags, K, K) matrices."""
        source = self.source[:, None, None, :, None]
        sign = self.sign[:, None, None, :, None]
        return np.take_along_axis(matrices, source, axis=-2) * sign

    def rejoin(self, matrices: Array) -> Array:
        """Give each duplicate its source's row and column."""
        if self.distinct.all():
            return matrices
        return self.copy_rows(self.copy_rows(matrices).mT).mT

    def onto_sources(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Move (C, N, K) bounds of duplicates to their sources, where these have none."""
        low = low.copy()
        high = high.copy()
        for cell, duplicate in np.argwhere(~self.distinct):
            source = self.source[cell, duplicate]
            own = self.sign[cell, duplicate] * np.array([low, high])[:, cell, :, duplicate]
            lacking = np.isnan(low[cell, :, source])
            low[cell, lacking, source], high[cell, lacking, source] = np.sort(own[:, lacking], 0)
            low[cell, :, duplicate] = high[cell, :, duplicate] = np.nan
        return low, high

    def around(self, multiply: Callable[[Array], Array], series: Array) -> Array:
        """Multiply (M, N, K) series of one cell by a covariance with duplicates set apart."""
        if self.distinct.all():
            return multiply(series)
        to_sources = self.sign.T * np.eye(series.shape[2])[self.source[0]]
        return multiply(series @ to_sources) @ to_sources.T

    def copy_series(self, z: Array) -> Array:
        """Overwrite the duplicates in (M, C, N, K) series."""
        if self.distinct.all():
            return z
        return np.take_along_axis(z, self.source[None, :, None], axis=-1) * self.sign[:, None]


def _correlate_alike(correlations: Array, one: int, other: int, sign: float) -> bool:
    """Tell whether two variables have the same (S, p+1, K, K) correlations, up to ``sign``."""
    correlations = correlations.copy()
    # In a season where both are constant, only their unit variances set them apart.
    constant = correlations[:, 0, one, other] == 0
    correlations[constant, 0, one, one] = 0
    correlations[constant, 0, other, other] = 0
    rows = correlations[:, :, one] - sign * correlations[:, :, other]
    columns = correlations[..., one] - sign * correlations[..., other]
    return bool(max(np.abs(rows).max(), np.abs(columns).max()) < _ALIKE)
