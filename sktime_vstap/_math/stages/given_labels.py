"""The stage that gives a column the record's distribution under each label of another.

A machine's power may be 0 when it is off and 5 when it runs, and never between. No Gaussian
correlation is that sharp. So the normal score s of such a column is mapped, at a step with label j:

    s' = G_j^-1(F_j(s))

F_j is the distribution of s under that label in samples, and G_j that in the record. The labels
have the record's shares, so the column keeps its marginal. Each column follows at most one column
of labels, and none if the correlations already give its distributions.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..data.messages import Warnings
from ..data.record import Record
from ..data.seasons import SeasonSequence
from ..data.times import scattered
from ..draws import Batch, Forward, Pieces, Unchanged
from ..numerics.arrays import Array, divide, groups, interpolated
from ..outputs.base import Draw
from ..settings import Settings
from .base import Fitting, Intervals, Stages
from .correcting import FittedToSamples, Simulate
from .entities import Entities
from .labels import Labels
from .marginal import Marginals

#: The distributions are held by their quantiles at these normal scores.
_KNOTS = np.linspace(-2.5, 2.5, 21)
_SHARES = ndtr(_KNOTS)
#: This multiple of its score is added to each quantile, so that they increase strictly.
_LEAST_RISE = 1e-4
#: A label with fewer values in the record keeps the distribution that the correlations give.
_FEWEST_VALUES = 20
#: A column is mapped if the mean square of its change is above this number times L / n, for L
#: labels and n independent values. By chance it is about 2 L / n.
_BEYOND_CHANCE = 6
#: A smaller mean square than this, a change of 0.1 standard deviations, is not worth a map.
_NEGLIGIBLE = 0.01
#: The steps of a simulation that are used. More would take longer, and change no map by 0.02.
_MOST_STEPS = 2**16


class LabelMap(NamedTuple):
    """The map of a ``component`` under the labels of the column numbered ``driver`` among those.

    It takes the (labels, knots) quantiles that are ``drawn`` to those ``wanted``.
    """

    component: int
    driver: int
    drawn: Array
    wanted: Array


@dataclass(frozen=True)
class GivenLabels(FittedToSamples):
    """Applies the ``maps`` to the scores, by the ``labels`` that the same scores give.

    A question is answered yes if its score is above its (1, S, K) entry of ``thresholds``.
    """

    labels: Labels
    thresholds: Array
    maps: tuple[LabelMap, ...] = ()

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the stage if there are labels. Its maps are found by :meth:`corrected`."""
        return cls.after(fitting.earlier)

    @classmethod
    def after(cls, earlier: Stages, maps: tuple[LabelMap, ...] = ()) -> list[Self]:
        """Return a stage with some ``maps`` for each ``Labels`` among the ``earlier`` ones."""
        (marginals,) = earlier.all_of(Marginals)
        return [
            cls(labels, -ndtri(marginals.fitted.exact.moments().mean.clip(0, 1)), maps)
            for labels in earlier.all_of(Labels)
        ]

    def corrected(
        self, record: Record, stages: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Find the map of each component, but the answers, that differs from the record's most."""
        questions = self.labels.questions
        fixed = {k for stage in stages.all_of(Entities) for k in stage.static}
        numeric = set(range(record.width)).difference(*questions, record.occasional)
        if not numeric:
            return self
        simulated = simulate()
        steps = np.flatnonzero(~simulated.is_blank[0])
        steps = steps[scattered(len(steps), _MOST_STEPS)]
        drawn = simulated.values[0, steps]
        drawn_labels = self.labels.numbers(
            drawn > self.thresholds[0, simulated.seasons.of_step[steps]]
        )
        labels = self.labels.numbers(record.values[0] > 0.5)

        maps = []
        for k in sorted(numeric):
            intervals = record.seasons.within_each(
                _rank_intervals, record.values[0, None, :, k].repeat(2, 0)
            )
            best = 1.0
            for driver, (first, *_) in enumerate(questions):
                if k in fixed and first not in fixed:  # It would change with the label.
                    continue
                seen = np.where(np.isnan(record.values[0, :, first]), np.nan, intervals)
                n_labels = len(self.labels.sets[driver].codes)
                *tables, evidence = _compared(
                    seen, labels[driver], drawn[:, k], drawn_labels[driver], n_labels
                )
                if evidence > best:
                    best, chosen = evidence, LabelMap(k, driver, *tables)
            if best > 1:
                maps.append(chosen)
        return replace(self, maps=tuple(maps))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the maps along the horizon."""
        return _Applying(self, draw.horizon.seasons) if self.maps else Unchanged()

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Undo the maps at the steps whose label is known. Other scores stay as they are."""
        bounds = known.bounds.copy()
        # The bounds of an answer meet at its threshold, so their middle is on its side.
        middles = bounds[:, 0].clip(_KNOTS[0] * 4, _KNOTS[-1] * 4).mean(axis=0)
        numbers = self.labels.numbers(middles > self.thresholds[0, known.record.seasons.of_step])
        for k, driver, drawn, wanted in self.maps:
            is_known = ~np.isnan(middles[:, self.labels.questions[driver][0]])
            for number in np.unique(numbers[driver][is_known]):
                at = np.s_[:, 0, is_known & (numbers[driver] == number), k]
                bounds[at] = interpolated(bounds[at], wanted[number], drawn[number])
        return known._replace(bounds=bounds)


def _rank_intervals(twice: Array) -> Array:
    """Return the shares of the values that are below each, and up to it, given (2, n) copies."""
    low, high = (rankdata(twice[0], method, nan_policy="omit") for method in ("min", "max"))
    return np.array([low - 1, high]) / np.sum(~np.isnan(low))


def _compared(
    intervals: Array, labels: Array, drawn: Array, drawn_labels: Array, n_labels: int
) -> tuple[Array, Array, float]:
    """Compare the scores of one component under each label, in samples and in the record.

    The record has (2, n) ``intervals`` of ranks, with gaps, and (n,) ``labels``. Returns the
    (labels, knots) quantiles of the ``drawn`` scores, those of the record's, and the mean square of
    their difference over the least one that is worth a map.
    """
    is_seen = ~np.isnan(intervals[0])
    tables = np.tile(_KNOTS, (2, n_labels, 1))
    residuals, square = np.full(len(labels), np.nan), 0.0
    weights = np.gradient(_SHARES)
    for number, steps in groups(labels):
        steps, in_samples = steps[is_seen[steps]], drawn[drawn_labels == number]
        if min(len(steps), len(in_samples)) < _FEWEST_VALUES:
            continue
        # Tied values are spread evenly over their interval of ranks.
        (low, high), which, counts = np.unique(intervals[:, steps], False, True, True, axis=1)
        place = (
            np.argsort(which.ravel(), kind="stable").argsort() - (counts.cumsum() - counts)[which]
        )
        scores = ndtri(low[which] + (high - low)[which] * (place + 0.5) / counts[which])
        tables[:, number] = np.quantile(in_samples, _SHARES), np.quantile(scores, _SHARES)
        square += len(steps) * weights @ np.subtract(*tables[:, number]) ** 2
        middles = intervals[:, steps].mean(axis=0)
        residuals[steps] = middles - middles.mean()
    # n values with a lag-1 correlation of r are worth n (1 - r) / (1 + r) independent ones.
    pairs = ~np.isnan(np.diff(residuals))
    now, before = residuals[1:][pairs], residuals[:-1][pairs]
    r = np.clip(divide(now @ before, np.linalg.norm(now) * np.linalg.norm(before)), 0, 0.99)
    count = max(is_seen.sum(), 1)
    worth = max(_BEYOND_CHANCE * n_labels * (1 + r) / (1 - r) / count, _NEGLIGIBLE)
    in_samples, in_record = tables + _LEAST_RISE * _KNOTS
    return in_samples, in_record, float(square / count / worth)


class _Applying(Forward):
    def __init__(self, stage: GivenLabels, seasons: SeasonSequence) -> None:
        self._stage = stage
        self._seasons = seasons

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        stage = self._stage
        for steps, scores in pieces:
            numbers = stage.labels.numbers(scores > stage.thresholds[:, self._seasons.at(steps)])
            for k, driver, drawn, wanted in stage.maps:
                for number in range(len(drawn)):
                    at = numbers[driver] == number
                    scores[at, k] = interpolated(scores[at, k], drawn[number], wanted[number])
            yield steps, scores
