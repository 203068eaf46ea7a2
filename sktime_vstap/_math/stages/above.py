"""A column that is never below some others is modelled by its distance from their highest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Self

import numpy as np

from ..data.messages import Names, Warnings
from ..data.record import FEWEST_VALUES, Record
from ..marginals.limits import UNLIMITED, Limits, fewest_in_pile
from ..marginals.resolution import FEW_LEVELS, Rounding, has_few_levels
from ..numerics.arrays import Array, position_of
from ..settings import Settings
from .adapting import AdaptsToKnownValues
from .base import Fitting, Intervals, Stages
from .correcting import FittedToSamples, Simulate
from .transform import Component, Transform, with_components

#: If more of the record than this breaks the rule, it is no rule with a few errors of measurement.
_MOST_BELOW = 0.1
#: A difference is rounded to so many digits of its terms, so that 12.8 - 5 and 11.1 - 3.3 tie.
_DIGITS = 12
#: The marginal is corrected at these shares, and by this share of the distance at most.
_SHARES = np.linspace(0.01, 0.99, 50)
_MOST_SHIFT = 0.5
#: A distance is an outlier if it is so many times as large as any but a handful of them: this
#: many, or one in so many if that is more. An exponential tail gets there once in 100 records.
_OUTLYING = 2
_HANDFUL = 3
_STEPS_PER_OUTLIER = 2000
#: So many halvings find a distance to 1e-12 of its range.
_HALVINGS = 40


@dataclass(frozen=True)
class Differences(Transform, AdaptsToKnownValues, FittedToSamples):
    """Column ``upper`` is the highest of the ``lower`` columns, its *base*, plus a distance.

    That sum has only roughly the column's marginal, so it is corrected in turn:

    - ``sums`` has its quantiles, and ``shifts`` what takes these to the record's. Both are (C, Q).
    - It is kept within the ``ends``, and sums beyond the ``pile_edges`` are put on them.
    - It is rounded. ``readings``, (C, R), has the sorted values from a coarse gauge, then
      infinities. Whole degrees Fahrenheit, written in Celsius, are on no even lattice.

    A base that passes the ``fences`` is an outlier. These are its greatest distance below the upper
    column, and its highest value. They, the ends and the edges are (C, 2).
    """

    upper: int
    lower: tuple[int, ...]
    sums: Array
    shifts: Array
    ends: Array
    pile_edges: Array
    rounding: Rounding
    readings: Array
    fences: Array

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit a stage to each column that is above others. In a chain, the highest comes first."""
        record, limits, _, settings, _, warnings = fitting
        below = _from_highest_down(settings.kinds.below, record.names)
        stages = []
        for upper, lower in below.items():
            x = record.values[..., upper]
            base = _base(record.values, lower)
            _check_order(record, upper, lower, warnings)
            ends = limits.ends[:, upper]
            if not _reaches_past_record(upper, below, settings):
                ends = np.column_stack([np.nanmin(x, axis=1), np.nanmax(x, axis=1)])
            stage = cls(
                upper=upper,
                lower=lower,
                sums=_quantiles(x),
                shifts=np.zeros((len(x), len(_SHARES))),
                ends=ends,
                pile_edges=np.tile(UNLIMITED, (len(x), 1)),
                rounding=Rounding.of(x[..., None]),
                readings=_coarse_readings(x),
                fences=np.column_stack([list(map(_widest, x, base)), np.nanmax(x, axis=1)]),
            )
            stage._report_outliers(record, warnings)
            stages.append(stage)
            record = stage.of_training(record)
            limits = stage.limits(limits, settings)
        return stages

    def corrected(
        self, record: Record, later: Stages, simulate: Simulate, settings: Settings
    ) -> Self:
        """Compare the sums with the record. Under a trend, only a pile is worth a correction."""
        x = record.values[..., self.upper]
        n_values = np.sum(~np.isnan(x), axis=1, keepdims=True)
        piled = np.sum(x[..., None] == self.ends[:, None], axis=1)
        pile_shares = np.where(piled >= fewest_in_pile(n_values), piled / n_values, 0.0)
        matters = np.logical_or(pile_shares.sum(axis=1), not settings.follows_trend(self.upper))
        if not matters.any():
            return self

        components = simulate().values
        base = _base(components, self.lower)
        total = base + components[..., self.upper].clip(0)
        sums = _quantiles(total)
        edges = list(map(_pile_edges, total, base, self.ends, pile_shares))
        shifts = matters[:, None] * (_quantiles(x) - sums)
        return replace(self, sums=sums, shifts=shifts, pile_edges=np.array(edges))

    @property
    def changed(self) -> Sequence[int]:
        """The columns that it changes."""
        return [self.upper]

    def remove(self, record: Record) -> Record:
        """Replace the upper column by its distance."""
        pair = np.array([record.values[..., self.upper], _base(record.values, self.lower)])
        size = np.fmax.reduce(np.abs(pair), axis=(0, 2), initial=np.finfo(float).tiny ** 0.5)
        unit = 10.0 ** np.ceil(np.log10(size))[:, None]
        distance = np.round((pair[0] - pair[1]) / unit, _DIGITS) * unit

        labels = record.names.variables
        base = ", ".join(str(labels[k]) for k in self.lower)
        label = f"{labels[self.upper]} - {f'max({base})' if len(self.lower) > 1 else base}"
        lower = _listed(record.names, self.lower)
        phrase = f"the distance of {record.names.subject(self.upper)} above {lower}"
        return with_components(record, {self.upper: Component(label, phrase, distance.clip(0))})

    def of_training(self, record: Record) -> Record:
        """Make gaps of outliers below, which would else turn up in the upper column."""
        values = record.values.copy()
        values[..., self.lower] = np.where(self._outliers(record), np.nan, values[..., self.lower])
        return self.remove(replace(record, values=values))

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Widen each distance to all those that are corrected to the known value."""
        x = known.bounds[0, ..., self.upper]
        base = _base(known.bounds[0], self.lower)
        bounds = super().inverse(known, warnings).bounds
        plain = bounds[0, ..., self.upper].copy()

        # The value rises with the distance, which no correction more than halves.
        far = 2 * (plain + np.ptp(self.sums, axis=1, keepdims=True))
        dust = 10.0**-_DIGITS * (np.abs(x) + far)
        wanted = np.array([x - dust, x + dust])
        low = np.zeros(wanted.shape)
        high = low + far
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self._above(np.broadcast_to(base, low.shape), middle) < wanted
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        bounds[0, ..., self.upper] = np.minimum(low[0], plain)
        widest = np.where(high[1] == far, np.inf, np.maximum(high[1], plain))
        bounds[1, ..., self.upper] = widest
        # A column that is only known to be within some range says nothing of the distance.
        columns = known.bounds[..., [self.upper, *self.lower]]
        bounds[..., self.upper][:, (columns[0] < columns[1]).any(axis=-1)] = np.nan
        return known._replace(bounds=bounds)

    def is_passed(self, known: Intervals, warnings: Warnings) -> Array:
        """Tell the cells in which the column, or one below it, is known to pass its ends."""
        extremes = known.extremes()
        highest = np.fmax.reduce(extremes[:, [self.upper, *self.lower], 1], axis=1)
        return (extremes[:, self.upper, 0] < self.ends[:, 0]) | (highest > self.ends[:, 1])

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Drop the ends that have no pile. The bounds keep to the limits."""
        lifted = past_record[:, None] & np.isinf(self.pile_edges)
        return replace(self, ends=np.where(lifted, UNLIMITED, self.ends))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Add the distance to the base."""
        distance = np.maximum(values[..., self.upper], 0)
        values[..., self.upper] = self._above(_base(values, self.lower), distance)
        return values

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """The distance has a floor of zero, and the lower columns get the upper's ceiling."""
        limits = of_variables.lifted([self.upper]).within(
            self.upper, UNLIMITED, np.array([0, np.inf])
        )
        ceiling = np.where([False, True], of_variables.ends[:, self.upper], -np.inf)
        for lower in self.lower:
            limits = limits.within(lower, UNLIMITED, ceiling)
        return limits

    def integer_ranges(self, ranges: Array) -> Array:
        """A whole upper column stays whole."""
        ranges[self.upper] = self.rounding.integer_ranges()
        return ranges

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """The upper column rises with its lower ones, and with its distance."""
        of_lower = dict.fromkeys(k for lower in self.lower for k in sources[lower])
        sources[self.upper] = [*of_lower, *sources[self.upper]]
        return sources

    def _above(self, base: Array, distance: Array) -> Array:
        """Return the upper column, given (M, C, N) bases and distances."""
        total = base + distance
        x = total.copy()
        for cell, (sums, shifts) in enumerate(zip(self.sums, self.shifts)):
            # Limited by the distance, a shift keeps equal values equal, and others apart.
            most = _MOST_SHIFT * distance[:, cell]
            x[:, cell] += np.interp(total[:, cell], sums, shifts).clip(-most, most)

        floor, ceiling = self.ends.T[..., None]
        low_edge, high_edge = self.pile_edges.T[..., None]
        x = np.where((total <= low_edge) & (base <= floor), floor, x)
        x = np.where(total >= high_edge, ceiling, x)
        x = np.maximum(x.clip(floor, ceiling), base)

        x = self.rounding.round(x, 0, at_least=base)
        for end in floor, ceiling:  # The lattice can miss an end by a floating-point error.
            x = np.where(np.isclose(x, end, rtol=10.0**-_DIGITS, atol=0), np.maximum(end, base), x)
        for cell in np.flatnonzero(np.isfinite(self.readings[:, 0])).tolist():
            reading = _nearest_reading(x[:, cell], self.readings[cell])
            np.copyto(x[:, cell], reading, where=reading >= base[:, cell])
        return x

    def _outliers(self, record: Record) -> Array:
        """Mark the outliers among the (C, n, lower) values of the lower columns."""
        lower = record.values[..., self.lower]
        widest, highest = self.fences.T[..., None]
        too_low = record.values[..., self.upper] - lower.max(axis=-1) > widest
        return too_low[..., None] | (lower > highest[..., None])

    def _report_outliers(self, record: Record, warnings: Warnings) -> None:
        outliers = np.argwhere(self._outliers(record)).tolist()
        for cell, step, which in outliers[:1]:
            lower = self.lower[which]
            warnings.add(
                "outlier below",
                len(outliers),
                f"X has {record.values[cell, step, lower]:g} in {record.names.column(lower, cell)} "
                f"at time step {step}, where {record.names.subject(self.upper)} has "
                f"{record.values[cell, step, self.upper]:g}. As that is built on it, it would get "
                f"such outliers too, so they count as gaps ({len(outliers)} in all). Correct them, "
                "or set them to NaN.",
            )


def _base(values: Array, lower: tuple[int, ...]) -> Array:
    return values[..., lower].max(axis=-1)


def _listed(names: Names, columns: tuple[int, ...]) -> str:
    return " and ".join(repr(names.variables[k]) for k in columns)


def _from_highest_down(
    below: dict[int, tuple[int, ...]], names: Names
) -> dict[int, tuple[int, ...]]:
    """Sort the upper columns, so that each comes before those that it is above."""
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
    """Tell whether a column, or any that it is built on, is meant to leave its record's range."""
    choices = settings.marginals
    if column in settings.trending or choices.tail or choices.per_variable[column] is not None:
        return True
    return any(_reaches_past_record(lower, below, settings) for lower in below.get(column, ()))


def _widest(upper: Array, base: Array) -> float:
    """Return the greatest distance that is not due to an outlier of the base, or infinity."""
    seen = ~np.isnan(upper - base)
    upper = upper[seen]
    base = base[seen]
    distances = upper - base
    handful = max(_HANDFUL, len(distances) // _STEPS_PER_OUTLIER)
    if np.sum(distances > 0) < handful**2 * _OUTLYING:  # Too few to tell what is usual.
        return np.inf
    outlying = distances > _OUTLYING * np.sort(distances)[-handful - 1]

    # The column that stands further out from the steps before and after it is the cause.
    def peaks(x: Array) -> Array:
        padded = np.pad(x, 1, mode="reflect")
        return x - (padded[:-2] + padded[2:]) / 2

    outlying &= -peaks(base) > peaks(upper)
    return distances[~outlying].max() if outlying.any() else np.inf


def _pile_edges(total: Array, base: Array, ends: Array, shares: Array) -> list[float]:
    """Return the sums up to which, and from which on, each pile has its share most nearly."""
    seen = ~np.isnan(total)
    # Only a sum whose base is at the floor can come down to it.
    lowest = _edge_of_lowest(total[seen & (base <= ends[0])], shares[0] * seen.sum())
    return [lowest, -_edge_of_lowest(-total[seen], shares[1] * seen.sum())]


def _edge_of_lowest(values: Array, count: float) -> float:
    """Return a number between two of the values, below which there are nearly ``count``."""
    levels, counts = np.unique(values, return_counts=True)
    edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
    return float(edges[np.abs(np.append(0, np.cumsum(counts)) - count).argmin()])


def _quantiles(values: Array) -> Array:
    """Return (C, Q) quantiles of (C, n) values, on lines through the middle of each one's ties."""
    quantiles = np.empty((len(values), len(_SHARES)))
    for cell, own in enumerate(values):
        levels, counts = np.unique(own[~np.isnan(own)], return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / counts.sum()
        quantiles[cell] = np.interp(_SHARES, middles, levels)
    return quantiles


def _coarse_readings(values: Array) -> Array:
    readings = np.full((len(values), FEW_LEVELS), np.inf)
    for cell, own in enumerate(values):
        own = np.sort(own[~np.isnan(own)])
        if has_few_levels(own[None])[0]:
            levels = np.unique(own)
            readings[cell, : len(levels)] = levels
    return readings


def _nearest_reading(x: Array, readings: Array) -> Array:
    """Move the values within the range of the readings to the nearest of them."""
    readings = readings[np.isfinite(readings)]
    nearest = readings[np.searchsorted((readings[1:] + readings[:-1]) / 2, x)]
    return np.where((readings[0] < x) & (x < readings[-1]), nearest, x)


def _check_order(record: Record, upper: int, lower: tuple[int, ...], warnings: Warnings) -> None:
    distance = record.values[..., upper] - _base(record.values, lower)
    other = _listed(record.names, lower)
    for season, steps in enumerate(record.seasons.steps):
        together = np.sum(~np.isnan(distance[:, steps]), axis=1)
        if together.min() < FEWEST_VALUES:
            raise ValueError(
                f"kinds has {record.names.column(upper, int(together.argmin()), season)} above "
                f"{other}, and the two are observed together only {together.min()} times. Fill "
                "gaps, or leave it out of kinds."
            )

    counts = np.sum(distance < 0, axis=1)
    shares = counts / np.sum(~np.isnan(distance), axis=1)
    (cell,) = position_of(shares.argmax(), shares)
    column = record.names.column(upper, cell)
    if shares[cell] > _MOST_BELOW:
        raise ValueError(
            f"kinds has {column} above {other}, but it is below that in {shares[cell]:.0%} of the "
            "record. Write {upper: Above(lower)}, or leave it out of kinds."
        )
    if counts[cell]:
        warnings.add(
            "below",
            shares[cell],
            f"kinds has {column} above {other}, but it is below that in {counts[cell]} steps, by "
            f"up to {-np.nanmin(distance[cell]):.4g}. The two are taken as equal there. If these "
            "are errors, set them to NaN.",
        )
