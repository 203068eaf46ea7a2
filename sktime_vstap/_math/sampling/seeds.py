"""One random stream for each realization and cell, whatever else is drawn beside it."""

from math import prod
from typing import Any, cast

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ..arrays import Array

#: A generator for each realization (outer) and cell (inner).
Streams = list[list[np.random.Generator]]


class _Words(ISeedSequence):
    """Seed words that are mixed already. A SeedSequence takes longer than a short series."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> Array:
        return self._words


def _mix(x: Array) -> Array:
    """Apply SplitMix64's bijective hash (Steele, Lea and Flood 2014)."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


def streams(seed: int, realizations: range, cells: range, purpose: int = 0) -> Streams:
    """Return the generators. Another ``purpose`` has others, for the same seed."""
    words = _mix(
        _mix(np.array([seed], np.uint64)) + np.arange(3 * purpose, 3 * purpose + 3, dtype=np.uint64)
    )
    words = _mix(words + np.array(realizations, np.uint64)[:, None, None])
    words = _mix(words + np.array(cells, np.uint64)[:, None])
    return [
        [np.random.Generator(np.random.SFC64(cast(Any, _Words(w)))) for w in row] for row in words
    ]


def normals(generators: Streams, *shape: int) -> Array:
    """Draw (M, C, *shape) standard normals, twice as fast as ``standard_normal``.

    This is the Box-Muller transform, whose functions NumPy vectorises in single precision.
    Each 64-bit word gives a pair: 24 bits for the angle, and 40 for the radius, which then
    reaches 7.5. The product is taken in double precision, so values do not repeat.
    """
    size = prod(shape)
    words = np.empty((len(generators), len(generators[0]), (size + 1) // 2), np.uint64)
    for row, of_cells in zip(words, generators):
        for out, generator in zip(row, of_cells):
            out[:] = generator.bit_generator.random_raw(len(out))

    low_bits = words.astype(np.uint32).view(np.int32)
    low_bits <<= 8
    angle = low_bits.astype(np.float32)
    angle *= np.pi / 2**31

    words >>= 24
    uniform = words.view(np.int64).astype(np.float32)
    uniform += 0.5
    uniform *= 2.0**-40
    radius = np.sqrt(-2 * np.log(uniform, out=uniform)).astype(float)

    noise = np.empty((*words.shape[:2], 2 * words.shape[2]))
    np.multiply(radius, np.cos(angle), out=noise[..., 0::2])
    np.multiply(radius, np.sin(angle), out=noise[..., 1::2])
    return noise[..., :size].reshape(*words.shape[:2], *shape)
