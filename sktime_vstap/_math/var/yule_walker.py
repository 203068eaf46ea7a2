"""From lagged correlations to VAR coefficients, and back."""

import numpy as np

from ..arrays import Array
from ..phases import PhaseOrder
from ..windows import to_windows

#: With more lags than this, and more rows in the window, the recursion beats the dense solver.
_MANY_LAGS = 32
_LARGE_WINDOW = 600


def yule_walker(correlations: Array, phase_order: PhaseOrder) -> tuple[Array, Array]:
    """Return coefficients (..., S, p, K, K) and innovation covariances (..., S, K, K).

    The covariance is ``R(0) - sum_k A_k R(k)'``. The paper has the identity there, with which
    the process does not have the correlations that it was solved for.
    """
    n_lags, width = correlations.shape[-3:-1]
    if phase_order.step == 0 and n_lags > _MANY_LAGS and n_lags * width > _LARGE_WINDOW:
        forward, _ = whittle(correlations)
        return forward
    weights, innovation = regress(to_windows(correlations, phase_order), width)
    oldest_first = weights.reshape(*weights.shape[:-2], n_lags - 1, width, width)
    return oldest_first[..., ::-1, :, :].mT, innovation


def regress(windows: Array, width: int) -> tuple[Array, Array]:
    """Regress the last step of a window on the others: weights (..., pK, K) and the residual."""
    past = windows[..., :-width, :-width]
    cross = windows[..., :-width, -width:]
    weights = np.linalg.solve(past, cross)
    residual = windows[..., -width:, -width:] - cross.mT @ weights
    return weights, _symmetric(residual)


def as_weights(coefs: Array) -> Array:
    """Stack (..., p, K, K) coefficients so that ``z(t) = state @ weights``, oldest step first."""
    *batch, order, width, _ = coefs.shape
    return coefs[..., ::-1, :, :].mT.reshape(*batch, order * width, width)


def whittle(correlations: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Solve by the Levinson-Whittle recursion, in time p^2 K^3 rather than p^3 K^3.

    It raises the order of a forward predictor A and a backward one B, one lag at a time, and
    returns the coefficients and the innovation covariance of each.
    """
    order = correlations.shape[-3] - 1
    forward = np.zeros(correlations[..., 1:, :, :].shape, correlations.dtype)
    backward = np.zeros_like(forward)
    forward_error = correlations[..., 0, :, :]
    backward_error = forward_error
    for k in range(order):
        a = forward[..., :k, :, :]
        b = backward[..., :k, :, :]
        # D = R(k+1) - sum_j A_j R(k+1-j)
        explained = np.sum(a @ correlations[..., k:0:-1, :, :], axis=-3)
        partial = correlations[..., k + 1, :, :] - explained
        # A_(k+1) = D V_b^-1 and B_(k+1) = D' V_f^-1
        last_a = np.linalg.solve(backward_error, partial.mT).mT
        last_b = np.linalg.solve(forward_error, partial).mT
        # A_j -= A_(k+1) B_(k+1-j) and B_j -= B_(k+1) A_(k+1-j), each from the other's old value
        change_in_a = last_a[..., None, :, :] @ b[..., ::-1, :, :]
        b -= last_b[..., None, :, :] @ a[..., ::-1, :, :]
        a -= change_in_a
        forward[..., k, :, :] = last_a
        backward[..., k, :, :] = last_b
        forward_error = forward_error - last_a @ partial.mT
        backward_error = backward_error - last_b @ partial
    return (forward, _symmetric(forward_error)), (backward, _symmetric(backward_error))


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2


def extend(correlations: Array, coefs: Array, phase_order: PhaseOrder, max_lag: int) -> Array:
    """Continue (C, S, p+1, K, K) correlations to ``max_lag``."""
    order = coefs.shape[2]
    if max_lag <= order:
        return correlations[:, :, : max_lag + 1]
    longer = np.zeros((*coefs.shape[:2], max_lag + 1, *coefs.shape[3:]))
    longer[:, :, : order + 1] = correlations
    # R(h) = sum_k A_k R(h - k), where R(h - k) is that of the phase k steps earlier
    k = np.arange(1, order + 1)
    for lag in range(order + 1, max_lag + 1):
        longer[:, :, lag] = np.sum(coefs @ longer[:, phase_order.before(k), lag - k], axis=2)
    return longer


def largest_root(coefs: Array, phase_order: PhaseOrder) -> float:
    """Return the factor by which the slowest mode of (S, p, K, K) coefficients decays per step."""
    weights = as_weights(coefs)
    n_phases, state_size, width = weights.shape
    if not state_size:
        return 0.0
    shift = np.eye(state_size)[:, width:]
    companions = np.concatenate([np.tile(shift, (n_phases, 1, 1)), weights], axis=-1)
    if phase_order.step == 0 or n_phases == 1:
        return float(np.abs(np.linalg.eigvals(companions)).max())
    # A periodic VAR decays by the product of its companion matrices over a whole cycle.
    cycle = np.eye(state_size)
    for companion in companions:
        cycle = cycle @ companion
    return float(np.abs(np.linalg.eigvals(cycle)).max() ** (1 / n_phases))
