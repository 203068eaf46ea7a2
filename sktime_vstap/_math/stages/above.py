"""The stage that replaces each ``Above`` column by its distance above some other columns.

A distance is never negative, so samples keep the columns in order. One stage holds the distances of
all such columns, so that a grid's thousands of them cost one copy of the record.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import ClassVar, Self

import numpy as np

from ..data.messages import Names, Warnings
from ..data.record import Record
from ..marginals.limits import Limits
from ..numerics.arrays import Array
from ..settings import Settings
from .adapting import AdaptsToKnownValues
from .base import Fitting, Intervals, Stages
from .correcting import FittedToSamples, Simulate
from .distance import Distance, check_order
from .transform import Transform, with_components


@dataclass(frozen=True)
class Differences(Transform, AdaptsToKnownValues, FittedToSamples):
    """The ``distances`` of all ``Above`` columns. In a chain, the highest comes first."""

    distances: tuple[Distance, ...]

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage, if any column is above another."""
        record, limits, _, settings, _, warnings = fitting
        below = _from_highest_down(settings.kinds.below, record.names)
        if not below:
            return []
        record, ends = replace(record, values=record.values.copy()), limits.ends.copy()
        distances = []
        for upper, lower in below.items():
            check_order(record, upper, lower, warnings)
            x, own_ends = record.values[..., upper], ends[:, upper].copy()
            _pass_down(ends, upper, lower)
            if not _reaches_past_record(upper, below, settings):
                own_ends = np.column_stack([np.nanmin(x, axis=1), np.nanmax(x, axis=1)])
            distances.append(Distance.of(record, upper, lower, own_ends))
            distances[-1].report_outliers(record, warnings)
            distances[-1].blank_outliers(record.values)
        return [cls(tuple(distances))]

    def corrected(
        self, record: Record, stages: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Correct the marginal of each upper column by one simulation, from the lowest up.

        If a column follows a trend, only the cells in which it has an atom at an end are corrected.
        """
        values = record.values.copy()
        shifted = []
        for each in self.distances:
            has_atom = each.pile_shares(values[..., each.upper]).sum(axis=1) > 0
            shifted.append(has_atom | (not settings.follows_trend(each.upper)))
            each.blank_outliers(values)
        if not np.any(shifted):
            return self
        simulated, distances = simulate().values, []
        for each, is_shifted in zip(self.distances[::-1], shifted[::-1]):
            if is_shifted.any():
                each = each.corrected(values[..., each.upper], simulated, is_shifted)
            each.restore(simulated[None])
            distances.append(each)
        return type(self)(tuple(distances[::-1]))

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the upper columns."""
        return [each.upper for each in self.distances]

    def remove(self, record: Record) -> Record:
        """Replace each upper column by its distance above its base, or by 0 where it is below."""
        return with_components(record, {d.upper: d.component(record) for d in self.distances})

    def of_training(self, record: Record) -> Record:
        """Make gaps of the lower columns' outliers, and replace the upper ones by distances."""
        record, components = replace(record, values=record.values.copy()), {}
        for each in self.distances:
            each.blank_outliers(record.values)
            components[each.upper] = each.component(record)
        return with_components(record, components)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Replace each known value of an upper column by the interval of distances that give it."""
        bounds = known.bounds.copy()
        for each in self.distances:
            bounds[..., each.upper] = each.intervals(known.bounds)
        return known._replace(bounds=bounds)

    def is_passed(self, known: Intervals, warnings: Warnings) -> Array:
        """Return a (C,) mask of the cells in which a known value takes a column past its ends."""
        extremes = known.extremes()
        return np.any([each.is_passed(extremes) for each in self.distances], axis=0)

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Remove the ends that have no atom, in the cells of the (C,) mask ``past_record``.

        The ``Bounds`` stage still keeps the columns within their limits.
        """
        return type(self)(tuple(each.without_ends(past_record) for each in self.distances))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Replace each distance by its upper column, from the lowest up."""
        for each in reversed(self.distances):
            each.restore(values)
        return values

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Give each distance a floor of zero, and the lower columns the upper one's ceiling."""
        limits = of_variables.lifted(self.changed)
        limits.ends[:] = of_variables.ends
        for each in self.distances:
            _pass_down(limits.ends, each.upper, each.lower)
        return limits

    def integer_ranges(self, ranges: Array) -> Array:
        """Mark an upper column as whole if it is rounded to whole numbers in every cell."""
        for each in self.distances:
            ranges[each.upper] = each.rounding.integer_ranges()
        return ranges

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """Give each upper column the latent series of its lower columns, and of its distance."""
        for each in reversed(self.distances):
            of_lower = dict.fromkeys(k for lower in each.lower for k in sources[lower])
            sources[each.upper] = [*of_lower, *sources[each.upper]]
        return sources

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return type(self)(tuple(each.for_cells(cells) for each in self.distances))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        by_column = zip(self.distances, *(other.distances for other in others))
        return type(self)(tuple(first.followed_by(later) for first, *later in by_column))


def _pass_down(ends: Array, upper: int, lower: tuple[int, ...]) -> None:
    """Lower the ceilings of some columns to that of ``upper``, and give it the ends of a distance.

    ``ends`` is (C, K, 2), and is changed in place.
    """
    ends[:, lower, 1] = np.minimum(ends[:, lower, 1], ends[:, [upper], 1])
    ends[:, upper] = 0, np.inf


def _from_highest_down(
    below: dict[int, tuple[int, ...]], names: Names
) -> dict[int, tuple[int, ...]]:
    """Reorder ``{upper: lower columns}`` so that each column comes before those that it is above.

    Raises ValueError if the relation goes in a circle.
    """
    try:
        order = list(TopologicalSorter(below).static_order())
    except CycleError as error:
        circle = " above ".join(repr(names.variables[k]) for k in reversed(error.args[1]))
        raise ValueError(
            f"kinds goes in a circle: {circle}. Leave the lowest column out of kinds."
        ) from None
    return {column: below[column] for column in reversed(order) if column in below}


def _reaches_past_record(
    column: int, below: dict[int, tuple[int, ...]], settings: Settings
) -> bool:
    """Return whether samples of a column are meant to leave the range of its record.

    They are if it, or any column that it is built on, has a trend, tails or a chosen distribution.
    """
    choices = settings.marginals
    is_chosen = column in choices.tails or choices.per_variable[column] is not None
    if is_chosen or column in settings.trending:
        return True
    return any(_reaches_past_record(lower, below, settings) for lower in below.get(column, ()))
