"""A ``Categorical`` column of L unordered labels, modelled by L - 1 questions of yes or no.

The labels are taken in turn, from the rarest. Question j asks whether the label is number j, given
that it is none of those before. If no answer is yes, it is the commonest label. This is the
*sequential probit* model:

    label = the first j at which z_j exceeds its threshold

Each answer is a component of 0 and 1, with gaps where an earlier question settled the label. So it
gets its share, its cycles and its correlations as any flag does, and a known label is an interval
of each latent series. The largest of L latent series would give no such intervals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..correlation.estimates import sums_by_season
from ..correlation.goal import Departures
from ..data.messages import Warnings
from ..data.record import Record
from ..marginals.fitted import MarginalChoices
from ..marginals.limits import Limits
from ..marginals.segments import all_integers
from ..numerics.arrays import Array, divide
from ..settings import LabelSet, Settings
from .base import Fitting, Intervals, Stages
from .correcting import HidesComponents
from .measured import ChangesCorrelations
from .transform import Component, Transform, with_components

#: A lagged correlation between two answers is halved if it rests on this many changes of label,
#: since a count of ten has a standard error of about a third.
_PRIOR_CHANGES = 10


@dataclass(frozen=True)
class Labels(Transform, ChangesCorrelations, HidesComponents):
    """Replaces the column of each of the ``sets`` by the answer to its first question.

    The other answers are added as the components from ``first_added`` on.
    """

    sets: tuple[LabelSet, ...]
    first_added: int

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return one stage for all the columns of labels, if there are any."""
        sets = fitting.settings.kinds.labels
        return [cls(sets, fitting.record.width)] if sets else []

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns of labels."""
        return [each.column for each in self.sets]

    @property
    def questions(self) -> list[list[int]]:
        """For each column, the positions of its answers among the components."""
        stops = self.first_added + np.cumsum([each.n_added for each in self.sets])
        return [
            [each.column, *range(stop - each.n_added, stop)] for each, stop in zip(self.sets, stops)
        ]

    def remove(self, record: Record) -> Record:
        """Turn each column of labels into its answers."""
        changed, occasional = {}, list(record.occasional)
        for (column, codes, texts), positions in zip(self.sets, self.questions):
            x = record.values[..., column]
            is_open = ~np.isnan(x)
            for position, code, text in zip(positions, codes, texts):
                phrase = f"the label {text!r} of {record.names.subject(column)}"
                label = f"{record.names.variables[column]}: {text}"
                changed[position] = Component(label, phrase, np.where(is_open, x == code, np.nan))
                is_open &= x != code
            occasional += positions[1:]
        return replace(with_components(record, changed), occasional=tuple(occasional))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Give each column the label of its first yes, and drop the other answers."""
        for (column, codes, _), positions in zip(self.sets, self.questions):
            is_open = ~np.logical_or.accumulate(values[..., positions] > 0.5, axis=-1)
            labels = np.take(codes, is_open.sum(axis=-1), mode="clip")
            values[..., column] = np.where(np.isnan(values[..., column]), np.nan, labels)
        return values[..., : self.first_added]

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Replace the correlations between the answers of one column by shrunk mean products.

        At one step, an earlier answer is always no wherever a later one is given. So the two are
        seen to vary together only across a change of label, and Pearson's coefficient of their
        observed pairs rests on those few steps. At lag 0 the result is 0. At other lags it is the
        mean product of the two standardised series, times ``n / (n + _PRIOR_CHANGES)`` for n
        changes. ``correlations`` and the result are (C, S, lags, K, K).
        """
        aim, record = correlations.copy(), departures.record
        for positions in self.questions:
            series = departures.series[:, positions]
            is_asked = ~np.isnan(series)
            products = sums_by_season(np.nan_to_num(series), aim.shape[2] - 1, record.seasons)
            pairs = sums_by_season(is_asked.astype(float), aim.shape[2] - 1, record.seasons)
            # The changes to be expected between two labels, if the next is drawn by their shares.
            is_yes = record.values[0][:, positions] > np.nanmean(record.values[0][:, positions], 0)
            ends = np.sum(is_yes[:-1] & ~is_yes[1:], axis=0)
            changes = np.outer(ends, ends) / max(ends.sum(), 1) / record.seasons.count
            shrunk = divide(products, pairs) * changes / (changes + _PRIOR_CHANGES)
            shrunk[:, :, 0] = 0
            rows, columns = np.ix_(positions, positions)
            is_own = np.eye(len(positions), dtype=bool)
            aim[..., rows, columns] = np.where(is_own, aim[..., rows, columns], shrunk)
        return aim

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Turn known labels into answers. Raises ValueError for a label that the record lacks."""
        for column, codes, texts in self.sets:
            x = known.bounds[0, ..., column]
            for unknown in x[~np.isin(x, codes) & ~np.isnan(x)][:1]:
                raise ValueError(
                    f"{known.argument} has the label {unknown:g} in "
                    f"{known.record.names.subject(column)}, which the training data has not. "
                    f"Choose from {sorted(texts)}, or set it to NaN."
                )
        return super().inverse(known, warnings)

    def without_hidden(self, scores: Record, components: Record) -> Record:
        """Blank the simulated scores of each question at the steps that an earlier one settles.

        Among the steps that it is asked at, a question is answered yes at the highest scores, as
        often as it is in that season of the record.
        """
        values = scores.values.copy()
        for positions in self.questions:
            for at, in_record in zip(scores.seasons.steps, components.seasons.steps):
                steps = np.arange(scores.length)[at]
                for asked, position in enumerate(positions[:-1], 1):
                    steps = steps[~np.isnan(values[0, steps, position])]
                    share = np.nanmean(components.values[0, in_record, position])
                    ranked = steps[np.argsort(-values[0, steps, position])]
                    values[0, ranked[: round(share * len(steps)), None], positions[asked:]] = np.nan
        return replace(scores, values=values)

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Lift the limits of the columns of labels, which say nothing of the answers."""
        width = self.first_added + sum(each.n_added for each in self.sets)
        return of_variables.lifted(self.changed, width)

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Give the added answers empirical marginals."""
        return choices.with_own_values([k for positions in self.questions for k in positions[1:]])

    def integer_ranges(self, ranges: Array) -> Array:
        """Give each column the range of its labels, if these are whole numbers."""
        for column, codes, _ in self.sets:
            ranges[column] = (min(codes), max(codes)) if all_integers(np.array(codes)) else np.nan
        return ranges[: self.first_added]

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """List all the answers of a column as its latent series."""
        for positions in self.questions:
            sources[positions[0]] = positions
        return sources


def label_sets(stages: Stages) -> tuple[LabelSet, ...]:
    """Return the labels of each ``Categorical`` column of a model, in their fitted order."""
    return tuple(each for stage in stages.all_of(Labels) for each in stage.sets)
