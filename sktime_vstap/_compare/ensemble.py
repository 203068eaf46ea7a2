"""Read a record and its samples into the same form, so that they can be compared."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .._containers.coding import Coding, texts_of
from .._containers.labelled_model import Calendar
from .._containers.layout import Layout
from .._containers.members import Members, coding_of, read_members, read_panel
from .._containers.panel_forms import Listed, Panel, form_of
from .._containers.reading import read, realizations
from .._execution.chunks import ChunkedRecord
from .._math.correlation.estimates import correlate
from .._math.data.record import FEWEST_VALUES, Record
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.seasons import Season, check_season
from .._types import TimeSeriesLike
from ..kinds import Categorical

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

    A column of labels is replaced by an indicator of each label. ``labels`` has, for each such
    column, the positions of its indicators. For a panel, ``mean_lengths`` has the mean length of a
    series in the record, and that in the samples.
    """

    record: Record
    samples: list[Record]
    axes: list[TimeAxis]
    labelled: bool
    season: Season
    labels: tuple[tuple[int, ...], ...] = ()
    mean_lengths: tuple[float, ...] = ()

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
        coding = _coding_of_both(X, samples, time_dim, instance_dim)
        if form := form_of(X, time_dim, instance_dim):
            gap = max(max_lag, _USUAL_GAP)
            list_form = form if isinstance(form, Listed) else Listed()
            # The time axis of X may have been inferred from its unequal lengths. Samples may be
            # equally long, so name it.
            time_dim = 2 if list_form.time_last else time_dim
            record, members = read_members(X, gap, time_dim, instance_dim, coding=coding)
            if form_of(samples, time_dim, instance_dim):
                drawn = read_members(samples, gap, time_dim, instance_dim, like=members.longest)
            else:
                one = Panel(list_form, list_form.split([samples]))
                drawn = read_panel(one, gap, time_dim, like=members.longest)
            return cls._of_panels(record, members, *drawn, season)._with_coding(members.longest)
        record, layout = read(X, time_dim, allow_flat=True, coding=coding)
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
        return cls(first, others, axes, layout.features is not None, season)._with_coding(layout)

    @classmethod
    def _of_panels(
        cls,
        record: ChunkedRecord,
        members: Members,
        drawn: ChunkedRecord,
        of_drawn: Members,
        season: Season,
    ) -> "Ensemble":
        """Group the ``drawn`` series into samples that each have as many as the ``record``.

        If they are fewer, they make one sample. Any that are left over are dropped. If their
        lengths vary, each takes the place of the record's series whose length has the same rank,
        and is cut or padded to that.
        """
        calendar, lengths = Calendar.find(members, season), np.array(of_drawn.time.lengths)
        size = min(len(members.layouts), len(lengths))
        ranks = np.argsort(members.time.lengths, kind="stable").argsort()
        groups = [(record, members)]
        for numbers in np.arange(len(lengths) // size * size).reshape(-1, size):
            if size < len(ranks) or not np.ptp(lengths):
                groups.append(of_drawn.part(drawn.values, numbers))
                continue
            values = np.full(record.values.shape, np.nan)
            for steps, k in zip(members.time.spans, numbers[lengths[numbers].argsort()][ranks]):
                series = drawn.values[:, of_drawn.time.spans[k]][:, : steps.stop - steps.start]
                values[:, steps][:, : series.shape[1]] = series
            groups.append((members.record(values), members))
        whole, *samples = (calendar.locate(joined, parts.time).load() for joined, parts in groups)
        axes = [TimeAxis.counted(part.length) for part in (whole, *samples)]
        mean_lengths = float(np.mean(members.time.lengths)), float(lengths.mean())
        return cls(
            whole, samples, axes, members.longest.features is not None, season, (), mean_lengths
        )

    def _with_coding(self, layout: Layout) -> "Ensemble":
        """Replace the columns that ``layout`` reads as labels by their indicators."""
        return self.with_indicators({k: texts_of(labels) for k, labels in layout.coded.items()})

    def with_indicators(self, texts: Mapping[int, Mapping[float, object]]) -> "Ensemble":
        """Replace each column of labels by a 0/1 indicator of each label, named as in "sky=fog".

        ``texts`` maps the position of such a column to its labels' names, by the numbers that stand
        for them.
        """
        if not texts:
            return self
        parts = [(k, code) for k in range(self.record.width) for code in texts.get(k, [np.nan])]
        columns, codes = map(np.array, zip(*parts))
        names = self.variables
        variables = (
            f"{names[k]}={texts[k][code]}" if k in texts else names[k] for k, code in parts
        )
        new_names = replace(self.record.names, variables=tuple(variables))

        def expanded(record: Record) -> Record:
            x = record.values[..., columns]
            return replace(
                record, values=np.where(np.isnan(x + codes), x, x == codes), names=new_names
            )

        labels = tuple(tuple(np.flatnonzero(columns == k).tolist()) for k in texts)
        samples = list(map(expanded, self.samples))
        return replace(self, record=expanded(self.record), samples=samples, labels=labels)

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
        return replace(self, record=self.record.for_columns(columns), samples=samples, labels=())

    def longest_lag(self, wanted: int) -> int:
        """Return ``wanted``, or less if a series is too short for it."""
        return min(wanted, *(series.length - 1 for series in (self.record, *self.samples)))

    def observed(self, variable: int, season: int = 0) -> tuple[Array, list[Array]]:
        """Return the values of a variable in one season of the record, and of each sample."""

        def values_of(record: Record) -> Array:
            values = record.values[0, record.seasons.steps[season], variable]
            return values[~np.isnan(values)]

        return values_of(self.record), [values_of(sample) for sample in self.samples]


def _coding_of_both(
    X: TimeSeriesLike,
    samples: SamplesLike,
    time_dim: Hashable | None,
    instance_dim: Hashable | None,
) -> Coding:
    """Return the labels of the columns of X, followed by any that only the samples have."""
    coding = coding_of(X, time_dim, instance_dim, "choose")
    drawn = coding and coding_of(
        samples, time_dim, instance_dim, dict.fromkeys(coding, Categorical())
    )
    return {k: own.append(drawn.get(k, own)).astype(object).unique() for k, own in coding.items()}


def correlations_of(record: Record, max_lag: int, variables: list[int] | Array) -> Array:
    """Return the (..., S, max_lag+1, K, K) lagged correlations of some variables of a record.

    ``variables`` is (..., K), and has their positions. A correlation from fewer than
    ``FEWEST_VALUES`` pairs is NaN.
    """
    correlations, pairs = correlate(record.anomalies()[:, variables], max_lag, record.seasons)
    return np.where(pairs >= FEWEST_VALUES, correlations, np.nan)[0]
