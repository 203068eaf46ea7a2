"""Random numbers for the numba engine, which are those of ``random_streams.py``.

A *word* is a random 64-bit integer.
"""

from math import factorial
from typing import Self

import numpy as np

from ..._math.numerics.arrays import Array
from ..random_streams import ANGLE_BITS, RADIUS_BITS
from .compiler import compiled

#: SFC64 starts with a counter of 1, and discards this number of words.
_WARM_UP = 12
#: A uniform number is made from the 53 high bits of a word, as in NumPy.
_UNUSED_BITS = np.uint64(64 - 53)
#: The number of words that are turned into normals at once, so that the arrays stay in the fastest
#: CPU cache.
_WORDS_AT_ONCE = 512

_f32 = np.float32
_u64 = np.uint64

# Taylor coefficients, highest power first. Each series is accurate to single precision over the
# range in which it is used.
_SINE = tuple(_f32((-1) ** k / factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(_f32((-1) ** k / factorial(2 * k)) for k in range(6, -1, -1))
_ARTANH = tuple(_f32(1 / (2 * k + 1)) for k in range(4, -1, -1))
#: The bit pattern of sqrt(1/2) in single precision, and the number of bits in the mantissa.
_ROOT_HALF = 0x3F3504F3
_MANTISSA_BITS = 23


@compiled
def _next_words(state: Array, words: Array) -> None:
    """Fill (n,) ``words`` from one of Doty-Humphrey's SFC64 generators.

    Its (4,) ``state`` is advanced in place.
    """
    a, b, c, counter = state
    for k in range(len(words)):
        word = a + b + counter
        counter += _u64(1)
        a = b ^ (b >> _u64(11))
        b = c + (c << _u64(3))
        c = ((c << _u64(24)) | (c >> _u64(40))) + word
        words[k] = word
    state[:] = a, b, c, counter


@compiled
def fill_uniforms(states: Array, uniforms: Array) -> None:
    """Fill (M, C, n) ``uniforms`` from the (M, C, 4) ``states``, as NumPy's ``random`` does."""
    for stream in np.ndindex(states.shape[:2]):
        row = uniforms[stream]
        words = row.view(np.uint64)
        _next_words(states[stream], words)
        for k in range(len(row)):
            row[k] = np.int64(words[k] >> _UNUSED_BITS) * 2.0**-53


@compiled
def _polynomial(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    """Evaluate a polynomial by Horner's rule, given its coefficients from the highest power."""
    total = _f32(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@compiled
def _log(u: np.float32) -> np.float32:
    """Return the natural logarithm of a positive single-precision number."""
    # u = m 2^e with m from sqrt(1/2) to sqrt(2), and log m = 2 artanh((m - 1) / (m + 1))
    bits = _f32(u).view(np.int32)
    exponent = np.int32((bits - _ROOT_HALF) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    ratio = (mantissa - _f32(1)) / (mantissa + _f32(1))
    return _f32(exponent) * _f32(np.log(2)) + _f32(2) * ratio * _polynomial(_ARTANH, ratio * ratio)


@compiled
def _box_muller(words: Array, normals: Array, scratch: Array) -> None:
    """Turn (n,) ``words`` into (2n,) ``normals``. ``scratch`` is float32, at least (3, n)."""
    # Each loop uses numbers of one bit width, so that it fills its vector registers.
    radius = scratch[0]
    cosine = scratch[1]
    sine = scratch[2]
    for k in range(len(words)):
        radius[k] = np.int64(words[k] >> _u64(ANGLE_BITS))
        sine[k] = np.int32(words[k] << _u64(32 - ANGLE_BITS))
    for k in range(len(words)):
        uniform = (radius[k] + _f32(0.5)) * _f32(2.0**-RADIUS_BITS)
        radius[k] = np.sqrt(_f32(-2) * _log(uniform))
    for k in range(len(words)):
        # The Taylor series need an angle of at most pi/2. So they are evaluated at half the angle,
        # and the double-angle formulas are applied.
        half = sine[k] * _f32(np.pi / 2**32)
        half_sine = half * _polynomial(_SINE, half * half)
        cosine[k] = _f32(1) - _f32(2) * half_sine * half_sine
        sine[k] = _f32(2) * half_sine * _polynomial(_COSINE, half * half)
    for k in range(len(words)):
        normals[2 * k] = np.float64(radius[k]) * cosine[k]
        normals[2 * k + 1] = np.float64(radius[k]) * sine[k]


@compiled
def fill_normals(states: Array, normals: Array) -> None:
    """Fill (M, C, 2n) ``normals`` from the (M, C, 4) ``states``, as :func:`box_muller` does."""
    words = np.empty(_WORDS_AT_ONCE, np.uint64)
    scratch = np.empty((3, _WORDS_AT_ONCE), np.float32)
    for stream in np.ndindex(states.shape[:2]):
        for start in range(0, normals.shape[2], 2 * _WORDS_AT_ONCE):
            chunk = normals[stream][start : start + 2 * _WORDS_AT_ONCE]
            _next_words(states[stream], words[: len(chunk) // 2])
            _box_muller(words[: len(chunk) // 2], chunk, scratch)


class CompiledGenerators:
    """SFC64 generators, held as (M, C, 4) states. They give the same words as NumPy's."""

    def __init__(self, states: Array) -> None:
        self._states = states

    @classmethod
    def seeded(cls, words: Array) -> Self:
        """Seed each generator with three 64-bit words. ``words`` is (M, C, 3)."""
        generators = cls(np.concatenate([words, np.ones_like(words[..., :1])], axis=-1))
        generators.uniforms(_WARM_UP)
        return generators

    def some(self, realizations: slice, cells: slice) -> Self:
        """Return the generators of the given realizations and cells. Their state is shared."""
        return type(self)(self._states[realizations, cells])

    def normals(self, n_pairs: int) -> Array:
        """Draw (M, C, 2 n_pairs) standard normals."""
        normals = np.empty((*self._states.shape[:2], 2 * n_pairs))
        fill_normals(self._states, normals)
        return normals

    def uniforms(self, count: int) -> Array:
        """Draw (M, C, count) uniform numbers between 0 and 1."""
        uniforms = np.empty((*self._states.shape[:2], count))
        fill_uniforms(self._states, uniforms)
        return uniforms
