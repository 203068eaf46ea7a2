"""Multivariate Fourier surrogates. All channels turn by one phase, which keeps cross-spectra."""

import numpy as np
from scipy import fft

from ..arrays import Array, divide, time_last
from ..marginals.empirical import plotting_scores
from ..record import Record
from .reordering import Reordering
from .runner import Pieces, Sampler, Tick
from .seeds import normals, streams


class FourierSampler(Sampler):
    """Draws "ft", "aaft" or "iaaft" surrogates of a complete one-cell record."""

    def __init__(self, record: Record, method: str, n_iter: int, seed: int) -> None:
        self._method, self._n_iter, self._seed, self._n = method, n_iter, seed, record.length
        self._series = time_last(record.values[0])
        self._values = Reordering.of(self._series, None)
        self._standard = record.anomalies()[0]

    def pieces(self, realizations: range, cells: slice, tick: Tick) -> Pieces:
        """Generate some realizations."""
        white = normals(streams(self._seed, realizations, range(1)), 2, self._n)[:, 0]
        if self._method == "ft":
            mean = self._series.mean(axis=1, keepdims=True)
            mean = np.where(self._standard.any(axis=1, keepdims=True), mean, self._series[:, :1])
            surrogates = mean + self._randomised(self._series - mean, white[:, :1])
        else:
            keys = self._randomised(self._normal_scores(white[:, 1:]), white[:, :1])
            surrogates = self._values(
                self._iterated(keys, tick) if self._method == "iaaft" else keys
            )
        yield slice(0, self._n), surrogates.mT[:, None]

    def _randomised(self, series: Array, white: Array) -> Array:
        """Give series the phases of white noise on top of their own (Prichard and Theiler 1994)."""
        return fft.irfft(fft.rfft(series) * _unit(fft.rfft(white)), self._n)

    def _normal_scores(self, white: Array) -> Array:
        """Make the record Gaussian by rank. Ties are broken at random, alike in all channels."""
        order = np.lexsort(np.broadcast_arrays(white, self._series))
        return Reordering(plotting_scores(self._n), None).place(order)

    def _iterated(self, keys: Array, tick: Tick) -> Array:
        """Impose spectra and values in turn until the order is fixed (Schreiber and Schmitz 2000).

        At each frequency the channels take the record's amplitudes and relative phases, turned
        by the one angle that is nearest to the present surrogate.
        """
        values, spectra = Reordering.of(self._standard, None), fft.rfft(self._standard)
        active, y = np.arange(len(keys)), values(keys)
        for _ in range(self._n_iter):
            turn = _unit(np.sum(fft.rfft(y) * spectra.conj(), axis=1, keepdims=True))
            keys[active] = filtered = fft.irfft(spectra * turn, self._n)
            y, last = values(filtered), y
            if not (moved := (y != last).any(axis=(1, 2))).all():
                active, y = active[moved], y[moved]
            if not active.size:
                break
            tick(0)
        return keys


def _unit(spectrum: Array) -> Array:
    size = np.abs(spectrum)
    return divide(spectrum, size) + (size == 0)
