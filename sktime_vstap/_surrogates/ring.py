"""Close a Gaussian series into a ring, so that its Fourier transform sees no jump at the ends."""

import numpy as np
from scipy import fft

from .._math.correlation.windows import largest_root
from .._math.data.record import standardise
from .._math.data.seasons import SINGLE_SEASON
from .._math.draws import Noise
from .._math.numerics.arrays import Array
from .._math.numerics.matrices import BandedFactor
from .._math.processes.order import LeastSquaresVAR
from .fourier import randomise_phases

#: The bridge lasts so many decay times of the VAR's slowest mode. A shorter one would have to
#: turn an oscillation abruptly, and a longer one leaves less of the ring to the record.
_DECAY_TIMES = 2.0
#: It is at most this share of the record, however slow that mode is.
_LONGEST_SHARE = 0.5


def closed(series: Array, bridges: list[LeastSquaresVAR], noise: Noise) -> Array:
    """Draw the ring of (K, n) series of mean zero, by their VAR or by an autoregression of each.

    The innovations of separate autoregressions are correlated as the series' own are.
    """
    length = series.shape[1]
    length = fft.next_fast_len(length + max(_bridge_length(own, length) for own in bridges), True)
    if len(bridges) == 1:
        return Ring(series, bridges[0], length).draw(noise.normals(length, len(series))[0, 0])

    residuals = np.zeros((len(series), length))
    for out, own, bridge in zip(residuals, series, bridges):
        whitened = np.convolve(own, bridge.whitening_taps.ravel(), "valid")
        out[: len(whitened)] = np.nan_to_num(whitened)
    whites = randomise_phases(standardise(residuals), noise.normals(length)[0])
    rings = (Ring(own[None], bridge, length) for own, bridge in zip(series, bridges))
    return np.vstack(
        [ring.draw(np.roll(own, -ring.cut)[:, None]) for ring, own in zip(rings, whites)]
    )


class Ring:
    """A (K, n) series of mean zero, and a bridge from its end to its start, of ``length`` in all.

    The bridge, and any gaps, are drawn from the ``var`` given the values around them.
    """

    def __init__(self, series: Array, var: LeastSquaresVAR, length: int) -> None:
        self._taps = var.whitening_taps
        ring = np.full((length, len(series)), np.nan)
        ring[: series.shape[1]] = series.T

        # Cut the ring where p steps are complete. No unknown then depends on one across the cut.
        complete = np.convolve(~np.isnan(ring).any(axis=1), np.ones(var.order + 1), "valid")
        self.cut = int(complete.argmax())
        self._known = np.roll(ring, -self.cut, axis=0)
        self._unknown = np.nonzero(np.isnan(self._known))
        self._known[self._unknown] = 0
        self._factor = BandedFactor.of(self._banded_precision())

    def draw(self, white: Array) -> Array:
        """Return one (K, length) ring, given (length, K) noise from the cut on to overwrite."""
        # With T the whitening filter, the unknowns u solve T_u' T_u u = T_u' (e - T known).
        # For white noise e, that has the conditional mean and covariance.
        for lag, tap in enumerate(self._taps):
            white -= np.roll(self._known, lag, axis=0) @ tap.T
        shift = np.zeros_like(white)
        for lag, tap in enumerate(self._taps):
            shift += np.roll(white, -lag, axis=0) @ tap
        ring = self._known.copy()
        ring[self._unknown] = self._factor.covariance_times(shift[self._unknown][None])[0]
        return np.roll(ring, self.cut, axis=0).T

    def _banded_precision(self) -> Array:
        """Return T_u' T_u, with its diagonals as rows."""
        # The block between steps t + d and t is sum_k T_k' T_(k+d), and zero past d = p.
        n_lags, width, _ = self._taps.shape
        blocks = np.zeros((n_lags + 1, width, width))
        for distance in range(n_lags):
            blocks[distance] = np.sum(self._taps[: n_lags - distance].mT @ self._taps[distance:], 0)
        steps, variables = self._unknown
        count = len(steps)
        banded = np.zeros((min(n_lags * width, count), count))
        for offset, diagonal in enumerate(banded):
            distance = np.minimum(steps[offset:] - steps[: count - offset], n_lags)
            diagonal[: count - offset] = blocks[
                distance, variables[offset:], variables[: count - offset]
            ]
        return banded


def _bridge_length(var: LeastSquaresVAR, length: int) -> int:
    decay_rate = max(1 - largest_root(var.coefs[None], SINGLE_SEASON), 1 / length)
    return var.order + int(min(_DECAY_TIMES / decay_rate, _LONGEST_SHARE * length))
