"""The stage that makes the marginals vary smoothly through the cycles, and its psi.

``marginals/warp.py`` defines the transform. Let ``c_ik(t)`` be the k-th Hermite coefficient of
variable i at time t, in the units of that variable. At lag tau and Gaussian correlation rho, the
departures of variables i and j from their mean cycles have the covariance

    sum_k mean_t[c_ik(t) c_jk(t - tau)] rho^k

That is Mehler's series, averaged over the cycles. It is cut after H terms, where H is ``TERMS``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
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
from ..marginals.warp_fit import check_coverage, fit_warp
from ..numerics.arrays import Array, cached_by_slices, divide, groups, spans
from ..numerics.normal import truncated_moments
from ..outputs.base import Draw
from .base import Fitting, Intervals
from .marginal import FARTHEST
from .measured import ChangesCorrelations, Measured
from .nights import dark_hours, hour_of, without_noise_when_off
from .seasonality import Seasonality

#: The intervals of z for computing the mean and the standard deviation. Those are needed at every
#: time step, so this grid is coarser than ``STAIRS``, which gives the Hermite coefficients.
_COARSE = truncated_moments(np.linspace(-4.5, 4.5, 73))
#: The number of time steps over which Mehler's series is averaged, at each lag.
_STEPS_AVERAGED = 512
#: The number of equal bins into which the shortest cycle is divided, and each longer one. The time
#: steps that fall in the same bin of every cycle share one set of Hermite coefficients.
_PARTS_OF_SHORTEST = 96
_PARTS_OF_LONGER = 28
#: The limit on values of z times time steps times variables in one evaluation of the warp.
_VALUES_AT_ONCE = 2**19
#: The lowest rho that is searched. The remainder of the series is known only for positive rho.
_LOWEST_RHO = -0.98

#: The one-step errors of a stochastic trend have no mean cycle. If a record has nothing else, it
#: needs this many steps to show how their spread changes: 50 in each month.
_FEWEST_ERRORS = 600

#: The |z| of a known value is capped at this multiple of its |score| in the overall marginal, or at
#: ``FARTHEST`` if that is larger.
_SPREAD_OF_SCORES = 1.5
#: The number of coefficients that :meth:`Warp.placings` returns for each step and variable.
_PLACING_COEFS = 3
#: Those coefficients are cached for later batches if a draw has at most this number: 130 MB.
_MOST_VALUES_KEPT = 2**24
#: The number of ranges of cells for which the warp, with its lookup table, is cached.
_RANGES_KEPT = 8
#: A dark hour is a 24th of the record at least, so any score below -1.7 gives the minimum.
_DARK_SCORE = -3.0


@dataclass(frozen=True)
class Cycles(ChangesCorrelations, Seasonality):
    """Maps z to a normal score of the overall marginal, by a ``warp`` that varies with time.

    The latent series is stationary, and the values are cyclostationary.

    ``off_scores`` is (C, K). A score below it is a sensor's noise while a variable is off, and says
    only that z is below some threshold, as a zero would. It is -inf if a variable is never off.
    ``is_dark`` is a (C, K, 24) mask of the hours in which a variable is held at its minimum.
    """

    warp: Warp
    off_scores: Array
    is_dark: Array

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit the warp, if there are cycles."""
        record, settings = fitting.record, fitting.settings
        has_only_errors = len(settings.wandering or ()) == record.width
        if not settings.cycles or (has_only_errors and record.length < _FEWEST_ERRORS):
            return []
        check_coverage(record, settings.cycles, fitting.warnings)
        owners = settings.kinds.owners(fitting.earlier.width)
        lacking = [settings.lacking.get(column, ()) for column in owners]
        lacking += [tuple(range(len(settings.cycles)))] * (record.width - len(owners))  # Spans.
        is_dark = dark_hours(record, settings.cycles[0])
        record, off_scores = without_noise_when_off(record, settings.cycles[0])
        fit = partial(fit_warp, record, settings.cycles, settings.level_only, lacking)
        key = (record.digest(), *settings.cycles, *settings.level_only, *lacking)
        return [cls(settings.memo.remembered(key, fit), off_scores, is_dark)]

    def forward(self, draw: Draw) -> Forward:
        """Prepare the warp along the horizon."""
        if self.is_dark.any():
            return _Darkening(self, draw.horizon)
        return _Warping(self.warp, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map both bounds of the known scores to z. The warp increases, so they stay in order."""
        positions = known.record.positions()
        low, high = known.bounds
        off = self.off_scores[:, None]
        is_off = low < off
        scores = np.array([np.where(is_off, -np.inf, low), np.maximum(high, off)])
        scores = scores.clip(-CONTINUED_REACH, CONTINUED_REACH)
        bounds = np.array([self.warp.to_latent(bound, positions) for bound in scores])
        # A value that is far out of its season has an extreme z, which would distort the values
        # drawn near it. So |z| is capped, less tightly if the value is also extreme in the overall
        # marginal.
        farthest = np.maximum(FARTHEST, _SPREAD_OF_SCORES * np.abs(scores))
        return known._replace(bounds=bounds.clip(-farthest, farthest))

    def psi(self, earlier: EntryPsi, measured: Measured) -> EntryPsi:
        """Return psi of the departures from the mean cycle."""
        positions = measured.departures.record.positions()
        products = cyclic_products(self.warp, measured.maps, positions, measured.solved_lag)
        return HermiteTable(products, _LOWEST_RHO, HIGHEST_RHO, measured.tol)

    def departures(self, record: Record, maps: QuantileMaps) -> Departures:
        """Subtract the mean cycle, and standardise by one standard deviation for all times."""
        moments = moments_along(self.warp, maps, record.positions())
        varies = moments.std.any(axis=2, keepdims=True)
        series = standardise(varies * (record.values.mT - moments.mean))
        return Departures(record, series, lambda: moments)

    def levels(self, maps: QuantileMaps, cell: int, positions: Array) -> Array:
        """Return one cell's values on each stair of z at each position, (1, times, K, stairs)."""
        warp = self.warp.for_cells(slice(cell, cell + 1))
        return np.moveaxis(warp.values(STAIRS.mean, positions, maps, cell), 0, -1)[None]

    def thresholds(
        self, scores: Array, components: list[int], seasons: Array, positions: Array
    ) -> tuple[Array, Array]:
        """Invert the warp at each distinct position, for (C, 1, components) ``scores``.

        An infinite score, which is always or never reached, gives an infinite threshold at all
        times.
        """
        distinct, which = distinct_rows(positions)
        latent = self.warp.for_columns(np.array(components)).to_latent(scores, distinct)
        return np.where(np.isinf(scores), scores, latent), which


class _Warping(Pointwise):
    """Applies the warp to the z of a draw, at the time of each step."""

    def __init__(self, warp: Warp, horizon: Horizon) -> None:
        self._times = horizon.times
        self._warp_of = cached_by_slices(warp.for_cells, _RANGES_KEPT)
        n_values = _PLACING_COEFS * horizon.length * warp.ends[:, 0].size
        pieces_kept = None if n_values <= _MOST_VALUES_KEPT else 0
        self._placings = cached_by_slices(self._make_placings, pieces_kept)

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        warp = self._warp_of(batch.cells)
        for steps, z in pieces:
            placings = self._placings(batch.cells, steps)
            yield steps, batch.loop(warp.to_scores)(z, placings, warp.starts(z.shape[2]))

    def at(self, z: Array, picked: Picked) -> Array:
        cells = picked.batch.cells
        placings = self._placings(cells, picked.steps)
        flat_index = picked.step * placings.shape[-1] + picked.component
        picked_placings = placings.reshape(_PLACING_COEFS, -1).take(flat_index, axis=1)
        warp = self._warp_of(cells)
        return warp.to_scores(z, picked_placings, warp.table.n_intervals * picked.component)

    def _make_placings(self, cells: slice, steps: slice) -> Array:
        return self._warp_of(cells).placings(self._times.positions(steps))


class _Darkening(Forward):
    """Applies the warp, and then lowers the scores of the dark hours to ``_DARK_SCORE``."""

    def __init__(self, stage: Cycles, horizon: Horizon) -> None:
        self._warping = _Warping(stage.warp, horizon)
        self._is_dark = stage.is_dark.mT
        self._times = horizon.times

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        for steps, scores in self._warping.apply(pieces, batch):
            is_dark = self._is_dark[batch.cells][:, hour_of(self._times.positions(steps))]
            yield steps, np.minimum(scores, _DARK_SCORE, out=scores, where=is_dark)


def moments_along(warp: Warp, maps: QuantileMaps, positions: Array) -> Moments:
    """Return the (C, K, n) mean and standard deviation of each variable at each step.

    ``positions`` is (n, cycles), and ``maps`` has the overall marginals.
    """
    distinct, which = distinct_rows(positions)
    mean, std = np.empty((2, maps.shape[0], len(distinct), maps.shape[2]))
    for cell in range(len(mean)):
        for times, levels in _levels(warp, maps, cell, distinct, _COARSE.mean):
            mean[cell, times], std[cell, times] = _moments(levels, _COARSE.mass)
    return Moments(mean[:, which].mT, std[:, which].mT)


def cyclic_products(warp: Warp, maps: QuantileMaps, positions: Array, max_lag: int) -> Array:
    """Return the coefficients of psi as a power series in rho, for a :class:`HermiteTable`.

    ``positions`` is (n, cycles): the phases of the record's steps, over which the series is
    averaged. The result is (C, 1, max_lag+1, K, K, H+2). Its last axis has a constant term of zero,
    the coefficients of rho to rho^H, and the remainder.
    """
    n_cells, _, width = maps.shape
    n_parts = [_PARTS_OF_SHORTEST] + [_PARTS_OF_LONGER] * (positions.shape[1] - 1)

    def part_of(phases: Array) -> Array:
        return np.ravel_multi_index(np.floor(phases * n_parts).astype(int).T, n_parts, mode="wrap")

    _, first, part = np.unique(part_of(positions), return_index=True, return_inverse=True)
    # The series depends on the lag only through the shift in phase, so a long memory repeats it.
    advance = np.median(np.diff(positions, axis=0) % 1, axis=0)
    shifts = part_of(np.arange(max_lag + 1)[:, None] * advance + 0.5 / np.array(n_parts))
    shifts[0] = shifts.max() + 1  # Only at lag 0 do the two steps always share a part.

    products = np.zeros((n_cells, 1, max_lag + 1, width, width, TERMS + 2))
    for cell in range(n_cells):
        coefs = _coefficients(warp, maps, cell, positions[first])
        for _, lags in groups(shifts):
            earlier = scattered(len(part) - lags[0], _STEPS_AVERAGED)
            now = coefs[:, part[earlier + lags[0]]]
            products[cell, 0, lags, ..., 1:] = _mean_products(now, coefs[:, part[earlier]])
    return products


def _levels(
    warp: Warp, maps: QuantileMaps, cell: int, positions: Array, z: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield the values that (Z,) ``z`` give in one cell, for successive blocks of ``positions``.

    Each item is the block's slice of the positions, and its (Z, times, K) values.
    """
    cell_warp = warp.for_cells(slice(cell, cell + 1))
    for times in spans(len(positions), max(_VALUES_AT_ONCE // (len(z) * maps.shape[2]), 1)):
        yield times, cell_warp.values(z, positions[times], maps, cell)


def _moments(levels: Array, mass: Array) -> Moments:
    """Return the (times, K) mean and standard deviation of step functions of z.

    ``levels`` is (Z, times, K): their values on Z intervals, whose probabilities are ``mass``.
    """
    # Subtracting the middle level makes a constant exactly zero. Dividing by the range keeps the
    # squares finite.
    base = levels[len(levels) // 2]
    unit = levels[-1] - levels[0]
    scaled = divide(levels - base, unit)
    mean = np.tensordot(mass, scaled, 1)
    return Moments(base + unit * mean, unit * np.sqrt(np.tensordot(mass, (scaled - mean) ** 2, 1)))


def _coefficients(warp: Warp, maps: QuantileMaps, cell: int, positions: Array) -> Array:
    """Return the Hermite coefficients of one cell's variables at each position, (H+1, times, K).

    The first H rows are ``c_1 .. c_H``, and the last is the standard deviation that they leave
    unexplained. Each variable is in units of its largest standard deviation over the times.
    """
    coefs = np.empty((TERMS + 1, len(positions), maps.shape[2]))
    stds = np.empty(coefs.shape[1:])
    for times, levels in _levels(warp, maps, cell, positions, STAIRS.mean):
        mean, stds[times] = _moments(levels, STAIRS.mass)
        standard = divide(levels - mean, stds[times])
        coefs[:-1, times] = np.tensordot(coefficients_of_stairs().T, standard, 1)
    coefs[-1] = np.sqrt(np.maximum(1 - np.square(coefs[:-1]).sum(axis=0), 0))
    return coefs * divide(stds, stds.max(axis=0))


def _mean_products(now: Array, then: Array) -> Array:
    """Return the (K, K, H+1) terms of the correlation of each pair, averaged over the times.

    ``now`` and ``then`` are (H+1, times, K) results of :func:`_coefficients`, at the later and the
    earlier step of each pair of steps.
    """
    products = now.mT @ then
    # The correlation of two variables' remainders is taken to be that of their last H / 2 terms, or
    # zero if that is negative.
    last = slice(TERMS // 2, TERMS)
    products[-1] *= divide(products[last].sum(axis=0), _norms(now[last], then[last])).clip(0)
    return np.moveaxis(divide(products, _norms(now, then)), 0, -1)


def _norms(now: Array, then: Array) -> Array:
    """Return the (K, K) products of the norms of each variable in ``now`` and each in ``then``.

    Both are (terms, times, K), and a norm is taken over the terms and the times.
    """
    return np.sqrt(np.outer(*(np.einsum("htk,htk->k", coefs, coefs) for coefs in (now, then))))
