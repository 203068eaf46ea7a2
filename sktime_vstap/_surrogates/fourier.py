"""Multivariate Fourier surrogates.

At each frequency, all variables get the same random phase shift, which keeps the cross-spectra.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np
from scipy import fft

from .._math.data.record import Record
from .._math.draws import Batch, Pieces
from .._math.numerics.arrays import Array, divide, time_last
from .._math.numerics.normal import plotting_scores
from .._math.outputs.rank import Reordering


class FourierSampler(ABC):
    """Draws surrogates of a record of one cell without gaps.

    ``n_iter`` is the largest number of iterations, for the method that iterates.
    """

    #: Whether surrogates have the record's own values.
    reorders: ClassVar[bool]
    fewest_realizations = 1

    def __init__(self, record: Record, n_iter: int) -> None:
        self._n_iter = n_iter
        self._length = record.length
        self._series = time_last(record.values[0])
        self._standardised = record.anomalies()[0]
        self._reorder = Reordering(np.sort(self._series))

    def generate(self, batch: Batch) -> Pieces:
        """Yield the realizations of a batch, as one (M, 1, n, K) piece."""
        white = batch.noise.normals(2, self._length)[:, 0]
        surrogates = self._surrogates(white[:, :1], white[:, 1:], batch)
        yield slice(0, self._length), surrogates.mT[:, None]

    def warn(self) -> None:
        """Do nothing: no draw of Fourier surrogates needs a warning."""
        return

    @abstractmethod
    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        """Return (M, K, n) surrogates, given two (M, 1, n) series of white noise.

        ``phase_noise`` supplies the random phases, and ``tie_noise`` breaks ties between values.
        """


class RandomPhases(FourierSampler):
    """Phase randomisation. It keeps the spectra exactly, and makes the values Gaussian."""

    reorders = False

    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        # The mean of a constant can have rounding error, so its first value is used instead.
        varies = self._standardised.any(axis=1, keepdims=True)
        mean = np.where(varies, self._series.mean(axis=1, keepdims=True), self._series[:, :1])
        return mean + randomise_phases(self._series - mean, phase_noise)


class AmplitudeAdjusted(FourierSampler):
    """AAFT: randomises the phases of the normal scores, and reorders the values to follow them."""

    reorders = True

    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        # Ties are broken at random, by the same noise in all variables.
        ranking = np.lexsort(np.broadcast_arrays(tie_noise, self._series))
        scores = Reordering(plotting_scores(self._length)).place(ranking)
        return self._reorder(self._refined(randomise_phases(scores, phase_noise), batch))

    def _refined(self, keys: Array, batch: Batch) -> Array:
        """Return the (M, K, n) series in whose rank order the values are put: here, ``keys``."""
        return keys


class IteratedAmplitudeAdjusted(AmplitudeAdjusted):
    """IAAFT: starts from AAFT, and imposes the spectra and the values in turn.

    It stops when the order of the values no longer changes, or after ``n_iter`` iterations. At each
    frequency the variables take the record's amplitudes and relative phases, rotated by the common
    phase shift that brings them nearest to the current surrogate (Schreiber and Schmitz 2000).
    """

    def _refined(self, keys: Array, batch: Batch) -> Array:
        reorder = Reordering(np.sort(self._standardised))
        spectra = fft.rfft(self._standardised)
        active = np.arange(len(keys))
        values = reorder(keys)
        for _ in range(self._n_iter):
            phase_shift = _unit(np.sum(fft.rfft(values) * spectra.conj(), axis=1, keepdims=True))
            filtered = fft.irfft(spectra * phase_shift, self._length)
            keys[active] = filtered
            before = values
            values = reorder(filtered)
            moved = (values != before).any(axis=(1, 2))
            if not moved.all():
                active = active[moved]
                values = values[moved]
            if not active.size:
                break
            batch.checkpoint()
        return keys


FourierMethod = Literal["ft", "aaft", "iaaft"]

FOURIER_SAMPLERS: dict[FourierMethod, type[FourierSampler]] = {
    "ft": RandomPhases,
    "aaft": AmplitudeAdjusted,
    "iaaft": IteratedAmplitudeAdjusted,
}


def randomise_phases(series: Array, white: Array) -> Array:
    """Add the Fourier phases of white noise to those of series (Prichard and Theiler 1994).

    ``series`` and ``white`` are (..., n), and broadcast against each other. Series that share their
    noise keep their cross-spectra.
    """
    return fft.irfft(fft.rfft(series) * _unit(fft.rfft(white)), series.shape[-1])


def _unit(spectrum: Array) -> Array:
    """Scale complex numbers to modulus 1, keeping their phases. A zero becomes 1."""
    size = np.abs(spectrum)
    return divide(spectrum, size) + (size == 0)
