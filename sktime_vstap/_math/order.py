"""Choose the order of a model from the record."""

import numpy as np

from .arrays import Array
from .correlations import correlate, scores_by_phase
from .phases import SINGLE_PHASE, StepPhases
from .record import Record
from .var.least_squares import hannan_quinn, longest_order
from .windows import to_windows

#: A lag is tried only if all its correlations rest on so many pairs in each phase, on average.
_FEWEST_PAIRS = 30
#: Added to the variances, with any negative eigenvalue, so that every window can be factorised.
_RIDGE = 1e-6


def order_criterion(record: Record) -> Array:
    """Return Hannan and Quinn's criterion for orders 0, 1, ..., summed over the cells.

    It is that of the normal scores, which stand for the latent process whatever the marginals.
    The phases are pooled, but each has to pay for its own coefficients.
    """
    n_phases = record.phases.count
    scores = scores_by_phase(record.anomalies(), record.phases)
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
