"""The checks behind the augmenter's ``keep="auto"`` and ``rows="auto"``."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..._math.data.record import standardise
from ..._math.numerics.arrays import Array, divide
from .keeping import Keep

#: A surrogate keeps only the texture of a series: its values and correlations. That is safe only if
#: a nearest-neighbour classifier on texture has at least this accuracy.
_TELLS_THE_CLASS = 0.75
#: It must also beat the classifier on raw values by this margin, which chance does not give even
#: with ten instances.
_BETTER_BY = 0.25
#: The series must also have this effective sample size on average. A single bump has no texture.
_FEWEST_INDEPENDENT = 5
#: The features of texture include these quantiles of each channel, and its autocorrelations at
#: ``_LAGS``.
_SHARES = (0.1, 0.5, 0.9)
_LAGS = (1, 2, 3, 4, 5)
#: The number of evenly spaced times at which the raw values of series are compared.
_COMPARED_STEPS = 100
#: The most instances that are classified, which gives an accuracy to about 0.01.
_MOST_INSTANCES = 1000

#: Rows look like series if there are at least ``_FEWEST_COLUMNS`` columns, the correlation of
#: neighbouring columns is above ``_ALONG_ROWS``, and it exceeds both that of distant columns and
#: that of neighbouring rows by ``_MARGIN``.
_FEWEST_COLUMNS = 16
_ALONG_ROWS = 0.7
_MARGIN = 0.3


def choose_keep(series: list[Array], classes: Array | None) -> Keep:
    """Choose what copies keep, given the (n, K) series of a panel and their class codes.

    Returns "texture" if texture predicts the class well, and clearly better than the raw values do.
    Otherwise timing may matter, and it returns "shape".
    """
    if classes is None:
        return "shape"
    chosen = np.linspace(0, len(series) - 1, min(len(series), _MOST_INSTANCES)).astype(int)
    classes = classes[chosen]
    channels = (channel for k in chosen for channel in np.nan_to_num(standardise(series[k].T)))
    effective_size = np.mean(
        [_independent_values(channel) for channel in channels if channel.any()] or 0
    )
    if len(np.unique(classes)) < 2 or effective_size < _FEWEST_INDEPENDENT:
        return "shape"
    textures = np.nan_to_num([_texture(series[k]) for k in chosen])
    by_texture = _nearest_neighbour_accuracy(standardise(textures.T).T, classes)
    by_values = _nearest_neighbour_accuracy(
        np.array([_resampled(series[k]) for k in chosen]), classes
    )
    if by_texture >= _TELLS_THE_CLASS and by_texture >= by_values + _BETTER_BY:
        return "texture"
    return "shape"


def rows_look_like_series(values: Array) -> bool:
    """Return whether an (n, K) table is smooth along its rows, but not down its columns."""
    if values.shape[1] < _FEWEST_COLUMNS or len(values) < 3:
        return False
    columns = np.nan_to_num(standardise(values.T))
    far = len(columns) // 3
    neighbours = np.mean(columns[1:] * columns[:-1])
    distant = np.mean(columns[far:] * columns[:-far])
    down = np.mean(columns[:, 1:] * columns[:, :-1])
    return bool(neighbours > max(_ALONG_ROWS, distant + _MARGIN, down + _MARGIN))


def _texture(series: Array) -> Array:
    """Return the quantiles, standard deviations and autocorrelations of an (n, K) series, flat."""
    filled = np.nan_to_num(series)
    standard = np.nan_to_num(standardise(series.T))
    autocorrelations = [
        np.vecdot(standard[:, lag:], standard[:, :-lag]) / len(series) for lag in _LAGS
    ]
    return np.concatenate(
        [*np.quantile(filled, _SHARES, axis=0), filled.std(axis=0), *autocorrelations]
    )


def _resampled(series: Array) -> Array:
    """Return the values of an (n, K) series at ``_COMPARED_STEPS`` evenly spaced times, flat."""
    steps = np.linspace(0, len(series) - 1, _COMPARED_STEPS).round().astype(int)
    return np.nan_to_num(series[steps]).ravel()


def _nearest_neighbour_accuracy(features: Array, classes: Array) -> float:
    """Return the leave-one-out accuracy of the nearest neighbour, by (instances, D) features."""
    distances = squareform(pdist(divide(features, np.abs(features).max())))
    np.fill_diagonal(distances, np.inf)
    return float(np.mean(classes[distances.argmin(axis=1)] == classes))


def _independent_values(series: Array) -> float:
    """Return the effective sample size of a centred (n,) series: n (1 - r) / (1 + r).

    Here r is the lag-1 correlation, clipped to the range 0 to 1.
    """
    r = float(divide(series[1:] @ series[:-1], series @ series).clip(0, 1))
    return len(series) * (1 - r) / (1 + r)
