"""Random numbers, with a separate stream for each realization and cell.

A stream depends on the seed and on the numbers of its realization and cell, and not on what else is
in its batch. A *word* is a random 64-bit integer.
"""

from functools import cached_property, lru_cache
from math import prod
from typing import Protocol, Self, cast

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike

from .._math.numerics.arrays import Array

#: The number of words that seed one SFC64 generator.
_SEED_WORDS = 3


#: The Box-Muller transform splits a word into an angle and a radius. The angle gets the 24 bits
#: that single precision holds. The radius gets the other 40, and so reaches sqrt(2 * 41 log 2) =
#: 7.5 standard deviations.
ANGLE_BITS = 24
RADIUS_BITS = 64 - ANGLE_BITS


def box_muller(words: Array) -> Array:
    """Turn (..., n) random words into (..., 2n) standard normals. ``words`` is overwritten.

    This is twice as fast as ``standard_normal``, because NumPy vectorises the functions of the
    Box-Muller transform in single precision. The last product is taken in double precision, so that
    values do not repeat.
    """
    # angle = pi s, where s in [-1, 1) is the low bits read as a signed fraction
    low_bits = words.astype(np.uint32).view(np.int32)
    low_bits <<= 32 - ANGLE_BITS
    angle = low_bits.astype(np.float32)
    angle *= np.pi / 2**31

    # radius = sqrt(-2 log u), where u in (0, 1] is the high bits plus a half, as a fraction
    words >>= ANGLE_BITS
    uniform = words.view(np.int64).astype(np.float32)
    uniform += 0.5
    uniform *= 2.0**-RADIUS_BITS
    radius = np.log(uniform, out=uniform)
    radius *= -2
    np.sqrt(radius, out=radius)

    # The real and imaginary parts of radius e^(i angle) lie side by side in memory.
    pairs = np.empty(words.shape, complex)
    pairs.real = np.cos(angle)
    pairs.imag = np.sin(angle)
    pairs *= radius
    return pairs.view(float)


class Generators(Protocol):
    """An SFC64 generator for each of M realizations and C cells."""

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Seed each generator with three 64-bit words. ``words`` is (M, C, 3)."""

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the generators of the given realizations and cells. Their state is shared."""

    def normals(self, n_pairs: int) -> Array:
        """Draw (M, C, 2 n_pairs) standard normals, a pair from each word."""

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) uniform numbers between 0 and 1."""


class NumpyGenerators:
    """NumPy's SFC64 generators, as M lists of C each."""

    def __init__(self, rows: list[list[np.random.SFC64]]) -> None:
        self._rows = rows

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Seed each generator with three 64-bit words. ``words`` is (M, C, 3)."""
        return cls([[_generator_from(seed_words) for seed_words in row] for row in words])

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the generators of the given realizations and cells. Their state is shared."""
        return type(self)([row[cells] for row in self._rows[realizations]])

    def normals(self, n_pairs: int) -> Array:
        """Draw (M, C, 2 n_pairs) standard normals."""
        words = np.empty((len(self._rows), len(self._rows[0]), n_pairs), np.uint64)
        for row, generators in zip(words, self._rows):
            for out, generator in zip(row, generators):
                out[:] = generator.random_raw(n_pairs)
        return box_muller(words)

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) uniform numbers between 0 and 1."""
        return np.array([[generator.random(count) for generator in row] for row in self._samplers])

    @cached_property
    def _samplers(self) -> list[list[np.random.Generator]]:
        return [[np.random.Generator(bits) for bits in row] for row in self._rows]


class _MixedWords(ISeedSequence):
    """Passes seed words that are already hashed to a generator, in place of a ``SeedSequence``.

    Making a ``SeedSequence`` takes longer than drawing a short series.
    """

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint64) -> Array:
        return self._words


def _generator_from(words: Array) -> np.random.SFC64:
    return np.random.SFC64(cast(np.random.SeedSequence, _MixedWords(words)))


class RandomStreams:
    """The random streams of M realizations and C cells.

    ``realizations`` and ``cells`` are their numbers within the whole draw. Each ``purpose`` gives a
    separate set of streams for the same seed. ``kind`` is the engine's class of generators.
    """

    def __init__(
        self,
        seed: int,
        realizations: range,
        cells: range | Array,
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
        """Draw (M, C, count) uniform numbers between 0 and 1."""
        return self._generators.uniforms(count)

    def for_cell(self, position: int) -> "RandomStreams":
        """Return the streams of the cell at ``position``. Their state is shared with these."""
        return self._narrowed(slice(None), slice(position, position + 1))

    def for_realizations(self, some: slice) -> "RandomStreams":
        """Return the streams of a slice of the realizations. Their state is shared with these."""
        return self._narrowed(some, slice(None))

    def for_streams(self, numbers: Array) -> "RandomStreams":
        """Return extra streams for a model of a single cell, along the axis of cells.

        They are the streams of the cells ``1 + numbers``, which such a model leaves unused.
        """
        return type(self)(self._seed, self._realizations, 1 + numbers, self._purpose, self._kind)

    def independent(self) -> "RandomStreams":
        """Return an independent set of streams, which does not depend on what was drawn here."""
        purpose = self._purpose + 1
        return type(self)(self._seed, self._realizations, self._cells, purpose, self._kind)

    def _narrowed(self, realizations: slice, cells: slice) -> "RandomStreams":
        """Return the streams of the given realizations and cells, sharing their generators."""
        numbers = self._realizations[realizations], self._cells[cells]
        narrowed = type(self)(self._seed, *numbers, self._purpose, self._kind)
        narrowed._generators = self._generators.some(realizations, cells)
        return narrowed

    def _stream_numbers(self) -> Array:
        """Return the (M,) number that each realization contributes to its seed."""
        return np.array(self._realizations, np.uint64)


class MirroredStreams(RandomStreams):
    """Antithetic streams: realization 2k + 1 mirrors realization 2k.

    It has -z for each normal z, and 1 - u for each uniform number u.
    """

    def normals(self, *shape: int) -> Array:
        """Draw (M, C, *shape) standard normals."""
        normals = super().normals(*shape)
        normals[self._second_of_pairs] *= -1
        return normals

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) uniform numbers between 0 and 1."""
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
    """Return the three words from which all streams of one seed and purpose are derived."""
    counters = np.arange(_SEED_WORDS * purpose, _SEED_WORDS * (purpose + 1), dtype=np.uint64)
    return _mix(_mix(np.array([seed], np.uint64)) + counters)
