"""What a record shows in time: the course and the cycles of each series, by the one criterion.

``AutoVSTAP`` and the imputer model all the findings. A plain fit warns of the large ones.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._math.data.record import Record, standardise
from .._math.data.times import LEVEL, CycleScale
from .._math.marginals.trend_curves import FEWEST_REPEATS, best_shift
from .._math.numerics.arrays import Array, Cached, divide, observed_mean, position_of
from .._math.stages.trends.idle import idle_steps
from .criterion import FEWEST_PREDICTED, SLOW_SHARE, Course, Periodic, Prediction, Terms

#: Two losses that differ by less than this are a tie: neither is over 20 times as likely.
CLEAR = 6.0
#: A cycle that is held once is taken unless a trend is better by this much. It then needs about the
#: gain that one random walk in ten shows.
_FAVOUR = 12.0

#: The best of K series must gain this times log K from wandering. Bonferroni's rule gives 2, but
#: the gains of persistent series have a longer tail.
_PER_SERIES = 3.0
#: With fewer changes, a cycle in their size could not be fitted, and would only add false alarms.
_FEWEST_FOR_SPREAD = 100

#: A cycle is large if it explains this share of the variance. The yearly cycle explains 0.11 for
#: Irish wind, 0.32 for a river's monthly flows and 0.75 for Seattle's temperature.
LARGE_SHARE = 0.35
#: A course that wanders or bends is large if the means of the record's fifths explain
#: ``_DRIFT_SHARE`` of the variance. For a straight line they explain 96%.
_FIFTHS = 5
_DRIFT_SHARE = 0.65
#: A line or a shift is large if it moves the level by a standard deviation, or that of non-negative
#: data by this share of their mean, which is a factor of 1.5. The Irish wind, which serves as
#: stationary, moves by 0.6 standard deviations and a factor of 1.35.
_LARGE_CHANGE = 0.4
#: A slope is not weighed unless its t statistic would pass this if the values were independent.
_LEAST_T = 3.0
#: Of the series in which a pattern would be large, this many are weighed: those where it is most.
_MOST_WEIGHED = 3


class SuspectedCycle(NamedTuple):
    """A calendar cycle to look for, with its ``argument`` in ``cycles``.

    ``part`` is (n,), and labels the part of the cycle that each step is in, such as its month.
    ``phases``, when called, and the three fields after it give its :class:`Periodic`. ``name`` and
    ``remedy`` are for messages: the remedy says how to model the cycle.
    """

    argument: str
    name: str
    part: Array
    phases: Callable[[], Array]
    harmonics: int
    repeats: float
    doubt: float
    remedy: str


class Verdict(NamedTuple):
    """The ``losses`` of the courses of a series, and the arguments of its repeated ``cycles``.

    There are no losses if it has too few values to tell. ``idle`` has the numbers of values before
    a launch and after a closure, which were left out. ``hinted`` is as in :class:`Terms`.
    """

    losses: dict[Course, float]
    cycles: list[Hashable]
    idle: tuple[int, int]
    hinted: tuple[Hashable, ...] = ()

    def clearly_wanders(self, n_tried: int) -> bool:
        """Return whether it gains more from wandering than one of ``n_tried`` would by chance."""
        loss = self.losses.get("stochastic", np.inf)
        return bool(loss < np.inf and self.losses[None] - loss > _PER_SERIES * np.log(n_tried))


class Finding(NamedTuple):
    """A large pattern in one ``variable``: its ``course``, or else a ``cycle``.

    ``size`` is the share of the variance that it explains, and ``text`` describes it.
    """

    variable: int
    course: Course
    cycle: SuspectedCycle | None
    size: float
    text: str


def best_course(losses: Mapping[Course, float]) -> Course:
    """Return the course with the least loss. A cycle held once is favoured over a trend."""
    best = min(losses, key=losses.__getitem__, default=None)
    return "cycle" if best and losses.get("cycle", np.inf) < losses[best] + _FAVOUR else best


@dataclass(frozen=True)
class Findings(Cached):
    """Judges the standardised (C, K, n) ``series`` of a ``record``, each when it is asked for.

    The series have NaN for gaps. A model has their ``modelled`` cycles already, and ``cycles`` are
    the others that they could have, in order of length.
    """

    record: Record
    series: Array
    cycles: Sequence[SuspectedCycle]
    modelled: Sequence[CycleScale] = ()

    def verdict(self, cell: int, variable: int) -> Verdict:
        """Return the verdict on one series."""
        return self.remembered((cell, variable), lambda: self._judge(cell, variable))

    def _judge(self, cell: int, variable: int) -> Verdict:
        series, idle = self._active(cell, variable)
        prediction = self._prediction(series)
        values = series[prediction.steps]
        if prediction.m < FEWEST_PREDICTED:
            return Verdict({}, [], idle)
        if not np.ptp(values):
            return Verdict({None: 0.0}, [], idle)
        plain, scaled = prediction.scaled(values)
        elapsed = self._elapsed[prediction.steps]
        is_steep = self._is_steep[cell, variable]
        courses = prediction.weigh(scaled, elapsed, is_steep)
        losses = _losses(courses)
        best = best_course(losses)
        if scaled is not plain and best not in (None, "cycle"):
            losses = _reconciled(losses, _losses(prediction.weigh(plain, elapsed, is_steep)))
        return Verdict(losses, list(courses[best].harmonics), idle, courses[best].hinted)

    def of_mean(self, variables: list[int]) -> Verdict:
        """Return the verdict on the mean of some variables over all the cells.

        It shows what is too weak in each series, if they have it in common.
        """

        def judge() -> Verdict:
            mean = observed_mean(self.series[:, variables].reshape(-1, self.record.length).T)
            record = replace(self.record, values=mean[None, :, None])
            return replace(self, record=record, series=standardise(mean)[None, None]).verdict(0, 0)

        return self.remembered(("mean", *variables), judge)

    def cycles_in_spread(self, variable: int, among: Sequence[Hashable]) -> list[Hashable]:
        """List those ``among`` the cycles that predict the size of changes in the first cell."""
        sizes = np.abs(np.diff(self._active(0, variable)[0], prepend=np.nan))
        prediction = self._prediction(sizes)
        if prediction.m < _FEWEST_FOR_SPREAD:
            return []
        # Weighing all the trends is needed only if there seems to be a cycle without them.
        if not _about_level(prediction, sizes).harmonics.keys() & set(among):
            return []
        _, y = prediction.scaled(sizes[prediction.steps])
        courses = prediction.weigh(y, self._elapsed[prediction.steps])
        return [name for name in courses[best_course(_losses(courses))].harmonics if name in among]

    def partner(self, variable: int, wandering: list[int]) -> int | None:
        """Return the one of some ``wandering`` series that a series follows in the first cell.

        It follows one if it returns to a multiple of it, unless it does so clearly better to a
        level or a curve of its own.
        """
        if self.shares(self._fifths)[0, variable] < SLOW_SHARE:
            return None
        series, filled = self.series[0, variable], np.nan_to_num(self.series[0])
        closest = wandering[np.abs(filled[wandering] @ filled[variable]).argmax()]
        # Its last value has its level, and not the shock that the two share.
        other = np.append(np.nan, self.series[0, closest, :-1])
        prediction = self._prediction(series + other)
        if prediction.m < FEWEST_PREDICTED:
            return None
        y, curve = (standardise(each[prediction.steps]) for each in (series, other))
        own = _losses(prediction.weigh(y, self._elapsed[prediction.steps]))
        follows = prediction.about(y, curve[None]).loss < min(own.values()) + CLEAR
        return closest if follows else None

    def large(self, departures: Array | None = None) -> Iterator[Finding]:
        """Yield the findings that matter to a model that lacks them, at most a few of each sort.

        Their sizes are measured in the ``departures`` from the modelled cycles, if these are given.
        """
        sizes = self if departures is None else replace(self, series=departures)
        for cycle in self.cycles:
            shares = sizes.shares(cycle.part)
            for cell, variable in _largest(shares * (shares > LARGE_SHARE)):
                verdict = self.verdict(cell, variable)
                is_once = cycle.repeats < FEWEST_REPEATS and best_course(verdict.losses) == "cycle"
                if is_once or cycle.argument in verdict.cycles:
                    text = sizes.of_cycle(cell, variable, cycle)
                    yield Finding(variable, None, cycle, shares[cell, variable], text)
        shares = sizes.shares(sizes._fifths)
        for cell, variable in _largest(shares * (sizes._is_steep | (shares > LARGE_SHARE))):
            if course := sizes.large_course(cell, variable, self.verdict(cell, variable)):
                text = self.of_course(cell, variable, course)
                yield Finding(variable, course, None, shares[cell, variable], text)

    def large_course(self, cell: int, variable: int, verdict: Verdict) -> Course:
        """Return the trend in the ``verdict`` on a series if it is large, or else None."""
        course = best_course(verdict.losses)
        if any(verdict.idle):
            return "shift" if course in (None, "cycle") else course
        is_chance = course == "stochastic" and not verdict.clearly_wanders(self._n_tried)
        if course in (None, "cycle") or is_chance:
            return None
        if self._is_steep[cell, variable] and course != "stochastic":
            return course
        least_share = LARGE_SHARE if course == "shift" else _DRIFT_SHARE
        return course if self.shares(self._fifths)[cell, variable] > least_share else None

    def shares(self, part: Array) -> Array:
        """Return the (C, K) shares of the variance that lie between the (n,) parts of the steps."""
        sums, counts = self._by_part(part)
        return divide(divide(sums * sums, counts).sum(axis=-1), counts.sum(axis=-1))

    def of_cycle(self, cell: int, variable: int, cycle: SuspectedCycle) -> str:
        """Describe a cycle of one series, with its share of the variance."""
        share = self.shares(cycle.part)[cell, variable]
        column = self.record.names.column(variable, cell)
        digits = int(share < 0.1)
        return f"a {cycle.name} cycle makes up {share:.{digits}%} of the variance of {column}"

    def of_course(self, cell: int, variable: int, course: Course) -> str:
        """Describe a course of one series, in the record's units."""
        column = self.record.names.column(variable, cell)
        steps = np.flatnonzero(~np.isnan(self.record.values[cell, :, variable]))
        x, time = self.record.values[cell, steps, variable], self._elapsed[steps]
        leading, trailing = self.verdict(cell, variable).idle
        if leading or trailing:
            before = f"{x[0]:g} before time step {time[leading]}"
            after = f"{x[-1]:g} from time step {time[-trailing]} on"
            return (
                f"{column} is {' and '.join([before] * bool(leading) + [after] * bool(trailing))}"
            )
        y = np.nan_to_num(self.series[cell, variable, steps])
        if course == "shift":
            when = best_shift(y, np.ones((len(y), 1)), time)
            levels = f"{x[time < when].mean():.4g} to {x[time > when].mean():.4g}"
            return f"a shift at time step {time[time > when].min()} takes {column} from {levels}"
        if course == "linear":
            unit = np.abs(x).max()  # It keeps the squares finite.
            line = np.polynomial.Polynomial.fit(time, x / unit, 1)
            first, last = unit * line(np.array([time.min(), time.max()]))
            return f"a trend takes {column} from {first:.4g} to {last:.4g}"
        if course == "smooth":
            return f"the level of {column} follows a curve"
        return f"{column} shows no clear return to a level or a line"

    def _active(self, cell: int, variable: int) -> tuple[Array, tuple[int, int]]:
        """Return one (n,) series with gaps where it is idle, and its idle counts at each end."""
        values, series = self.record.values[cell, :, variable], self.series[cell, variable].copy()
        series[np.isnan(values)] = np.nan
        before, after = idle_steps(values, self.record)
        series[before] = series[after] = np.nan
        return series, (len(before), len(after))

    def _prediction(self, series: Array) -> Prediction:
        """Return the prediction of an (n,) series. The last is kept, for one with the same gaps."""
        seen = ~np.isnan(series)
        key, kept = seen.tobytes(), vars(self).get("_last_prediction")
        if kept is None or kept[0] != key:
            prediction = Prediction.of(seen, self.record.starts, self._periodic, self._n_tried)
            kept = vars(self)["_last_prediction"] = key, prediction
        return kept[1]

    @cached_property
    def _is_steep(self) -> Array:
        """A (C, K) mask of the series in which a line through the fifths would be large."""
        sums, counts = self._by_part(self._fifths)
        total = counts.sum(axis=-1)
        time = np.flatnonzero(np.bincount(self._fifths)) / _FIFTHS
        time = time - divide(counts @ time, total)[..., None]
        squares = np.vecdot(counts, time * time)
        change = np.abs(divide(np.vecdot(sums, time), squares))  # In standard deviations.
        is_clear = change * np.sqrt(squares) > _LEAST_T
        is_large = is_clear & (change > 1)
        for cell, variable in np.argwhere(is_clear & ~is_large):
            x = self.record.values[cell, :, variable]
            if np.nanmin(x) >= 0 < np.nanmax(x):
                x = x / np.nanmax(x)
                least = _LARGE_CHANGE * np.nanmean(x)
                is_large[cell, variable] = change[cell, variable] * np.nanstd(x) > least
        return is_large

    def _by_part(self, part: Array) -> tuple[Array, Array]:
        """Return the (C, K, G) sums and counts of the values in each of the G parts that occur."""

        def compute() -> tuple[Array, Array]:
            is_sorted = np.all(part[1:] >= part[:-1])
            order = None if is_sorted else np.argsort(part, kind="stable")
            series = self.series if order is None else self.series.take(order, axis=-1)
            starts = np.flatnonzero(np.diff(part if order is None else part[order], prepend=-1))
            sums = np.add.reduceat(series, starts, axis=-1)
            if not np.isnan(sums).any():
                return sums, np.broadcast_to(np.diff(starts, append=len(part)), sums.shape)
            gaps = np.isnan(series)
            sums = np.add.reduceat(np.where(gaps, 0, series), starts, axis=-1)
            return sums, np.add.reduceat(~gaps, starts, axis=-1, dtype=int)

        return self.remembered(id(part), compute)

    @property
    def _n_tried(self) -> int:
        return self.series[..., 0].size

    @cached_property
    def _elapsed(self) -> Array:
        return self.record.times.elapsed(slice(0, self.record.length))

    @cached_property
    def _fifths(self) -> Array:
        """The (n,) fifth of the record's span that each step is in."""
        return (self._elapsed - self._elapsed.min()) * _FIFTHS // (np.ptp(self._elapsed) + 1)

    @cached_property
    def _periodic(self) -> dict[Hashable, Periodic]:
        """All the cycles, from the shortest on: by argument, or by name if they are modelled."""
        periodic: dict[Hashable, Periodic] = {
            cycle.argument: Periodic(cycle.phases(), cycle.harmonics, cycle.repeats, cycle.doubt)
            for cycle in self.cycles
        }
        for cycle, phases in zip(self.modelled, self.record.positions().T if self.modelled else ()):
            # Past half of the days in a week, its harmonics are waves that combine it with the day.
            parts = cycle.steps / self.modelled[0].steps
            if parts == 1 or not np.isclose(parts, round(parts)):
                parts = cycle.steps
            most = min(max(round(parts) // 2, 1), LEVEL.alone)
            periodic[cycle.name] = Periodic(phases, most, cycle.repeats)
        return dict(sorted(periodic.items(), key=lambda item: -item[1].repeats))

    def harmonics_shown(self) -> tuple[CycleScale, ...]:
        """Return the modelled cycles, each with the most harmonics that the first cell shows."""
        found = [
            _about_level(self._prediction(series), series).harmonics for series in self.series[0]
        ]
        return tuple(
            cycle._replace(shown=max(each.get(cycle.name, 0) for each in found))
            for cycle in self.modelled
        )


def _about_level(prediction: Prediction, series: Array) -> Terms:
    """Return the terms that predict an (n,) series with gaps, if it has no trend."""
    if prediction.m < FEWEST_PREDICTED:
        return Terms(np.inf, {})
    _, y = prediction.scaled(series[prediction.steps])
    return prediction.about(y, np.empty((0, len(y))))


def _reconciled(
    of_scores: dict[Course, float], of_values: dict[Course, float]
) -> dict[Course, float]:
    """Join the losses of the courses in the normal scores, which show a trend, and in the values.

    Scores straighten any growth, so the values alone rank the trends. The scores say how much
    the best gains over none, or over a cycle. But a trend is fitted to the values, so that gain is
    less if they are clearly against it, as they are if a few spikes would decide the fit.
    """
    trends = [course for course in of_values if course not in (None, "cycle")]
    in_scores, in_values = (
        min(losses[each] for each in trends) for losses in (of_scores, of_values)
    )
    joined = {course: loss - in_values for course, loss in of_values.items()}
    for course in of_values.keys() - trends:
        joined[course] = of_scores[course] - in_scores + min(joined[course] + CLEAR, 0)
    return joined


def _losses(courses: Mapping[Course, Terms]) -> dict[Course, float]:
    return {course: terms.loss for course, terms in courses.items()}


def _largest(sizes: Array) -> list[tuple[int, ...]]:
    """List the positions of the ``_MOST_WEIGHED`` largest of some (C, K) sizes, but for zeros."""
    order = np.argsort(-sizes, axis=None, kind="stable")[:_MOST_WEIGHED]
    return [position_of(flat, sizes) for flat in order if sizes.flat[flat]]
