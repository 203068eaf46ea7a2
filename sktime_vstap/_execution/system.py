"""What a fit or a draw asks of the machine: memory, and BLAS threads. See docs/scale.md."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from math import prod
from pathlib import Path
from threading import Lock

import numpy as np
from threadpoolctl import ThreadpoolController

from .._math.model import Model
from .._math.numerics.arrays import Array

#: The largest (order + 1) x K. One matrix of this size takes 0.8 GB.
_LARGEST_WINDOW = 10_000
#: A repair holds about six such matrices of 8-byte floats.
_BYTES_PER_WINDOW_ENTRY = 48.0
#: A long memory is solved on a circle of four times its lags, in a dozen arrays of 8-byte floats.
_BYTES_PER_FAR_CORRELATION = 400.0
#: Conditioning holds about eight sparse copies of each entry of its band.
_BYTES_PER_BAND_ENTRY = 120.0
#: Any machine has this many bytes, so smaller needs do not ask the system.
_SURELY_AVAILABLE = 2**28

#: Just under 32 MB, the most that glibc raises its thresholds to.
_SCRATCH_BYTES = 30 * 2**20


def check_memory(size: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more bytes than there are."""
    if size > _SURELY_AVAILABLE and size > _available_memory():
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and this machine has "
            f"{_available_memory() / 1e9:.1f} GB of memory. {remedy}"
        )


def check_model_size(order: int, width: int, copies: int = 1, memory: int | None = None) -> None:
    """Raise if ``copies`` (cells x seasons) of a model cannot be fitted."""
    size = (order + 1) * width
    remedy = "Lower order, use fewer variables, or fit cells apart with independent_dims"
    if size > _LARGEST_WINDOW:
        raise ValueError(
            f"(order + 1) x K = {order + 1} x {width} = {size:,} is past the supported "
            f"{_LARGEST_WINDOW:,}. {remedy}."
        )
    needed = _BYTES_PER_WINDOW_ENTRY * copies * size**2
    if memory is not None:
        needed += _BYTES_PER_FAR_CORRELATION * copies * memory * width**2
        remedy = remedy.replace("Lower order", "Lower memory")
    check_memory(needed, "This fit", f"{remedy} on an input chunked by dask.")


def check_conditioning_size(length: int, model: Model) -> None:
    """Raise if the precision matrix of so many given steps cannot be held."""
    width = model.n_components
    needed = _BYTES_PER_BAND_ENTRY * length * (model.process.order + 1) * width**2
    remedy = "Lower order, use fewer variables, or draw one part after another with history."
    check_memory(needed, f"Conditioning on {length:,} steps", remedy)


def allocate(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> Array:
    """Make an (M, C, N, K) output, or refuse at once if it cannot fit in memory."""
    count, n_cells, length, width = map(int, shape)
    what = f"An output of {count:,} x {length:,} x {n_cells * width:,} values"
    check_memory(float(prod((count, n_cells, length, width))) * dtype.itemsize, what, remedy)
    return np.empty(shape, dtype)


def _available_memory() -> float:
    """Return the bytes of memory that this process may use, or infinity where that is unknown."""
    limit = float("inf")
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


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
