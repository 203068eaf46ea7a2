"""Close a Gaussian series into a ring, so that its Fourier transform sees no jump at the ends.

A *ring* is a periodic series: the record, followed by a *bridge* of simulated steps that leads from
its end back to its start.
"""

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

#: The length of the bridge, in decay times of the VAR's slowest mode. A shorter bridge would have
#: to change the phase of an oscillation abruptly, and a longer one leaves less of the ring to the
#: record.
_DECAY_TIMES = 2.0
#: Those decay times are capped at this share of the record's length, however slow that mode is.
_LONGEST_SHARE = 0.5


def closed(series: Array, bridges: list[LeastSquaresVAR], noise: Noise) -> Array:
    """Draw a (K, length) ring that starts with the given (K, n) series of mean zero.

    Gaps in the series are filled too. ``bridges`` has either one VAR of all K series, or an
    autoregression for each. In the second case, the noise that drives the bridges is correlated as
    the series' own residuals are. The length is rounded up to suit the Fourier transform.
    """
    length = series.shape[1]
    length = fft.next_fast_len(length + max(_bridge_length(var, length) for var in bridges), True)
    if len(bridges) == 1:
        return Ring(series, bridges[0], length).draw(noise.normals(length, len(series))[0, 0])

    residuals = np.zeros((len(series), length))
    for out, row, bridge in zip(residuals, series, bridges):
        whitened = np.convolve(row, bridge.whitening_taps.ravel(), "valid")
        out[: len(whitened)] = np.nan_to_num(whitened)
    whites = randomise_phases(standardise(residuals), noise.normals(length)[0])
    rings = (Ring(row[None], bridge, length) for row, bridge in zip(series, bridges))
    return np.vstack(
        [ring.draw(np.roll(white, -ring.cut)[:, None]) for ring, white in zip(rings, whites)]
    )


class Ring:
    """A (K, n) series of mean zero, and a bridge from its end to its start, ``length`` in all.

    The bridge and any gaps are drawn from ``var``, conditional on the values around them. ``cut``
    is the step at which the ring is opened into a line, so that its precision matrix is banded.
    """

    def __init__(self, series: Array, var: LeastSquaresVAR, length: int) -> None:
        self._taps = var.whitening_taps
        ring = np.full((length, len(series)), np.nan)
        ring[: series.shape[1]] = series.T

        # Cut the ring at a stretch of p + 1 complete steps. No unknown value then depends on
        # another across the cut.
        complete = np.convolve(~np.isnan(ring).any(axis=1), np.ones(var.order + 1), "valid")
        self.cut = int(complete.argmax())
        self._known = np.roll(ring, -self.cut, axis=0)
        self._unknown = np.nonzero(np.isnan(self._known))
        self._known[self._unknown] = 0
        self._factor = BandedFactor.of(self._banded_precision())

    def draw(self, white: Array) -> Array:
        """Return one (K, length) ring.

        ``white`` is (length, K) white noise, whose first row belongs to the step ``cut``. It is
        overwritten.
        """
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
        """Return ``T_u' T_u``, the precision of the unknown values, with its diagonals as rows."""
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
    """Return the least number of steps in the bridge, for a record of ``length`` steps."""
    decay_rate = max(1 - largest_root(var.coefs[None], SINGLE_SEASON), 1 / length)
    return var.order + int(min(_DECAY_TIMES / decay_rate, _LONGEST_SHARE * length))
