"""Lagged correlations as the covariance of a window of p + 1 steps, and back.

With one season the window matrix is the paper's block Toeplitz R_Z (eq. 11). The correlations
belong to some Gaussian process exactly when the window of every season is positive definite.
"""

import numpy as np

from ..data.seasons import SeasonOrder
from ..numerics.arrays import Array


def to_windows(correlations: Array, season_order: SeasonOrder) -> Array:
    """Return the covariance matrix of x(t-p), ..., x(t), for t in each season.

    ``correlations`` is (..., S, p+1, K, K). The result is (..., S, d, d), where d = (p+1) K.
    """
    *batch, n_lags, width, _ = correlations.shape
    # R(-tau) = R(tau)'
    both_ways = np.concatenate([correlations[..., :0:-1, :, :].mT, correlations], axis=-3)
    # A block belongs to the season of the later of its two steps.
    row, column = np.indices((n_lags, n_lags))
    season = season_order.before(n_lags - 1 - np.maximum(row, column))
    blocks = both_ways[..., season, row - column + n_lags - 1, :, :]
    return blocks.swapaxes(-3, -2).reshape(*batch, n_lags * width, n_lags * width)


def from_windows(windows: Array, width: int, season_order: SeasonOrder) -> Array:
    """Average the repeats of each correlation in (S, d, d) windows, giving (S, p+1, K, K).

    ``width`` is K, and d = (p+1) K. This undoes :func:`to_windows`.
    """
    n_lags = windows.shape[-1] // width
    blocks = windows.reshape(season_order.count, n_lags, width, n_lags, width).swapaxes(2, 3)
    correlations = np.empty((season_order.count, n_lags, width, width))
    for lag in range(n_lags):
        row = np.arange(lag, n_lags)
        window_seasons = season_order.before(row - (n_lags - 1))
        correlations[:, lag] = blocks[window_seasons, row, row - lag].mean(axis=1)
    correlations[:, 0] = (correlations[:, 0] + correlations[:, 0].mT) / 2
    return correlations


def set_unit_variances(correlations: Array) -> Array:
    """Set the diagonal at lag 0 of (..., lags, K, K) correlations to 1, in place."""
    diagonal = np.arange(correlations.shape[-1])
    correlations[..., 0, diagonal, diagonal] = 1.0
    return correlations


def with_unit_variances(covariances: Array, season_order: SeasonOrder) -> Array:
    """Scale (S, p+1, K, K) covariances to correlations."""
    std = np.sqrt(covariances[:, 0].diagonal(axis1=1, axis2=2))
    earlier_std = std[season_order.before(np.arange(covariances.shape[1]))]
    return set_unit_variances(covariances / (std[:, None, :, None] * earlier_std[:, :, None, :]))


# The Yule-Walker equations: from lagged correlations to VAR coefficients, and back.

#: Whittle's recursion is faster than the dense solver if the number of lags exceeds the first of
#: these, and the number of rows in the window exceeds the second.
_MANY_LAGS = 32
_LARGE_WINDOW = 600


def yule_walker(correlations: Array, season_order: SeasonOrder) -> tuple[Array, Array]:
    """Return the VAR that has these (..., S, p+1, K, K) correlations.

    The results are its coefficients A, (..., S, p, K, K), and its innovation covariances,
    (..., S, K, K). The covariance is ``R(0) - sum_k A_k R(k)'``. The paper has the identity there,
    with which the process does not have the correlations that it was solved for.
    """
    n_lags, width = correlations.shape[-3:-1]
    if season_order.advance == 0 and n_lags > _MANY_LAGS and n_lags * width > _LARGE_WINDOW:
        forward, _ = whittle(correlations)
        return forward
    weights, innovation = regress(to_windows(correlations, season_order), width)
    oldest_first = weights.reshape(*weights.shape[:-2], n_lags - 1, width, width)
    return oldest_first[..., ::-1, :, :].mT, innovation


def regress(windows: Array, width: int) -> tuple[Array, Array]:
    """Regress the last step of a window on the p steps before it.

    ``windows`` is (..., (p+1)K, (p+1)K), and ``width`` is K. Returns the (..., pK, K) weights,
    oldest step first, and the (..., K, K) residual covariance.
    """
    past = windows[..., :-width, :-width]
    cross = windows[..., :-width, -width:]
    weights = np.linalg.solve(past, cross)
    residual = windows[..., -width:, -width:] - cross.mT @ weights
    return weights, _symmetric(residual)


def as_weights(coefs: Array) -> Array:
    """Stack (..., p, K, K) VAR coefficients into (..., pK, K) weights.

    The prediction of z(t) is ``state @ weights``, where the state has the last p steps, oldest
    first.
    """
    *batch, order, width, _ = coefs.shape
    return coefs[..., ::-1, :, :].mT.reshape(*batch, order * width, width)


def whittle(correlations: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Solve the Yule-Walker equations of a stationary process by the Levinson-Whittle recursion.

    It takes time p^2 K^3 rather than p^3 K^3. It raises the order of a forward predictor A and a
    backward one B, one lag at a time. ``correlations`` is (..., p+1, K, K). Returns a pair for A
    and then one for B: the (..., p, K, K) coefficients and the (..., K, K) innovation covariance.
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


def extend(correlations: Array, coefs: Array, season_order: SeasonOrder, max_lag: int) -> Array:
    """Return a VAR's correlations at lags 0 to ``max_lag``, (C, S, max_lag+1, K, K).

    Its (C, S, p+1, K, K) ``correlations`` are continued by the Yule-Walker recursion, with its
    (C, S, p, K, K) ``coefs``.
    """
    order = coefs.shape[2]
    if max_lag <= order:
        return correlations[:, :, : max_lag + 1]
    longer = np.zeros((*coefs.shape[:2], max_lag + 1, *coefs.shape[3:]))
    longer[:, :, : order + 1] = correlations
    # R(h) = sum_k A_k R(h - k), where R(h - k) is that of the season k steps earlier
    k = np.arange(1, order + 1)
    for lag in range(order + 1, max_lag + 1):
        longer[:, :, lag] = np.sum(coefs @ longer[:, season_order.before(k), lag - k], axis=2)
    return longer


def largest_root(coefs: Array, season_order: SeasonOrder) -> float:
    """Return the factor per step by which the slowest mode of a VAR decays.

    ``coefs`` is (S, p, K, K). The factor is the spectral radius of the companion matrix, and is
    below 1 for a stable VAR. If seasons last many steps, it is that of the slowest season.
    """
    weights = as_weights(coefs)
    n_seasons, state_size, width = weights.shape
    if not state_size:
        return 0.0
    shift = np.eye(state_size)[:, width:]
    companions = np.concatenate([np.tile(shift, (n_seasons, 1, 1)), weights], axis=-1)
    if season_order.advance == 0 or n_seasons == 1:
        return float(np.abs(np.linalg.eigvals(companions)).max())
    # A periodic VAR decays by the product of its companion matrices over a whole cycle.
    cycle = np.eye(state_size)
    for companion in companions:
        cycle = cycle @ companion
    return float(np.abs(np.linalg.eigvals(cycle)).max() ** (1 / n_seasons))
