"""Small helpers on arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def spans(total: int, size: int, start: int = 0) -> Iterator[slice]:
    """Cut ``range(start, total)`` into slices of at most ``size``."""
    for first in range(start, total, size):
        yield slice(first, min(first + size, total))


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct non-negative integer in ``keys`` with its positions."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if positions.size:
            yield int(keys[positions[0]]), positions


def as_index(positions: list[int]) -> list[int] | slice:
    """Return positions that follow one another as a slice, which selects without a copy."""
    if positions and positions == list(range(positions[0], positions[-1] + 1)):
        return slice(positions[0], positions[-1] + 1)
    return positions


def time_last(values: Array) -> Array:
    """Copy (..., n, K) to a contiguous (..., K, n), where sorts and sums over time are fast."""
    return np.array(values.mT, dtype=float, order="C")


def divide(numerator: Array, denominator: Array, out: Array | None = None) -> Array:
    """Divide, giving 0 where the denominator is not positive."""
    return np.divide(numerator, np.where(denominator > 0, denominator, np.inf), out=out)


def rms(values: Array) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def with_spectrum(vectors: Array, values: Array) -> Array:
    """Build symmetric matrices from eigenvectors (..., d, d) and eigenvalues (..., d)."""
    return (vectors * values[..., None, :]) @ vectors.mT


def position_of(flat_index: int | np.integer, array: Array) -> tuple[int, ...]:
    """Turn the result of ``argmin`` or ``argmax`` into an index along each axis of ``array``."""
    return tuple(int(at) for at in np.unravel_index(flat_index, array.shape))
