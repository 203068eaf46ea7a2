"""Correct the Gaussian correlations for the bias of sample correlations at the record's length."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Array, spans
from .correlations import anomalies
from .findings import Findings
from .model import Model
from .sampling.gaussian import Request
from .sampling.methods import make_sampler
from .sampling.runner import draw_into
from .solving import Solver

_ROUNDS = 5


def calibrate(
    model: Model, solver: Solver, method: str, seed: int, tick: Callable[[int], object]
) -> Model:
    """Simulate, measure the miss, shift the aim by it, and solve again; keep each cell's best.

    The rounds share their random numbers, so that they differ by the model alone. The winner
    must then beat the uncalibrated model on fresh ones.
    """
    method = "rank" if method == "matched" else method

    def miss(candidate: Model, seed: int) -> Array:
        return model.target - _ensemble_mean(candidate, method, seed, tick)

    def size(misses: Array) -> Array:
        return np.square(misses).mean(axis=(1, 2, 3, 4), keepdims=True)

    def solve(aim: Array) -> Model:
        return replace(solver.solve(aim, Findings()), target=model.target)

    aim = best = model.target
    misses = miss(model, seed)
    least = size(misses)
    # Short of 1, or variables would be taken for twins that are none.
    reach = np.maximum(np.abs(model.target), 1 - 1e-9)
    for _ in range(_ROUNDS):
        aim = np.clip(aim + misses, -reach, reach)
        misses = miss(solve(aim), seed)
        best, least = np.where(size(misses) < least, aim, best), np.minimum(size(misses), least)
    winner = solve(best)
    better = size(miss(winner, seed + 1)) < size(miss(model, seed + 1))
    return winner if better.all() else solve(np.where(better, best, model.target))


def _ensemble_mean(model: Model, method: str, seed: int, tick: Callable[[int], object]) -> Array:
    """Average the sample correlations of enough realizations to make their noise small."""
    record = model.record
    assert record is not None
    # The noise of a sample correlation falls with the length, so fewer long series will do.
    count = int(np.clip(2**22 // (record.length * model.var.width), 32, 1000))
    sampler = make_sampler(model, Request(method, record.length, seed, record.seasons))
    total = np.zeros_like(model.target)
    for batch in spans(count, max(1, 2**19 // record.values.size)):
        samples = np.empty((batch.stop - batch.start, *record.values.shape))
        draw_into(samples, sampler, batch.start)
        series = anomalies(samples, record.seasons)
        for correlations in record.correlate(series, model.var.order)[0]:
            total += correlations
        tick(0)
    return total / count
