"""The resolution of a record: the steps of 1, 0.2 or 5/9 in which it was measured."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

#: A value is on a lattice if it is within this share of a step of it.
_ON_LATTICE = 0.01
#: A step counts only if rounding in the stored values is under that share of it.
_SINGLE_ROUNDING = 2.0**-24
_DOUBLE_ROUNDING = 2.0**-50
#: No resolution is looked for beyond so many decimals, or steps across a sample's range.
_MOST_DECIMALS = 9
_MOST_STEPS = 1e7
#: Up to so many distinct values are the readings of a coarse gauge. More, as of river flow to three
#: digits, are a continuous variable, whose sparse tail is better joined by lines than by steps.
FEW_LEVELS = 300
#: So many distinct values cannot lie on a lattice by chance: the odds are 0.02 for each.
_FEWEST_DISTINCT = 8


class Lattice(NamedTuple):
    """The values ``origin + k * numerator / denominator``, for whole k.

    The fraction keeps decimals exact: 3 * 2 / 10 is 0.6, and 3 * 0.2 is not.
    """

    numerator: float = 1.0
    denominator: float = 1.0
    origin: float = 0.0

    @property
    def step(self) -> float:
        """The distance between neighbouring values."""
        return self.numerator / self.denominator

    @property
    def is_whole(self) -> bool:
        """Whether all the values are whole numbers."""
        return self.step % 1 == 0 and self.origin % 1 == 0


def lattice_parts(lattices: dict[int, Lattice], n_slots: int) -> Array:
    """Return the numerators, denominators and origins, (3, slots); NaN for no lattice."""
    parts = np.full((len(Lattice._fields), n_slots), np.nan)
    for slot, lattice in lattices.items():
        parts[:, slot] = lattice
    return parts


def round_to(x: Array, numerator: Array, denominator: Array, origin: Array) -> Array:
    """Round values to lattices, whose parts broadcast with them."""
    rounded = x - origin
    rounded *= denominator / numerator
    np.rint(rounded, out=rounded)
    rounded *= numerator
    rounded /= denominator
    rounded += origin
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
            step = int(np.gcd.reduce(np.diff(units).astype(np.int64)))
            return Lattice(float(step), 10.0**decimals, units[0] % step / 10.0**decimals)
    return None


def _lattice_of_least_spacing(distinct: Array) -> Lattice | None:
    """Try steps such as 5/9. In a sample with ties, some neighbours are a single step apart."""
    spacing = np.diff(distinct)
    extent = distinct[-1] - distinct[0]
    if not extent / _MOST_STEPS < spacing.min():
        return None
    single_step = spacing[spacing < 1.5 * spacing.min()].mean()
    step = extent / np.rint(spacing / single_step).sum()
    counts = (distinct - distinct[0]) / step
    if np.abs(counts - np.rint(counts)).max() > _ON_LATTICE:
        return None
    return Lattice(step, 1.0, distinct[0])
