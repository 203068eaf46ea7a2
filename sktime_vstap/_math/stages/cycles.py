"""The stage that moves the marginals through the cycles, and its psi.

With ``c_ik(t)`` the Hermite coefficients of variable i at time t, in its own units, departures from
the mean cycle have the covariance ``sum_k mean_t[c_ik(t) c_jk(t - tau)] rho^k`` at lag tau.
That is Mehler's series, averaged over the cycles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..correlation.entries import EntryPsi, HermiteTable
from ..correlation.goal import Departures
from ..correlation.hermite import HIGHEST_RHO, STAIRS, TERMS, coefficients_of_stairs
from ..data.messages import Warnings
from ..data.record import Record, standardise
from ..data.times import distinct_rows, scattered
from ..draws import Batch, Forward, Horizon, Picked, Pieces, Pointwise
from ..marginals.continuation import CONTINUED_REACH
from ..marginals.maps import QuantileMaps
from ..marginals.segments import Moments
from ..marginals.warp import Warp
from ..marginals.warp_fit import fit_warp
from ..numerics.arrays import Array, cached_by_slices, divide, spans
from ..numerics.normal import truncated_moments
from ..outputs.base import Draw
from .base import Fitting, Intervals
from .marginal import FARTHEST
from .measured import ChangesCorrelations, Measured
from .seasonality import Seasonality

#: The mean and the deviation are wanted at every step, and get coarser stairs than the series.
_COARSE = truncated_moments(np.linspace(-4.5, 4.5, 73))
#: The steps that the series is averaged over at each lag.
_AVERAGED = 512
#: Coefficients are found for so many parts of the shortest cycle, and of each longer one.
_PARTS_OF_SHORTEST = 96
_PARTS_OF_LONGER = 28
#: The values to evaluate at once.
_VALUES_AT_ONCE = 2**19
#: The lowest rho that is searched. The rest of the series is known for positive rho only.
_LOWEST_RHO = -0.98

#: At its own time, a value may lie so many times as far out as among all the values.
_SPREAD_OF_SCORES = 1.5
_PARTS_OF_PLACING = 3
#: What is computed along time is kept for the next batch, up to so many values: 130 MB.
_MOST_VALUES_KEPT = 2**24
#: How many ranges of cells keep their table.
_RANGES_KEPT = 8


@dataclass(frozen=True)
class Cycles(ChangesCorrelations, Seasonality):
    """Takes z to a normal score by a ``warp``, so that the values are cyclostationary."""

    warp: Warp

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit the warp, if there are cycles."""
        settings = fitting.settings
        if not settings.cycles:
            return []
        warp = fit_warp(fitting.record, settings.cycles, fitting.warnings, settings.level_only)
        return [cls(warp)]

    def forward(self, draw: Draw) -> Forward:
        """Prepare the warp along the horizon."""
        return _Warping(self.warp, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Undo the warp, which rises, at both bounds."""
        positions = known.record.positions()
        scores = known.bounds.clip(-CONTINUED_REACH, CONTINUED_REACH)
        bounds = np.array([self.warp.to_latent(each, positions) for each in scores])
        # A value that is out of its season would drag the rest, unless it is past the record too.
        farthest = np.maximum(FARTHEST, _SPREAD_OF_SCORES * np.abs(scores))
        return known._replace(bounds=bounds.clip(-farthest, farthest))

    def psi(self, earlier: EntryPsi, measured: Measured) -> EntryPsi:
        """Return psi of the departures from the mean cycle."""
        positions = measured.departures.record.positions()
        products = cyclic_products(self.warp, measured.maps, positions, measured.max_lag)
        return HermiteTable(products, _LOWEST_RHO, HIGHEST_RHO, measured.tol)

    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Take off the mean cycle."""
        moments = moments_along(self.warp, maps, record.positions())
        varies = moments.std.any(axis=2, keepdims=True)
        series = standardise(varies * (record.values.mT - moments.mean))
        return Departures(record, series, lambda: moments)

    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Warp the stairs to each time."""
        warp = self.warp.for_cells(slice(cell, cell + 1))
        return np.moveaxis(warp.values(STAIRS.mean, positions, maps, cell), 0, -1)[None]

    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Undo the warp. A score that is always reached, or never, is so at any time."""
        distinct, which = distinct_rows(positions)
        latent = self.warp.for_columns(np.array(components)).to_latent(scores, distinct)
        return np.where(np.isinf(scores), scores, latent), which


class _Warping(Pointwise):
    def __init__(self, warp: Warp, horizon: Horizon) -> None:
        self._times = horizon.times
        self._warp_of = cached_by_slices(warp.for_cells, _RANGES_KEPT)
        n_values = _PARTS_OF_PLACING * horizon.length * warp.ends[:, 0].size
        pieces_kept = None if n_values <= _MOST_VALUES_KEPT else 0
        self._placings = cached_by_slices(self._make_placings, pieces_kept)

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        warp = self._warp_of(batch.cells)
        for steps, z in pieces:
            yield steps, warp.to_scores(z, self._placings(batch.cells, steps))

    def at(self, z: Array, picked: Picked) -> Array:
        cells = picked.batch.cells
        placings = self._placings(cells, picked.steps)
        at = picked.step * placings.shape[-1] + picked.component
        own = placings.reshape(_PARTS_OF_PLACING, -1).take(at, axis=1)
        return self._warp_of(cells).to_scores(z, own, picked.component)

    def _make_placings(self, cells: slice, steps: slice) -> Array:
        return self._warp_of(cells).placings(self._times.positions(steps))


def moments_along(warp: Warp, maps: QuantileMaps, positions: Array) -> Moments:
    """Return the mean and the deviation of each variable at each step, (C, K, n)."""
    distinct, which = distinct_rows(positions)
    mean, std = np.empty((2, maps.shape[0], len(distinct), maps.shape[2]))
    for cell in range(len(mean)):
        for times, levels in _levels(warp, maps, cell, distinct, _COARSE.mean):
            mean[cell, times], std[cell, times] = _moments(levels, _COARSE.mass)
    return Moments(mean[:, which].mT, std[:, which].mT)


def cyclic_products(warp: Warp, maps: QuantileMaps, positions: Array, max_lag: int) -> Array:
    """Return the products of a :class:`HermiteTable`, for steps at (n, cycles) ``positions``."""
    n_cells, _, width = maps.shape
    n_parts = [_PARTS_OF_SHORTEST] + [_PARTS_OF_LONGER] * (positions.shape[1] - 1)
    parts = np.ravel_multi_index((positions * n_parts).astype(int).T, n_parts, mode="wrap")
    _, first, part = np.unique(parts, return_index=True, return_inverse=True)

    products = np.zeros((n_cells, 1, max_lag + 1, width, width, TERMS + 2))
    for cell in range(n_cells):
        coefs = _coefficients(warp, maps, cell, positions[first])
        for lag in range(max_lag + 1):
            earlier = scattered(len(part) - lag, _AVERAGED)
            now = coefs[:, part[earlier + lag]]
            products[cell, 0, lag, ..., 1:] = _mean_products(now, coefs[:, part[earlier]])
    return products


def _levels(
    warp: Warp, maps: QuantileMaps, cell: int, positions: Array, z: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield some of the times, and the value of each variable at each z: (z, times, K)."""
    own = warp.for_cells(slice(cell, cell + 1))
    for times in spans(len(positions), max(_VALUES_AT_ONCE // (len(z) * maps.shape[2]), 1)):
        yield times, own.values(z, positions[times], maps, cell)


def _moments(levels: Array, mass: Array) -> Moments:
    # Measured from one of its levels, a constant is exactly zero. The unit keeps squares finite.
    base = levels[len(levels) // 2]
    unit = levels[-1] - levels[0]
    scaled = divide(levels - base, unit)
    mean = np.tensordot(mass, scaled, 1)
    return Moments(base + unit * mean, unit * np.sqrt(np.tensordot(mass, (scaled - mean) ** 2, 1)))


def _coefficients(warp: Warp, maps: QuantileMaps, cell: int, positions: Array) -> Array:
    """Return ``c_1 .. c_H`` and the deviation that these leave, as (H+1, times, K)."""
    coefs = np.empty((TERMS + 1, len(positions), maps.shape[2]))
    stds = np.empty(coefs.shape[1:])
    for times, levels in _levels(warp, maps, cell, positions, STAIRS.mean):
        mean, stds[times] = _moments(levels, STAIRS.mass)
        standard = divide(levels - mean, stds[times])
        coefs[:-1, times] = np.tensordot(coefficients_of_stairs().T, standard, 1)
    coefs[-1] = np.sqrt(np.maximum(1 - np.square(coefs[:-1]).sum(axis=0), 0))
    return coefs * divide(stds, stds.max(axis=0))


def _mean_products(now: Array, then: Array) -> Array:
    """Average the products of (H+1, times, K) coefficients, for unit variances: (K, K, H+1)."""
    products = now.mT @ then
    # What the terms leave goes together in two variables as far as their last terms do.
    last = slice(TERMS // 2, TERMS)
    products[-1] *= divide(products[last].sum(axis=0), _norms(now[last], then[last])).clip(0)
    return np.moveaxis(divide(products, _norms(now, then)), 0, -1)


def _norms(now: Array, then: Array) -> Array:
    return np.sqrt(np.outer(*(np.einsum("htk,htk->k", each, each) for each in (now, then))))
