"""Carry out a draw: into memory, lazily with dask, or as a stream."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np

from .._math.arrays import Array, spans
from .._math.marginals.maps import REORDERING
from .._math.model import Model
from .._math.record import Record
from .._math.sampling.gaussian import Request
from .._math.sampling.methods import make_sampler
from .._math.sampling.runner import Sampler, Tick, draw_into, one_blas_thread, silent
from .._optional import require

_LAZY_CHUNK_BYTES = 2**25


@dataclass(frozen=True)
class Draw:
    """A request to a model. ``template`` is the X of ``transform``, whose gaps the output keeps."""

    model: Model
    request: Request
    dtype: np.dtype
    template: Record | None = None

    def shape(self, count: int) -> tuple[int, int, int, int]:
        """Return the shape of ``count`` realizations."""
        return count, len(self.model.target), self.request.length, self.model.var.width

    def fill(self, out: Array, threads: int, tick: Tick) -> Array:
        """Draw into (M, C, N, K) ``out``."""
        for cells in self.model.chunks():
            self._part(cells)._fill(out[:, cells], 0, threads, tick)
        return out

    def _part(
        self, cells: slice, training: Array | None = None, template: Array | None = None
    ) -> "Draw":
        history = self.request.history and self.request.history.part(cells)
        own = self.template and self.template.part(cells, template)
        return Draw(
            self.model.part(cells, training),
            replace(self.request, history=history),
            self.dtype,
            own,
        )

    def _sampler(self) -> Sampler:
        with one_blas_thread():
            return make_sampler(self.model, self.request, self.template)

    def _fill(self, out: Array, first: int, threads: int = 1, tick: Tick = silent) -> Array:
        sampler = self._sampler()
        draw_into(out, sampler, first, threads, tick)
        if self.template and (gaps := np.isnan(self.template.values)).any():
            out[:, gaps] = np.nan
        sampler.warn()
        return out

    def lazy(self, count: int, chunk_size: int | None) -> Any:
        """Return the draw as a dask array, chunked over realizations and the record's cells."""
        dask, da = (require(name, "Lazy sampling") for name in ("dask", "dask.array"))
        _, n_cells, length, width = self.shape(count)
        records = self.model.record, self.template
        arrays = [record.values if record and record.lazy else None for record in records]
        cells = next((a.chunks[0] for a in reversed(arrays) if a is not None), (n_cells,))
        fitting = _LAZY_CHUNK_BYTES // (max(cells) * length * width * self.dtype.itemsize)
        operands: list[Any] = []
        for array in arrays:
            operands += [None, None] if array is None else [array.rechunk({0: cells}), "cxy"]
        # One task holds the model; a record outside memory reaches the others block by block.
        training, template = (replace(r, values=None) if r and r.lazy else r for r in records)
        model = replace(self.model, maps=replace(self.model.maps, record=training))
        key = uuid4().hex
        shared = dask.delayed(
            replace(self, model=model, template=template), f"vstap-model-{key}", traverse=False
        )
        return da.blockwise(
            _block, "mcnk",
            shared, None,
            da.arange(count, chunks=chunk_size or max(fitting, 1)), "m",
            da.arange(n_cells, chunks=(cells,)), "c",
            *operands,
            new_axes={"n": length, "k": width},
            concatenate=True,
            name=f"vstap-{key}",
            meta=np.empty((0, 0, 0, 0), self.dtype),
        )  # fmt: skip

    def stream(self, chunk_size: int) -> Iterator[Array]:
        """Yield realization 0 in (1, C, chunk_size, K) pieces."""
        pieces, held = self._pieces(), np.empty(0)
        for chunk in spans(self.request.length, chunk_size):
            _, n_cells, _, width = self.shape(1)
            out, done = np.empty((1, n_cells, chunk.stop - chunk.start, width), self.dtype), 0
            while done < out.shape[2]:
                held = held if held.size else next(pieces)
                taken, held = np.split(held, [out.shape[2] - done], axis=2)
                out[:, :, done : done + taken.shape[2]] = taken
                done += taken.shape[2]
            yield out

    def _pieces(self) -> Iterator[Array]:
        if self.request.method in REORDERING:
            yield self.fill(np.empty(self.shape(1), self.dtype), 1, silent)
            return
        sources = []
        for cells in self.model.chunks():
            sampler = self._part(cells)._sampler()
            sampler.warn()
            sources.append(sampler.pieces(range(1), slice(0, cells.stop - cells.start), silent))
        while True:
            with one_blas_thread():
                piece = np.concatenate([next(source)[1] for source in sources], axis=1)
            yield piece


def _block(
    draw: Draw, realizations: Array, cells: Array, training: Array | None, template: Array | None
) -> Array:
    part = draw._part(slice(int(cells[0]), int(cells[-1]) + 1), training, template)
    return part._fill(np.empty(part.shape(len(realizations)), draw.dtype), int(realizations[0]))
