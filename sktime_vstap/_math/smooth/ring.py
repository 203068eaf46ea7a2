"""Close a Gaussian series into a ring, so that its Fourier transform sees no jump at the ends."""

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..arrays import Array
from ..phases import SINGLE_PHASE
from ..sampling import Noise
from ..var.least_squares import LeastSquaresVAR
from ..var.yule_walker import largest_root

#: The bridge lasts so many decay times of the VAR's slowest mode. A shorter one would have to
#: turn an oscillation abruptly, and a longer one leaves less of the ring to the record.
_DECAY_TIMES = 2.0
#: It is at most this share of the record, however slow that mode is.
_LONGEST_SHARE = 0.5


class Ring:
    """A (K, n) series of mean zero, followed by a bridge from its end to its start.

    The bridge, and any gaps, are drawn from the ``var`` given the values around them.
    """

    def __init__(self, series: Array, var: LeastSquaresVAR) -> None:
        width, length = series.shape
        self._taps = var.whitening_taps
        self.length = fft.next_fast_len(length + _bridge_length(var, length), real=True)
        ring = np.full((self.length, width), np.nan)
        ring[:length] = series.T

        # Cut the ring where p steps are complete. No unknown then depends on one across the cut.
        complete = np.convolve(~np.isnan(ring).any(axis=1), np.ones(var.order + 1), "valid")
        self._cut = int(complete.argmax())
        self._known = np.roll(ring, -self._cut, axis=0)
        self._unknown = np.nonzero(np.isnan(self._known))
        self._known[self._unknown] = 0
        self._factor = cholesky_banded(self._banded_precision(), lower=True)

    def draw(self, noise: Noise) -> Array:
        """Return one (K, length) ring."""
        # With T the whitening filter, the unknowns u solve T_u' T_u u = T_u' (e - T known).
        # For white noise e, that has the conditional mean and covariance.
        white = noise.normals(*self._known.shape)[0, 0]
        for lag, tap in enumerate(self._taps):
            white -= np.roll(self._known, lag, axis=0) @ tap.T
        pulled = np.zeros_like(white)
        for lag, tap in enumerate(self._taps):
            pulled += np.roll(white, -lag, axis=0) @ tap
        ring = self._known.copy()
        ring[self._unknown] = cho_solve_banded((self._factor, True), pulled[self._unknown])
        return np.roll(ring, self._cut, axis=0).T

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
    decay_rate = max(1 - largest_root(var.coefs[None], SINGLE_PHASE), 1 / length)
    return var.order + int(min(_DECAY_TIMES / decay_rate, _LONGEST_SHARE * length))
