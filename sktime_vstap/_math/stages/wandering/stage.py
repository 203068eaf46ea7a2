"""The stage that replaces a column that wanders by its one-step errors.

On the scale of its link function g, each such column is

    g(x(t)) = weight g(partner(t)) + level + drift t + pattern(t) + filter(e)(t)

The later stages and the process model the errors e, which may be skewed, tied to other columns and
clustered. A column has a *partner* if the two do not drift apart, and its own level then returns to
its mean. That is Phillips' (1991) triangular form of cointegration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from ...data.messages import Warnings
from ...data.record import FEWEST_VALUES, Record
from ...data.times import (
    LEVEL,
    CycleScale,
    StepTimes,
    Wave,
    basis,
    choose_waves,
    distinct_rows,
    without_cycles,
)
from ...draws import Batch, Forward, Horizon, Pieces
from ...marginals.limits import UNLIMITED, Limits
from ...marginals.resolution import Rounding
from ...marginals.trend_curves import FEWEST_REPEATS
from ...numerics.arrays import Array, Cached, divide, groups, observed_mean
from ...outputs.base import Draw
from ...settings import Settings
from ..adapting import AdaptsToKnownValues
from ..base import Fitting, Intervals
from ..ranges import ChangesRanges
from .columns import Column, ColumnFitter, fit_columns
from .course import Course, Paths, Recorded
from .filter import Filter
from .gaps import Joint
from .link import Link

#: A cycle gets all its harmonics up to this one, so that a peak in one month or hour stays sharp.
_SHARP_HARMONICS = 12
#: The season's lag is a whole number of steps, which may miss a whole number of cycles by this
#: share of a cycle. So a year of weeks is 52 steps.
_LAG_MISMATCH = 0.005


@dataclass(frozen=True)
class Wandering(ChangesRanges, AdaptsToKnownValues, Cached):
    """The stochastic trend of the W columns in the (C, K) mask ``is_listed``.

    All the arrays but that mask have the cells and then those columns as their first two axes.

    Attributes
    ----------
    waves, lag
        The waves of the pattern, and the steps of the cycle whose pattern wanders, or 1.
    spans
        The first step of each series of the record, and its number of steps.
    ends, link_ends, softness
        The (C, W, 2) limits of the columns, and the fields of each :class:`Link`.
    partners, weights
        The position among the W of each column's partner, and its weight, which is 0 for none.
    poles, zeros, coefs
        The (C, W, 4) fields of each :class:`Filter`, and the (C, W, R) drift and pattern.
    levels, errors
        The (C, W, series) level of each series, and the (C, W, n) errors of all, end to end.
    means, spreads, widening
        The mean and the standard deviation of the one-step errors, and the factor by which those
        outside the record are larger.
    known
        In a draw, its history and given values.
    """

    is_listed: Array
    waves: tuple[Wave, ...]
    lag: int
    spans: tuple[tuple[int, int], ...]
    ends: Array
    link_ends: Array
    softness: Array
    partners: Array
    weights: Array
    poles: Array
    zeros: Array
    coefs: Array
    levels: Array
    errors: Array
    means: Array
    spreads: Array
    widening: Array
    rounding: Rounding
    known: tuple[Intervals, ...] = ()

    #: A slow level or pattern depends on all the history that there is likely to be.
    history_steps: ClassVar[int] = 2**14

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage, if the settings have a stochastic trend."""
        record, limits, _, settings, *_ = fitting
        if settings.wandering is None:
            return []
        listed = list(settings.wandering)
        values, ends = record.values[..., listed], limits.ends[:, listed]
        spans = _spans_of(record)
        waves, lag = _waves_and_lag(record, settings.cycles, spans)
        for cycle in settings.cycles:
            if cycle.repeats < FEWEST_REPEATS:
                fitting.warnings.add(
                    "cycle beside wandering",
                    1,
                    f"X holds {cycle.name} only {cycle.repeats:.1f} times, too few to tell it from "
                    "a stochastic trend, so futures may lack it. Fit on two, or set trend=None.",
                )
        regressors = _regressors(waves, record)
        fitters = []
        for lacking in (settings.lacking.get(column, ()) for column in listed):
            has_wave = [wave in without_cycles(waves, lacking) for wave in waves]
            is_used = np.append(True, np.repeat(has_wave, 2)).astype(bool)
            own_lag = 1 if 0 in lacking else lag
            fitters.append(ColumnFitter(regressors, is_used, spans, own_lag, settings.memo))
        _check_neighbours(record, listed)
        cells = [
            fit_columns(fitters, *each, settings.ties_columns) for each in zip(values.mT, ends)
        ]

        def gathered(field: Callable[[Column], object], *shape: int) -> Array:
            found = [[field(column) for column in cell] for cell in cells]
            return np.array(found).reshape(len(cells), len(listed), *shape)

        shape = (len(cells), len(listed))
        elapsed = record.times.elapsed(slice(0, record.length))
        unsettled = cls(
            is_listed=np.tile(np.isin(np.arange(record.width), listed), (len(cells), 1)),
            waves=waves,
            lag=lag,
            spans=tuple((int(elapsed[span.start]), span.stop - span.start) for span in spans),
            ends=ends,
            link_ends=gathered(lambda column: column.link.ends, 2),
            softness=gathered(lambda column: column.link.softness),
            partners=gathered(lambda column: column.partner).astype(int),
            weights=gathered(lambda column: column.weight),
            poles=gathered(lambda column: column.fit.filter.poles, 4),
            zeros=gathered(lambda column: column.fit.filter.zeros, 4),
            coefs=gathered(lambda column: column.fit.coefs, len(regressors)),
            levels=np.zeros((*shape, len(spans))),
            errors=np.zeros((*shape, sum(span.stop - span.start for span in spans))),
            means=np.zeros(shape),
            spreads=gathered(lambda column: column.fit.spread),
            widening=gathered(lambda column: column.fit.widening),
            rounding=Rounding.of(values),
        )
        return [unsettled._settled(record, spans) if listed else unsettled]

    def _settled(self, record: Record, spans: list[slice]) -> Self:
        """Return the stage with the levels and the errors of its training data."""
        levels, errors, means = [], [], []
        for cell in range(len(record.values)):
            courses = self._courses_of(record, cell, spans)
            levels.append(np.column_stack([course.levels for course in courses]))
            errors.append(np.hstack([course.errors for course in courses]))
            means.append(observed_mean(np.hstack([each.one_step_errors for each in courses])))
        return replace(
            self, levels=np.array(levels), errors=np.array(errors), means=np.array(means)
        )

    @property
    def listed(self) -> list[int]:
        """The positions of the W columns."""
        return np.flatnonzero(self.is_listed[0]).tolist()

    def joint(self, cell: int) -> Joint:
        """Return the filters and the ties of one cell."""
        filters = [Filter(*roots, self.lag) for roots in zip(self.poles[cell], self.zeros[cell])]
        return Joint(filters, self.partners[cell], self.weights[cell], self.spreads[cell])

    def links(self, cell: int) -> list[Link]:
        """Return the link of each column in one cell."""
        return list(map(Link, self.link_ends[cell], self.softness[cell]))

    def pattern(self, cell: int, times: StepTimes, steps: slice) -> Array:
        """Return the (W, n) drift and pattern of the linked columns, those of partners included."""
        own = self.coefs[cell, :, :1] * times.elapsed(steps)
        if self.waves:
            distinct, which = distinct_rows(times.positions(steps))
            own += (self.coefs[cell, :, 1:] @ basis(self.waves, distinct).T[1:]).take(which, axis=1)
        return self.joint(cell).add_partners(own)

    def of_training(self, record: Record) -> Record:
        """Replace the columns by their one-step errors. There is none at a series' first step."""
        values = record.values.copy()
        spans = _spans_of(record)
        for cell in range(len(values)) if self.listed else ():
            for span, course in zip(spans, self._courses_of(record, cell, spans)):
                values[cell][span, self.listed] = course.one_step_errors.T
        return replace(record, values=values)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Replace known values by their one-step errors. Those of a draw follow one another."""
        self._warn_if_outside(known, warnings)
        bounds = known.bounds.copy()
        if not self.known:
            errors = self.of_training(known.at(_points(known))).values
            bounds[..., self.listed] = errors[..., self.listed]
        for cell in range(bounds.shape[1]) if self.known and self.listed else ():
            course = self.course(cell, None, None)
            past, given = np.split(course.one_step_errors.T, [course.n_past])
            bounds[:, cell][..., self.listed] = given if known.argument == "given" else past
        return known._replace(bounds=bounds)

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Return the stage that goes on from a history, and passes through given values."""
        return replace(self, known=tuple(known))

    def forward(self, draw: Draw) -> Forward:
        """Prepare to turn errors into values."""
        if draw.horizon.totals is not None:
            raise ValueError(
                "totals and means cannot be combined with trend='stochastic'. Fit with "
                "trend='smooth' to disaggregate them."
            )
        return _Wandered(self, draw.horizon)

    def course(self, cell: int, series: int | None, start: int | None) -> Course:
        """Return the course of a draw in one cell, along one ``series`` of the record.

        The draw starts at step ``start``. With known values, the two are None: these set the start,
        and the series is the longest.
        """

        def made() -> Course:
            history, given, first = None, np.empty((len(self.listed), 0)), start
            for known in self.known:
                values = self._linked(known.at(_points(known)), cell)
                elapsed = known.record.times.elapsed(slice(0, known.record.length))
                if known.argument == "given":
                    given, first = values, int(elapsed[0])
                else:
                    history, first = values, int(elapsed[-1]) + 1
            assert first is not None
            recorded = self._recorded(cell, series, is_new=history is not None)
            return Course.of(self.joint(cell), recorded, first, history, given)

        return self.remembered((cell, series, start), made)

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Lift the limits of the columns, since errors have none."""
        return of_variables.lifted(self.listed)

    def supports(self, ends: Array) -> Array:
        """Lift the ends of the columns, of which those of the errors say nothing."""
        ends[:, :, self.listed] = UNLIMITED
        return ends

    def integer_ranges(self, ranges: Array) -> Array:
        """Mark a column as whole if it is rounded to whole numbers in every cell."""
        ranges[self.listed] = self.rounding.integer_ranges()
        return ranges

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions. None may have a partner."""
        is_listed = self.is_listed[:, columns]
        among_listed = np.searchsorted(self.listed, columns[is_listed[0]])
        return replace(super().for_columns(among_listed), is_listed=is_listed)

    def _linked(self, record: Record, cell: int) -> Array:
        """Return one cell's (W, n) linked values, less their drift and pattern."""
        series = record.values[cell][:, self.listed].T
        linked = np.array([link(x) for link, x in zip(self.links(cell), series)])
        return linked - self.pattern(cell, record.times, slice(0, record.length))

    def _recorded(self, cell: int, series: int | None, is_new: bool) -> Recorded:
        """Return a ``series`` of the record, by default the longest.

        Values that are ``is_new`` to a panel may be of any series, and so take no state from one.
        """
        lengths = [length for _, length in self.spans]
        series = int(np.argmax(lengths)) if series is None else series
        errors = self.errors[cell, :, sum(lengths[:series]) :][:, : lengths[series]]
        if is_new and len(lengths) > 1:
            errors = errors[:, :0]
        return Recorded(self.levels[cell, :, series], errors, self.spans[series][0])

    def _courses_of(self, record: Record, cell: int, spans: list[slice]) -> list[Course]:
        """Return the course that each of the ``spans`` of any record has, as a history."""
        linked = self._linked(record, cell)
        elapsed = record.times.elapsed(slice(0, record.length))
        joint, recorded = self.joint(cell), self._recorded(cell, None, is_new=True)
        return [
            Course.of(joint, recorded, int(elapsed[span][-1]) + 1, linked[:, span], linked[:, :0])
            for span in spans
        ]

    def _warn_if_outside(self, known: Intervals, warnings: Warnings) -> None:
        """Warn of known values that no path can reach, since they are on or past a link's ends."""
        values = _points(known)[..., self.listed]
        floor, ceiling = np.moveaxis(self.link_ends[:, None], -1, 0)
        for cell, step, which in np.argwhere((values <= floor) | (values >= ceiling))[:1]:
            warnings.add(
                f"{known.argument} outside",
                1,
                f"{known.argument} has {values[cell, step, which]:g} in "
                f"{known.record.names.column(self.listed[which], cell)}, a limit that the record "
                "never reaches, so the result near it is a guess. Set it to NaN if it is an "
                "error, or fit again with it.",
            )


class _Wandered(Forward):
    """Turns the errors of a draw into values, and carries the filters from piece to piece."""

    def __init__(self, stage: Wandering, horizon: Horizon) -> None:
        self._stage = stage
        self._times = horizon.times
        self._start = int(horizon.times.elapsed(slice(0, 1))[0])

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        stage, listed = self._stage, self._stage.listed
        cells = range(batch.cells.start, batch.cells.stop) if listed else range(0)
        started = [self._started(cell, batch.for_cell(k)) for k, cell in enumerate(cells)]
        for steps, values in pieces:
            for position, (cell, (offsets, all_paths)) in enumerate(zip(cells, started)):
                drawn = values[:, position].mT.take(listed, axis=1)
                y = stage.widening[cell, :, None] * drawn
                y += offsets
                for rows, paths in all_paths:
                    y[rows] = paths.advance(steps, drawn[rows], y[rows])
                y += stage.pattern(cell, self._times, steps)
                rounding = stage.rounding.for_cells(slice(cell, cell + 1))
                for k, (link, ends) in enumerate(zip(stage.links(cell), stage.ends[cell])):
                    x = link.inverse(y[:, None, k]).clip(*ends)
                    # A limit that the link keeps clear of must not be reached by rounding.
                    inside = np.where(ends == link.ends, np.nextafter(ends, ends[::-1]), ends)
                    values[:, position, :, listed[k]] = rounding.round(x, k, *inside)[:, 0]
            yield steps, values

    def _started(self, cell: int, batch: Batch) -> tuple[Array, list[tuple[Array | slice, Paths]]]:
        """Start the paths of one cell.

        Returns the (M, W, 1) offset of each realization's errors, and the paths along each series
        of the record, with the realizations that take them. The offset centres the errors, and adds
        the sampling error of their mean, which is the uncertainty of the drift.
        """
        stage = self._stage
        # The first two sets of independent streams may have drawn the latent series.
        noise = batch.noise.independent().independent().independent()
        errors = stage.remembered(("pool", cell), lambda: _pool(stage, cell))

        def resampled(uniforms: Array) -> Array:
            steps = (uniforms * errors.shape[1]).astype(int)
            return errors.take(steps, axis=1, mode="clip").swapaxes(0, 1)

        for_series, for_mean = noise.uniforms(2)[:, 0].T
        offsets = resampled(for_mean[:, None]) / np.sqrt(errors.shape[1])
        offsets -= (stage.widening * stage.means)[cell, :, None]

        courses: list[tuple[Array | slice, Course]]
        if stage.known:
            courses = [(slice(None), stage.course(cell, None, None))]
        else:
            series = stage.remembered(("observed", cell), lambda: _observed_series(stage, cell))
            chosen = series[(for_series * len(series)).astype(int) % len(series)]
            courses = [(rows, stage.course(cell, k, self._start)) for k, rows in groups(chosen)]
        uniforms = noise.uniforms(max(course.is_open.shape[1] for _, course in courses))[:, 0]
        return offsets, [
            (rows, Paths(course, resampled(uniforms[rows, : course.is_open.shape[1]])))
            for rows, course in courses
        ]


def _observed_series(stage: Wandering, cell: int) -> Array:
    """Return the numbers of the record's series that have values in the most columns.

    A column without values has no course to follow. Its level and its errors are all zero.
    """
    starts = np.cumsum([0, *(length for _, length in stage.spans[:-1])])
    has_errors = np.logical_or.reduceat(stage.errors[cell] != 0, starts, axis=1)
    counts = np.sum(has_errors | (stage.levels[cell] != 0), axis=0)
    return np.flatnonzero(counts == counts.max())


def _pool(stage: Wandering, cell: int) -> Array:
    """Return the record's (W, n) errors, centred and scaled as those outside the record are."""
    errors = stage.errors[cell] - stage.errors[cell].mean(axis=1, keepdims=True)
    return errors * divide(stage.widening[cell] * stage.spreads[cell], errors.std(axis=1))[:, None]


def _points(known: Intervals) -> Array:
    """Return the (C, n, K) middle of each known interval, or its lower end if it is unbounded."""
    low, high = known.bounds
    return np.where(np.isfinite(high), (low + high) / 2, low)


def _spans_of(record: Record) -> list[slice]:
    """Return the steps of each series of a record, without the closed ones that follow it."""
    is_open = record.is_open
    return [
        slice(start, start + len(np.trim_zeros(is_open[start:stop], "b")))
        for start, stop in pairwise([*record.starts, record.length])
    ]


def _waves_and_lag(
    record: Record, cycles: Sequence[CycleScale], spans: list[slice]
) -> tuple[tuple[Wave, ...], int]:
    """Return the waves of the pattern, and the steps of the shortest cycle, or 1 for none.

    A cycle that the record does not repeat cannot be told from wandering, and has no waves.
    """
    repeated = [cycle for cycle in cycles if cycle.repeats >= FEWEST_REPEATS]
    if not repeated:
        return (), 1
    # The mean advance of the phase allows for weekends and nights that have no steps.
    longest = max(spans, key=lambda span: span.stop - span.start)
    period = 1 / np.mean(np.diff(record.positions()[longest, 0]) % 1)
    harmonics = range(1, min(round(period) // 2, _SHARP_HARMONICS) + 1)
    sharp = [(k, *[0] * (len(repeated) - 1)) for k in harmonics]
    unused = (0,) * (len(cycles) - len(repeated))
    waves = tuple(wave + unused for wave in dict.fromkeys(sharp + choose_waves(repeated, LEVEL)))
    multiples = period * np.arange(1, max(repeated[0].repeats // 2, 1) + 1)
    fitting = multiples[np.abs(multiples - np.rint(multiples)) <= _LAG_MISMATCH * period]
    return waves, round(fitting[0]) if fitting.size else 1


def _regressors(waves: tuple[Wave, ...], record: Record) -> Array:
    """Return (R, n) regressors: the elapsed time, and then the cosine and the sine of each wave."""
    elapsed = record.times.elapsed(slice(0, record.length))[None].astype(float)
    return np.vstack([elapsed, basis(waves, record.positions()).T[1:]]) if waves else elapsed


def count_neighbours(values: Array) -> Array:
    """Return the (C, K) numbers of pairs of successive observed values in (C, n, K) ``values``."""
    return np.sum(~np.isnan(np.diff(values, axis=1)), axis=1)


def _check_neighbours(record: Record, listed: list[int]) -> None:
    """Raise if a column has too few pairs of successive values to give one-step errors."""
    counts = count_neighbours(record.values[..., listed])
    for cell, which in np.argwhere(counts < FEWEST_VALUES):
        raise ValueError(
            f"trend='stochastic' needs {FEWEST_VALUES} pairs of successive values, and "
            f"{record.names.column(listed[which], cell)} has {counts[cell, which]}. Resample X to "
            "longer steps, or give that column another trend."
        )
