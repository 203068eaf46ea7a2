"""The stage that removes a trend, by moving every value to the mean level of the record.

The *level* is the trend curve at time t, and the *reference* is its mean over the record. A value x
becomes

    y = g^-1(g(x) - g(level(t)) + g(reference))

For a column without limits, the link function g is the identity. Otherwise x is the distance from a
limit, and

    g(x) = c log(exp(x / c) - 1) - c log(1 - exp((x - room) / c))

where the other limit is ``room`` away, and c is called the *softness*. This g is the identity far
from both limits, and a logarithm within c of either. So values never cross a limit, and an atom at
one stays there. The level and the reference are parameters that may exceed ``room``, so their g has
only the first term.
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
from .idle import needs_curve

#: The two choices of the softness c. At this fraction of the lowest level, the trend is additive
#: and the spread is constant.
_CONSTANT_SPREAD = 0.1
#: At this multiple of the highest level, the trend is multiplicative and the spread is proportional
#: to the level.
_PROPORTIONAL_SPREAD = 1e9
#: The margin by which an interval stops short of a limit, as a fraction of the spacing of rounded
#: values. It is negligible, and yet larger than floating-point error.
_HAIR = 1e-6
#: From here on, log(1 + exp(u)) is u to the last digit.
_LINEAR_FROM = 40.0
#: The relative rise in the level for a finite-difference derivative of the mean value.
_NUDGE = 0.01
#: The probabilities of the quantiles that represent the detrended values in computing that mean.
_SHARES = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class Trend(Transform):
    """The trend of the columns in the (C, K) mask ``is_listed``, which is the same in all cells.

    The other arrays cover only the listed columns. ``coefs`` is (C, B, columns): the coefficients
    of the curve in the basis of ``span``. ``ends`` is (C, columns, 2): the floor and the ceiling.
    ``reference`` and ``softness`` are (C, columns), and the softness is 0 for a column without
    limits. ``rounding`` has the lattices to which samples are rounded.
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
        """Return a stage for each class of curve, for all its columns but the ``Angle`` ones."""
        directions = fitting.settings.kinds.of(Angle)
        return [
            cls._of_curve(curve, [k for k in columns if k not in directions], fitting)
            for curve, columns in fitting.settings.trends.items()
        ]

    @classmethod
    def _of_curve(cls, curve: type[TrendCurve], columns: list[int], fitting: Fitting) -> Self:
        """Fit a ``curve`` to each of ``columns`` in each cell.

        A series that ``CountTrend`` has already detrended gets coefficients of zero, and is left
        unchanged.
        """
        record, limits, earlier, settings, *_ = fitting
        design = TrendDesign.of(record, curve, settings.cycles)
        values = record.values[..., columns]
        has_trend = needs_curve(curve, fitting)[:, columns]
        for counts in earlier.all_of(CountTrend):
            has_trend &= ~counts.is_count[:, columns]

        ends = limits.ends[:, columns]
        coefs = np.zeros((len(values), design.n_coefs, len(columns)))
        reference, softness = np.zeros((2, len(values), len(columns)))
        for cell, column in np.argwhere(has_trend):
            seen = ~np.isnan(values[cell, :, column])
            x = values[cell, seen, column]
            if x.min() == x.max() and np.isin(x[0], ends[cell, column]):
                # A series that is always at its limit has no distance from it to scale.
                ends[cell, column] = UNLIMITED
            at = (cell, column)
            own_design, placing = design.span.curve.placed(x, design.at(seen))
            fitted, reference[at], softness[at] = _fit_column(x, Room.of(ends[at]), own_design)
            coefs[cell, :, column] = [*fitted, *placing]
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
        """Detrend known values, after widening each to the interval of the values that round to it.

        A value at a limit is not widened, since no other value is rounded to a limit.
        """
        bounds = known.bounds.copy()
        floor, ceiling = np.moveaxis(self.ends[:, None], -1, 0)
        spacings = self.rounding.spacings[:, None]
        for bound, sign, limit in zip(bounds, (-1, 1), (floor, ceiling)):
            x = bound[..., self.changed]
            widened = x + sign * spacings / 2
            # The lattice point next to a limit also stands for all values between it and that
            # limit.
            is_last = np.abs(limit - x) < 1.5 * spacings
            widened = np.where(is_last, limit - sign * _HAIR * spacings, widened)
            bound[..., self.changed] = np.where((floor < x) & (x < ceiling), widened, x)
        return super().inverse(known._replace(bounds=bounds), warnings)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Move the values from the reference to the level of their time, and round them."""
        moved = self._shifted(values[..., self.changed], self._shift(elapsed()))
        for number, column in enumerate(self.changed):
            # A value inside the limits must not be rounded onto one, which would add to its atom.
            floor, ceiling = self.ends[:, number].T[..., None]
            detrended = values[..., column]
            least = np.where(detrended > floor, np.nextafter(floor, np.inf), -np.inf)
            most = np.where(detrended < ceiling, np.nextafter(ceiling, -np.inf), np.inf)
            values[..., column] = self.rounding.round(moved[..., number], number, least, most)
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Mark a listed column as whole if it is rounded to whole numbers in every cell."""
        ranges[self.changed] = self.rounding.integer_ranges()
        return ranges

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions."""
        is_listed = self.is_listed[:, columns]
        among_listed = np.searchsorted(self.changed, columns[is_listed[0]])
        return replace(super().for_columns(among_listed), is_listed=is_listed)

    def _shift(self, elapsed: Array) -> Array:
        """Return ``g(level) - g(reference)`` at the (n,) steps ``elapsed``, as (C, n, columns)."""
        softness = self.softness[:, None]
        level = self.span.curve.level(self.span.basis(elapsed), self.coefs, softness > 0)
        return _link(level, softness) - _link(self.reference[:, None], softness)

    def _shifted(self, x: Array, shift: Array) -> Array:
        """Return (..., C, n, columns) values ``x``, moved by ``shift`` on the scale of g."""
        ends = self.ends[:, None]
        room = Room.of(ends)
        distance = _shifted(room.distance(x), shift, self.softness[:, None], room.width)
        moved = room.origin + room.sign * distance
        # A value at a limit must stay exactly there, despite floating-point error.
        within = x.clip(ends[..., 0], ends[..., 1])
        at_limit = (within == ends[..., 0]) | (within == ends[..., 1])
        return np.where(shift == 0, x, np.where(at_limit, within, moved))


class Room(NamedTuple):
    """The coordinate in which g is defined: the distance ``sign * (x - origin)`` from a limit.

    ``width`` is the distance between the two limits, which is infinite if either is. ``is_limited``
    marks the columns that have at least one.
    """

    origin: Array
    sign: Array
    width: Array
    is_limited: Array

    @classmethod
    def of(cls, ends: Array) -> "Room":
        """Measure from the floor of (..., 2) ends, or else from the ceiling, or else from zero."""
        floor, ceiling = np.moveaxis(ends, -1, 0)
        downward = np.isinf(floor) & np.isfinite(ceiling)
        origin = np.where(downward, ceiling, floor)
        is_limited = np.isfinite(origin)
        sign = np.where(downward, -1.0, 1.0)
        return cls(np.where(is_limited, origin, 0.0), sign, ceiling - floor, is_limited)

    def distance(self, x: Array) -> Array:
        """Return how far values lie inside the limit that is measured from."""
        return self.sign * (x - self.origin)


def _link(x: Array, softness: Array) -> Array:
    """Return the first term of g, ``c log(exp(x / c) - 1)``, or ``x`` where the softness c is 0."""
    c = np.where(softness > 0, softness, 1.0)
    # c log(exp(x / c) - 1) = x + c log(1 - exp(-x / c)), and zero goes to minus infinity.
    with np.errstate(divide="ignore"):
        return np.where(softness > 0, x + c * np.log(-np.expm1(-x.clip(0) / c)), x)


def _shifted(x: Array, shift: Array, softness: Array, room: Array) -> Array:
    """Return ``g^-1(g(x) + shift)``, for distances ``x`` from a limit. The arguments broadcast.

    ``room`` is the distance to the other limit, and may be infinite. Where ``softness`` is 0, the
    result is ``x + shift``.
    """
    c = np.where(softness > 0, softness, 1.0)
    # Gaps stay NaN. At either limit g is infinite, so the last lines put those values back.
    with np.errstate(invalid="ignore", divide="ignore"):
        limited = unlinked(linked(x, c, room) + shift, c, room)
    limited = np.where(x >= room, room, np.where(x <= 0, 0, limited))
    return np.where(softness > 0, limited, x + shift)


def linked(x: Array, softness: Array, room: Array) -> Array:
    """Return g(x), for distances ``x`` from a limit and a positive softness."""
    y = _link(x, softness)
    if np.isfinite(room).any():
        y = y - softness * np.log(-np.expm1((x - room) / softness))
    return y


def unlinked(y: Array, softness: Array, room: Array) -> Array:
    """Undo :func:`linked`."""
    u = y / softness
    if np.isfinite(room).any():
        # With w = room / c, g^-1 is c softplus(u + log(1 - exp(-w)) - softplus(u - w)).
        u = u + np.log(-np.expm1(-room / softness)) - np.logaddexp(0, u - room / softness)
    # This is softplus(u), and several times as fast as logaddexp. A positive distance must not
    # underflow to zero, even in single precision.
    softplus = np.maximum(u, np.log1p(np.exp(u.clip(max=_LINEAR_FROM))))
    return softness * np.maximum(softplus, np.finfo(np.float32).tiny)


def _fit_column(x: Array, room: Room, design: TrendDesign) -> tuple[Array, float, float]:
    """Fit the trend of an (n,) series without gaps, whose steps are the rows of ``design``.

    Returns the (B,) coefficients of the curve, the reference and the softness. Between two limits
    the curve is refitted, so that the mean of samples follows the series.
    """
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
    """Return the (n,) relative errors of the ``level``, for refitting a trend between two limits.

    ``x`` is (n,): the distances from the first limit. An error is the relative rise in the level
    that would take the mean of samples to the observed value, to first order. It differs from
    ``x / level - 1``: atoms at the limits do not move, and values near them move little, so the
    level has to move further than the mean does.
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
    # Between two limits the spread does not grow with the level. The factor level / reference
    # undoes the lower weight that relative errors give to high levels.
    return divide(errors - errors.mean(), response) * level / reference


def _likelier_softness(x: Array, level: Array) -> float:
    """Return the softness for a constant spread or a proportional one, whichever is more likely.

    ``x`` and ``level`` are (n,) distances from a limit. A series with a value at that limit always
    gets a spread in proportion to the level.
    """
    # Maximised over its scale, a Gaussian log-likelihood per observation is, up to a constant,
    # -log rms(residual / spread) - mean log spread.
    # Dividing the level by its geometric mean makes the second term zero.
    relative = level / np.exp(np.log(level).mean())
    residuals = (x - level) / level.max()
    constant = np.mean(residuals**2) < np.mean((residuals / relative) ** 2)
    if constant and x.min() > 0:
        return _CONSTANT_SPREAD * level.min()
    return _PROPORTIONAL_SPREAD * level.max()
