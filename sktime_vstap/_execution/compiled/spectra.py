"""The compiled filter of a long memory."""

import numpy as np
from scipy import fft

from ..._math.numerics.arrays import Array
from .compiler import compiled


def filtered(series: Array, response: Array, frame: int) -> Array:
    """Filter series as its namesake in ``numerics/spectra.py`` does, but in single precision.

    That is twice as fast, and as precise as the random numbers themselves.
    """
    spectra = fft.rfft(series.astype(np.float32), frame)
    return fft.irfft(_mixed(spectra, response.astype(np.complex64)), frame, overwrite_x=True)


@compiled
def _mixed(spectra: Array, response: Array) -> Array:
    """Multiply (M, C, K, F) spectra by the (C, K, K, F) response, at each frequency."""
    mixed = np.zeros_like(spectra)
    for realization, cell, i in np.ndindex(spectra.shape[:3]):
        total = mixed[realization, cell, i]
        for j in range(spectra.shape[2]):
            gain, of_input = response[cell, i, j], spectra[realization, cell, j]
            for frequency in range(len(total)):
                total[frequency] += gain[frequency] * of_input[frequency]
    return mixed
