"""The objects that the mathematics takes, made from plain arrays."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution.batches import Seeding
from sktime_vstap._execution.simulator import fixed_simulator
from sktime_vstap._math.correlation.entries import SlotPsi
from sktime_vstap._math.correlation.goal import Goal
from sktime_vstap._math.correlation.measures import PEARSON
from sktime_vstap._math.correlation.psi import PSI_SOLVERS
from sktime_vstap._math.data.messages import Names, Warnings
from sktime_vstap._math.data.record import Record
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder, StepSeasons
from sktime_vstap._math.draws import Batch, Horizon, Totals
from sktime_vstap._math.fit import Recipe, finish, fit_part
from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.fitted import FittedMarginals, MarginalChoices, ParametricMap
from sktime_vstap._math.marginals.limits import Limits
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.processes.dense import AllPairs
from sktime_vstap._math.processes.var import GaussianVAR
from sktime_vstap._math.settings import Settings
from sktime_vstap._math.simulate import through
from sktime_vstap._math.stages.base import Fitting, Stages
from sktime_vstap._math.stages.bounds import Bounds
from sktime_vstap._math.stages.trends.idle import Idle
from sktime_vstap.exceptions import silenced


@dataclass(frozen=True)
class Periods:
    """The times of steps from ``first`` on, in cycles of these ``periods``."""

    periods: tuple = ()
    first: int = 0

    def elapsed(self, steps):
        return self.first + np.arange(steps.start, steps.stop)

    def positions(self, steps):
        return self.elapsed(steps)[:, None] / np.array(self.periods) % 1


def seasons_of(length, period=1):
    """Seasons that advance with each step."""
    return StepSeasons(np.arange(length) % period, SeasonOrder(period, int(period > 1)))


def record_of(values, period=1, cycles=(), first=0):
    """A record of (n,), (n, K) or (C, n, K) values, whose columns are "a", "b" and so on."""
    values = np.array(values, float)
    if values.ndim < 3:
        values = values.reshape(1, len(values), -1)
    labels = tuple("abcdefghij"[k] if k < 10 else k for k in range(values.shape[2]))
    names = Names(labels, tuple(range(period)) if period > 1 else ())
    return Record(values, names, seasons_of(values.shape[1], period), times=Periods(cycles, first))


def horizon_of(length, period=1, cycles=(), **known):
    return Horizon(length, seasons_of(length, period), Periods(cycles), **known)


def settings_of(width, order=1, **changes):
    usual = Settings(
        order=order,
        max_lag=order,
        n_breakpoints=None,
        marginals=MarginalChoices((None,) * width),
        solver=PSI_SOLVERS["auto"],
        tol=1e-7,
        output=QuantileOutput(),
        measure=PEARSON,
    )
    return replace(usual, **changes)


def fitting_of(record, settings, fewest_values=9):
    """What a stage is fitted to, if only the bounds and any idle ends come before it."""
    none = Limits.none(len(record.values), record.width)
    fitting = Fitting(record, none, Stages((), record.width), settings, fewest_values, Warnings())
    (bounds,) = Bounds.fit(fitting)
    earlier = fitting.earlier.extended(Idle.fit(fitting))
    return fitting._replace(limits=bounds.column_limits, earlier=earlier)


def fit_of(record, settings=None, fewest_values=100, process=None, warnings=None, **steps):
    """The model of a record, by the steps of every fit. The process is a VAR by default."""
    recipe = Recipe(settings or settings_of(record.width), process or AllPairs(GaussianVAR))
    simulator = steps.pop("simulator", fixed_simulator(slice(0, len(record.values))))
    warnings = Warnings() if warnings is None else warnings
    model = fit_part(record, recipe, fewest_values, simulator, warnings, **steps)
    return finish(model, record, recipe, simulator, warnings)


def model_of(X, *arguments, **params):
    """The model within an estimator."""
    with silenced():
        return VSTAPSurrogate(*arguments, **params).fit(X)._model.overall


def specified(marginals, correlations, **params):
    with silenced():
        return VSTAPSurrogate.from_spec(marginals, correlations, **params)._model.overall


def goal_of(target, marginal=None, record=None, season_order=SINGLE_SEASON, **changes):
    """The goal of (S, lags, K, K) correlations, with one marginal for all, by default normal."""
    target = np.array(target, float)[None]
    _, n_seasons, n_lags, width, _ = target.shape
    names = record_of(np.zeros((1, width)), n_seasons).names
    table = ParametricMap(tabulate(marginal or stats.norm()))
    parametric = dict.fromkeys(range(n_seasons * width), table)
    marginals = FittedMarginals((1, n_seasons, width), names, record, parametric, None)
    psi = SlotPsi(marginals.exact, 1e-8)
    last = n_lags - 1
    goal = Goal(lambda: target, lambda: psi, None, marginals, season_order, last, last, True, True)
    return replace(goal, **changes)


def batch_of(count, n_cells=1, seed=0):
    return Seeding(seed).batch(slice(0, count), slice(0, n_cells), lambda: None)


def whole(pieces):
    """Join the pieces of a draw, which must follow one another."""
    all_steps, values = zip(*pieces)
    assert [steps.start for steps in all_steps] == [0, *(steps.stop for steps in all_steps[:-1])]
    assert [each.shape[2] for each in values] == [s.stop - s.start for s in all_steps]
    return np.concatenate(values, axis=2)


def values_of(model, z, horizon):
    """Send (M, N, components) latent series of one cell through the stages."""
    stages = model.forward(QuantileOutput(), horizon, None)
    pieces = iter([(slice(0, horizon.length), z[:, None].copy())])
    return whole(through(stages, pieces, batch_of(len(z))))[:, 0]


class UnitNoise:
    """Realization m has a 1 for the m-th normal that it draws, and the last has zeros alone.

    A draw that is linear in its noise then shows its mean and its covariance exactly.
    """

    def __init__(self, count):
        self.units = np.eye(count + 1, count)
        self.used = 0

    def normals(self, *shape):
        start = self.used
        self.used += prod(shape)
        return self.units[:, start : self.used].reshape(len(self.units), 1, *shape).copy()

    def for_cell(self, position):
        return self

    def independent(self):
        return self


def exact_moments(sampler, n_normals):
    """Return the mean and the covariance of a Gaussian draw, flattened step after step."""
    batch = Batch(n_normals + 1, slice(0, 1), UnitNoise(n_normals), lambda: None)
    drawn = whole(sampler.generate(batch)).reshape(n_normals + 1, -1)
    responses = drawn[:-1] - drawn[-1]
    return drawn[-1], responses.T @ responses


def said(check, *arguments):
    """Return the messages of a check, whose last argument collects warnings."""
    warnings = Warnings()
    check(*arguments, warnings)
    with silenced() as messages:
        warnings.issue()
    return " | ".join(messages)


def totals_of(values, edges, length=None, closed=()):
    """The totals of one cell, (P,) or (P, K)."""
    values = np.reshape(values, (1, len(edges) - 1, -1)).astype(float)
    is_closed = np.isin(np.arange(length or edges[-1]), closed)
    return Totals(values, np.array(edges), is_closed, range(len(edges) - 1))
