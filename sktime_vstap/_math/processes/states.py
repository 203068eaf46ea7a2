"""The state of a latent series before each step, and moves between steps whose states are alike."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.spatial import KDTree

from ..numerics.arrays import Array, divide

#: The directions of z, and of e, that a state has. With more, no two steps would be near.
_DIRECTIONS = 3
#: The decays of two running means of e squared: the volatility of a week of days, and of a month.
_DECAYS = (0.8, 0.97)
#: Keeps the logarithm of those finite where nothing happens.
_LEAST_VARIANCE = 1e-3

#: Each step is joined to so many others, and to itself.
_NEIGHBOURS = 30
#: A neighbour may be this much further off than the true one, which makes the search far faster.
_SLACK = 1.0
_SINKHORN_ROUNDS = 100
#: The chances of a step's moves are rounded to multiples of one in so many.
_MOVES = 32
#: The golden ratio's multiples spread that rounding evenly.
_GOLDEN = (5**0.5 - 1) / 2


class Past(NamedTuple):
    """(n, K) latent ``series`` and their ``innovations``, with the ``squares`` of those."""

    series: Array
    innovations: Array
    squares: Array

    @classmethod
    def of(cls, series: Array, innovations: Array) -> Self:
        """Describe a past of which all is known."""
        return cls(series, innovations, np.square(innovations))

    def axes(self) -> Array:
        """Return the directions of e that move z most, and those in which z moves: (2, K, d)."""
        of_innovations, _, of_series = np.linalg.svd(self.innovations.T @ self.series)
        return np.array([of_innovations, of_series.T])[..., :_DIRECTIONS]

    def states(self, axes: Array) -> Array:
        """Describe the moment after each step, by z, e and the recent volatility."""
        mean_square = self.squares.mean(axis=1, keepdims=True)
        volatilities = [np.log(running_mean(mean_square, decay)) for decay in _DECAYS]
        return np.hstack([self.innovations @ axes[0], self.series @ axes[1], *volatilities])


def running_mean(squares: Array, decay: float) -> Array:
    """Return ``m(t) = decay m(t - 1) + (1 - decay) x(t)`` of (n, K) squares, starting from 1."""
    return np.maximum(1 + lfilter([1 - decay], [1, -decay], squares - 1, axis=0), _LEAST_VARIANCE)


def with_places(states: Array, angles: Array) -> Array:
    """Add where (n, d) states are in each cycle, as points on circles."""
    return np.hstack([states, np.cos(angles), np.sin(angles)])


def nearest(points: Array, point: Array, count: int) -> Array:
    """List the rows of (n, d) points that are nearest to one, in standard deviations."""
    distances = np.square(divide(points - point, points.std(axis=0))).sum(axis=1)
    return np.argsort(distances, kind="stable")[:count]


def moves_between(points: Array) -> Array:
    """List equally likely moves from each of (n, d) points to near ones, a row for each.

    Moves to the nearest neighbours alone would crowd the middle and avoid the extremes. So the
    graph is made symmetric and doubly stochastic, and a walk on it meets every point equally often.
    """
    count = len(points)
    standard = divide(points, points.std(axis=0))
    _, near = KDTree(standard).query(standard, min(_NEIGHBOURS + 1, count), eps=_SLACK)
    rows = np.arange(count).repeat(near.size // count)
    graph = sparse.csr_array((np.ones(near.size), (rows, near.ravel())), (count, count))
    graph = (graph + graph.T + sparse.eye_array(count)).sign().tocsr()

    # Sinkhorn's iteration finds the s with which every row of s_i graph_ij s_j adds up to 1.
    scales = np.ones(count)
    for _ in range(_SINKHORN_ROUNDS):
        scales = np.sqrt(scales / (graph @ scales))
    rows = np.arange(count).repeat(np.diff(graph.indptr))
    chances = scales[graph.indices] / (graph @ scales)[rows]

    # Row i covers the stretch from i to i + 1 of the cumulated chances. Sample it evenly.
    offsets = (np.arange(count) + 0.5) * _GOLDEN % 1
    shares = np.arange(count)[:, None] + (np.arange(_MOVES) + offsets[:, None]) / _MOVES
    chosen = np.searchsorted(np.cumsum(chances), shares).clip(max=len(chances) - 1)
    return graph.indices[chosen].astype(np.int32)
