"""The compiled VAR, which runs the lanes of a series side by side in vector registers.

It does the plain recursion twice: from a zero state, to learn what each lane adds to the state of
the next, and then from the true states. It needs no BLAS, so its speed does not depend on the
kernels that BLAS chooses.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import void
from numba.core import cgutils
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic

from ..._math.numerics.arrays import Array
from ..._math.processes.filters import LaneFilter, last_state
from .compiler import compiled

#: The number of lanes that run side by side. Their values then fit in the CPU cache.
_SIDE_BY_SIDE = 32
#: The number of values of a lane that are copied at a time: four cache lines.
_LINE = 32
#: The largest (p+1) K that is compiled. Matrix products are faster for a larger VAR.
_LARGEST_WINDOW = 64


def run_lanes(
    var: LaneFilter, noise: Array, state: Array, state_season: int, seasons: Array
) -> tuple[Array, Array]:
    """Filter noise, as :meth:`LaneFilter.run` does."""
    if var.step.shape[1] > _LARGEST_WINDOW:
        return var.run(noise, state, state_season, seasons)
    z = np.ascontiguousarray(noise)
    flat = z.reshape(*z.shape[:2], -1)
    _run(flat, np.ascontiguousarray(state), var.step.mT.copy(), var.carry, var.lane_size)
    return z, last_state(state, flat)


@compiled
def _run(series: Array, states: Array, steps: Array, carries: Array, lane_size: int) -> None:
    """Turn (M, C, N K) noise into z in place, from the (M, C, pK) ``states``.

    ``steps`` is (C, K, (p+1) K), and ``carries``, (C, pK, pK), takes a state through a lane.
    """
    n_realizations, n_cells, size = series.shape
    state_size = states.shape[2]
    n_lanes = -(-size // lane_size)
    # A lane is a column: its state, and then its values.
    noise = np.zeros((state_size + lane_size, _SIDE_BY_SIDE))
    lanes = np.zeros(noise.shape)
    state = np.empty(state_size)
    for cell in range(n_cells):
        for first in range(0, n_realizations * n_lanes, _SIDE_BY_SIDE):
            numbers = np.arange(first, min(first + _SIDE_BY_SIDE, n_realizations * n_lanes))
            realizations, offsets = numbers // n_lanes, numbers % n_lanes * lane_size
            starts = (realizations * n_cells + cell) * size + offsets
            lengths = np.minimum(size - offsets, lane_size)
            _exchange(series.ravel(), starts, lengths, noise[state_size:], True)

            lanes[:state_size] = 0
            _recur(lanes, noise, steps[cell])
            for k in range(len(numbers)):
                if offsets[k] == 0:
                    state[:] = states[realizations[k], cell]
                # next state = state @ carry + the lane's end from a zero state
                for i in range(state_size):
                    lanes[i, k], state[i] = state[i], lanes[lane_size + i, k]
                for i in range(state_size):
                    for j in range(state_size):
                        state[j] += lanes[i, k] * carries[cell, i, j]
            _recur(lanes, noise, steps[cell])
            _exchange(series.ravel(), starts, lengths, lanes[state_size:], False)


@compiled
def _exchange(flat: Array, starts: Array, lengths: Array, columns: Array, to_columns: bool) -> None:
    """Copy stretches of a flat array to ``columns``, or back, a few values of each at a time."""
    for first in range(0, lengths.max(), _LINE):
        for k in range(len(starts)):
            stretch = flat[starts[k] + first : starts[k] + min(first + _LINE, lengths[k])]
            for at in range(len(stretch)):
                if to_columns:
                    columns[np.uint64(first + at), k] = stretch[at]
                else:
                    stretch[at] = columns[np.uint64(first + at), k]


@compiled
def _recur(lanes: Array, noise: Array, step: Array) -> None:
    """Fill the rows of ``lanes`` that follow the state, from the same rows of ``noise``."""
    width, window = step.shape
    state_size = window - width
    for start in range(0, len(lanes) - state_size, width):
        now = start + state_size
        for row in range(now, now + width):
            for k in range(_SIDE_BY_SIDE):
                lanes[np.uint64(row), k] = noise[np.uint64(row), k]
        # The gain is triangular, so the last variable goes first, while all the noise is there.
        for k in range(width - 1, -1, -1):
            _weigh_rows(lanes, now + k, start, step, k * window, state_size + k + 1)  # type: ignore


@intrinsic
def _weigh_rows(
    _: object, lanes: Type, row: Type, first: Type, weights: Type, offset: Type, count: Type
) -> tuple[Signature, Callable[..., None]]:
    """Set ``lanes[row] = weights.flat[offset:][:count] @ lanes[first : first + count]``.

    It is written in LLVM's vector type, which keeps the sums in registers. A loop that numba
    vectorises by itself stores them after every term, and takes three times as long.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> None:
        lanes, row, first, weights, offset, count = arguments
        vector = ir.VectorType(ir.DoubleType(), _SIDE_BY_SIDE)
        everywhere = ir.VectorType(ir.IntType(32), _SIDE_BY_SIDE)(None)
        rows = context.make_array(signature.args[0])(context, builder, lanes).data
        weights = context.make_array(signature.args[3])(context, builder, weights).data

        def address(number: ir.Value) -> ir.Value:
            return builder.gep(builder.bitcast(rows, vector.as_pointer()), [number])

        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, count) as loop:
            weight = builder.load(builder.gep(weights, [builder.add(offset, loop.index)]))
            weight = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
            weight = builder.shuffle_vector(weight, weight, everywhere)
            values = builder.load(address(builder.add(first, loop.index)), align=8)
            term = builder.fmul(weight, values, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), address(row), align=8)

    return void(lanes, row, first, weights, offset, count), generate
