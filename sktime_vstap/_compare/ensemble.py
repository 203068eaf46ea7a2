"""Read a record and its samples into the same form, so that they can be compared."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .._containers.labelled_model import Calendar
from .._containers.members import Members, read_panel
from .._containers.panel_forms import Listed, Panel, find_panel
from .._containers.reading import read, realizations
from .._math.correlation.estimates import correlate
from .._math.data.record import FEWEST_VALUES, Record
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.seasons import Season, check_season
from .._types import TimeSeriesLike

#: The number of NaN steps between the series of a panel. It is the longest lag that the built-in
#: statistics and the plots use.
_USUAL_GAP = 20
#: With more variables than this, not all pairs are compared. At this number, the correlations at
#: lags 0 to 20 take 170 MB.
_MOST_PAIRED = 1000
#: The variables are then split at random into groups of ``_GROUP_SIZE``, and paired only within
#: these. The other statistics use a random sample of ``_SAMPLED_VARIABLES``.
_GROUP_SIZE = 16
_SAMPLED_VARIABLES = 200

#: One realization or many as ``sample`` returns them, or a list of single ones.
SamplesLike = TimeSeriesLike | Sequence[TimeSeriesLike]


@dataclass(frozen=True)
class Ensemble:
    """A ``record`` and its ``samples``, each with one cell.

    ``axes`` has the time axis of the record, followed by that of each sample. ``labelled`` says
    whether the record came with column labels. ``season`` is the user's argument.
    """

    record: Record
    samples: list[Record]
    axes: list[TimeAxis]
    labelled: bool
    season: Season

    @classmethod
    def read(
        cls,
        X: TimeSeriesLike,
        samples: SamplesLike,
        season: Season = None,
        time_dim: Hashable | None = None,
        instance_dim: Hashable | None = None,
        max_lag: int = _USUAL_GAP,
    ) -> "Ensemble":
        """Read the record X and its samples, and check that they have the same variables.

        The series of a panel are joined with at least ``max_lag`` NaN steps between them.
        """
        check_season(season)
        panel = find_panel(X, time_dim, instance_dim)
        if panel is not None:
            list_form = panel.form if isinstance(panel.form, Listed) else Listed()
            # The time axis of X may have been inferred from its unequal lengths. Samples are
            # equally long, so name it.
            if list_form.time_last:
                time_dim = 2
            drawn = find_panel(samples, time_dim, instance_dim) or Panel(
                list_form, list_form.split([samples])
            )
            return cls._of_panels(panel, drawn, season, time_dim, max(max_lag, _USUAL_GAP))
        record, layout = read(X, time_dim, allow_flat=True)
        calendar = Calendar.find(Members.of_one(layout), season)
        records = [record]
        axes = [layout.time]
        for series in realizations(samples, layout.ndim):
            sample, sample_layout = read(series, time_dim, like=layout, allow_flat=True)
            if not layout.same_variables(sample_layout):
                raise ValueError(
                    f"samples has variables {list(sample_layout.names.variables[:6])} and X has "
                    f"{list(layout.names.variables[:6])}. Pass what sample returned for this X."
                )
            records.append(sample)
            # Rows without timestamps start where the record does.
            axes.append(layout.time if sample_layout.time.clock is None else sample_layout.time)
        if len(records) == 1:
            raise ValueError("samples is empty. Pass what sample returned.")
        first, *others = (calendar.locate_on(*pair).load() for pair in zip(records, axes))
        return cls(first, others, axes, layout.features is not None, season)

    @classmethod
    def _of_panels(
        cls, panel: Panel, drawn: Panel, season: Season, time_dim: Hashable | None, gap: int
    ) -> "Ensemble":
        """Join the series of ``panel`` into the record, and those of ``drawn`` into samples.

        Each sample has as many series as the record, or all the drawn ones if they are fewer. Any
        that are left over are dropped. ``gap`` is the number of NaN steps between two series.
        """
        record, members = read_panel(panel, gap, time_dim)
        training = members.longest
        calendar = Calendar.find(members, season)
        size = min(len(panel.series), len(drawn.series))
        groups = [(record, members)]
        for first in range(0, len(drawn.series) - size + 1, size):
            group = Panel(drawn.form, drawn.series[first : first + size])
            groups.append(read_panel(group, gap, time_dim, like=training))
        whole, *samples = (calendar.locate(joined, parts.time).load() for joined, parts in groups)
        axes = [TimeAxis.counted(part.length) for part in (whole, *samples)]
        return cls(whole, samples, axes, training.features is not None, season)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        """The labels of the variables."""
        return self.record.names.variables

    def groups(self) -> Array:
        """Return the (groups, size) positions of the variables. Pairs are compared within each row.

        Up to ``_MOST_PAIRED`` variables form one group. More are split at random, with a fixed
        seed, and the last group is filled up with variables from the first.
        """
        width = self.record.width
        if width <= _MOST_PAIRED:
            return np.arange(width)[None]
        return np.resize(
            np.random.default_rng(0).permutation(width), (ceil(width / _GROUP_SIZE), _GROUP_SIZE)
        )

    def narrowed(self) -> "Ensemble":
        """Keep only a fixed sample of the variables, if there are over ``_MOST_PAIRED``."""
        if self.record.width <= _MOST_PAIRED:
            return self
        columns = np.sort(self.groups().ravel()[:_SAMPLED_VARIABLES])
        samples = [sample.for_columns(columns) for sample in self.samples]
        return replace(self, record=self.record.for_columns(columns), samples=samples)

    def longest_lag(self, wanted: int) -> int:
        """Return ``wanted``, or less if a series is too short for it."""
        return min(wanted, *(series.length - 1 for series in (self.record, *self.samples)))

    def observed(self, variable: int, season: int = 0) -> tuple[Array, list[Array]]:
        """Return the values of a variable in one season of the record, and of each sample."""

        def values_of(record: Record) -> Array:
            values = record.values[0, record.seasons.steps[season], variable]
            return values[~np.isnan(values)]

        return values_of(self.record), [values_of(sample) for sample in self.samples]


def correlations_of(record: Record, max_lag: int, variables: list[int] | Array) -> Array:
    """Return the (..., S, max_lag+1, K, K) lagged correlations of some variables of a record.

    ``variables`` is (..., K), and has their positions. A correlation from fewer than
    ``FEWEST_VALUES`` pairs is NaN.
    """
    correlations, pairs = correlate(record.anomalies()[:, variables], max_lag, record.seasons)
    return np.where(pairs >= FEWEST_VALUES, correlations, np.nan)[0]
