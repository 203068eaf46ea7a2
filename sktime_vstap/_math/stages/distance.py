"""One ``Above`` column, as its distance above the maximum of some other columns.

    upper = base + distance,  where  base = max(lower columns)  and  distance >= 0

``above.py`` has the stage, which holds one such distance for each of those columns.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from ..data.messages import Names, Warnings
from ..data.record import FEWEST_VALUES, Record
from ..marginals.limits import UNLIMITED, fewest_in_pile
from ..marginals.lookup import count_below
from ..marginals.resolution import FEW_LEVELS, Rounding, has_few_levels
from ..numerics.arrays import Array, ByCell, divide, position_of
from .transform import Component

#: The largest fraction of steps at which the upper column may be below its base. More than this
#: cannot be put down to errors of measurement, and is refused.
_MOST_BELOW = 0.1
#: A distance is rounded to this number of digits of the columns' largest value, so that 12.8 - 5
#: and 11.1 - 3.3 are tied.
_DIGITS = 12
#: The Q probabilities at whose quantiles the upper column's marginal is corrected.
_SHARES = np.linspace(0.01, 0.99, 50)
#: The largest correction of a value, as a fraction of its distance.
_MOST_SHIFT = 0.5
#: A distance is an outlier if it exceeds ``_OUTLYING`` times the largest one that remains when the
#: top few are set aside. Those number ``_HANDFUL``, or one per ``_STEPS_PER_OUTLIER`` steps if that
#: is more. An exponential tail gives such an outlier in 1 record of 100.
_OUTLYING = 2
_HANDFUL = 3
_STEPS_PER_OUTLIER = 2000
#: The number of bisection steps, which find a distance to 1e-12 of the range that is searched.
_HALVINGS = 40


@dataclass(frozen=True)
class Distance(ByCell):
    """Column ``upper`` is the maximum of the ``lower`` columns, its *base*, plus a distance.

    The sum of base and distance has only roughly the upper column's marginal. It is corrected in
    three steps:

    - Quantile mapping. ``sums`` has the quantiles of simulated sums, and ``shifts`` has what must
      be added to them to give the record's. Both are (C, Q).
    - Clipping to ``ends``, the floor and the ceiling. A sum beyond one of the ``pile_edges`` is set
      to that end, which reproduces an atom there. Both are (C, 2), and an edge is infinite if there
      is no atom.
    - Rounding, to the lattice in ``rounding`` and then to the ``readings`` of a coarse gauge. Those
      are (C, ``FEW_LEVELS``): the sorted distinct values, padded with infinity. They are needed for
      values on no even lattice, such as whole degrees Fahrenheit written in Celsius.

    ``fences`` is (C, 2): the greatest distance that is accepted, and the maximum of the upper
    column. A value of a lower column is an outlier if its step has a greater distance, or if it
    exceeds that maximum.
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
    def of(cls, record: Record, upper: int, lower: tuple[int, ...], ends: Array) -> Self:
        """Fit to a record. There are no shifts and no atoms until :meth:`corrected` finds them."""
        x = record.values[..., upper]
        widest = list(map(_widest, x, _base(record.values, lower)))
        return cls(
            upper=upper,
            lower=lower,
            sums=_quantiles(x),
            shifts=np.zeros((len(x), len(_SHARES))),
            ends=ends,
            pile_edges=np.tile(UNLIMITED, (len(x), 1)),
            rounding=Rounding.of(x[..., None]),
            readings=_coarse_readings(x),
            fences=np.column_stack([widest, np.nanmax(x, axis=1)]),
        )

    def pile_shares(self, x: Array) -> Array:
        """Return the (C, 2) probabilities of the atoms at the ends of the upper column, (C, n)."""
        n_values = np.sum(~np.isnan(x), axis=1, keepdims=True)
        piled = np.sum(x[..., None] == self.ends[:, None], axis=1)
        return np.where(piled >= fewest_in_pile(n_values), piled / n_values, 0.0)

    def corrected(self, x: Array, simulated: Array, is_shifted: Array) -> Self:
        """Estimate ``shifts`` and ``pile_edges``, by comparing simulated sums with the record.

        ``x`` is the (C, n) upper column. ``simulated`` has (C, N, K) values, with the distance in
        that column's place. Only the cells of the (C,) mask ``is_shifted`` get shifts.
        """
        base = _base(simulated, self.lower)
        total = base + simulated[..., self.upper].clip(0)
        sums = _quantiles(total)
        edges = list(map(_pile_edges, total, base, self.ends, self.pile_shares(x)))
        shifts = is_shifted[:, None] * (_quantiles(x) - sums)
        return replace(self, sums=sums, shifts=shifts, pile_edges=np.array(edges))

    def distances(self, values: Array) -> Array:
        """Return the (C, n) distances of (C, n, K) values, or 0 where the order is broken."""
        pair = np.array([values[..., self.upper], _base(values, self.lower)])
        size = np.fmax.reduce(np.abs(pair), axis=(0, 2), initial=np.finfo(float).tiny ** 0.5)
        unit = 10.0 ** np.ceil(np.log10(size))[:, None]
        return (np.round((pair[0] - pair[1]) / unit, _DIGITS) * unit).clip(0)

    def component(self, record: Record) -> Component:
        """Return the distances of a record, with their label."""
        labels = record.names.variables
        base = ", ".join(str(labels[k]) for k in self.lower)
        label = f"{labels[self.upper]} - {f'max({base})' if len(self.lower) > 1 else base}"
        lower = _listed(record.names, self.lower)
        phrase = f"the distance of {record.names.subject(self.upper)} above {lower}"
        return Component(label, phrase, self.distances(record.values))

    def blank_outliers(self, values: Array) -> None:
        """Make gaps of the lower columns' outliers in (C, n, K) values.

        Samples of the upper column are built on the lower ones, and would inherit those outliers.
        """
        values[..., self.lower] = np.where(self._outliers(values), np.nan, values[..., self.lower])

    def intervals(self, bounds: Array) -> Array:
        """Return the (2, C, n) intervals of the distances that give known (2, C, n, K) values.

        Clipping and rounding map many distances to one value. The ends of the interval are found by
        bisection, and it always includes the plain difference of the upper column and its base.
        """
        x, base = bounds[0, ..., self.upper], _base(bounds[0], self.lower)
        plain = self.distances(bounds[0])

        # The value increases with the distance, and a shift takes away at most half of the
        # distance. So a search up to far is enough, and an interval that reaches it is unbounded.
        far = 2 * (plain + np.ptp(self.sums, axis=1, keepdims=True))
        dust = 10.0**-_DIGITS * (np.abs(x) + far)
        wanted = np.array([x - dust, x + dust])
        low = np.zeros(wanted.shape)
        high = low + far
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self._upper_values(np.broadcast_to(base, low.shape), middle) < wanted
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        widest = np.where(high[1] == far, np.inf, np.maximum(high[1], plain))
        # If one of the columns is known only to lie in an interval, the distance is left unknown.
        columns = bounds[..., [self.upper, *self.lower]]
        is_loose = (columns[0] < columns[1]).any(axis=-1)
        return np.where(is_loose, np.nan, [np.minimum(low[0], plain), widest])

    def is_passed(self, extremes: Array) -> Array:
        """Return a (C,) mask of the cells whose (C, K, 2) known extremes are outside ``ends``.

        A lower column counts too if it exceeds the ceiling, since the upper column then has to.
        """
        highest = np.fmax.reduce(extremes[:, [self.upper, *self.lower], 1], axis=1)
        return (extremes[:, self.upper, 0] < self.ends[:, 0]) | (highest > self.ends[:, 1])

    def without_ends(self, cells: Array) -> Self:
        """Remove the ends that have no atom, in the cells of a (C,) mask."""
        lifted = cells[:, None] & np.isinf(self.pile_edges)
        return replace(self, ends=np.where(lifted, UNLIMITED, self.ends))

    def restore(self, values: Array) -> None:
        """Replace the distance in (M, C, N, K) values by the upper column."""
        distance = np.maximum(values[..., self.upper], 0)
        values[..., self.upper] = self._upper_values(_base(values, self.lower), distance)

    def _upper_values(self, base: Array, distance: Array) -> Array:
        """Return the (M, C, N) values of the upper column, given bases and distances of that shape.

        This applies the three corrections in the class's docstring. None takes a value below its
        base.
        """
        total = base + distance
        x = total.copy()
        for cell, (sums, shifts) in enumerate(zip(self.sums, self.shifts)):
            # The cap keeps a distance of zero at zero, and a positive distance positive.
            most = _MOST_SHIFT * distance[:, cell]
            shift = _interpolated(total[:, cell], sums, shifts)
            x[:, cell] += np.minimum(np.maximum(shift, -most), most)

        floor, ceiling = self.ends.T[..., None]
        if np.isfinite(self.pile_edges).any():
            low_edge, high_edge = self.pile_edges.T[..., None]
            np.copyto(x, floor, where=(total <= low_edge) & (base <= floor))
            np.copyto(x, ceiling, where=total >= high_edge)
        x = np.maximum(x.clip(floor, ceiling), base)

        x = self.rounding.round(x, 0, at_least=base)
        for end in floor, ceiling:  # The lattice can miss an end by a floating-point error.
            dust = 10.0**-_DIGITS * np.abs(np.nan_to_num(end, posinf=0, neginf=0))
            np.maximum(end, base, out=x, where=np.abs(x - end) <= dust)
        for cell in np.flatnonzero(np.isfinite(self.readings[:, 0])).tolist():
            reading = _nearest_reading(x[:, cell], self.readings[cell])
            x[:, cell] = np.where(reading >= base[:, cell], reading, x[:, cell])
        return x

    def _outliers(self, values: Array) -> Array:
        """Return a (C, n, lower) mask of the values of the lower columns that pass the fences."""
        lower = values[..., self.lower]
        widest, highest = self.fences.T[..., None]
        too_low = values[..., self.upper] - lower.max(axis=-1) > widest
        return too_low[..., None] | (lower > highest[..., None])

    def report_outliers(self, record: Record, warnings: Warnings) -> None:
        """Warn if the lower columns have outliers, and name the first."""
        outliers = np.argwhere(self._outliers(record.values)).tolist()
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
    """Return the maximum of the ``lower`` columns of (..., K) values, or NaN if one is missing."""
    return reduce(np.maximum, (values[..., k] for k in lower)).copy()


def _listed(names: Names, columns: tuple[int, ...]) -> str:
    """Return the labels of some columns, joined by "and" for a message."""
    return " and ".join(repr(names.variables[k]) for k in columns)


def _widest(upper: Array, base: Array) -> float:
    """Return the greatest ``upper - base`` that is not due to an outlier of the base.

    Both series are (n,). The result is infinite if the base has no outliers, so that no distance is
    rejected.
    """
    seen = ~np.isnan(upper - base)
    upper = upper[seen]
    base = base[seen]
    distances = upper - base
    handful = max(_HANDFUL, len(distances) // _STEPS_PER_OUTLIER)
    if np.sum(distances > 0) < handful**2 * _OUTLYING:  # Too few to define an outlier.
        return np.inf
    outlying = distances > _OUTLYING * np.sort(distances)[-handful - 1]

    # An outlying distance is due to the base if the base dips below the mean of its two
    # neighbouring steps by more than the upper column rises above the mean of its own two.
    def peaks(x: Array) -> Array:
        padded = np.pad(x, 1, mode="reflect")
        return x - (padded[:-2] + padded[2:]) / 2

    outlying &= -peaks(base) > peaks(upper)
    return distances[~outlying].max() if outlying.any() else np.inf


def _pile_edges(total: Array, base: Array, ends: Array, shares: Array) -> list[float]:
    """Return the two thresholds of the sum that best reproduce the atoms of one cell.

    Sums up to the first are set to the floor, and sums from the second on to the ceiling. ``total``
    and ``base`` are (n,) simulated sums and their bases. ``ends`` has the floor and the ceiling,
    and ``shares`` the probabilities of their atoms.
    """
    seen = ~np.isnan(total)
    # A sum can be set to the floor only if its base is not above the floor.
    lowest = _edge_of_lowest(total[seen & (base <= ends[0])], shares[0] * seen.sum())
    return [lowest, -_edge_of_lowest(-total[seen], shares[1] * seen.sum())]


def _edge_of_lowest(values: Array, count: float) -> float:
    """Return the threshold at or below which the number of ``values`` is nearest to ``count``.

    It lies midway between two distinct values. It is -inf to take none, and the maximum to take
    all.
    """
    levels, counts = np.unique(values, return_counts=True)
    edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
    return float(edges[np.abs(np.append(0, np.cumsum(counts)) - count).argmin()])


def _quantiles(values: Array) -> Array:
    """Return the (C, Q) quantiles at ``_SHARES`` of (C, n) values, with NaN for gaps.

    Each distinct value is placed at its mean rank, and the quantiles are interpolated linearly
    between them.
    """
    quantiles = np.empty((len(values), len(_SHARES)))
    for cell, series in enumerate(values):
        levels, counts = np.unique(series[~np.isnan(series)], return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / counts.sum()
        quantiles[cell] = np.interp(_SHARES, middles, levels)
    return quantiles


def _coarse_readings(values: Array) -> Array:
    """Return the sorted distinct values of each of (C, n) series, as (C, ``FEW_LEVELS``).

    Rows are padded with infinity. A series that is not coarsely discrete gets only the padding.
    """
    readings = np.full((len(values), FEW_LEVELS), np.inf)
    for cell, series in enumerate(values):
        series = np.sort(series[~np.isnan(series)])
        if has_few_levels(series[None])[0]:
            levels = np.unique(series)
            readings[cell, : len(levels)] = levels
    return readings


def _interpolated(x: Array, knots: Array, values: Array) -> Array:
    """Return ``np.interp(x, knots, values)``, but faster."""
    slopes = np.pad(divide(np.diff(values), np.diff(knots)), 1)
    before = np.append(0, np.arange(len(knots)))
    segment = count_below(knots, x)
    return values[before].take(segment) + slopes.take(segment) * (x - knots[before].take(segment))


def _nearest_reading(x: Array, readings: Array) -> Array:
    """Round ``x`` to the nearest of one cell's ``readings``. Values outside their range stay."""
    readings = readings[np.isfinite(readings)]
    middles = np.append((readings[1:] + readings[:-1]) / 2, readings[-1])
    nearest = readings.take(count_below(middles, x), mode="clip")
    return np.where((readings[0] < x) & (x < readings[-1]), nearest, x)


def check_order(record: Record, upper: int, lower: tuple[int, ...], warnings: Warnings) -> None:
    """Check that the record has the upper column at or above its base.

    Raises ValueError if the two are observed together fewer than ``FEWEST_VALUES`` times in a
    season, or if more than ``_MOST_BELOW`` of a cell's distances are negative. Fewer negative
    distances give a warning.
    """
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
            "record. Write {upper: Above(lower)}, or leave it out of kinds. For a scenario, change "
            "both columns, or clip one at the other."
        )
    if counts[cell]:
        warnings.add(
            "below",
            shares[cell],
            f"kinds has {column} above {other}, but it is below that in {counts[cell]} steps, by "
            f"up to {-np.nanmin(distance[cell]):.4g}. The two are taken as equal there. If these "
            "are errors, set them to NaN.",
        )
