"""Refuse at once what would exhaust the machine."""

import os
from contextlib import suppress
from math import prod
from pathlib import Path

import numpy as np

from .._math.arrays import Array
from .._math.model import Model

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


def check_memory(size: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more bytes than there are."""
    if size > _SURELY_AVAILABLE and size > _available_memory():
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and this machine has "
            f"{_available_memory() / 1e9:.1f} GB of memory. {remedy}"
        )


def check_model_size(order: int, width: int, copies: int = 1, memory: int | None = None) -> None:
    """Raise if ``copies`` (cells x phases) of a model cannot be fitted."""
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
    width = model.target.shape[-1]
    needed = _BYTES_PER_BAND_ENTRY * length * (model.order + 1) * width**2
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
