"""Approximate the Gaussian correlations of many columns by a few common factors.

    R(tau) = L F(tau) L' + diag(U(tau))

L has the loadings, F the correlations of the r factors, and U the autocovariances of each column's
remainder. The factors are found by principal axis factoring of a sample of m columns, the
*anchors*. Each column is then regressed on the anchors (Nystrom's method), so the cost is linear in
the number of columns.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular

from ..data.record import normal_scores
from ..data.seasons import SINGLE_SEASON
from ..data.times import scattered
from ..numerics.arrays import Array, divide, rms
from .expansion import Expanded
from .own_lags import FLOOR, LEAST_REMAINDER, least_ratio, valid_alone
from .windows import set_unit_variances, to_windows

#: The number of anchors is the greater of ``_ANCHORS`` and ``_ANCHORS_PER_FACTOR`` for each factor.
_ANCHORS = 400
_ANCHORS_PER_FACTOR = 4

#: Cross-validation chooses among ``_COUNTS`` of factors, from 1 to 100 in steps of about a sixth.
#: It cuts the record into ``_BLOCKS`` blocks of time, and deals them in turn to ``_FOLDS`` folds.
_COUNTS = np.unique(np.geomspace(1, 100, 30).round().astype(int))
_FOLDS = 4
_BLOCKS = 8
#: Further factors are left out if they gain less than this deviance for each value. That is what
#: cutting the variance of every remainder by 2% would gain.
_NO_GAIN = 0.02

#: Unknown correlations are imputed by iteration, which ends once no estimate changes by this.
_SETTLED = 1e-3
_MOST_ROUNDS = 50
#: A correlation gets full weight if it has at least this share of the largest number of pairs.
_ENOUGH_PAIRS = 0.25
#: A factor whose loadings have a smaller sum of squares than this is rounding error.
_LEAST_STRENGTH = 1e-6

#: The leading factors get cross-correlations with one another, as long as the equation of each has
#: this number of steps per coefficient. The spread of a forecast is then right to 5%. Each later
#: factor depends on its own past alone.
_STEPS_PER_COEFFICIENT = 10


def choose_anchors(width: int, n_factors: int | None) -> Array:
    """Return the positions of the anchors, spread over ``width`` columns."""
    return scattered(width, max(_ANCHORS, _ANCHORS_PER_FACTOR * (n_factors or 0)))


class CommonFactors(NamedTuple):
    """The r factors that were found in m anchors.

    ``anchors`` holds the anchor columns, and ``positions``, (m,), their places among all columns.
    ``loadings`` is L, (m, r), and ``correlations`` is F, (p+1, r, r). ``most_pairs`` is the largest
    number of observed pairs behind any correlation of the anchors. ``error`` is the RMS error that
    the factors leave in the anchors' correlations at lag 0.
    """

    anchors: Expanded
    positions: Array
    loadings: Array
    correlations: Array
    most_pairs: float
    error: float

    @classmethod
    def fit(cls, anchors: Expanded, positions: Array, order: int, count: int | None) -> Self:
        """Fit ``count`` factors to the anchors' correlations at lags up to ``order``.

        If ``count`` is None, it is chosen by cross-validation.
        """
        gaussian, pairs = anchors.lagged(order)
        if count is None:
            count = min(_validated_count(anchors), _count_above_noise(gaussian[0]))
        most_pairs = float(pairs.max())
        # A column's autocorrelations include those of its remainder, so they get no weight.
        trust = _trust(pairs, most_pairs) * (1 - np.eye(len(positions)))
        loadings = _principal_axes(gaussian[0], trust[0], count)
        correlations = _factor_correlations(gaussian, trust, loadings)
        n_joint = int(most_pairs) // (_STEPS_PER_COEFFICIENT * max(order, 1))
        correlations = _valid(correlations, n_joint)
        error = rms(trust[0] * (gaussian[0] - loadings @ loadings.T))
        return cls(anchors, positions, loadings, correlations, most_pairs, error)

    def loadings_of(self, columns: Expanded, positions: Array) -> Array:
        """Return the (K, r) loadings of ``columns``, by regression on the anchors.

        ``positions``, (K,), are their places among all columns. They identify a column that is
        itself an anchor, whose correlation with itself is ignored.
        """
        gaussian, pairs = columns.with_others(self.anchors)
        trust = _trust(pairs, self.most_pairs) * (positions[:, None] != self.positions)
        weights = _regression_weights(self.loadings)
        loadings = gaussian @ weights
        # Where a column has correlations of less than full weight, iterate to weighted least
        # squares.
        partial = np.flatnonzero((trust < 1).any(axis=1))
        for _ in range(_MOST_ROUNDS):
            residuals = gaussian[partial] - loadings[partial] @ self.loadings.T
            step = (trust[partial] * residuals) @ weights
            loadings[partial] += step
            partial = partial[np.abs(step).max(axis=1) > _SETTLED]
        return loadings


def _trust(pairs: Array, most_pairs: float) -> Array:
    """Return the weight of each correlation, from 0 to 1, given its number of observed pairs."""
    return np.minimum(pairs / (_ENOUGH_PAIRS * most_pairs), 1)


def _regression_weights(loadings: Array) -> Array:
    """Return ``L (L' L)^-1``, (m, r), for loadings L whose columns are orthogonal."""
    return divide(loadings, np.square(loadings).sum(axis=0))


def _leading_axes(correlations: Array, count: int) -> Array:
    """Return the (m, count) loadings L for which L L' is nearest to (m, m) ``correlations``.

    They are the leading eigenvectors, scaled by the roots of their eigenvalues. Signs are chosen so
    that each column has a positive sum.
    """
    strengths, axes = np.linalg.eigh(correlations)
    strengths = strengths[::-1][:count]
    axes = axes[:, ::-1][:, :count]
    lengths = np.sqrt(np.where(strengths > _LEAST_STRENGTH, strengths, 0))
    return axes * np.copysign(lengths, axes.sum(axis=0))


def _with_first_communalities(correlations: Array) -> Array:
    """Return (m, m) correlations with the usual first guess of the communalities on the diagonal.

    That guess is each column's largest absolute correlation with another column.
    """
    guess = correlations.copy()
    np.fill_diagonal(guess, 0)
    np.fill_diagonal(guess, np.abs(guess).max(axis=1))
    return guess


def _principal_axes(correlations: Array, trust: Array, count: int) -> Array:
    """Return (m, count) loadings L for which L L' fits the (m, m) correlations at lag 0.

    ``trust`` has their weights, from 0 to 1. Each round mixes every correlation with its fitted
    value, which gets the rest of the weight, and takes the leading axes again.
    """
    filled = _with_first_communalities(correlations)
    for _ in range(_MOST_ROUNDS):
        loadings = _leading_axes(filled, count)
        last = filled
        filled = trust * correlations + (1 - trust) * (loadings @ loadings.T).clip(-1, 1)
        if np.abs(filled - last).max() < _SETTLED:
            break
    return loadings


def _factor_correlations(gaussian: Array, trust: Array, loadings: Array) -> Array:
    """Return the (p+1, r, r) F for which L F L' fits the anchors' (p+1, m, m) correlations.

    The fit is by least squares with the weights ``trust``. F(0) is the identity.
    """
    weights = _regression_weights(loadings)
    # To start, assume that each column's common part has the autocorrelations of the whole column.
    communalities = np.diag(np.vecdot(loadings, loadings))
    fitted = weights.T @ (gaussian * (1 - np.eye(len(loadings)) + communalities)) @ weights
    for _ in range(_MOST_ROUNDS):
        step = weights.T @ (trust * (gaussian - loadings @ fitted @ loadings.T)) @ weights
        fitted += step
        if np.abs(step).max() < _SETTLED:
            break
    fitted[0] = np.eye(len(fitted[0]))
    return fitted


def _validated_count(anchors: Expanded) -> int:
    """Choose the number of factors under which held-out blocks of time are likeliest.

    The likelihood is Gaussian, of the normal scores at lag 0, with a gap at the mean. It weighs an
    error by its ratio to the variance that is left. So it sees the weak factors that make a field
    smooth, which change a correlation only in its third digit.
    """
    length = anchors.series.shape[1]
    scores = np.nan_to_num(normal_scores(anchors.series))
    scores = scores[scores.any(axis=1)]
    counts = _COUNTS[max(len(scores) // 2, 1) >= _COUNTS]
    fold_of_step = np.arange(length) * _BLOCKS // length % _FOLDS
    losses = np.zeros(len(counts))
    for fold in np.unique(fold_of_step) if len(counts) > 1 else ():
        fitted, held_out = scores[:, fold_of_step != fold], scores[:, fold_of_step == fold]
        covariances = fitted @ fitted.T / fitted.shape[1]
        axes = _leading_axes(_with_first_communalities(covariances), counts[-1])
        losses += [_deviance(axes[:, :count], held_out) for count in counts]
    return int(counts[np.argmax(losses <= losses.min() + _NO_GAIN * scores.size)])


def _count_above_noise(correlations: Array) -> int:
    """Return the most factors that (m, m) latent correlations can support.

    Psi is inverted pair by pair, with errors that are large for zeros and ties. These push the
    small eigenvalues both up and down, so the most negative one shows their size. The count is that
    of the eigenvalues above half that size. Factors made of smaller ones would explain more than
    all of a column's variance, and cutting that back would weaken every correlation. With the whole
    size as the limit, rain loses true factors.
    """
    strengths = np.linalg.eigvalsh(correlations)
    return max(int(np.sum(strengths > -strengths[0] / 2)), 1)


def _deviance(loadings: Array, series: Array) -> float:
    """Return -2 log likelihood of (m, n) ``series`` with the covariance ``S = L L' + U``.

    The columns of L are orthogonal. Each entry of the diagonal U is the variance that a regression
    on them leaves of these series, corrected for its leverage. With ``B = I + L' U^-1 L``,

        log det S = log det U + log det B,    S^-1 = U^-1 - U^-1 L B^-1 L' U^-1
    """
    weights = _regression_weights(loadings)
    residuals = series - loadings @ (weights.T @ series)
    variances = divide(np.square(residuals).mean(axis=1), 1 - np.vecdot(loadings, weights))
    stds = np.sqrt(variances.clip(LEAST_REMAINDER))[:, None]
    loadings, series = loadings / stds, series / stds
    root = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ loadings)
    explained = solve_triangular(root, loadings.T @ series, lower=True)
    log_det = 2 * (np.log(stds).sum() + np.log(root.diagonal()).sum())
    squares = np.vdot(series, series) - np.vdot(explained, explained)
    return float(series.shape[1] * log_det + squares)


def _valid(correlations: Array, n_joint: int) -> Array:
    """Return valid (p+1, r, r) correlations of the factors, near to the fitted ones.

    Each factor's autocorrelations are made valid first. Cross-correlations are kept only among the
    first ``n_joint`` factors, and are shrunk by one common factor if validity requires it.
    """
    count = correlations.shape[-1]
    alone = valid_alone(correlations.diagonal(axis1=1, axis2=2).T).T[..., None] * np.eye(count)
    is_joint = np.arange(count) < n_joint
    cross = correlations * np.outer(is_joint, is_joint) * (1 - np.eye(count))
    (least,) = least_ratio(*(to_windows(part[None], SINGLE_SEASON) for part in (cross, alone)))
    return set_unit_variances(alone + cross / max(-least / (1 - FLOOR), 1))
