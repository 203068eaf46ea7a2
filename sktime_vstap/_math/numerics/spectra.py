"""Lagged sums, filters and spectra by the Fourier transform, in time n log n."""

import numpy as np
from scipy import fft

from .arrays import Array

#: From this many lags on, Fourier transforms are faster than a matrix product for each lag.
MANY_LAGS = 33
#: A long series is transformed in *frames*, each a block of steps plus its overlap with other
#: blocks. This is the length of a frame as a multiple of the overlap. Longer frames waste less on
#: the overlap, but cost more for each pair of variables.
_FRAME_OVER_OVERLAP = 4


def lagged_sums(series: Array, max_lag: int) -> Array:
    """Return ``sum_t x_i(t) x_j(t - lag)`` of (..., K, n) series, as (..., max_lag+1, K, K)."""
    if max_lag >= MANY_LAGS:
        return _sums_by_blocks(series, max_lag)
    n = series.shape[-1]
    sums = [series[..., lag:] @ series[..., : max(n - lag, 0)].mT for lag in range(max_lag + 1)]
    return np.stack(sums, axis=-3)


def frame_length(overlap: int, length: int) -> int:
    """Return a fast FFT length for the frames of ``length`` steps that overlap by ``overlap``."""
    return fft.next_fast_len(min(_FRAME_OVER_OVERLAP * overlap, length + overlap), real=True)


def framed(series: Array, before: int, block: int, frame: int) -> Array:
    """Cut (..., n) series into overlapping frames, as a read-only (..., blocks, frame) array.

    Frame b starts at step ``b * block - before``. Steps outside the series are zero.
    """
    n = series.shape[-1]
    n_blocks = -(-n // block)
    padded = np.zeros((*series.shape[:-1], (n_blocks - 1) * block + frame), series.dtype)
    padded[..., before : before + n] = series
    return np.lib.stride_tricks.sliding_window_view(padded, frame, axis=-1)[..., ::block, :]


def by_frequency(frames: Array) -> Array:
    """Return the real FFT of (..., K, blocks, frame) frames, as (..., frequencies, K, blocks)."""
    return np.ascontiguousarray(np.moveaxis(fft.rfft(frames), -1, -3))


def _sums_by_blocks(series: Array, max_lag: int) -> Array:
    """Compute :func:`lagged_sums` by Fourier transforms of blocks of steps."""
    # Each block is correlated with itself and the max_lag steps before it. The cross-spectra of
    # the blocks add up, so only one inverse transform is needed for each pair of variables.
    frame = frame_length(max_lag, series.shape[-1])
    with_past = framed(series, max_lag, frame - max_lag, frame)
    alone = with_past.copy()
    alone[..., :max_lag] = 0
    cross_spectra = by_frequency(alone) @ by_frequency(with_past).conj().mT
    return fft.irfft(cross_spectra, frame, axis=-3)[..., : max_lag + 1, :, :]


# Convert lagged correlations to a spectrum, and back.
#
# Lags -N/2 to N/2 are placed on a circle of N steps. A Gaussian process with these correlations
# exists if their Fourier transform, a K x K matrix at each frequency, has no negative eigenvalue.


def to_spectrum(correlations: Array, circle: int) -> Array:
    """Return the (..., circle/2 + 1, K, K) spectrum of (..., lags, K, K) correlations.

    ``circle`` is the even number of steps N. The correlations start at lag 0, and those at lags
    that are not given are taken to be zero.
    """
    # S(f) = H(f) + H(f)*, where H is the transform of the lags from 0 on. Lag 0 and lag N/2 are
    # their own negatives on the circle, so they are halved to avoid counting them twice.
    shares = np.ones(correlations.shape[-3], correlations.dtype)
    shares[:: circle // 2] = 0.5
    half = fft.rfft(correlations * shares[:, None, None], circle, axis=-3)
    return half + half.conj().mT


def from_spectrum(spectrum: Array) -> Array:
    """Invert :func:`to_spectrum`: return the (..., N/2 + 1, K, K) correlations at lags 0 to N/2."""
    return fft.irfft(spectrum, axis=-3)[..., : spectrum.shape[-3], :, :]


def even_fast_length(least: int) -> int:
    """Return an even length of at least ``least`` for which the Fourier transform is fast."""
    return 2 * fft.next_fast_len(-(-least // 2), real=True)


def filtered(series: Array, response: Array, frame: int) -> Array:
    """Filter (M, C, K, steps) series by circular convolution, giving (M, C, K, frame).

    The series are padded with zeros to ``frame`` steps. ``response`` is (C, K, K, frequencies):
    entry [c, i, j] is the frequency response from input j to output i.
    """
    spectra = fft.rfft(series, frame)
    # Sum over the inputs in a loop, since a matrix product's rounding could depend on the batch.
    mixed = response[:, :, 0] * spectra[:, :, :1]
    for k in range(1, series.shape[2]):
        mixed += response[:, :, k] * spectra[:, :, k : k + 1]
    return fft.irfft(mixed, frame)
