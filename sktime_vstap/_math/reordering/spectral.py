"""Match realizations at many lags, at a cost of n log n for each round.

Adding ``G * y`` to a series y with spectrum S changes that by ``G S + S G*``, to first order. Each
round solves this for the filter G that removes the miss, moves the keys along ``G * y``, and puts
the record's values back in their rank order. The moves are the least that will do, so a
realization stays near its own start, and far from the record.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Array, divide
from ..lagged_sums import by_frequency, frame_length, framed
from ..spectra import even_fast_length, to_spectrum
from .target import Matched, MatchTarget, keep_better

#: White noise added to S. A realization's own spectrum scatters about S most where that is small,
#: and those frequencies matter least to the correlations.
_RIDGE = 0.4
#: The share of its last direction that a round keeps, at most. Conjugate gradients would keep all,
#: but reordering undoes part of each move.
_MOMENTUM = 0.55
#: The share of the keys' lead over the values that a round keeps, which moves ties and extremes.
_KEY_MEMORY = 0.95
#: Past so many rounds the miss falls too slowly to be worth the time.
_ROUNDS = 52
_ROUGH_ROUNDS = 4
#: The miss to aim at, and the most to accept, in standard errors of a correlation, 1 / sqrt(n).
_TOLERANCE = 0.04
_ACCEPTABLE = 0.5
#: Among n values, one swap moves correlations by about this over n, and no finer aim is taken.
_ONE_SWAP = 1.2


class _Direction(NamedTuple):
    """``G * y`` of each realization, and the inner product of G with its miss."""

    change: Array
    gain: Array


class SpectralMatcher:
    """Matches realizations to a record of one cell and one phase."""

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        self._tolerance = max(_TOLERANCE / np.sqrt(target.length), _ONE_SWAP / target.length)
        self.acceptable_miss = _ACCEPTABLE / np.sqrt(target.length)
        n_lags = target.max_lag + 1
        self._circle = even_fast_length(2 * n_lags)
        self._frame = frame_length(2 * target.max_lag, target.length)

        # Bartlett's window leaves a smooth spectrum with no negative eigenvalue, gaps apart.
        window = 1 - np.arange(n_lags)[:, None, None] / n_lags
        spectrum = to_spectrum(target.correlations[0] * window, self._circle)
        values, vectors = np.linalg.eigh(spectrum)
        # Single precision is far finer than the tolerance, and takes half the time.
        self._vectors = vectors.astype(np.complex64)
        values = values.clip(0).astype(np.float32) + _RIDGE
        self._sums_of_values = values[:, :, None] + values[:, None, :]

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series."""
        target = self._target
        best = target.start(z)
        active = np.arange(len(z))
        keys = best.keys.astype(np.float32)
        last = _Direction(np.zeros_like(keys), np.zeros((len(z), 1, 1), np.float32))
        for _ in range(_ROUGH_ROUNDS if roughly else _ROUNDS):
            values = target.reorder(keys).astype(np.float32)
            own = target.correlate(values)
            misses = target.misses(own)
            keep_better(best, active, keys, misses)

            short = misses > self._tolerance
            if not short.any():
                break
            if not short.all():
                active = active[short]
                keys = keys[short]
                values = values[short]
                own = own[short]
                last = _Direction(last.change[short], last.gain[short])
            if target.has_gaps:
                values = np.nan_to_num(values)

            # Craig's conjugate gradients: d <- G * y + (gain / last gain) d, and a step of
            # gain / (2 |d|^2 / n), which removes the part of the miss that lies along G.
            change, gain = self._direction(values, own)
            change += np.minimum(divide(gain, last.gain), _MOMENTUM) * last.change
            last = _Direction(change, gain)
            power = np.vecdot(change, change).sum(axis=1)[:, None, None] / target.length
            keys = values + _KEY_MEMORY * (keys - values) + divide(gain, 2 * power) * change
            checkpoint()
        return target.with_duplicates(best)

    def _direction(self, series: Array, own: Array) -> _Direction:
        # In the eigenvectors of S, G_ab = miss_ab / (value_a + value_b).
        vectors = self._vectors
        misses = (self._target.correlations - own)[:, 0].astype(np.float32)
        turned = vectors.conj().mT @ to_spectrum(misses, self._circle) @ vectors
        response = vectors @ (turned / self._sums_of_values) @ vectors.conj().mT

        # The taps reach as far ahead as back, so the filter has no arrow of time.
        reach = self._target.max_lag
        taps = fft.irfft(response, axis=1)[:, np.arange(-reach, reach + 1)]
        frames = framed(series, reach, self._frame - 2 * reach, self._frame)
        spectra = fft.rfft(taps, self._frame, axis=1) @ by_frequency(frames)
        blocks = fft.irfft(np.moveaxis(spectra, 1, -1), self._frame)[..., 2 * reach :]
        change = blocks.reshape(*series.shape[:2], -1)[..., : series.shape[2]]

        # Each lag but 0 stands for its negative too.
        by_lag = np.vecdot(taps[:, reach:], misses).sum(axis=2)
        gain = 2 * by_lag.sum(axis=1) - by_lag[:, 0]
        return _Direction(change, gain[:, None, None])
