"""Write the Gaussian correlations of many columns by a few common factors.

    R(tau) = L F(tau) L' + diag(U(tau))

L has the loadings, F the correlations of the factors, and U the autocovariances of each column's
remainder. The factors are found by principal axis factoring of a sample of the columns, the
*anchors*. Each column is then regressed on the anchors (Nystrom's method), so the cost is linear.
"""

from typing import NamedTuple, Self

import numpy as np

from ..data.record import standardise
from ..data.seasons import SINGLE_SEASON
from ..data.times import scattered
from ..numerics.arrays import Array, divide, rms
from .expansion import Expanded
from .own_lags import FLOOR, least_ratio, valid_alone
from .windows import set_unit_variances, to_windows

#: There are so many anchors, and so many for each factor if that is more.
_ANCHORS = 400
_ANCHORS_PER_FACTOR = 4

#: The most factors that are chosen, and the folds and the blocks of time that choose them.
_MOST_CHOSEN = 100
_FOLDS = 4
_BLOCKS = 8
#: Further factors are left out if they would mend no more than this share of a standard error.
_NO_GAIN = 0.1

#: Entries that are not known are filled in by turns, until none moves by this.
_SETTLED = 1e-3
_MOST_ROUNDS = 50
#: An entry is taken at face value if it has this share of the pairs of the best observed one.
_ENOUGH_PAIRS = 0.25
#: A factor whose loadings have a smaller sum of squares than this is rounding error.
_LEAST_STRENGTH = 1e-6

#: The leading factors drive one another, as long as each has so many steps for a coefficient. The
#: spread of a forecast is then right to 5%. Each later one follows its own past alone.
_STEPS_PER_COEFFICIENT = 10


def choose_anchors(width: int, n_factors: int | None) -> Array:
    """Return the positions of the anchors among so many columns."""
    return scattered(width, max(_ANCHORS, _ANCHORS_PER_FACTOR * (n_factors or 0)))


class CommonFactors(NamedTuple):
    """The ``anchors``, their ``positions`` and (m, r) ``loadings``, and F, (p+1, r, r).

    The anchors' best observed correlation has ``most_pairs``. The factors leave an RMS ``error`` in
    their correlations at lag 0.
    """

    anchors: Expanded
    positions: Array
    loadings: Array
    correlations: Array
    most_pairs: float
    error: float

    @classmethod
    def fit(cls, anchors: Expanded, positions: Array, order: int, count: int | None) -> Self:
        """Find ``count`` factors. For None, as many as foretell held-out correlations best."""
        if count is None:
            count = _validated_count(anchors)
        gaussian, pairs = anchors.lagged(order)
        most_pairs = float(pairs.max())
        # A column's correlations with itself include its remainder's, so they say nothing of L.
        trust = _trust(pairs, most_pairs) * (1 - np.eye(len(positions)))
        loadings = _principal_axes(gaussian[0], trust[0], count)
        correlations = _factor_correlations(gaussian, trust, loadings)
        n_joint = int(most_pairs) // (_STEPS_PER_COEFFICIENT * max(order, 1))
        correlations = _valid(correlations, n_joint)
        error = rms(trust[0] * (gaussian[0] - loadings @ loadings.T))
        return cls(anchors, positions, loadings, correlations, most_pairs, error)

    def loadings_of(self, columns: Expanded, positions: Array) -> Array:
        """Regress the columns at some ``positions`` on the anchors, giving (K, r)."""
        gaussian, pairs = columns.with_others(self.anchors)
        trust = _trust(pairs, self.most_pairs) * (positions[:, None] != self.positions)
        weights = _regression_weights(self.loadings)
        loadings = gaussian @ weights
        # Least squares on the entries that are trusted, for the columns that have others.
        partial = np.flatnonzero((trust < 1).any(axis=1))
        for _ in range(_MOST_ROUNDS):
            residuals = gaussian[partial] - loadings[partial] @ self.loadings.T
            step = (trust[partial] * residuals) @ weights
            loadings[partial] += step
            partial = partial[np.abs(step).max(axis=1) > _SETTLED]
        return loadings


def _trust(pairs: Array, most_pairs: float) -> Array:
    return np.minimum(pairs / (_ENOUGH_PAIRS * most_pairs), 1)


def _regression_weights(loadings: Array) -> Array:
    """Return ``L (L' L)^-1``. The columns of L are orthogonal."""
    return divide(loadings, np.square(loadings).sum(axis=0))


def _leading_axes(correlations: Array, count: int) -> Array:
    """Return the L of ``count`` columns for which L L' is nearest. Each has a positive sum."""
    strengths, axes = np.linalg.eigh(correlations)
    strengths = strengths[::-1][:count]
    axes = axes[:, ::-1][:, :count]
    lengths = np.sqrt(np.where(strengths > _LEAST_STRENGTH, strengths, 0))
    return axes * np.copysign(lengths, axes.sum(axis=0))


def _with_first_communalities(correlations: Array) -> Array:
    """Put each column's largest correlation with another on the diagonal, as is usual."""
    guess = correlations.copy()
    np.fill_diagonal(guess, 0)
    np.fill_diagonal(guess, np.abs(guess).max(axis=1))
    return guess


def _principal_axes(correlations: Array, trust: Array, count: int) -> Array:
    """Fit L L' to the entries that are trusted."""
    filled = _with_first_communalities(correlations)
    for _ in range(_MOST_ROUNDS):
        loadings = _leading_axes(filled, count)
        last = filled
        filled = trust * correlations + (1 - trust) * (loadings @ loadings.T).clip(-1, 1)
        if np.abs(filled - last).max() < _SETTLED:
            break
    return loadings


def _factor_correlations(gaussian: Array, trust: Array, loadings: Array) -> Array:
    """Fit L F L' to the trusted entries of (p+1, m, m) correlations."""
    weights = _regression_weights(loadings)
    # At first, each column's common part has the autocorrelations of the whole.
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
    """Count the factors that best foretell the correlations in blocks of time that are left out."""
    width, length = anchors.series.shape
    most = min(_MOST_CHOSEN, max(width // 2, 1))
    fold_of_step = np.arange(length) * _BLOCKS // length % _FOLDS
    errors = np.zeros(most)
    for fold in range(_FOLDS):
        is_held_out = fold_of_step == fold
        if not is_held_out.any():
            continue
        (fitted,), _ = _at_steps(anchors, ~is_held_out).lagged(0)
        (residuals,), (pairs,) = _at_steps(anchors, is_held_out).lagged(0)
        weights = pairs * (1 - np.eye(width))
        weights = divide(weights, weights.sum())
        for number, axis in enumerate(_leading_axes(_with_first_communalities(fitted), most).T):
            residuals -= np.outer(axis, axis)
            errors[number] += np.vdot(weights * residuals, residuals) / _FOLDS
    return int(np.argmax(errors <= errors.min() + _NO_GAIN**2 / length)) + 1


def _at_steps(columns: Expanded, steps: Array) -> Expanded:
    return columns._replace(series=standardise(columns.series[:, steps]))


def _valid(correlations: Array, n_joint: int) -> Array:
    """Keep as much of what ties the first ``n_joint`` factors together as leaves F valid."""
    count = correlations.shape[-1]
    alone = valid_alone(correlations.diagonal(axis1=1, axis2=2).T).T[..., None] * np.eye(count)
    is_joint = np.arange(count) < n_joint
    ties = correlations * np.outer(is_joint, is_joint) * (1 - np.eye(count))
    (least,) = least_ratio(*(to_windows(each[None], SINGLE_SEASON) for each in (ties, alone)))
    return set_unit_variances(alone + ties / max(-least / (1 - FLOOR), 1))
