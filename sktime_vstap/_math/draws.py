"""What a sampler is given, what it gives back, and how a stage passes that on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, cast

import numpy as np

from .data.record import Record
from .data.seasons import SeasonSequence
from .data.times import COUNTED, StepTimes
from .marginals.lookup import NUMPY_KERNELS, Kernels
from .numerics.arrays import Array

#: Successive stretches of time, each with its (M, C, steps, K) values.
Pieces = Iterator[tuple[slice, Array]]


def whole(pieces: Pieces) -> Array:
    """Join the pieces of a batch."""
    return np.concatenate([piece for _, piece in pieces], axis=2)


class Noise(Protocol):
    """Random numbers, from a stream of its own for each of M realizations and C cells."""

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""

    def for_cell(self, position: int) -> "Noise":
        """Return the same streams, of one of the C cells."""

    def for_realizations(self, some: slice) -> "Noise":
        """Return the same streams, of some of the M realizations."""

    def for_streams(self, numbers: Array) -> "Noise":
        """Return further streams of a single cell, which stand along the axis of cells."""

    def independent(self) -> "Noise":
        """Return a second set of streams, which starts afresh however much was drawn here."""


@dataclass(frozen=True)
class Totals:
    """The (C, P, K) ``values`` that periods add up to, or NaN, and the periods' ``labels``.

    Period p has the steps from ``edges[p]`` to ``edges[p + 1]``, less those that are ``closed``.
    The user gave those of the variables in ``from_means`` as means.
    """

    values: Array
    edges: Array
    closed: Array
    labels: Sequence[object]
    from_means: tuple[int, ...] = ()

    def for_cells(self, cells: slice) -> "Totals":
        """Keep some cells."""
        return replace(self, values=self.values[cells])

    @property
    def sizes(self) -> Array:
        """The number of open steps in each period."""
        return self.add_up(np.ones(len(self.closed)))

    def like_these(self, values: Array) -> "Totals":
        """Return the totals of (C, n, K) values, over periods of the usual length of these."""
        length = values.shape[1]
        size = max(int(np.median(self.sizes)), 1)
        edges = np.arange(0, length + 1, size)
        periods = Totals(np.empty(0), edges, np.zeros(length, bool), range(len(edges) - 1))
        return replace(periods, values=periods.add_up(values.mT).mT)

    def add_up(self, series: Array) -> Array:
        """Sum (..., N) series over each period."""
        # reduceat needs an entry at the last edge, and gives an empty period the next step.
        open_values = np.where(self.closed, 0.0, series)
        padded = np.pad(open_values, [(0, 0)] * (series.ndim - 1) + [(0, 1)])
        return np.add.reduceat(padded, self.edges, axis=-1)[..., :-1] * (np.diff(self.edges) > 0)

    def at_steps(self, of_periods: Array, outside: float = 0.0) -> Array:
        """Repeat (..., P) numbers over the steps of their periods."""
        series = np.full((*of_periods.shape[:-1], len(self.closed)), outside)
        series[..., self.edges[0] : self.edges[-1]] = of_periods.repeat(
            np.diff(self.edges), axis=-1
        )
        return series

    def smoothly(self, of_periods: Array) -> Array:
        """Join (M, P) numbers by lines through the middles of their periods."""
        middles = (self.edges[1:] + self.edges[:-1] - 1) / 2
        return np.array(
            [np.interp(np.arange(len(self.closed)), middles, own) for own in of_periods]
        )


@dataclass(frozen=True)
class Horizon:
    """The time steps to draw: how many, their seasons and times, and what is known.

    ``history`` has the steps just before them. ``given`` covers them, with NaN where values are to
    be drawn, if there are given values or ``totals``. The ``whole_variables`` must come out whole,
    and within the least and the greatest number that their dtype holds, if that is in doubt.
    """

    length: int
    seasons: SeasonSequence
    times: StepTimes = COUNTED
    history: Record | None = None
    given: Record | None = None
    totals: Totals | None = None
    whole_variables: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record) -> "Horizon":
        """Return the time steps of a record, with nothing known of them."""
        return cls(record.length, record.seasons, record.times)

    @property
    def is_conditional(self) -> bool:
        """Whether the draw has a history, given values or totals."""
        return self.history is not None or self.given is not None

    def for_cells(self, cells: slice) -> "Horizon":
        """Keep what is known of some cells."""
        known = {"history": self.history, "given": self.given, "totals": self.totals}
        kept: dict[str, Any] = {
            name: own.for_cells(cells) for name, own in known.items() if own is not None
        }
        return replace(self, **kept)


@dataclass(frozen=True)
class Batch:
    """Some realizations of some ``cells``, which are generated together.

    Long computations call ``checkpoint`` now and then. It raises if the draw was cancelled.
    """

    n_realizations: int
    cells: slice
    noise: Noise
    checkpoint: Callable[[], None]
    kernels: Kernels = NUMPY_KERNELS

    @classmethod
    def without_noise(cls, n_realizations: int, cell: int) -> "Batch":
        """Describe series of one cell that are only to be mapped to values."""
        return cls(n_realizations, slice(cell, cell + 1), cast(Noise, None), lambda: None)


class Sampler(Protocol):
    """A prepared draw, of which any realizations and cells can be had in any order.

    A realization must not depend on its batch, so no matrix product may have a shape that
    depends on the number of realizations.
    """

    #: Smaller batches than this would waste time.
    fewest_realizations: int

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations of some cells."""

    def warn(self) -> None:
        """Tell the user about shortcomings of what was drawn so far."""


class Forward(ABC):
    """A stage, prepared for one draw. It takes series one stage nearer to their values."""

    @abstractmethod
    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        """Map a batch of series, which it may overwrite."""

    def before(self, later: list["Forward"]) -> list["Forward"]:
        """Return what to apply in turn, given what comes after this."""
        return [self, *later]

    def batch_floor(self, wanted: int) -> int:
        """Return the fewest realizations for a batch, if the latent process has ``wanted``."""
        return wanted

    def warn(self) -> None:
        """Tell the user about shortcomings of what was mapped so far."""
        return


class Unchanged(Forward):
    """A stage that has nothing to do in a draw."""

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        """Pass the series on."""
        return pieces


class Picked(NamedTuple):
    """Some values of a one-cell piece over ``steps``: the ``step`` in it and the ``component``."""

    batch: Batch
    steps: slice
    step: Array
    component: Array


class Pointwise(Forward):
    """A stage that maps each value by itself, and so can skip those that are not needed."""

    #: Whether it gives values, and no longer Gaussian series.
    gives_values: ClassVar[bool] = False

    @abstractmethod
    def at(self, z: Array, picked: Picked) -> Array:
        """Map a flat array of picked values."""
