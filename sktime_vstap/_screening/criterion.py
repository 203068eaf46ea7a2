"""The one criterion for a cycle or a trend: does it improve prediction by more than it costs?

A series, less its trend, is regressed on its last value, on means of its last 2, 4, 8, ... values,
and on the harmonics of its cycles. The long means predict slow weather and long memory, which
therefore neither pass for a cycle or a trend, nor hide one. The *terms* that are taken minimise

    loss = m log(residual sum of squares) + the cost of each term

over the m predicted values. A term's cost is the gain that chance alone exceeds with a small
probability. Gaps are skipped: the past of a value is the observed values before it.

A *course* is a hypothesis about the level: constant, a line, a shift, a spline, or a unit root.
A term's *gain* is the fall in m log(residual sum of squares) that it brings, which is the
likelihood ratio statistic. *Waves* are the cosines and sines of a cycle's harmonics. The *outline*
is a constant with the first two harmonics of each cycle. Regressions are solved from a Gram
matrix, and *rows* are the positions of regressors in it.

The numbers below were set on simulated stationary series, and on half of the M3 and Tourism series.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from scipy.special import betaincinv, ndtri

from .._math.data.record import normal_scores, standardise
from .._math.data.times import OUTLINE, scattered
from .._math.marginals.trend_curves import FEWEST_REPEATS, Spline, TrendName, best_shift
from .._math.numerics.arrays import Array, divide

#: How the level of a series moves. None is a level to which it returns, and "stochastic" one to
#: which it does not. "cycle" follows a cycle that the record holds less than twice.
Course: TypeAlias = TrendName | Literal["stochastic", "cycle"] | None

#: With fewer predicted values than this, nothing can be told from chance.
FEWEST_PREDICTED = 10
#: At most this many values are predicted, which bounds the time and the memory.
_MOST_PREDICTED = 2**15

#: A value is not predicted across a gap of over this many usual steps. Its error would be far
#: larger than the others, and would decide the sums of squares.
_LONG_GAP = 4

#: The numbers of past values that are averaged, as far as they are within this share of a series.
_WINDOWS = 2 ** np.arange(1, 10)
_WINDOW_SHARE = 1 / 8
#: One regressor averages all those means, with weights that fall as this power of the window. It is
#: close to the predictor of fractional noise with d = 0.3, so long memory costs one parameter.
_LONG_MEMORY = 0.3

#: A term is tested at the significance level (its number here) / m, for m predicted values. The
#: level falls with m, as under Schwarz's criterion, so a long record gets no negligible terms.
_CHANCE_OF_CYCLE = 0.5
#: A trend needs more, since its own residuals understate how far a persistent series strays.
_CHANCE_OF_TREND = 0.03
#: The evidence for a slow term depends on the span of a record, and hardly on how finely it is
#: sampled. So past ``_FINE`` values, the level stops falling for a cycle that the record holds less
#: than twice. A line that moves the series far is then tested at ``_PROBABILITY_IF_STEEP``.
_FINE = 400
_PROBABILITY_IF_STEEP = 0.005
#: No regressor costs less than this. Many harmonics together would otherwise gain from a band in
#: which the past understates the spectrum by half.
_LEAST_COST = 3.0
#: Terms must leave this share of the degrees of freedom. Two years of months allow any pattern.
_SHARE_LEFT = 1 / 3

#: The return to a level is a term too, whose gain is Dickey and Fuller's, and no F statistic. At
#: this cost, 85 to 95% of random walks wander, and 5% of long-memory series of 40 steps.
_COST_OF_RETURN = 4.3
#: Under ``_SHORT`` values it costs more, since the level is then itself uncertain, and futures that
#: keep to it are far too narrow.
_SHORT, _COST_OF_SHORT_RETURN = 30, 6.0
#: A stochastic trend shrinks a drift that is unclear, so one costs little.
_COST_OF_DRIFT = 1.0
#: A series can wander only if the means of ``_STRETCHES`` equal stretches make up ``SLOW_SHARE`` of
#: its variance, as they do in nearly all random walks. An oscillation is hard to tell otherwise.
_STRETCHES, SLOW_SHARE = 5, 0.2

#: The numbers of harmonics that are tried, beside the most that a cycle can have.
_HARMONICS = (1, 2, 3, 6, 12)
#: A series must span this share of a cycle for that to be its course.
_ONCE = 0.75
#: A cycle that another series has costs this much for each parameter, as by Akaike's criterion.
_COST_OF_HINT = 2.0
#: The changes of a noisy level have up to twice their mean power at short periods, so a cycle in
#: them must gain twice as much.
_DOUBT_IF_BARE = 2.0
#: The variance of a noise that is added to all regressors, so that collinear ones can be fitted.
_RIDGE = 1e-10

#: The rows of :meth:`Prediction._past`. The means follow them.
_CHANGE, _LAST, _CONSTANT = range(3)


class Periodic(NamedTuple):
    """The (n,) ``phases`` of a cycle, the most ``harmonics`` to try, and its ``repeats``.

    Its cost is multiplied by ``doubt``.
    """

    phases: Array
    harmonics: int
    repeats: float
    doubt: float = 1.0

    def waves(self, steps: Array, count: int) -> Array:
        """Return the cosine and the sine of ``count`` harmonics at m steps, as (2 count, m)."""
        turn = np.exp(2j * np.pi * self.phases[steps])
        powers = np.cumprod(np.broadcast_to(turn, (count, len(steps))), axis=0)
        return np.stack([powers.real, powers.imag], axis=1).reshape(-1, len(steps))


class Terms(NamedTuple):
    """A ``loss``, and the number of ``harmonics`` of each cycle that is taken.

    ``hinted`` lists the cycles that pass Akaike's more lenient criterion. That is enough to give
    this series a cycle which another series shows clearly.
    """

    loss: float
    harmonics: dict[Hashable, int]
    hinted: tuple[Hashable, ...] = ()


_LOSS = attrgetter("loss")


class _Fit(NamedTuple):
    """The ``loss`` of some regressors, their ``rank``, and their ``rows`` with the best means."""

    loss: float
    rank: int
    rows: list[int]


@dataclass(frozen=True)
class Prediction:
    """Predicts series that are observed at the (n,) ``steps`` of a record.

    ``age`` has, for each, the number of earlier values in the same series of a panel. ``cycles``
    are the candidates, in order of length. ``n_tried`` is the number of series that are judged,
    among which chance can choose.
    """

    steps: Array
    age: Array
    cycles: Mapping[Hashable, Periodic]
    n_tried: int

    @classmethod
    def of(
        cls, seen: Array, starts: Sequence[int], cycles: Mapping[Hashable, Periodic], n_tried: int
    ) -> Self:
        """Prepare for the steps in a mask. ``starts`` has the first step of each series."""
        steps = np.flatnonzero(seen)
        member = np.searchsorted(starts, steps, side="right")
        if len(starts) == 1 and steps.size:  # Its values may span only part of the record.
            share = (np.ptp(steps) + 1) / len(seen)
            cycles = {k: each._replace(repeats=each.repeats * share) for k, each in cycles.items()}
        return cls(steps, np.arange(len(steps)) - np.searchsorted(member, member), cycles, n_tried)

    @cached_property
    def m(self) -> int:
        """The number of values that are predicted."""
        return len(self._predicted)

    def scaled(self, values: Array) -> tuple[Array, Array]:
        """Return two versions of (n,) values: standardised, and on the scale to predict them on.

        The second is the same array as the first, or else the normal scores.

        A line is straight only in the values. But if they are skewed, a few large ones would decide
        every sum of squares. So their normal scores are taken if that makes the errors clearly
        nearer to normal, by Shapiro and Francia's correlation with the normal quantiles.
        """
        quantiles = standardise(ndtri((np.arange(self.m) + 0.5) / self.m))

        def abnormality(y: Array) -> float:
            past = self._past(y)
            gram = self._gram(past)
            weights = np.append(1, -np.linalg.solve(gram[1:, 1:], gram[1:, _CHANGE]))
            errors = weights[: len(past)] @ past + weights[len(past) :] @ self._waves
            return float(self.m - (quantiles @ standardise(np.sort(errors))) ** 2 / self.m)

        plain, scores = standardise(values), normal_scores(values)
        is_clear = abnormality(scores) + np.log(self.m) < abnormality(plain)
        return plain, scores if is_clear else plain

    def weigh(self, y: Array, elapsed: Array, is_steep: bool = False) -> dict[Course, Terms]:
        """Return the best terms under each course, for (n,) standardised values and their times.

        ``is_steep`` says whether a line through them would be large.
        """
        of_line, of_once = _CHANCE_OF_TREND, _CHANCE_OF_TREND * max(self.m / _FINE, 1)
        if is_steep and self.m >= _FINE:
            of_line = _PROBABILITY_IF_STEEP * self.m
        time = (elapsed - elapsed.min()) / max(np.ptp(elapsed), 1)
        repeats = min((cycle.repeats for cycle in self._repeated.values()), default=np.inf)
        spline = Spline.suiting(self.m, repeats).basis(time).T[1:]
        when = best_shift(y[self._fitted], self._outline.T, time[self._fitted])
        shift, of_places = 1.0 * (time[None] >= when), _CHANCE_OF_TREND / self.m
        courses: dict[Course, Terms] = {
            None: self.about(y, np.empty((0, len(y)))),
            "stochastic": self._wandering(y, time),
            "linear": self.about(y, time[None], of_line),
            # Chance can choose where a shift or a bend lies.
            "shift": self.about(y, shift, of_places),
            "smooth": self.about(y, spline, of_places),
        }
        for name, cycle in self.cycles.items():
            if cycle.repeats >= _ONCE and name not in self._repeated:
                courses["cycle"] = self.about(y, cycle.waves(self.steps, 1), of_once)
        if (
            min(courses.values(), key=_LOSS) is courses["shift"]
            and courses["stochastic"].loss < np.inf
        ):
            # One large step of a walk must not pass for a shift between two lasting levels.
            changes = np.diff(y, prepend=0) * (self.age > 0)
            largest = np.abs(changes).argmax()
            rest = self._past(y - changes[largest] * (np.arange(len(y)) >= largest))
            jumping = self._best(self._gram(rest), [], self._cost(1, 2, of_places / self.n_tried))
            courses["stochastic"] = min(courses["stochastic"], jumping, key=_LOSS)
        return courses

    def about(self, y: Array, curves: Array, chance: float = _CHANCE_OF_TREND) -> Terms:
        """Return the best terms if (n,) y returns to a combination of some (B, n) ``curves``.

        ``chance`` sets their cost, as ``_CHANCE_OF_TREND`` does.
        """
        cost = _COST_OF_RETURN if self.m >= _SHORT else _COST_OF_SHORT_RETURN
        if len(curves):
            cost += self._cost(len(curves), 2, chance / self.n_tried)
        return self._best(self._gram(self._past(self._less(y, curves))), [_LAST], cost)

    def _wandering(self, y: Array, time: Array) -> Terms:
        """Return the best terms if (n,) y does not return, with a drift or without.

        Without the last value as a regressor, the weights of the past add up to 1: a unit root.
        """
        stretch = np.minimum(time * _STRETCHES, _STRETCHES - 1).astype(int)
        stretches = np.equal(np.arange(1, _STRETCHES)[:, None], stretch)
        is_panel = np.count_nonzero(self.age == 0) > 1  # Its series wander apart.
        share = 1 - divide(self._misfit(y, stretches), self._misfit(y, stretches[:0]))
        if share < SLOW_SHARE and not is_panel:
            return Terms(np.inf, {})
        past, about_line = self._past(y), self._past(self._less(y, time[None]))
        walk = self._best(self._gram(past), [])
        best = min(walk, self._best(self._gram(about_line), [_CONSTANT], _COST_OF_DRIFT), key=_LOSS)
        # The means can mimic a short cycle whose size wanders. It still shows in the bare changes.
        bare = self._best(self._gram(past[: _CONSTANT + 1]), [_CONSTANT], doubt=_DOUBT_IF_BARE)
        return best._replace(harmonics=bare.harmonics | best.harmonics)

    def _misfit(self, y: Array, curves: Array) -> Array:
        """Return the sum of squares that (B, n) curves and the outline leave of (n,) y."""
        coefs, design = self._coefs(y, curves)
        return np.sum((y[self._fitted] - coefs @ design) ** 2)

    def _less(self, y: Array, curves: Array) -> Array:
        """Return (n,) y less its level and (B, n) curves, fitted by least squares as a trend is."""
        coefs, _ = self._coefs(y, curves)
        return y - coefs[len(curves)] - coefs[: len(curves)] @ curves

    def _coefs(self, y: Array, curves: Array) -> tuple[Array, Array]:
        """Regress (n,) y on (B, n) curves and the outline. Returns coefficients and regressors."""
        design = np.vstack([curves[:, self._fitted], self._outline])
        products = design @ design.T + _RIDGE * self.m * np.eye(len(design))
        return np.linalg.solve(products, design @ y[self._fitted]), design

    def _best(self, gram: Array, rows: list[int], cost: float = 0.0, doubt: float = 1.0) -> Terms:
        """Add to some ``rows`` of a Gram matrix the best number of harmonics of each cycle in turn.

        The loss includes ``cost``, which is that of those rows. ``doubt`` multiplies the cycles'.
        """
        first = len(gram) - len(self._waves)
        means = list(range(_CONSTANT + 1, first))
        fit, harmonics, hinted = self._fit(gram, rows, means), {}, []
        for name, cycle in self._repeated.items():
            waves = list(range(first, first + 2 * cycle.harmonics))
            first += len(waves)
            counts = sorted({min(each, cycle.harmonics) for each in (*_HARMONICS, cycle.harmonics)})
            fits = {count: self._fit(gram, rows + waves[: 2 * count], means) for count in counts}
            chance = _CHANCE_OF_CYCLE / (len(counts) * self.n_tried)
            factor = doubt * cycle.doubt
            gains = {
                count: fit.loss
                - own.loss
                - factor * self._cost(own.rank - fit.rank, fit.rank + 1, chance)
                for count, own in fits.items()
            }
            # One peak needs all the harmonics, but only its height and its place are free.
            of_peak = factor * self._cost(1, fit.rank + 1, chance / len(waves))
            peak = self._gain_of_peak(gram, fit.rows, waves) - of_peak
            gains[cycle.harmonics] = max(gains[cycle.harmonics], peak)

            if any(
                fit.loss - own.loss > _COST_OF_HINT * (own.rank - fit.rank) for own in fits.values()
            ):
                hinted.append(name)
            count = max(gains, key=gains.__getitem__)
            if gains[count] > 0:
                cost += fit.loss - fits[count].loss - gains[count]
                harmonics[name], rows, fit = count, rows + waves[: 2 * count], fits[count]
        if _LAST in rows:
            cost += self._cost_of_start(gram, fit.rows, rows[1:])
        return Terms(fit.loss + cost, harmonics, tuple(hinted))

    def _gain_of_peak(self, gram: Array, rows: list[int], waves: list[int]) -> float:
        """Return the most that one narrow peak in a cycle adds to the regression on ``rows``.

        ``waves`` has the rows of its H harmonics. The peak at the phase f is the sum over k of
        cos(2 pi k (phase - f)), and is tried at 2 H places.
        """
        at = [*rows, *waves, _CHANGE]
        factor = np.linalg.cholesky(gram[at][:, at])[len(rows) :, len(rows) :]
        places = np.arange(len(waves))
        weights = Periodic(places / len(waves), 0, 0).waves(places, len(waves) // 2)
        # The rows of that factor are what the regression leaves of the waves and of the change.
        peaks, change = weights.T @ factor[:-1], factor[-1]
        shares = (peaks @ change) ** 2 / (np.vecdot(peaks, peaks) * (change @ change))
        return float(-self.m * np.log(max(1 - shares.max(), _RIDGE)))

    def _cost_of_start(self, gram: Array, rows: list[int], waves: list[int]) -> float:
        """Return the loss of the first value, if a series returns by the regression on ``rows``.

        A series that wanders may start anywhere. One that returns must predict that value too, and
        has only the ``waves`` for it. That costs log(variance / one-step variance).
        """

        def regression(target: int, on: list[int]) -> tuple[Array, float]:
            weights = np.linalg.solve(gram[np.ix_(on, on)], gram[on, target])
            return weights, gram[target, target] - weights @ gram[on, target]

        weights, of_errors = regression(_CHANGE, rows)
        if weights[0] > 0:  # Growth that feeds on itself predicts well too, but it is no return.
            return np.inf
        return float(np.log(max(regression(_LAST, waves)[1] / of_errors, 1)))

    def _fit(self, gram: Array, rows: list[int], means: list[int]) -> _Fit:
        """Regress the change on some ``rows``, and on as many ``means`` as gain over log m each."""
        at = [*rows, *means, _CHANGE]
        factor = np.linalg.cholesky(gram[at][:, at])
        # The last row has what each regressor adds to the fit, and then the root of what all leave.
        left = np.cumsum(factor[-1, ::-1] ** 2)[::-1][len(rows) :]
        losses = self.m * np.log(left) + np.log(self.m) * np.arange(len(left))
        rank = np.count_nonzero(factor.diagonal()[: len(rows)] ** 2 > self.m * np.sqrt(_RIDGE))
        return _Fit(float(losses.min()), int(rank), rows + means[: losses.argmin()])

    def _cost(self, added: int, present: int, chance: float) -> float:
        """Return the gain that ``added`` useless regressors exceed with probability chance / m.

        The regression has ``present`` others. The cost is infinite if too few values are left.
        """
        # The share of the sum of squares that they leave is Beta(left / 2, added / 2).
        left = self.m - present - added
        if added < 1 or left < _SHARE_LEFT * self.m:
            return np.inf
        gain = -self.m * np.log(betaincinv(left / 2, added / 2, chance / self.m))
        return max(float(gain), _LEAST_COST * added)

    def _past(self, y: Array) -> Array:
        """Return, as (rows, m), the change of y, its last value, 1, and its means less that value.

        The first mean is that for long memory. Near the start of a series, a mean is of the values
        that there are.
        """
        at = self._predicted
        windows = _WINDOWS[np.less_equal(_WINDOWS, _WINDOW_SHARE * self.age.max())]
        lengths = np.minimum(windows[:, None], self.age[at])
        sums, last = np.append(0, np.cumsum(y)), y[at - 1]
        means = (sums[at] - sums[at - lengths]) / lengths
        if len(means) > 1:
            means = np.vstack([np.average(means, 0, windows**-_LONG_MEMORY), means[:-1]])
        return np.vstack([y[at] - last, last, np.ones(self.m), means - last])

    def _gram(self, past: Array) -> Array:
        """Return the products of the rows of ``past``, followed by the waves."""
        cross = past @ self._waves.T
        gram = np.block([[past @ past.T, cross], [cross.T, self._gram_of_waves]])
        return gram + _RIDGE * self.m * np.eye(len(gram))

    @cached_property
    def _predicted(self) -> Array:
        """The positions of the values that are predicted: those that closely follow another."""
        has_past = np.flatnonzero(self.age)
        distances = self.steps[has_past] - self.steps[has_past - 1]
        if has_past.size:
            has_past = has_past[distances <= _LONG_GAP * np.median(distances)]
        return has_past[scattered(len(has_past), _MOST_PREDICTED)]

    @cached_property
    def _fitted(self) -> Array:
        """The positions of the values to which a curve is fitted."""
        return scattered(len(self.steps), _MOST_PREDICTED)

    @cached_property
    def _repeated(self) -> dict[Hashable, Periodic]:
        return {name: each for name, each in self.cycles.items() if each.repeats >= FEWEST_REPEATS}

    @cached_property
    def _waves(self) -> Array:
        """All the harmonics of the repeated cycles at the predicted values, as (rows, m)."""
        steps = self.steps[self._predicted]
        waves = (cycle.waves(steps, cycle.harmonics) for cycle in self._repeated.values())
        return np.vstack([np.empty((0, self.m)), *waves])

    @cached_property
    def _gram_of_waves(self) -> Array:
        return self._waves @ self._waves.T

    @cached_property
    def _outline(self) -> Array:
        """A constant and the first harmonics, which are fitted together with a curve."""
        steps = self.steps[self._fitted]
        waves = (cycle.waves(steps, OUTLINE.alone) for cycle in self._repeated.values())
        return np.vstack([np.ones(len(steps)), *waves])
