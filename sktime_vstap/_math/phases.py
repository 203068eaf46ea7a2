"""Which marginals hold at a time step. A model without seasons has a single phase."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Array
from .cached import Cached


@dataclass(frozen=True)
class PhaseOrder:
    """How ``count`` phases follow one another.

    ``step`` is 1 when each time step is in the next phase (monthly data by month), and 0
    when a phase lasts many steps (daily data by month) and is stationary while it does.
    """

    count: int = 1
    step: int = 0

    def before(self, lags: Array | int) -> Array:
        """Return the phase that lies ``lags`` steps before each phase: (S, *lags.shape)."""
        return np.subtract.outer(np.arange(self.count), self.step * np.asarray(lags)) % self.count

    def previous(self, phase: int) -> int:
        """Return the phase that ``phase`` expects to follow."""
        return (int(phase) - self.step) % self.count


SINGLE_PHASE = PhaseOrder()


class PhaseSequence(Protocol):
    """The phases along a time axis, which may be too long to hold."""

    def at(self, steps: slice) -> Array:
        """Return the phase of each of some steps."""


class Runs(NamedTuple):
    """The first step of each run, that after its last, and its phase."""

    starts: Array
    stops: Array
    phases: Array

    @property
    def mean_length(self) -> float:
        """The steps in a run."""
        return float(self.stops[-1] / len(self.stops))


@dataclass(frozen=True)
class StepPhases(Cached):
    """The phase of each of n time steps, in memory."""

    of_step: Array
    order: PhaseOrder

    @classmethod
    def single(cls, length: int) -> "StepPhases":
        """Put all steps in one phase. This takes no memory."""
        return cls(np.broadcast_to(0, length), SINGLE_PHASE)

    @property
    def count(self) -> int:
        """The number of phases, including any that have no step here."""
        return self.order.count

    def at(self, steps: slice) -> Array:
        """Return the phase of each of some steps."""
        return self.of_step[steps]

    @cached_property
    def steps(self) -> list[Array | slice]:
        """An index of the steps of each phase. That of a single phase selects without a copy."""
        if self.count == 1:
            return [slice(None)]
        by_phase = np.argsort(self.of_step, kind="stable")
        sizes = np.bincount(self.of_step, minlength=self.count)
        return list(np.split(by_phase, np.cumsum(sizes)[:-1]))

    @cached_property
    def runs(self) -> "Runs":
        """The stretches of steps over which the phase stays the same."""
        starts = np.flatnonzero(np.diff(self.of_step, prepend=-1))
        return Runs(starts, np.append(starts[1:], len(self.of_step)), self.of_step[starts])

    def reversed(self) -> "StepPhases":
        """Return the phases with time running backward."""
        return StepPhases(self.of_step[::-1], PhaseOrder(self.count, -self.order.step))
