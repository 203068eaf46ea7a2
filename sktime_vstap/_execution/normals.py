"""Standard normals from random bits, twice as fast as ``standard_normal``."""

import numpy as np

from .._math.arrays import Array

#: Of a word's 64 bits, the angle gets all that single precision holds. The radius gets the rest,
#: and so reaches sqrt(2 * 41 log 2) = 7.5 standard deviations.
ANGLE_BITS = 24
RADIUS_BITS = 64 - ANGLE_BITS


def box_muller(words: Array) -> Array:
    """Turn (..., n) random 64-bit words, which it overwrites, into (..., 2n) normals.

    NumPy vectorises the functions of this transform in single precision. The last product is
    taken in double precision, so that values do not repeat.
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
