"""Start a disaggregation from periods of free samples that have nearly the wanted sums.

A day with much rain is most often one with a violent hour, and seldom one that is wet throughout.
Moving an arbitrary day until it has that total would raise all its hours, and flatten the storm. So
each period begins as a *fragment*: a stretch of a free latent series whose own sums are near those
wanted. Little is then left to move, and the peaks and the wet share are those of free samples.

This is the method of fragments, on simulated periods. All variables come from the same fragment,
which keeps their relations. Successive fragments are chosen together so that their ends agree.

P is the number of periods, J the number of candidates for each, and V the number of sums in each.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from ..draws import Totals
from ..numerics.arrays import Array, divide, groups
from .disaggregation import SeriesMap

#: The number of simulated periods to choose from, 90 years of days. There are fewer if their latent
#: series would exceed ``_MOST_VALUES`` values (64 MB), or take over ``_MOST_REALIZATIONS``, each of
#: which costs as much to start as hundreds of steps.
_PERIODS = 2**15
_MOST_VALUES = 2**23
_MOST_REALIZATIONS = 2**13
#: With fewer periods than this, as in a wide field, samples would repeat the same few fragments.
_FEWEST_PERIODS = 2**11

#: The number of nearest periods that are candidates.
_CANDIDATES = 64
#: A candidate's weight is a Gaussian kernel of the error in the logarithms of its sums. The
#: bandwidth is ``_BANDWIDTH``, an error that is corrected without harm. For rare sums it widens to
#: the error of the ``_FEWEST_NEAR``-th candidate, so that samples still vary.
_BANDWIDTH = 0.1
_FEWEST_NEAR = 8
#: This share of a variable's mean sum is added to its sums, so that zero has a logarithm.
_SEED_OF_SUM = 0.1
#: Periods are alike in season, trend and length if these constant z give them like sums.
_LEVELS = (0.0, 2.5)
#: The correlation that is asked between a fragment's last step and the step that the next fragment
#: came after. At 0, under half as much rain falls across midnight as should; at this, four fifths.
_AGREEMENT = 0.95


def count_realizations(n_periods: int, n_values: int) -> int:
    """Return how many free realizations to take fragments from, or 0 if too few are affordable.

    Each has ``n_periods`` periods, and ``n_values`` latent values over all cells.
    """
    count = min(-(-_PERIODS // n_periods), max(_MOST_VALUES // n_values, 1), _MOST_REALIZATIONS)
    return count if count * n_periods >= _FEWEST_PERIODS else 0


@dataclass(frozen=True)
class Fragments:
    """The candidates for each of one cell's P periods that have a total.

    ``free`` has (R, N, components) latent series. ``edges``, (P, 2), has the first step of each
    period and the step after its last. Candidate j of period p is in realization ``rows[p, j]``,
    from step ``firsts[p, j]`` on. ``log_weights``, (P, J), says how near its sums are.
    """

    free: Array
    edges: Array
    rows: Array
    firsts: Array
    log_weights: Array

    @classmethod
    def of(cls, free: Array, values_of: SeriesMap, totals: Totals, variables: list[int]) -> Self:
        """Find the periods of ``free`` whose sums of some ``variables`` are nearest to ``totals``.

        The variables must not be negative. ``values_of`` maps latent series to values.
        """

        def sums_of(z: Array) -> Array:
            return totals.add_up(values_of(z)[..., variables].mT).mT

        wanted = totals.values[0][:, variables]
        periods = np.flatnonzero(~np.isnan(wanted).all(axis=1) & (totals.sizes > 0))
        sums = sums_of(free)[:, periods]
        levels = sums_of(np.multiply.outer(_LEVELS, np.ones(free.shape[1:])))[:, periods]
        seed = _SEED_OF_SUM * sums.mean(axis=(0, 1)) + np.finfo(float).tiny

        def features(of_periods: Array) -> Array:
            """Return the logarithms of (..., P, V) sums, with those of each period's levels."""
            of_levels = np.log(levels + seed).mean(axis=2).T
            logs = np.log(of_periods + seed) / np.sqrt(len(variables))
            of_levels = np.broadcast_to(of_levels, (*logs.shape[:-1], len(_LEVELS)))
            return np.concatenate([logs, of_levels], axis=-1)

        errors, nearest = _nearest(np.concatenate(features(sums)), features(wanted[periods]))
        rows, which = np.divmod(nearest, len(periods))
        bandwidths = np.maximum(errors[:, _FEWEST_NEAR - 1, None], _BANDWIDTH)
        edges = np.column_stack([totals.edges[periods], totals.edges[periods + 1]])
        return cls(free, edges, rows, edges[which, 0], -np.square(errors / bandwidths) / 2)

    def spliced(self, start: Array, uniforms: Array, has_past: bool) -> Array:
        """Return (M, N, components) series ``start`` with a fragment in each period.

        ``uniforms``, (M, P), choose the fragments. In its own series, a fragment came after a
        step that differs from the one that it now follows. That difference is carried into it, and
        dies away as it would in an AR(1) process:

            correction(t) = r (correction(t - 1) + difference(t))

        If the series ``has_past``, its first step stays that of ``start``, which follows the past.
        """
        from scipy.signal import lfilter  # It is slow to import, and seldom needed.

        chosen = self._chosen(uniforms)
        z = start.copy()
        came_after = np.roll(start, 1, axis=1)
        for period, (first, end) in enumerate(self.edges):
            fragment = self._at(period, chosen[:, period, None], np.arange(-1, end - first))
            came_after[:, first:end], z[:, first:end] = fragment[:, :-1], fragment[:, 1:]
        impulses = self._persistence * (np.roll(z, 1, axis=1) - came_after)
        impulses[:, 0] = has_past * (start[:, 0] - z[:, 0])
        for component, r in enumerate(self._persistence):
            z[..., component] += lfilter([1], [1, -r], impulses[..., component])
        return z

    @cached_property
    def _persistence(self) -> Array:
        """The lag-1 autocorrelation of each component."""
        products = np.einsum("rtc,rtc->c", self.free[:, 1:], self.free[:, :-1])
        return divide(products, np.einsum("rtc,rtc->c", self.free, self.free))

    def _at(self, period: int, candidates: Array | slice, offsets: Array | int) -> Array:
        """Return the z of some candidates of a period, ``offsets`` steps after their first.

        A candidate that would pass an end of its series is mirrored there.
        """
        last = self.free.shape[1] - 1
        steps = last - np.abs(last - np.abs(self.firsts[period, candidates] + offsets))
        return self.free[self.rows[period, candidates], steps]

    def _agreement(self, period: int, later: Array | slice) -> Array:
        """Return how well each candidate of a period leads into some ``later`` ones of the next.

        The result is (later, J): the log density of a Gaussian copula at a, the last z of one, and
        b, the z that the other came after. It is averaged over the components. Unlike a kernel of
        their difference, it does not favour ordinary values. It is 0 if the periods do not touch.

            (2 rho a b - rho^2 (a^2 + b^2)) / (2 (1 - rho^2))
        """
        first, end = self.edges[period]
        a, b = self._at(period, slice(None), end - first - 1), self._at(period + 1, later, -1)
        rho = _AGREEMENT * (self.edges[period + 1, 0] == end)
        squares = np.add.outer(np.vecdot(b, b), np.vecdot(a, a))
        summed = (2 * rho * np.vecdot(b[:, None], a) - rho**2 * squares) / (2 * (1 - rho**2))
        return summed / a.shape[1]

    @cached_property
    def _filtered(self) -> Array:
        """The (P, J) log weight of each candidate, given its own sums and all earlier ones."""
        filtered = self.log_weights.copy()
        for period in range(len(filtered) - 1):
            joint = filtered[period] + self._agreement(period, slice(None))
            filtered[period + 1] += np.logaddexp.reduce(joint, axis=1)
        return filtered

    def _chosen(self, uniforms: Array) -> Array:
        """Draw an (M, P) candidate for each period, by forward filtering and backward sampling."""
        chosen = np.empty(uniforms.shape, int)
        last = len(self.edges) - 1
        for period in range(last, -1, -1):
            logs = self._filtered[period]
            if period < last:
                logs = logs + self._agreement(period, chosen[:, period + 1])
            shares = softmax(logs, axis=-1).cumsum(axis=-1)[..., :-1]
            chosen[:, period] = np.sum(shares < uniforms[:, period, None], axis=1)
        return chosen


def _nearest(points: Array, wanted: Array) -> tuple[Array, Array]:
    """Return the distances and the indices, both (P, J), of the points nearest to each wanted one.

    ``points`` is (n, F) and ``wanted`` is (P, F). Its NaN are left out of a distance.
    """
    distances = np.empty((len(wanted), _CANDIDATES))
    indices = np.empty(distances.shape, int)
    patterns, which = np.unique(~np.isnan(wanted), axis=0, return_inverse=True)
    for pattern, rows in groups(which.ravel()):
        known = patterns[pattern]
        found = KDTree(points[:, known]).query(wanted[rows][:, known], _CANDIDATES)
        distances[rows], indices[rows] = found
    return distances, indices
