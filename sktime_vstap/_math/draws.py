"""The description of a draw, and the interfaces of the samplers and stages that carry it out.

A draw covers the time steps of a :class:`Horizon`. It is generated in *batches* of realizations and
cells, and each batch in successive *pieces* of time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MethodType
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from .data.record import Record
from .data.seasons import SeasonSequence
from .data.times import COUNTED, StepTimes
from .numerics.arrays import Array

#: The successive pieces of a batch. Each is a slice of time steps, with its (M, C, steps, K)
#: values.
Pieces = Iterator[tuple[slice, Array]]
#: An inner loop of a draw, and the compiled versions of such loops.
Loop = TypeVar("Loop", bound=Callable[..., Any])
Loops = Mapping[Callable[..., Any], Callable[..., Any]]


def whole(pieces: Pieces) -> Array:
    """Join the pieces of a batch into one (M, C, N, K) array."""
    return np.concatenate([piece for _, piece in pieces], axis=2)


class Noise(Protocol):
    """Random numbers, from a separate stream for each of M realizations and C cells."""

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""

    def for_cell(self, position: int) -> "Noise":
        """Return the streams of the cell at ``position``. Their state is shared with these."""

    def for_realizations(self, some: slice) -> "Noise":
        """Return the streams of a slice of the realizations. Their state is shared with these."""

    def for_streams(self, numbers: Array) -> "Noise":
        """Return extra streams for a model of one cell, one for each of ``numbers``.

        They take the place of the cells, so their draws are (M, len(numbers), ...).
        """

    def independent(self) -> "Noise":
        """Return an independent set of streams, which does not depend on what was drawn here."""


@dataclass(frozen=True)
class Totals:
    """The sums that a draw must have over P periods.

    ``values`` is (C, P, K), with NaN where there is no total. Period p is called ``labels[p]``, and
    covers the steps ``edges[p]:edges[p + 1]``, except those in the (N,) mask ``closed``.
    ``from_means`` lists the variables for which the user gave means; ``values`` has sums even then.
    """

    values: Array
    edges: Array
    closed: Array
    labels: Sequence[object]
    from_means: tuple[int, ...] = ()

    def for_cells(self, cells: slice) -> "Totals":
        """Return the totals of a slice of the cells."""
        return replace(self, values=self.values[cells])

    @property
    def sizes(self) -> Array:
        """The (P,) number of open steps in each period."""
        return self.add_up(np.ones(len(self.closed)))

    def like_these(self, values: Array) -> "Totals":
        """Return the totals of (C, n, K) values, over equal periods of the median size of these.

        Steps that are left over at the end belong to no period.
        """
        length = values.shape[1]
        size = max(int(np.median(self.sizes)), 1)
        edges = np.arange(0, length + 1, size)
        periods = Totals(np.empty(0), edges, np.zeros(length, bool), range(len(edges) - 1))
        return replace(periods, values=periods.add_up(values.mT).mT)

    def add_up(self, series: Array) -> Array:
        """Sum (..., N) series over the open steps of each period, giving (..., P)."""
        # reduceat needs an entry at the last edge, hence the padding. For an empty period it
        # returns the value of the next step, which the last factor sets to zero.
        open_values = np.where(self.closed, 0.0, series)
        padded = np.pad(open_values, [(0, 0)] * (series.ndim - 1) + [(0, 1)])
        return np.add.reduceat(padded, self.edges, axis=-1)[..., :-1] * (np.diff(self.edges) > 0)

    def at_steps(self, of_periods: Array, outside: float = 0.0) -> Array:
        """Repeat (..., P) numbers over the steps of their periods, giving (..., N).

        Steps that belong to no period get the value ``outside``.
        """
        series = np.full((*of_periods.shape[:-1], len(self.closed)), outside)
        series[..., self.edges[0] : self.edges[-1]] = of_periods.repeat(
            np.diff(self.edges), axis=-1
        )
        return series

    def smoothly(self, of_periods: Array) -> Array:
        """Interpolate (M, P) numbers linearly between the middles of periods, giving (M, N)."""
        middles = (self.edges[1:] + self.edges[:-1] - 1) / 2
        return np.array(
            [np.interp(np.arange(len(self.closed)), middles, row) for row in of_periods]
        )


@dataclass(frozen=True)
class Horizon:
    """The time steps to draw: their number, seasons and times, and what is known about them.

    ``history`` has the values just before the first step. ``given`` covers all the steps, with NaN
    where a value is to be drawn. It is present whenever there are given values or ``totals``.

    ``whole_variables`` maps each variable that must come out as whole numbers to the least and the
    greatest number that its dtype holds. These are infinite where a draw cannot overflow the dtype.

    ``like`` is the record whose steps these are, if any. It may hold many entities end to end. With
    ``draws_spans``, each realization is an entity that enters and leaves at steps of its own, and
    is NaN outside them.
    """

    length: int
    seasons: SeasonSequence
    times: StepTimes = COUNTED
    history: Record | None = None
    given: Record | None = None
    totals: Totals | None = None
    whole_variables: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    like: Record | None = None
    draws_spans: bool = False

    @classmethod
    def of(cls, record: Record) -> "Horizon":
        """Return the time steps of a record, without any known values."""
        return cls(record.length, record.seasons, record.times, like=record)

    @property
    def is_conditional(self) -> bool:
        """Whether the draw has a history, given values or totals."""
        return self.history is not None or self.given is not None

    def for_cells(self, cells: slice) -> "Horizon":
        """Return the horizon with the history, given values and totals of a slice of the cells."""
        known = {"history": self.history, "given": self.given, "totals": self.totals}
        kept: dict[str, Any] = {
            name: part.for_cells(cells) for name, part in known.items() if part is not None
        }
        return replace(self, **kept)


@dataclass(frozen=True)
class Batch:
    """The M realizations of a slice of C ``cells`` that are generated together.

    Long computations call ``checkpoint`` regularly, which raises if the draw was cancelled.
    ``compiled`` has the engine's own version of some inner loops, under their NumPy function.
    """

    n_realizations: int
    cells: slice
    noise: Noise
    checkpoint: Callable[[], None]
    compiled: Loops = field(default_factory=dict)

    def loop(self, in_numpy: Loop) -> Loop:
        """Return the engine's version of a function or method. It differs only by rounding."""
        compiled = self.compiled.get(getattr(in_numpy, "__func__", in_numpy))
        if compiled is not None and isinstance(in_numpy, MethodType):
            compiled = MethodType(compiled, in_numpy.__self__)
        return cast(Loop, compiled or in_numpy)

    def for_cell(self, position: int) -> "Batch":
        """Return the batch of the cell at ``position``. It shares its random streams with this."""
        cell = self.cells.start + position
        return replace(self, cells=slice(cell, cell + 1), noise=self.noise.for_cell(position))

    @classmethod
    def without_noise(cls, n_realizations: int, cell: int) -> "Batch":
        """Return a batch of one cell without random numbers, for mapping given z to values."""
        return cls(n_realizations, slice(cell, cell + 1), cast(Noise, None), lambda: None)


class Sampler(Protocol):
    """A prepared draw, which can generate any realizations and cells in any order.

    A realization must not depend on the batch that it is in. Rounding errors vary with the shape of
    a matrix product, so no such shape may depend on the number of realizations.
    """

    #: The smallest number of realizations for which a batch is efficient.
    fewest_realizations: int

    def generate(self, batch: Batch) -> Pieces:
        """Yield the values of a batch, in (M, C, steps, K) pieces."""

    def warn(self) -> None:
        """Issue the warnings about what was drawn so far."""


class Forward(ABC):
    """The map of one stage in the direction from latent series to values, prepared for a draw."""

    @abstractmethod
    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        """Yield the mapped pieces of a batch. The arrays in ``pieces`` may be overwritten."""

    def before(self, later: list["Forward"]) -> list["Forward"]:
        """Return the maps to apply in order, given the ``later`` ones that follow this one.

        A subclass may merge itself with some of them, to save work.
        """
        return [self, *later]

    def batch_floor(self, wanted: int) -> int:
        """Return the fewest realizations for a batch, given that the process asks for ``wanted``.

        A stage that holds whole series in memory may return fewer.
        """
        return wanted

    def warn(self) -> None:
        """Issue the warnings about what was mapped so far."""
        return


class Unchanged(Forward):
    """A stage that has nothing to do in a draw."""

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        """Pass the series on."""
        return pieces


class Picked(NamedTuple):
    """The positions of selected values in a piece of one cell, which covers ``steps``.

    ``step`` and ``component`` are flat arrays with an entry for each value. ``step`` counts from
    the start of the piece.
    """

    batch: Batch
    steps: slice
    step: Array
    component: Array


class Pointwise(Forward):
    """A stage that maps each value separately, and so can skip the values that are not needed."""

    #: Whether its results have the marginals of the components, as opposed to being Gaussian.
    gives_values: ClassVar[bool] = False

    @abstractmethod
    def at(self, z: Array, picked: Picked) -> Array:
        """Map the flat array ``z``, whose positions are ``picked``, to an array of that shape."""
