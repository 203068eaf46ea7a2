"""What a sampler is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

from .arrays import Array
from .conditioning.periods import Totals
from .kernels import NUMPY_KERNELS, Kernels
from .phases import PhaseSequence
from .record import Record
from .times import COUNTED, StepTimes

#: Successive stretches of time, each with its (M, C, steps, K) values.
Pieces = Iterator[tuple[slice, Array]]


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

    def independent(self) -> "Noise":
        """Return a second set of streams, which starts afresh however much was drawn here."""


@dataclass(frozen=True)
class Horizon:
    """The time steps to draw: how many, their phases and times, and what is known.

    ``history`` has the steps just before them. ``given`` covers them, with NaN where values are to
    be drawn, if there are given values or ``totals``. The ``whole_variables`` must come out whole.
    """

    length: int
    phases: PhaseSequence
    times: StepTimes = COUNTED
    history: Record | None = None
    given: Record | None = None
    totals: Totals | None = None
    whole_variables: tuple[int, ...] = ()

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
