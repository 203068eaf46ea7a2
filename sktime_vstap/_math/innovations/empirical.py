"""Empirical innovations: the record's residuals, resampled according to the state before each.

``empirical_fit.py`` collects the residuals, ``states.py`` defines the state, and ``walk.py`` does
the resampling. This file feeds the result to a process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ..data.seasons import SeasonOrder, StepSeasons
from ..draws import Batch, Horizon, Pieces, whole
from ..numerics.arrays import Array, cached_by_slices
from ..processes.base import (
    Blocks,
    Conditional,
    GaussianInnovations,
    InnovationSource,
    Known,
    LatentSampler,
    Process,
)
from .states import Past
from .walk import Library, Start, Walk

#: The number of innovations that a batch resamples in advance: 8 MB. With fewer, Python's overhead
#: would dominate the time.
_VALUES_AHEAD = 2**20
#: The fewest realizations in a batch, for the same reason.
_FEWEST_REALIZATIONS = 8
#: The number of ranges of steps whose phase angles are cached for the next batch.
_STRETCHES_KEPT = 8


@dataclass(frozen=True)
class EmpiricalInnovations(InnovationSource):
    """Innovations that are resampled from ``libraries``, which has the residuals of each cell."""

    libraries: tuple[Library, ...]

    #: After this number of steps, the slowest running mean in a state has forgotten 99% of its
    #: starting value.
    history_steps: ClassVar[int] = 150

    def drive(self, process: Process, horizon: Horizon, known: Known | None) -> LatentSampler:
        """Return a sampler of the process, driven by resampled innovations.

        If ``known`` has a history, the resampling starts at steps of the record whose states
        resemble the state after that history. If it has values within the horizon, the series are
        then corrected to pass through them.
        """
        past = None
        starts: Sequence[Start | None] = [None] * len(self.libraries)
        if known is not None and known.n_past:
            past = known.past(process.history_steps)
            angles = angles_of(horizon, process.season_order, slice(0, 1))
            pasts = zip(self.libraries, _likeliest_pasts(process, known.past(known.n_past)))
            starts = [library.start_after(of_cell, angles) for library, of_cell in pasts]
        walks = _Walks(self.libraries, starts, horizon, process.season_order)
        free = process.sampler(horizon, past, walks)
        free.fewest_realizations = max(free.fewest_realizations, _FEWEST_REALIZATIONS)
        if known is None or len(known.seasons) == known.n_past:
            return free
        return _Corrected(free, GaussianInnovations().drive(process, horizon, known))

    def for_cells(self, cells: slice) -> Self:
        """Return the innovations of a slice of the cells."""
        return replace(self, libraries=self.libraries[cells])

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return replace(self, libraries=sum((other.libraries for other in others), self.libraries))


def angles_of(horizon: Horizon, season_order: SeasonOrder, steps: slice) -> Array:
    """Return the phase of each of ``steps`` in each cycle, in radians, as (steps, cycles).

    If there are several seasons, their sequence counts as one more cycle, in the last column.
    """
    positions = horizon.times.positions(steps)
    if season_order.count > 1:
        positions = np.column_stack([positions, horizon.seasons.at(steps) / season_order.count])
    # NumPy's cosine is several times as fast in single precision.
    return (2 * np.pi * positions).astype(np.float32)


def _likeliest_pasts(process: Process, known: Known) -> list[Past]:
    """Return the latent series and the innovations behind a history, for each cell.

    ``known`` covers the history alone. Each hidden latent value is replaced by its conditional
    mean, which makes its innovation too small. So the square of such an innovation is raised to at
    least 1, its unconditional expectation. The same holds for the first ``order`` steps, whose
    innovations cannot be computed.
    """
    horizon = Horizon(known.n_past, StepSeasons(known.seasons, process.season_order))
    sampler = GaussianInnovations().drive(process, horizon, replace(known, n_past=0))
    series = np.array([sampler.given(cell).moments().mean for cell in range(len(known.low))])
    innovations = process.whitened(series, known.seasons)
    is_hidden = known.is_hidden
    if is_hidden.shape != innovations.shape:  # Factors are hidden only if every column is.
        is_hidden = np.asarray(is_hidden.all(axis=2, keepdims=True))
    is_hidden[:, : process.order] = True
    squares = np.maximum(np.square(innovations), is_hidden)
    return [Past(*of_cell) for of_cell in zip(process.driven(series), innovations, squares)]


class _Walks:
    """The innovations of one draw, from a :class:`Walk` for each cell.

    A process may ask for innovations before the first step of the draw. Those are Gaussian.
    """

    def __init__(
        self,
        libraries: Sequence[Library],
        starts: Sequence[Start | None],
        horizon: Horizon,
        season_order: SeasonOrder,
    ) -> None:
        self._of_cells = list(zip(libraries, starts))
        angles_at = partial(angles_of, horizon, season_order)
        self._angles_at = cached_by_slices(angles_at, _STRETCHES_KEPT)

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        of_cells = self._of_cells[batch.cells]
        ahead = _VALUES_AHEAD // (batch.n_realizations * len(of_cells) * width)
        walks = [
            Walk(library, start, batch.for_cell(k), self._angles_at, horizon.length, ahead)
            for k, (library, start) in enumerate(of_cells)
        ]

        def block(steps: slice) -> Array:
            count = steps.stop - steps.start
            n_before = min(max(-steps.start, 0), count)
            innovations = np.empty((batch.n_realizations, len(walks), count, width))
            if n_before:
                innovations[:, :, :n_before] = batch.noise.normals(n_before, width)
            if count > n_before:
                for position, walk in enumerate(walks):
                    innovations[:, position, n_before:] = walk.take(count - n_before)
            return innovations

        return block


class _Corrected(LatentSampler):
    """Corrects series so that they pass through known values, by Matheron's rule.

        z = free + regression(gaussian - free)

    ``free`` draws series that ignore the known values within the horizon. ``gaussian`` draws series
    with Gaussian innovations that respect them, and so picks a point in each known interval. The
    regression is that of the Gaussian process on the differences at the known values.
    """

    def __init__(self, free: LatentSampler, gaussian: LatentSampler) -> None:
        self._free = free
        self._gaussian = gaussian

    def generate(self, batch: Batch) -> Pieces:
        wanted = whole(self._gaussian.generate(batch))
        # Skip the first set of independent streams, which the Gaussian draw may have used.
        noise = batch.noise.independent().independent()
        z = whole(self._free.generate(replace(batch, noise=noise)))
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            z[:, position] += self.given(cell).carried(wanted[:, position] - z[:, position])
        yield slice(0, z.shape[2]), z

    def given(self, cell: int) -> Conditional:
        return self._gaussian.given(cell)
