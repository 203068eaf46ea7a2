"""A process with long memory given intervals.

A VAR with its first correlations draws the tied values. A free series is then corrected by its
regression on the misses at all known steps (Matheron's rule), found by conjugate gradients.
"""

import numpy as np

from ..arrays import Array
from ..latent.var import GaussianVAR
from ..sampling import Noise
from ..spectra import even_fast_length, filtered, to_spectrum
from . import gradients
from .of_var import ConditionedVAR

#: The order of that VAR, or less if its state would have more values than the second.
_ORDER = 6
_LARGEST_STATE = 128
#: The regression takes this share of its covariances from the VAR. A spectrum that was fitted at
#: hundreds of lags has empty bands, and would foretell wild swings from any noise in them.
_SHARE_OF_VAR = 0.05
#: This share of that VAR has no memory, which keeps it from foretelling too much itself.
_RIDGE = 0.02
#: Known values are met to this in z before they are set exactly.
_TOLERANCE = 1e-4
_MOST_ROUNDS = 200


class ConditionedLongMemory:
    """A one-cell process between (T, K) bounds or NaN.

    It has these (1, 1, lags, K, K) ``correlations`` as far as they reach, and ``shorter`` is the
    VAR. The correction is carried on to ``length`` steps at most.
    """

    def __init__(
        self, shorter: GaussianVAR, correlations: Array, low: Array, high: Array, length: int
    ) -> None:
        self._var = ConditionedVAR(shorter.recursion, low, high, np.zeros(len(low), int))
        self._known = ~np.isnan(low)
        reach = correlations.shape[2]
        self.length = min(length, len(low) + reach)

        # Bartlett's window cuts the VAR's correlations off, and leaves them valid.
        window = np.linspace(1, 0, reach)[:, None, None]
        of_var = window * shorter.duplicates.set_apart(shorter.correlations_to(reach - 1))
        mixed = ((1 - _SHARE_OF_VAR) * correlations + _SHARE_OF_VAR * of_var)[0, :, : self.length]
        self._frame = even_fast_length(self.length + mixed.shape[1] + 1)
        self._spectrum = np.moveaxis(to_spectrum(mixed, self._frame), 1, -1).copy()

    def correction(self, free: Array, noise: Noise) -> Array:
        """Return what to add to (M, T, K) free series, and to the steps that follow them."""
        values, _ = self._var.draw(noise)
        misses = (values - free)[:, self._known]
        weights = gradients.solve(
            lambda rows: self._spread(rows)[:, : len(self._known)][:, self._known],
            misses,
            np.zeros(misses.shape),
            self._precision_of_var_times,
            _MOST_ROUNDS,
            _TOLERANCE,
        )
        correction = self._spread(weights)
        correction[:, : len(self._known)][:, self._known] = misses
        return correction

    def covariance_times(self, series: Array) -> Array:
        """Multiply (M, T, K) series by roughly the covariance that the intervals leave."""
        return self._var.covariance_times(series)

    def _as_series(self, rows: Array) -> Array:
        series = np.zeros((len(rows), *self._known.shape))
        series[:, self._known] = rows
        return series

    def _spread(self, rows: Array) -> Array:
        """Multiply weights of the known values by their covariance with every step."""
        series = self._as_series(rows).mT[:, None]
        return filtered(series, self._spectrum, self._frame)[:, 0, :, : self.length].mT

    def _precision_of_var_times(self, rows: Array) -> Array:
        posterior = self._var.posterior
        completed = posterior.completed(self._var.as_vectors(self._as_series(rows)))
        return self._var.as_series(posterior.precision_times(completed))[:, self._known]


def first_correlations(correlations: Array) -> Array:
    """Return the (1, 1, lags, K, K) correlations that the VAR is solved for."""
    width = correlations.shape[-1]
    first = correlations[:, :, : 1 + np.clip(_LARGEST_STATE // width, 1, _ORDER)].copy()
    first[:, :, 1:] *= 1 - _RIDGE
    return first
