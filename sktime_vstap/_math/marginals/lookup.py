"""The marginal map at speed: a table of straight lines on a uniform grid of z."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .collection import Marginals
from .empirical import Empirical

_PER_UNIT = 256
_REACH = 5
_CELLS = 2 * _REACH * _PER_UNIT + 1
#: Floats of this size are one cell apart, so adding it leaves the cell in the low bits.
_ROUNDER = 2.0**52 / _PER_UNIT
#: Beyond this many marginals the tables outgrow the cache, and the exact map is as fast.
MOST_TABLES = 256


@dataclass(frozen=True)
class Lookup:
    """Intercepts and slopes for ``_CELLS`` cells per slot.

    A cell that a line would misrepresent (a jump, the edge of an atom, either far tail)
    holds NaN, and values that fall in it take the exact map.
    """

    marginals: Marginals
    intercepts: Array
    slopes: Array

    @classmethod
    def build(cls, marginals: Marginals) -> "Lookup":
        """Tabulate every marginal."""
        z = (np.arange(_CELLS + 1) - _CELLS / 2) / _PER_UNIT
        intercepts, slopes = [], []
        for bank, slots in zip(marginals.banks, marginals.slots):
            rows = np.arange(len(slots))[:, None]
            x = bank.from_normal(z, rows)
            rise = np.diff(x)
            if isinstance(bank, Empirical) and bank.smooth:
                flat = np.pad(rise == 0, ((0, 0), (1, 1)))
                unfit = (rise != 0) & (flat[:, :-2] | flat[:, 2:])
            elif isinstance(bank, Empirical) or not bank.slopes.any():
                unfit = rise != 0
            else:
                middle = bank.from_normal(z[:-1] + 0.5 / _PER_UNIT, rows)
                unfit = np.abs(middle - x[:, :-1] - rise / 2) > 1e-3 * np.abs(rise)
            unfit[:, [0, -1]] = True
            slopes.append(rise * _PER_UNIT)
            intercepts.append(np.where(unfit, np.nan, x[:, :-1] - slopes[-1] * z[:-1]))
        return cls(marginals, *(marginals.gather(part).ravel() for part in (intercepts, slopes)))

    @staticmethod
    def offsets(slots: Array) -> Array:
        """Return what moves z to the table of each slot."""
        return _ROUNDER + _REACH + slots * (_CELLS / _PER_UNIT)

    def from_normal(self, z: Array, offsets: Array) -> Array:
        """Map ``z``, given :meth:`offsets` that broadcast with it."""
        rounded = np.clip(z, -_REACH, _REACH)
        rounded += offsets
        cells = rounded.view(np.int64)
        cells &= 2**32 - 1
        x = self.slopes.take(cells, mode="wrap")
        x *= z
        x += self.intercepts.take(cells, mode="wrap")
        exact = np.flatnonzero(np.isnan(x))
        if exact.size:
            slots = cells.take(exact) // _CELLS
            x.put(exact, self.marginals.from_normal(z.take(exact), slots))
        return x
