"""Refuse at once what cannot fit in memory."""

from collections.abc import Iterator
from contextlib import suppress
from math import prod
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from .._math.model import Model
from .._math.numerics.arrays import Array

#: The largest (order + 1) x K. One matrix of this size takes 0.8 GB.
_LARGEST_WINDOW = 10_000
#: A repair holds about six such matrices of 8-byte floats.
_BYTES_PER_WINDOW_ENTRY = 48.0
#: A long memory is solved on a circle of four times its lags, in a dozen arrays of 8-byte floats.
_BYTES_PER_FAR_CORRELATION = 400.0
#: Psi works on lists of entries, with a dozen numbers for each.
_BYTES_PER_CORRELATION = 100.0
#: Conditioning holds about three copies of each entry of its band.
_BYTES_PER_BAND_ENTRY = 24.0
#: Any machine has this many bytes, so smaller needs do not ask the system.
_SURELY_AVAILABLE = 2**28
#: Reading holds each value twice, as a float, and so does joining many outputs into one.
BYTES_PER_COPIED_VALUE = 16.0
#: A container or a task of dask takes about this much, beside its values.
BYTES_PER_OBJECT = 1000.0

#: Where Linux lists the control groups of a process, and where it keeps their files.
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUP_FILES = Path("/sys/fs/cgroup")


def check_memory(size: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more bytes than there are."""
    if size > _SURELY_AVAILABLE and size > available_memory():
        raise ValueError(
            f"{what} needs {size / 1e9:,.1f} GB and this machine has "
            f"{available_memory() / 1e9:.1f} GB of memory. {remedy}"
        )


def check_model_size(order: int, width: int, copies: int = 1, memory: int | None = None) -> None:
    """Raise if ``copies`` (cells x seasons) of a model cannot be fitted."""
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
    """Raise if the precision matrix of so many given steps cannot be held."""
    width = model.n_components
    needed = _BYTES_PER_BAND_ENTRY * length * model.process.band_entries(hidden=1)
    needed += BYTES_PER_COPIED_VALUE * length * model.n_cells * width
    remedy = "Lower order, use fewer variables, or draw one part after another with history."
    check_memory(needed, f"Conditioning on {length:,} steps", remedy)


def check_correlations_size(model: Model, n_lags: int, attribute: str) -> None:
    """Raise if an attribute that has so many K x K arrays cannot be computed."""
    width = model.n_components
    needed = _BYTES_PER_CORRELATION * n_lags * width**2
    what = f"{attribute}, of {n_lags} x {width:,} x {width:,} entries,"
    check_memory(needed, what, "Use loadings_, or lagged_correlations of some columns of a sample.")


def check_input_size(n_values: int) -> None:
    """Raise if a lazy or broadcast input of so many values cannot be read."""
    remedy = (
        "Pass less of it. A DataArray that is chunked by dask can be fitted with independent_dims "
        "or n_factors, and drawn by sample_lazy."
    )
    check_memory(BYTES_PER_COPIED_VALUE * n_values, "Reading X", remedy)


def check_output_size(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> None:
    """Raise if an (M, C, N, K) output cannot be held."""
    count, n_cells, length, width = map(int, shape)
    what = f"An output of {count:,} x {length:,} x {n_cells * width:,} values"
    check_memory(float(prod((count, n_cells, length, width))) * dtype.itemsize, what, remedy)


def allocate(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> Array:
    """Make an (M, C, N, K) output, unless it cannot be held."""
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
    """Yield the file of each control group that this process is in, in either version of them."""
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
