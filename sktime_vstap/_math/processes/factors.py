"""A dynamic factor model, whose cost is linear in its columns.

    y(t) = L f(t) + u(t),    z_k(t) = sum_a taps_ka y_k(t - a)

The r factors f are a VAR, and L holds the loadings. Each column's remainder u_k is an independent
autoregression. Only the factors take the model's innovations; the remainders are always Gaussian.
Any subset of the columns can be drawn without the others.

The taps are the coefficients of a short filter that corrects each column's autocorrelations, and is
close to the identity. A draw from known values omits it, so that its precision matrix stays banded.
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
from ..correlation.own_lags import (
    FLOOR,
    LEAST_REMAINDER,
    filtered,
    remainders_for,
    taps_for,
    toeplitz,
    valid_alone,
)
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

#: A change in a Gaussian correlation below this is not reported as a repair.
_NO_CHANGE = 1e-3
#: The RMS error that the factors leave in the correlations gets a warning if it exceeds both
#: ``_NOTABLE_RESIDUAL`` and ``_CHANCE_RESIDUAL`` standard errors of a sample correlation.
_NOTABLE_RESIDUAL = 0.1
_CHANCE_RESIDUAL = 2
#: A ridge that keeps the estimate of a factor finite if all its loadings are zero.
_RIDGE = 1e-9
#: The number of steps in a piece of a draw. It does not depend on the number of columns, so that
#: all blocks of columns are cut at the same steps.
_PIECE_STEPS = 1024
#: The number of columns that share a random stream. Starting a stream takes as long as drawing 500
#: numbers.
_COLUMNS_PER_STREAM = 32
#: Listed correlations are found in groups of this size, each from all the pairs of its columns.
_ENTRIES_AT_ONCE = 128


@dataclass(frozen=True)
class FactorProcess(Process):
    """The factor model of a single cell: the VAR of r ``factors``, and (1, K, r) ``loadings``.

    ``remainders`` has the autocovariances of u, and ``taps`` the filter coefficients. Both are
    (1, K, p+1). ``positions``, (1, K), has each column's index in the whole record. It selects the
    column's random numbers, so that they are the same in any block of columns.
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
        """Fit a block of ``columns`` to the ``common`` factors, which were estimated before.

        ``first`` is the index of the block's first column in the whole record. A repair is reported
        if an autocorrelation is missed, or if a communality (the variance that the factors explain)
        had to be cut from above 1.
        """
        factors = GaussianVAR.having(common.correlations[None])
        positions = first + np.arange(len(columns.series))
        found = common.loadings_of(columns, positions)
        loadings = _shrunk_loadings(found, 1 - np.vecdot(found, found))
        wanted = columns.autocorrelations(factors.order)
        of_common = np.vecdot(loadings @ common.correlations, loadings).T
        remainders = remainders_for(valid_alone(wanted), of_common)
        process, change = cls._with_taps(wanted, factors, loadings, remainders, positions)
        change = max(change, np.vecdot(found, found).max() - 1)
        if change < _NO_CHANGE:
            return process
        return replace(process, repair=Repair("shrinkage", LEAST_REMAINDER, change, change))

    @classmethod
    def _with_taps(
        cls, aim: Array, factors: GaussianVAR, loadings: Array, remainders: Array, positions: Array
    ) -> tuple[Self, float]:
        """Return the process whose taps bring its autocorrelations nearest to ``aim``.

        ``aim`` and ``remainders`` are (K, p+1), ``loadings`` is (K, r), and ``positions`` is
        (K,). The second result is the largest absolute error that is left in an autocorrelation.
        """
        order = factors.order
        of_y = np.vecdot(loadings @ factors.correlations_to(2 * order)[0, 0], loadings).T
        of_y += _continued(remainders, 2 * order)
        taps = taps_for(valid_alone(aim), of_y)
        arrays = (array[None] for array in (loadings, remainders, taps, positions))
        process = cls(order, order, SINGLE_SEASON, Repair(), factors, *arrays)
        return process, float(np.abs(filtered(of_y, taps) - aim).max())

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], repair: Repair) -> Self:
        """Undo :meth:`to_arrays`."""
        factors = GaussianVAR.having(arrays["factor_correlations"][0])
        fields = [arrays[name][0] for name in ("loadings", "remainder_autocovariances", "taps")]
        fields.append(np.arange(fields[0].shape[1])[None])
        return cls(factors.order, factors.order, SINGLE_SEASON, repair, factors, *fields)

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return L, the correlations of f, the autocovariances of u, and the taps."""
        pair = ("factor", "lagged_factor")
        return {
            "loadings": NamedAxes(("variable", "factor"), self.loadings[None]),
            "factor_correlations": NamedAxes(("lag", *pair), self.factors.gaussian),
            "remainder_autocovariances": NamedAxes(("variable", "lag"), self.remainders[None]),
            "taps": NamedAxes(("variable", "lag"), self.taps[None]),
        }

    def for_cells(self, cells: slice) -> Self:
        """Return a copy without the cached filters, which would fill the memory of workers."""
        return replace(self, factors=replace(self.factors))

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``. The result keeps the repair with the largest error."""
        worst = max((part.repair for part in (self, *others)), key=lambda report: report.miss)
        return replace(super().beside(others), repair=worst)

    @property
    def n_factors(self) -> int:
        """The number of factors."""
        return self.factors.width

    @property
    def is_approximate(self) -> bool:
        """Always true, since a few factors cannot give every correlation."""
        return True

    @property
    def fewest_steps(self) -> int:
        """The length of the shortest record that leaves residual degrees of freedom."""
        return 2 * self.n_factors + self.order

    @property
    def history_steps(self) -> int:
        """The number of past steps that a draw is conditioned on.

        The remainders obscure the factors, so steps before the last p carry some information too.
        """
        return 2 * self.order + 4

    def band_entries(self, hidden: float) -> float:
        """Return the entries per step: (p+1) r^2 for the factors, and p+1 for each remainder.

        The factors are never observed, and the count does not depend on ``hidden``.
        """
        return (self.order + 1) * (self.n_factors**2 + self.loadings.shape[1])

    def correlations(self, entries: Entries) -> Array:
        """Return the latent correlation of each of ``entries``, from only the columns in them."""
        found = np.empty(len(entries.lag))
        for some in spans(len(found), _ENTRIES_AT_ONCE):
            columns, (i, j) = np.unique([entries.i[some], entries.j[some]], return_inverse=True)
            among = self.for_columns(columns).correlations_to(int(entries.lag[some].max()))
            found[some] = among[0, 0, entries.lag[some], i, j]
        return found

    def correlations_to(self, max_lag: int) -> Array:
        """Return the (1, 1, max_lag+1, K, K) correlations of z.

            corr_ij(lag) = sum_ab taps_ia taps_jb R_ij(lag - a + b),    R = L F L' + diag(U)

        R, F and U are the lagged covariances of y, of the factors and of the remainders.
        """
        (loadings,), (taps,) = self.loadings, self.taps
        reach = max_lag + self.order
        correlations = np.zeros((max_lag + 1, len(taps), len(taps)))
        of_f = self.factors.correlations_to(reach)[0, 0]
        of_u = _continued(self.remainders[0], reach)
        for distance in range(-self.order, reach + 1):
            of_y = loadings @ of_f[abs(distance)] @ loadings.T + np.diag(of_u[:, abs(distance)])
            for lag in range(
                max(distance - self.order, 0), min(distance + self.order, max_lag) + 1
            ):
                weights = taps @ np.eye(self.order + 1, k=distance - lag) @ taps.T
                correlations[lag] += weights * (of_y if distance >= 0 else of_y.T)
        return set_unit_variances(correlations)[None, None]

    @cached_property
    def recursions(self) -> tuple[Recursion, Recursion]:
        """The recursions that generate the factors, and the standardised remainders."""
        return self.factors.recursion, _standardised(self.remainders[0]).recursion

    def sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler that starts from the stationary state, or from the ``known`` values."""
        return _FactorSampler(self, horizon, known, innovations)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Return a model with the same number of factors, fitted to complete (1, n, K) series.

        The remainders get the autocorrelations of the residuals of a regression on the loadings.
        :meth:`of` instead gives them whatever autocorrelation the factors leave unexplained. For a
        small remainder that is mostly sampling noise, which a conditional draw would treat as real.
        """
        columns = Expanded.of_gaussian(anomalies(series, seasons)[0])
        width, length = columns.series.shape
        count = self.n_factors
        anchors = choose_anchors(width, count)
        common = CommonFactors.fit(columns.take(anchors), anchors, self.order, count)
        loadings = common.loadings_of(columns, np.arange(width))
        residuals = columns.series - loadings @ (np.linalg.pinv(loadings) @ columns.series)
        # A communality may reach 1 by chance. So a remainder under FLOOR needs residuals as small.
        least = residuals.var(axis=1).clip(max=FLOOR)
        variances = np.maximum(1 - np.vecdot(loadings, loadings), least)
        # A regression on r factors has (n + r) / (n - r) times the error variance on new steps
        # that it has on the n steps to which it was fitted (Akaike's final prediction error).
        loadings = _shrunk_loadings(loadings, variances * (length + count) / (length - count))

        of_residuals = Expanded.of_gaussian(standardise(residuals)).autocorrelations(self.order)
        remainders = valid_alone(of_residuals) * (1 - np.vecdot(loadings, loadings))[:, None]
        factors = GaussianVAR.having(common.correlations[None])
        target = columns.autocorrelations(self.order)
        return self._with_taps(target, factors, loadings, remainders, np.arange(width))[0]

    def driven(self, series: Array) -> Array:
        """Return the (1, n, r) estimates of the factors behind (1, n, K) latent series."""
        return series @ self._estimator[0]

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the (1, n, r) standardised innovations of the factors that ``driven`` gives."""
        return self._estimator[1].whitened(self.driven(series), seasons)

    @cached_property
    def _estimator(self) -> tuple[Array, GaussianVAR]:
        """The (K, r) weights W that estimate the factors as ``z W``, and the VAR of ``z W``.

        Of the linear estimates that have the factors' covariance, the identity, this is the nearest
        to the factors. With U the diagonal matrix of the remainders' variances,

            W = U^-1 L (B B + B)^(-1/2),    B = L' U^-1 L
        """
        (loadings,), (remainders,) = self.loadings, self.remainders
        # The weights U^-1 L alone would give estimates with the covariance B B + B.
        weights = loadings / remainders[:, :1]
        values, vectors = np.linalg.eigh(loadings.T @ weights)
        weights = weights @ with_eigenvalues(vectors, (values**2 + values + _RIDGE) ** -0.5)
        mixing = weights.T @ loadings
        lagged = mixing @ self.factors.gaussian[0, 0] @ mixing.T
        lagged += (weights.T * remainders.T[:, None]) @ weights
        lagged[0] += _RIDGE * np.eye(self.n_factors)
        return weights, GaussianVAR.having(with_unit_variances(lagged[None], SINGLE_SEASON))


@dataclass(frozen=True)
class Factors(ProcessFit):
    """Fits ``n_factors`` factors, or for None the number that does best in cross-validation.

    The ``common`` factors are estimated from a sample of the columns, the *anchors*, and each
    column is then fitted to them. That is done ``in_blocks`` of columns, unless a stage splits a
    column or ties it to another.
    """

    n_factors: int | None
    in_blocks: bool = True
    common: CommonFactors | None = None

    @property
    def by_columns(self) -> bool:
        """Whether it fits a block of the columns at a time."""
        return self.in_blocks

    def prepared(self, width: int, goal_of: Callable[[Array], Goal], warnings: Warnings) -> Self:
        """Estimate the common factors, if the blocks are to share them."""
        if not self.in_blocks:
            return self
        anchors = choose_anchors(width, self.n_factors)
        goal = goal_of(anchors)
        return replace(self, common=self._common(goal.expanded(), anchors, goal, warnings))

    def _common(
        self, anchors: Expanded, positions: Array, goal: Goal, warnings: Warnings
    ) -> CommonFactors:
        """Estimate the common factors, and warn if they are too few to fit the correlations."""
        assert goal.record is not None
        common = CommonFactors.fit(anchors, positions, goal.order, self.n_factors)
        by_chance = _CHANCE_RESIDUAL / np.sqrt(goal.record.steps_per_season)
        if common.error > max(_NOTABLE_RESIDUAL, by_chance):
            warnings.add(
                "few factors",
                common.error,
                f"With n_factors={common.loadings.shape[1]}, the Gaussian correlations between the "
                f"columns are missed by {common.error:.2f} in RMS. Raise n_factors.",
            )
        return common

    def count_joint(self, n_components: int) -> int:
        """Return ``n_factors``, or 1 if it is to be chosen, since the choice is never too large."""
        return self.n_factors or 1

    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Fit a block of columns to the common factors."""
        columns, common = goal.expanded(), self.common
        if common is None:
            anchors = choose_anchors(len(columns.series), self.n_factors)
            common = self._common(columns.take(anchors), anchors, goal, warnings)
        return FactorProcess.of(common, columns, goal.first_column)


def _shrunk_loadings(loadings: Array, variances: Array) -> Array:
    """Scale down each row of (K, r) loadings until its remainder has at least a given variance.

    The remainder of column k has the variance ``1 - |loadings_k|^2``. The (K,) ``variances`` are
    first clipped to lie between ``LEAST_REMAINDER`` and 1.
    """
    communalities = np.vecdot(loadings, loadings)
    scales = divide(1 - variances.clip(LEAST_REMAINDER, 1), communalities).clip(max=1)
    return loadings * np.sqrt(scales)[:, None]


def _standardised(autocovariances: Array) -> GaussianVAR:
    """Return the unit-variance autoregressions that have (K, p+1) autocovariances up to scale.

    They are held as one VAR of K cells, each with a single variable.
    """
    return GaussianVAR.having((autocovariances / autocovariances[:, :1])[..., None, None])


def _continued(autocovariances: Array, max_lag: int) -> Array:
    """Extend (K, p+1) autocovariances to (K, max_lag+1), by the Yule-Walker recursion."""
    correlations = _standardised(autocovariances).correlations_to(max_lag)
    return correlations[:, 0, :, 0, 0] * autocovariances[:, :1]


class _Parts(NamedTuple):
    """Steps of the factors, (M, 1, N, r), and of the standardised remainders, (M, K, N, 1)."""

    factors: Array
    remainders: Array


class _FactorSampler(LatentSampler):
    """Draws the factors and the remainders piece by piece, and combines them into z.

    If values are ``known``, the steps that they cover are first drawn unconditionally, and then
    corrected by ``FactorPosterior`` (Matheron's rule). The whole draw then omits the taps.
    """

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
        u_noise = batch.noise.for_streams(self._streams)
        start = self._start(batch.noise, u_noise)
        if self._known is None:
            yield from self._filtered(start, self._later_y(start, batch, u_noise, done=0))
            return

        length = len(self._known.seasons)
        white = batch.noise.normals(length, self._process.n_factors)
        free = self._run(_Parts(white, self._normals(u_noise, length)), start)
        parts = _Parts(*(np.concatenate(pair, axis=2) for pair in zip(start, free)))
        factors, remainders = self._posterior.corrections(self._y_of(parts).mT, batch)
        parts.factors[:, 0] += factors
        parts.remainders[..., 0] += remainders.mT / self._stds
        done = length - self._known.n_past
        if done:
            yield slice(0, done), _as_piece(self._y_of(parts)[..., -done:])
        for steps, y in self._later_y(_Parts(*map(_last_p, start, parts)), batch, u_noise, done):
            yield steps, _as_piece(y)

    def given(self, cell: int) -> Conditional:
        assert self._known is not None
        return OverDraw(self._posterior, self._process.order + self._known.n_past)

    def _normals(self, noise: Noise, length: int) -> Array:
        """Draw the (M, K, length, 1) noise of the remainders, each from its column's stream."""
        stream, place = self._places
        return noise.normals(length, _COLUMNS_PER_STREAM).mT[:, stream, place, :, None]

    def _start(self, noise: Noise, u_noise: Noise) -> _Parts:
        """Draw the p steps before the first, from their stationary distribution."""
        order = self._process.order
        white = noise.normals(order, self._process.n_factors), self._normals(u_noise, order)
        return _Parts(
            *(
                (_as_state(e)[:, :, None] @ recursion.start_factor[:, 0]).reshape(e.shape)
                for e, recursion in zip(white, self._recursions)
            )
        )

    def _run(self, noise: _Parts, before: _Parts) -> _Parts:
        """Return the steps that white ``noise`` generates after the p steps ``before``."""
        seasons = np.zeros(noise.factors.shape[2], int)
        return _Parts(
            *(
                recursion.filter.run(np.ascontiguousarray(white), _as_state(state), 0, seasons)[0]
                for recursion, white, state in zip(self._recursions, noise, before)
            )
        )

    def _later_y(self, before: _Parts, batch: Batch, u_noise: Noise, done: int) -> Pieces:
        """Yield y in (M, K, steps) pieces from step ``done`` on, given the p steps ``before``."""
        innovations = self._innovations.blocks(self._horizon, batch, self._process.n_factors)
        for steps in spans(self._horizon.length, _PIECE_STEPS, start=done):
            noise = _Parts(innovations(steps), self._normals(u_noise, steps.stop - steps.start))
            parts = self._run(noise, before)
            before = _Parts(*map(_last_p, before, parts))
            yield steps, self._y_of(parts)

    def _filtered(self, start: _Parts, pieces: Pieces) -> Pieces:
        """Apply the taps to (M, K, steps) pieces of y, and yield (M, 1, steps, K) pieces of z.

        ``start`` has the p steps before the first piece.
        """
        before = self._y_of(start)
        backwards = self._process.taps[0, :, ::-1]
        for steps, y in pieces:
            y = np.concatenate([before, y], axis=2)
            before = y[..., steps.stop - steps.start :]
            windows = sliding_window_view(y, steps.stop - steps.start, axis=2)
            yield steps, _as_piece(np.einsum("mkat,ka->mkt", windows, backwards))

    def _y_of(self, parts: _Parts) -> Array:
        """Return ``y = L f + u``, as (M, K, steps)."""
        y = parts.remainders[..., 0] * self._stds
        y += self._process.loadings[0] @ parts.factors[:, 0].mT
        return y

    def _posterior_given(self, known: Known) -> FactorPosterior:
        """Return the posterior over the known steps, and the p unknown steps before them."""
        process = self._process
        of_factors, _ = precision_of(self._recursions[0], np.zeros(len(known.seasons), int))
        whitening = np.linalg.inv(np.linalg.cholesky(toeplitz(process.remainders[0])))
        low, high = (
            np.pad(bound[0], ((process.order, 0), (0, 0)), constant_values=np.nan)
            for bound in (known.low, known.high)
        )
        return FactorPosterior(process.loadings[0], whitening, of_factors, low, high)


def _as_state(steps: Array) -> Array:
    """Flatten (M, cells, p, width) steps to the (M, cells, p width) state of a filter."""
    return steps.reshape(*steps.shape[:2], -1)


def _last_p(before: Array, later: Array) -> Array:
    """Return the last p steps of ``before`` followed by ``later``, along axis 2.

    ``before`` has p steps, and ``later`` may have fewer.
    """
    recent = later[:, :, max(later.shape[2] - before.shape[2], 0) :]
    return np.concatenate([before, recent], axis=2)[:, :, recent.shape[2] :]


def _as_piece(columns: Array) -> Array:
    """View (M, K, steps) as (M, 1, steps, K).

    Each column stays contiguous in memory, since the marginals are applied column by column.
    """
    return columns.mT[:, None]
