"""The stage for a column that jumps with a label, as a machine's power does with its state.

No Gaussian correlation is that sharp, and one that comes near would make the label flicker with the
column's noise. So such a column is modelled by its normal score among the steps of the same label:

    x = F_label^-1(Phi(score))

Each label then has the record's distribution of x, and the column keeps its marginal. A column with
a weaker or smoother link to the labels is left to the correlations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from ..data.messages import Warnings
from ..data.record import Record, normal_scores
from ..data.times import GOLDEN
from ..marginals.limits import Limits
from ..marginals.resolution import Rounding
from ..numerics.arrays import Array
from ..settings import LabelSet, Settings
from .base import Fitting, Intervals
from .transform import Component, Transform, with_components

#: A column follows a label if that explains this share of the variance of its normal scores. Below
#: it, two labels are under 1.5 standard deviations apart, which a correlation can give.
_LEAST_SHARE = 0.3
#: When the label changes, the column must cover this share of the distance between the two labels'
#: means in that one step. A smooth column of which the label is a threshold does not.
_LEAST_JUMP = 0.5
#: It needs this number of values for each label, on average.
_FEWEST_PER_LABEL = 20
#: Each distribution is held by its quantiles at these normal scores.
_SCORES = np.linspace(-3.5, 3.5, 141)
#: The likelihood of a label, given a value, is the probability under that label of the values whose
#: rank in the whole column is within this share of its own.
_BANDWIDTH = 0.02
#: This is added to each likelihood and to each count of a transition, so that no known value makes
#: every label impossible.
_UNLIKELY = 1e-4


def follows_label(x: Array, codes: Array) -> float:
    """Return the share of the variance of (n,) values that (n,) labels explain, if x follows them.

    Otherwise the result is 0. Both may have gaps.
    """
    scores = normal_scores(np.where(np.isnan(codes), np.nan, x))
    is_seen = ~np.isnan(scores)
    _, which, counts = np.unique(codes[is_seen], return_inverse=True, return_counts=True)
    if is_seen.sum() < _FEWEST_PER_LABEL * max(len(counts), 1):
        return 0.0
    means = np.full(len(x), np.nan)
    means[is_seen] = (np.bincount(which, scores[is_seen]) / counts)[which]
    jumps, changes = np.nan_to_num(np.diff([means, scores]))
    share = np.nanmean(means**2)
    return float(share * (share >= _LEAST_SHARE and jumps @ changes >= _LEAST_JUMP * jumps @ jumps))


class Follower(NamedTuple):
    """A ``column`` that follows the labels in the column ``driver``. Both are positions.

    ``codes`` has the numbers that stand for the L labels, in increasing order. ``quantiles`` is (L,
    scores): the column's quantiles under each label, at the normal scores ``_SCORES``. ``moves``,
    (L, L), counts the record's steps from each label to each. ``rounding`` has the grid that the
    column's values lie on.
    """

    column: int
    driver: int
    codes: Array
    quantiles: Array
    moves: Array
    rounding: Rounding

    @classmethod
    def of(cls, values: Array, column: int, labels: LabelSet) -> Self:
        """Describe one column of (n, K) ``values``. A label without values gets those of all."""
        x, codes = values[:, column], np.sort(labels.codes)
        has_label = values[:, labels.column] == codes[:, None]
        by_label = (x[steps & ~np.isnan(x)] for steps in has_label)
        shares = ndtr(_SCORES)
        quantiles = [
            np.nanquantile(own if own.size else x, shares, method="hazen") for own in by_label
        ]
        moves = has_label[:, :-1].astype(float) @ has_label[:, 1:].T
        rounding = Rounding.of(x[None, :, None])
        return cls(column, labels.column, codes, np.array(quantiles), moves, rounding)

    def by_label(self, values: Array) -> list[tuple[Array, Array]]:
        """List each label's (...) mask in (..., K) ``values``, with its quantiles."""
        return [
            (values[..., self.driver] == code, own) for code, own in zip(self.codes, self.quantiles)
        ]

    def likelihoods(self, x: Array) -> Array:
        """Return the (n, L) probability under each label of values near (n,) ``x``; 1 at gaps."""
        weights = self.moves.sum(axis=1) + _UNLIKELY

        def pooled(values: Array) -> Array:
            by_label = [self.shares(values, own) for own in self.quantiles]
            return np.average(by_label, axis=0, weights=weights)

        (low, high), shares = pooled(x), ndtr(_SCORES)
        near = [
            np.interp(high + _BANDWIDTH, own, shares) - np.interp(low - _BANDWIDTH, own, shares)
            for own in pooled(self.quantiles).mean(axis=0)
        ]
        return np.nan_to_num(np.transpose(near) + _UNLIKELY, nan=1)

    def shares(self, x: Array, quantiles: Array) -> Array:
        """Return the (2, ...) shares of a label's values that are below x, and up to x."""
        half = self.rounding.spacings[0, 0] / 2
        below = -np.interp(-(x - half), -quantiles[::-1], -_SCORES[::-1])
        return ndtr([below, np.interp(x + half, quantiles, _SCORES)])


@dataclass(frozen=True)
class GivenLabels(Transform):
    """Replaces the column of each of the ``followers`` by its normal score within its label."""

    followers: tuple[Follower, ...]

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the stage if any column follows a label. It follows the one that explains most.

        A column is left out if the user gave it a kind, a marginal or a tail, or if it is fixed.
        """
        record, settings = fitting.record, fitting.settings
        sets, choices, values = settings.kinds.labels, settings.marginals, record.values[0]
        taken = {*settings.kinds.by_column, *choices.tails, *(settings.fixed or ())}
        followers = []
        for column, marginal in enumerate(choices.per_variable if sets else ()):
            if marginal is None and column not in taken:
                shares = [follows_label(values[:, column], values[:, each.column]) for each in sets]
                if any(shares):
                    followers.append(Follower.of(values, column, sets[int(np.argmax(shares))]))
        return [cls(tuple(followers))] if followers else []

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns that follow a label."""
        return [each.column for each in self.followers]

    def remove(self, record: Record) -> Record:
        """Turn the training data's columns into scores, with gaps where the label has one.

        Ties are broken by multiples of the golden ratio, which follow no cycle of the record.
        """
        changed, spread = {}, np.arange(record.length) * GOLDEN % 1
        for each in self.followers:
            x, scores = record.values[0, :, each.column], np.full(record.length, np.nan)
            for steps, _ in each.by_label(record.values[0]):
                steps = np.flatnonzero(steps & ~np.isnan(x))
                ranks = np.lexsort([spread[steps], x[steps]]).argsort()
                scores[steps] = ndtri((ranks + 0.5) / len(steps))
            phrase = f"{record.names.subject(each.column)} within its label"
            changed[each.column] = Component(
                record.names.variables[each.column], phrase, scores[None]
            )
        return with_components(record, changed)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Give each score the value that it has under its label."""
        for each in self.followers:
            x = values[..., each.column].copy()
            for steps, quantiles in each.by_label(values):
                x[steps] = np.interp(x[steps], _SCORES, quantiles)
            values[..., each.column] = each.rounding.round(x, 0)
        return values

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Turn known values into scores. Where their label is unknown, it becomes the likeliest."""
        bounds = known.bounds.copy()
        for driver in {each.driver for each in self.followers}:
            its_own = [each for each in self.followers if each.driver == driver]
            bounds[:, 0, :, driver] = _with_likeliest(bounds.mean(axis=0)[0], its_own)
        for each in self.followers:
            low, high = bounds[:, 0, :, each.column]
            for steps, quantiles in each.by_label(bounds[0, 0]):
                shares = (
                    each.shares(low[steps], quantiles)[0],
                    each.shares(high[steps], quantiles)[1],
                )
                low[steps], high[steps] = ndtri(shares)
        return known._replace(bounds=bounds)

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Lift the limits of the columns, which their quantiles keep."""
        return of_variables.lifted(self.changed)

    def integer_ranges(self, ranges: Array) -> Array:
        """Give a column of whole numbers the range of its quantiles."""
        for each in self.followers:
            ends = np.rint([each.quantiles.min(), each.quantiles.max()])
            ranges[each.column] = ends + 0 * each.rounding.integer_ranges()[0]
        return ranges


def _with_likeliest(values: Array, followers: list[Follower]) -> Array:
    """Return the (n,) labels in (n, K) ``values``, with the gaps filled where a follower is known.

    The labels are taken for a hidden Markov chain with the record's transitions, of which the
    ``followers`` are independent observations. The forward-backward recursion gives the likeliest.
    """
    _, driver, codes, _, moves, _ = followers[0]
    labels = values[:, driver]
    has_follower = ~np.isnan(values[:, [each.column for each in followers]]).all(axis=1)
    is_open = np.isnan(labels) & has_follower
    if not is_open.any():
        return labels
    likelihoods = np.prod([each.likelihoods(values[:, each.column]) for each in followers], axis=0)
    likelihoods = np.where(np.isin(labels, codes)[:, None], labels[:, None] == codes, likelihoods)
    moves = moves + _UNLIKELY
    chances = moves / moves.sum(axis=1, keepdims=True)
    forward, backward = np.empty((2, *likelihoods.shape))
    ahead, behind = moves.sum(axis=1), np.ones(len(codes))
    for step in range(len(labels)):
        forward[step], backward[-1 - step] = ahead * likelihoods[step], behind
        ahead = forward[step] @ chances / forward[step].sum()
        behind = chances @ (behind * likelihoods[-1 - step])
        behind /= behind.sum()
    return np.where(is_open, codes[np.argmax(forward * backward, axis=1)], labels)
