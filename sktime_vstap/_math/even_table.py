"""Functions that are tabulated on an even grid, and go straight on past its ends."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class EvenTable(NamedTuple):
    """The line on each of ``n_intervals`` intervals of each function, all end to end.

    A *place* is an argument in units of the grid's step, counted from its first point.
    """

    n_intervals: int
    values: Array
    intercepts: Array
    slopes: Array

    @classmethod
    def of(cls, values: Array) -> "EvenTable":
        """Join the (..., G) values of the functions by lines."""
        slopes = np.diff(values)
        intercepts = values[..., :-1] - slopes * np.arange(slopes.shape[-1])
        return cls(slopes.shape[-1], values, intercepts.ravel(), slopes.ravel())

    def at(self, places: Array, starts: Array) -> Array:
        """Overwrite ``places`` by the values there. ``starts`` is ``n_intervals`` times the row."""
        interval = places.astype(np.intp)
        interval.clip(0, self.n_intervals - 1, out=interval)
        interval += starts
        # No index needs wrapping, but that mode skips the bounds check.
        places *= self.slopes.take(interval, mode="wrap")
        places += self.intercepts.take(interval, mode="wrap")
        return places
