"""The time axes of one or more series, end to end."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._math.data.times import StepTimes
from .._math.numerics.arrays import Array, Cached
from .axis import TimeAxis


@dataclass(frozen=True)
class JoinedAxes(Cached):
    """The first ``lengths`` steps of each of the ``axes``, with ``gap`` steps between two."""

    axes: tuple[TimeAxis, ...]
    lengths: tuple[int, ...]
    gap: int = 0

    @cached_property
    def spans(self) -> list[slice]:
        """The steps of each series among all."""
        stops = np.cumsum(np.add(self.lengths, self.gap)) - self.gap
        return [slice(stop - length, stop) for stop, length in zip(stops.tolist(), self.lengths)]

    @property
    def n_series(self) -> float:
        """The number of series, each counted by its share of the length of the longest."""
        return sum(self.lengths) / max(self.lengths)

    def along_time(
        self, of_axis: Callable[[TimeAxis, slice], Array], in_gaps: object = None
    ) -> Array:
        """Join what a function gives for the steps of each series.

        Gaps have the value ``in_gaps``, or by default repeat the last step. The function is called
        once for the series that share an axis, as the entities of a long table do.
        """
        found: dict[tuple[int, int], Array] = {}
        for axis, length in zip(self.axes, self.lengths):
            if (id(axis), length) not in found:
                values = of_axis(axis, slice(0, length))
                if len(self.axes) == 1:
                    return values
                gap = values[-1:].repeat(self.gap, axis=0)
                gap[:] = gap if in_gaps is None else in_gaps
                found[id(axis), length] = np.concatenate([values, gap])
        parts = [found[id(axis), length] for axis, length in zip(self.axes, self.lengths)]
        return np.concatenate(parts)[: self.spans[-1].stop]


@dataclass(frozen=True)
class JoinedTimes(Cached):
    """The :class:`StepTimes` of ``joined`` axes, given how to find those ``along`` any one axis."""

    joined: JoinedAxes
    along: Callable[[TimeAxis], StepTimes]

    def elapsed(self, steps: slice) -> Array:
        """Return the time of some steps, counted from the first step of the training data."""
        return self._elapsed[steps]

    def positions(self, steps: slice) -> Array:
        """Return how far each of some steps is through each cycle, (steps, cycles)."""
        return self._positions[steps]

    @cached_property
    def _elapsed(self) -> Array:
        return self.joined.along_time(lambda axis, steps: self.along(axis).elapsed(steps))

    @cached_property
    def _positions(self) -> Array:
        return self.joined.along_time(lambda axis, steps: self.along(axis).positions(steps))
