"""One random stream for each realization and cell, whatever else is drawn beside it."""

from functools import cached_property, lru_cache
from math import prod

import numpy as np

from .._math.arrays import Array
from .generators import Generators, NumpyGenerators

#: The 64-bit words that seed one SFC64 generator.
_SEED_WORDS = 3


class RandomStreams:
    """The noise of some realizations and cells, which are numbered within the whole draw.

    Another ``purpose`` gives other streams for the same seed.
    """

    def __init__(
        self,
        seed: int,
        realizations: range,
        cells: range,
        purpose: int = 0,
        kind: type[Generators] = NumpyGenerators,
    ) -> None:
        self._seed = seed
        self._realizations = realizations
        self._cells = cells
        self._purpose = purpose
        self._kind = kind

    @cached_property
    def _generators(self) -> Generators:
        realizations = self._stream_numbers()[:, None, None]
        cells = np.array(self._cells, np.uint64)[:, None]
        words = _mix(_mix(_root_words(self._seed, self._purpose) + realizations) + cells)
        return self._kind.seeded(words)

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""
        size = prod(shape)
        normals = self._generators.normals((size + 1) // 2)
        return normals[..., :size].reshape(*normals.shape[:2], *shape)

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) numbers between 0 and 1."""
        return self._generators.uniforms(count)

    def for_cell(self, position: int) -> "RandomStreams":
        """Return the same streams, of one of the cells."""
        return self._narrowed(slice(None), slice(position, position + 1))

    def for_realizations(self, some: slice) -> "RandomStreams":
        """Return the same streams, of some of the realizations."""
        return self._narrowed(some, slice(None))

    def independent(self) -> "RandomStreams":
        """Return a second set of streams, which starts afresh."""
        purpose = self._purpose + 1
        return type(self)(self._seed, self._realizations, self._cells, purpose, self._kind)

    def _narrowed(self, realizations: slice, cells: slice) -> "RandomStreams":
        numbers = self._realizations[realizations], self._cells[cells]
        narrowed = type(self)(self._seed, *numbers, self._purpose, self._kind)
        narrowed._generators = self._generators.some(realizations, cells)
        return narrowed

    def _stream_numbers(self) -> Array:
        return np.array(self._realizations, np.uint64)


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
