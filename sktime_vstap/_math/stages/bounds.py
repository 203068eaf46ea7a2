"""The first stage finds the limits of each column, which every later one keeps to.

It moves rounding dust onto them, and refuses values that break the stated ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...kinds import Intermittent
from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Batch, Forward, Pieces, Unchanged
from ..marginals.families import support_of
from ..marginals.limits import (
    UNLIMITED,
    Limits,
    dust_depth,
    dust_tolerance,
    may_be_dust,
    narrower,
    piles,
    whole_limits,
)
from ..numerics.arrays import Array, time_last
from ..outputs.base import Draw
from ..settings import Settings
from .adapting import AdaptsToKnownValues
from .base import Fitting, Intervals
from .ranges import ChangesRanges

#: Turns the difference from a floor, or from a ceiling, into the distance inside it.
_INWARD = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Bounds(ChangesRanges, AdaptsToKnownValues):
    """The ``own`` limits of the variables.

    Values within ``dust`` of a limit count as on it, and no value may pass a stated one by more
    than the ``tolerance``. Both are (C, K, 2).
    """

    own: Limits
    dust: Array
    tolerance: Array

    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage, which every model has."""
        return [cls.of(fitting.record, fitting.settings)]

    @classmethod
    def of(cls, record: Record, settings: Settings) -> Self:
        """Take the stated limits, and add those that the marginals and the record show."""
        stated = cls.specified(settings, record.width, len(record.values)).own.stated
        series = time_last(record.values)
        extremes = np.stack([np.fmin.reduce(series, axis=-1), np.fmax.reduce(series, axis=-1)], -1)

        # Without a stated floor, zero is one if the record stays above it but for dust. A
        # reordering has to give the very values, so it makes no exception for that.
        ends = stated.copy()
        least, greatest = np.moveaxis(extremes, -1, 0)
        is_dusty = may_be_dust(-least, greatest) & (not settings.output.reorders)
        is_rain = np.isin(np.arange(record.width), list(settings.kinds.of(Intermittent)))
        from_zero = np.isinf(stated[..., 0]) & ((least >= 0) | is_dusty)
        ends[..., 0][from_zero] = 0

        dust, tolerance = np.zeros((2, *stated.shape))
        suspects = np.isfinite(stated)
        suspects[..., 0] |= from_zero & (is_dusty | is_rain)
        for cell, column, side in np.argwhere(suspects):
            at = (cell, column, side)
            distances = _INWARD[side] * (series[cell, column] - ends[at])
            tolerance[at] = dust_tolerance(distances)
            if np.nanmin(distances) >= -tolerance[at]:
                dust[at] = dust_depth(distances, tolerance[at])
            else:
                ends[at] = stated[at]
        stage = cls(Limits(stated, ends), dust, tolerance)
        stage.check(record, "X")

        if dust.any():
            series = time_last(stage.of_training(record).values)
            extremes = stage._without_dust(extremes.mT).mT
        ends = _with_piles_or_supports(stage.own, series, extremes, settings)
        stated = _through_orders(stated, settings)
        return replace(stage, own=Limits(stated, narrower(ends, stated)))

    @classmethod
    def specified(cls, settings: Settings, width: int, n_cells: int = 1) -> Self:
        """Take the stated limits alone."""
        stated = Limits.none(n_cells, width).stated
        for column, pair in settings.bounds.items():
            stated[:, column] = pair
        return cls(Limits(stated, stated), *np.zeros((2, *stated.shape)))

    def forward(self, draw: Draw) -> Forward:
        """Prepare to keep values within the stated limits, where lines or rounding pass them."""
        if draw.output.reorders and draw.record is not None:
            self.check(draw.record, "X")
        stated = self.own.stated.copy()
        for variable, capacity in draw.horizon.whole_variables.items():
            stated[:, variable] = whole_limits(narrower(stated[:, variable], np.array(capacity)))
        return Unchanged() if np.isinf(stated).all() else _Clipping(stated)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Check known values, and clear them of dust."""
        return Intervals.of_points(known.argument, self.admitted(known.record, known.argument))

    def admitted(self, record: Record, argument: str) -> Record:
        """Return another record without dust, or raise if it breaks the stated limits."""
        self.check(record, argument)
        floor, ceiling = np.moveaxis(self.own.stated[:, None], -1, 0)
        return replace(record, values=self._without_dust(record.values).clip(floor, ceiling))

    def of_training(self, record: Record) -> Record:
        """Move the dust onto its limits."""
        if not self.dust.any():
            return record
        return replace(record, values=self._without_dust(record.values))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Return the limits of the input columns. Later stages transform them."""
        return self.own

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Past the record, enforce the limits that it shows too, unless known values pass them."""
        ends = self.own.ends
        for intervals in known:
            passed = _INWARD * (intervals.extremes() - ends) < -self.dust
            ends = np.where(passed, self.own.stated, ends)
        held = np.where(past_record[:, None, None], ends, self.own.stated)
        return replace(self, own=Limits(held, ends))

    def supports(self, ends: Array) -> Array:
        """No value passes a stated limit."""
        width = self.dust.shape[1]
        return narrower(ends[:, :, :width], self.own.stated[:, None])

    def check(self, record: Record, argument: str) -> None:
        """Raise if the values of an ``argument`` break a stated limit."""
        for column in np.flatnonzero(np.isfinite(self.own.stated).any(axis=(0, 2))).tolist():
            limits = self.own.stated[:, None, column]
            distances = _INWARD * (record.values[..., column, None] - limits)
            broken = distances < -self.tolerance[:, None, column]
            if not broken.any():
                continue
            worst = np.where(broken, distances, 0).argmin()
            cell, step, side = map(int, np.unravel_index(worst, broken.shape))
            raise ValueError(
                f"{argument} has {record.values[cell, step, column]:.10g} in "
                f"{record.names.column(column, cell)} at time step {step}, "
                f"{('below', 'above')[side]} its bound of {limits[cell, 0, side]:g} "
                f"({broken.sum()} values are past its bounds). Set errors and codes for missing "
                "values to NaN, clip them, or widen bounds."
            )

    def _without_dust(self, values: Array) -> Array:
        for side in 0, 1:
            end = self.own.ends[:, None, :, side]
            values = np.where(np.abs(values - end) <= self.dust[:, None, :, side], end, values)
        return values


def _through_orders(stated: Array, settings: Settings) -> Array:
    """Give each column the floors of those below it, and the ceilings of those above it."""
    stated = stated.copy()
    below = settings.kinds.below
    for _ in below:  # No chain is longer.
        for upper, columns in below.items():
            for lower in columns:
                stated[:, upper, 0] = np.maximum(stated[:, upper, 0], stated[:, lower, 0])
                stated[:, lower, 1] = np.minimum(stated[:, lower, 1], stated[:, upper, 1])
    return stated


def _with_piles_or_supports(
    limits: Limits, series: Array, extremes: Array, settings: Settings
) -> Array:
    """Return the ends: at the piles of a column's own marginal, or else at its support."""
    ends = narrower(limits.ends, np.where(piles(series, extremes), extremes, UNLIMITED))
    for column, choice in enumerate(settings.marginals.per_variable):
        if choice is not None:
            # A trend keeps values that are never negative so, whatever their distribution is.
            others = limits.ends if column in settings.trending else limits.stated
            ends[:, column] = narrower(others[:, column], support_of(choice, extremes[:, column]))
    return ends


class _Clipping(Forward):
    def __init__(self, limits: Array) -> None:
        self._limits = limits

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        floor, ceiling = np.moveaxis(self._limits[batch.cells, None], -1, 0)
        for steps, values in pieces:
            yield steps, values.clip(floor, ceiling, out=values)
