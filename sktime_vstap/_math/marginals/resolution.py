"""The resolution of a record: the spacing of its values, such as 1, 0.2 or 5/9."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..numerics.arrays import Array, ByCell
from .segments import all_integers

#: A value is on a lattice if it is within this share of the spacing of it.
_ON_LATTICE = 0.01
#: A spacing counts only if rounding in the stored values is under that share of it.
_SINGLE_ROUNDING = 2.0**-24
_DOUBLE_ROUNDING = 2.0**-50
#: No resolution is looked for beyond so many decimals, or levels across a sample's range.
_MOST_DECIMALS = 9
_MOST_LEVELS = 1e7
#: Up to so many distinct values are the readings of a coarse gauge. More, as of river flow to three
#: digits, are a continuous variable, whose sparse tail is better joined by lines than by jumps.
FEW_LEVELS = 300
#: So many distinct values cannot lie on a lattice by chance: the odds are 0.02 for each.
_FEWEST_DISTINCT = 8

#: The range of whole numbers that have no bound: all that floats hold exactly.
ANY_WHOLE_NUMBER = (-(2.0**53), 2.0**53)


class Lattice(NamedTuple):
    """The values ``origin + k * numerator / denominator``, for whole k.

    The fraction keeps decimals exact: 3 * 2 / 10 is 0.6, and 3 * 0.2 is not.
    """

    numerator: float = 1.0
    denominator: float = 1.0
    origin: float = 0.0

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values."""
        return self.numerator / self.denominator

    @property
    def is_whole(self) -> bool:
        """Whether all the values are whole numbers."""
        return self.spacing % 1 == 0 and self.origin % 1 == 0


def lattice_parts(lattices: dict[int, Lattice], n_slots: int) -> Array:
    """Return the numerators, denominators and origins, (3, slots); NaN for no lattice."""
    parts = np.full((len(Lattice._fields), n_slots), np.nan)
    for slot, lattice in lattices.items():
        parts[:, slot] = lattice
    return parts


def round_to(x: Array, numerator: Array, denominator: Array, origin: Array) -> Array:
    """Round values to lattices, whose parts broadcast with them and are NaN for none."""
    rounded = x - origin
    rounded *= denominator / numerator
    np.rint(rounded, out=rounded)
    rounded *= numerator
    rounded /= denominator
    rounded += origin
    unrounded = np.isnan(origin)
    if unrounded.any():
        np.copyto(rounded, x, where=unrounded)
    return rounded


def has_few_levels(samples: Array) -> Array:
    """Tell the (V, n) sorted samples of few distinct values, at least half of which repeat."""
    rises = samples[:, 1:] != samples[:, :-1]
    if rises.all():
        return np.zeros(len(samples), bool)
    distinct = rises.sum(axis=1) + 1
    # A value stands alone if the sample rises both before and after it.
    edges = np.pad(rises, ((0, 0), (1, 1)), constant_values=True)
    alone = np.sum(edges[:, 1:] & edges[:, :-1], axis=1)
    return (distinct <= FEW_LEVELS) & (2 * alone <= distinct)


def find_lattices(samples: Array) -> dict[int, Lattice]:
    """Return the lattice of each row of (V, n) sorted samples that lies on one."""
    # A glance at a few values rules out most continuous samples at once.
    some = samples[:, :: samples.shape[1] // _FEWEST_DISTINCT + 1]
    in_units = some * 10.0 ** _finest_decimals(samples)[:, None]
    decimal = (np.abs(in_units - np.rint(in_units)) <= _ON_LATTICE).all(axis=1)
    tied = (samples[:, 1:] == samples[:, :-1]).any(axis=1)
    lattices = {row: find_lattice(samples[row]) for row in np.flatnonzero(decimal | tied).tolist()}
    return {row: lattice for row, lattice in lattices.items() if lattice is not None}


def find_lattice(values: Array) -> Lattice | None:
    """Return the coarsest lattice that sorted values lie on, if there is one."""
    distinct = values[np.append(True, values[1:] != values[:-1])]
    if len(distinct) < _FEWEST_DISTINCT:
        return None
    return _decimal_lattice(distinct) or _lattice_of_least_spacing(distinct)


def _finest_decimals(samples: Array) -> Array:
    """Return the last decimal of each sorted sample that its floating-point form leaves intact."""
    some = samples[:, :: samples.shape[1] // _FEWEST_DISTINCT + 1]
    with np.errstate(over="ignore", under="ignore"):
        single = (some == some.astype(np.float32)).all(axis=1)
    size = np.maximum(np.abs(samples[:, [0, -1]]).max(axis=1), np.finfo(float).tiny ** 0.5)
    error = size * np.where(single, _SINGLE_ROUNDING, _DOUBLE_ROUNDING)
    return np.minimum(np.floor(np.log10(_ON_LATTICE / error)), _MOST_DECIMALS)


def _decimal_lattice(distinct: Array) -> Lattice | None:
    for decimals in range(int(_finest_decimals(distinct[None])[0]) + 1):
        in_units = distinct * 10.0**decimals
        units = np.rint(in_units)
        # Values that crowd round one unit are no lattice, so each must have its own.
        if np.abs(in_units - units).max() <= _ON_LATTICE and np.diff(units).all():
            spacing = int(np.gcd.reduce(np.diff(units).astype(np.int64)))
            return Lattice(float(spacing), 10.0**decimals, units[0] % spacing / 10.0**decimals)
    return None


def _lattice_of_least_spacing(distinct: Array) -> Lattice | None:
    """Try spacings such as 5/9. With ties, some neighbours have no level between them."""
    distances = np.diff(distinct)
    extent = distinct[-1] - distinct[0]
    if not extent / _MOST_LEVELS < distances.min():
        return None
    nearest = distances[distances < 1.5 * distances.min()].mean()
    spacing = extent / np.rint(distances / nearest).sum()
    counts = (distinct - distinct[0]) / spacing
    if np.abs(counts - np.rint(counts)).max() > _ON_LATTICE:
        return None
    return Lattice(spacing, 1.0, distinct[0])


@dataclass(frozen=True)
class Rounding(ByCell):
    """The parts of a :class:`Lattice` for some columns, (C, 3, columns); NaN for none."""

    lattices: Array

    column_axes: ClassVar = {"lattices": -1}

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

    def round(
        self,
        x: Array,
        column: int,
        at_least: Array | float = -np.inf,
        at_most: Array | float = np.inf,
    ) -> Array:
        """Round (M, C, N) values of one column, inward where they would pass a bound."""
        numerator, denominator, origin = self.lattices[:, :, column].T[..., None]
        if np.isnan(origin).all():
            return x
        rounded = round_to(x, numerator, denominator, origin)
        for sign, passed in (-1, rounded > at_most), (1, rounded < at_least):
            passed &= ~np.isnan(origin)
            if passed.any():
                inside = rounded + sign * numerator / denominator
                rounded = np.where(
                    passed, round_to(inside, numerator, denominator, origin), rounded
                )
        return rounded

    @property
    def spacings(self) -> Array:
        """The distance between neighbouring values, (C, columns); 0 for no lattice."""
        numerator, denominator, _ = self.lattices.swapaxes(0, 1)
        return np.nan_to_num(numerator / denominator)

    def integer_ranges(self) -> Array:
        """Return a range for each column that comes out whole in all cells, and else NaN."""
        numerator, denominator, origin = self.lattices.swapaxes(0, 1)
        whole = ((numerator / denominator % 1 == 0) & (origin % 1 == 0)).all(axis=0)
        return np.where(whole[:, None], ANY_WHOLE_NUMBER, np.nan)
