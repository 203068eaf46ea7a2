"""Sums of lagged products, and filters with many taps, in time n log n."""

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
