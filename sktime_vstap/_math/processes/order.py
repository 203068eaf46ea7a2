"""Choose the order of a VAR by Hannan and Quinn's criterion, and fit one by least squares.

Sample correlations taper a record, which hides how predictable a smooth one is. Least squares does
not, but needs complete rows.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..correlation.estimates import correlate
from ..correlation.windows import to_windows
from ..data.record import Record, normal_scores, standardise
from ..data.seasons import SINGLE_SEASON, StepSeasons
from ..data.times import LEVEL, CycleScale, basis, choose_waves
from ..marginals.trend_curves import TrendCurve
from ..numerics.arrays import Array, divide, spans

#: White noise of this variance is added to standardised series, so that a noiseless oscillation or
#: a duplicate can be fitted. Its deviation, a ten-thousandth, is below what any statistic sees.
_RIDGE = 1e-8
#: The longest order tried is this many times log10 of the length, as is usual for spectra.
_LAGS_PER_DECADE = 10
#: It leaves so many rows for each parameter of an equation, and a window of at most this size.
_ROWS_PER_PARAMETER = 5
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
    """Return the highest order that is worth trying."""
    by_length = int(_LAGS_PER_DECADE * np.log10(max(rows, 1)))
    return max(min(by_length, rows // (_ROWS_PER_PARAMETER * width), _LARGEST_WINDOW // width), 0)


def hannan_quinn(log_determinants: Array, rows: int, parameters_per_lag: int) -> Array:
    """Return the criterion of orders 0, 1, ..., given log det of their innovation covariances."""
    # HQ(p) = log det Sigma_p + 2 p m log(log n) / n, with m parameters for each lag
    orders = np.arange(log_determinants.shape[-1])
    return log_determinants + 2 * orders * parameters_per_lag * np.log(np.log(max(rows, 3))) / rows


def complete_windows(series: Array, order: int) -> Array:
    """Return a row z(t-1), ..., z(t-p), z(t) for each t at which (K, n) series have no gap."""
    windows = np.lib.stride_tricks.sliding_window_view(series.T, order + 1, axis=0)
    lags = [*range(order - 1, -1, -1), order]
    rows = windows[..., lags].mT.reshape(len(windows), -1)
    return rows[~np.isnan(rows).any(axis=1)]


def fit_var(series: Array, order: int) -> LeastSquaresVAR:
    """Fit standardised (K, n) series."""
    width = len(series)
    factor = _gram_factor(complete_windows(series, order))
    size = order * width
    stacked = np.empty((0, width))
    if size:
        stacked = solve_triangular(factor[:size, :size].T, factor[size:, :size].T)
    return LeastSquaresVAR(stacked.reshape(order, width, width).mT, factor[size:, size:])


def best_order(series: Array) -> int:
    """Choose the order for standardised (K, n) series."""
    width = len(series)
    longest = longest_order(int(np.sum(~np.isnan(series).any(axis=0))), width)
    windows = complete_windows(series, longest)
    # Gaps break long windows, so the order falls until enough are left.
    while longest and len(windows) < _ROWS_PER_PARAMETER * longest * width / 2:
        longest = longest * 2 // 3
        windows = complete_windows(series, longest)
    if not longest:
        return 0
    # Block j of the factor's last rows is what lag j adds to the forecast, and the last block is
    # what all leave. So order p leaves the sum of L_j L_j' from block p on.
    blocks = _gram_factor(windows)[-width:].reshape(width, longest + 1, width).swapaxes(0, 1)
    innovations = np.cumsum((blocks @ blocks.mT)[::-1], axis=0)[::-1]
    _, log_determinants = np.linalg.slogdet(innovations)
    return int(hannan_quinn(log_determinants, len(windows), width * width).argmin())


def _gram_factor(windows: Array) -> Array:
    """Return the Cholesky factor of the windows' covariance. Centring them fits an intercept."""
    centred = windows - windows.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    return np.linalg.cholesky(covariance + _RIDGE * np.eye(len(covariance)))


# The order of a model, from the correlations of a record that may have gaps and seasons.

#: A lag is tried only if all its correlations rest on so many pairs in each season, on average.
_FEWEST_PAIRS = 30
#: Added to the variances, with any negative eigenvalue, so that every window can be factorised.
_WINDOW_RIDGE = 1e-6
#: The steps whose regressors are held at once.
_STEPS_AT_ONCE = 2**14

#: Gives the (steps, B) regressors of some steps.
Regressors = Callable[[slice], Array]


def regressors_of(
    record: Record, cycles: Sequence[CycleScale], curves: Collection[type[TrendCurve]]
) -> Regressors | None:
    """Return those of the cycles and the trends, which would otherwise pass for a high order."""
    if not cycles and not curves:
        return None

    elapsed = np.empty(0)
    if curves:
        elapsed = record.times.elapsed(slice(0, record.length))

    def regressors(steps: slice) -> Array:
        columns = basis(choose_waves(cycles, LEVEL), record.times.positions(steps))
        if not curves:
            return columns
        time = (elapsed[steps] - elapsed.min()) / np.ptp(elapsed)
        trends = (curve.suiting(record.length, np.inf).basis(time) for curve in curves)
        return np.hstack([columns, *trends])

    return regressors


def residuals(series: Array, regressors: Regressors | None) -> Array:
    """Return what any regressors leave of standardised (..., n) series, standardised again."""
    if regressors is None:
        return series
    blocks = list(spans(series.shape[-1], _STEPS_AT_ONCE))
    gram = sum(regressors(steps).T @ regressors(steps) for steps in blocks)
    moments = sum(np.nan_to_num(series[..., steps]) @ regressors(steps) for steps in blocks)
    # Gaps count as zeros, which shrinks the coefficients by their share.
    observed = np.mean(~np.isnan(series), axis=-1, keepdims=True)
    coefs = divide(moments @ np.linalg.pinv(gram, hermitian=True), observed)
    fitted = np.concatenate([coefs @ regressors(steps).T for steps in blocks], axis=-1)
    return standardise(series - fitted)


def order_criterion(
    record: Record, regressors: Regressors | None = None, longest: int | None = None
) -> Array:
    """Return Hannan and Quinn's criterion for orders 0, 1, ..., summed over the cells.

    It is that of the normal scores, which stand for the latent process whatever the marginals.
    The seasons are pooled, but each has to pay for its own coefficients. What the
    ``regressors`` explain is taken out first. By default the ``longest`` order is what the
    record bears.
    """
    n_seasons = record.seasons.count
    scores = residuals(record.seasons.within_each(normal_scores, record.anomalies()), regressors)
    rows = int(np.sum(~np.isnan(scores), axis=-1).mean())
    if longest is None:
        longest = longest_order(rows // n_seasons, record.width)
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
    return hannan_quinn(log_determinants, max(rows, 1), n_seasons * record.width**2).sum(axis=0)
