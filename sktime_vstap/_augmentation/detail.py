"""The detail of a series: what is left without its smooth course and any strict rhythm."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._math.arrays import Array, divide
from .._math.correlations import standardise
from .._math.lagged_sums import lagged_sums

#: The course of a series is its mean over a Gaussian window of this share of its length.
_SMOOTHING = 1 / 20
#: A rhythm holds at least this share of the variance about the course.
_RHYTHM_SHARE = 0.5


def detail_of(series: Array) -> Array:
    """Return the detail of an (n, K) series."""
    width = max(_SMOOTHING * len(series), 1)
    detail = series - _smoothed(series, width)
    # A period must fit in the window, or each of its steps would be averaged with itself alone.
    period = _period(detail, longest=int(width))
    if period is None:
        return detail
    for step in range(period):
        detail[step::period] -= _smoothed(detail[step::period], width / period)
    return detail


def _smoothed(series: Array, width: float) -> Array:
    total = gaussian_filter1d(np.nan_to_num(series), width, axis=0)
    weight = gaussian_filter1d(np.isfinite(series).astype(float), width, axis=0)
    return divide(total, weight)


def _period(detail: Array, longest: int) -> int | None:
    """Return the lag at which the detail comes back best after it has gone, if it comes back."""
    channels = np.nan_to_num(standardise(detail.T))
    memory = lagged_sums(channels[:, None, :], longest).sum(axis=0).ravel()
    gone = np.flatnonzero(memory < 0)
    if not gone.size:
        return None
    lag = int(gone[0] + memory[gone[0] :].argmax())
    return lag if memory[lag] >= _RHYTHM_SHARE * memory[0] else None
