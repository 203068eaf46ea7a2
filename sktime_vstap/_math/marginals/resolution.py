"""The resolution of a record: the spacing of its values, such as 1, 0.2 or 5/9.

A *lattice* is the evenly spaced set of values that a record of that resolution can take.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..numerics.arrays import Array, ByCell
from .segments import all_integers

#: A value is on a lattice if it is within this fraction of the spacing from a lattice point.
_ON_LATTICE = 0.01
#: The relative rounding error that is assumed in single and in double precision. A decimal place
#: counts only if the error of the stored values is below ``_ON_LATTICE`` of its unit.
_SINGLE_ROUNDING = 2.0**-24
_DOUBLE_ROUNDING = 2.0**-50
#: The finest resolution that is searched for: in decimal places, and for other spacings, in lattice
#: points across the range of a sample.
_MOST_DECIMALS = 9
_MOST_LEVELS = 1e7
#: A sample with at most this number of distinct values is treated as the readings of a coarse
#: gauge. One with more, such as river flow to three digits, is treated as continuous, since its
#: sparse tail is better interpolated than left as steps.
FEW_LEVELS = 300
#: The number of distinct values needed to detect a lattice. Each would lie on it by chance with
#: probability 0.02, so a coincidence of them all can be ruled out.
_FEWEST_DISTINCT = 8

#: The range given to unbounded integers: that in which a float holds every integer exactly.
ANY_WHOLE_NUMBER = (-(2.0**53), 2.0**53)


class Lattice(NamedTuple):
    """The values ``origin + k * numerator / denominator``, for integer k.

    The spacing is held as a fraction to keep decimals exact: in floating point, 3 * 2 / 10 equals
    0.6, and 3 * 0.2 does not.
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
    """Return the numerators, denominators and origins of ``lattices``, as (3, n_slots).

    ``lattices`` is keyed by slot. A slot that it lacks gets NaN.
    """
    parts = np.full((len(Lattice._fields), n_slots), np.nan)
    for slot, lattice in lattices.items():
        parts[:, slot] = lattice
    return parts


def round_to(x: Array, numerator: Array, denominator: Array, origin: Array) -> Array:
    """Round ``x`` to the nearest points of lattices, whose three fields broadcast to it.

    Where the fields are NaN there is no lattice, and the value is returned unchanged.
    """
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
    """Return a (V,) mask of the rows of (V, n) sorted samples that are coarsely discrete.

    Such a row has at most ``FEW_LEVELS`` distinct values, at least half of which occur repeatedly.
    """
    rises = samples[:, 1:] != samples[:, :-1]
    if rises.all():
        return np.zeros(len(samples), bool)
    distinct = rises.sum(axis=1) + 1
    # A value occurs only once if the sample rises both before and after it.
    edges = np.pad(rises, ((0, 0), (1, 1)), constant_values=True)
    alone = np.sum(edges[:, 1:] & edges[:, :-1], axis=1)
    return (distinct <= FEW_LEVELS) & (2 * alone <= distinct)


def find_lattices(samples: Array) -> dict[int, Lattice]:
    """Return ``{row: lattice}`` for the rows of (V, n) sorted samples that lie on a lattice."""
    # Search only the rows that have ties, or whose subsample looks rounded to decimals. That
    # cheaply rules out most continuous samples.
    subsample = samples[:, :: samples.shape[1] // _FEWEST_DISTINCT + 1]
    in_units = subsample * 10.0 ** _finest_decimals(samples)[:, None]
    decimal = (np.abs(in_units - np.rint(in_units)) <= _ON_LATTICE).all(axis=1)
    tied = (samples[:, 1:] == samples[:, :-1]).any(axis=1)
    lattices = {row: find_lattice(samples[row]) for row in np.flatnonzero(decimal | tied).tolist()}
    return {row: lattice for row, lattice in lattices.items() if lattice is not None}


def find_lattice(values: Array) -> Lattice | None:
    """Return the coarsest lattice on which the (n,) sorted values lie.

    Returns None if there is none, or if there are fewer than ``_FEWEST_DISTINCT`` distinct values.
    """
    distinct = values[np.append(True, values[1:] != values[:-1])]
    if len(distinct) < _FEWEST_DISTINCT:
        return None
    return _decimal_lattice(distinct) or _lattice_of_least_spacing(distinct)


def _finest_decimals(samples: Array) -> Array:
    """Return the (V,) numbers of decimal places that rounding error leaves intact.

    ``samples`` is (V, n) and sorted. A row is taken to come from single precision if float32 holds
    a subsample of it exactly.
    """
    subsample = samples[:, :: samples.shape[1] // _FEWEST_DISTINCT + 1]
    with np.errstate(over="ignore", under="ignore"):
        single = (subsample == subsample.astype(np.float32)).all(axis=1)
    size = np.maximum(np.abs(samples[:, [0, -1]]).max(axis=1), np.finfo(float).tiny ** 0.5)
    error = size * np.where(single, _SINGLE_ROUNDING, _DOUBLE_ROUNDING)
    return np.minimum(np.floor(np.log10(_ON_LATTICE / error)), _MOST_DECIMALS)


def _decimal_lattice(distinct: Array) -> Lattice | None:
    """Return the lattice of sorted ``distinct`` values that are rounded to decimals, or None."""
    for decimals in range(int(_finest_decimals(distinct[None])[0]) + 1):
        in_units = distinct * 10.0**decimals
        units = np.rint(in_units)
        # Distinct values must round to distinct units. A tight cluster round one unit is no
        # lattice.
        if np.abs(in_units - units).max() <= _ON_LATTICE and np.diff(units).all():
            spacing = int(np.gcd.reduce(np.diff(units).astype(np.int64)))
            return Lattice(float(spacing), 10.0**decimals, units[0] % spacing / 10.0**decimals)
    return None


def _lattice_of_least_spacing(distinct: Array) -> Lattice | None:
    """Return a lattice with a spacing that is not decimal, such as 5/9, or None.

    The spacing is estimated from the smallest gaps between the sorted ``distinct`` values. A sample
    with ties is dense enough that some of them are neighbours on the lattice.
    """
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
    """The lattices of several columns in each cell.

    ``lattices`` is (C, 3, columns): the fields of a :class:`Lattice`, or NaN where there is none.
    """

    lattices: Array

    column_axes: ClassVar = {"lattices": -1}

    @classmethod
    def of(cls, values: Array) -> "Rounding":
        """Find the lattices of (C, n, columns) values, with NaN for gaps.

        A column of integers in which no lattice is detected gets that of all integers.
        """
        lattices = np.full((len(values), len(Lattice._fields), values.shape[2]), np.nan)
        for cell, column in np.ndindex(values.shape[::2]):
            observed = values[cell, :, column]
            observed = np.sort(observed[~np.isnan(observed)])
            lattice = find_lattice(observed)
            if lattice is None and all_integers(observed):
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
        """Round the (M, C, N) values of one column to its lattice in each cell.

        A result below ``at_least`` or above ``at_most`` is moved one lattice point back inward.
        """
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
        """Return (columns, 2) ranges: ``ANY_WHOLE_NUMBER`` or NaN.

        A column gets the former if its lattice consists of integers in every cell.
        """
        numerator, denominator, origin = self.lattices.swapaxes(0, 1)
        whole = ((numerator / denominator % 1 == 0) & (origin % 1 == 0)).all(axis=0)
        return np.where(whole[:, None], ANY_WHOLE_NUMBER, np.nan)
