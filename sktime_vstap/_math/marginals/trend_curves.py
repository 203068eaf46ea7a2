"""The curves that a trend can follow. Time runs from 0 to 1 over the record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..data.record import Record
from ..data.times import OUTLINE, CycleScale, choose_waves
from ..data.times import basis as basis_of_waves
from ..numerics.arrays import Array, divide

#: A smooth trend is a cubic spline of so many pieces, and so follows what lasts a quarter of the
#: record. Each piece spans at least so many steps and so many cycles, or there are fewer.
_MOST_PIECES = 4
_STEPS_PER_PIECE = 25
_CYCLES_PER_PIECE = 3
#: A weak pull between neighbouring coefficients keeps a curve level where there is no data.
_STIFFNESS = 1e-7
#: The fit to positive data is iterated so often, and no level changes by over this factor at once.
_ROUNDS = 30
_MOST_CHANGE = 3.0
#: The logarithm of a positive level is expected to change by about this over a piece of a spline.
_USUAL_CHANGE = 0.5
#: Errors that persist more than this are a curve's misfit, and no noise.
_MOST_PERSISTENT = 0.8
#: A line through positive data ends no lower than this share of its other end.
_LOWEST_END = 1e-3
#: A falling line has shrunk by exp(-50) at most, which keeps it a positive number.
_DEEPEST_FALL = -50


@dataclass(frozen=True)
class TrendCurve(ABC):
    """A family of curves, with ``pieces`` over the record."""

    pieces: int = 1
    #: What to do if a record still drifts without it.
    remedy: ClassVar[str]

    @classmethod
    def suiting(cls, n_steps: int, n_cycles: float) -> "TrendCurve":
        """Return the curves for a record of so many steps, and repeats of its longest cycle."""
        return cls()

    @abstractmethod
    def basis(self, time: Array) -> Array:
        """Return (n, B) functions that add up to 1."""

    @abstractmethod
    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the (..., n, K) levels of (..., B, K) coefficients."""

    def fit(self, x: Array, basis: Array, cycles: Array, positive: bool) -> Array:
        """Fit one series by least squares: of relative errors if it is ``positive``."""
        flat = np.ones(basis.shape[1])
        if not positive:
            mean = x.mean()
            return mean + regress(x - mean, basis, cycles)
        coefs = self._from_logs(np.log(x.mean()) * flat)
        if len(np.unique(x)) <= 2:  # Values of two levels cannot be moved.
            return coefs
        return self.refit(coefs, lambda level: x / level - 1, basis, cycles)

    def refit(
        self, coefs: Array, errors_at: Callable[[Array], Array], basis: Array, cycles: Array
    ) -> Array:
        """Move a positive curve until the relative errors at its levels have no trend left."""
        for _ in range(_ROUNDS):
            level = self.level(basis, coefs[:, None], np.array([True]))[:, 0]
            coefs = self._improved(coefs, errors_at(level), level, basis, cycles)
        return coefs

    @abstractmethod
    def _from_logs(self, logs: Array) -> Array:
        """Return the coefficients of a positive curve, given the logs of its levels."""

    @abstractmethod
    def _improved(
        self, coefs: Array, errors: Array, level: Array, basis: Array, cycles: Array
    ) -> Array:
        """Take a Gauss-Newton step on the relative ``errors`` of a positive curve."""


class Line(TrendCurve):
    """A straight line, whose coefficients are its two ends. It goes on past the record."""

    remedy = "Set trend='smooth'"

    def basis(self, time: Array) -> Array:
        """Return the share of each end."""
        return np.column_stack([1 - time, time])

    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the line. Below half its lower end, a positive one bends away from zero."""
        line = basis @ coefs
        bend = np.where(positive, coefs.min(axis=-2, keepdims=True) / 2, 1.0)
        decay = bend * np.exp(np.clip(line / bend - 1, _DEEPEST_FALL, 0))
        return np.where(positive & (line < bend), decay, line)

    def _from_logs(self, logs: Array) -> Array:
        return np.exp(logs)

    def _improved(
        self, coefs: Array, errors: Array, level: Array, basis: Array, cycles: Array
    ) -> Array:
        growth = 1 + regress(errors, basis * coefs / level[:, None], cycles)
        ends = coefs * growth.clip(1 / _MOST_CHANGE, _MOST_CHANGE)
        return np.maximum(ends, _LOWEST_END * ends.max())


class Spline(TrendCurve):
    """A cubic spline, of the logarithm for positive data. It stays level past the record."""

    remedy = "Fit on a part of the record"

    @classmethod
    def suiting(cls, n_steps: int, n_cycles: float) -> "Spline":
        """Take as many pieces as the record allows."""
        pieces = min(_MOST_PIECES, n_steps / _STEPS_PER_PIECE, n_cycles / _CYCLES_PER_PIECE)
        return cls(max(int(pieces), 1))

    def basis(self, time: Array) -> Array:
        """Return the B-splines."""
        knots = np.pad(np.linspace(0, 1, self.pieces + 1), 3, mode="edge")
        return BSpline.design_matrix(time.clip(0, 1), knots, 3).toarray()

    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the spline, or its exponential."""
        spline = basis @ coefs
        return np.where(positive, np.exp(spline * positive), spline)

    def _from_logs(self, logs: Array) -> Array:
        return logs

    def _improved(
        self, coefs: Array, errors: Array, level: Array, basis: Array, cycles: Array
    ) -> Array:
        # Spiky data would bend the ends to their last few values, at which the curve then stays.
        # So neighbouring coefficients get a prior, whose weight is the long-run variance of the
        # errors over its own. It enters as further observations, of their differences.
        r = float(divide(errors[1:] @ errors[:-1], errors @ errors).clip(0, _MOST_PERSISTENT))
        weight = np.sqrt(np.mean(errors**2) * (1 + r) / (1 - r)) / _USUAL_CHANGE
        differences = weight * np.diff(np.eye(len(coefs)), axis=0)
        step = regress(
            np.append(errors, -differences @ coefs),
            np.vstack([basis, differences]),
            np.pad(cycles, ((0, len(differences)), (0, 0))),
        )
        # Half steps, since whole ones can swing for ever on spiky data.
        return coefs + np.clip(step / 2, -np.log(_MOST_CHANGE), np.log(_MOST_CHANGE))


def regress(x: Array, basis: Array, cycles: Array) -> Array:
    """Return the coefficients of ``basis`` in the least squares fit beside ``cycles``."""
    size = basis.shape[1]
    design = np.hstack([basis, cycles])
    differences = np.diff(np.eye(size), axis=0)
    penalty = np.eye(design.shape[1])
    penalty[:size, :size] = differences.T @ differences
    return np.linalg.solve(design.T @ design + _STIFFNESS * len(x) * penalty, x @ design)[:size]


TrendName = Literal["linear", "smooth"]

TREND_CURVES: dict[TrendName, type[TrendCurve]] = {"linear": Line, "smooth": Spline}


# A family of curves, laid over the steps of a record.

#: Within fewer repeats than this, a trend cannot be told from a cycle. Two years of 360 days do.
FEWEST_REPEATS = 1.95


class TrendSpan(NamedTuple):
    """The ``curve`` over the ``length`` steps from step ``first``."""

    curve: TrendCurve
    length: int
    first: int = 0

    def basis(self, elapsed: Array) -> Array:
        """Return the curve's (n, B) functions at some steps."""
        return self.curve.basis((elapsed - self.first) / (self.length - 1))


class TrendDesign(NamedTuple):
    """The ``span`` of a record, its (n, B) ``basis``, and the (n, waves) ``cycles`` beside it.

    The cycles are fitted too, so that they do not pass for a trend.
    """

    span: TrendSpan
    basis: Array
    cycles: Array

    @classmethod
    def of(
        cls, record: Record, kind: type[TrendCurve], cycles: Sequence[CycleScale]
    ) -> "TrendDesign":
        """Lay curves of one kind over a record."""
        waves, repeats = _outline_of_cycles(record, cycles)
        elapsed = record.times.elapsed(slice(0, record.length))
        first = int(elapsed.min())
        length = int(elapsed.max()) - first + 1
        span = TrendSpan(kind.suiting(record.length, repeats), length, first)
        return cls(span, span.basis(elapsed), waves)

    def at(self, steps: Array) -> "TrendDesign":
        """Keep some steps."""
        return TrendDesign(self.span, self.basis[steps], self.cycles[steps])


def can_tell_trend(record: Record, cycles: Sequence[CycleScale]) -> bool:
    """Tell whether a record runs through its cycles or seasons often enough to show a trend."""
    return all(own.repeats >= FEWEST_REPEATS for own in _cycles_or_seasons(record, cycles))


def _cycles_or_seasons(record: Record, cycles: Sequence[CycleScale]) -> Sequence[CycleScale]:
    if record.seasons.count == 1:
        return cycles
    visits = 1 + np.count_nonzero(np.diff(record.seasons.of_step))
    return [CycleScale("the seasons", record.seasons.count, visits / record.seasons.count)]


def _outline_of_cycles(record: Record, cycles: Sequence[CycleScale]) -> tuple[Array, float]:
    """Return a few waves of the cycles or the seasons, and the repeats of the longest."""
    positions = record.positions()
    option = "cycles"
    if record.seasons.count > 1:
        option = "season"
        positions = record.seasons.of_step[:, None] / record.seasons.count
    cycles = _cycles_or_seasons(record, cycles)
    if not cycles:
        return positions, np.inf
    longest = cycles[-1]
    if longest.repeats < FEWEST_REPEATS:
        raise ValueError(
            f"trend and {option} cannot be told apart: X runs through {longest.name} only "
            f"{longest.repeats:.1f} times, and 2 are needed. Use a longer record, or leave one out."
        )
    return basis_of_waves(choose_waves(cycles, OUTLINE), positions)[:, 1:], longest.repeats
