"""Lagged correlations as a spectrum, and back.

Lags -N/2 to N/2 are laid on a circle of N steps. The correlations belong to some Gaussian process
if their Fourier transform, a K x K matrix at each frequency, has no negative eigenvalue.
"""

import numpy as np
from scipy import fft

from .arrays import Array


def to_spectrum(correlations: Array, circle: int) -> Array:
    """Map (..., lags, K, K) to (..., circle/2 + 1, K, K). Lags that are not given are zero."""
    # S(f) = H(f) + H(f)*, where H transforms the lags from 0 on. A lag that is its own negative,
    # 0 or half the circle, would count twice.
    shares = np.ones(correlations.shape[-3], correlations.dtype)
    shares[:: circle // 2] = 0.5
    half = fft.rfft(correlations * shares[:, None, None], circle, axis=-3)
    return half + half.conj().mT


def from_spectrum(spectrum: Array) -> Array:
    """Return the correlations at lags 0 to half the circle."""
    return fft.irfft(spectrum, axis=-3)[..., : spectrum.shape[-3], :, :]


def with_eigenvalues(vectors: Array, values: Array) -> Array:
    """Build Hermitian matrices from eigenvectors (..., K, K) and eigenvalues (..., K)."""
    return (vectors * values[..., None, :]) @ vectors.conj().mT


def even_fast_length(least: int) -> int:
    """Return an even length that the Fourier transform is fast at."""
    return 2 * fft.next_fast_len(-(-least // 2), real=True)


def filtered(series: Array, response: Array, frame: int) -> Array:
    """Filter (M, C, K, steps) series by a (C, K, K, frequencies) response, on a circle."""
    spectra = fft.rfft(series, frame)
    # A sum over the inputs, since a matrix product's rounding could depend on the batch.
    mixed = response[:, :, 0] * spectra[:, :, :1]
    for k in range(1, series.shape[2]):
        mixed += response[:, :, k] * spectra[:, :, k : k + 1]
    return fft.irfft(mixed, frame)
