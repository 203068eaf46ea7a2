"""Correct the Gaussian correlations for the bias of sample correlations at the record's length."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import steps
from .arrays import Array
from .correlations import correlate
from .model import Model
from .psi.protocol import EntryPsi
from .record import Record
from .sampling import Horizon
from .settings import Settings
from .simulated import Simulator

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

    miss: Array
    noise: Array

    @property
    def size(self) -> Array:
        return _mean_square(self.miss)


def calibrate(model: Model, psi: EntryPsi, settings: Settings, simulator: Simulator) -> Model:
    """Simulate, measure the miss, shift the aim by it, and solve again; keep each cell's best.

    The rounds share their random numbers, so that they differ by the model alone. The winner must
    then beat the uncalibrated model on fresh ones, by more than the noise of the simulation.
    """

    def aiming_at(aim: Array) -> Model:
        # What a trial aim has to clip or repair is of no concern: its outcome is measured.
        solved, _ = steps.solve(aim, model.marginals, psi, settings)
        return replace(solved, target=model.target)

    def measure(candidate: Model, trial: int) -> _Bias:
        return _measure_bias(candidate, settings, simulator, trial)

    bias = measure(model, trial=0)
    noise = bias.noise
    # Noise alone gives a miss of its own size, so only one of twice that size shows a bias.
    biased = bias.size > 2 * noise
    if not biased.any():
        return model

    aim = model.target
    best_aim = aim
    least_size = bias.size
    limit = np.maximum(np.abs(model.target), _HIGHEST_AIM)
    for _ in range(_ROUNDS):
        aim = np.clip(aim + bias.miss, -limit, limit)
        bias = measure(aiming_at(aim), trial=0)
        best_aim = np.where(bias.size < least_size, aim, best_aim)
        least_size = np.minimum(bias.size, least_size)

    winner = aiming_at(best_aim)
    after = measure(winner, trial=1).size
    before = measure(model, trial=1).size
    improved = biased & (after + noise / 2 < before)
    if improved.all():
        return winner
    return aiming_at(np.where(improved, best_aim, model.target))


def _mean_square(miss: Array) -> Array:
    """Reduce (C, S, p+1, K, K) misses to one number for each cell."""
    return np.square(miss).mean(axis=(1, 2, 3, 4), keepdims=True)


def _measured(samples: Array, model: Model, record: Record) -> Array:
    """Return the anomalies of (M, C, n, K) samples, in the model's measure."""
    stacked = replace(record, values=samples.reshape(-1, *samples.shape[2:]))
    return model.measure.of_record(stacked).anomalies().reshape(samples.mT.shape)


def _measure_bias(model: Model, settings: Settings, simulator: Simulator, trial: int) -> _Bias:
    record = model.record
    assert record is not None
    wanted = _VALUES_PER_ROUND // (record.length * record.width)
    count = int(np.clip(wanted, _FEWEST_REALIZATIONS, _MOST_REALIZATIONS))
    horizon = Horizon(record.length, record.phases)
    sampler = steps.ModelSampler(model, settings.output.unmatched(), horizon, record)

    total = np.zeros_like(model.target)
    squares = _mean_square(total)
    for samples in simulator(sampler, record.values.shape, count, trial):
        estimate = correlate(_measured(samples, model, record), model.max_lag, record.phases)
        for miss in model.target - estimate.correlations:
            total += miss
            squares += _mean_square(miss)
    mean = total / count
    # The variance of a mean: (E[miss^2] - E[miss]^2) / count
    return _Bias(mean, (squares / count - _mean_square(mean)) / count)
