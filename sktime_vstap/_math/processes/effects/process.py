"""The latent process of a panel whose entities have their own levels and spreads.

    z(i, t) = mu(t) + b(i) + s(i) w(i, t)

Here i is an entity, such as a person or a shop. All entities share the trend mu, which is called
the *course*. The levels b and the logarithms of the spreads s are jointly normal, and w is a VAR.
So the covariances about the course are nearly ``R(lag) = B + W(lag)``, where B is that of b and W
that of w.

The innovations of w are scaled at each step by a lognormal factor, which gives its changes heavy
tails. A static column has no w. Each realization is one entity.

z is not quite normal, and ``Normalising`` makes it so. ``fit.py`` has the fit.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from ...correlation.entries import Entries
from ...correlation.repair import Repair
from ...data.entities import entity_of, spans_of
from ...data.seasons import SINGLE_SEASON, StepSeasons
from ...data.times import StepTimes
from ...draws import Batch, Horizon, Pieces, whole
from ...marginals.segments import Moments
from ...numerics.arrays import Array, divide
from ...numerics.matrices import as_correlations
from ...numerics.normal import moments_between
from ...posteriors.gaussian import FAR, NARROW
from ..base import (
    Blocks,
    Conditional,
    Innovations,
    Known,
    LatentSampler,
    NamedAxes,
    OverDraw,
    Process,
)
from ..filters import Recursion
from ..var import ConditionedVAR, GaussianVAR

#: A draw is conditioned on at most this many past steps, which give an entity's level to about 0.1
#: standard deviations.
_MOST_PAST_STEPS = 1000
#: Conditioning treats a level as an AR(1) with this coefficient, so that it fits into a VAR. It
#: then moves by 1% of its standard deviation in 1000 steps.
_NEARLY_ONE = 1 - 5e-8
#: That VAR must not be singular, so in it even a static column has a w of this standard deviation.
#: A log spread with a smaller variance than this counts as the same in all entities.
_LEAST_SCALE = 1e-3
#: The logarithm of the mean of n absolute changes has about this variance over n, if they are
#: normal: pi / 2 - 1.
_VARIANCE_OF_SIZE = 0.57


@dataclass(frozen=True)
class RandomEffects(Process):
    """The process of one cell.

    Attributes
    ----------
    course
        (1, times, K): mu, from the time ``first`` on. :meth:`mean` continues it.
    effects
        (1, 2K, 2K): the covariance of b and log s, of which B is the first block. ``E[s^2]`` is 1.
    within
        The VAR w, with unit variances.
    scales
        (1, K): the standard deviations of w, which are 0 for static columns.
    tails
        (1, K): the standard deviation of the logarithm of the factor of each innovation.
    spans
        The positions of the components that stand for an entity's entry and its length, with -1
        for either if it does not vary.
    """

    first: int
    course: Array
    effects: Array
    within: GaussianVAR
    scales: Array
    tails: Array
    spans: tuple[int, int]

    has_deviations: ClassVar[bool] = False
    has_entities: ClassVar[bool] = True

    @classmethod
    def from_arrays(
        cls, arrays: dict[str, Array], first: int, spans: tuple[int, int], repair: Repair
    ) -> Self:
        """Undo :meth:`to_arrays`."""
        within = GaussianVAR.having(arrays["within_correlations"][0])
        names = "shared_course", "effects_covariance", "within_scales", "tails"
        course, effects, scales, tails = (arrays[name][0] for name in names)
        lags = within.order, within.order
        return cls(
            *lags, SINGLE_SEASON, repair, first, course, effects, within, scales, tails, spans
        )

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the arrays of the fields."""
        lagged = ("lag", "variable", "lagged_variable")
        return {
            "shared_course": NamedAxes(("course_step", "variable"), self.course[None]),
            "effects_covariance": NamedAxes(("effect", "other_effect"), self.effects[None]),
            "within_correlations": NamedAxes(lagged, self.within.target),
            "within_scales": NamedAxes(("variable",), self.scales[None]),
            "tails": NamedAxes(("variable",), self.tails[None]),
        }

    @property
    def width(self) -> int:
        """The number of latent series."""
        return self.scales.shape[1]

    @property
    def fewest_steps(self) -> int:
        """The fewest steps that a refit of w would need. This process is never refitted."""
        return self.within.fewest_steps

    def band_entries(self, hidden: float) -> float:
        """Return the entries per step of the banded precision matrix that conditioning needs.

        The unknowns are the levels b, and the share ``hidden`` of z that is not known exactly.
        """
        return (1 + hidden) ** 2 * (self.order + 2) * self.width**2

    @property
    def history_steps(self) -> int:
        """The past steps to condition on: the record's span, since all tell of a level."""
        return max(min(self.course.shape[1], _MOST_PAST_STEPS), self.within.history_steps)

    @property
    def reach(self) -> int:
        """The past steps that add to a prediction. Through the level, all of the history does."""
        return self.history_steps

    def mean(self, times: StepTimes, steps: slice) -> Array:
        """Return the (steps, K) course at some steps of a time axis.

        Past the record it is a damped trend. It goes on with the mean slope of its last h steps,
        which are half of all, and that slope falls by a factor of e in h steps.
        """
        course, at = self.course[0], times.elapsed(steps) - self.first
        half = len(course) // 2
        share = -np.expm1(-(at - len(course) + 1).clip(0) / max(half, 1))
        rise = course[-1] - course[-1 - half]
        return course.take(at, axis=0, mode="clip") + np.outer(share, rise)

    def correlations(self, entries: Entries) -> Array:
        """Return the covariance about the course of each of ``entries``."""
        return self.correlations_to(int(entries.lag.max(initial=0)))[entries.index]

    def correlations_to(self, max_lag: int) -> Array:
        """Return the (1, 1, max_lag+1, K, K) covariances about the course, ``B + W(lag)``."""
        levels = self.effects[0, : self.width, : self.width]
        return levels + self.within.correlations_to(max_lag) * (self.scales.T * self.scales)

    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler of new entities, or of the one entity that has the ``known`` values."""
        if known is None:
            return _NewEntities(self, horizon, innovations)
        return _KnownEntity(self, horizon, known, innovations)

    def spreads(self, logs: Array) -> Array:
        """Return the (..., K) standard deviations of w in entities with these values of log s."""
        return self.scales[0] * np.exp(logs - self.effects[0].diagonal()[self.width :])

    def with_levels(self, spreads: Array) -> Recursion:
        """Return z and b together as a VAR of 2K series, for an entity of (K,) ``spreads``.

        Its precision matrix is banded, as that of z alone is not. The course is left out, and the
        levels are standardised.
        """
        width, order = self.width, max(self.order, 1)
        covariance = self.effects[0, :width, :width]
        stds, levels = np.sqrt(covariance.diagonal()), as_correlations(covariance)
        # (z, b) = mixing (w, b), and w and b are independent.
        mixing = np.block(
            [[np.diag(spreads.clip(_LEAST_SCALE)), np.diag(stds)], [0 * levels, np.eye(width)]]
        )
        of_w = self.within.correlations_to(order)[0, 0]
        coefs_of_w = np.pad(self.within.coefs[0, 0], ((0, order - self.order), (0, 0), (0, 0)))
        lagged = [block_diag(w, levels * _NEARLY_ONE**lag) for lag, w in enumerate(of_w)]
        coefs = [
            block_diag(w, (lag == 0) * _NEARLY_ONE * np.eye(width))
            for lag, w in enumerate(coefs_of_w)
        ]
        innovation = block_diag(self.within.innovation[0, 0], levels * (1 - _NEARLY_ONE**2))
        return Recursion.of(
            (mixing @ lagged @ mixing.T)[None, None],
            (mixing @ coefs @ np.linalg.inv(mixing))[None, None],
            (mixing @ innovation @ mixing.T)[None, None],
            SINGLE_SEASON,
        )


class _HeavyTailed(NamedTuple):
    """The ``white`` innovations of a ``process``, each scaled by ``exp(tail g - tail^2)``.

    One standard normal g serves all the columns of a step, which keeps a close relation close.
    """

    white: Innovations
    process: RandomEffects

    def blocks(self, horizon: Horizon, batch: Batch, width: int) -> Blocks:
        white, tails = self.white.blocks(horizon, batch, width), self.process.tails[0]
        gain = self.process.within.recursion.gain[0, 0]
        whiten = np.linalg.inv(gain)

        def scaled(steps: slice) -> Array:
            errors = white(steps) @ gain
            errors *= np.exp(tails * batch.noise.normals(steps.stop - steps.start, 1) - tails**2)
            return errors @ whiten

        return scaled if tails.any() else white


class _NewEntities(LatentSampler):
    """Draws new entities, one for each realization.

    A fit also simulates on the time axis of its record, which has many entities end to end. Each of
    them then gets a level and a spread of its own. Their w are cut from one long series, which is
    right since w is stationary.
    """

    def __init__(self, process: RandomEffects, horizon: Horizon, innovations: Innovations) -> None:
        self._process = process
        self._times = horizon.times
        self._within = process.within.sampler(horizon, None, _HeavyTailed(innovations, process))
        self._root = np.linalg.cholesky(process.effects[0]).T
        like = horizon.like
        self._panel = like if like is not None and len(like.starts) > 1 else None
        if self._panel is not None:
            self._entity = entity_of(self._panel)
            entries, lengths = spans_of(self._panel).T
            self._lengths, self._ranks = np.sort(lengths), np.lexsort([entries, lengths]).argsort()

    def generate(self, batch: Batch) -> Pieces:
        process, width = self._process, self._process.width
        count = 1 if self._panel is None else len(self._panel.starts)
        effects = batch.noise.normals(count, 2 * width) @ self._root
        if self._panel is not None:
            effects = self._in_order_of_spans(effects)
        levels, spreads = effects[..., :width], process.spreads(effects[..., width:])
        for steps, w in self._within.generate(batch):
            entity = slice(None) if self._panel is None else self._entity[steps]
            w *= spreads[:, :, entity]
            yield steps, w + levels[:, :, entity] + process.mean(self._times, steps)

    def _in_order_of_spans(self, effects: Array) -> Array:
        """Reorder (M, 1, N, 2K) effects to suit the spans that the record's entities have.

        The longest entity gets the effects with the highest latent length, and so on down. Among
        those of equal length, the latent entry decides in the same way.
        """
        entries, lengths = (effects[..., k] * (k >= 0) for k in self._process.spans)
        lengths = self._lengths[lengths.argsort(kind="stable").argsort()]
        order = np.lexsort([entries, lengths])[..., self._ranks]
        return np.take_along_axis(effects, order[..., None], axis=2)


class _KnownEntity(LatentSampler):
    """Draws the entity that has some known values, from its own level and with its own spread.

    A known value is a point of z, or an interval of it if the value is tied. A draw has three
    steps:

    1. The spread is drawn from its posterior, given the sizes of the known changes.
    2. A point in each interval is drawn, under the Gaussian VAR of z and b together.
    3. A free draw, which has the heavy tails, is moved onto those points by kriging.
    """

    def __init__(
        self, process: RandomEffects, horizon: Horizon, known: Known, innovations: Innovations
    ) -> None:
        self._process, self._n_past, self._length = process, known.n_past, horizon.length
        width, n_steps = process.width, known.n_past + horizon.length
        self._course = process.mean(horizon.times, slice(-known.n_past, horizon.length))
        bounds = np.full((2, n_steps, 2 * width), np.nan)
        n_known = len(known.seasons)
        bounds[:, :n_known, :width] = (
            np.array([known.low[0], known.high[0]]) - self._course[:n_known]
        )
        # A static value is one fact, however often it is repeated.
        is_repeat = (np.cumsum(~np.isnan(bounds[0, :, :width]), axis=0) > 1) & (process.scales == 0)
        bounds[..., :width][:, is_repeat] = np.nan

        self._root = np.linalg.cholesky(process.effects[0]).T
        self._logs, self._noise, self._gain = self._own_spreads(bounds[..., :width])
        spreads = process.spreads(self._logs @ self._gain)
        self._given = ConditionedVAR(process.with_levels(spreads), np.zeros(n_steps, int), *bounds)
        self._of_z = _WithoutLevels(self._given, self._course)
        (is_known,) = self._given.as_series(self._given.posterior.is_known[None])
        self._first_known = is_known[:, :width].argmax(axis=0)
        steps = replace(horizon, length=n_steps, seasons=StepSeasons.single(n_steps))
        self._within = process.within.sampler(steps, None, _HeavyTailed(innovations, process))

    def _own_spreads(self, bounds: Array) -> tuple[Array, Array, Array]:
        """Measure log s by the changes between the (2, T, K) bounds of known values.

        Returns the (K,) measurements, the standard deviations of their errors, and the (K, K) gain
        that turns them into the posterior mean of log s.
        """
        process, width = self._process, self._process.width
        low, high = np.nan_to_num(bounds[0], nan=-FAR), np.nan_to_num(bounds[1], nan=FAR)
        z, _ = moments_between((low - NARROW).clip(-FAR), (high + NARROW).clip(max=FAR))
        sizes = np.abs(np.diff(np.where(np.isnan(bounds[0]), np.nan, z), axis=0))
        prior, tails = process.effects[0, width:, width:], process.tails[0]
        counts = np.sum(~np.isnan(sizes), axis=0) * (prior.diagonal() > _LEAST_SCALE)
        # A normal change has the mean size sqrt(4 (1 - r) / pi), and a heavy-tailed one less.
        r = process.within.correlations_to(1)[0, 0, 1].diagonal()
        usual = (
            process.spreads(np.zeros(width))
            * np.sqrt(4 / np.pi * (1 - r))
            * np.exp(-(tails**2) / 4)
        )
        ratios = divide(divide(np.nansum(sizes, axis=0), counts), usual)
        variances = (_VARIANCE_OF_SIZE + tails**2) / counts.clip(1)
        gain, at = np.zeros((width, width)), np.flatnonzero(counts)
        gain[at] = np.linalg.solve(prior[np.ix_(at, at)] + np.diag(variances[at]), prior[at])
        return np.log(ratios.clip(NARROW)) + variances / 2, np.sqrt(variances), gain

    def generate(self, batch: Batch) -> Pieces:
        process, width = self._process, self._process.width
        effects = batch.noise.normals(1, 2 * width) @ self._root
        levels, logs = effects[..., :width], effects[..., width:]
        measured = logs + self._noise * batch.noise.normals(1, width)
        spreads = process.spreads(logs + (self._logs - measured) @ self._gain)
        z = (levels + spreads * whole(self._within.generate(batch)))[:, 0]
        # A level cannot move in a Gibbs sweep, so more than a few would gain nothing.
        within_bounds = self._given.as_series(self._given.posterior.draw(batch, is_quick=True))
        z += self._of_z.carried(within_bounds[..., :width] - z)
        # Kriging leaves a static column the little variation that it has in the VAR. So it takes
        # the value of its first known step throughout.
        z = np.where(process.scales == 0, z[:, self._first_known, np.arange(width)][:, None], z)
        yield slice(0, self._length), (z + self._course)[:, None, self._n_past :]

    def given(self, cell: int) -> Conditional:
        return OverDraw(self._of_z, self._n_past)


class _WithoutLevels(NamedTuple):
    """The conditional distribution of z alone.

    ``both`` is that of the 2K series z and b together, from which the (T, K) ``course`` was taken
    off. Each method is that of :class:`Conditional`, for the first K of them.
    """

    both: Conditional
    course: Array

    def covariance_times(self, series: Array) -> Array:
        return self.both.covariance_times(np.dstack([series, 0 * series]))[..., : series.shape[2]]

    def carried(self, changes: Array) -> Array:
        return self.both.carried(np.dstack([changes, 0 * changes]))[..., : changes.shape[2]]

    def moments(self) -> Moments:
        mean, std = (each[:, : self.course.shape[1]] for each in self.both.moments())
        return Moments(mean + self.course, std)
