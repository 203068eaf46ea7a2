"""The options of ``keep``: what a copy keeps of its original, and what a surrogate replaces."""

from typing import Literal, Protocol

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from ..._math.data.record import standardise
from ..._math.numerics.arrays import Array, divide, observed_mean
from ..._math.numerics.spectra import lagged_sums
from ..vstap.estimator import VSTAPSurrogate
from .variation import changed

#: The new noise has this share of the residual's standard deviation. A larger share harms
#: classifiers.
_REDRAWN = 0.2
#: Less noise is redrawn where a series is quiet, as measured in a window of this share of its
#: length.
_QUIET_WINDOW = 0.1


class Keeping(Protocol):
    """Splits an (n, K) series into what is kept and what is redrawn."""

    #: Whether the surrogate is fitted to the data themselves, so users should see its warnings.
    models_the_data: bool
    #: Whether copies keep their original's timing and level. If so, ``Variation`` perturbs both.
    keeps_timing: bool

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return the surrogate to use unless one is given. Short series lower its order."""

    def redrawn_part(self, series: Array) -> Array:
        """Return the (n, K) part of an (n, K) series that the surrogate is fitted to."""

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return (count, n, K) copies, given (count, n, K) surrogates of the redrawn part."""


class Texture:
    """Keeps the values and the correlations of a series, but not the timing of its events."""

    models_the_data = True
    keeps_timing = False

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return the default model."""
        return VSTAPSurrogate()

    def redrawn_part(self, series: Array) -> Array:
        """Return the whole series."""
        return series

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return the surrogates."""
        return surrogates


class Shape:
    """Keeps the timing of events, and redraws part of the residual from the local mean."""

    models_the_data = False
    keeps_timing = True

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return a Gaussian model. A short series' uneven marginal would make the copies rough."""
        return VSTAPSurrogate(order=2, n_breakpoints=0, method="piecewise")

    def redrawn_part(self, series: Array) -> Array:
        """Return the (n, K) residual from the local mean and any periodic part."""
        return residual_of(series)

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return (count, n, K) copies, each with a mix of the old residual and a surrogate.

        The mix keeps the variance of the residual. The change is scaled down where the series is
        quiet, and the values stay within each channel's range.
        """
        residual = self.redrawn_part(series)
        changes = (np.sqrt(1 - _REDRAWN**2) - 1) * residual + _REDRAWN * surrogates
        limits = np.array([np.fmin.reduce(series), np.fmax.reduce(series)])
        return np.array([changed(series, change, limits) for change in changes * _activity(series)])


def _activity(series: Array) -> Array:
    """Return (n, K) weights from 0 to 1, which are low where an (n, K) series is quiet.

    A weight is the running median of the absolute increments over their overall mean, capped at 1.
    """
    increments = np.abs(np.diff(series, axis=0, append=series[-2:-1]))
    mean_increment = observed_mean(increments.T)
    window = max(int(_QUIET_WINDOW * len(series)) | 1, 3)  # It is odd, to have a middle.
    # Applied to one channel at a time, the filter's cost hardly grows with the window.
    local_medians = [
        median_filter(channel, window)
        for channel in np.where(np.isnan(increments), mean_increment, increments).T
    ]
    return divide(np.transpose(local_medians), mean_increment).clip(max=1)


Keep = Literal["auto", "shape", "texture"]

KEEPINGS: dict[Keep, Keeping] = {"shape": Shape(), "texture": Texture()}


# The residual of a series: what remains after its local mean and any periodic part are subtracted.

#: The standard deviation of the local mean's Gaussian window, as a share of the series' length.
_SMOOTHING = 1 / 20
#: A period is removed if the autocorrelation about the local mean is at least this at its lag.
_PERIODIC_SHARE = 0.5


def residual_of(series: Array) -> Array:
    """Return an (n, K) series minus its local mean and any periodic part."""
    width = max(_SMOOTHING * len(series), 1)
    residual = series - _smoothed(series, width)
    # A period must fit in the window. Otherwise the mean of each phase would be that of one value.
    period = _period(residual, longest=int(width))
    if period is None:
        return residual
    for step in range(period):
        residual[step::period] -= _smoothed(residual[step::period], width / period)
    return residual


def _smoothed(series: Array, width: float) -> Array:
    """Return the local mean of an (n, K) series, skipping gaps.

    The window is Gaussian, with a standard deviation of ``width`` steps.
    """
    # The cosine transform mirrors the series at its ends, and costs the same at any width.
    gain = np.exp(-np.square(np.pi * width * np.arange(len(series)) / len(series)) / 2)[:, None]
    both = np.array([np.nan_to_num(series), np.isfinite(series)])
    total, weight = fft.idct(gain * fft.dct(both, axis=1), axis=1)
    return divide(total, weight)


def _period(residual: Array, longest: int) -> int | None:
    """Return the period of an (n, K) residual, of at most ``longest`` steps, or None.

    It is the lag at which the autocorrelation, averaged over the channels, is highest after it
    first turns negative. That peak must reach ``_PERIODIC_SHARE``.
    """
    channels = np.nan_to_num(standardise(residual.T))
    covariances = lagged_sums(channels[:, None, :], longest).sum(axis=0).ravel()
    negative = np.flatnonzero(covariances < 0)
    if not negative.size:
        return None
    lag = int(negative[0] + covariances[negative[0] :].argmax())
    return lag if covariances[lag] >= _PERIODIC_SHARE * covariances[0] else None
