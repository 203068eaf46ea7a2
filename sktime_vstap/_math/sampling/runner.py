"""Fill an array with realizations, in batches that stay in cache, on one thread or several."""

import itertools
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from threading import Event, Lock

import numpy as np
from threadpoolctl import ThreadpoolController

from ..arrays import Array, spans

#: The values in one batch. Threads take more, to ask for the GIL less often.
BATCH, THREAD_BATCH = 2**18, 2**20

#: Reports that so many more values are done. It raises once the draw has been cancelled.
Tick = Callable[[int], object]
#: Successive stretches of time, each with its (M, C, steps, K) values.
Pieces = Iterator[tuple[slice, Array]]


class Sampler(ABC):
    """A prepared draw, of which any realizations and cells can be had in any order."""

    #: Batches hold at least this many realizations.
    fewest = 1

    @abstractmethod
    def pieces(self, realizations: range, cells: slice, tick: Tick) -> Pieces:
        """Generate some realizations of some cells."""

    def warn(self) -> None:  # noqa: B027 (most samplers have nothing to say)
        """Tell the user about shortcomings of what was drawn so far."""


class _OneBlasThread:
    """Holds BLAS to one thread while any draw runs.

    Our threads are then the only ones, and results do not depend on how BLAS splits its work.
    The limit is global, so overlapping draws share it and the last one restores it.
    """

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._controller = cache(ThreadpoolController)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _keep_scratch_memory() -> None:
    """Free one large untouched block, after which glibc keeps that much for reuse.

    Until then it hands each batch's scratch arrays back to the system, and faulting them in
    again takes as long as the draw itself.
    """
    np.empty(30 * 2**20, np.uint8)


def _spread(turns: Iterator[int]) -> None:
    """Move a new thread to the next core, and set it free again.

    Linux can leave young threads together on their parent's core for the whole of a draw.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, {cores[next(turns) % len(cores)]})
            os.sched_setaffinity(0, cores)


def silent(done: int) -> None:
    """Report no progress."""


def draw_into(
    out: Array, sampler: Sampler, first: int = 0, threads: int = 1, progress: Tick = silent
) -> None:
    """Fill (M, C, N, K) ``out`` with realizations ``first`` to ``first + M``."""
    count, n_cells, length, width = out.shape
    if out.size > BATCH:
        _keep_scratch_memory()
    series = max(1, (BATCH if threads == 1 else THREAD_BATCH) // (length * width))
    cells_each = min(n_cells, series, 256)
    count_each = max(min(min(series, 2048) // cells_each, -(-count // threads)), sampler.fewest)
    cancelled = Event()

    def tick(done: int) -> None:
        if cancelled.is_set():
            raise CancelledError
        progress(done)

    def fill(cells: slice, batch: slice) -> None:
        realizations = range(first + batch.start, first + batch.stop)
        for steps, values in sampler.pieces(realizations, cells, tick):
            out[batch, cells, steps] = values
            tick(values.size)

    tasks = [(c, b) for c in spans(n_cells, cells_each) for b in spans(count, count_each)]
    with one_blas_thread():
        if threads == 1 or len(tasks) == 1:
            for task in tasks:
                fill(*task)
            return
        pool = ThreadPoolExecutor(threads, initializer=_spread, initargs=(itertools.count(),))
        try:
            for future in [pool.submit(fill, *task) for task in tasks]:
                future.result()
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
