"""A record and samples of it, read side by side."""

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

#: The steps between the series of a panel, which is as far as statistics and plots look back.
_USUAL_GAP = 20
#: Of more variables than this, not all pairs are looked at. Their correlations would take 170 MB.
_MOST_PAIRED = 1000
#: Each is then paired with those of a random group, and other statistics are of a random sample.
_GROUP = 16
_SAMPLE = 200

#: One realization or many as ``sample`` returns them, or a list of single ones.
SamplesLike = TimeSeriesLike | Sequence[TimeSeriesLike]


@dataclass(frozen=True)
class Ensemble:
    """The ``record``, the ``samples``, and the time ``axes`` of each, the record's first.

    ``labelled`` says whether the record came with labels, and ``season`` what its seasons are.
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
        """Read both, and check that they have the same variables."""
        check_season(season)
        panel = find_panel(X, time_dim, instance_dim)
        if panel is not None:
            alone = panel.form if isinstance(panel.form, Listed) else Listed()
            if alone.time_last:  # Samples have one length, which does not show it.
                time_dim = 2
            drawn = find_panel(samples, time_dim, instance_dim) or Panel(
                alone, alone.split([samples])
            )
            return cls._of_panels(panel, drawn, season, time_dim, max(max_lag, _USUAL_GAP))
        record, layout = read(X, time_dim, allow_flat=True)
        calendar = Calendar.find(Members.of_one(layout), season)
        records = [record]
        axes = [layout.time]
        for series in realizations(samples, layout.ndim):
            sample, own = read(series, time_dim, like=layout, allow_flat=True)
            if not layout.same_variables(own):
                raise ValueError(
                    f"samples has variables {list(own.names.variables[:6])} and X has "
                    f"{list(layout.names.variables[:6])}. Pass what sample returned for this X."
                )
            records.append(sample)
            # Rows without timestamps start where the record does.
            axes.append(layout.time if own.time.clock is None else own.time)
        if len(records) == 1:
            raise ValueError("samples is empty. Pass what sample returned.")
        first, *others = (calendar.locate_on(*pair).load() for pair in zip(records, axes))
        return cls(first, others, axes, layout.features is not None, season)

    @classmethod
    def _of_panels(
        cls, panel: Panel, drawn: Panel, season: Season, time_dim: Hashable | None, gap: int
    ) -> "Ensemble":
        """Join the record's series, and as many drawn ones at a time."""
        record, members = read_panel(panel, gap, time_dim)
        training = members.longest
        calendar = Calendar.find(members, season)
        size = min(len(panel.series), len(drawn.series))
        groups = [(record, members)]
        for first in range(0, len(drawn.series) - size + 1, size):
            group = Panel(drawn.form, drawn.series[first : first + size])
            groups.append(read_panel(group, gap, time_dim, like=training))
        whole, *samples = (calendar.locate(joined, parts.time).load() for joined, parts in groups)
        axes = [TimeAxis.counted(each.length) for each in (whole, *samples)]
        return cls(whole, samples, axes, training.features is not None, season)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        """The labels of the variables."""
        return self.record.names.variables

    def groups(self) -> Array:
        """Return the positions of the variables, with a row for those that are paired."""
        width = self.record.width
        if width <= _MOST_PAIRED:
            return np.arange(width)[None]
        return np.resize(
            np.random.default_rng(0).permutation(width), (ceil(width / _GROUP), _GROUP)
        )

    def narrowed(self) -> "Ensemble":
        """Keep a sample of the variables, if they are too many for all pairs."""
        if self.record.width <= _MOST_PAIRED:
            return self
        columns = np.sort(self.groups().ravel()[:_SAMPLE])
        samples = [sample.for_columns(columns) for sample in self.samples]
        return replace(self, record=self.record.for_columns(columns), samples=samples)

    def longest_lag(self, wanted: int) -> int:
        """Return ``wanted``, or less if a series is too short for it."""
        return min(wanted, *(each.length - 1 for each in (self.record, *self.samples)))

    def observed(self, variable: int, season: int = 0) -> tuple[Array, list[Array]]:
        """Return the values of a variable in one season of the record, and of each sample."""

        def values_of(record: Record) -> Array:
            values = record.values[0, record.seasons.steps[season], variable]
            return values[~np.isnan(values)]

        return values_of(self.record), [values_of(sample) for sample in self.samples]


def correlations_of(record: Record, max_lag: int, variables: list[int] | Array) -> Array:
    """Correlate (..., K) variables, giving (..., S, max_lag+1, K, K); NaN for too few pairs."""
    correlations, pairs = correlate(record.anomalies()[:, variables], max_lag, record.seasons)
    return np.where(pairs >= FEWEST_VALUES, correlations, np.nan)[0]
