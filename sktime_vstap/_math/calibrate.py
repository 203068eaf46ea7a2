"""Correct the Gaussian correlations for the bias of sample correlations at the record's length.

The *target* is the correlations that samples should show on average. The *aim* is what the process
is solved for: the target plus a correction, which is found by simulation.
"""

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

#: Each round removes most of the remaining bias, so a few reach the Monte Carlo error.
_ROUNDS = 5
#: The limit on the magnitude of an aim, unless its target is larger. At 1, distinct variables would
#: be mistaken for duplicates.
_HIGHEST_AIM = 1 - 1e-9
#: The number of values to simulate for each cell in a round. A longer series has less noisy sample
#: correlations, so it needs fewer realizations, within the two limits below.
_VALUES_PER_ROUND = 2**23
_FEWEST_REALIZATIONS = 50
_MOST_REALIZATIONS = 1000


class _Bias(NamedTuple):
    """The estimated bias of sample correlations.

    ``error``, (C, S, lags, K, K), is the target less the mean of the sample correlations. ``noise``
    is the Monte Carlo variance of ``error``, averaged over each cell's entries, and ``size`` is the
    mean square of ``error``. Both are (C, 1, 1, 1, 1).
    """

    error: Array
    noise: Array

    @property
    def size(self) -> Array:
        return _mean_square(self.error)


def calibrate(
    process: Process, solver: ProcessFit, goal: Goal, settings: Settings, simulator: Simulator
) -> Process:
    """Return a process whose sample correlations are, on average, nearer to the goal's target.

    ``process`` is the uncalibrated fit of ``solver`` to ``goal``. Each round adds the simulated
    error to the aim and solves again, and each cell keeps its best aim.

    The rounds use common random numbers, so that they differ by the model alone. The best aim must
    then beat the uncalibrated process on fresh random numbers, by a margin for the Monte Carlo
    error. A cell in which it does not stays uncalibrated.
    """
    target = goal.target()
    # The target is that of the components, so only they are simulated.
    marginals_alone = Stages((Marginals(goal.marginals),), target.shape[-1])

    def aiming_at(aim: Array) -> Process:
        # Warnings of clipping or repair are discarded, since the outcome of an aim is measured.
        return solver.fit(replace(goal, correction=aim - target), Warnings())

    def measure(candidate: Process, trial: int) -> _Bias:
        model = Model(marginals_alone, candidate, settings.measure)
        return _measure_bias(model, target, settings, simulator, trial)

    bias = measure(process, trial=0)
    noise = bias.noise
    # Without any bias, the expected size equals the noise. Twice that is taken to show a bias.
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
    """Return the mean square of (C, S, lags, K, K) errors in each cell, as (C, 1, 1, 1, 1)."""
    return np.square(error).mean(axis=(1, 2, 3, 4), keepdims=True)


def _measured(samples: Array, model: Model, record: Record) -> Array:
    """Return the (M, C, K, n) anomalies of (M, C, n, K) samples, in the model's measure."""
    stacked = replace(record, values=samples.reshape(-1, *samples.shape[2:]))
    return model.measure.of_record(stacked).anomalies().reshape(samples.mT.shape)


def _measure_bias(
    model: Model, target: Array, settings: Settings, simulator: Simulator, trial: int
) -> _Bias:
    """Simulate series as long as the record, and compare their correlations with ``target``."""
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
