"""A stage, which is a fitted invertible map, and the list of stages that a model has.

A stage that does more than map values takes on a *role* as a further base class. Each role has its
own file, with the functions that walk along the stages that have it:

=================  =======================  ====================================================
``ranges.py``      ``ChangesRanges``        changes which values a column can take
``measured.py``    ``ChangesCorrelations``  changes the correlations to aim at, or psi
``adapting.py``    ``AdaptsToKnownValues``  changes when it is shown a history or given values
``correcting.py``  ``FittedToSamples``      is completed from samples of the later stages
``correcting.py``  ``HidesComponents``      has components that count only at some steps
=================  =======================  ====================================================
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Forward
from ..marginals.limits import Limits
from ..numerics.arrays import Array, ByCell
from ..outputs.base import Draw
from ..settings import Settings

#: A class of stage, or a role.
Kind = TypeVar("Kind")


class Fitting(NamedTuple):
    """What a stage is fitted to.

    ``record`` and its ``limits`` are as the ``earlier`` stages leave them. ``fewest_values`` is the
    number of observations of the marginal that has the fewest, in any cell.
    """

    record: Record
    limits: Limits
    earlier: "Stages"
    settings: Settings
    fewest_values: int
    warnings: Warnings


class Intervals(NamedTuple):
    """Known values on their way back to the latent series.

    ``record`` has them as the user passed them, under the name ``argument``. At the present stage,
    each lies between its lower and upper entry in the (2, C, n, K) ``bounds``.
    """

    argument: str
    record: Record
    bounds: Array

    @classmethod
    def of_points(cls, argument: str, record: Record) -> "Intervals":
        """Return intervals of zero width at the values of a record."""
        return cls(argument, record, np.broadcast_to(record.values, (2, *record.values.shape)))

    def extremes(self) -> Array:
        """Return how low and how high each column is sure to go, (C, K, 2); NaN if it is empty."""
        least = np.fmin.reduce(self.bounds[1], axis=1, initial=np.nan)
        return np.stack([least, np.fmax.reduce(self.bounds[0], axis=1, initial=np.nan)], axis=-1)

    def at(self, values: Array) -> Record:
        """Return an unlabelled record of (C, n, components) values at the same time steps."""
        names = replace(self.record.names, variables=(None,) * values.shape[2])
        return replace(self.record, values=values, names=names)


@dataclass(frozen=True)
class Stage(ByCell, ABC):
    """A fitted, invertible map between the values and the latent series.

    It may have a state. Its :class:`Forward` sees the pieces of a draw in the order of time, so it
    can carry the state along, and ``AdaptsToKnownValues`` lets it start from that of a history.
    """

    #: Whether psi of the marginals still gives the correlations of samples, with this stage in use.
    is_plain: ClassVar[bool] = False
    #: Whether it can be cut down to any subset of the columns.
    by_columns: ClassVar[bool] = True
    #: The number of past steps that its state depends on. Without a state it is 0.
    history_steps: ClassVar[int] = 0

    @classmethod
    @abstractmethod
    def fit(cls, fitting: Fitting) -> Sequence[Self]:
        """Return as many stages of this class as the settings ask for, which may be none."""

    @abstractmethod
    def forward(self, draw: Draw) -> Forward:
        """Prepare the map towards the values, for one draw."""

    @abstractmethod
    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map the intervals of known values one stage towards the latent series."""

    def of_training(self, record: Record) -> Record:
        """Return the record that the next stage is fitted to, given this stage's own."""
        return record


@dataclass(frozen=True)
class Stages:
    """The stages of a model of ``width`` variables, from the values to the latent series."""

    in_order: tuple[Stage, ...]
    width: int

    @property
    def is_plain(self) -> bool:
        """Whether psi of the marginals gives all the correlations."""
        return all(stage.is_plain for stage in self.in_order)

    @property
    def history_steps(self) -> int:
        """The number of past steps on which the state of any stage depends, or 0 for none."""
        return max(stage.history_steps for stage in self.in_order)

    def all_of(self, kind: type[Kind]) -> list[Kind]:
        """List the stages of one class or role, in order."""
        return [stage for stage in self.in_order if isinstance(stage, kind)]

    def extended(self, later: Iterable[Stage]) -> Self:
        """Add stages at the latent end."""
        return replace(self, in_order=(*self.in_order, *later))

    def changing(self, kind: type[Kind], change: Callable[[Kind], Stage]) -> Self:
        """Replace each stage of one class or role by ``change(stage)``."""
        changed = (change(stage) if isinstance(stage, kind) else stage for stage in self.in_order)
        return replace(self, in_order=tuple(changed))

    def forward(self, draw: Draw) -> list[Forward]:
        """Prepare the maps that take latent series to values, in the order in which they apply."""
        later: list[Forward] = []
        for stage in self.in_order:
            later = stage.forward(draw).before(later)
        return later

    def inverse(self, record: Record, argument: str, warnings: Warnings) -> Array:
        """Return the bounds of z behind each value, (2, C, n, K); NaN where it says nothing."""
        known = Intervals.of_points(argument, record)
        for stage in self.in_order:
            known = stage.inverse(known, warnings)
        return known.bounds

    def of_training(self, record: Record) -> Record:
        """Return the components of the training data."""
        for stage in self.in_order:
            record = stage.of_training(record)
        return record

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return self.changing(Stage, lambda stage: stage.for_cells(cells))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        by_stage = zip(self.in_order, *(other.in_order for other in others))
        return replace(self, in_order=tuple(first.followed_by(later) for first, *later in by_stage))

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions."""
        kept = self.changing(Stage, lambda stage: stage.for_columns(columns))
        return replace(kept, width=len(columns))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``."""
        by_stage = zip(self.in_order, *(other.in_order for other in others))
        width = sum(block.width for block in (self, *others))
        return type(self)(tuple(first.beside(later) for first, *later in by_stage), width)
