"""Conjugate gradients for many systems at once, each with a result that is its own alone."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, divide

#: Multiplies (M, n) rows by a positive definite matrix, which may differ from row to row.
Operator = Callable[[Array], Array]


def solve(
    times: Operator,
    right: Array,
    start: Array,
    precondition: Operator,
    rounds: int,
    tolerance: float = 0.0,
) -> Array:
    """Improve on ``start`` for some ``rounds``, or until the RMS residual is within tolerance."""
    solution = start.copy()
    residual = right - times(start)
    direction = np.zeros_like(solution)
    last_gain = np.zeros((len(right), 1))
    for _ in range(rounds):
        unsolved = _inner(residual, residual) > tolerance**2 * right.shape[1]
        if not unsolved.any():
            break
        hint = precondition(residual)
        gain = _inner(residual, hint)
        direction = hint + divide(gain, last_gain) * direction
        image = times(direction)
        step = unsolved * divide(gain, _inner(direction, image))
        solution += step * direction
        residual -= step * image
        last_gain = gain
    return solution


def _inner(a: Array, b: Array) -> Array:
    # NumPy sums a row that lies together in memory in one way, however many rows there are.
    return np.ascontiguousarray(a * b).sum(axis=1, keepdims=True)
