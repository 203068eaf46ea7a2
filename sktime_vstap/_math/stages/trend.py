"""A trend is taken out by moving every value to the level of the middle of the record.

    y = g^-1(g(x) - g(level(t)) + g(reference))

For data with negative values g is the identity. For other data it is ``c log(exp(x / c) - 1)``,
which is the identity far above c and a logarithm far below it, so that zero is never crossed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.record import Record
from ..data.times import OUTLINE, CycleScale, basis, choose_waves
from ..marginals.resolution import Rounding
from ..marginals.trends import TrendCurve
from ..numerics.arrays import Array
from .base import Fitting, Transform

#: A constant spread is had with c at this share of the lowest level, and a spread in proportion
#: to the level with c at so many times the highest.
_CONSTANT_SPREAD = 0.1
_PROPORTIONAL_SPREAD = 1e9

#: Within fewer repeats than this, a trend cannot be told from a cycle. Two years of 360 days do.
_FEWEST_REPEATS = 1.95


@dataclass(frozen=True)
class Trend(Transform):
    """The trend of some ``columns``, over the ``length`` steps from step ``first``.

    ``coefs`` is (C, B, columns). ``reference`` and ``softness``, which is c, are (C, columns).
    The softness is 0 for data with negative values.
    """

    curve: TrendCurve
    length: int
    columns: tuple[int, ...]
    coefs: Array
    reference: Array
    softness: Array
    rounding: Rounding
    first: int = 0

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit the trend, if there is one, of every variable but the directions."""
        record, earlier, settings, *_ = fitting
        columns = [k for k in range(earlier.width) if k not in earlier.directions]
        if settings.trend is None or not columns:
            return []
        waves, repeats = _outline_of_cycles(record, settings.cycles)
        curve = settings.trend.suiting(record.length, repeats)
        return [cls._of_columns(record, columns, curve, waves)]

    @classmethod
    def _of_columns(
        cls, record: Record, columns: list[int], curve: TrendCurve, cycles: Array
    ) -> Self:
        """Fit each column beside the (n, waves) ``cycles``, which must not pass for a trend."""
        values = record.values[..., columns]
        elapsed = record.times.elapsed(slice(0, record.length))
        first = int(elapsed.min())
        length = int(elapsed.max()) - first + 1
        basis = curve.basis((elapsed - first) / (length - 1))
        coefs = np.empty((len(values), basis.shape[1], len(columns)))
        reference, softness = np.zeros((2, len(values), len(columns)))
        for cell, column in np.ndindex(reference.shape):
            seen = ~np.isnan(values[cell, :, column])
            x = values[cell, seen, column]
            positive = bool(x.min() >= 0 and x.max() > 0)
            own = curve.fit(x, basis[seen], cycles[seen], positive)
            level = curve.level(basis[seen], own[:, None], np.array([positive]))[:, 0]
            coefs[cell, :, column] = own
            reference[cell, column] = level.mean()
            if positive:
                softness[cell, column] = _likelier_softness(x, level)
        return cls(
            curve, length, tuple(columns), coefs, reference, softness, Rounding.of(values), first
        )

    def remove(self, record: Record) -> Record:
        """Move the values to the reference level."""
        values = record.values.copy()
        shift = self._shift(record.times.elapsed(slice(0, record.length)))
        values[..., self.columns] = self._shifted(values[..., self.columns], -shift)
        return replace(record, values=values)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Move the values to the level of their time."""
        moved = self._shifted(values[..., self.columns], self._shift(elapsed()))
        for number, column in enumerate(self.columns):
            own = moved[..., number]
            # Rounding must not make zeros.
            stays_positive = (self.softness[:, None, number] > 0) & (own > 0)
            least = np.where(stays_positive, np.finfo(float).tiny, -np.inf)
            values[..., column] = self.rounding.round(own, number, at_least=least)
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole columns stay whole."""
        ranges[list(self.columns)] = self.rounding.integer_ranges()
        return ranges

    def _shift(self, elapsed: Array) -> Array:
        """Return ``g(level) - g(reference)``, (C, n, columns)."""
        basis = self.curve.basis((elapsed - self.first) / (self.length - 1))
        level = self.curve.level(basis, self.coefs, self.softness[:, None] > 0)
        return self._link(level) - self._link(self.reference[:, None])

    def _link(self, x: Array) -> Array:
        soft = self.softness[:, None] > 0
        c = np.where(soft, self.softness[:, None], 1.0)
        # c log(exp(x / c) - 1) = x + c log(1 - exp(-x / c)), and zero goes to minus infinity.
        with np.errstate(divide="ignore"):
            return np.where(soft, x + c * np.log(-np.expm1(-x.clip(0) / c)), x)

    def _shifted(self, x: Array, shift: Array) -> Array:
        soft = self.softness[:, None] > 0
        c = np.where(soft, self.softness[:, None], 1.0)
        linked = self._link(x) + shift
        with np.errstate(invalid="ignore"):  # Gaps stay gaps.
            positive = c * np.logaddexp(0, linked / c)
        positive = np.where(x > 0, np.maximum(positive, np.finfo(np.float32).tiny * c), positive)
        return np.where(soft, np.where(shift == 0, x, positive), linked)


def _likelier_softness(x: Array, level: Array) -> float:
    """Choose between a constant spread and one in proportion to the level. Zeros need the last."""
    # A Gaussian likelihood, at its best scale: -log rms(residual / spread) - mean log spread
    relative = level / np.exp(np.log(level).mean())
    residuals = (x - level) / level.max()
    constant = np.mean(residuals**2) < np.mean((residuals / relative) ** 2)
    if constant and x.min() > 0:
        return _CONSTANT_SPREAD * level.min()
    return _PROPORTIONAL_SPREAD * level.max()


def _outline_of_cycles(record: Record, cycles: Sequence[CycleScale]) -> tuple[Array, float]:
    """Return a few waves of the cycles or the seasons, and the repeats of the longest."""
    positions = record.positions()
    option = "cycles"
    if record.seasons.count > 1:
        option = "season"
        positions = record.seasons.of_step[:, None] / record.seasons.count
        visits = 1 + np.count_nonzero(np.diff(record.seasons.of_step))
        cycles = [CycleScale("the seasons", record.seasons.count, visits / record.seasons.count)]
    if not cycles:
        return positions, np.inf
    longest = cycles[-1]
    if longest.repeats < _FEWEST_REPEATS:
        raise ValueError(
            f"trend and {option} cannot be told apart: X runs through {longest.name} only "
            f"{longest.repeats:.1f} times, and 2 are needed. Use a longer record, or leave one out."
        )
    return basis(choose_waves(cycles, OUTLINE), positions)[:, 1:], longest.repeats
