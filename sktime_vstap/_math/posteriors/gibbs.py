"""Gibbs sampling of a Gaussian vector with a banded precision Q, truncated to intervals.

Given all the others, entry j is a truncated normal. Before truncation it has

    variance = 1 / Q_jj,    mean = (shift_j - sum_(k != j) Q_jk z_k) / Q_jj,

where ``shift`` is Q times the mean of the whole vector.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.normal import quantile_between


class Truncated(NamedTuple):
    """The precision of n entries, and their finite (n,) bounds ``low`` and ``high``.

    ``band`` is (depth, n), with ``Q[j + d, j]`` at [d, j].
    """

    band: Array
    low: Array
    high: Array

    def swept(self, vectors: Array, shift: Array, uniforms: Array) -> Array:
        """Return (M, n) vectors in which each entry was redrawn, given the others, once a sweep.

        ``shift`` is (M, n), and ``uniforms`` is (M, sweeps, n). Entries that lie ``depth`` or more
        apart are independent given the others, so each such group is drawn at once.
        """
        depth, size = self.band.shape
        stds = self.band[0] ** -0.5
        z = np.pad(vectors, ((0, 0), (0, depth)))
        # The sum over k > j reads column j of the band. The sum over k < j would read it across the
        # columns, which is slow. So it is kept in ``earlier``, and follows each change in z.
        earlier = np.zeros(z.shape)

        def after_each(rows: Array, first: int) -> Array:
            """View the (M, group, depth - 1) entries that follow each entry of a group."""
            count = len(range(first, size, depth))
            return rows[:, first : first + count * depth].reshape(len(rows), count, depth)[..., 1:]

        groups = [(first, slice(first, size, depth)) for first in range(min(depth, size))]
        below = self.band.T[:, 1:]
        for first, at in groups:
            after_each(earlier, first)[...] += z[:, at, None] * below[at]
        for shares in uniforms.swapaxes(0, 1):
            for first, at in groups:
                std = stds[at]
                others = earlier[:, at] + np.vecdot(after_each(z, first), below[at])
                mean = (shift[:, at] - others) * std**2
                low, high = (self.low[at] - mean) / std, (self.high[at] - mean) / std
                drawn = mean + std * quantile_between(low, high, shares[:, at])
                after_each(earlier, first)[...] += (drawn - z[:, at])[..., None] * below[at]
                z[:, at] = drawn
        return z[:, :size]
