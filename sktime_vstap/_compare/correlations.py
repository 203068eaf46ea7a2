"""Lagged correlations of any container."""

from collections.abc import Hashable

import numpy as np

from .._arguments import check_choice, check_integer
from .._containers.members import read_members
from .._math.correlation.estimates import correlate
from .._math.correlation.measures import RECORD_MEASURES, Correlation
from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike


def lagged_correlations(
    X: TimeSeriesLike,
    max_lag: int,
    *,
    correlation: Correlation = "pearson",
    time_dim: Hashable | None = None,
    instance_dim: Hashable | None = None,
) -> Array:
    """Return the sample auto- and cross-correlations of a series.

    The estimates use the mean and standard deviation of the whole series, and divide by its length.
    With gaps, each uses the pairs that were observed. A constant variable has correlation 1 with
    itself at lag 0, and 0 everywhere else.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
        The series, or a panel. In a panel, values are paired only within each series.
    max_lag : int
        The highest lag.
    correlation : {"pearson", "spearman", "normal_scores"}, default="pearson"
        The measure, as in :class:`VSTAPSurrogate`.
    time_dim : str, optional
        For xarray or a long table, as in :class:`VSTAPSurrogate`.
    instance_dim : str, optional
        For xarray or a long table, as in :class:`VSTAPSurrogate`.

    Returns
    -------
    ndarray of shape (max_lag+1, K, K)
        ``R[lag, i, j] = corr(x_i(t), x_j(t - lag))``; NaN where under two pairs were observed.

    See Also
    --------
    compare : Compare the correlations of samples with those of a record.
    sktime_vstap.plotting.plot_correlations : Plot both.

    Examples
    --------
    >>> lagged_correlations([1, -1, 1, -1], 1).ravel().tolist()
    [1.0, -0.75]
    """
    check_integer("max_lag", max_lag, 0)
    check_choice("correlation", correlation, RECORD_MEASURES)
    chunked, _ = read_members(X, max_lag, time_dim, instance_dim, allow_flat=True, keep_empty=True)
    record = RECORD_MEASURES[correlation].of_record(chunked.load())
    if max_lag >= record.length:
        raise ValueError(f"max_lag must be below the length of X, {record.length}; got {max_lag}.")
    correlations, pairs = correlate(record.anomalies(), max_lag, record.seasons)
    if np.isnan(record.values).any():
        correlations[pairs < 2] = np.nan
    return correlations[0, 0]
