"""The record as the choices see it, and what a choice is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._containers.labelled_model import Calendar
from ..._containers.layout import Layout
from ..._containers.members import Members
from ..._execution.chunks import ChunkedRecord
from ..._math.checks import fewest_observations
from ..._math.data.messages import Warnings
from ..._math.data.record import Record
from ..._math.model import judged_columns
from ..._math.numerics.arrays import Array, Cached
from ..._math.stages import fit_stages
from ..._screening.patterns import SuspectedCycle
from ..._time.cycles import CalendarCycle, Timeline, unmodelled_cycles, visible_cycles
from ...kinds import Angle
from ..vstap.column_options import KindsLike
from ..vstap.combinations import in_effect
from ..vstap.fitting import longest_lag, settings_for
from ..vstap.parameters import Parameters

#: Past this many columns, a model of all pairs takes minutes, and their list is too long to read.
MOST_COLUMNS = 100
#: Of cells that are fitted apart, this many stand for all.
_CELLS_JUDGED = 16


class Choice(NamedTuple):
    """The ``value`` of an option, its ``evidence``, and any ``warning`` that users must get."""

    value: Any
    evidence: str
    warning: str = ""


class Inspected(NamedTuple):
    """A ``record`` of the columns and their components, in which patterns are looked for.

    ``movable`` gives the column behind each of these series that a trend can move.
    """

    record: Record
    movable: dict[int, int]


@dataclass(frozen=True)
class Survey(Cached):
    """The ``record`` that X holds, and its ``members``, spaced for any lag that may be chosen."""

    record: ChunkedRecord
    members: Members

    @classmethod
    def of(cls, record: ChunkedRecord, members: Members, params: Parameters) -> Self:
        """Survey training data, for a model that has these parameters so far."""
        gap = longest_lag(params, members)
        survey = cls(*Calendar.find(members).spaced(record, members, gap))
        fewest_observations(survey.judged.load(), order=0)
        return survey

    @property
    def layout(self) -> Layout:
        """The layout of the longest series."""
        return self.members.longest

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.layout.names.variables)

    @cached_property
    def n_steps(self) -> int:
        """The number of time steps that have any value."""
        return int(np.sum(~self.judged.load().is_blank, axis=1).min())

    @property
    def can_name_columns(self) -> bool:
        """Whether an option can be set column by column."""
        return len(set(self.layout.names.variables)) == self.width <= MOST_COLUMNS

    @cached_property
    def columns(self) -> Array:
        """All the values of each column, (K, values); or none, if they cannot be named or held."""
        if not self.can_name_columns or (self.record.lazy and len(self.record.values) > 1):
            return np.empty((0, 1))
        return np.moveaxis(self.record.load().values, 2, 0).reshape(self.width, -1)

    @cached_property
    def judged(self) -> ChunkedRecord:
        """Some cells and columns that stand for all."""
        cells = slice(0, min(len(self.record.values), _CELLS_JUDGED))
        part = self.record.for_columns(judged_columns(self.width)).load(cells)
        return replace(self.record, values=part.values, names=part.names)

    @cached_property
    def cycles(self) -> dict[CalendarCycle, SuspectedCycle]:
        """The cycles of the calendar that X could show, each with the parts of its steps."""
        axis = self.layout.time
        suspected = unmodelled_cycles(axis, None, Timeline(), self.members.time)
        by_name = {cycle.name: cycle for cycle in suspected}
        return {
            cycle: by_name[cycle.name] for cycle in visible_cycles(axis) if cycle.name in by_name
        }

    def located(self, calendar: Calendar) -> Record:
        """Return the judged part, in the seasons and cycles of a model."""
        return calendar.locate(self.judged, self.members.time).load()

    def with_components(self, record: Record, kinds: KindsLike) -> Inspected:
        """Append what ``kinds`` makes of the columns, since a fit looks for patterns in that."""
        if not kinds or self.width > MOST_COLUMNS:
            return Inspected(record, {k: k for k in range(record.width)})
        params = in_effect(Parameters(order=0, kinds=kinds))
        settings = settings_for(params, self.judged, self.members, Calendar.find(self.members))
        stages = fit_stages(record, settings, fewest_observations(record, 0), Warnings())
        components = stages.of_training(record)
        made = {k: phrase for k, phrase in enumerate(components.names.phrases) if phrase}
        added = components.for_columns(np.array(list(made), int))
        names = replace(
            record.names,
            variables=record.names.variables + added.names.variables,
            phrases=(None,) * record.width + tuple(made.values()),
        )
        both = replace(record, values=np.dstack([record.values, added.values]), names=names)
        # No trend moves a direction, or the indicator of rain, which follows the last column.
        movable = {
            series: column
            for series, column in enumerate([*range(record.width), *made])
            if column < record.width and column not in settings.kinds.of(Angle)
        }
        return Inspected(both, movable)

    def by_label(self, by_column: Mapping[int, object]) -> object:
        """Write an argument as users would: one value for all the columns, or else a dict."""
        first, *others = set(by_column.values())
        if len(by_column) == self.width and not others:
            return first
        return {self.layout.names.variables[k]: by_column[k] for k in sorted(by_column)}


def listed(phrases: list[str], most: int = 3) -> str:
    """Join the first few phrases of some evidence."""
    rest = f"; and {len(phrases) - most} more" if len(phrases) > most else ""
    return "; ".join(phrases[:most]) + rest
