"""The state of a latent series at each step, and random moves between steps of similar state.

A *state* is a short vector: up to three projections of the innovation e, as many of the latent
value z, and the logarithms of two running means of e^2. Two steps are similar if their states, and
their phases in the cycles, are close in a weighted Euclidean distance.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy  # It loads scipy.signal, which is slow to import, at the first use.
from scipy import sparse
from scipy.spatial import KDTree

from ..data.times import GOLDEN
from ..numerics.arrays import Array, divide

#: The weights of the projections of e and of z in the distance. With more than three of each, no
#: two steps would be close. The first of z counts most, since a flood and a drought evolve
#: differently.
_WEIGHTS_OF_INNOVATIONS = (1.0, 0.5, 0.5)
_WEIGHTS_OF_SERIES = (3.0, 0.5, 0.5)
#: The decays of the two running means of e^2, and their weights in the distance. In daily data they
#: measure the volatility of about a week and a month. The slow one weighs more, since it must
#: persist through many moves.
_DECAYS = (0.8, 0.97)
_WEIGHTS_OF_VOLATILITIES = (1.0, 3.0)
#: The floor on a running mean, which keeps its logarithm finite where the innovations are zero.
_LEAST_VARIANCE = 1e-3

#: The number of nearest neighbours to which each step is linked, besides itself.
_NEIGHBOURS = 30
#: The search for neighbours is approximate, which makes it far faster. A neighbour that it finds
#: may be ``1 + _SLACK`` times as far away as the true one.
_SLACK = 1.0
#: The rounds after which each step is visited equally often to within a thousandth.
_SINKHORN_ROUNDS = 20
#: The number of equally likely moves that are stored for each step. So transition probabilities are
#: rounded to multiples of ``1 / _MOVES``.
_MOVES = 32


class Past(NamedTuple):
    """One cell's latent ``series``, its ``innovations``, and the ``squares`` of the innovations.

    All three are (n, K). Where an innovation is only an estimate, its entry in ``squares`` may
    exceed its square. In a factor model, the K series are the factors.
    """

    series: Array
    innovations: Array
    squares: Array

    @classmethod
    def of(cls, series: Array, innovations: Array) -> Self:
        """Return the past of (n, K) series whose (n, K) innovations are all known exactly."""
        return cls(series, innovations, np.square(innovations))

    def axes(self) -> Array:
        """Return the (2, K, d) axes onto which a state projects e and z, where d is min(K, 3).

        They are the leading left and right singular vectors of ``E' Z``, and so are the pairs of
        directions in which e and z have the largest covariance.
        """
        of_innovations, _, of_series = np.linalg.svd(self.innovations.T @ self.series)
        return np.array([of_innovations, of_series.T])[..., : len(_WEIGHTS_OF_SERIES)]

    def states(self, axes: Array | list[Array]) -> Array:
        """Return the (n, 2d + 2) state after each step, given the (2, K, d) ``axes``.

        The columns are the d projections of e, the d projections of z, and the logarithms of the
        two running means of e^2, averaged over the K series.
        """
        mean_square = self.squares.mean(axis=1, keepdims=True)
        volatilities = [np.log(running_mean(mean_square, decay)) for decay in _DECAYS]
        return np.hstack([self.innovations @ axes[0], self.series @ axes[1], *volatilities])


def running_mean(squares: Array, decay: float) -> Array:
    """Return the exponentially weighted means m of (n, K) ``squares``, as (n, K).

        m(t) = decay m(t - 1) + (1 - decay) squares(t)

    The recursion starts from 1, and the result is floored at ``_LEAST_VARIANCE``.
    """
    means = 1 + scipy.signal.lfilter([1 - decay], [1, -decay], squares - 1, axis=0)
    return np.maximum(means, _LEAST_VARIANCE)


def as_points(states: Array, angles: Array, spreads: Array) -> Array:
    """Return points whose Euclidean distances measure how much two steps differ.

    The (n, 2d + 2) ``states`` are divided by their standard deviations, ``spreads``, and weighted.
    The cosines and sines of the (n, cycles) phase ``angles`` follow, so the result is
    (n, 2d + 2 + 2 cycles).
    """
    count = (states.shape[1] - len(_DECAYS)) // 2
    weights = (
        _WEIGHTS_OF_INNOVATIONS[:count] + _WEIGHTS_OF_SERIES[:count] + _WEIGHTS_OF_VOLATILITIES
    )
    # On a circle of radius sqrt(2), both coordinates have a standard deviation of 1.
    phases = np.sqrt(2) * np.hstack([np.cos(angles), np.sin(angles)])
    return np.hstack([divide(states, spreads) * weights, phases])


def moves_between(points: Array) -> Array:
    """Return (n, ``_MOVES``) indices of neighbours, given n ``points`` in rows.

    Row i lists the equally likely destinations of a move from point i. A likelier destination is
    listed more often.

    Moves to the nearest neighbours alone would crowd the centre and avoid the extremes. So the
    transition matrix is made symmetric and doubly stochastic, and a random walk by it visits every
    point equally often. Its weights are a Gaussian kernel of the distance, so a move from an
    isolated point usually stays there.
    """
    count = len(points)
    ranks = np.arange(min(_NEIGHBOURS + 1, count)) + 1
    # Points that are asked for in the tree's own order find its nodes in the CPU cache.
    tree = KDTree(points)
    back = np.argsort(tree.indices)
    distances, near = (each[back] for each in tree.query(points[tree.indices], ranks, eps=_SLACK))
    weights = np.exp(-np.square(divide(distances, np.median(distances[:, -1]))))
    rows = np.arange(count).repeat(len(ranks))
    graph = sparse.csr_array((weights.ravel(), (rows, near.ravel())), (count, count))
    graph = graph.maximum(graph.T).maximum(sparse.eye_array(count)).tocsr()

    # Sinkhorn's iteration finds the s with which every row of s_i graph_ij s_j adds up to 1.
    scales = np.ones(count)
    for _ in range(_SINKHORN_ROUNDS):
        scales = np.sqrt(scales / (graph @ scales))
    rows = np.arange(count).repeat(np.diff(graph.indptr))
    probabilities = graph.data * scales[graph.indices] / (graph @ scales)[rows]

    # Systematic sampling. Row i covers the interval from i to i + 1 of the cumulative
    # probabilities, which are inverted at _MOVES evenly spaced levels within it.
    # Each step gets a different offset for the rounding, so that its errors average out.
    offsets = (np.arange(count) + 0.5) * GOLDEN % 1
    levels = np.arange(count)[:, None] + (np.arange(_MOVES) + offsets[:, None]) / _MOVES
    chosen = np.searchsorted(np.cumsum(probabilities), levels).clip(max=len(probabilities) - 1)
    return graph.indices[chosen].astype(np.int32)
