"""What a reversible step has to answer, and a chain of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..by_cell import ByCell
from ..marginals.parametric import MarginalChoices
from ..record import Record

if TYPE_CHECKING:
    from ..targets import Departures


class WetPairs(NamedTuple):
    """The components that are the amounts of intermittent variables, and their indicators."""

    amounts: list[int]
    indicators: list[int]


@dataclass(frozen=True)
class ReversibleStep(ByCell, ABC):
    """A fitted change of variables. One that subclasses this gets the usual answers."""

    @abstractmethod
    def remove(self, record: Record) -> Record:
        """Turn any record of these variables into one of the components."""

    @abstractmethod
    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Undo :meth:`remove` for (M, C, N, K) values, which it may overwrite."""

    @abstractmethod
    def integer_ranges(self, ranges: Array) -> Array:
        """Turn the (K, 2) ranges of whole components into those of what is restored."""

    @property
    def wet_pairs(self) -> WetPairs | None:
        """The components that it makes of intermittent variables, if any."""
        return None

    @property
    def directions(self) -> list[int]:
        """The columns that it treats as directions."""
        return []

    @property
    def orders(self) -> list[tuple[int, int]]:
        """Each column that it keeps above another, and that other, from the lowest up."""
        return []

    def corrected(self, record: Record, simulate: Callable[[], Record]) -> "ReversibleStep":
        """Adjust to how samples of the finished model, from ``simulate``, miss the record."""
        return self

    def padded(self, components: Record) -> Record:
        """Make sure that the training data has values for the marginal of each component."""
        return components

    def marginal_choices(self, choices: MarginalChoices, n_phases: int) -> MarginalChoices:
        """Turn the choices for the variables into those for the components."""
        return choices

    def aim(self, correlations: Array, departures: "Departures") -> Array:
        """Turn the components' sample correlations into those that restore to the record's."""
        return correlations


@dataclass(frozen=True)
class Chain:
    """Steps in the order in which they are removed, and the number of components that they add."""

    steps: tuple[ReversibleStep, ...] = ()
    n_added: int = 0

    @property
    def wet_pairs(self) -> WetPairs | None:
        """The components of the intermittent variables, if there are any."""
        return next((step.wet_pairs for step in self.steps if step.wet_pairs), None)

    @property
    def orders(self) -> list[tuple[int, int]]:
        """Each variable that is above another, and that other, from the lowest up."""
        return [pair for step in self.steps for pair in step.orders]

    @property
    def directions(self) -> list[int]:
        """The variables that are directions."""
        return [column for step in self.steps for column in step.directions]

    def sources(self, width: int) -> list[list[int]]:
        """List the components with which each of ``width`` variables rises."""
        sources = [[k] for k in range(width)]
        for amount, indicator in zip(*self.wet_pairs or ()):
            sources[amount].append(indicator)
        for upper, lower in self.orders:
            sources[upper] = sources[lower] + sources[upper]
        return sources

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return replace(self, steps=tuple(step.for_cells(cells) for step in self.steps))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        by_step = zip(self.steps, *(other.steps for other in others))
        return replace(self, steps=tuple(first.followed_by(later) for first, *later in by_step))

    def corrected(self, record: Record, simulate: Callable[[], Record]) -> Self:
        """Let each step adjust to how samples of the finished model miss the record."""
        return replace(self, steps=tuple(step.corrected(record, simulate) for step in self.steps))

    def remove(self, record: Record) -> Record:
        """Return the components of any record."""
        for step in self.steps:
            record = step.remove(record)
        return record

    def of_training(self, record: Record) -> Record:
        """Return the components of the training data, from which the marginals come."""
        components = self.remove(record)
        for step in self.steps:
            components = step.padded(components)
        return components

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Turn (M, C, N, K) components into variables."""
        for step in reversed(self.steps):
            values = step.restore(values, elapsed)
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Turn the (K, 2) ranges of whole components into those of the variables."""
        for step in reversed(self.steps):
            ranges = step.integer_ranges(ranges.copy())
        return ranges

    def marginal_choices(self, choices: MarginalChoices, n_phases: int) -> MarginalChoices:
        """Turn the choices for the variables into those for the components."""
        for step in self.steps:
            choices = step.marginal_choices(choices, n_phases)
        return choices

    def aim(self, correlations: Array, departures: "Departures") -> Array:
        """Return the correlations that the components are to have."""
        for step in reversed(self.steps):
            correlations = step.aim(correlations, departures)
        return correlations


NO_STEPS = Chain()


def with_components(record: Record, changed: dict[int, tuple[str, Array]]) -> Record:
    """Set or append components, given the label and the (C, n) values for each position."""
    n_added = max(max(changed) + 1 - record.width, 0)
    values = np.pad(record.values, ((0, 0), (0, 0), (0, n_added)))
    labels = [*record.names.variables, *[None] * n_added]
    for position, (label, own) in changed.items():
        labels[position] = label
        values[..., position] = own
    return replace(record, values=values, names=replace(record.names, variables=tuple(labels)))


def part_of(label: Hashable, part: str) -> str:
    """Label a part of a variable, as in "rain: amount"."""
    if label is None:
        return part
    return f"{label}: {part}"
