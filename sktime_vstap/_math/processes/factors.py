"""A dynamic factor model, whose cost is linear in its columns.

    y(t) = L f(t) + u(t),    z_k(t) = sum_a taps_ka y_k(t - a)

The few factors f are a VAR, and each column's remainder u is an autoregression of its own. Only the
factors take the model's innovations. Any columns can be drawn without the others.

The taps mend each column's autocorrelations, and are near to doing nothing. A draw from known
values leaves them out, so that its precision stays banded.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..correlation.entries import Entries
from ..correlation.expansion import Expanded
from ..correlation.factor_analysis import CommonFactors, choose_anchors
from ..correlation.goal import Goal
from ..correlation.own_lags import FLOOR, filtered, remainders_for, taps_for, toeplitz, valid_alone
from ..correlation.repair import Repair
from ..correlation.windows import set_unit_variances, with_unit_variances
from ..data.messages import Warnings
from ..data.record import anomalies, standardise
from ..data.seasons import SINGLE_SEASON, StepSeasons
from ..draws import Batch, Horizon, Noise, Pieces
from ..numerics.arrays import Array, divide, spans
from ..numerics.matrices import with_eigenvalues
from ..posteriors.factors import FactorPosterior
from .base import (
    Conditional,
    Innovations,
    Known,
    LatentSampler,
    NamedAxes,
    OverDraw,
    Process,
    ProcessFit,
)
from .filters import Recursion
from .var import GaussianVAR, precision_of

#: A smaller change than this in a Gaussian correlation is no repair.
_NO_CHANGE = 1e-3
#: An RMS error of the factors gets a warning if it is above both this and the multiple below of
#: the standard error of a correlation.
_NOTABLE_RESIDUAL = 0.1
_CHANCE_RESIDUAL = 2
#: Keeps the estimate of a factor without loadings finite.
_RIDGE = 1e-9
#: The steps in a piece. It does not depend on the columns, so that blocks of them keep in step.
_PIECE_STEPS = 1024
#: So many columns share a random stream, since starting one takes as long as 500 numbers.
_COLUMNS_PER_STREAM = 32


@dataclass(frozen=True)
class FactorProcess(Process):
    """The ``factors`` of one cell, and (1, K, r) ``loadings``.

    The autocovariances of the ``remainders``, and the ``taps``, are (1, K, p+1). The (1, K)
    ``positions`` of the columns among all decide their noise.
    """

    factors: GaussianVAR
    loadings: Array
    remainders: Array
    taps: Array
    positions: Array

    column_axes: ClassVar = {"factors": None}
    has_deviations: ClassVar[bool] = False
    by_columns: ClassVar[bool] = True

    @classmethod
    def of(cls, common: CommonFactors, columns: Expanded, first: int) -> Self:
        """Fit some columns, from number ``first`` on, to factors that were found before."""
        factors = GaussianVAR.having(common.correlations[None])
        positions = first + np.arange(len(columns.series))
        found = common.loadings_of(columns, positions)
        loadings = _leaving(found, 1 - np.vecdot(found, found))
        wanted = columns.autocorrelations(factors.order)
        of_common = np.vecdot(loadings @ common.correlations, loadings).T
        remainders = remainders_for(valid_alone(wanted), of_common)
        process, change = cls._having(wanted, factors, loadings, remainders, positions)
        change = max(change, np.vecdot(found, found).max() - 1)
        if change < _NO_CHANGE:
            return process
        return replace(process, repair=Repair("shrinkage", FLOOR, change, change))

    @classmethod
    def _having(
        cls, own: Array, factors: GaussianVAR, loadings: Array, remainders: Array, positions: Array
    ) -> tuple[Self, float]:
        """Add the taps that give columns their ``own`` autocorrelations. Returns the error too."""
        order = factors.order
        of_y = np.vecdot(loadings @ factors.correlations_to(2 * order)[0, 0], loadings).T
        of_y += _continued(remainders, 2 * order)
        taps = taps_for(valid_alone(own), of_y)
        arrays = (each[None] for each in (loadings, remainders, taps, positions))
        process = cls(order, order, SINGLE_SEASON, Repair(), factors, *arrays)
        return process, float(np.abs(filtered(of_y, taps) - own).max())

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], repair: Repair) -> Self:
        """Undo :meth:`to_arrays`."""
        factors = GaussianVAR.having(arrays["factor_correlations"][0])
        own = [arrays[name][0] for name in ("loadings", "remainder_autocovariances", "taps")]
        own.append(np.arange(own[0].shape[1])[None])
        return cls(factors.order, factors.order, SINGLE_SEASON, repair, factors, *own)

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return L, what defines f and u, and the taps."""
        pair = ("factor", "lagged_factor")
        return {
            "loadings": NamedAxes(("variable", "factor"), self.loadings[None]),
            "factor_correlations": NamedAxes(("lag", *pair), self.factors.gaussian),
            "remainder_autocovariances": NamedAxes(("variable", "lag"), self.remainders[None]),
            "taps": NamedAxes(("variable", "lag"), self.taps[None]),
        }

    def for_cells(self, cells: slice) -> Self:
        """Copy the one cell without its filters, which would pile up on a cluster's workers."""
        return replace(self, factors=replace(self.factors))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``. The report is that of the largest repair."""
        worst = max((each.repair for each in (self, *others)), key=lambda report: report.miss)
        return replace(super().beside(others), repair=worst)

    @property
    def n_factors(self) -> int:
        """The number of factors."""
        return self.factors.width

    @property
    def is_approximate(self) -> bool:
        """Always, since a few factors cannot give every correlation."""
        return True

    @property
    def fewest_steps(self) -> int:
        """The length of the shortest record that leaves residual degrees of freedom."""
        return 2 * self.n_factors + self.order

    @property
    def history_steps(self) -> int:
        """The factors are seen through the remainders, so steps before the last p tell a little."""
        return 2 * self.order + 4

    def band_entries(self, hidden: float) -> float:
        """The factors are always hidden, and each remainder has a band of its own."""
        return (self.order + 1) * (self.n_factors**2 + self.loadings.shape[1])

    def correlations(self, entries: Entries) -> Array:
        """Return the correlations of any pairs and lags."""
        columns, (i, j) = np.unique([entries.i, entries.j], return_inverse=True)
        among = self.for_columns(columns).correlations_to(int(entries.lag.max(initial=0)))
        return among[0, 0, entries.lag, i, j]

    def correlations_to(self, max_lag: int) -> Array:
        """Return ``sum_ab taps_ia taps_jb R_ij(lag - a + b)``, where ``R = L F L' + diag(U)``."""
        (loadings,), (taps,) = self.loadings, self.taps
        reach = max_lag + self.order
        correlations = np.zeros((max_lag + 1, len(taps), len(taps)))
        of_factors = self.factors.correlations_to(reach)[0, 0]
        own = _continued(self.remainders[0], reach)
        for distance in range(-self.order, reach + 1):
            of_y = loadings @ of_factors[abs(distance)] @ loadings.T + np.diag(
                own[:, abs(distance)]
            )
            for lag in range(
                max(distance - self.order, 0), min(distance + self.order, max_lag) + 1
            ):
                weights = taps @ np.eye(self.order + 1, k=distance - lag) @ taps.T
                correlations[lag] += weights * (of_y if distance >= 0 else of_y.T)
        return set_unit_variances(correlations)[None, None]

    @cached_property
    def recursions(self) -> tuple[Recursion, Recursion]:
        """Those of the factors, and of the standardised remainders."""
        return self.factors.recursion, _standardised(self.remainders[0]).recursion

    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw."""
        return _FactorSampler(self, horizon, known, innovations)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Find as many factors in complete (1, n, K) latent series, and remainders in the rest.

        What completes a column's autocorrelations is mostly noise, if its remainder is small. A
        conditional draw would take that at its word.
        """
        columns = Expanded.of_gaussian(anomalies(series, seasons)[0])
        width, length = columns.series.shape
        count = self.n_factors
        anchors = choose_anchors(width, count)
        common = CommonFactors.fit(columns.take(anchors), anchors, self.order, count)
        loadings = common.loadings_of(columns, np.arange(width))
        # A regression on r factors errs (n + r) / (n - r) times as much on new steps as on its own.
        variances = (1 - np.vecdot(loadings, loadings)) * (length + count) / (length - count)
        residuals = columns.series - loadings @ (np.linalg.pinv(loadings) @ columns.series)
        loadings = _leaving(loadings, variances)

        of_residuals = Expanded.of_gaussian(standardise(residuals)).autocorrelations(self.order)
        remainders = valid_alone(of_residuals) * (1 - np.vecdot(loadings, loadings))[:, None]
        factors = GaussianVAR.having(common.correlations[None])
        own = columns.autocorrelations(self.order)
        return self._having(own, factors, loadings, remainders, np.arange(width))[0]

    def driven(self, series: Array) -> Array:
        """Estimate the factors behind (1, n, K) latent series."""
        return series @ self._estimator[0]

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the innovations of those estimates."""
        return self._estimator[1].whitened(self.driven(series), seasons)

    @cached_property
    def _estimator(self) -> tuple[Array, GaussianVAR]:
        """The W for which ``z W`` is nearest to f and has its covariance, and the VAR of that."""
        (loadings,), (own,) = self.loadings, self.remainders
        # With B = L' U^-1 L, the weights U^-1 L give the covariance B B + B.
        weights = loadings / own[:, :1]
        values, vectors = np.linalg.eigh(loadings.T @ weights)
        weights = weights @ with_eigenvalues(vectors, (values**2 + values + _RIDGE) ** -0.5)
        seen = weights.T @ loadings
        lagged = seen @ self.factors.gaussian[0, 0] @ seen.T
        lagged += (weights.T * own.T[:, None]) @ weights
        lagged[0] += _RIDGE * np.eye(self.n_factors)
        return weights, GaussianVAR.having(with_unit_variances(lagged[None], SINGLE_SEASON))


@dataclass(frozen=True)
class Factors(ProcessFit):
    """Fits ``n_factors`` factors, or for None the number that validates best.

    The ``common`` factors are found first, in a sample of the columns that are called anchors.
    """

    n_factors: int | None
    common: CommonFactors | None = None

    by_columns: ClassVar[bool] = True

    def prepared(self, width: int, goal_of: Callable[[Array], Goal], warnings: Warnings) -> Self:
        """Find the common factors, and report if they are too few for the correlations."""
        anchors = choose_anchors(width, self.n_factors)
        goal = goal_of(anchors)
        assert goal.record is not None
        common = CommonFactors.fit(goal.expanded(), anchors, goal.order, self.n_factors)
        by_chance = _CHANCE_RESIDUAL / np.sqrt(goal.record.steps_per_season)
        if common.error > max(_NOTABLE_RESIDUAL, by_chance):
            warnings.add(
                "few factors",
                common.error,
                f"With n_factors={common.loadings.shape[1]}, the Gaussian correlations between the "
                f"columns are missed by {common.error:.2f} in RMS. Raise n_factors.",
            )
        return replace(self, common=common)

    def count_joint(self, n_components: int) -> int:
        """Return the number of factors. One that is chosen is never too large."""
        return self.n_factors or 1

    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Fit a block of columns to the common factors."""
        assert self.common is not None
        return FactorProcess.of(self.common, goal.expanded(), goal.first_column)


def _leaving(loadings: Array, variances: Array) -> Array:
    """Scale (K, r) loadings down to leave their remainders these variances, or else the floor."""
    communalities = np.vecdot(loadings, loadings)
    scales = divide(1 - variances.clip(FLOOR, 1), communalities).clip(max=1)
    return loadings * np.sqrt(scales)[:, None]


def _standardised(autocovariances: Array) -> GaussianVAR:
    """Return the autoregression of each of (K, p+1) remainders, as a cell."""
    return GaussianVAR.having((autocovariances / autocovariances[:, :1])[..., None, None])


def _continued(autocovariances: Array, max_lag: int) -> Array:
    """Continue those of (K, p+1) remainders by the Yule-Walker recursion."""
    correlations = _standardised(autocovariances).correlations_to(max_lag)
    return correlations[:, 0, :, 0, 0] * autocovariances[:, :1]


class _Parts(NamedTuple):
    """Steps of the factors, (M, 1, N, r), and of the standardised remainders, (M, K, N, 1)."""

    factors: Array
    remainders: Array


class _FactorSampler(LatentSampler):
    def __init__(
        self,
        process: FactorProcess,
        horizon: Horizon,
        known: Known | None,
        innovations: Innovations,
    ) -> None:
        self._process = process
        self._horizon = horizon
        self._known = known
        self._innovations = innovations
        self._recursions = process.recursions
        self._stds = np.sqrt(process.remainders[0, :, :1])
        streams, places = np.divmod(process.positions[0], _COLUMNS_PER_STREAM)
        self._streams, stream = np.unique(streams, return_inverse=True)
        self._places = stream, places
        if known is not None:
            self._posterior = self._posterior_given(known)

    def generate(self, batch: Batch) -> Pieces:
        own_noise = batch.noise.for_streams(self._streams)
        start = self._start(batch.noise, own_noise)
        if self._known is None:
            yield from self._filtered(start, self._following(start, batch, own_noise, done=0))
            return

        length = len(self._known.seasons)
        white = batch.noise.normals(length, self._process.n_factors)
        free = self._run(_Parts(white, self._normals(own_noise, length)), start)
        parts = _Parts(*(np.concatenate(both, axis=2) for both in zip(start, free)))
        factors, remainders = self._posterior.corrections(self._joined(parts).mT, batch.noise)
        parts.factors[:, 0] += factors
        parts.remainders[..., 0] += remainders.mT / self._stds
        done = length - self._known.n_past
        if done:
            yield slice(0, done), _as_piece(self._joined(parts)[..., -done:])
        for steps, y in self._following(_Parts(*map(_last, start, parts)), batch, own_noise, done):
            yield steps, _as_piece(y)

    def given(self, cell: int) -> Conditional:
        assert self._known is not None
        return OverDraw(self._posterior, self._process.order + self._known.n_past)

    def _normals(self, noise: Noise, length: int) -> Array:
        """Draw the (M, K, length, 1) noise of the remainders."""
        stream, place = self._places
        return noise.normals(length, _COLUMNS_PER_STREAM).mT[:, stream, place, :, None]

    def _start(self, noise: Noise, own_noise: Noise) -> _Parts:
        """Draw the p steps before the first, from their stationary distribution."""
        order = self._process.order
        white = noise.normals(order, self._process.n_factors), self._normals(own_noise, order)
        return _Parts(
            *(
                (_flat(each)[:, :, None] @ own.start_factor[:, 0]).reshape(each.shape)
                for each, own in zip(white, self._recursions)
            )
        )

    def _run(self, noise: _Parts, before: _Parts) -> _Parts:
        """Return the steps that follow the p ``before``."""
        seasons = np.zeros(noise.factors.shape[2], int)
        return _Parts(
            *(
                own.filter.run(np.ascontiguousarray(white), _flat(state), 0, seasons)[0]
                for own, white, state in zip(self._recursions, noise, before)
            )
        )

    def _following(self, before: _Parts, batch: Batch, own_noise: Noise, done: int) -> Pieces:
        """Yield (M, K, steps) y for the rest of the horizon."""
        innovations = self._innovations.blocks(self._horizon, batch, self._process.n_factors)
        for steps in spans(self._horizon.length, _PIECE_STEPS, start=done):
            noise = _Parts(innovations(steps), self._normals(own_noise, steps.stop - steps.start))
            parts = self._run(noise, before)
            before = _Parts(*map(_last, before, parts))
            yield steps, self._joined(parts)

    def _filtered(self, start: _Parts, pieces: Pieces) -> Pieces:
        before = self._joined(start)
        backwards = self._process.taps[0, :, ::-1]
        for steps, y in pieces:
            y = np.concatenate([before, y], axis=2)
            before = y[..., steps.stop - steps.start :]
            windows = sliding_window_view(y, steps.stop - steps.start, axis=2)
            yield steps, _as_piece(np.einsum("mkat,ka->mkt", windows, backwards))

    def _joined(self, parts: _Parts) -> Array:
        """Return (M, K, steps) y."""
        y = parts.remainders[..., 0] * self._stds
        y += self._process.loadings[0] @ parts.factors[:, 0].mT
        return y

    def _posterior_given(self, known: Known) -> FactorPosterior:
        """Condition the known steps, and the p before them that they start from."""
        process = self._process
        of_factors, _ = precision_of(self._recursions[0], np.zeros(len(known.seasons), int))
        whitening = np.linalg.inv(np.linalg.cholesky(toeplitz(process.remainders[0])))
        low, high = (
            np.pad(each[0], ((process.order, 0), (0, 0)), constant_values=np.nan)
            for each in (known.low, known.high)
        )
        return FactorPosterior(process.loadings[0], whitening, of_factors, low, high)


def _flat(steps: Array) -> Array:
    return steps.reshape(*steps.shape[:2], -1)


def _last(before: Array, later: Array) -> Array:
    """Return as many of the last steps as there are ``before``. The ``later`` may be fewer."""
    recent = later[:, :, max(later.shape[2] - before.shape[2], 0) :]
    return np.concatenate([before, recent], axis=2)[:, :, recent.shape[2] :]


def _as_piece(columns: Array) -> Array:
    """View (M, K, steps) as (M, 1, steps, K). Each column stays together, as its marginal is."""
    return columns.mT[:, None]
