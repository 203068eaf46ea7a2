"""What a copy keeps of its original. The rest is replaced by a surrogate."""

from typing import Literal, Protocol

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ..._math.data.record import standardise
from ..._math.numerics.arrays import Array, divide, observed_mean
from ..._math.numerics.spectra import lagged_sums
from ..vstap.estimator import VSTAPSurrogate
from .variation import changed

#: The new noise has this share of the residual's standard deviation. More harms classifiers.
_REDRAWN = 0.2
#: There is less of it where a series is quiet over a window of this share of its length.
_QUIET_WINDOW = 0.1


class Keeping(Protocol):
    """Splits an (n, K) series into what is kept and what is redrawn."""

    #: Whether the model of what is redrawn is one of the data, whose faults users should hear of.
    models_the_data: bool
    #: Whether copies keep their original's timing and level, which then vary as its peers' do.
    keeps_timing: bool

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return the surrogate to use unless one is given. Short series lower its order."""

    def redrawn_part(self, series: Array) -> Array:
        """Return what the surrogates are to be like."""

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return (count, n, K) copies, given surrogates of that part."""


class Texture:
    """Keeps the values and the correlations, and forgets when things happened."""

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
    """Keeps when things happen, and redraws part of the residual from its local mean."""

    models_the_data = False
    keeps_timing = True

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return a Gaussian model. The bumps of a short series' own marginal would roughen it."""
        return VSTAPSurrogate(order=2, n_breakpoints=0, method="piecewise")

    def redrawn_part(self, series: Array) -> Array:
        """Return the residual."""
        return residual_of(series)

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Mix old and new residuals so that their variance stays, within each channel's range."""
        residual = self.redrawn_part(series)
        changes = (np.sqrt(1 - _REDRAWN**2) - 1) * residual + _REDRAWN * surrogates
        limits = np.array([np.fmin.reduce(series), np.fmax.reduce(series)])
        return np.array([changed(series, own, limits) for own in changes * _activity(series)])


def _activity(series: Array) -> Array:
    """Return the local median of the changes from step to step over their mean, up to 1."""
    steps = np.abs(np.diff(series, axis=0, append=series[-2:-1]))
    usual = observed_mean(steps.T)
    window = max(int(_QUIET_WINDOW * len(series)) | 1, 3)  # It is odd, to have a middle.
    # One channel at a time, the filter takes a time that hardly grows with the window.
    local = [median_filter(own, window) for own in np.where(np.isnan(steps), usual, steps).T]
    return divide(np.transpose(local), usual).clip(max=1)


Keep = Literal["auto", "shape", "texture"]

KEEPINGS: dict[Keep, Keeping] = {"shape": Shape(), "texture": Texture()}


# The residual of a series: what is left without its local mean and any strict period.

#: The local mean is taken over a Gaussian window of this share of its length.
_SMOOTHING = 1 / 20
#: A period counts if it holds this share of the variance about the local mean.
_PERIODIC_SHARE = 0.5


def residual_of(series: Array) -> Array:
    """Return the residual of an (n, K) series."""
    width = max(_SMOOTHING * len(series), 1)
    residual = series - _smoothed(series, width)
    # A period must fit in the window, or each of its steps would be averaged with itself alone.
    period = _period(residual, longest=int(width))
    if period is None:
        return residual
    for step in range(period):
        residual[step::period] -= _smoothed(residual[step::period], width / period)
    return residual


def _smoothed(series: Array, width: float) -> Array:
    total = gaussian_filter1d(np.nan_to_num(series), width, axis=0)
    weight = gaussian_filter1d(np.isfinite(series).astype(float), width, axis=0)
    return divide(total, weight)


def _period(residual: Array, longest: int) -> int | None:
    """Return the lag of the autocorrelation's highest peak after its first zero, if it is high."""
    channels = np.nan_to_num(standardise(residual.T))
    covariances = lagged_sums(channels[:, None, :], longest).sum(axis=0).ravel()
    negative = np.flatnonzero(covariances < 0)
    if not negative.size:
        return None
    lag = int(negative[0] + covariances[negative[0] :].argmax())
    return lag if covariances[lag] >= _PERIODIC_SHARE * covariances[0] else None
