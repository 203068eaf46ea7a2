"""The base of the stages before the marginals, which turn the user's variables into components."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.messages import Names, Warnings
from ..data.record import Record
from ..data.times import StepTimes
from ..draws import Batch, Forward, Pieces
from ..marginals.limits import UNLIMITED
from ..numerics.arrays import Array
from ..outputs.base import Draw
from .base import Intervals
from .ranges import ChangesRanges


@dataclass(frozen=True)
class Transform(ChangesRanges):
    """A change of variables. It changes columns in place, and may add components after the last."""

    @property
    @abstractmethod
    def changed(self) -> Sequence[int]:
        """The positions of the columns that it changes."""

    @abstractmethod
    def remove(self, record: Record) -> Record:
        """Turn any record of the variables into one of the components."""

    @abstractmethod
    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Turn (M, C, N, components) values, which it may overwrite, into those of the variables.

        ``elapsed`` computes the time of each of the N steps, counted from the record's first.
        """

    def forward(self, draw: Draw) -> Forward:
        """Prepare to restore the variables."""
        return _Restoring(self, draw.horizon.times)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Turn both bounds of the known values into components."""
        components = [self.remove(known.at(bound)).values for bound in known.bounds]
        return known._replace(bounds=np.array(components))

    def of_training(self, record: Record) -> Record:
        """Turn the training data into components."""
        return self.remove(record)

    def supports(self, ends: Array) -> Array:
        """Lift the ends of the changed columns, of which those of the components say nothing."""
        ends[:, :, list(self.changed)] = UNLIMITED
        return ends


class _Restoring(Forward):
    def __init__(self, transform: Transform, times: StepTimes) -> None:
        self._transform = transform
        self._times = times

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        transform = self._transform.for_cells(batch.cells)
        for steps, values in pieces:
            yield steps, transform.restore(values, partial(self._times.elapsed, steps))


class Component(NamedTuple):
    """A series that a transform makes: its ``label``, its ``phrase`` in messages, (C, n) values."""

    label: Hashable
    phrase: str
    values: Array


def with_components(record: Record, changed: dict[int, Component]) -> Record:
    """Return a record with the ``changed`` components at their positions, which may be new ones."""
    n_added = max(max(changed) + 1 - record.width, 0)
    values = np.pad(record.values, ((0, 0), (0, 0), (0, n_added)))
    labels = [*record.names.variables, *[None] * n_added]
    phrases = [*(record.names.phrases or [None] * record.width), *[None] * n_added]
    for position, component in changed.items():
        labels[position], phrases[position], values[..., position] = component
    names = replace(record.names, variables=tuple(labels), phrases=tuple(phrases))
    return replace(record, values=values, names=names)


def part_of(names: Names, column: int, part: str, values: Array) -> Component:
    """Make a component of a part of a variable, with a label such as "rain: amount"."""
    label = names.variables[column]
    phrase = f"the {part} part of {names.subject(column)}"
    return Component(part if label is None else f"{label}: {part}", phrase, values)
