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

    The rounds share their random numbers, so that they differ by the model alone. The winner must
    then beat the uncalibrated model on fresh ones, by more than the noise of the simulation.
    """
    method = "rank" if method == "matched" else method

    def solve(aim: Array) -> Model:
        return replace(solver.solve(aim, Findings()), target=model.target)

    aim = best = model.target
    misses, noise = _simulate(model, method, seed, tick)
    least = _size(misses)
    if not (biased := least > 2 * noise).any():
        return model
    # Short of 1, or variables would be taken for twins that are none.
    reach = np.maximum(np.abs(model.target), 1 - 1e-9)
    for _ in range(_ROUNDS):
        aim = np.clip(aim + misses, -reach, reach)
        misses = _simulate(solve(aim), method, seed, tick)[0]
        best, least = np.where(_size(misses) < least, aim, best), np.minimum(_size(misses), least)
    winner = solve(best)
    after, before = (_size(_simulate(m, method, seed + 1, tick)[0]) for m in (winner, model))
    better = biased & (after + noise / 2 < before)
    return winner if better.all() else solve(np.where(better, best, model.target))


def _size(misses: Array) -> Array:
    return np.square(misses).mean(axis=(1, 2, 3, 4), keepdims=True)


def _simulate(
    model: Model, method: str, seed: int, tick: Callable[[int], object]
) -> tuple[Array, Array]:
    """Return the target less the mean sample correlations, and the size of that mean's noise."""
    record = model.record
    assert record is not None
    # The noise of a sample correlation falls with the length, so fewer long series will do.
    count = int(np.clip(2**23 // (record.length * model.var.width), 50, 1000))
    sampler = make_sampler(model, Request(method, record.length, seed, record.seasons))
    total, squares = np.zeros_like(model.target), 0.0 * _size(model.target)
    for batch in spans(count, max(1, 2**19 // record.values.size)):
        samples = np.empty((batch.stop - batch.start, *record.values.shape))
        draw_into(samples, sampler, batch.start)
        series = anomalies(samples, record.seasons)
        for misses in model.target - record.correlate(series, model.var.order)[0]:
            total, squares = total + misses, squares + _size(misses)
        tick(0)
    return total / count, (squares / count - _size(total / count)) / count
