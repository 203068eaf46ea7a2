"""A trend is taken out by moving every value to the level of the middle of the record.

    y = g^-1(g(x) - g(level(t)) + g(reference))

For a column without limits g is the identity. Otherwise x is the distance from a limit, and

    g(x) = c log(exp(x / c) - 1) - c log(1 - exp((x - room) / c))

where the other limit is ``room`` away. That is the identity far from both, and a logarithm within
c of either, so that values never cross them and the piles at them stay. The level and the
reference are parameters, which need not keep to the room, so their g has the first term alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ....kinds import Angle
from ...data.messages import Warnings
from ...data.record import Record
from ...marginals.limits import UNLIMITED
from ...marginals.resolution import Rounding
from ...marginals.trend_curves import TrendCurve, TrendDesign, TrendSpan
from ...numerics.arrays import Array, divide
from ..base import Fitting, Intervals
from ..transform import Transform
from .counts import CountTrend

#: A constant spread is had with c at this share of the lowest level, and a spread in proportion
#: to the level with c at so many times the highest.
_CONSTANT_SPREAD = 0.1
_PROPORTIONAL_SPREAD = 1e9
#: A share of the spacing that is next to nothing, and yet no rounding error.
_HAIR = 1e-6
#: The share by which the level is raised, to see how far the values go with it.
_NUDGE = 0.01
#: The quantiles that stand for all the values in that.
_SHARES = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class Trend(Transform):
    """The trend of the columns in the (C, K) mask ``is_listed``, which is the same in all cells.

    The other arrays have those columns alone. ``coefs`` is (C, B, columns), and their limits,
    ``ends``, are (C, columns, 2). ``reference`` and ``softness``, which is c, are (C, columns).
    The softness is 0 for a column without limits.
    """

    span: TrendSpan
    is_listed: Array
    coefs: Array
    reference: Array
    softness: Array
    ends: Array
    rounding: Rounding

    column_axes: ClassVar = {"coefs": -1}

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit a stage for each curve, to all its variables but directions."""
        directions = fitting.settings.kinds.of(Angle)
        return [
            cls._of_curve(curve, [k for k in columns if k not in directions], fitting)
            for curve, columns in fitting.settings.trends.items()
        ]

    @classmethod
    def _of_curve(cls, curve: type[TrendCurve], columns: list[int], fitting: Fitting) -> Self:
        """Fit the ``columns`` in the cells where they are no small counts."""
        record, limits, earlier, settings, *_ = fitting
        design = TrendDesign.of(record, curve, settings.cycles)
        values = record.values[..., columns]
        has_trend = np.ones(values.shape[::2], bool)
        for counts in earlier.all_of(CountTrend):
            has_trend &= ~counts.is_count[:, columns]

        ends = limits.ends[:, columns]
        coefs = np.zeros((len(values), design.basis.shape[1], len(columns)))
        reference, softness = np.zeros((2, len(values), len(columns)))
        for cell, column in np.argwhere(has_trend):
            seen = ~np.isnan(values[cell, :, column])
            x = values[cell, seen, column]
            if x.min() == x.max() and np.isin(x[0], ends[cell, column]):
                ends[cell, column] = UNLIMITED  # It has no distance from its limit to scale.
            at = (cell, column)
            coefs[cell, :, column], reference[at], softness[at] = _fit_column(
                x, _Room.of(ends[at]), design.at(seen)
            )
        rounding = Rounding.of(values)
        is_listed = np.tile(np.isin(np.arange(record.width), columns), (len(values), 1))
        return cls(design.span, is_listed, coefs, reference, softness, ends, rounding)

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the listed columns."""
        return np.flatnonzero(self.is_listed[0]).tolist()

    def remove(self, record: Record) -> Record:
        """Move the values to the reference level."""
        values = record.values.copy()
        shift = self._shift(record.times.elapsed(slice(0, record.length)))
        values[..., self.changed] = self._shifted(values[..., self.changed], -shift)
        return replace(record, values=values)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """A rounded value stands for all that round to it, but one at a limit for itself."""
        bounds = known.bounds.copy()
        floor, ceiling = np.moveaxis(self.ends[:, None], -1, 0)
        spacings = self.rounding.spacings[:, None]
        for bound, sign, limit in zip(bounds, (-1, 1), (floor, ceiling)):
            x = bound[..., self.changed]
            widened = x + sign * spacings / 2
            # The last value before a limit is also what those nearer to it are rounded to.
            is_last = np.abs(limit - x) < 1.5 * spacings
            widened = np.where(is_last, limit - sign * _HAIR * spacings, widened)
            bound[..., self.changed] = np.where((floor < x) & (x < ceiling), widened, x)
        return super().inverse(known._replace(bounds=bounds), warnings)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Move the values to the level of their time."""
        moved = self._shifted(values[..., self.changed], self._shift(elapsed()))
        for number, column in enumerate(self.changed):
            # Rounding must not add to the piles.
            floor, ceiling = self.ends[:, number].T[..., None]
            own = values[..., column]
            least = np.where(own > floor, np.nextafter(floor, np.inf), -np.inf)
            most = np.where(own < ceiling, np.nextafter(ceiling, -np.inf), np.inf)
            values[..., column] = self.rounding.round(moved[..., number], number, least, most)
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole columns stay whole."""
        ranges[self.changed] = self.rounding.integer_ranges()
        return ranges

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions."""
        is_listed = self.is_listed[:, columns]
        among_listed = np.searchsorted(self.changed, columns[is_listed[0]])
        return replace(super().for_columns(among_listed), is_listed=is_listed)

    def _shift(self, elapsed: Array) -> Array:
        """Return ``g(level) - g(reference)``, (C, n, columns)."""
        softness = self.softness[:, None]
        level = self.span.curve.level(self.span.basis(elapsed), self.coefs, softness > 0)
        return _link(level, softness) - _link(self.reference[:, None], softness)

    def _shifted(self, x: Array, shift: Array) -> Array:
        ends = self.ends[:, None]
        room = _Room.of(ends)
        distance = _shifted(room.distance(x), shift, self.softness[:, None], room.width)
        moved = room.origin + room.sign * distance
        # Sums would take a value at a limit off it by a rounding error.
        within = x.clip(ends[..., 0], ends[..., 1])
        at_limit = (within == ends[..., 0]) | (within == ends[..., 1])
        return np.where(shift == 0, x, np.where(at_limit, within, moved))


class _Room(NamedTuple):
    """Distances run from the ``origin`` in the direction of ``sign``, for ``width`` at most."""

    origin: Array
    sign: Array
    width: Array
    is_limited: Array

    @classmethod
    def of(cls, ends: Array) -> "_Room":
        """Measure from the floor of (..., 2) ends, or else from the ceiling, or else from zero."""
        floor, ceiling = np.moveaxis(ends, -1, 0)
        downward = np.isinf(floor) & np.isfinite(ceiling)
        origin = np.where(downward, ceiling, floor)
        is_limited = np.isfinite(origin)
        sign = np.where(downward, -1.0, 1.0)
        return cls(np.where(is_limited, origin, 0.0), sign, ceiling - floor, is_limited)

    def distance(self, x: Array) -> Array:
        return self.sign * (x - self.origin)


def _link(x: Array, softness: Array) -> Array:
    """Return the first term of g."""
    c = np.where(softness > 0, softness, 1.0)
    # c log(exp(x / c) - 1) = x + c log(1 - exp(-x / c)), and zero goes to minus infinity.
    with np.errstate(divide="ignore"):
        return np.where(softness > 0, x + c * np.log(-np.expm1(-x.clip(0) / c)), x)


def _shifted(x: Array, shift: Array, softness: Array, room: Array) -> Array:
    """Return ``g^-1(g(x) + shift)``."""
    c = np.where(softness > 0, softness, 1.0)
    linked = _link(x, softness) + shift
    # Gaps stay gaps. The far limit has no g, and is put back at the end.
    with np.errstate(invalid="ignore", divide="ignore"):
        u = linked / c
        if np.isfinite(room).any():
            # With w = room / c, g^-1 is c softplus(u + log(1 - exp(-w)) - softplus(u - w)).
            u = u - np.log(-np.expm1((x - room) / c))
            u += np.log(-np.expm1(-room / c)) - np.logaddexp(0, u - room / c)
        limited = c * np.logaddexp(0, u)
    limited = np.where(x > 0, np.maximum(limited, np.finfo(np.float32).tiny * c), limited)
    return np.where(softness > 0, np.where(x >= room, room, limited), linked)


def _fit_column(x: Array, room: _Room, design: TrendDesign) -> tuple[Array, float, float]:
    """Return the coefficients, the reference and the softness of one series."""
    (curve, *_), basis, cycles = design
    x = room.distance(x)

    def level_of(coefs: Array) -> Array:
        return curve.level(basis, coefs[:, None], room.is_limited[None])[:, 0]

    coefs = curve.fit(x, basis, cycles, bool(room.is_limited))
    if not room.is_limited:
        return coefs, level_of(coefs).mean(), 0.0

    softness = np.array(_likelier_softness(x, level_of(coefs)))
    if np.isfinite(room.width) and len(np.unique(x)) > 2:
        errors_at = partial(_errors_within, x, softness, room.width)
        coefs = curve.refit(coefs, errors_at, basis, cycles)
    return coefs, level_of(coefs).mean(), float(softness)


def _errors_within(x: Array, softness: Array, room: Array, level: Array) -> Array:
    """Return the relative rise in the level that would take the mean of samples to each value.

    The piles stay, and values near them move little, so the level has to move further than they.
    """
    reference = level.mean()
    shift = _link(level, softness) - _link(reference, softness)
    typical = np.quantile(_shifted(x, -shift, softness, room), _SHARES)

    def mean_at(shifts: Array) -> Array:
        return _shifted(typical, shifts[..., None], softness, room).mean(axis=-1)

    grid = np.linspace(shift.min(), shift.max(), len(_SHARES))
    errors = x - np.interp(shift, grid, mean_at(grid))
    nudge = _link((1 + _NUDGE) * reference, softness) - _link(reference, softness)
    response = (mean_at(nudge) - typical.mean()) / _NUDGE
    # Between two limits the spread does not grow with the level, so all steps weigh alike.
    return divide(errors - errors.mean(), response) * level / reference


def _likelier_softness(x: Array, level: Array) -> float:
    """Choose between a constant spread and one in proportion to the level. Zeros need the last."""
    # A Gaussian likelihood, at its best scale: -log rms(residual / spread) - mean log spread
    relative = level / np.exp(np.log(level).mean())
    residuals = (x - level) / level.max()
    constant = np.mean(residuals**2) < np.mean((residuals / relative) ** 2)
    if constant and x.min() > 0:
        return _CONSTANT_SPREAD * level.min()
    return _PROPORTIONAL_SPREAD * level.max()
