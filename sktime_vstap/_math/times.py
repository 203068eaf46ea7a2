"""When each time step is, for the parts of a model that change with time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Array

#: The golden ratio's multiples fall evenly between 0 and 1, and in step with no cycle.
_GOLDEN = (5**0.5 - 1) / 2
#: What is computed along time is kept for the next batch, up to so many values: 130 MB.
_MOST_VALUES_KEPT = 2**24


class StepTimes(Protocol):
    """The times along an axis, which may be too long to hold."""

    def elapsed(self, steps: slice) -> Array:
        """Count the steps from the first of the training data to each of these."""

    def positions(self, steps: slice) -> Array:
        """Return how far each step is through each cycle, from 0 to 1: (steps, cycles)."""


@dataclass(frozen=True)
class CountedTimes:
    """Steps that start with the training data, for a model without cycles."""

    def elapsed(self, steps: slice) -> Array:
        """Count from zero."""
        return np.arange(steps.start, steps.stop)

    def positions(self, steps: slice) -> Array:
        """Return no positions."""
        return np.empty((steps.stop - steps.start, 0))


COUNTED = CountedTimes()


class CycleScale(NamedTuple):
    """A cycle's ``name`` in messages, its length in ``steps``, and its ``repeats`` in a record."""

    name: str
    steps: float
    repeats: float


def scattered(total: int, count: int) -> Array:
    """Choose about ``count`` of ``total`` steps, evenly over the span and over any cycle."""
    if total <= count:
        return np.arange(total)
    stratum = np.arange(count)
    return ((stratum + stratum * _GOLDEN % 1) * (total / count)).astype(int)


def distinct_rows(positions: Array) -> tuple[Array, Array]:
    """Return the distinct rows of (n, cycles) positions, and which of them each row is."""
    # With weights that are no fractions of one another, different rows have different sums.
    sums = positions @ _GOLDEN ** np.sqrt(np.arange(positions.shape[1]))
    _, first, which = np.unique(sums, return_index=True, return_inverse=True)
    return positions[first], which


def kept_for_batches(
    compute: Callable[[slice, slice], Array], n_values: int
) -> Callable[[slice, slice], Array]:
    """Remember a function of cells and steps, unless a whole draw's ``n_values`` are too many."""
    if n_values > _MOST_VALUES_KEPT:
        return compute
    by_ends = lru_cache(None)(lambda *ends: compute(slice(*ends[:2]), slice(*ends[2:])))
    return lambda cells, steps: by_ends(cells.start, cells.stop, steps.start, steps.stop)
