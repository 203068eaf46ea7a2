"""Multivariate Fourier surrogates. All channels get one phase shift, which keeps cross-spectra."""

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
    """Draws surrogates of a complete record of one cell."""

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
        """Generate some realizations."""
        white = batch.noise.normals(2, self._length)[:, 0]
        surrogates = self._surrogates(white[:, :1], white[:, 1:], batch)
        yield slice(0, self._length), surrogates.mT[:, None]

    def warn(self) -> None:
        """Fourier surrogates have no shortcomings that depend on the draw."""
        return

    @abstractmethod
    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        """Return (M, K, n) surrogates, given two white series of shape (M, 1, n)."""


class RandomPhases(FourierSampler):
    """Keeps the spectra exactly, and makes the values Gaussian."""

    reorders = False

    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        # The mean of a constant can be off by rounding, so its value is taken instead.
        varies = self._standardised.any(axis=1, keepdims=True)
        mean = np.where(varies, self._series.mean(axis=1, keepdims=True), self._series[:, :1])
        return mean + randomise_phases(self._series - mean, phase_noise)


class AmplitudeAdjusted(FourierSampler):
    """Randomises the record's normal scores, and puts its values back in their rank order."""

    reorders = True

    def _surrogates(self, phase_noise: Array, tie_noise: Array, batch: Batch) -> Array:
        # Ties are broken at random, alike in all channels.
        ranking = np.lexsort(np.broadcast_arrays(tie_noise, self._series))
        scores = Reordering(plotting_scores(self._length)).place(ranking)
        return self._reorder(self._refined(randomise_phases(scores, phase_noise), batch))

    def _refined(self, keys: Array, batch: Batch) -> Array:
        return keys


class IteratedAmplitudeAdjusted(AmplitudeAdjusted):
    """Then imposes spectra and values in turn until the order is fixed.

    At each frequency the channels take the record's amplitudes and relative phases, turned by
    the one shift that is nearest to the present surrogate (Schreiber and Schmitz 2000).
    """

    def _refined(self, keys: Array, batch: Batch) -> Array:
        reorder = Reordering(np.sort(self._standardised))
        spectra = fft.rfft(self._standardised)
        active = np.arange(len(keys))
        values = reorder(keys)
        for _ in range(self._n_iter):
            turn = _unit(np.sum(fft.rfft(values) * spectra.conj(), axis=1, keepdims=True))
            filtered = fft.irfft(spectra * turn, self._length)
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
    """Give series the phases of white noise on top of their own (Prichard and Theiler 1994)."""
    return fft.irfft(fft.rfft(series) * _unit(fft.rfft(white)), series.shape[-1])


def _unit(spectrum: Array) -> Array:
    """Keep the phases and set the amplitudes to 1."""
    size = np.abs(spectrum)
    return divide(spectrum, size) + (size == 0)
