"""Move latent series until sums of their values are nearly what is asked.

With H the slopes of the sums in z, and S its covariance, the least move that changes them by d is
``S H' (H S H')^-1 d``. The sums are not linear in z, so this is repeated from the same start: the
method of randomised maximum likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, divide
from . import gradients

#: Slopes are taken between z this far to each side, so that a dry step near to rain has one.
_REACH = 1.0
#: Every step also has this share of the mean slope of its sum. Without it, a large total would all
#: go to the step that happened to be highest.
_EVEN_SHARE = 0.5
#: The rounds, the steps of conjugate gradients in each, and the most that one asks of a mean of z.
_ROUNDS = 10
_INNER_ROUNDS = 8
_LONGEST_MOVE = 1.0
#: A sum is met to about the root of this, in z. Nearly collinear variables would otherwise be
#: pulled far apart for the last percent, which scaling mends with less harm.
_SLACK = 1e-4

#: Maps (M, N, components) series to (M, N, K) values, or multiplies them by their covariance.
SeriesMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Sums:
    """``members``, (V, N K), picks the values in each sum, which is to be ``wanted``, (V,).

    The sums that are ``positive`` are met by their ratio, and the others by their difference.
    """

    members: sparse.csr_array
    wanted: Array
    positive: Array

    def of(self, values: Array) -> Array:
        """Add up (M, N, K) values, giving (M, V)."""
        return (self.members @ values.reshape(len(values), -1).T).T

    def spread(self, rows: Array, width: int) -> Array:
        """Give each value the (M, V) numbers of the sums that it is in."""
        return (self.members.T @ rows.T).T.reshape(len(rows), -1, width)


def steer(
    start: Array,
    sums: Sums,
    sources: list[list[int]],
    values_of: SeriesMap,
    covariance_times: SeriesMap,
) -> Array:
    """Move (M, N, components) series. ``sources`` lists the components behind each variable."""
    z = start
    weights = np.zeros((len(z), len(sums.wanted)))
    for _ in range(_ROUNDS):
        slopes = _Slopes(z, sums, sources, values_of)
        moves = _moves(sums, sums.of(values_of(z)), slopes.totals)

        def times(rows: Array, slopes: _Slopes = slopes) -> Array:
            return slopes.times(covariance_times(slopes.transposed_times(rows))) + _SLACK * rows

        right = moves + slopes.times(z - start)
        weights = gradients.solve(times, right, weights, lambda rows: rows, _INNER_ROUNDS)
        z = start + covariance_times(slopes.transposed_times(weights))
    return z


def _moves(sums: Sums, found: Array, slopes: Array) -> Array:
    """Return how far z would have to rise at all the steps of each sum."""
    gap = sums.wanted - found
    # Skewed values grow by a factor, so a Newton step is taken on the logarithm.
    base = found + 0.1 * slopes
    by_ratio = base * np.log(np.maximum(1 + divide(gap, base), 1e-9))
    moves = divide(np.where(sums.positive, by_ratio, gap), slopes)
    return np.where(slopes > 0, moves, np.sign(gap)).clip(-_LONGEST_MOVE, _LONGEST_MOVE)


class _Slopes:
    """H, with each row scaled to add up to 1. Its ``totals``, (M, V), are those before scaling."""

    def __init__(
        self, z: Array, sums: Sums, sources: list[list[int]], values_of: SeriesMap
    ) -> None:
        self._sums = sums
        self._shape = z.shape
        self._width = len(sources)
        counts = sums.members.sum(axis=1)
        by_group = []
        for components, variables in _separable_groups(sources):
            nudge = _REACH * np.isin(np.arange(z.shape[2]), components)
            by_group.append(
                (
                    components,
                    variables,
                    (values_of(z + nudge) - values_of(z - nudge)) / (2 * _REACH),
                )
            )
        slope = sum(each for *_, each in by_group)
        self.totals = sums.of(slope)

        # A sum with no slope at all, as in a long drought, is moved evenly.
        mean = sums.spread(np.where(self.totals > 0, self.totals, 1.0) / counts, self._width)
        self._by_group = []
        for components, variables, own in by_group:
            even = mean / len(by_group)
            self._by_group.append(
                (
                    components,
                    variables,
                    ((1 - _EVEN_SHARE) * own + _EVEN_SHARE * even)[..., variables],
                )
            )
        self._scale = 1.0
        self._scale = divide(np.ones(1), self.times(np.ones(z.shape)))

    def times(self, z: Array) -> Array:
        """Return ``H z``, (M, V)."""
        change = np.zeros((*z.shape[:2], self._width))
        for components, variables, slope in self._by_group:
            change[..., variables] += slope * z[..., components]
        return self._scale * self._sums.of(change)

    def transposed_times(self, rows: Array) -> Array:
        """Return ``H' rows``, (M, N, components)."""
        spread = self._sums.spread(self._scale * rows, self._width)
        product = np.zeros(self._shape)
        for components, variables, slope in self._by_group:
            np.add.at(
                product, (slice(None), slice(None), components), slope * spread[..., variables]
            )
        return product


def _separable_groups(sources: list[list[int]]) -> list[tuple[list[int], list[int]]]:
    """Group the components so that no variable has two of a group behind it.

    Returns, for each group, the component and the variable of each such link.
    """
    group_of: dict[int, int] = {}
    for component in sorted({each for own in sources for each in own}):
        taken = {group_of.get(other) for own in sources if component in own for other in own}
        group_of[component] = min(set(range(len(taken) + 1)) - taken)
    groups: list[tuple[list[int], list[int]]] = [([], []) for _ in set(group_of.values())]
    for variable, own in enumerate(sources):
        for component in own:
            groups[group_of[component]][0].append(component)
            groups[group_of[component]][1].append(variable)
    return groups
