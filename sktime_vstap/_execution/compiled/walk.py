"""The compiled walk over a record's innovations."""

import numpy as np

from ..._math.innovations.walk import JITTER, PULL, Library
from ..._math.numerics.arrays import Array
from .compiler import compiled

#: The number of legs that advance together.
_LEGS_AT_ONCE = 8


def walked(library: Library, first: Array, uniforms: Array, angles: Array) -> Array:
    """Return the innovations of some legs, as :meth:`Library.walked` does."""
    width = library.innovations.shape[1]
    runs = np.empty((*first.shape, angles.shape[1], library.runs.shape[1]))
    phases = library.remembered("on circles", lambda: _on_circles(library.angles))
    legs = runs.reshape(first.size, *runs.shape[2:])
    uniforms = uniforms.reshape(first.size, -1)
    with np.errstate(divide="ignore"):
        least_gains = np.log(uniforms[:, 1::3].astype(np.float32)) / PULL
    starts = _starts_of_runs(
        first.ravel(),
        uniforms,
        least_gains,
        _on_circles(angles),
        phases,
        library.moves,
        library.run_length,
    )
    _copy_runs(legs, starts, uniforms, library.runs)
    return runs.reshape(len(runs), -1, width)


def _on_circles(angles: Array) -> Array:
    """Return the cosines and sines of angles. Their inner product is ``sum cos(a - b)``."""
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


@compiled
def _starts_of_runs(
    first: Array,
    uniforms: Array,
    least_gains: Array,
    wanted: Array,
    phases: Array,
    moves: Array,
    run_length: int,
) -> Array:
    """Return the (L, runs) steps at which the runs of L legs start, given the (L,) ``first``.

    A move is taken if it brings the record's ``phases`` nearer to the sample's ``wanted`` ones by
    more than its entry in ``least_gains``. Both are on circles, and ``wanted`` repeats with each
    realization.
    """
    length, n_moves = moves.shape
    starts = np.empty(least_gains.shape, np.uint32)
    starts[:, 0] = first
    n_runs = least_gains.shape[1]
    in_realization = np.arange(len(first)) % len(wanted)
    # Some legs advance together, so that their waits for memory overlap.
    for group in range(0, len(first), _LEGS_AT_ONCE):
        for run in range(1, n_runs):
            for leg in range(group, min(group + _LEGS_AT_ONCE, len(first))):
                reached = (starts[leg, run - 1] + np.uint32(run_length)) % np.uint32(length)
                moved = np.uint64(moves[reached, np.uint32(uniforms[leg, 3 * run] * n_moves)])
                gain, sample = np.float32(0), in_realization[leg]
                for k in range(phases.shape[1]):
                    gain += (phases[moved, k] - phases[reached, k]) * wanted[sample, run, k]
                # Arithmetic in place of a branch, which would be mispredicted often.
                is_taken = np.uint64(gain > least_gains[leg, run])
                starts[leg, run] = reached + is_taken * (moved - reached)
    return starts


@compiled
def _copy_runs(runs: Array, starts: Array, uniforms: Array, of_record: Array) -> None:
    """Fill (L, runs, run_length K) ``runs`` with those of the record at ``starts``, jittered."""
    for leg in range(len(runs)):
        for run in range(runs.shape[1]):
            factor = 1 + JITTER * (2 * uniforms[leg, 3 * run + 2] - 1)
            for k in range(runs.shape[2]):
                runs[leg, run, k] = factor * of_record[starts[leg, run], k]
