"""The inner loop of a draw that an engine may compile. The VAR is always left to BLAS."""

from typing import TYPE_CHECKING

from .arrays import Array

if TYPE_CHECKING:
    from .marginals.interpolation import InterpolationGrid


class Kernels:
    """Runs it with NumPy. A subclass must give the same numbers, but for rounding."""

    def interpolate(self, grid: "InterpolationGrid", z: Array, offsets: Array) -> Array:
        """Map z to values, as :meth:`InterpolationGrid.from_normal` says."""
        return grid.from_normal(z, offsets)


NUMPY_KERNELS = Kernels()
