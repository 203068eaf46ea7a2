"""Fill an array with realizations: by which engine, in which batches, and on how many threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from math import ceil
from threading import Event
from typing import Literal, NamedTuple

from .._math.draws import Batch, Sampler
from .._math.marginals.lookup import NUMPY_KERNELS, Kernels
from .._math.numerics.arrays import Array, spans
from .._optional import require
from .random_streams import Generators, MirroredStreams, NumpyGenerators, RandomStreams
from .system import keep_scratch_memory, one_blas_thread

#: Reports that so many more units are done.
Advance = Callable[[int], object]
#: Totals above this are shown with a prefix, as in 1.2M.
_LONG_TOTAL = 10_000

#: The values in one batch: 2 MB. Threads take more, to ask for the GIL less often.
_BATCH_VALUES = 2**18
_THREAD_BATCH_VALUES = 2**20
#: Limits for very short series, each of which has a generator, and each cell its matrices.
_MOST_SERIES = 2048
_MOST_CELLS = 256


def silent(done: int) -> None:
    """Report no progress."""


@contextmanager
def progress(verbose: int, total: int, label: str, unit: str) -> Iterator[Advance]:
    """Yield a function that advances a bar, which is shown only if ``verbose``."""
    if not verbose:
        yield silent
        return
    tqdm = require("tqdm.auto", "verbose").tqdm
    with tqdm(total=total, desc=label, unit=unit, unit_scale=total > _LONG_TOTAL) as bar:
        yield bar.update


class Engine(NamedTuple):
    """Where random numbers come from, and what runs the inner loops."""

    generators: type[Generators]
    kernels: Kernels


NUMPY_ENGINE = Engine(NumpyGenerators, NUMPY_KERNELS)


def _numba_engine() -> Engine:
    require("numba", "engine='numba'")
    from .numba_engine import CompiledGenerators, CompiledKernels

    return Engine(CompiledGenerators, CompiledKernels())


EngineName = Literal["numpy", "numba"]

#: Each is made when it is asked for, since numba is optional and slow to import.
ENGINES: dict[EngineName, Callable[[], Engine]] = {
    "numpy": lambda: NUMPY_ENGINE,
    "numba": _numba_engine,
}


class Seeding(NamedTuple):
    """The seed of a draw, and the numbers of the first realization and cell of a part of it.

    If ``mirrored``, each odd realization has the opposite noise of the one before.
    """

    seed: int
    first_realization: int = 0
    first_cell: int = 0
    mirrored: bool = False
    engine: Engine = NUMPY_ENGINE

    def starting_at(self, realization: int, cell: int) -> "Seeding":
        """Return the seeding of another part of the same draw."""
        return self._replace(first_realization=realization, first_cell=cell)

    def streams(self, realizations: slice, cells: slice) -> RandomStreams:
        """Return the noise of some of the part's realizations and cells."""
        kind = MirroredStreams if self.mirrored else RandomStreams
        return kind(
            self.seed,
            _shifted(realizations, self.first_realization),
            _shifted(cells, self.first_cell),
            kind=self.engine.generators,
        )

    def batch(self, realizations: slice, cells: slice, checkpoint: Callable[[], None]) -> Batch:
        """Describe some of the part's realizations and cells."""
        count = realizations.stop - realizations.start
        return Batch(
            count, cells, self.streams(realizations, cells), checkpoint, self.engine.kernels
        )


def fill(
    out: Array, sampler: Sampler, seeding: Seeding, threads: int = 1, advance: Advance = silent
) -> None:
    """Fill (M, C, N, K) ``out`` with realizations."""
    cancelled = Event()

    def checkpoint() -> None:
        if cancelled.is_set():
            raise CancelledError

    def fill_batch(realizations: slice, cells: slice) -> None:
        for steps, values in sampler.generate(seeding.batch(realizations, cells, checkpoint)):
            out[realizations, cells, steps] = values
            checkpoint()
            advance(values.size)

    if out.size > _BATCH_VALUES:
        keep_scratch_memory()
    batches = _cut_into_batches(out.shape, sampler.fewest_realizations, threads)
    with one_blas_thread():
        if threads == 1 or len(batches) == 1:
            for realizations, cells in batches:
                fill_batch(realizations, cells)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            for future in [pool.submit(fill_batch, *batch) for batch in batches]:
                future.result()
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


def _cut_into_batches(
    shape: tuple[int, ...], fewest_realizations: int, threads: int
) -> list[tuple[slice, slice]]:
    """Return the realizations and the cells of each batch."""
    count, n_cells, length, width = shape
    values = _BATCH_VALUES if threads == 1 else _THREAD_BATCH_VALUES
    series = max(1, values // (length * width))
    cells_each = min(n_cells, series, _MOST_CELLS)
    fitting = min(series, _MOST_SERIES) // cells_each
    share_of_thread = ceil(count / threads)
    realizations_each = min(max(fitting, fewest_realizations), share_of_thread)
    return [
        (realizations, cells)
        for cells in spans(n_cells, cells_each)
        for realizations in spans(count, realizations_each)
    ]


def _shifted(positions: slice, first: int) -> range:
    return range(first + positions.start, first + positions.stop)
