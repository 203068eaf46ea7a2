"""The views of the training data that the choices share, and the result of a choice."""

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
from ..._math.data.times import scattered
from ..._math.model import judged_columns
from ..._math.numerics.arrays import Array, Cached
from ..._math.stages import fit_stages
from ..._math.stages.given_labels import GivenLabels
from ..._math.stages.rain.split import WetAndAmount
from ..._math.stages.trends.idle import idle_steps
from ..._screening.findings import Findings
from ..._screening.levels import without_own_levels
from ..._time.cycles import suspected_cycles
from ...kinds import Angle, Categorical
from ..vstap.column_options import KindsLike
from ..vstap.combinations import in_effect
from ..vstap.fitting import FitRun, longest_lag, settings_for
from ..vstap.parameters import Parameters

#: With more columns than this, a model of all pairs takes minutes to fit, and an option that is set
#: column by column is too long to read.
MOST_COLUMNS = 100
#: With ``independent_dims``, patterns in time are looked for in this many cells, the first ones.
_CELLS_JUDGED = 16
#: Cycles and trends are weighed in about this many series, or in each column that can be named.
_SERIES_WEIGHED = 32


class Choice(NamedTuple):
    """The ``value`` of an option, and its ``evidence``."""

    value: Any
    evidence: str


class Inspected(NamedTuple):
    """The ``findings`` in a record of the columns followed by their components.

    ``owners`` has the column that each series of that record comes from. ``movable`` maps the
    position of a series to that column too, but only if ``trend`` can model it.
    """

    findings: Findings
    owners: list[int]
    movable: dict[int, int]


@dataclass(frozen=True)
class Survey(Cached):
    """The training data, with cached summaries that the choices share.

    ``record`` has all the series of X end to end, and ``members`` describes them. The series of a
    panel are separated by gaps as long as the longest lag that is looked at. ``run`` carries out
    the fits to it.
    """

    record: ChunkedRecord
    members: Members
    run: FitRun

    @classmethod
    def of(cls, record: ChunkedRecord, members: Members, params: Parameters, run: FitRun) -> Self:
        """Return the survey for a model with ``params``. Raises if a column has too few values."""
        gap = longest_lag(params, members)
        survey = cls(*Calendar.find(members).spaced(record, members, gap), run)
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
        """The number of steps with any value in :attr:`judged`, in the cell that has fewest."""
        return int(np.sum(~self.judged.load().is_blank, axis=1).min())

    @property
    def can_name_columns(self) -> bool:
        """Whether an option can be set by column: labels must be unique, and not too many."""
        return len(set(self.layout.names.variables)) == self.width <= MOST_COLUMNS

    @cached_property
    def columns(self) -> Array:
        """The values of each column in all cells, as (K, C * n).

        The array has no rows unless :attr:`can_name_columns`, nor if the record is lazy and has
        several cells. The values before a launch and after a closure are gaps.
        """
        if not self.can_name_columns or (self.record.lazy and len(self.record.values) > 1):
            return np.empty((0, 1))
        record = self.record.load()
        series = np.moveaxis(record.values, 2, 0).copy()
        for x in series.reshape(-1, record.length):
            x[np.concatenate(idle_steps(x, record))] = np.nan
        return series.reshape(self.width, -1)

    @cached_property
    def judged(self) -> ChunkedRecord:
        """The part of the record that stands for all: its first cells, and a sample of columns."""
        cells = slice(0, min(len(self.record.values), _CELLS_JUDGED))
        part = self.record.for_columns(judged_columns(self.width)).load(cells)
        return replace(self.record, values=part.values, names=part.names)

    def findings(self, params: Parameters) -> Inspected:
        """Return what X shows beyond the cycles, seasons and kinds of the first call's ``params``.

        The cycles and the trend are thus chosen from the same findings.
        """
        return self.remembered("findings", lambda: self._inspect(params))

    def _inspect(self, params: Parameters) -> Inspected:
        calendar = Calendar.find(self.members, params.season, params.cycles)
        record = calendar.locate(self.judged, self.members.time).load()
        if not self.can_name_columns:
            record = record.for_columns(scattered(record.width, _SERIES_WEIGHED))
        record = record.for_cells(slice(0, max(_SERIES_WEIGHED // record.width, 1)))
        record, owners, movable = self.with_components(record, params.kinds)
        series = without_own_levels(record, record.anomalies(), Warnings())
        cycles = suspected_cycles(
            self.layout.time, params.season, calendar.timeline, self.members.time
        )
        # A record of Julys is in one part of the year, though its closed steps are not.
        cycles = [cycle for cycle in cycles if np.ptp(cycle.part[record.is_open])]
        return Inspected(
            Findings(record, series, cycles, calendar.scales(self.members)), owners, movable
        )

    def with_components(
        self, record: Record, kinds: KindsLike
    ) -> tuple[Record, list[int], dict[int, int]]:
        """Return ``record`` with the components that ``kinds`` derives appended, and their sources.

        An example is the amounts and the wet indicator of rain. A fit looks for trends and cycles
        in the components, so the choices must too.
        """
        if not kinds or not self.can_name_columns:
            return record, list(range(record.width)), {k: k for k in range(record.width)}
        params = in_effect(Parameters(order=0, kinds=kinds))
        settings = settings_for(params, self.record, self.members, Calendar.find(self.members))
        stages = fit_stages(
            record, settings, fewest_observations(record, 0), Warnings(), WetAndAmount
        )
        components = stages.of_training(record)
        derived = {k: phrase for k, phrase in enumerate(components.names.phrases) if phrase}
        added = components.for_columns(np.array(list(derived), int))
        names = replace(
            record.names,
            variables=record.names.variables + added.names.variables,
            phrases=(None,) * record.width + tuple(derived.values()),
        )
        both = replace(record, values=np.dstack([record.values, added.values]), names=names)
        # A trend cannot be fitted to a direction, or to a wet indicator. The indicators are among
        # the components whose positions come after the last column.
        # Nor to labels, or to a column whose slow swings are those of the labels that it follows.
        steady = {*settings.kinds.of(Angle), *settings.kinds.of(Categorical)}
        steady.update(*(stage.changed for stage in stages.all_of(GivenLabels)))
        movable = {
            series: column
            for series, column in enumerate([*range(record.width), *derived])
            if column < record.width and column not in steady
        }
        owners = settings.kinds.owners(record.width)
        return both, [*range(record.width), *(owners[k] for k in derived)], movable

    def by_label(self, by_column: Mapping[int, object]) -> object:
        """Turn values by the position of a column into an argument as a user would write it.

        That is the one value if all the columns have the same, and otherwise a dict by label.
        """
        first, *others = by_column.values()
        if len(by_column) == self.width and all(other == first for other in others):
            return first
        return {self.layout.names.variables[k]: by_column[k] for k in sorted(by_column)}


def listed(phrases: list[str], separator: str = "; ", most: int = 3) -> str:
    """Join the first ``most`` phrases of some evidence, and say how many are left out."""
    rest = f"{separator}and {len(phrases) - most} more" if len(phrases) > most else ""
    return separator.join(phrases[:most]) + rest
