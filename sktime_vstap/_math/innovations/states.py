"""The state of a latent series before each step, and moves between steps whose states are alike."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.spatial import KDTree

from ..numerics.arrays import Array, divide

#: A state has three directions of e and of z; with more, no two steps would be near. These are
#: their weights in a distance. The level of z counts most, as a flood does not go on as a drought.
_WEIGHTS_OF_INNOVATIONS = (1.0, 0.5, 0.5)
_WEIGHTS_OF_SERIES = (3.0, 0.5, 0.5)
#: It has two running means of e squared: the volatility of a week of days, and of a month. These
#: are their decays and weights. The slow one weighs more, since it must last through many moves.
_DECAYS = (0.8, 0.97)
_WEIGHTS_OF_VOLATILITIES = (1.0, 3.0)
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
        return np.array([of_innovations, of_series.T])[..., : len(_WEIGHTS_OF_SERIES)]

    def states(self, axes: Array) -> Array:
        """Describe the moment after each step, by z, e and the recent volatility."""
        mean_square = self.squares.mean(axis=1, keepdims=True)
        volatilities = [np.log(running_mean(mean_square, decay)) for decay in _DECAYS]
        return np.hstack([self.innovations @ axes[0], self.series @ axes[1], *volatilities])


def running_mean(squares: Array, decay: float) -> Array:
    """Return ``m(t) = decay m(t - 1) + (1 - decay) x(t)`` of (n, K) squares, starting from 1."""
    return np.maximum(1 + lfilter([1 - decay], [1, -decay], squares - 1, axis=0), _LEAST_VARIANCE)


def as_points(states: Array, angles: Array, spreads: Array) -> Array:
    """Weigh (n, d) states, in units of their ``spreads``, and add their places in the cycles."""
    count = (states.shape[1] - len(_DECAYS)) // 2
    weights = (
        _WEIGHTS_OF_INNOVATIONS[:count] + _WEIGHTS_OF_SERIES[:count] + _WEIGHTS_OF_VOLATILITIES
    )
    # On a circle of this radius, both coordinates have a spread of 1.
    places = np.sqrt(2) * np.hstack([np.cos(angles), np.sin(angles)])
    return np.hstack([divide(states, spreads) * weights, places])


def moves_between(points: Array) -> Array:
    """List equally likely moves from each of (n, d) points to near ones, a row for each.

    Moves to the nearest neighbours alone would crowd the middle and avoid the extremes. So the
    graph is made symmetric and doubly stochastic, and a walk on it meets every point equally often.
    Its weights fall with the distance, so a point that is like no other mostly stays where it is.
    """
    count = len(points)
    ranks = np.arange(min(_NEIGHBOURS + 1, count)) + 1
    distances, near = KDTree(points).query(points, ranks, eps=_SLACK)
    weights = np.exp(-np.square(divide(distances, np.median(distances[:, -1]))))
    rows = np.arange(count).repeat(len(ranks))
    graph = sparse.csr_array((weights.ravel(), (rows, near.ravel())), (count, count))
    graph = graph.maximum(graph.T).maximum(sparse.eye_array(count)).tocsr()

    # Sinkhorn's iteration finds the s with which every row of s_i graph_ij s_j adds up to 1.
    scales = np.ones(count)
    for _ in range(_SINKHORN_ROUNDS):
        scales = np.sqrt(scales / (graph @ scales))
    rows = np.arange(count).repeat(np.diff(graph.indptr))
    chances = graph.data * scales[graph.indices] / (graph @ scales)[rows]

    # Row i covers the stretch from i to i + 1 of the cumulated chances. Sample it evenly.
    offsets = (np.arange(count) + 0.5) * _GOLDEN % 1
    shares = np.arange(count)[:, None] + (np.arange(_MOVES) + offsets[:, None]) / _MOVES
    chosen = np.searchsorted(np.cumsum(chances), shares).clip(max=len(chances) - 1)
    return graph.indices[chosen].astype(np.int32)
