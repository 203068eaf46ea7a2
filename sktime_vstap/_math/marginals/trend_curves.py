"""The curves that a trend can follow. Time runs from 0 to 1 over the record.

A curve is a combination of B basis functions. Its value at a time step is the *level* there.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..data.record import FEWEST_VALUES, Record, standardise
from ..data.times import OUTLINE, CycleScale, choose_waves
from ..data.times import basis as basis_of_waves
from ..numerics.arrays import Array, divide

#: A smooth trend is a cubic spline of at most ``_MOST_PIECES`` pieces, so it follows changes that
#: last a quarter of the record. It has fewer if a piece would span less than ``_STEPS_PER_PIECE``
#: time steps, or less than ``_CYCLES_PER_PIECE`` repeats of the longest cycle.
_MOST_PIECES = 4
_STEPS_PER_PIECE = 25
_CYCLES_PER_PIECE = 3
#: The weight, per observation, of a penalty on the differences of neighbouring coefficients. It
#: keeps a curve flat where there are no data.
_STIFFNESS = 1e-7
#: The fit to positive data takes ``_ROUNDS`` iterations. Each changes a level by a factor of at
#: most ``_MOST_CHANGE``.
_ROUNDS = 30
_MOST_CHANGE = 3.0
#: The prior standard deviation of the change in the log of a positive level over one spline piece.
_USUAL_CHANGE = 0.5
#: The cap on the lag-1 autocorrelation of the errors. More than this is misfit rather than noise.
_MOST_PERSISTENT = 0.8
#: The lower end of a line through positive data is at least this fraction of its higher end.
_LOWEST_END = 1e-3
#: The lowest exponent in the decay of a falling line, which keeps the level a positive float.
_DEEPEST_FALL = -50
#: Each side of a shift has at least this share of the values. A shorter spell at an end of the
#: record may be a flood or a few outliers, and must not set the level of all futures.
_SHORTEST_SIDE = 0.02
#: Regressors are collinear in a direction that has under this share of their largest variance.
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class TrendCurve(ABC):
    """A family of curves, made of ``pieces`` polynomial pieces over the record."""

    pieces: int = 1
    #: The advice to give if a record still drifts after this trend is removed.
    remedy: ClassVar[str]
    #: The number of coefficients, after the B of the basis, that place the curve in time.
    n_placing: ClassVar[int] = 0

    @classmethod
    def suiting(cls, n_steps: int, n_cycles: float) -> "TrendCurve":
        """Return the family for a record of ``n_steps`` steps.

        ``n_cycles`` is the number of times that the record repeats its longest cycle.
        """
        return cls()

    @abstractmethod
    def basis(self, time: Array) -> Array:
        """Return the (n, B) basis functions at (n,) times. Each row adds up to 1."""

    def combined(self, basis: Array, coefs: Array) -> Array:
        """Return the (..., n, K) combinations of an (n, B) basis, by (..., B, K) coefficients."""
        return np.asarray(basis @ coefs)

    def placed(self, x: Array, design: "TrendDesign") -> tuple["TrendDesign", list[float]]:
        """Return the design in which an (n,) series is fitted, and its placing coefficients."""
        return design, []

    @abstractmethod
    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the (..., n, K) levels, given the (n, B) basis and (..., B, K) coefficients.

        ``positive`` broadcasts with the result, and marks the series whose level must stay
        positive.
        """

    def fit(self, x: Array, basis: Array, cycles: Array, positive: bool) -> Array:
        """Return the (B,) coefficients of the least-squares trend of an (n,) series ``x``.

        ``basis`` is (n, B). ``cycles`` is (n, W): periodic regressors that are fitted together with
        the trend. If the series is ``positive``, the errors are relative: ``x / level - 1``.
        """
        flat = np.ones(basis.shape[1])
        if not positive:
            mean = x.mean()
            return mean + regress(x - mean, basis, cycles)
        coefs = self._from_logs(np.log(x.mean()) * flat)
        if len(np.unique(x)) <= 2:  # A series of only two values cannot be detrended.
            return coefs
        return self.refit(coefs, lambda level: x / level - 1, basis, cycles)

    def refit(
        self, coefs: Array, errors_at: Callable[[Array], Array], basis: Array, cycles: Array
    ) -> Array:
        """Iterate the (B,) coefficients of a positive curve until its errors have no trend.

        ``errors_at`` takes the (n,) levels and returns the (n,) relative errors. ``basis`` and
        ``cycles`` are as in :meth:`fit`.
        """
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
        """Return the (B,) coefficients of a positive curve after one Gauss-Newton step.

        ``level`` has the (n,) present levels, and ``errors`` the (n,) relative errors at them.
        """


class Line(TrendCurve):
    """A straight line, which is extrapolated beyond the record.

    Its two coefficients are its values at the start and at the end of the record.
    """

    remedy = "Set trend='smooth'"

    def basis(self, time: Array) -> Array:
        """Return the (n, 2) weights of the line's two ends at each time."""
        return np.column_stack([1 - time, time])

    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the line.

        Once a positive line falls below half of its lower end, it decays exponentially instead, so
        that it never reaches zero.
        """
        line = self.combined(basis, coefs)
        bend = np.where(positive, coefs[..., :2, :].min(axis=-2, keepdims=True) / 2, 1.0)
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


class Step(Line):
    """One shift of level. Its coefficients are the levels before and after, and its time.

    Once that time is known, it is a line whose "time" is 0 before the shift and 1 after it.
    """

    n_placing = 1

    def combined(self, basis: Array, coefs: Array) -> Array:
        """Return the level on each step's side of the shift."""
        before, after, time = np.moveaxis(coefs[..., None, :], -3, 0)
        return np.where(basis[:, 1:] < time, before, after)

    def placed(self, x: Array, design: "TrendDesign") -> tuple["TrendDesign", list[float]]:
        """Put the shift where it leaves the least sum of squares, beside the cycles."""
        time = design.basis[:, 1]
        others = np.column_stack([np.ones(len(x)), design.cycles])
        tamed = x.clip(*np.quantile(x, [_SHORTEST_SIDE / 2, 1 - _SHORTEST_SIDE / 2]))
        when = best_shift(standardise(tamed), others, time)
        line = design.span._replace(curve=Line())
        return TrendDesign(line, self.basis(1.0 * (time >= when)), design.cycles), [when]


def best_shift(y: Array, regressors: Array, time: Array) -> float:
    """Return the time of the shift that adds most to a regression of (n,) y on (n, B) regressors.

    It lies halfway between two of the (n,) times, which need not be in order. It is infinite if
    there is no room for one.
    """
    # With r the residuals and Q an orthonormal basis of the regressors, a shift before the last m
    # steps takes (sum r)^2 / (m - |sum Q|^2) off the sum of squares. The sums are over those steps.
    latest_first = np.argsort(-time, kind="stable")
    y, regressors, time = y[latest_first], regressors[latest_first], time[latest_first]
    sizes, axes = np.linalg.eigh(regressors.T @ regressors)
    is_kept = sizes > _COLLINEAR * sizes.max()
    q = regressors @ (axes[:, is_kept] / np.sqrt(sizes[is_kept]))
    sums = np.cumsum(y - q @ (y @ q))[:-1]
    q = np.cumsum(q, axis=0, out=q)[:-1]
    m = np.arange(1, len(y))
    gains = sums**2 / np.maximum(m - np.vecdot(q, q), _COLLINEAR * len(y))
    shortest = max(_SHORTEST_SIDE * len(y), FEWEST_VALUES)
    places = np.flatnonzero((np.minimum(m, len(y) - m) >= shortest) & (time[:-1] > time[1:]))
    if not places.size:
        return np.inf
    best = places[gains[places].argmax()]
    return float(time[best] + time[best + 1]) / 2


class Spline(TrendCurve):
    """A cubic spline, of the logarithm for positive data. It is constant beyond the record."""

    remedy = "Fit on a part of the record"

    @classmethod
    def suiting(cls, n_steps: int, n_cycles: float) -> "Spline":
        """Take as many pieces as the record allows."""
        pieces = min(_MOST_PIECES, n_steps / _STEPS_PER_PIECE, n_cycles / _CYCLES_PER_PIECE)
        return cls(max(int(pieces), 1))

    def basis(self, time: Array) -> Array:
        """Return the (n, pieces + 3) cubic B-splines, on evenly spaced knots."""
        knots = np.pad(np.linspace(0, 1, self.pieces + 1), 3, mode="edge")
        return BSpline(knots, np.eye(self.pieces + 3), 3)(time.clip(0, 1))

    def level(self, basis: Array, coefs: Array, positive: Array) -> Array:
        """Return the spline, or its exponential where ``positive``."""
        spline = basis @ coefs
        return np.where(positive, np.exp(spline * positive), spline)

    def _from_logs(self, logs: Array) -> Array:
        return logs

    def _improved(
        self, coefs: Array, errors: Array, level: Array, basis: Array, cycles: Array
    ) -> Array:
        # With spiky data, the ends of the spline would follow the last few values, and the curve
        # would keep that level beyond the record. So the differences of neighbouring coefficients
        # get a prior, which enters as extra observations. Its squared weight is the long-run
        # variance of the errors, taken as AR(1), divided by the variance of the prior.
        r = float(divide(errors[1:] @ errors[:-1], errors @ errors).clip(0, _MOST_PERSISTENT))
        weight = np.sqrt(np.mean(errors**2) * (1 + r) / (1 - r)) / _USUAL_CHANGE
        differences = weight * np.diff(np.eye(len(coefs)), axis=0)
        step = regress(
            np.append(errors, -differences @ coefs),
            np.vstack([basis, differences]),
            np.pad(cycles, ((0, len(differences)), (0, 0))),
        )
        # Take half a step, since full steps can oscillate for ever on spiky data.
        return coefs + np.clip(step / 2, -np.log(_MOST_CHANGE), np.log(_MOST_CHANGE))


def regress(x: Array, basis: Array, cycles: Array) -> Array:
    """Regress (n,) ``x`` on the (n, B) ``basis`` and the (n, W) ``cycles`` together.

    Returns only the (B,) coefficients of ``basis``. Their differences, and the coefficients of
    ``cycles``, have a weak ridge penalty: see ``_STIFFNESS``.
    """
    size = basis.shape[1]
    design = np.hstack([basis, cycles])
    differences = np.diff(np.eye(size), axis=0)
    penalty = np.eye(design.shape[1])
    penalty[:size, :size] = differences.T @ differences
    return np.linalg.solve(design.T @ design + _STIFFNESS * len(x) * penalty, x @ design)[:size]


TrendName = Literal["linear", "smooth", "shift"]

TREND_CURVES: dict[TrendName, type[TrendCurve]] = {"linear": Line, "smooth": Spline, "shift": Step}


# The design matrices of a trend over the time steps of a record.

#: With fewer repeats of a cycle than this, a trend cannot be distinguished from the cycle. It is
#: just under 2, so that two years of 360 days are enough.
FEWEST_REPEATS = 1.95


class TrendSpan(NamedTuple):
    """A ``curve`` whose time runs from 0 to 1 over ``length`` steps, from step ``first``."""

    curve: TrendCurve
    length: int
    first: int = 0

    def basis(self, elapsed: Array) -> Array:
        """Return the (n, B) basis at (n,) steps, counted from the start of the training data."""
        return self.curve.basis((elapsed - self.first) / (self.length - 1))


class TrendDesign(NamedTuple):
    """The regressors for a record's trend: the (n, B) ``basis`` of ``span``, and (n, W) ``cycles``.

    ``cycles`` has a few harmonics of the cycles or the seasons. They are fitted together with the
    trend, so that they are not mistaken for one.
    """

    span: TrendSpan
    basis: Array
    cycles: Array

    @classmethod
    def of(
        cls, record: Record, kind: type[TrendCurve], cycles: Sequence[CycleScale]
    ) -> "TrendDesign":
        """Return the design for curves of the class ``kind`` over a record with these cycles."""
        waves, repeats = _outline_of_cycles(record, cycles)
        elapsed = record.times.elapsed(slice(0, record.length))
        first = int(elapsed.min())
        length = int(elapsed.max()) - first + 1
        span = TrendSpan(kind.suiting(record.length, repeats), length, first)
        return cls(span, span.basis(elapsed), waves)

    @property
    def n_coefs(self) -> int:
        """The number of coefficients of each curve."""
        return self.basis.shape[1] + self.span.curve.n_placing

    def at(self, steps: Array) -> "TrendDesign":
        """Return the design restricted to the rows ``steps``."""
        return TrendDesign(self.span, self.basis[steps], self.cycles[steps])


def can_tell_trend(record: Record, cycles: Sequence[CycleScale]) -> bool:
    """Return whether a record repeats its cycles or seasons often enough to estimate a trend."""
    return all(cycle.repeats >= FEWEST_REPEATS for cycle in _cycles_or_seasons(record, cycles))


def _cycles_or_seasons(record: Record, cycles: Sequence[CycleScale]) -> Sequence[CycleScale]:
    """Return ``cycles`` or, if the record has seasons, one cycle that represents those."""
    if record.seasons.count == 1:
        return cycles
    visits = 1 + np.count_nonzero(np.diff(record.seasons.of_step))
    return [CycleScale("the seasons", record.seasons.count, visits / record.seasons.count)]


def _outline_of_cycles(record: Record, cycles: Sequence[CycleScale]) -> tuple[Array, float]:
    """Return (n, W) low harmonics of the cycles or seasons, and the repeats of the longest cycle.

    Without either, W is 0 and the repeats are infinite. Raises ValueError if there are fewer than
    ``FEWEST_REPEATS``.
    """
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
