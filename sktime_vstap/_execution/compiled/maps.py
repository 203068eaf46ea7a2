"""The compiled maps from latent series to values. Each changes its (M, ...) array in place."""

import numpy as np

from ..._math.marginals.lookup import REACH, EvenTable, InterpolationGrid
from ..._math.marginals.warp import Warp
from ..._math.numerics.arrays import Array
from .compiler import compiled


def _as_rows(z: Array, *parameters: Array) -> list[Array]:
    """Flatten z to (M, n), and broadcast each parameter to one realization, as (n,)."""
    shape = z.shape[1:]
    flat = (np.ascontiguousarray(np.broadcast_to(each, shape)).ravel() for each in parameters)
    return [np.ascontiguousarray(z).reshape(len(z), -1), *flat]


def grid_from_normal(grid: InterpolationGrid, z: Array, offsets: Array) -> Array:
    """Map z to values, as :meth:`InterpolationGrid.from_normal` does."""
    rows, offsets = _as_rows(z, offsets)
    _interpolate(rows, offsets, grid.intercepts, grid.slopes, *grid.knot_table)
    return rows.reshape(z.shape)


@compiled
def _interpolate(
    z: Array,
    offsets: Array,
    intercepts: Array,
    slopes: Array,
    first_segment: Array,
    segment_ends: Array,
    segment_intercepts: Array,
    segment_slopes: Array,
) -> None:
    """Map (M, n) z to values in place.

    ``offsets`` is (n,), from :meth:`InterpolationGrid.offsets`. ``intercepts`` and ``slopes`` are
    those of the grid. The last four arrays are the fields of its :class:`KnotTable`, which gives
    the exact map in the intervals where the grid holds NaN.
    """
    intervals, bent = np.empty((2, z.shape[1]), np.uint32)
    latent = np.empty(z.shape[1])
    for realization in range(len(z)):
        row = z[realization]
        for k in range(len(row)):
            latent[k] = row[k]
            intervals[k] = np.float64(min(max(row[k], -REACH), REACH) + offsets[k]).view(np.int64)
        # The values that need the exact map are listed without a branch, which would be
        # mispredicted often. For the same reason, its first two search steps are always taken.
        n_bent = np.uint64(0)
        for k in range(len(row)):
            x = intercepts[intervals[k]] + slopes[intervals[k]] * latent[k]
            row[k], bent[n_bent] = x, k
            n_bent += np.uint64(np.isnan(x))
        for k in bent[:n_bent]:
            segment = np.uint64(first_segment[intervals[k]])
            segment += np.uint64(latent[k] > segment_ends[segment])
            segment += np.uint64(latent[k] > segment_ends[segment])
            while latent[k] > segment_ends[segment]:
                segment += np.uint64(1)
            row[k] = segment_intercepts[segment] + segment_slopes[segment] * latent[k]


def table_at(table: EvenTable, places: Array, starts: Array) -> Array:
    """Look up ``places``, as :meth:`EvenTable.at` does."""
    rows, starts = _as_rows(places, starts)
    _look_up(rows, starts, table.n_intervals, table.intercepts, table.slopes)
    return rows.reshape(places.shape)


@compiled
def _look_up(places: Array, starts: Array, count: int, intercepts: Array, slopes: Array) -> None:
    """Replace (M, n) ``places`` by the values of a table with ``count`` intervals in a row."""
    intervals = np.empty(places.shape[1], np.uint32)
    for realization in range(len(places)):
        row = places[realization]
        for k in range(len(row)):
            intervals[k] = starts[k] + np.int32(min(max(row[k], 0.0), count - 1.0))
        for k in range(len(row)):
            row[k] = intercepts[intervals[k]] + slopes[intervals[k]] * row[k]


def warp_to_scores(warp: Warp, z: Array, placings: Array, starts: Array) -> Array:
    """Warp z, as :meth:`Warp.to_scores` does."""
    rows, *coefs = _as_rows(z, *placings)
    _place(rows, *coefs)
    return table_at(warp.table, rows.reshape(z.shape), starts)


@compiled
def _place(z: Array, a: Array, b: Array, c: Array) -> None:
    """Replace (M, n) z by ``a + b z + c sqrt(1 + z^2)``."""
    for realization in range(len(z)):
        row = z[realization]
        for k in range(len(row)):
            row[k] = a[k] + b[k] * row[k] + c[k] * np.sqrt(1 + row[k] * row[k])


def round_to(x: Array, numerator: Array, denominator: Array, origin: Array) -> Array:
    """Round x to lattices, as its namesake in ``resolution.py`` does."""
    rows, *lattices = _as_rows(x, numerator, denominator, origin)
    _round(rows, *lattices)
    return rows.reshape(x.shape)


@compiled
def _round(x: Array, numerator: Array, denominator: Array, origin: Array) -> None:
    """Round (M, n) x to the (n,) lattices, except where they are NaN."""
    per_unit = denominator / numerator
    for realization in range(len(x)):
        row = x[realization]
        for k in range(len(row)):
            count = np.rint((row[k] - origin[k]) * per_unit[k])
            rounded = count * numerator[k] / denominator[k] + origin[k]
            row[k] = row[k] if np.isnan(origin[k]) else rounded
