"""One random stream for each realization and cell, whatever else is drawn beside it."""

from functools import lru_cache
from math import prod
from typing import Any, cast

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ..arrays import Array

#: A bit generator for each realization (outer) and cell (inner).
Streams = list[list[np.random.SFC64]]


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


@lru_cache(8)
def _root(seed: int, purpose: int) -> Array:
    counters = np.arange(3 * purpose, 3 * purpose + 3, dtype=np.uint64)
    return _mix(_mix(np.array([seed], np.uint64)) + counters)


def streams(seed: int, realizations: range, cells: range, purpose: int = 0) -> Streams:
    """Return the generators. Another ``purpose`` has others, for the same seed."""
    words = _mix(_root(seed, purpose) + np.array(realizations, np.uint64)[:, None, None])
    words = _mix(words + np.array(cells, np.uint64)[:, None])
    return [[np.random.SFC64(cast(Any, _Words(w))) for w in row] for row in words]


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
            out[:] = generator.random_raw(len(out))

    low_bits = words.astype(np.uint32).view(np.int32)
    low_bits <<= 8
    angle = low_bits.astype(np.float32)
    angle *= np.pi / 2**31

    words >>= 24
    uniform = words.view(np.int64).astype(np.float32)
    uniform += 0.5
    uniform *= 2.0**-40
    radius = np.log(uniform, out=uniform)
    radius *= -2
    np.sqrt(radius, out=radius)

    pairs = np.empty(words.shape, complex)
    pairs.real, pairs.imag = np.cos(angle), np.sin(angle)
    pairs *= radius
    return pairs.view(float)[..., :size].reshape(*words.shape[:2], *shape)
