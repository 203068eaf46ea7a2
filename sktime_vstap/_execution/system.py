"""What a fit or a draw asks of the process: BLAS threads, and scratch memory. See docs/scale.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

import numpy as np
from threadpoolctl import ThreadpoolController

#: Just under 32 MB, the most that glibc raises its thresholds to.
_SCRATCH_BYTES = 30 * 2**20


class _OneBlasThread:
    """Holds BLAS to one thread while any draw runs.

    Our threads are then the only ones, and results do not depend on how BLAS splits its work.
    The limit is global, so overlapping draws share it and the last one restores it.

    From version 3.8 on, threadpoolctl ignores all threads but the one that last set a limit, until
    that one leaves a ``with`` block. Any thread may be the last here, so each change ends in one.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._controller = cache(ThreadpoolController)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._hold()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore()

    def _hold(self) -> None:
        self._limit = self._controller().limit(limits=1, user_api="blas")
        with self._controller().limit(limits=1, user_api="blas"):
            pass

    def _restore(self) -> None:
        with self._limit:
            pass


one_blas_thread = _OneBlasThread()


@cache
def keep_scratch_memory() -> None:
    """Free one large untouched block, after which glibc keeps that much for reuse.

    Until then it hands each batch's scratch arrays back to the system, and has to fault them in
    again for the next. ``benchmarks/system.py`` measures the gain.
    """
    np.empty(_SCRATCH_BYTES, np.uint8)
