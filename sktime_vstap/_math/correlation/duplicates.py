"""Variables that repeat another one, up to scale and sign.

A duplicate would make the correlation matrix singular. So the process is fitted as if the duplicate
were independent white noise. After a draw, that noise is overwritten with the variable it repeats,
its *source*, so that the duplicate stays an exact copy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, ByCell

#: A correlation above this differs from 1 by rounding error alone.
_PERFECT = 1 - 1e-12
#: The tolerance on the other correlations of such a pair. They can differ by the square root of
#: that rounding error.
_ALIKE = 1e-6


@dataclass(frozen=True)
class Duplicates(ByCell):
    """The source and the sign of each variable, both (C, K).

    Variable k of cell c is ``sign[c, k]`` times variable ``source[c, k]``. A variable that is not a
    duplicate is its own source, with sign 1.
    """

    source: Array
    sign: Array

    @classmethod
    def find(cls, correlations: Array) -> "Duplicates":
        """Find the duplicates in (C, S, p+1, K, K) correlations.

        A variable duplicates an earlier one if their correlation at lag 0 is 1 or -1, and all their
        other correlations agree up to that sign.
        """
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
        """A (C, K) mask of the variables that are not duplicates."""
        return self.source == np.arange(self.source.shape[1])

    @property
    def most_distinct(self) -> int:
        """The largest number of distinct variables in a cell."""
        return int(self.distinct.sum(axis=1).max())

    def zeroed(self, matrices: Array) -> Array:
        """Return (C, S, lags, K, K) matrices with zeros in the duplicates' rows and columns."""
        if self.distinct.all():
            return matrices
        keep = self.distinct[:, None, None, :]
        return matrices * (keep[..., :, None] & keep[..., None, :])

    def set_apart(self, correlations: Array) -> Array:
        """Return (C, S, lags, K, K) correlations in which the duplicates are white noise.

        Each duplicate has unit variance, and no correlation with any other variable.
        """
        if self.distinct.all():
            return correlations
        apart = self.zeroed(correlations)
        apart[:, :, 0] += np.eye(self.source.shape[1]) * ~self.distinct[:, None, None, :]
        return apart

    def copy_rows(self, matrices: Array) -> Array:
        """Give each duplicate its source's row, times its sign, in (C, S, lags, K, K) matrices."""
        source = self.source[:, None, None, :, None]
        sign = self.sign[:, None, None, :, None]
        return np.take_along_axis(matrices, source, axis=-2) * sign

    def rejoin(self, matrices: Array) -> Array:
        """Give each duplicate its source's row and column in (C, S, lags, K, K) matrices.

        This undoes :meth:`set_apart`.
        """
        if self.distinct.all():
            return matrices
        return self.copy_rows(self.copy_rows(matrices).mT).mT

    def onto_sources(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Transfer the bounds on each duplicate's latent values to its source.

        ``low`` and ``high`` are (C, N, K), with NaN where nothing is known. A source takes its
        duplicate's bounds only at the steps where it has none of its own. Returns new arrays, in
        which the duplicates' bounds are all NaN.
        """
        low = low.copy()
        high = high.copy()
        for cell, duplicate in np.argwhere(~self.distinct):
            source = self.source[cell, duplicate]
            bounds = self.sign[cell, duplicate] * np.array([low, high])[:, cell, :, duplicate]
            missing = np.isnan(low[cell, :, source])
            low[cell, missing, source], high[cell, missing, source] = np.sort(bounds[:, missing], 0)
            low[cell, :, duplicate] = high[cell, :, duplicate] = np.nan
        return low, high

    def around(self, multiply: Callable[[Array], Array], series: Array) -> Array:
        """Multiply (M, N, K) series of one cell by the covariance that includes the duplicates.

        ``multiply`` applies the covariance V in which the duplicates are independent noise. With A
        the matrix that copies each source to its duplicates, this applies ``A V A'``.
        """
        if self.distinct.all():
            return multiply(series)
        to_sources = self.sign.T * np.eye(series.shape[2])[self.source[0]]
        return multiply(series @ to_sources) @ to_sources.T

    def copy_series(self, z: Array) -> Array:
        """Return (M, C, N, K) series with each duplicate replaced by its source, times its sign."""
        if self.distinct.all():
            return z
        return np.take_along_axis(z, self.source[None, :, None], axis=-1) * self.sign[:, None]


def _correlate_alike(correlations: Array, one: int, other: int, sign: float) -> bool:
    """Return whether variables ``one`` and ``other`` have the same correlations, up to ``sign``.

    ``correlations`` is (S, p+1, K, K). Both their rows and their columns are compared.
    """
    correlations = correlations.copy()
    # In a season where both are constant, they differ only by their unit variances. Ignore those.
    constant = correlations[:, 0, one, other] == 0
    correlations[constant, 0, one, one] = 0
    correlations[constant, 0, other, other] = 0
    rows = correlations[:, :, one] - sign * correlations[:, :, other]
    columns = correlations[..., one] - sign * correlations[..., other]
    return bool(max(np.abs(rows).max(), np.abs(columns).max()) < _ALIKE)
