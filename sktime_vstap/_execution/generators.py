"""The random bits of many streams, and the numbers that are made of them."""

from functools import cached_property
from typing import Protocol, Self, cast

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike

from .._math.arrays import Array
from .normals import box_muller


class Generators(Protocol):
    """An SFC64 generator for each of M realizations and C cells."""

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Start each from three 64-bit words, (M, C, 3)."""

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the very same generators, of some realizations and cells."""

    def normals(self, n_pairs: int) -> Array:
        """Draw (M, C, 2 n_pairs) standard normals, a pair from each word."""

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""


class NumpyGenerators:
    """NumPy's own, in a list for each realization."""

    def __init__(self, rows: list[list[np.random.SFC64]]) -> None:
        self._rows = rows

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Start each from three 64-bit words."""
        return cls([[_generator_from(own) for own in row] for row in words])

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the very same generators, of some realizations and cells."""
        return type(self)([row[cells] for row in self._rows[realizations]])

    def normals(self, n_pairs: int) -> Array:
        """Draw standard normals."""
        words = np.empty((len(self._rows), len(self._rows[0]), n_pairs), np.uint64)
        for row, generators in zip(words, self._rows):
            for out, generator in zip(row, generators):
                out[:] = generator.random_raw(n_pairs)
        return box_muller(words)

    def uniforms(self, count: int) -> Array:
        """Draw numbers between 0 and 1."""
        return np.array([[generator.random(count) for generator in row] for row in self._samplers])

    @cached_property
    def _samplers(self) -> list[list[np.random.Generator]]:
        return [[np.random.Generator(bits) for bits in row] for row in self._rows]


class _MixedWords(ISeedSequence):
    """Seed words that are mixed already. A SeedSequence takes longer than a short series."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint64) -> Array:
        return self._words


def _generator_from(words: Array) -> np.random.SFC64:
    return np.random.SFC64(cast(np.random.SeedSequence, _MixedWords(words)))
