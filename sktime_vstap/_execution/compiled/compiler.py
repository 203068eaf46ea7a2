"""The decorator that compiles a loop."""

from collections.abc import Callable
from functools import partial

from numba import njit

from ..._math.numerics.arrays import Result


def compiled(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function with numba, with a cache on disk if possible."""
    # Without checks for division by zero, the compiler can use vector instructions.
    compile_ = partial(njit, nogil=True, error_model="numpy", fastmath={"contract"})
    try:
        return compile_(cache=True)(function)
    except RuntimeError:  # No folder for the cache can be written.
        return compile_()(function)
