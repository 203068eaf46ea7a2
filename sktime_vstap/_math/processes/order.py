"""Choose the order of a VAR by Hannan and Quinn's criterion, and fit a VAR by least squares.

Sample correlations act as a taper on the record, so they understate how predictable a smooth record
is. Least squares does not, but it needs windows without gaps.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..correlation.estimates import correlate
from ..correlation.windows import to_windows
from ..data.record import Record, normal_scores, standardise
from ..data.seasons import SINGLE_SEASON, StepSeasons
from ..data.times import LEVEL, CycleScale, basis, choose_waves, distinct_rows
from ..numerics.arrays import Array, cached_by_slices, divide, spans

#: White noise of this variance is added to standardised series, so that a noiseless oscillation or
#: a duplicate can be fitted. Its standard deviation, 1e-4, is too small for any statistic to
#: detect.
_RIDGE = 1e-8
#: The highest order tried is this multiple of log10 of the length, as is usual for spectra.
_LAGS_PER_DECADE = 10
#: The highest order must also leave this number of rows for each parameter of an equation.
_ROWS_PER_PARAMETER = 5
#: The largest pK that is tried.
_LARGEST_WINDOW = 1000


class LeastSquaresVAR(NamedTuple):
    """(p, K, K) coefficients, and the Cholesky factor of the innovation covariance."""

    coefs: Array
    innovation_factor: Array

    @property
    def order(self) -> int:
        """The number of lags."""
        return len(self.coefs)

    @property
    def whitening_taps(self) -> Array:
        """The (p+1, K, K) matrices T for which ``sum_k T_k z(t - k)`` is white noise."""
        whiten = np.linalg.inv(self.innovation_factor)
        return np.concatenate([whiten[None], -whiten @ self.coefs])


def longest_order(rows: int, width: int) -> int:
    """Return the highest order to try for ``rows`` time steps of ``width`` variables."""
    by_length = int(_LAGS_PER_DECADE * np.log10(max(rows, 1)))
    return max(min(by_length, rows // (_ROWS_PER_PARAMETER * width), _LARGEST_WINDOW // width), 0)


def hannan_quinn(log_determinants: Array, rows: int, parameters_per_lag: int) -> Array:
    """Return the (..., orders) criterion of orders 0, 1, ..., of which the lowest is best.

    ``log_determinants`` has the same shape, and holds log det of each order's innovation
    covariance. ``rows`` is the number of time steps that they were estimated from.
    """
    # HQ(p) = log det Sigma_p + 2 p m log(log n) / n, with m parameters for each lag
    orders = np.arange(log_determinants.shape[-1])
    return log_determinants + 2 * orders * parameters_per_lag * np.log(np.log(max(rows, 3))) / rows


def complete_windows(series: Array, order: int) -> Array:
    """Return the windows of ``order + 1`` steps in which (K, n) series have no gap.

    The result is (windows, (p+1) K). Each row is z(t-1), ..., z(t-p), z(t).
    """
    windows = np.lib.stride_tricks.sliding_window_view(series.T, order + 1, axis=0)
    lags = [*range(order - 1, -1, -1), order]
    rows = windows[..., lags].mT.reshape(len(windows), -1)
    return rows[~np.isnan(rows).any(axis=1)]


def fit_var(series: Array, order: int) -> LeastSquaresVAR:
    """Fit a VAR to standardised (K, n) series by least squares, skipping windows with gaps."""
    width = len(series)
    factor = _gram_factor(complete_windows(series, order))
    size = order * width
    stacked = np.empty((0, width))
    if size:
        stacked = solve_triangular(factor[:size, :size].T, factor[size:, :size].T)
    return LeastSquaresVAR(stacked.reshape(order, width, width).mT, factor[size:, size:])


def best_order(series: Array) -> int:
    """Return the order whose least-squares fit to standardised (K, n) series is best.

    The fits are compared by Hannan and Quinn's criterion, all on the same windows.
    """
    width = len(series)
    longest = longest_order(int(np.sum(~np.isnan(series).any(axis=0))), width)
    windows = complete_windows(series, longest)
    # Gaps leave few long windows, so the highest order is lowered until enough are complete.
    while longest and len(windows) < _ROWS_PER_PARAMETER * longest * width / 2:
        longest = longest * 2 // 3
        windows = complete_windows(series, longest)
    if not longest:
        return 0
    # The last K rows of the Cholesky factor are blocks L_0, ..., L_longest. L_j is what lag j + 1
    # adds to the prediction, and the last block is the error that remains with all lags. So the
    # innovation covariance at order p is the sum of L_j L_j' over j >= p.
    blocks = _gram_factor(windows)[-width:].reshape(width, longest + 1, width).swapaxes(0, 1)
    innovations = np.cumsum((blocks @ blocks.mT)[::-1], axis=0)[::-1]
    _, log_determinants = np.linalg.slogdet(innovations)
    return int(hannan_quinn(log_determinants, len(windows), width * width).argmin())


def _gram_factor(windows: Array) -> Array:
    """Return the (d, d) lower Cholesky factor of the covariance of (windows, d) rows.

    The rows are centred, which is the same as fitting an intercept.
    """
    centred = windows - windows.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    return np.linalg.cholesky(covariance + _RIDGE * np.eye(len(covariance)))


# The order of a model, from the correlations of a record that may have gaps and seasons.

#: A lag is tried only if each of its correlations has at least this number of observed pairs per
#: season, on average. The fit needs as many.
_FEWEST_PAIRS = 10
#: This is added to the variances, plus twice the size of the most negative eigenvalue if there is
#: one, so that the covariance of every window has a Cholesky factor.
_WINDOW_RIDGE = 1e-6
#: The number of steps whose regressors are computed at once, and the blocks of them that are kept.
_STEPS_AT_ONCE = 2**14
_BLOCKS_KEPT = 4

#: Maps a slice of time steps to their (steps, B) design matrix.
Regressors = Callable[[slice], Array]


def regressors_of(record: Record, cycles: Sequence[CycleScale]) -> Regressors | None:
    """Return the regressors of a record's cycles, or None if it has none.

    Unless they are regressed out, cycles look like a high order.
    """
    if not cycles:
        return None

    def regressors(steps: slice) -> Array:
        positions, which = distinct_rows(record.times.positions(steps))
        return basis(choose_waves(cycles, LEVEL), positions)[which]

    return regressors


def residuals(series: Array, regressors: Regressors | None) -> Array:
    """Regress standardised (..., n) series on ``regressors``, and return standardised residuals.

    Without regressors, the series are returned unchanged.
    """
    if regressors is None:
        return series
    blocks = list(spans(series.shape[-1], _STEPS_AT_ONCE))
    regressors = cached_by_slices(regressors, _BLOCKS_KEPT)
    gram, moments = np.zeros(2)
    for steps in blocks:
        gram = gram + regressors(steps).T @ regressors(steps)
        moments = moments + np.nan_to_num(series[..., steps]) @ regressors(steps)
    # Gaps count as zeros, which shrinks the coefficients. Dividing by the observed share undoes it.
    observed = np.mean(~np.isnan(series), axis=-1, keepdims=True)
    coefs = divide(moments @ np.linalg.pinv(gram, hermitian=True), observed)
    fitted = np.concatenate([coefs @ regressors(steps).T for steps in blocks], axis=-1)
    return standardise(series - fitted)


def affordable_lags(record: Record, most: int) -> int:
    """Return the highest order up to ``most`` whose VAR a record has the pairs and the rows for.

    One lag needs only twice as many rows as columns, since a model without it is white noise.
    """
    rows = record.steps_per_season
    most = min(most, max(longest_order(rows, record.width), rows > 2 * record.width))
    _, pairs = correlate(record.anomalies(), most, record.seasons)
    return int(np.logical_and.accumulate(pairs.min(axis=(0, 1, 3, 4))[1:] >= _FEWEST_PAIRS).sum())


def order_criterion(
    record: Record, regressors: Regressors | None = None, longest: int | None = None
) -> Array:
    """Return Hannan and Quinn's criterion for orders 0, 1, ..., summed over the cells.

    It is computed from the sample correlations of the normal scores, which stand in for the latent
    process whatever the marginals. The ``regressors`` are regressed out first. The correlations are
    pooled over the seasons, but the penalty counts separate coefficients for each season.

    The orders go up to ``longest``, by default the :func:`longest_order` of one season's steps.
    They end sooner if a lag has too few observed pairs.
    """
    n_seasons = record.seasons.count
    scores = residuals(record.seasons.within_each(normal_scores, record.anomalies()), regressors)
    rows = int(np.sum(~np.isnan(scores), axis=-1).mean())
    n_paired = int(np.sum(~np.isnan(np.diff(scores)), axis=-1).mean())
    if longest is None:
        longest = longest_order((n_paired + len(record.starts)) // n_seasons, record.width)
    correlations, pairs = correlate(scores, longest, StepSeasons.single(record.length))
    enough = pairs.min(axis=(0, 1, 3, 4)) >= _FEWEST_PAIRS * n_seasons
    n_lags = max(int(np.logical_and.accumulate(enough).sum()), 1)

    windows = to_windows(correlations[:, :, :n_lags], SINGLE_SEASON)
    lowest = np.linalg.eigvalsh(windows)[..., :1, None]
    ridge = _WINDOW_RIDGE - 2 * np.minimum(lowest, 0)
    factor = np.linalg.cholesky(windows + ridge * np.eye(windows.shape[-1]))
    # Diagonal block p of the factor is that of the innovation covariance at order p.
    log_diagonal = np.log(factor.diagonal(axis1=-2, axis2=-1)).reshape(-1, n_lags, record.width)
    log_determinants = 2 * log_diagonal.sum(axis=-1)
    parameters = n_seasons * record.width**2
    criterion = hannan_quinn(log_determinants, max(rows, 1), parameters)
    shortfall = pairs[:, :, 0].max() / max(pairs[:, :, 1:2].sum(axis=2).mean(), 1) - 1
    if np.isnan(scores[..., record.is_open]).any():
        # With gaps, each correlation rests on other steps. That adds to it an error of
        # variance (1/pairs - 1/rows) (1 - r^2)^2, which the other lags do not share. A lag gains
        # from this as from a^2 times as much noise, where a is the precision of a value given those
        # around it. That is taken from the same step, and past lag 1 from an AR(1) as well.
        own = correlations[:, 0, 1:n_lags].diagonal(axis1=-2, axis2=-1) ** 2
        same_step = np.linalg.inv(factor[:, 0, : record.width, : record.width])
        a = np.square(same_step).sum(axis=1)[:, None].repeat(n_lags - 1, axis=1)
        if np.ptp(pairs[:, :, 0]) == 0:  # Columns with the same gaps share their errors.
            a[:] = 1
        a[:, 1:] *= (1 + own[:, :1]) / (1 - own[:, :1] + _WINDOW_RIDGE)
        noise = shortfall * np.mean((a * (1 - own)) ** 2, axis=-1)
        criterion[:, 1:] += hannan_quinn(np.zeros(2), rows, parameters)[1] * noise.cumsum(axis=1)
    return criterion.sum(axis=0)
