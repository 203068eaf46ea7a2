"""When each time step is, for the parts of a model that change with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Array

#: The golden ratio's multiples fall evenly between 0 and 1, and in step with no cycle.
_GOLDEN = (5**0.5 - 1) / 2
#: An absence recurs if chance would give one like it in under this share of records.
_CHANCE = 0.05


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


def recurs(occasions: Array | int, absent_share: float, candidates: float) -> Array:
    """Tell whether to be absent on all of so many ``occasions`` is more than chance.

    ``absent_share`` is the rate of ordinary gaps, and ``candidates`` counts the times of day,
    week or year at which such a coincidence could have been seen.
    """
    coincidences = candidates * max(absent_share, 0.0) ** np.asarray(occasions)
    return (np.asarray(occasions) >= 2) & (coincidences < _CHANCE)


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


# The waves of which the level, the spread and the skew through the cycles are made.
#
# A wave is a row of whole numbers k, one for each cycle, and stands for the cosine and the sine of
# 2 pi k . position. A row with two numbers lets one cycle change through another, as the
# day does through the year.

Wave = tuple[int, ...]

#: A cycle that is seen once gets this many harmonics and one more, which is about what tells a
#: year from its weather. Noise falls with the root of the repeats, so the number grows by that.
_BASE_HARMONICS = 2
#: From this many repeats on, a cycle can change a shorter one by three harmonics, and not two.
#: Three tell Saturday from Sunday.
_MANY_REPEATS = 10


class Detail(NamedTuple):
    """The most harmonics of a cycle alone, and of the shorter and the longer of two together."""

    alone: int
    shorter: int
    longer: int


#: The spread and the skew are harder to estimate than the level, and get fewer waves.
LEVEL = Detail(alone=24, shorter=8, longer=3)
SPREAD = Detail(alone=6, shorter=3, longer=1)
SKEW = Detail(alone=3, shorter=1, longer=1)
#: Enough to keep a cycle out of a trend.
OUTLINE = Detail(alone=2, shorter=0, longer=0)
CONSTANT = Detail(alone=0, shorter=0, longer=0)


def choose_waves(cycles: Sequence[CycleScale], detail: Detail) -> list[Wave]:
    """List the waves that a record can tell, for cycles in order of length."""
    unit = np.eye(len(cycles), dtype=int)
    counts = [_harmonics(cycles, number) for number in range(len(cycles))]
    waves = []
    for number, (cycle, count) in enumerate(zip(cycles, counts)):
        waves += [k * unit[number] for k in range(1, min(count, detail.alone) + 1)]
        if number > 0:
            longer = min(count, detail.longer, 3 if cycle.repeats >= _MANY_REPEATS else 2)
            for of_shortest in range(1, min(counts[0], detail.shorter) + 1):
                for k in (*range(-longer, 0), *range(1, longer + 1)):
                    waves.append(of_shortest * unit[0] + k * unit[number])
    return [tuple(wave.tolist()) for wave in waves]


def _harmonics(cycles: Sequence[CycleScale], number: int) -> int:
    """Count the harmonics of a cycle that neither the steps nor a shorter cycle stand in for."""
    cycle = cycles[number]
    parts = cycle.steps
    if number > 0:
        parts /= cycles[number - 1].steps
    # A month is a little over or under a twelfth of a year, hence the rounding.
    resolved = max(round(parts) // 2, 1)
    return min(resolved, _BASE_HARMONICS + round(cycle.repeats**0.5))


def basis(waves: Sequence[Wave], positions: Array) -> Array:
    """Return a constant, then the cosine and sine of each wave: (steps, 1 + 2 waves)."""
    angles = 2 * np.pi * positions @ np.reshape(waves, (len(waves), positions.shape[1])).T
    columns = np.ones((len(positions), 1 + 2 * len(waves)))
    columns[:, 1::2] = np.cos(angles)
    columns[:, 2::2] = np.sin(angles)
    return columns


def columns_of(some: Sequence[Wave], waves: Sequence[Wave]) -> Array:
    """Return the columns that the constant and ``some`` waves have in the basis of ``waves``."""
    cosines = 1 + 2 * np.array([waves.index(wave) for wave in some], int)
    return np.concatenate([[0], cosines, cosines + 1])
