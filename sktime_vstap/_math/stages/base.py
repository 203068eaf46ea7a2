"""What a stage has to answer, and the list of them that a model walks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from ..correlation.entries import EntryPsi, SlotPsi
from ..correlation.estimates import Estimate, correlate
from ..correlation.expansion import Expanded, of_stairs
from ..correlation.goal import Departures
from ..correlation.measures import Measure
from ..correlation.psi import PSI_SOLVERS, PsiSolver
from ..data.messages import Names, Warnings
from ..data.record import Record
from ..data.times import StepTimes, scattered
from ..draws import Batch, Forward, Pieces
from ..marginals.fitted import MarginalChoices
from ..marginals.limits import UNLIMITED, Limits
from ..marginals.maps import QuantileMaps
from ..numerics.arrays import Array, ByCell, divide
from ..outputs.base import Draw
from ..processes.base import Process
from ..settings import Settings
from .seasonality import BySeason, Seasonality

#: A far lag is taken at face value if it has this share of the pairs of the best observed lag.
#: Its standard error is then at most three times as large.
_ENOUGH_PAIRS = 0.1
#: The times of the cycles that stand for all, in the expansion of a marginal.
_TIMES_EXPANDED = 24

OneStage = TypeVar("OneStage", bound="Stage")


class Fitting(NamedTuple):
    """What a stage is fitted to: the ``record`` and its ``limits``, as ``earlier`` ones leave them.

    ``fewest_values`` counts the observations of the scarcest marginal, in any cell.
    """

    record: Record
    limits: Limits
    earlier: "Stages"
    settings: Settings
    fewest_values: int
    warnings: Warnings


class Intervals(NamedTuple):
    """The values of an ``argument``, on their way back to the latent series.

    ``record`` has them as the user gave them. At the present stage they lie between the
    (2, C, n, K) ``bounds``.
    """

    argument: str
    record: Record
    bounds: Array

    @classmethod
    def of_points(cls, argument: str, record: Record) -> "Intervals":
        """Describe values that are known exactly."""
        return cls(argument, record, np.broadcast_to(record.values, (2, *record.values.shape)))

    def extremes(self) -> Array:
        """Return the values that each column must reach down and up to, (C, K, 2), or NaN."""
        least = np.fmin.reduce(self.bounds[1], axis=1, initial=np.nan)
        return np.stack([least, np.fmax.reduce(self.bounds[0], axis=1, initial=np.nan)], axis=-1)

    def at(self, values: Array) -> Record:
        """Return a record of (C, n, components) values at the same times, without labels."""
        names = replace(self.record.names, variables=(None,) * values.shape[2])
        return replace(self.record, values=values, names=names)


@dataclass(frozen=True)
class Stage(ByCell, ABC):
    """A fitted, invertible map between the values and the latent series.

    A subclass answers the first three methods. To the others it says nothing unless it has to.
    """

    #: Whether it leaves the correlations to psi of the marginals.
    is_plain: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, fitting: Fitting) -> Sequence[Self]:
        """Return as many stages of this kind as the settings ask for, which may be none."""

    @abstractmethod
    def forward(self, draw: Draw) -> Forward:
        """Prepare the map towards the values."""

    @abstractmethod
    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map intervals towards the latent series."""

    def numbered_from(self, first: int) -> Self:
        """Count any columns that it lists from ``first``, to stand beside so many others."""
        return self

    # What it does to the training data.

    @classmethod
    def count_added(cls, settings: Settings) -> int:
        """Count the components that stages of this kind will add."""
        return 0

    def of_training(self, record: Record) -> Record:
        """Return what the next stage is fitted to."""
        return record

    def with_training(self, components: Record | None) -> Self:
        """Take on the components of the training data, or let go of them."""
        return self

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Turn the choices for the variables into those for the components."""
        return choices

    def limits(self, so_far: Limits, settings: Settings) -> Limits:
        """Turn the limits of the variables into those of the components."""
        return so_far

    # What it does to a correlation.

    def in_measure(self, so_far: "InMeasure", measured: "Measured") -> "InMeasure":
        """Return the components as they are to be correlated, given the measure of each alone."""
        return so_far

    def departures_of(self, so_far: Departures, measured: "Measured") -> Departures:
        """Return the series that are to be correlated, given those of the components."""
        return so_far

    def seasonality(self, so_far: Seasonality) -> Seasonality:
        """Say how the marginals change with time, given what the earlier stages say."""
        return so_far

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Turn the components' sample correlations into those that restore to the record's."""
        return correlations

    def expansions(self, so_far: Array, departures: Departures) -> Array:
        """Do the same for a factor model, by the (K, H+1) Hermite coefficients of its series."""
        return so_far

    def psi(self, so_far: EntryPsi, measured: "Measured") -> EntryPsi:
        """Return psi from this stage's latent side, given that of the earlier stages."""
        return so_far

    # What it learns from the finished model.

    def with_process(self, process: Process) -> Self:
        """Take what it needs from the latent process."""
        return self

    def corrected(self, record: Record, simulate: Callable[[], Record], settings: Settings) -> Self:
        """Adjust to how samples differ from its ``record``. ``simulate`` draws its components."""
        return self

    # What it does for known values past the record's range.

    def is_passed(self, known: Intervals, warnings: Warnings) -> Array | bool:
        """Tell the (C,) cells in which it cannot give some of the known values."""
        return False

    def continued(self, cells: Array, known: Sequence[Intervals]) -> Self:
        """Reach past the record in a (C,) mask of cells, so as to give the known values."""
        return self

    # The limits of what it gives. Each method is told those of its latent side.

    def integer_ranges(self, ranges: Array) -> Array:
        """Return the (K, 2) range of each variable that is whole, and else NaN."""
        return ranges

    def supports(self, ends: Array) -> Array:
        """Return the (C, S, K, 2) ends that no value can pass."""
        return ends

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """List the components with which each variable rises."""
        return sources

    @property
    def orders(self) -> list[tuple[int, int]]:
        """Each column that it keeps above another, and that other."""
        return []

    @property
    def directions(self) -> list[int]:
        """The columns that it treats as directions."""
        return []


@dataclass(frozen=True)
class Transform(Stage):
    """A change of variables. It changes columns in place, and may add components after the last."""

    @abstractmethod
    def remove(self, record: Record) -> Record:
        """Turn any record of these variables into one of the components."""

    @abstractmethod
    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Undo :meth:`remove` for (M, C, N, K) values, which it may overwrite."""

    def forward(self, draw: Draw) -> Forward:
        """Prepare to restore the variables."""
        return _Restoring(self, draw.horizon.times)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Remove it from known values."""
        components = [self.remove(known.at(bound)).values for bound in known.bounds]
        return known._replace(bounds=np.array(components))

    def of_training(self, record: Record) -> Record:
        """Remove it from the training data."""
        return self.remove(record)

    @property
    @abstractmethod
    def changed(self) -> Sequence[int]:
        """The columns that it changes."""

    def supports(self, ends: Array) -> Array:
        """The ends of the components say nothing of the columns that it changes."""
        ends = ends.copy()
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


@dataclass(frozen=True)
class Stages:
    """The stages of a model of ``width`` variables, from the values to the latent series.

    Each method is one walk along the list, or back.
    """

    in_order: tuple[Stage, ...]
    width: int

    def extended(self, later: Iterable[Stage]) -> Self:
        """Add stages at the latent end."""
        return replace(self, in_order=(*self.in_order, *later))

    def each(self, change: Callable[[Stage], Stage]) -> Self:
        """Change every stage."""
        return replace(self, in_order=tuple(map(change, self.in_order)))

    def all_of(self, kind: type[OneStage]) -> list[OneStage]:
        """List the stages of one kind."""
        return [stage for stage in self.in_order if isinstance(stage, kind)]

    @property
    def is_plain(self) -> bool:
        """Whether psi of the marginals gives all the correlations."""
        return all(stage.is_plain for stage in self.in_order)

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        by_stage = zip(self.in_order, *(other.in_order for other in others))
        return replace(self, in_order=tuple(first.followed_by(later) for first, *later in by_stage))

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions."""
        return replace(self.each(lambda stage: stage.for_columns(columns)), width=len(columns))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``."""
        blocks, width = [], 0
        for block in self, *others:
            blocks.append([stage.numbered_from(width) for stage in block.in_order])
            width += block.width
        return type(self)(tuple(first.beside(later) for first, *later in zip(*blocks)), width)

    def forward(self, draw: Draw) -> list[Forward]:
        """Prepare the maps that take latent series to values, in turn."""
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

    def continued(self, known: Sequence[Intervals], cells: Array, warnings: Warnings) -> Self:
        """Reach past the record in some ``cells``, and in those where known values do."""
        for each in known:
            for stage in self.in_order:
                cells = cells | stage.is_passed(each, warnings)
                each = stage.inverse(each, Warnings())
        if not cells.any():
            return self
        stages = []
        for stage in self.in_order:
            stages.append(stage.continued(cells, known))
            known = [stages[-1].inverse(each, Warnings()) for each in known]
        return replace(self, in_order=tuple(stages))

    def of_training(self, record: Record) -> Record:
        """Return the components of the training data."""
        for stage in self.in_order:
            record = stage.of_training(record)
        return record

    def marginal_choices(self, settings: Settings, n_seasons: int) -> MarginalChoices:
        """Turn the choices for the variables into those for the components."""
        choices = settings.marginals
        for stage in self.in_order:
            choices = stage.marginal_choices(choices, settings, n_seasons)
        return choices

    @property
    def seasonality(self) -> Seasonality:
        """How the marginals change with time."""
        found: Seasonality = BySeason()
        for stage in self.in_order:
            found = stage.seasonality(found)
        return found

    def integer_ranges(self, ranges: Array) -> Array:
        """Turn the (K, 2) ranges of whole components into those of the variables."""
        for stage in reversed(self.in_order):
            ranges = stage.integer_ranges(ranges.copy())
        return ranges

    def supports(self, ends: Array) -> Array:
        """Turn the (C, S, K, 2) ends of the marginals into those of the variables."""
        for stage in reversed(self.in_order):
            ends = stage.supports(ends)
        return ends

    def sources(self, n_components: int) -> list[list[int]]:
        """List the components with which each variable rises."""
        sources = [[k] for k in range(n_components)]
        for stage in reversed(self.in_order):
            sources = stage.sources(sources)
        return sources[: self.width]

    @property
    def orders(self) -> list[tuple[int, int]]:
        """Each variable that is above another, and that other, from the lowest up."""
        return [pair for stage in reversed(self.in_order) for pair in stage.orders]

    @property
    def directions(self) -> list[int]:
        """The variables that are directions."""
        return [column for stage in self.in_order for column in stage.directions]


class InMeasure(NamedTuple):
    """The components and their marginals, such that Pearson's correlation is the measure's."""

    record: Record | None
    maps: QuantileMaps


@dataclass(frozen=True)
class Measured:
    """The correlations of the training data as the stages see them. Each is found when needed.

    ``value_maps`` are the marginals of the components, as psi is solved on them.
    """

    stages: Stages
    components: Record | None
    value_maps: QuantileMaps
    measure: Measure
    order: int
    max_lag: int
    tol: float

    @cached_property
    def _in_measure(self) -> InMeasure:
        record = None if self.components is None else self.measure.of_record(self.components)
        found = InMeasure(record, self.measure.of_maps(self.value_maps))
        for stage in self.stages.in_order:
            found = stage.in_measure(found, self)
        return found

    @property
    def maps(self) -> QuantileMaps:
        """The marginals of the components in the ``measure``."""
        return self._in_measure.maps

    @cached_property
    def departures(self) -> Departures:
        """The departures of the components from their seasons or cycles."""
        record, maps = self._in_measure
        assert record is not None
        found = self.stages.seasonality.departures(record, maps)
        for stage in self.stages.in_order:
            found = stage.departures_of(found, self)
        return found

    @cached_property
    def target(self) -> Estimate:
        """The (C, S, max_lag+1, K, K) correlations to aim at, and the pairs behind each."""
        departures = self.departures
        target, pairs = correlate(departures.series, self.max_lag, departures.record.seasons)
        for stage in reversed(self.stages.in_order):
            target = stage.aim(target, departures)
        # Gaps and closures leave some far lags with few pairs, which are mostly noise.
        far = np.s_[:, :, self.order + 1 :]
        enough = _ENOUGH_PAIRS * pairs.max(axis=2, keepdims=True)
        target[far] *= np.minimum(divide(pairs[far], enough), 1)
        return Estimate(target, pairs)

    def expanded(self) -> Expanded:
        """Return the departures of one cell and season, with all that psi needs of each alone."""
        record = self.departures.record
        positions = record.positions()[scattered(record.length, _TIMES_EXPANDED)]
        (levels,) = self.stages.seasonality.levels(self.maps, 0, positions)
        coefs = of_stairs(levels.swapaxes(0, 1))
        for stage in self.stages.in_order:
            coefs = stage.expansions(coefs, self.departures)
        return Expanded(self.departures.series[0], coefs)

    def psi(self, solver: PsiSolver = PSI_SOLVERS["auto"]) -> EntryPsi:
        """Return what all the stages together do to a Gaussian correlation."""
        psi: EntryPsi = SlotPsi(self.maps, self.tol, solver)
        for stage in self.stages.in_order:
            psi = stage.psi(psi, self)
        return psi


class Component(NamedTuple):
    """Its ``label`` in attributes, its ``phrase`` in messages, and its (C, n) ``values``."""

    label: Hashable
    phrase: str
    values: Array


def with_components(record: Record, changed: dict[int, Component]) -> Record:
    """Set or append the components at some positions."""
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
