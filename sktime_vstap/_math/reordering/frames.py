"""Filters that look both ways and change with the phase, run by Fourier transforms of frames."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array
from ..phases import StepPhases

#: A frame is about so many times the steps that it shares with its two neighbours. Longer frames
#: waste less on those, and have more frequencies to find the response at.
_FRAME_OVER_OVERLAP = 3
#: Smaller records spend their time in Python, whichever way they are filtered.
_FEWEST_VALUES = 2**15


def worth_frames(phases: StepPhases, width: int) -> bool:
    """Tell whether a record of ``width`` variables is large enough to gain from frames."""
    return len(phases.of_step) * width >= _FEWEST_VALUES


class Frames:
    """Cuts each run of a phase into blocks. A frame is a block, with ``reach`` steps on each side.

    The frames of a phase lie together, so that one product filters them all.
    """

    def __init__(self, phases: StepPhases, reach: int) -> None:
        self._reach = reach
        self.size = 2 * fft.next_fast_len(_FRAME_OVER_OVERLAP * reach, real=True)
        block = self.size - 2 * reach
        runs = phases.runs
        starts = np.concatenate([np.arange(*run, block) for run in zip(runs.starts, runs.stops)])
        by_phase = np.argsort(phases.of_step[starts], kind="stable")
        self._starts = starts[by_phase]
        edges = np.searchsorted(phases.of_step[self._starts], np.arange(phases.count + 1))
        self._of_phase = [slice(*ends) for ends in pairwise(edges.tolist())]

        # Where each step is to be found in the frames, when these are laid end to end.
        steps = np.arange(len(phases.of_step))
        own = np.searchsorted(starts, steps, side="right") - 1
        self._places = np.argsort(by_phase)[own] * self.size + reach + steps - starts[own]

    def response(self, taps: Array) -> Array:
        """Return the (..., frequencies, K, K) response of (..., p+1, K, K) taps at lags 0 to p."""
        *batch, n_lags, width, _ = taps.shape
        angles = 2 * np.pi * np.outer(fft.rfftfreq(self.size), np.arange(n_lags))
        flat = taps.reshape(*batch, n_lags, width * width).astype(np.complex64)
        return (np.exp(-1j * angles).astype(np.complex64) @ flat).reshape(*batch, -1, width, width)

    def filter(self, series: Array, response: Array) -> Array:
        """Filter (M, K, n) series by a (..., S, frequencies, K, K) response, in single precision.

        Steps outside the series are zero.
        """
        count, width, n = series.shape
        padded = np.zeros((count, width, n + self.size), np.float32)
        padded[..., self._reach : self._reach + n] = series
        spectra = fft.rfft(sliding_window_view(padded, self.size, axis=-1)[:, :, self._starts])
        for phase, frames in enumerate(self._of_phase):
            _multiply(spectra[:, :, frames], response[..., phase, :, :, :])
        filtered = fft.irfft(spectra, self.size, overwrite_x=True)
        return filtered.reshape(count, width, -1).take(self._places, axis=-1, mode="wrap")


def _multiply(spectra: Array, response: Array) -> None:
    """Multiply (M, K, frames, frequencies) spectra in place, frequency by frequency."""
    if spectra.shape[1] == 1:  # A product of matrices of one entry is slow.
        spectra *= response[..., None, None, :, 0, 0]
        return
    by_frequency = np.moveaxis(spectra, -1, 1)
    by_frequency[...] = response @ np.ascontiguousarray(by_frequency)
