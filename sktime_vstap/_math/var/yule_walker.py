"""From lagged correlations to VAR coefficients, and back."""

import numpy as np

from ..arrays import Array
from ..windows import Cycle, to_windows


def yule_walker(correlations: Array, cycle: Cycle) -> tuple[Array, Array]:
    """Return coefficients (..., S, p, K, K) and innovation covariances (..., S, K, K).

    The covariance is ``R(0) - sum_k A_k R(k)'``. The paper has the identity there, with which
    the process does not have the correlations that it was solved for.
    """
    n_lags, width = correlations.shape[-3:-1]
    if cycle.step == 0 and n_lags > 32 and n_lags * width > 600:
        return whittle(correlations)
    weights, innovation = regress(to_windows(correlations, cycle), width)
    stacked = weights.reshape(*weights.shape[:-2], n_lags - 1, width, width)
    return stacked[..., ::-1, :, :].mT, innovation


def regress(windows: Array, width: int) -> tuple[Array, Array]:
    """Regress the last step of a window on the others: weights (..., pK, K) and the residual."""
    past, cross = windows[..., :-width, :-width], windows[..., :-width, -width:]
    weights = np.linalg.solve(past, cross)
    residual = windows[..., -width:, -width:] - cross.mT @ weights
    return weights, (residual + residual.mT) / 2


def as_weights(coefs: Array) -> Array:
    """Stack (..., p, K, K) coefficients so that ``z(t) = state @ weights``, oldest step first."""
    *batch, order, width, _ = coefs.shape
    return coefs[..., ::-1, :, :].mT.reshape(*batch, order * width, width)


def whittle(correlations: Array) -> tuple[Array, Array]:
    """Solve by the Levinson-Whittle recursion, in time p^2 K^3 rather than p^3 K^3."""
    order = correlations.shape[-3] - 1
    forward, backward = np.zeros((2, *correlations[..., 1:, :, :].shape))
    ahead = behind = correlations[..., 0, :, :]
    for k in range(order):
        a, b = forward[..., :k, :, :], backward[..., :k, :, :]
        explained = np.sum(a @ correlations[..., k:0:-1, :, :], axis=-3)
        partial = correlations[..., k + 1, :, :] - explained
        new_a, new_b = np.linalg.solve(behind, partial.mT).mT, np.linalg.solve(ahead, partial).mT
        from_b = new_a[..., None, :, :] @ b[..., ::-1, :, :]
        b -= new_b[..., None, :, :] @ a[..., ::-1, :, :]
        a -= from_b
        forward[..., k, :, :], backward[..., k, :, :] = new_a, new_b
        ahead, behind = ahead - new_a @ partial.mT, behind - new_b @ partial
    return forward, (ahead + ahead.mT) / 2


def extend(correlations: Array, coefs: Array, cycle: Cycle, max_lag: int) -> Array:
    """Continue (C, S, p+1, K, K) correlations to ``max_lag``: ``R(h) = sum_k A_k R(h - k)``."""
    order = coefs.shape[2]
    longer = np.zeros((*coefs.shape[:2], max(max_lag, order) + 1, *coefs.shape[3:]))
    longer[:, :, : order + 1] = correlations
    steps = np.arange(1, order + 1)
    for lag in range(order + 1, max_lag + 1):
        longer[:, :, lag] = np.sum(coefs @ longer[:, cycle.before(steps), lag - steps], axis=2)
    return longer[:, :, : max_lag + 1]


def largest_root(coefs: Array, cycle: Cycle) -> float:
    """Return the factor by which the slowest mode of (S, p, K, K) coefficients decays per step."""
    weights = as_weights(coefs)
    size, width = weights.shape[1:]
    if not size:
        return 0.0
    shift = np.broadcast_to(np.eye(size)[:, width:], (cycle.count, size, size - width))
    companions = np.concatenate([shift, weights], axis=-1)
    if cycle.step == 0 or cycle.count == 1:
        return float(np.abs(np.linalg.eigvals(companions)).max())
    year = np.eye(size)
    for companion in companions:
        year = year @ companion
    return float(np.abs(np.linalg.eigvals(year)).max() ** (1 / cycle.count))
