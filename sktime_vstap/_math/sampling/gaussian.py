"""Realizations of the Gaussian VAR, a piece at a time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..arrays import Array, spans
from ..findings import Findings
from ..model import Model
from ..record import Record
from ..var.filters import LaneFilter
from .continuation import Continuation, normal_intervals
from .runner import Pieces
from .seeds import normals, streams


class Seasons(Protocol):
    """The season of each time step. An array will do; a long draw computes them as it goes."""

    def __getitem__(self, steps: slice, /) -> Array: ...


@dataclass(frozen=True)
class Request:
    """What to draw. ``history`` holds the steps just before the first one."""

    method: str
    length: int
    seed: int
    seasons: Seasons | None = None
    history: Record | None = None


class GaussianSource:
    """Draws z from a stationary start, or from one that continues the history."""

    def __init__(self, model: Model, request: Request) -> None:
        self._model, self._request = model, request
        self._var = lru_cache(8)(lambda start, stop: model.var.take(slice(start, stop)))
        self._continuation = lru_cache(256)(self._make_continuation)
        in_lanes = isinstance(model.var.take(slice(0, 1)).filter, LaneFilter)
        self.fewest = 1 if in_lanes else 16
        # Fixed by the model alone, so that a stream repeats a sample to the bit.
        self._piece = 128 * max(1, 2**9 // self.fewest // model.var.width)
        self.findings = Findings()
        if request.history is not None:
            self._bounds = normal_intervals(request.history, model.maps.exact, self.findings)

    def _make_continuation(self, cell: int) -> Continuation:
        assert self._request.history is not None
        var, (low, high) = self._model.var.take(slice(cell, cell + 1)), self._bounds
        return Continuation(var, low[cell], high[cell], self._request.history.seasons)

    def pieces(self, realizations: range, cells: slice) -> Pieces:
        """Generate some realizations of some cells."""
        var, request = self._var(cells.start, cells.stop), self._request
        first = self._model.names.first_cell
        generators = streams(
            request.seed, realizations, range(first + cells.start, first + cells.stop)
        )
        if request.history is None:
            season = 0 if request.seasons is None else request.seasons[0:1][0]
            white = normals(generators, 1, var.order * var.width)
            state, previous = (
                (white @ var.start_factor[:, season])[:, :, 0],
                var.cycle.before(1)[season],
            )
        else:
            states = [
                self._continuation(cell)([[row[at]] for row in generators])
                for at, cell in enumerate(range(cells.start, cells.stop))
            ]
            state = np.concatenate(states, axis=1)
            previous = 0 if request.history.seasons is None else request.history.seasons[-1]
        for steps in spans(request.length, self._piece):
            seasons = None
            if request.seasons is not None:
                seasons = np.append(previous, request.seasons[steps])
                previous = seasons[-1]
            noise = normals(generators, steps.stop - steps.start, var.width)
            z, state = var.filter.run(noise, state, seasons)
            yield steps, var.twins.copy_series(z)
