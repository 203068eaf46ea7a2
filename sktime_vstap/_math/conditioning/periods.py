"""Sums over periods of steps, and the last small change that meets them exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide

#: The passes of smooth scaling. Each leaves about a third of the miss.
_SMOOTH_PASSES = 6
#: No pass scales by more than the exponential of this.
_MOST_LOG_FACTOR = 2.0


@dataclass(frozen=True)
class Totals:
    """The (C, P, K) ``values`` that periods add up to, or NaN, and the periods' ``labels``.

    Period p has the steps from ``edges[p]`` to ``edges[p + 1]``, less those that are ``closed``.
    """

    values: Array
    edges: Array
    closed: Array
    labels: Sequence[object]

    def for_cells(self, cells: slice) -> "Totals":
        """Keep some cells."""
        return replace(self, values=self.values[cells])

    def like_these(self, values: Array) -> "Totals":
        """Return the totals of (C, n, K) values, over periods of the usual length of these."""
        length = values.shape[1]
        size = max(int(np.median(self.add_up(np.ones(len(self.closed))))), 1)
        edges = np.arange(0, length + 1, size)
        periods = Totals(np.empty(0), edges, np.zeros(length, bool), range(len(edges) - 1))
        return replace(periods, values=periods.add_up(values.mT).mT)

    def add_up(self, series: Array) -> Array:
        """Sum (..., N) series over each period."""
        # reduceat needs an entry at the last edge, and gives an empty period the next step.
        open_values = np.where(self.closed, 0.0, series)
        padded = np.pad(open_values, [(0, 0)] * (series.ndim - 1) + [(0, 1)])
        return np.add.reduceat(padded, self.edges, axis=-1)[..., :-1] * (np.diff(self.edges) > 0)

    def at_steps(self, of_periods: Array, outside: float = 0.0) -> Array:
        """Repeat (..., P) numbers over the steps of their periods."""
        series = np.full((*of_periods.shape[:-1], len(self.closed)), outside)
        series[..., self.edges[0] : self.edges[-1]] = of_periods.repeat(
            np.diff(self.edges), axis=-1
        )
        return series

    def smoothly(self, of_periods: Array) -> Array:
        """Join (M, P) numbers by lines through the middles of their periods."""
        middles = (self.edges[1:] + self.edges[:-1] - 1) / 2
        return np.array(
            [np.interp(np.arange(len(self.closed)), middles, own) for own in of_periods]
        )


class Limits(NamedTuple):
    """The least and greatest value of a variable at each step. Each is all finite, or None."""

    floor: Array | None
    ceiling: Array | None


def meet_totals(
    x: Array, totals: Totals, wanted: Array, movable: Array, limits: Limits, likeliest: Array
) -> Array:
    """Change the ``movable`` steps of (M, N) values, so that they add up to (P,) ``wanted``.

    Values at the floor stay there, unless all of a period's are. The step with the highest
    ``likeliest`` then takes the rest.
    """
    floor, ceiling = limits
    base = 0.0 if floor is None else floor
    wanted = np.nan_to_num(wanted) - totals.add_up(base * movable)
    excess = np.where(movable, x - base, 0.0)
    room = np.inf if ceiling is None else ceiling - base
    if floor is not None:
        excess = excess.clip(0)
        _wet_one_step(excess, totals, wanted, np.where(movable, likeliest, -np.inf))

    # Smooth changes, which leave no jump between periods, do nearly all of it.
    counts = totals.add_up(movable)
    for _ in range(_SMOOTH_PASSES):
        found = totals.add_up(excess)
        if floor is None:
            excess += movable * totals.smoothly(divide(wanted - found, counts))
        else:
            ratio = np.where((found > 0) & (wanted > 0), divide(wanted, found), 1.0)
            excess *= np.exp(
                totals.smoothly(np.log(ratio).clip(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR))
            )
        excess = np.minimum(excess, room)

    # The rest is shared in proportion to how far each value can go.
    rest = wanted - totals.add_up(excess)
    to_fall = np.broadcast_to(movable, x.shape) if floor is None else excess
    to_rise = to_fall if ceiling is None else movable * (room - excess)
    shares = np.where(totals.at_steps(rest) > 0, to_rise, to_fall)
    excess += shares * totals.at_steps(divide(rest, totals.add_up(shares)))
    if floor is not None:
        excess = excess.clip(0)
    return np.where(movable, base + excess, x)


def _wet_one_step(excess: Array, totals: Totals, wanted: Array, likeliest: Array) -> None:
    for realization, period in np.argwhere((totals.add_up(excess) == 0) & (wanted > 0)):
        first, end = totals.edges[period : period + 2]
        if np.isfinite(likeliest[realization, first:end]).any():
            excess[realization, first + likeliest[realization, first:end].argmax()] = wanted[period]


def in_whole_numbers(x: Array, movable: Array) -> Array:
    """Round the ``movable`` steps of (M, N) values, and keep the sums that are whole."""
    below = np.floor(x)
    carried = np.floor(np.cumsum((x - below) * movable, axis=1) + 0.5)
    return np.where(movable, below + np.diff(carried, axis=1, prepend=0), x)
