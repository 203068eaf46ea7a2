"""What every kind of quantile map has to answer."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from .segments import Segments

#: So many values of a row are looked at before all of them are.
_GLANCE = 8


class StackedMaps(Protocol):
    """V quantile maps of one kind and size, a row each, which are computed on together."""

    def from_normal(self, z: Array, rows: Array | int = 0) -> Array:
        """Evaluate map ``rows`` at ``z``, element by element."""

    def take(self, rows: Array | list[int]) -> "StackedMaps":
        """Keep some of the maps."""

    def segments(self) -> "Segments":
        """Return the same maps in the form that psi works on."""

    def stepwise(self) -> "StackedMaps":
        """Return the maps that a reordering of the record has."""

    def integer_ranges(self) -> Array:
        """Return the least and greatest value of each map, (V, 2); NaN unless all are whole."""

    def bent_between(self, z: Array, x: Array) -> Array:
        """Tell where straight lines would misrepresent the maps, whose values at ``z`` are ``x``.

        ``z`` is an even grid of G points, ``x`` is (V, G), and the result is (V, G-1).
        """


def all_integers(values: Array) -> Array:
    """Tell which rows hold only whole numbers."""
    some = values[..., :: values.shape[-1] // _GLANCE + 1]
    found = (some == np.rint(some)).all(axis=-1)
    if not found.any():
        return found
    return (values == np.rint(values)).all(axis=-1)


def ranges_of_steps(levels: Array, is_step: Array) -> Array:
    """Return the ends of (V, m) sorted ``levels``; NaN unless a row is a step map of integers."""
    if is_step.any():
        is_step = is_step & all_integers(levels)
    return np.where(is_step[:, None], levels[:, [0, -1]], np.nan)
