"""The numba engine: hands arrays to the loops of ``numba_kernels``."""

from typing import Self

import numpy as np

from .._math.arrays import Array
from .._math.kernels import Kernels
from .._math.marginals.interpolation import InterpolationGrid
from . import numba_kernels

#: SFC64 starts with a counter of 1, and throws so many words away.
_WARM_UP = 12
#: A uniform number is the 53 high bits of a word, as NumPy makes it.
_UNUSED_BITS = np.uint64(64 - 53)


class CompiledGenerators:
    """The (M, C, 4) states of SFC64 generators, which follow NumPy's word for word."""

    def __init__(self, states: Array) -> None:
        self._states = states

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Start each from three 64-bit words."""
        generators = cls(np.concatenate([words, np.ones_like(words[..., :1])], axis=-1))
        generators.uniforms(_WARM_UP)
        return generators

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the very same generators, of some realizations and cells."""
        return type(self)(self._states[realizations, cells])

    def normals(self, n_pairs: int) -> Array:
        """Draw standard normals."""
        normals = np.empty((*self._states.shape[:2], 2 * n_pairs))
        numba_kernels.fill_normals(self._states, normals)
        return normals

    def uniforms(self, count: int) -> Array:
        """Draw numbers between 0 and 1."""
        words = np.empty((*self._states.shape[:2], count), np.uint64)
        numba_kernels.fill_words(self._states, words)
        return (words >> _UNUSED_BITS) * 2.0**-53


class CompiledKernels(Kernels):
    """Interpolates by a compiled loop. A compiled VAR would not reliably beat BLAS."""

    def interpolate(self, grid: InterpolationGrid, z: Array, offsets: Array) -> Array:
        """Map z to values, as :meth:`InterpolationGrid.from_normal` says."""
        rows = np.ascontiguousarray(z).reshape(len(z), -1)
        if offsets.size < rows.shape[1]:
            offsets = np.broadcast_to(offsets, z.shape[1:]).copy()
        tables = grid.intercepts, grid.slopes, *grid.knot_table
        numba_kernels.interpolate(rows, offsets.ravel(), *tables)
        return rows.reshape(z.shape)
