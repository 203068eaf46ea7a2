"""The time of each step, and the Fourier bases, for the parts of a model that change with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Array

#: Modulo 1, the multiples of the golden ratio spread evenly and are in phase with no cycle.
GOLDEN = (5**0.5 - 1) / 2
#: An absence counts as recurring if random gaps would produce one like it in less than this share
#: of records.
_CHANCE = 0.05


class StepTimes(Protocol):
    """The times along an axis, which may be too long to hold in memory."""

    def elapsed(self, steps: slice) -> Array:
        """Return, for each of ``steps``, the number of steps since the training data began."""

    def positions(self, steps: slice) -> Array:
        """Return the phase of each step in each cycle, from 0 to 1, as (steps, cycles)."""


@dataclass(frozen=True)
class CountedTimes:
    """A time axis that starts at the first step of the training data, and has no cycles."""

    def elapsed(self, steps: slice) -> Array:
        """Return the indices of the steps themselves."""
        return np.arange(steps.start, steps.stop)

    def positions(self, steps: slice) -> Array:
        """Return an empty (steps, 0) array."""
        return np.empty((steps.stop - steps.start, 0))


COUNTED = CountedTimes()


class CycleScale(NamedTuple):
    """A cycle's ``name`` in messages, its length in ``steps``, and its ``repeats`` in a record.

    ``shown`` is the number of harmonics that improve the prediction of that record, if known.
    """

    name: str
    steps: float
    repeats: float
    shown: int = 0


def recurs(occasions: Array | int, absent_share: float, candidates: float) -> Array:
    """Return whether being absent on all of ``occasions`` occasions is more than chance.

    An example is a time of day that has no value on any day of the record. ``absent_share`` is the
    rate of ordinary gaps. ``candidates`` is the number of times of day, week or year at which such
    a coincidence could have been seen. One occasion is never enough. The result has the shape of
    ``occasions``.
    """
    coincidences = candidates * max(absent_share, 0.0) ** np.asarray(occasions)
    return (np.asarray(occasions) >= 2) & (coincidences < _CHANCE)


def scattered(total: int, count: int) -> Array:
    """Return the indices of ``count`` of ``total`` steps, or of all steps if there are no more.

    One step is taken from each of ``count`` equal strata, at an offset that varies so that the
    choice is also spread evenly over any cycle.
    """
    if total <= count:
        return np.arange(total)
    stratum = np.arange(count)
    return ((stratum + stratum * GOLDEN % 1) * (total / count)).astype(int)


def distinct_rows(positions: Array) -> tuple[Array, Array]:
    """Return the distinct rows of (n, cycles) positions, and the (n,) index of each among them."""
    # No weight is a rational multiple of another, so different rows have different weighted sums.
    sums = positions @ GOLDEN ** np.sqrt(np.arange(positions.shape[1]))
    _, first, which = np.unique(sums, return_index=True, return_inverse=True)
    return positions[first], which


# The Fourier basis in which the level, the spread and the skew vary through the cycles.
#
# A *wave* is a tuple of integers k, one for each cycle. It stands for two basis functions, the
# cosine and the sine of 2 pi (k . position). A wave with two non-zero entries lets one cycle change
# through another, as the daily cycle does through the year.

Wave = tuple[int, ...]

#: A cycle gets at most this number of harmonics plus the square root of its repeats, since noise
#: falls with that root. A cycle that is seen once thus gets three, which is about what separates an
#: annual cycle from the weather of that year.
_BASE_HARMONICS = 2
#: From this number of steps on, needless waves do little harm: they fit under 3% of the variance.
ENOUGH_FOR_WAVES = 600
#: From this number of repeats on, a cycle can modulate a shorter one with three harmonics instead
#: of two. Three are enough to distinguish Saturday from Sunday.
_MANY_REPEATS = 10


class Detail(NamedTuple):
    """Upper limits on the number of harmonics in a basis.

    ``alone`` applies to each cycle by itself. In the waves that combine the shortest cycle with a
    longer one, ``shorter`` applies to the former and ``longer`` to the latter.
    """

    alone: int
    shorter: int
    longer: int


#: The spread and the skew are harder to estimate than the level, and get fewer waves.
LEVEL = Detail(alone=24, shorter=8, longer=3)
SPREAD = Detail(alone=6, shorter=3, longer=1)
SKEW = Detail(alone=3, shorter=1, longer=1)
#: Enough harmonics to keep a cycle from being mistaken for a trend.
OUTLINE = Detail(alone=2, shorter=0, longer=0)
CONSTANT = Detail(alone=0, shorter=0, longer=0)


def choose_waves(cycles: Sequence[CycleScale], detail: Detail) -> list[Wave]:
    """Return the waves that a record can resolve, within the limits of ``detail``.

    ``cycles`` must be ordered from shortest to longest. Each gets harmonics of its own, and each
    longer cycle also gets waves that combine it with the shortest. The level gets at least the
    harmonics that the record shows, so that a sharp peak stays sharp.
    """
    unit = np.eye(len(cycles), dtype=int)
    counts = [_harmonics(cycles, number) for number in range(len(cycles))]
    waves = []
    for number, (cycle, count) in enumerate(zip(cycles, counts)):
        alone = max(min(count, detail.alone), cycle.shown if detail is LEVEL else 0)
        waves += [k * unit[number] for k in range(1, alone + 1)]
        if number > 0:
            longer = min(count, detail.longer, 3 if cycle.repeats >= _MANY_REPEATS else 2)
            for of_shortest in range(1, min(counts[0], detail.shorter) + 1):
                for k in (*range(-longer, 0), *range(1, longer + 1)):
                    waves.append(of_shortest * unit[0] + k * unit[number])
    return [tuple(wave.tolist()) for wave in waves]


def without_cycles(waves: Sequence[Wave], lacking: Sequence[int]) -> list[Wave]:
    """Return the waves that involve none of the cycles at the positions ``lacking``."""
    return [wave for wave in waves if not any(wave[number] for number in lacking)]


def _harmonics(cycles: Sequence[CycleScale], number: int) -> int:
    """Return the number of harmonics that the record supports for ``cycles[number]``.

    No harmonic has a period below two time steps or, if there is a shorter cycle, below two periods
    of the next shorter one. The number is also limited by the repeats: see ``_BASE_HARMONICS``. A
    short record gets no more than it shows.
    """
    cycle = cycles[number]
    parts = cycle.steps
    if number > 0:
        parts /= cycles[number - 1].steps
    # A month is a little over or under a twelfth of a year, hence the rounding.
    resolved = max(round(parts) // 2, 1)
    count = min(resolved, _BASE_HARMONICS + round(cycle.repeats**0.5))
    is_short = cycle.steps * cycle.repeats < ENOUGH_FOR_WAVES
    return min(count, cycle.shown) if cycle.shown and is_short else count


def basis(waves: Sequence[Wave], positions: Array) -> Array:
    """Return the (n, 1 + 2 waves) Fourier basis at (n, cycles) positions.

    The columns are a constant, and then the cosine and the sine of each wave in turn.
    """
    # exp(2 pi i k . position) is a product of powers of exp(2 pi i position), one for each cycle.
    # Multiplying them is several times as fast as taking a cosine and a sine for each wave.
    phasors = np.ones((len(waves), len(positions)), complex)
    for multiples, position in zip(np.transpose(waves), positions.T):
        turn = np.exp(2j * np.pi * position)
        power = np.ones(len(positions), complex)
        for k in range(1, np.abs(multiples).max() + 1):
            power *= turn
            for row in np.flatnonzero(np.abs(multiples) == k):
                phasors[row] *= power if multiples[row] > 0 else power.conj()
    return np.column_stack([np.ones(len(positions)), np.ascontiguousarray(phasors.T).view(float)])


def columns_of(subset: Sequence[Wave], waves: Sequence[Wave]) -> Array:
    """Return the indices of the columns that ``subset`` needs in the :func:`basis` of ``waves``.

    The constant comes first, then the cosines of the subset, and then its sines.
    """
    cosines = 1 + 2 * np.array([waves.index(wave) for wave in subset], int)
    return np.concatenate([[0], cosines, cosines + 1])
