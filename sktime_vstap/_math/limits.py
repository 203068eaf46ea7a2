"""Refuse at once what would exhaust the machine."""

import os
from contextlib import suppress
from pathlib import Path

#: The largest (order + 1) x K. One matrix of this size takes 0.8 GB.
LARGEST_WINDOW = 10_000


def memory() -> float:
    """Return the bytes of memory that this process may use, or infinity where that is unknown."""
    limit = float("inf")
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ValueError, OSError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def check_memory(size: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more bytes than there are."""
    if size > 2**28 and size > memory():
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and this machine has {memory() / 1e9:.1f} GB of "
            f"memory. {remedy}"
        )


def check_model_size(order: int, width: int, copies: int = 1) -> None:
    """Raise if ``copies`` (cells x seasons) of a model cannot be fitted."""
    size = (order + 1) * width
    remedy = "Lower order, use fewer variables, or fit cells apart with independent_dims"
    if size > LARGEST_WINDOW:
        raise ValueError(
            f"(order + 1) x K = {order + 1} x {width} = {size:,} is past the supported "
            f"{LARGEST_WINDOW:,}. {remedy}."
        )
    check_memory(48.0 * copies * size**2, "This fit", f"{remedy} on an input chunked by dask.")
