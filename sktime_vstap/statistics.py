"""Test statistics for departures from a monotonically transformed linear Gaussian process.

Each takes any container that the estimators take, or a 1-D array, and skips gaps. It returns a
float for one variable, and an array for several. They can be named in :func:`surrogate_test`.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.spatial import KDTree
from scipy.special import entr

from ._arguments import check_integer
from ._containers.members import read_members
from ._math.data.record import standardise
from ._math.numerics.arrays import Array, rms
from ._types import TimeSeriesLike

__all__ = ["mutual_information", "prediction_error", "time_reversal", "transfer_entropy"]

StatisticName = Literal[
    "mutual_information", "prediction_error", "time_reversal", "transfer_entropy"
]


def time_reversal(
    X: TimeSeriesLike, lag: int = 1, *, time_dim: Hashable | None = None
) -> float | Array:
    r"""Return the skewness of the increments, which is 0 for a reversible process.

    With :math:`d = x_t - x_{t-lag}`, it is :math:`E[d^3] / E[d^2]^{3/2}`.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
    lag : int, default=1
    time_dim : str, optional

    Returns
    -------
    float or ndarray of shape (K,)

    See Also
    --------
    sktime_vstap.surrogate_test : Test it against surrogates.

    References
    ----------
    Schreiber and Schmitz (2000). Surrogate time series. *Physica D* 142.

    Examples
    --------
    >>> round(time_reversal([0, 1, 2, 3, 0]), 3)
    -1.155
    """
    check_integer("lag", lag, 1)

    def skewness(x: Array) -> float:
        now, past = _aligned((x, 0), (x, lag))
        increments = now - past
        if not increments.any():
            return 0.0
        return np.mean(increments**3) / np.mean(increments**2) ** 1.5

    return _for_each_variable(skewness, standardise(_series(X, time_dim, lag)))


def mutual_information(
    X: TimeSeriesLike, lag: int = 1, bins: int = 8, *, time_dim: Hashable | None = None
) -> float | Array:
    """Return the mutual information, in nats, between each variable and its own past.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
    lag : int, default=1
    bins : int, default=8
        The number of bins, which are cut at evenly spaced quantiles. Tied values share a bin.
    time_dim : str, optional

    Returns
    -------
    float or ndarray of shape (K,)

    See Also
    --------
    transfer_entropy : The information that passes between variables.
    sktime_vstap.surrogate_test : Test it against surrogates.

    Examples
    --------
    Each of these values determines the next, which gives log 2 nats:

    >>> round(mutual_information([0, 1] * 500, bins=2), 3)
    0.693
    """
    check_integer("lag", lag, 1)

    def information(x: Array) -> float:
        # I(a; b) = H(a) + H(b) - H(a, b)
        now, past = _aligned((x, 0), (x, lag))
        return _entropy(now) + _entropy(past) - _entropy(now, past)

    return _for_each_variable(information, _binned(_series(X, time_dim, lag + 1), bins))


def prediction_error(
    X: TimeSeriesLike,
    dimension: int = 3,
    n_neighbors: int = 4,
    exclusion: int = 5,
    *,
    time_dim: Hashable | None = None,
) -> float | Array:
    """Return the RMS error of nearest-neighbour forecasts one step ahead, in standard deviations.

    Deterministic dynamics make it smaller than that of surrogates.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
    dimension : int, default=3
        The number of past values that make up a state.
    n_neighbors : int, default=4
        The number of similar states whose next values are averaged.
    exclusion : int, default=5
        States up to this many steps away are not neighbours (the Theiler window).
    time_dim : str, optional

    Returns
    -------
    float or ndarray of shape (K,)

    See Also
    --------
    sktime_vstap.surrogate_test : Test it against surrogates.

    References
    ----------
    Schreiber and Schmitz (2000). Surrogate time series. *Physica D* 142.

    Examples
    --------
    >>> from sktime_vstap.datasets import make_henon
    >>> prediction_error(make_henon(random_state=0)) < 0.1
    True
    """
    check_integer("dimension", dimension, 1)
    check_integer("n_neighbors", n_neighbors, 1)
    check_integer("exclusion", exclusion, 0)
    # Up to 2 * exclusion + 1 of the nearest states are too close in time, which leaves n_neighbors.
    candidates = n_neighbors + 2 * exclusion + 1

    def error(x: Array) -> float:
        lagged = [(x, lag) for lag in range(dimension + 1)]
        time, now, *past = _aligned((np.arange(len(x)), 0), *lagged, fewest=candidates)
        states = np.column_stack(past)
        _, near = KDTree(states).query(states, candidates)
        allowed = np.abs(time[near] - time[:, None]) > exclusion
        chosen = near[allowed & (allowed.cumsum(axis=1) <= n_neighbors)]
        forecasts = now[chosen].reshape(-1, n_neighbors).mean(axis=1)
        return rms(forecasts - now)

    return _for_each_variable(error, standardise(_series(X, time_dim, max(dimension, exclusion))))


def transfer_entropy(
    X: TimeSeriesLike, lag: int = 1, bins: int = 4, *, time_dim: Hashable | None = None
) -> float | Array:
    """Return the transfer entropy from each variable to each other variable.

    Entry [i, j] is the mutual information, in nats, between ``x_i(t)`` and ``x_j(t - lag)`` given
    ``x_i(t - 1)`` (Schreiber 2000). For a single variable, the source is its own value at
    ``t - 1 - lag``.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
    lag : int, default=1
    bins : int, default=4
        The number of bins, which are cut at evenly spaced quantiles. Tied values share a bin.
    time_dim : str, optional

    Returns
    -------
    float or ndarray of shape (K, K)
        From column j to column i, with zeros on the diagonal.

    See Also
    --------
    mutual_information : The information in a variable's own past.
    sktime_vstap.surrogate_test : Test it for coupling, with ``null="independent"``.

    References
    ----------
    Schreiber (2000). Measuring information transfer. *Physical Review Letters* 85.

    Examples
    --------
    The second column repeats the first a step later:

    >>> import numpy as np
    >>> x = np.random.default_rng(0).integers(2, size=5000)
    >>> transfer_entropy(np.column_stack([x[1:], x[:-1]]), bins=2).round(2).tolist()
    [[0.0, 0.0], [0.69, 0.0]]
    """
    check_integer("lag", lag, 1)

    def transfer(target: Array, source: Array, lag: int) -> float:
        # I(a; c | b) = H(a, b) + H(b, c) - H(b) - H(a, b, c)
        now, target_past, source_past = _aligned((target, 0), (target, 1), (source, lag))
        return (
            _entropy(now, target_past)
            + _entropy(target_past, source_past)
            - _entropy(target_past)
            - _entropy(now, target_past, source_past)
        )

    series = _binned(_series(X, time_dim, lag + 1), bins)
    if len(series) == 1:
        return transfer(series[0], series[0], lag + 1)
    flows = np.zeros((len(series), len(series)))
    for i, j in np.argwhere(~np.eye(len(series), dtype=bool)):
        flows[i, j] = transfer(series[i], series[j], lag)
    return flows


def _series(X: TimeSeriesLike, time_dim: Hashable | None, reach: int) -> Array:
    """Return the (K, n) values of X.

    The series of a panel are joined with gaps between them, so that a statistic that looks back
    ``reach`` steps does not mix them.
    """
    record, members = read_members(X, 0, time_dim, allow_flat=True)
    if reach >= members.length:
        raise ValueError(
            f"X has {members.length} steps, and the statistic looks back {reach}. Use a longer "
            "record, or a shorter lag or dimension."
        )
    series = [record.values[0, steps] for steps in members.time.spans]
    return replace(members, gap=reach).joined(series).T


def _for_each_variable(statistic: Callable[[Array], float], series: Array) -> float | Array:
    """Apply ``statistic`` to each of (K, n) series. Return (K,) values, or a float if K is 1."""
    values = np.array([statistic(x) for x in series])
    if len(values) == 1:
        return float(values[0])
    return values


def _aligned(*lagged: tuple[Array, int], fewest: int = 2) -> Array:
    """Return ``x(t - lag)`` for each pair (x, lag), at the times t at which all are observed.

    The result is (pairs, times). Raises if there are fewer than ``fewest`` such times.
    """
    longest = max(lag for _, lag in lagged)
    length = max(len(lagged[0][0]) - longest, 0)
    rows = np.array([x[longest - lag :][:length] for x, lag in lagged], dtype=float)
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    if rows.shape[1] < fewest:
        raise ValueError(
            f"X has {rows.shape[1]} complete stretches of {longest + 1} steps, and the statistic "
            f"needs {fewest}. Use a longer record or a shorter lag."
        )
    return rows


def _binned(series: Array, bins: int) -> Array:
    """Replace each value of (K, n) series by its quantile bin, from 0 to bins - 1. Keep NaN."""
    check_integer("bins", bins, 2)
    if bins > series.shape[1]:
        raise ValueError(f"bins={bins} is more than the {series.shape[1]} steps of X. Lower it.")
    codes = np.full(series.shape, np.nan)
    for x, out in zip(series, codes):
        seen = ~np.isnan(x)
        if seen.any():
            edges = np.quantile(x[seen], np.arange(1, bins) / bins, method="inverted_cdf")
            out[seen] = np.searchsorted(edges, x[seen])
            # A tied maximum is itself an edge, and would otherwise share a bin with lower values.
            out[x == x[seen].max()] = bins - 1
    return codes


def _entropy(*codes: Array) -> float:
    """Return the joint entropy, in nats, of equally long arrays of bin numbers."""
    digits = [code.astype(int) for code in codes]
    joint = np.ravel_multi_index(digits, [digit.max() + 1 for digit in digits])
    return float(entr(np.bincount(joint) / len(joint)).sum())
