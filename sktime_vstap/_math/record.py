"""A record as the mathematics sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, groups, time_last
from .correlations import anomalies
from .names import Names
from .phases import StepPhases
from .times import COUNTED, StepTimes

#: Two values always correlate at 1 or -1, so a third is needed to learn anything.
FEWEST_VALUES = 3


@dataclass(frozen=True)
class Record:
    """Observations on a regular time axis. ``values`` is (C, n, K), with NaN for gaps.

    ``closed`` marks the steps, if any, that never have values, such as the winters between summers.
    The ``occasional`` variables have values only where they matter, as amounts do at wet steps.
    """

    values: Array
    names: Names
    phases: StepPhases
    closed: Array | None = None
    times: StepTimes = COUNTED
    occasional: tuple[int, ...] = ()

    @property
    def steps_per_phase(self) -> int:
        """The number of open steps that a phase has on average."""
        closed = 0 if self.closed is None else int(self.closed.sum())
        return (self.length - closed) // self.phases.count

    @property
    def length(self) -> int:
        """The number of time steps, gaps included."""
        return self.values.shape[1]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.values.shape[2]

    @property
    def slot_shape(self) -> tuple[int, int, int]:
        """The numbers of cells, phases and variables."""
        return len(self.values), self.phases.count, self.width

    def for_cells(self, cells: slice) -> "Record":
        """Keep some cells."""
        return replace(self, values=self.values[cells], names=self.names.for_cells(cells))

    def anomalies(self) -> Array:
        """Return the values standardised within each phase, (C, K, n)."""
        return anomalies(self.values, self.phases)

    def sorted_samples(self) -> Iterator[tuple[Array, Array]]:
        """Yield slots with equally many observations, and these sorted: (V,) and (V, count)."""
        slots = np.arange(np.prod(self.slot_shape)).reshape(self.slot_shape)
        for phase, steps in enumerate(self.phases.steps):
            own_slots = slots[:, phase].ravel()
            samples = time_last(self.values[:, steps]).reshape(len(own_slots), -1)
            samples.sort()  # Gaps go to the end.
            counts = samples.shape[1] - np.isnan(samples).sum(axis=1)
            for count, rows in groups(counts):
                yield own_slots[rows], samples[rows, :count]

    def check_finite(self) -> None:
        """Raise if a value is infinite."""
        infinite = np.isinf(self.values)
        if infinite.any():
            cell, step, variable = np.argwhere(infinite)[0]
            raise ValueError(
                f"There is an infinity in {self.names.column(variable, cell)}, at time step "
                f"{step}. Replace it by a number, or by NaN to make it a gap: "
                "X.where(np.isfinite(X))."
            )
