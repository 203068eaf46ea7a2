"""Variables that repeat another one, up to scale and sign.

A twin would make the correlations singular. It is solved for as independent noise, and
overwritten with its source afterwards, so that it stays an exact duplicate.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Twins:
    """Variable k of cell c is ``sign[c, k]`` times variable ``source[c, k]``, often itself."""

    source: Array
    sign: Array

    @classmethod
    def find(cls, correlations: Array) -> "Twins":
        """Find the twins in (C, S, p+1, K, K) correlations."""
        cells, width = len(correlations), correlations.shape[-1]
        source, sign = np.tile(np.arange(width), (cells, 1)), np.ones((cells, width))
        perfect = (np.abs(correlations[:, :, 0]) > 1 - 1e-12).any(axis=1)
        for cell, k, first in np.argwhere(perfect & np.tri(width, k=-1, dtype=bool)):
            if source[cell, k] != k or source[cell, first] != first:
                continue
            r = correlations[cell].copy()
            direction = np.sign(r[:, 0, k, first].sum())
            # In a season where both are constant, only their unit variances set them apart.
            quiet = r[:, 0, k, first] == 0
            r[quiet, 0, k, k] = r[quiet, 0, first, first] = 0
            rows, columns = (m[:, :, k] - direction * m[:, :, first] for m in (r, r.mT))
            if max(np.abs(rows).max(), np.abs(columns).max()) < 1e-6:
                source[cell, k], sign[cell, k] = first, direction
        return cls(source, sign)

    @property
    def original(self) -> Array:
        """Which variables are no twin, (C, K)."""
        return self.source == np.arange(self.source.shape[1])

    def take(self, cells: slice) -> "Twins":
        """Keep some cells."""
        return Twins(self.source[cells], self.sign[cells])

    def set_apart(self, matrices: Array, unit_variances: bool = True) -> Array:
        """Make the twins in (C, S, lags, K, K) matrices independent white noise."""
        if self.original.all():
            return matrices
        keep = self.original[:, None, None, :]
        matrices = matrices * (keep[..., :, None] & keep[..., None, :])
        if unit_variances:
            matrices[:, :, 0] += np.eye(keep.shape[-1]) * ~keep
        return matrices

    def copy_rows(self, matrices: Array) -> Array:
        """Give each twin its source's row in (C, S, lags, K, K) matrices."""
        source, sign = (part[:, None, None, :, None] for part in (self.source, self.sign))
        return np.take_along_axis(matrices, source, axis=-2) * sign

    def rejoin(self, matrices: Array) -> Array:
        """Give each twin its source's row and column."""
        return matrices if self.original.all() else self.copy_rows(self.copy_rows(matrices).mT).mT

    def copy_series(self, z: Array) -> Array:
        """Overwrite the twins in (M, C, N, K) series."""
        if self.original.all():
            return z
        return np.take_along_axis(z, self.source[None, :, None], axis=-1) * self.sign[:, None]
