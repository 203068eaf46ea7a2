"""Correct the Gaussian correlations for the bias of sample correlations at the record's length."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .correlation.estimates import correlate
from .correlation.goal import Goal
from .data.messages import Warnings
from .data.record import Record
from .draws import Horizon
from .model import Model
from .numerics.arrays import Array
from .processes.base import Process, ProcessFit
from .settings import Settings
from .simulate import ModelSampler, Simulator
from .stages.base import Stages
from .stages.marginal import Marginals

#: Each round removes most of the bias that is left, so a few reach the noise of the simulation.
_ROUNDS = 5
#: The aim stays this far short of 1, or variables would be taken for duplicates that are none.
_HIGHEST_AIM = 1 - 1e-9
#: The values to simulate in a round. The noise of a sample correlation falls with the length of
#: a series, so fewer long ones will do, within the limits below.
_VALUES_PER_ROUND = 2**23
_FEWEST_REALIZATIONS = 50
_MOST_REALIZATIONS = 1000


class _Bias(NamedTuple):
    """The target less the mean sample correlations, and the mean square of its own noise."""

    error: Array
    noise: Array

    @property
    def size(self) -> Array:
        return _mean_square(self.error)


def calibrate(
    process: Process, solver: ProcessFit, goal: Goal, settings: Settings, simulator: Simulator
) -> Process:
    """Simulate, measure the error, shift the aim by it, and solve again; keep each cell's best.

    The rounds share their random numbers, so that they differ by the model alone. The winner must
    then beat the uncalibrated process on fresh ones, by more than the noise of the simulation.
    """
    target = goal.target()
    # The target is that of the components, so only they are simulated.
    marginals_alone = Stages((Marginals(goal.marginals),), target.shape[-1])

    def aiming_at(aim: Array) -> Process:
        # What a trial aim has to clip or repair is of no concern: its outcome is measured.
        return solver.fit(replace(goal, correction=aim - target), Warnings())

    def measure(candidate: Process, trial: int) -> _Bias:
        model = Model(marginals_alone, candidate, settings.measure)
        return _measure_bias(model, target, settings, simulator, trial)

    bias = measure(process, trial=0)
    noise = bias.noise
    # Noise alone gives an error of its own size, so only one of twice that size shows a bias.
    biased = bias.size > 2 * noise
    if not biased.any():
        return process

    aim = target
    best_aim = aim
    least_size = bias.size
    limit = np.maximum(np.abs(target), _HIGHEST_AIM)
    for _ in range(_ROUNDS):
        aim = np.clip(aim + bias.error, -limit, limit)
        bias = measure(aiming_at(aim), trial=0)
        best_aim = np.where(bias.size < least_size, aim, best_aim)
        least_size = np.minimum(bias.size, least_size)

    winner = aiming_at(best_aim)
    after = measure(winner, trial=1).size
    before = measure(process, trial=1).size
    improved = biased & (after + noise / 2 < before)
    if improved.all():
        return winner
    return aiming_at(np.where(improved, best_aim, target))


def _mean_square(error: Array) -> Array:
    """Reduce (C, S, p+1, K, K) errors to one number for each cell."""
    return np.square(error).mean(axis=(1, 2, 3, 4), keepdims=True)


def _measured(samples: Array, model: Model, record: Record) -> Array:
    """Return the anomalies of (M, C, n, K) samples, in the model's measure."""
    stacked = replace(record, values=samples.reshape(-1, *samples.shape[2:]))
    return model.measure.of_record(stacked).anomalies().reshape(samples.mT.shape)


def _measure_bias(
    model: Model, target: Array, settings: Settings, simulator: Simulator, trial: int
) -> _Bias:
    record = model.record
    assert record is not None
    wanted = _VALUES_PER_ROUND // (record.length * record.width)
    count = int(np.clip(wanted, _FEWEST_REALIZATIONS, _MOST_REALIZATIONS))
    horizon = Horizon(record.length, record.seasons)
    sampler = ModelSampler(model, settings.output.unmatched(), horizon, record)

    total = np.zeros_like(target)
    squares = _mean_square(total)
    for samples in simulator(sampler, record.values.shape, count, trial):
        estimate = correlate(_measured(samples, model, record), settings.max_lag, record.seasons)
        for error in target - estimate.correlations:
            total += error
            squares += _mean_square(error)
    mean = total / count
    # The variance of a mean: (E[error^2] - E[error]^2) / count
    return _Bias(mean, (squares / count - _mean_square(mean)) / count)
