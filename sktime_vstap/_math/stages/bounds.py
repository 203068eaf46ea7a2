"""The first stage, which finds the floor and the ceiling of each column for the later stages.

It refuses values that break the limits that the user stated, and clips samples to those limits. It
also moves *dust*, rounding error that leaves a value just beside a limit, onto that limit.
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

#: Multiplies ``value - (floor, ceiling)`` to give distances that are positive inside the limits.
_INWARD = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Bounds(ChangesRanges, AdaptsToKnownValues):
    """The limits of the user's variables, and the rounding error that is allowed at each.

    A value within ``dust`` of one of the ``column_limits`` counts as on it. A value that passes a
    stated limit by more than ``tolerance`` is an error. Both are (C, K, 2), for the floor and the
    ceiling.
    """

    column_limits: Limits
    dust: Array
    tolerance: Array

    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the one stage, which every model has."""
        return [cls.of(fitting.record, fitting.settings)]

    @classmethod
    def of(cls, record: Record, settings: Settings) -> Self:
        """Take the stated limits, and add those that the record and the marginals imply.

        The added limits are a floor of zero for a column that is never negative, an atom at a
        column's minimum or maximum, and the support of a chosen distribution. Raises ValueError if
        the record breaks a stated limit.
        """
        stated = cls.specified(settings, record.width, len(record.values)).column_limits.stated
        series = time_last(record.values)
        extremes = np.stack([np.fmin.reduce(series, axis=-1), np.fmax.reduce(series, axis=-1)], -1)

        # A column without a stated floor gets one of zero if it has no negative values other than
        # dust. An output that reorders the record must return its exact values, so there no
        # negative value counts as dust.
        ends = stated.copy()
        least, greatest = np.moveaxis(extremes, -1, 0)
        is_dusty = may_be_dust(-least, greatest) & (not settings.output.reorders)
        is_rain = np.isin(np.arange(record.width), list(settings.kinds.of(Intermittent)))
        from_zero = np.isinf(stated[..., 0]) & ((least >= 0) | is_dusty)
        ends[..., 0][from_zero] = 0

        # Measure the dust at each stated limit, and at a floor of zero if the column is
        # intermittent or slightly negative. Drop that floor again if the negative values are too
        # large to be dust.
        dust, tolerance = np.zeros((2, *stated.shape))
        may_have_dust = np.isfinite(stated)
        may_have_dust[..., 0] |= from_zero & (is_dusty | is_rain)
        for cell, column, side in np.argwhere(may_have_dust):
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
        ends = _with_piles_or_supports(stage.column_limits, series, extremes, settings)
        stated = _with_implied_limits(stated, settings)
        return replace(stage, column_limits=Limits(stated, narrower(ends, stated)))

    @classmethod
    def specified(cls, settings: Settings, width: int, n_cells: int = 1) -> Self:
        """Return the stage for ``width`` columns with only their stated limits, and no dust."""
        stated = Limits.none(n_cells, width).stated
        for column, pair in settings.bounds.items():
            stated[:, column] = pair
        return cls(Limits(stated, stated), *np.zeros((2, *stated.shape)))

    def forward(self, draw: Draw) -> Forward:
        """Prepare to clip samples to the stated limits.

        A piecewise linear marginal, or rounding, can take a value past them. A variable that must
        be whole is clipped to the integers that are within its limits and that its dtype can hold.
        """
        if draw.output.reorders and draw.record is not None:
            self.check(draw.record, "X")
        stated = self.column_limits.stated.copy()
        for variable, capacity in draw.horizon.whole_variables.items():
            stated[:, variable] = whole_limits(narrower(stated[:, variable], np.array(capacity)))
        return Unchanged() if np.isinf(stated).all() else _Clipping(stated)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Check known values against the stated limits, and move their dust onto the limits."""
        return Intervals.of_points(known.argument, self.admitted(known.record, known.argument))

    def admitted(self, record: Record, argument: str) -> Record:
        """Return ``record`` with its dust moved onto the limits, and clipped to the stated ones.

        The record need not be the training data. Raises ValueError as :meth:`check` does.
        """
        self.check(record, argument)
        floor, ceiling = np.moveaxis(self.column_limits.stated[:, None], -1, 0)
        return replace(record, values=self._without_dust(record.values).clip(floor, ceiling))

    def of_training(self, record: Record) -> Record:
        """Move the dust onto its limits."""
        if not self.dust.any():
            return record
        return replace(record, values=self._without_dust(record.values))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Return the limits of the input columns. Later stages transform them."""
        return self.column_limits

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Also clip to the limits that the record implies, in the cells of ``past_record``.

        The marginals of those cells are extrapolated, and could otherwise cross such a limit. An
        implied limit that a known value passes by more than dust is replaced by the stated one.
        """
        ends = self.column_limits.ends
        for intervals in known:
            passed = _INWARD * (intervals.extremes() - ends) < -self.dust
            ends = np.where(passed, self.column_limits.stated, ends)
        enforced = np.where(past_record[:, None, None], ends, self.column_limits.stated)
        return replace(self, column_limits=Limits(enforced, ends))

    def supports(self, ends: Array) -> Array:
        """Narrow the (C, S, K, 2) ends of the variables to their stated limits."""
        width = self.dust.shape[1]
        return narrower(ends[:, :, :width], self.column_limits.stated[:, None])

    def check(self, record: Record, argument: str) -> None:
        """Raise ValueError if a value passes a stated limit by more than the tolerance.

        ``argument`` is the name under which the user passed the record, such as "X".
        """
        stated = self.column_limits.stated
        for column in np.flatnonzero(np.isfinite(stated).any(axis=(0, 2))).tolist():
            limits = stated[:, None, column]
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
        """Return (C, n, K) ``values``, with each that is within ``dust`` of a limit set to it."""
        for side in 0, 1:
            end = self.column_limits.ends[:, None, :, side]
            values = np.where(np.abs(values - end) <= self.dust[:, None, :, side], end, values)
        return values


def _with_implied_limits(stated: Array, settings: Settings) -> Array:
    """Narrow the (C, K, 2) stated limits by those that ``Above`` implies.

    An upper column gets the floors of the columns below it, and those columns get its ceiling.
    """
    stated = stated.copy()
    below = settings.kinds.below
    before = np.empty(0)
    while not np.array_equal(stated, before):  # A pass goes at least one link along a chain.
        before = stated.copy()
        for upper, columns in below.items():
            for lower in columns:
                stated[:, upper, 0] = np.maximum(stated[:, upper, 0], stated[:, lower, 0])
                stated[:, lower, 1] = np.minimum(stated[:, lower, 1], stated[:, upper, 1])
    return stated


def _with_piles_or_supports(
    limits: Limits, series: Array, extremes: Array, settings: Settings
) -> Array:
    """Return the (C, K, 2) ends of the columns, narrowed according to their marginals.

    A column with an empirical marginal ends at its minimum or maximum if it has an atom there. A
    column with a chosen distribution ends at the support of that distribution. ``series`` is
    (C, K, n), and ``extremes`` is (C, K, 2): the minimum and the maximum of each series.
    """
    ends = narrower(limits.ends, np.where(piles(series, extremes), extremes, UNLIMITED))
    for column, choice in enumerate(settings.marginals.per_variable):
        if choice is not None:
            # A non-negative column with a trend keeps its floor of zero, whatever its distribution.
            outer = limits.ends if column in settings.trending else limits.stated
            ends[:, column] = narrower(outer[:, column], support_of(choice, extremes[:, column]))
    return ends


class _Clipping(Forward):
    """Clips samples to (C, K, 2) limits."""

    def __init__(self, limits: Array) -> None:
        self._limits = limits

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        floor, ceiling = np.moveaxis(self._limits[batch.cells, None], -1, 0)
        for steps, values in pieces:
            yield steps, values.clip(floor, ceiling, out=values)
