"""Lagged sums, filters and spectra by the Fourier transform, in time n log n."""

import numpy as np
from scipy import fft

from .arrays import Array

#: From this many lags on, Fourier transforms are faster than a matrix product for each lag.
MANY_LAGS = 33
#: A block is transformed together with its overlap, in a frame of so many times the overlap.
#: Longer frames waste less on the overlap, and cost more for each pair of variables.
_FRAME_OVER_OVERLAP = 4


def lagged_sums(series: Array, max_lag: int) -> Array:
    """Return ``sum_t x_i(t) x_j(t - lag)`` of (..., K, n) series, as (..., max_lag+1, K, K)."""
    if max_lag >= MANY_LAGS:
        return _sums_by_blocks(series, max_lag)
    n = series.shape[-1]
    sums = [series[..., lag:] @ series[..., : max(n - lag, 0)].mT for lag in range(max_lag + 1)]
    return np.stack(sums, axis=-3)


def frame_length(overlap: int, length: int) -> int:
    """Return the length of the frames in which to transform ``length`` steps."""
    return fft.next_fast_len(min(_FRAME_OVER_OVERLAP * overlap, length + overlap), real=True)


def framed(series: Array, before: int, block: int, frame: int) -> Array:
    """Cut (..., n) series into (..., blocks, frame): each ``block`` of steps, from ``before`` it.

    Steps outside the series are zero.
    """
    n = series.shape[-1]
    n_blocks = -(-n // block)
    padded = np.zeros((*series.shape[:-1], (n_blocks - 1) * block + frame), series.dtype)
    padded[..., before : before + n] = series
    return np.lib.stride_tricks.sliding_window_view(padded, frame, axis=-1)[..., ::block, :]


def by_frequency(frames: Array) -> Array:
    """Transform (..., K, blocks, frame) frames to (..., frequencies, K, blocks)."""
    return np.ascontiguousarray(np.moveaxis(fft.rfft(frames), -1, -3))


def _sums_by_blocks(series: Array, max_lag: int) -> Array:
    # Each block is correlated with itself and the max_lag steps before it. The cross-spectra of
    # the blocks add up, so only one inverse transform is needed for each pair of variables.
    frame = frame_length(max_lag, series.shape[-1])
    with_past = framed(series, max_lag, frame - max_lag, frame)
    alone = with_past.copy()
    alone[..., :max_lag] = 0
    cross_spectra = by_frequency(alone) @ by_frequency(with_past).conj().mT
    return fft.irfft(cross_spectra, frame, axis=-3)[..., : max_lag + 1, :, :]


# Lagged correlations as a spectrum, and back.
#
# Lags -N/2 to N/2 are laid on a circle of N steps. The correlations belong to some Gaussian process
# if their Fourier transform, a K x K matrix at each frequency, has no negative eigenvalue.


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
