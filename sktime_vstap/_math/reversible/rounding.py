"""Give restored values the resolution of the record."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..by_cell import ByCell
from ..marginals.resolution import Lattice, find_lattice, round_to
from ..marginals.stacked import all_integers

#: The range of whole numbers that have no bound: all that floats hold exactly.
_UNBOUNDED = (-(2.0**53), 2.0**53)


@dataclass(frozen=True)
class Rounding(ByCell):
    """The parts of a :class:`Lattice` for some columns, (C, 3, columns); NaN for none."""

    lattices: Array

    @classmethod
    def of(cls, values: Array) -> "Rounding":
        """Find the lattices of (C, n, columns) values."""
        lattices = np.full((len(values), len(Lattice._fields), values.shape[2]), np.nan)
        for cell, column in np.ndindex(values.shape[::2]):
            own = values[cell, :, column]
            own = np.sort(own[~np.isnan(own)])
            lattice = find_lattice(own)
            if lattice is None and all_integers(own):
                lattice = Lattice()
            if lattice is not None:
                lattices[cell, :, column] = lattice
        return cls(lattices)

    def round(self, x: Array, column: int, at_least: Array | float = -np.inf) -> Array:
        """Round (M, C, N) values of one column, upward where they would fall below a bound."""
        numerator, denominator, origin = self.lattices[:, :, column].T[..., None]
        if np.isnan(origin).all():
            return x
        rounded = round_to(x, numerator, denominator, origin)
        too_low = rounded < at_least
        if too_low.any():
            above = round_to(rounded + numerator / denominator, numerator, denominator, origin)
            rounded = np.where(too_low, above, rounded)
        return np.where(np.isnan(origin), x, rounded)

    def integer_ranges(self) -> Array:
        """Return a range for each column that comes out whole in all cells, and else NaN."""
        numerator, denominator, origin = self.lattices.swapaxes(0, 1)
        whole = ((numerator / denominator % 1 == 0) & (origin % 1 == 0)).all(axis=0)
        return np.where(whole[:, None], _UNBOUNDED, np.nan)
