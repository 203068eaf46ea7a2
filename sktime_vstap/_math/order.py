"""Choose the order of a model from the record."""

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Array, divide, spans
from .correlations import correlate, scores_by_phase, standardise
from .cycles.harmonics import LEVEL, basis, choose_waves
from .phases import SINGLE_PHASE, StepPhases
from .record import Record
from .reversible.trend_curves import TrendCurve
from .times import CycleScale
from .var.least_squares import hannan_quinn, longest_order
from .windows import to_windows

#: A lag is tried only if all its correlations rest on so many pairs in each phase, on average.
_FEWEST_PAIRS = 30
#: Added to the variances, with any negative eigenvalue, so that every window can be factorised.
_RIDGE = 1e-6
#: The steps whose regressors are held at once.
_STEPS_AT_ONCE = 2**14

#: Gives the (steps, B) regressors of some steps.
Regressors = Callable[[slice], Array]


def regressors_of(
    record: Record, cycles: Sequence[CycleScale], trend: type[TrendCurve] | None
) -> Regressors | None:
    """Return those of the cycles and the trend, which would otherwise pass for a high order."""
    if not cycles and trend is None:
        return None

    elapsed = np.empty(0)
    if trend is not None:
        elapsed = record.times.elapsed(slice(0, record.length))

    def regressors(steps: slice) -> Array:
        columns = basis(choose_waves(cycles, LEVEL), record.times.positions(steps))
        if trend is None:
            return columns
        time = (elapsed[steps] - elapsed.min()) / np.ptp(elapsed)
        return np.hstack([columns, trend.suiting(record.length, np.inf).basis(time)])

    return regressors


def _residuals(series: Array, regressors: Regressors) -> Array:
    blocks = list(spans(series.shape[-1], _STEPS_AT_ONCE))
    gram = sum(regressors(steps).T @ regressors(steps) for steps in blocks)
    moments = sum(np.nan_to_num(series[..., steps]) @ regressors(steps) for steps in blocks)
    # Gaps count as zeros, which shrinks the coefficients by their share.
    observed = np.mean(~np.isnan(series), axis=-1, keepdims=True)
    coefs = divide(moments @ np.linalg.pinv(gram, hermitian=True), observed)
    fitted = np.concatenate([coefs @ regressors(steps).T for steps in blocks], axis=-1)
    return standardise(series - fitted)


def order_criterion(record: Record, regressors: Regressors | None = None) -> Array:
    """Return Hannan and Quinn's criterion for orders 0, 1, ..., summed over the cells.

    It is that of the normal scores, which stand for the latent process whatever the marginals.
    The phases are pooled, but each has to pay for its own coefficients. What the
    ``regressors`` explain is taken out first.
    """
    n_phases = record.phases.count
    scores = scores_by_phase(record.anomalies(), record.phases)
    if regressors is not None:
        scores = _residuals(scores, regressors)
    rows = int(np.sum(~np.isnan(scores), axis=-1).mean())
    longest = longest_order(rows // n_phases, record.width)
    correlations, pairs = correlate(scores, longest, StepPhases.single(record.length))
    enough = pairs.min(axis=(0, 1, 3, 4)) >= _FEWEST_PAIRS * n_phases
    n_lags = max(int(np.logical_and.accumulate(enough).sum()), 1)

    windows = to_windows(correlations[:, :, :n_lags], SINGLE_PHASE)
    lowest = np.linalg.eigvalsh(windows)[..., :1, None]
    ridge = _RIDGE - 2 * np.minimum(lowest, 0)
    factor = np.linalg.cholesky(windows + ridge * np.eye(windows.shape[-1]))
    # Diagonal block p of the factor is that of the innovation covariance at order p.
    log_diagonal = np.log(factor.diagonal(axis1=-2, axis2=-1)).reshape(-1, n_lags, record.width)
    log_determinants = 2 * log_diagonal.sum(axis=-1)
    return hannan_quinn(log_determinants, max(rows, 1), n_phases * record.width**2).sum(axis=0)
