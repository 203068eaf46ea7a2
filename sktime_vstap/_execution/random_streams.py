"""One random stream for each realization and cell, whatever else is drawn beside it."""

from functools import cached_property, lru_cache
from math import prod
from typing import cast

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike

from .._math.arrays import Array
from .normals import box_muller

#: The 64-bit words that seed one SFC64 generator.
_SEED_WORDS = 3


class RandomStreams:
    """The noise of some realizations and cells, which are numbered within the whole draw.

    Another ``purpose`` gives other streams for the same seed.
    """

    def __init__(self, seed: int, realizations: range, cells: range, purpose: int = 0) -> None:
        self._seed = seed
        self._realizations = realizations
        self._cells = cells
        self._purpose = purpose

    @cached_property
    def bit_generators(self) -> list[list[np.random.SFC64]]:
        """A generator for each realization (outer) and cell (inner)."""
        realizations = self._stream_numbers()[:, None, None]
        cells = np.array(self._cells, np.uint64)[:, None]
        words = _mix(_mix(_root_words(self._seed, self._purpose) + realizations) + cells)
        return [[_generator_from(own) for own in row] for row in words]

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""
        size = prod(shape)
        n_words = (size + 1) // 2
        words = np.empty((len(self._realizations), len(self._cells), n_words), np.uint64)
        for row, generators in zip(words, self.bit_generators):
            for out, generator in zip(row, generators):
                out[:] = generator.random_raw(n_words)
        return box_muller(words)[..., :size].reshape(*words.shape[:2], *shape)

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""
        return np.array([[generator.random(count) for generator in row] for row in self._samplers])

    def for_cell(self, position: int) -> "RandomStreams":
        """Return the same streams, of one of the cells."""
        cells = self._cells[position : position + 1]
        narrowed = type(self)(self._seed, self._realizations, cells, self._purpose)
        narrowed.bit_generators = [[row[position]] for row in self.bit_generators]
        return narrowed

    def for_realizations(self, some: slice) -> "RandomStreams":
        """Return the same streams, of some of the realizations."""
        narrowed = type(self)(self._seed, self._realizations[some], self._cells, self._purpose)
        narrowed.bit_generators = self.bit_generators[some]
        return narrowed

    def independent(self) -> "RandomStreams":
        """Return a second set of streams, which starts afresh."""
        return type(self)(self._seed, self._realizations, self._cells, self._purpose + 1)

    def _stream_numbers(self) -> Array:
        return np.array(self._realizations, np.uint64)

    @cached_property
    def _samplers(self) -> list[list[np.random.Generator]]:
        return [[np.random.Generator(bits) for bits in row] for row in self.bit_generators]


class MirroredStreams(RandomStreams):
    """Streams in pairs, of which the second is the opposite of the first."""

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""
        normals = super().normals(*shape)
        normals[self._second_of_pairs] *= -1
        return normals

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""
        uniforms = super().uniforms(count)
        uniforms[self._second_of_pairs] = 1 - uniforms[self._second_of_pairs]
        return uniforms

    @property
    def _second_of_pairs(self) -> slice:
        return slice(1 - self._realizations.start % 2, None, 2)

    def _stream_numbers(self) -> Array:
        return super()._stream_numbers() // np.uint64(2)


class _MixedWords(ISeedSequence):
    """Seed words that are mixed already. A SeedSequence takes longer than a short series."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint64) -> Array:
        return self._words


def _generator_from(words: Array) -> np.random.SFC64:
    return np.random.SFC64(cast(np.random.SeedSequence, _MixedWords(words)))


def _mix(x: Array) -> Array:
    """Apply SplitMix64's bijective hash (Steele, Lea and Flood 2014)."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


@lru_cache(8)  # Every batch of a draw asks for the same words.
def _root_words(seed: int, purpose: int) -> Array:
    counters = np.arange(_SEED_WORDS * purpose, _SEED_WORDS * (purpose + 1), dtype=np.uint64)
    return _mix(_mix(np.array([seed], np.uint64)) + counters)
