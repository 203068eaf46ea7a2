"""One random stream for each realization and cell, whatever else is drawn beside it."""

from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ..arrays import Array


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


def streams(seed: int, realizations: range, cells: range) -> list[list[np.random.Generator]]:
    """Return a generator for each realization (outer) and cell (inner)."""
    words = _mix(_mix(np.array([seed], np.uint64)) + np.arange(3, dtype=np.uint64))
    words = _mix(words + np.array(realizations, np.uint64)[:, None, None])
    words = _mix(words + np.array(cells, np.uint64)[:, None])
    return [[np.random.Generator(np.random.SFC64(_Words(w))) for w in row] for row in words]


def normals(generators: list[list[np.random.Generator]], *shape: int) -> Array:
    """Draw (M, C, *shape) standard normals."""
    noise = np.empty((len(generators), len(generators[0]), *shape))
    for row, of_cells in zip(noise, generators):
        for out, generator in zip(row, of_cells):
            generator.standard_normal(out=out)
    return noise
