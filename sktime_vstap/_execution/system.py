"""Process-wide settings of a fit or a draw: BLAS threads and scratch memory. See docs/scale.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

import numpy as np
from threadpoolctl import ThreadpoolController

#: Just under 32 MB, which is the highest that glibc raises its allocation thresholds to.
_SCRATCH_BYTES = 30 * 2**20


class _OneBlasThread:
    """Limits BLAS to one thread while any draw runs.

    The package's threads are then the only ones, and results do not depend on how BLAS splits its
    work. The limit is global, so overlapping draws share it, and the last one to finish restores
    the old value.

    From version 3.8 on, threadpoolctl ignores every thread except the one that last set a limit,
    until that thread leaves a ``with`` block. Here any thread may be the last to finish, so both
    setting and restoring the limit end with an empty ``with`` block.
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
    """Allocate and free one large untouched block, so that glibc keeps that amount for reuse.

    Otherwise glibc returns each batch's scratch arrays to the operating system, and the next batch
    pays for page faults to get them back. ``benchmarks/system.py`` measures the gain.
    """
    np.empty(_SCRATCH_BYTES, np.uint8)
