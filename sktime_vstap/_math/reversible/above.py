"""A column that is never below another is modelled by its distance from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, position_of
from ..findings import Findings
from ..record import FEWEST_VALUES, Record
from .rounding import Rounding
from .step import ReversibleStep, with_components

#: If more of the record than this breaks the rule, it is no rule with a few errors of measurement.
_MOST_BELOW = 0.1
#: A difference is rounded to so many digits of its terms, so that 12.8 - 5 and 11.1 - 3.3 tie.
_DIGITS = 12


@dataclass(frozen=True)
class Differences(ReversibleStep):
    """Column ``upper[k]`` is ``lower[k]`` plus a distance. In a chain, the lowest comes first."""

    upper: tuple[int, ...]
    lower: tuple[int, ...]
    rounding: Rounding

    @classmethod
    def fit(cls, record: Record, below: dict[int, int], findings: Findings) -> "Differences":
        """Check the record, given the column ``below`` each upper one, from the lowest up."""
        for upper, lower in below.items():
            _check_order(record, upper, lower, findings)
        return cls(
            tuple(below), tuple(below.values()), Rounding.of(record.values[..., list(below)])
        )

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
            total = base + np.maximum(values[..., upper], 0)
            values[..., upper] = self.rounding.round(total, column, at_least=base)
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole upper columns stay whole."""
        ranges[list(self.upper)] = self.rounding.integer_ranges()
        return ranges


def _check_order(record: Record, upper: int, lower: int, findings: Findings) -> None:
    distance = record.values[..., upper] - record.values[..., lower]
    other = repr(record.names.variables[lower])
    for phase, steps in enumerate(record.phases.steps):
        together = np.sum(~np.isnan(distance[:, steps]), axis=1)
        if together.min() < FEWEST_VALUES:
            raise ValueError(
                f"kinds has {record.names.column(upper, int(together.argmin()), phase)} above "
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
        findings.add(
            "below",
            shares[cell],
            f"kinds has {column} above {other}, but it is below that in {counts[cell]} steps, by "
            f"up to {-np.nanmin(distance[cell]):.4g}. The two are taken as equal there. If these "
            "are errors, set them to NaN.",
        )
