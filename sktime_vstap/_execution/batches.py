"""Fill an array with realizations, in batches that may run on several threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from math import ceil
from threading import Event
from typing import Literal, NamedTuple

from .._math.draws import Batch, Loops, Sampler
from .._math.numerics.arrays import Array, spans
from .._optional import require
from .random_streams import Generators, MirroredStreams, NumpyGenerators, RandomStreams
from .system import keep_scratch_memory, one_blas_thread

#: Advances a progress bar by the given number of units.
Advance = Callable[[int], object]
#: A progress bar whose total is above this shows it with an SI prefix, as in 1.2M.
_LONG_TOTAL = 10_000

#: The number of values in one batch: 2 MB. With several threads batches are larger, so that each
#: thread asks for the GIL less often.
_BATCH_VALUES = 2**18
_THREAD_BATCH_VALUES = 2**20
#: The most series and the most cells in a batch. These limits matter for very short series, since
#: each series has its own random generator and each cell has its own matrices.
_MOST_SERIES = 2048
_MOST_CELLS = 256


def silent(done: int) -> None:
    """Report no progress."""


@contextmanager
def progress(verbose: int, total: int, label: str, unit: str) -> Iterator[Advance]:
    """Yield a function that advances a progress bar. The bar is shown only if ``verbose``."""
    if not verbose:
        yield silent
        return
    tqdm = require("tqdm.auto", "verbose").tqdm
    with tqdm(total=total, desc=label, unit=unit, unit_scale=total > _LONG_TOTAL) as bar:
        yield bar.update


class Engine(NamedTuple):
    """The class of the random generators, and the compiled versions of a draw's inner loops."""

    generators: type[Generators]
    compiled: Loops


NUMPY_ENGINE = Engine(NumpyGenerators, {})


def _numba_engine() -> Engine:
    require("numba", "engine='numba'")
    from .compiled.generators import CompiledGenerators
    from .compiled.loops import LOOPS

    return Engine(CompiledGenerators, LOOPS)


EngineName = Literal["numpy", "numba"]

#: A function that makes each engine. They are made on demand, since numba is optional and slow to
#: import.
ENGINES: dict[EngineName, Callable[[], Engine]] = {
    "numpy": lambda: NUMPY_ENGINE,
    "numba": _numba_engine,
}


class Seeding(NamedTuple):
    """The seed of a draw, and the position of one part within the whole draw.

    The part starts at ``first_realization`` and ``first_cell``. If ``mirrored``, the realizations
    are antithetic pairs: each odd one has the negated noise of the one before.
    """

    seed: int
    first_realization: int = 0
    first_cell: int = 0
    mirrored: bool = False
    engine: Engine = NUMPY_ENGINE

    def starting_at(self, realization: int, cell: int) -> "Seeding":
        """Return the seeding of the part of the same draw that starts at these positions."""
        return self._replace(first_realization=realization, first_cell=cell)

    def streams(self, realizations: slice, cells: slice) -> RandomStreams:
        """Return the random streams of realizations and cells, numbered within this part."""
        kind = MirroredStreams if self.mirrored else RandomStreams
        return kind(
            self.seed,
            _shifted(realizations, self.first_realization),
            _shifted(cells, self.first_cell),
            kind=self.engine.generators,
        )

    def batch(self, realizations: slice, cells: slice, checkpoint: Callable[[], None]) -> Batch:
        """Return the batch of the given realizations and cells, numbered within this part."""
        count = realizations.stop - realizations.start
        return Batch(
            count, cells, self.streams(realizations, cells), checkpoint, self.engine.compiled
        )


def fill(
    out: Array, sampler: Sampler, seeding: Seeding, threads: int = 1, advance: Advance = silent
) -> None:
    """Fill (M, C, N, K) ``out`` with realizations from ``sampler``.

    ``advance`` is called with the number of values in each piece that is written. If a batch raises
    or the user interrupts, the other threads stop at their next checkpoint.
    """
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
    """Cut a draw of ``shape`` (M, C, N, K) into batches: pairs of slices (realizations, cells).

    A batch takes ``fewest_realizations`` even if it is then larger than usual, but never more than
    one thread's share of the realizations.
    """
    count, n_cells, length, width = shape
    values_per_batch = _BATCH_VALUES if threads == 1 else _THREAD_BATCH_VALUES
    series_per_batch = max(1, values_per_batch // (length * width))
    cells_per_batch = min(n_cells, series_per_batch, _MOST_CELLS)
    realizations_that_fit = min(series_per_batch, _MOST_SERIES) // cells_per_batch
    realizations_per_thread = ceil(count / threads)
    realizations_per_batch = min(
        max(realizations_that_fit, fewest_realizations), realizations_per_thread
    )
    return [
        (realizations, cells)
        for cells in spans(n_cells, cells_per_batch)
        for realizations in spans(count, realizations_per_batch)
    ]


def _shifted(positions: slice, first: int) -> range:
    return range(first + positions.start, first + positions.stop)
