"""The record's own innovations, each drawn where the state is like the one in which it came."""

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

#: The innovations that a batch walks ahead, 8 MB. With fewer, it would wait for Python.
_VALUES_AHEAD = 2**20
#: For the same reason, a batch has at least so many realizations.
_FEWEST_REALIZATIONS = 8
#: The stretches of a horizon whose angles are kept for the next batch.
_STRETCHES_KEPT = 8


@dataclass(frozen=True)
class EmpiricalInnovations(InnovationSource):
    """The innovations in the library of each cell."""

    libraries: tuple[Library, ...]

    #: The slowest running mean of a state has then forgotten 99% of its start.
    history_steps: ClassVar[int] = 150

    def drive(self, process: Process, horizon: Horizon, known: Known | None) -> LatentSampler:
        """Prepare a draw that goes on from the state of any history, and has any known values."""
        past = None
        starts: Sequence[Start | None] = [None] * len(self.libraries)
        if known is not None and known.n_past:
            past = known.past(process.history_steps)
            angles = angles_of(horizon, process.season_order, slice(0, 1))
            pasts = zip(self.libraries, _likeliest_pasts(process, known.past(known.n_past)))
            starts = [library.start_after(own, angles) for library, own in pasts]
        walks = _Walks(self.libraries, starts, horizon, process.season_order)
        free = process.sampler(horizon, past, walks)
        free.fewest_realizations = max(free.fewest_realizations, _FEWEST_REALIZATIONS)
        if known is None or len(known.seasons) == known.n_past:
            return free
        return _Bent(free, GaussianInnovations().drive(process, horizon, known))

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return replace(self, libraries=self.libraries[cells])

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return replace(self, libraries=sum((each.libraries for each in others), self.libraries))


def angles_of(horizon: Horizon, season_order: SeasonOrder, steps: slice) -> Array:
    """Return where some steps are in each cycle, or in the round of the seasons, in radians."""
    positions = horizon.times.positions(steps)
    if season_order.count > 1:
        positions = np.column_stack([positions, horizon.seasons.at(steps) / season_order.count])
    # NumPy's cosine is several times as fast in single precision.
    return (2 * np.pi * positions).astype(np.float32)


def _likeliest_pasts(process: Process, known: Known) -> list[Past]:
    """Complete each cell's history by its mean. Hidden innovations have at least the usual size."""
    horizon = Horizon(known.n_past, StepSeasons(known.seasons, process.season_order))
    sampler = GaussianInnovations().drive(process, horizon, replace(known, n_past=0))
    series = np.array([sampler.given(cell).moments().mean for cell in range(len(known.low))])
    innovations = process.whitened(series, known.seasons)
    is_hidden = known.is_hidden
    if is_hidden.shape != innovations.shape:  # Any column tells of the factors.
        is_hidden = np.asarray(is_hidden.all(axis=2, keepdims=True))
    is_hidden[:, : process.order] = True
    squares = np.maximum(np.square(innovations), is_hidden)
    return [Past(*of_cell) for of_cell in zip(process.driven(series), innovations, squares)]


class _Walks:
    """The innovations of one draw. Those before its first step are Gaussian."""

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
            Walk(library, start, batch.noise.for_cell(k), self._angles_at, horizon.length, ahead)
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


class _Bent(LatentSampler):
    """Bends ``free`` series through the known values of ``gaussian`` ones, by Matheron's rule."""

    def __init__(self, free: LatentSampler, gaussian: LatentSampler) -> None:
        self._free = free
        self._gaussian = gaussian

    def generate(self, batch: Batch) -> Pieces:
        wanted = whole(self._gaussian.generate(batch))
        # A Gaussian draw may itself take the first independent streams.
        noise = batch.noise.independent().independent()
        z = whole(self._free.generate(replace(batch, noise=noise)))
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            z[:, position] += self.given(cell).carried(wanted[:, position] - z[:, position])
        yield slice(0, z.shape[2]), z

    def given(self, cell: int) -> Conditional:
        return self._gaussian.given(cell)
