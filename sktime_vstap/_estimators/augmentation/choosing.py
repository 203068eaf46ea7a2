"""Decide from a training set what its copies must keep, and what its rows are."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..._math.data.record import standardise
from ..._math.numerics.arrays import Array, divide
from ..._screening.patterns import independent_values
from .keeping import Keep

#: A surrogate keeps a series' texture and nothing else. That is safe only if texture alone tells
#: the classes, for so large a share of the instances, and better than the values do by a margin
#: that chance does not give even ten instances.
_TELLS_THE_CLASS = 0.75
_BETTER_BY = 0.25
#: A series must also be worth so many independent values on average. One bump has no texture.
_FEWEST_INDEPENDENT = 5
#: Texture is these quantiles of each channel, and its correlations at these lags.
_SHARES = (0.1, 0.5, 0.9)
_LAGS = (1, 2, 3, 4, 5)
#: Series are compared value by value at so many evenly spaced times.
_COMPARED_STEPS = 100
#: So many instances are looked at, which tells a share to within 0.01.
_MOST_INSTANCES = 1000

#: Rows look like series if there are so many columns, neighbouring ones correlate above this, and
#: both distant columns and neighbouring rows correlate less by the margin.
_FEWEST_COLUMNS = 16
_ALONG_ROWS = 0.7
_MARGIN = 0.3


def choose_keep(series: list[Array], classes: Array | None) -> Keep:
    """Choose "texture" where the training set shows that timing says nothing more of the class."""
    if classes is None:
        return "shape"
    chosen = np.linspace(0, len(series) - 1, min(len(series), _MOST_INSTANCES)).astype(int)
    classes = classes[chosen]
    channels = (own for k in chosen for own in np.nan_to_num(standardise(series[k].T)))
    independent = np.mean([independent_values(own) for own in channels if own.any()] or 0)
    if len(np.unique(classes)) < 2 or independent < _FEWEST_INDEPENDENT:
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
    """Tell an (n, K) table that runs smoothly along its rows, and not down its columns."""
    if values.shape[1] < _FEWEST_COLUMNS or len(values) < 3:
        return False
    columns = np.nan_to_num(standardise(values.T))
    far = len(columns) // 3
    neighbours = np.mean(columns[1:] * columns[:-1])
    distant = np.mean(columns[far:] * columns[:-far])
    down = np.mean(columns[:, 1:] * columns[:, :-1])
    return bool(neighbours > max(_ALONG_ROWS, distant + _MARGIN, down + _MARGIN))


def _texture(series: Array) -> Array:
    filled = np.nan_to_num(series)
    standard = np.nan_to_num(standardise(series.T))
    memory = [np.vecdot(standard[:, lag:], standard[:, :-lag]) / len(series) for lag in _LAGS]
    return np.concatenate([*np.quantile(filled, _SHARES, axis=0), filled.std(axis=0), *memory])


def _resampled(series: Array) -> Array:
    steps = np.linspace(0, len(series) - 1, _COMPARED_STEPS).round().astype(int)
    return np.nan_to_num(series[steps]).ravel()


def _nearest_neighbour_accuracy(features: Array, classes: Array) -> float:
    """Return the share of instances whose nearest other one has their class."""
    distances = squareform(pdist(divide(features, np.abs(features).max())))
    np.fill_diagonal(distances, np.inf)
    return float(np.mean(classes[distances.argmin(axis=1)] == classes))
