"""Estimate the memory that a task needs, and raise before it starts if that is too much."""

from collections.abc import Iterator
from contextlib import suppress
from math import prod
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from .._math.model import Model
from .._math.numerics.arrays import Array

#: The largest supported (order + 1) x K, which is the side of the window's covariance matrix. One
#: matrix of this size takes 0.8 GB.
_LARGEST_WINDOW = 10_000
#: A repair holds about six such matrices of 8-byte floats.
_BYTES_PER_WINDOW_ENTRY = 48.0
#: The bytes for each correlation up to lag ``memory``. The fit uses a circulant embedding four
#: times that long, in a dozen arrays of 8-byte floats.
_BYTES_PER_FAR_CORRELATION = 400.0
#: The bytes for each correlation that psi is applied to. It keeps about a dozen numbers for each.
_BYTES_PER_CORRELATION = 100.0
#: Conditioning holds about three copies of each entry of its banded precision matrix.
_BYTES_PER_BAND_ENTRY = 24.0
#: Any machine is assumed to have this many bytes (256 MB), so the system is not asked about less.
_SURELY_AVAILABLE = 2**28
#: Reading holds each value twice, as a float, and so does joining many outputs into one.
BYTES_PER_COPIED_VALUE = 16.0
#: The overhead of one container or one dask task, in bytes, apart from its values.
BYTES_PER_OBJECT = 1000.0

#: Where Linux lists the control groups of a process, and where it keeps their files.
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUP_FILES = Path("/sys/fs/cgroup")


def check_memory(size: float, what: str, remedy: str) -> None:
    """Raise a ValueError if ``size`` bytes exceed :func:`available_memory`.

    The message starts with ``what``, the name of the task, and ends with ``remedy``.
    """
    if size > _SURELY_AVAILABLE and size > available_memory():
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and this machine has "
            f"{available_memory() / 1e9:.1f} GB of memory. {remedy}"
        )


def check_model_size(order: int, width: int, copies: int = 1, memory: int | None = None) -> None:
    """Raise if a model of ``width`` jointly fitted series is too large to fit.

    ``copies`` is the number of models that are held at once: cells times seasons. ``memory`` is the
    longest lag of a long-memory model, or None.
    """
    size = (order + 1) * width
    remedy = "Lower order, set n_factors='auto', or fit cells apart with independent_dims"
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
    """Raise if the precision matrix for conditioning on ``length`` steps is too large."""
    width = model.n_components
    needed = _BYTES_PER_BAND_ENTRY * length * model.process.band_entries(hidden=1)
    needed += BYTES_PER_COPIED_VALUE * length * model.n_cells * width
    remedy = "Lower order, use fewer variables, or draw one part after another with history."
    check_memory(needed, f"Conditioning on {length:,} steps", remedy)


def check_correlations_size(model: Model, n_lags: int, attribute: str) -> None:
    """Raise if ``attribute``, which has ``n_lags`` K x K matrices, is too large to compute."""
    width = model.n_components
    needed = _BYTES_PER_CORRELATION * n_lags * width**2
    what = f"{attribute}, of {n_lags} x {width:,} x {width:,} entries,"
    check_memory(needed, what, "Use loadings_, or lagged_correlations of some columns of a sample.")


def check_input_size(n_values: int) -> None:
    """Raise if a lazy or broadcast input with ``n_values`` values is too large to read."""
    remedy = (
        "Pass less of it. A DataArray that is chunked by dask can be fitted with independent_dims "
        "or n_factors, and drawn by sample_lazy."
    )
    check_memory(BYTES_PER_COPIED_VALUE * n_values, "Reading X", remedy)


def check_output_size(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> None:
    """Raise if an output of ``shape`` (M, C, N, K) is too large for memory."""
    count, n_cells, length, width = map(int, shape)
    what = f"An output of {count:,} x {length:,} x {n_cells * width:,} values"
    check_memory(float(prod((count, n_cells, length, width))) * dtype.itemsize, what, remedy)


def allocate(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> Array:
    """Return an uninitialised (M, C, N, K) output, or raise if it is too large for memory."""
    check_output_size(shape, dtype, remedy)
    return np.empty(shape, dtype)


def available_memory() -> int:
    """Return the bytes that this process may use: the machine's, or less within a container."""
    limits = [psutil.virtual_memory().total]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # A group without a limit has "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Yield the path of the memory limit of each of this process's cgroups, version 1 or 2."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        group = PurePosixPath(path.lstrip("/"))
        # A parent's limit holds too, and a container sees its own group as the root.
        for folder in group, *group.parents:
            if not controllers:
                yield _GROUP_FILES / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUP_FILES / "memory" / folder / "memory.limit_in_bytes"
