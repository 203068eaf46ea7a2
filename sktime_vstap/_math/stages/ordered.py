"""A column that is never below another is modelled by its distance from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Self, cast

import numpy as np

from ...kinds import Above
from ..data.messages import Names, Warnings
from ..data.record import FEWEST_VALUES, Record
from ..marginals.resolution import FEW_LEVELS, Rounding, has_few_levels
from ..numerics.arrays import Array, position_of
from .base import Fitting, Transform, with_components

#: If more of the record than this breaks the rule, it is no rule with a few errors of measurement.
_MOST_BELOW = 0.1
#: A difference is rounded to so many digits of its terms, so that 12.8 - 5 and 11.1 - 3.3 tie.
_DIGITS = 12
#: The marginal is corrected at these shares, and by this share of the distance at most.
_SHARES = np.linspace(0.01, 0.99, 50)
_MOST_SHIFT = 0.5


@dataclass(frozen=True)
class Differences(Transform):
    """Column ``upper[k]`` is ``lower[k]`` plus a distance. In a chain, the lowest comes first.

    ``readings``, (C, uppers, R), has the sorted values of each upper column from a coarse gauge,
    then infinities. Whole degrees Fahrenheit, written in Celsius, are on no even lattice.

    A sum has only roughly the column's marginal. ``sums`` has its quantiles, and ``shifts`` what
    takes these to the record's. Both are (C, uppers, Q).
    """

    upper: tuple[int, ...]
    lower: tuple[int, ...]
    rounding: Rounding
    readings: Array
    sums: Array
    shifts: Array

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Check that the record keeps the order of the columns that are above others."""
        record = fitting.record
        below = _from_lowest_up(fitting.settings.kinds.of(Above), record.names)
        if not below:
            return []
        for upper, lower in below.items():
            _check_order(record, upper, lower, fitting.warnings)
        values = record.values[..., list(below)]
        sums = _quantiles(values)
        stage = cls(
            upper=tuple(below),
            lower=tuple(below.values()),
            rounding=Rounding.of(values),
            readings=_coarse_readings(values),
            sums=sums,
            shifts=np.zeros_like(sums),
        )
        return [stage]

    def corrected(self, record: Record, simulate: Callable[[], Record]) -> Self:
        """Measure the quantiles of the sums."""
        sums = _quantiles(simulate().values[..., self.upper])
        return replace(self, sums=sums, shifts=_quantiles(record.values[..., self.upper]) - sums)

    @property
    def orders(self) -> list[tuple[int, int]]:
        """The upper and the lower column of each pair."""
        return list(zip(self.upper, self.lower))

    def remove(self, record: Record) -> Record:
        """Replace each upper column by its distance."""
        labels = record.names.variables
        changed = {}
        for upper, lower in zip(self.upper, self.lower):
            pair = record.values[..., [upper, lower]]
            size = np.fmax.reduce(np.abs(pair), axis=(1, 2), initial=np.finfo(float).tiny ** 0.5)
            unit = 10.0 ** np.ceil(np.log10(size))[:, None]
            distance = np.round((pair[..., 0] - pair[..., 1]) / unit, _DIGITS) * unit
            changed[upper] = (f"{labels[upper]} - {labels[lower]}", np.maximum(distance, 0))
        return with_components(record, changed)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Add each distance to its lower column."""
        for column, (upper, lower) in enumerate(zip(self.upper, self.lower)):
            base = values[..., lower]
            distance = np.maximum(values[..., upper], 0)
            total = base + distance
            for cell, (sums, shifts) in enumerate(
                zip(self.sums[:, column], self.shifts[:, column])
            ):
                # Limited by the distance, a shift keeps equal values equal, and others apart.
                most = _MOST_SHIFT * distance[:, cell]
                total[:, cell] += np.interp(total[:, cell], sums, shifts).clip(-most, most)
            values[..., upper] = self.rounding.round(total, column, at_least=base)
            for cell in np.flatnonzero(np.isfinite(self.readings[:, column, 0])).tolist():
                own = values[:, cell, :, upper]
                reading = _nearest_reading(own, self.readings[cell, column])
                np.copyto(own, reading, where=reading >= base[:, cell])
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole upper columns stay whole."""
        ranges[list(self.upper)] = self.rounding.integer_ranges()
        return ranges

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """An upper column rises with its lower one, and with its distance."""
        for upper, lower in self.orders:
            sources[upper] = sources[lower] + sources[upper]
        return sources


def _from_lowest_up(kinds: dict[int, Above], names: Names) -> dict[int, int]:
    """Return the column below each upper one, with each chain from its lowest column up."""
    below = {upper: cast(int, kind.other) for upper, kind in kinds.items()}
    try:
        order = list(TopologicalSorter({k: [lower] for k, lower in below.items()}).static_order())
    except CycleError as error:
        circle = " above ".join(repr(names.variables[k]) for k in reversed(error.args[1]))
        raise ValueError(
            f"kinds goes in a circle: {circle}. Leave the lowest column out of kinds."
        ) from None
    return {column: below[column] for column in order if column in below}


def _quantiles(values: Array) -> Array:
    """Return (C, columns, Q) quantiles, on lines through the middle of each value's ties."""
    quantiles = np.empty((*values.shape[::2], len(_SHARES)))
    for cell, column in np.ndindex(values.shape[::2]):
        own = values[cell, :, column]
        levels, counts = np.unique(own[~np.isnan(own)], return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / counts.sum()
        quantiles[cell, column] = np.interp(_SHARES, middles, levels)
    return quantiles


def _coarse_readings(values: Array) -> Array:
    readings = np.full((*values.shape[::2], FEW_LEVELS), np.inf)
    for cell, column in np.ndindex(values.shape[::2]):
        own = values[cell, :, column]
        own = np.sort(own[~np.isnan(own)])
        if has_few_levels(own[None])[0]:
            levels = np.unique(own)
            readings[cell, column, : len(levels)] = levels
    return readings


def _nearest_reading(x: Array, readings: Array) -> Array:
    """Move the values within the range of the readings to the nearest of them."""
    readings = readings[np.isfinite(readings)]
    nearest = readings[np.searchsorted((readings[1:] + readings[:-1]) / 2, x)]
    return np.where((readings[0] < x) & (x < readings[-1]), nearest, x)


def _check_order(record: Record, upper: int, lower: int, warnings: Warnings) -> None:
    distance = record.values[..., upper] - record.values[..., lower]
    other = repr(record.names.variables[lower])
    for season, steps in enumerate(record.seasons.steps):
        together = np.sum(~np.isnan(distance[:, steps]), axis=1)
        if together.min() < FEWEST_VALUES:
            raise ValueError(
                f"kinds has {record.names.column(upper, int(together.argmin()), season)} above "
                f"{other}, and the two are observed together only {together.min()} times. Fill "
                "gaps, or leave it out of kinds."
            )

    counts = np.sum(distance < 0, axis=1)
    shares = counts / np.sum(~np.isnan(distance), axis=1)
    (cell,) = position_of(shares.argmax(), shares)
    column = record.names.column(upper, cell)
    if shares[cell] > _MOST_BELOW:
        raise ValueError(
            f"kinds has {column} above {other}, but it is below that in {shares[cell]:.0%} of the "
            "record. Write {upper: Above(lower)}, or leave it out of kinds."
        )
    if counts[cell]:
        warnings.add(
            "below",
            shares[cell],
            f"kinds has {column} above {other}, but it is below that in {counts[cell]} steps, by "
            f"up to {-np.nanmin(distance[cell]):.4g}. The two are taken as equal there. If these "
            "are errors, set them to NaN.",
        )
