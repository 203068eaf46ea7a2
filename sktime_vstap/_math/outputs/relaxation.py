"""Prepare the start of matching for variables that are not far from Gaussian.

Giving a Gaussian series the record's values bends it by the random bumps in two sample
distributions. That lowers its correlations, matching makes up for it by smoothing, and the
surrogate ends with smoother ranks than the record: a test then rejects a true null too often.
In the record the bumps are no transform: once its smooth transform is undone, its steps have one
size at every level. Langevin dynamics under the VAR, on those values, give the start that property.
"""

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from ..correlation.estimates import correlate
from ..correlation.windows import yule_walker
from ..data.record import Record, normal_scores
from ..data.seasons import SINGLE_SEASON, StepSeasons
from ..draws import Noise
from ..numerics.arrays import Array, divide
from ..processes.filters import state_covariance
from .rank import Reordering
from .recolouring import Frames, worth_frames

#: The bumps are local, so the fast modes, which settle within so many rounds, are all that matter.
_ROUNDS = 12
#: The variance of a kick, in steps. Under the usual 2, it makes up for the heating by a long step.
_KICK_VARIANCE = 1.5
#: The frequencies at which the stiffness is looked at, for each tap.
_FREQUENCIES_PER_TAP = 4

#: A variable is near Gaussian within so many times the distance that chance gives.
_NEAR = 12
#: That distance for independent rows: the mean of the Shapiro-Francia statistic.
_INDEPENDENT_DISTANCE = 2.3
#: With fewer distinct values, ties and not bumps set a variable apart from its normal scores.
_FEWEST_LEVELS = 20
#: The limits of the linear and the quadratic term of log h'. Stronger maps are not near Gaussian.
_SHAPE_BOUNDS = [(-1, 1), (-0.3, 0.3)]


class Relaxation:
    """Relaxes realizations onto the values of a one-cell record.

    ``gaussian`` has the (S, p+1, K, K) correlations of the latent process.
    """

    def __init__(self, record: Record, gaussian: Array) -> None:
        order = gaussian.shape[1] - 1
        self._variables = np.empty(0, int)
        seasons = record.seasons
        if record.length <= 2 * order:
            return
        series = record.anomalies()[0]
        scores = seasons.within_each(normal_scores, series)
        self._variables = np.flatnonzero(_near_gaussian(series, scores, seasons.count))
        if not self.needed:
            return
        latent = [_untransformed(series[k], scores[k], seasons, order) for k in self._variables]

        # Filtering by these taps leaves white noise.
        coefs, innovation = yule_walker(gaussian, seasons.order)
        whiten = np.linalg.inv(np.linalg.cholesky(innovation))[:, None]
        taps = np.concatenate([whiten, -whiten @ coefs], axis=1)
        start_covariance = state_covariance(gaussian, seasons.order)[seasons.of_step[order]]
        self._energy = make_energy(taps, np.linalg.inv(start_covariance), seasons)

        dtype = self._energy.dtype
        self._reorder = Reordering.of(np.array(latent), seasons).astype(dtype)
        distinct_keys = np.arange(record.length, dtype=float)[None]
        all_scores = seasons.within_each(normal_scores, distinct_keys)
        self._to_scores = Reordering.of(all_scores, seasons).astype(dtype)
        self._has_gaps = bool(np.isnan(latent).any())
        steps = [_longest_steps(own[..., self._variables]) for own in taps]
        self._step = np.min(steps, axis=0).astype(dtype)

    @property
    def needed(self) -> bool:
        """Whether there is any variable to relax."""
        return bool(self._variables.size)

    def relax(self, keys: Array, noise: Noise) -> Array:
        """Return relaxed Gaussian series, starting in the rank order of (M, K, n) keys."""
        z = self._to_scores(keys)
        own: Array | slice = self._variables
        if len(self._variables) == z.shape[1]:
            own = slice(None)  # This selects without a copy.
        for _ in range(_ROUNDS):
            placed = self._reorder(z[:, own])
            if self._has_gaps:
                placed = np.where(np.isnan(placed), z[:, own], placed)
            z[:, own] = placed
            # z <- z - h grad(energy) + sqrt(c h) w
            kick = noise.normals(*placed.shape[1:])[:, 0].astype(z.dtype, copy=False)
            kick *= np.sqrt(_KICK_VARIANCE * self._step)
            kick -= self._step * self._energy.gradient(z)[:, own]
            z[:, own] += kick
        return z


def _longest_steps(taps: Array) -> Array:
    """Return each variable's longest step at which the stiffest frequency does not overshoot."""
    stiffness = np.square(taps).sum(axis=(0, 1))
    response = fft.rfft(taps / np.sqrt(stiffness), _FREQUENCIES_PER_TAP * len(taps), axis=0)
    return 1 / (stiffness[:, None] * np.linalg.norm(response, 2, axis=(1, 2)).max() ** 2)


def _near_gaussian(series: Array, scores: Array, n_seasons: int) -> Array:
    """Tell the variables in whose distance from their normal scores chance has a large part."""
    n = series.shape[1]
    counts = np.sum(~np.isnan(series), axis=1)
    power = np.abs(fft.rfft(np.nan_to_num(scores), 2 * n)) ** 2
    # Beyond a quarter of the record, correlations are mostly noise. Clipping keeps the log finite.
    r = divide(fft.irfft(power)[:, 1 : n // 4], counts[:, None]).clip(-0.999, 0.999)
    # For a Gaussian series the sum of squares of the distance is about
    # 2.3 S + 2 sum_h sum_k r(h)^k / k, over lags h >= 1 and Hermite orders k >= 3.
    expected = _INDEPENDENT_DISTANCE * n_seasons + 2 * np.sum(-np.log1p(-r) - r - r * r / 2, axis=1)
    varied = np.sum(np.diff(np.sort(series)) > 0, axis=1) >= _FEWEST_LEVELS * n_seasons
    return varied & (np.nansum((series - scores) ** 2, axis=1) < _NEAR * expected)


def _untransformed(x: Array, scores: Array, seasons: StepSeasons, order: int) -> Array:
    """Undo the smooth monotone map h under which ``x`` is likeliest to be a Gaussian AR.

    ``log h'`` is one quadratic in the normal scores of every season. Its mean is zero, so the
    Jacobian drops out of the likelihood, and the innovation variance is left to minimise.
    """
    rising = np.lexsort((x, seasons.of_step))
    rising = rising[~np.isnan(x[rising])]
    season = seasons.of_step[rising]
    spacings = np.where(np.diff(season) == 0, np.diff(x[rising]), 0.0)
    terms = np.array([scores[rising], scores[rising] ** 2 - 1])
    terms_between = (terms[:, 1:] + terms[:, :-1]) / 2
    _, firsts, counts = np.unique(season, return_index=True, return_counts=True)

    def transformed(shape: Array) -> tuple[Array, Array]:
        """Return h(x), standardised within each season, and the variances that it had."""
        # h(x_(k)) = sum_(j<k) (x_(j+1) - x_(j)) h'
        values = np.append(0, np.cumsum(spacings * np.exp(shape @ terms_between)))
        values -= (np.add.reduceat(values, firsts) / counts).repeat(counts)
        variances = np.add.reduceat(values * values, firsts) / counts
        latent = np.full_like(x, np.nan)
        latent[rising] = values * divide(np.ones(1), np.sqrt(variances)).repeat(counts)
        return latent, variances

    def log_innovation_variance(shape: Array) -> float:
        # One AR for all seasons is enough to tell two parameters.
        latent, variances = transformed(shape)
        estimate = correlate(latent[None], order, StepSeasons.single(len(x)))
        _, unexplained = yule_walker(estimate.correlations, SINGLE_SEASON)
        # With gaps the estimate need not be positive, and a season may be constant.
        return float(np.log(np.maximum(unexplained.item() * variances, 1e-12)).mean())

    best = minimize(log_innovation_variance, np.zeros(2), bounds=_SHAPE_BOUNDS, tol=1e-6)
    latent, _ = transformed(best.x)
    return latent


# The energy of a series under a VAR: minus the logarithm of its density.
#
#     energy = sum_(t >= p) |sum_k T_k z(t - k)|^2 / 2, plus that of the first p steps,
#
# where the taps T leave white noise.


class Energy:
    """That of (S, p+1, K, K) ``taps``, whose first p steps have the ``start_precision``."""

    #: The precision in which it works.
    dtype: type[np.floating] = np.float64

    def __init__(self, taps: Array, start_precision: Array, seasons: StepSeasons) -> None:
        self._taps = taps
        self._start_precision = start_precision
        self._lagged_steps = _lagged_steps(seasons, taps.shape[1] - 1)

    def gradient(self, z: Array) -> Array:
        """Return the gradient for (M, K, n) series."""
        count, width, _ = z.shape
        order = self._taps.shape[1] - 1
        gradient = np.zeros_like(z)
        for taps, lagged in zip(self._taps, self._lagged_steps):
            white = sum(tap @ z[..., steps] for tap, steps in zip(taps, lagged))
            for tap, steps in zip(taps, lagged):
                gradient[..., steps] += tap.T @ white
        start = z[..., :order].mT.reshape(count, 1, order * width) @ self._start_precision
        gradient[..., :order] += start.reshape(count, order, width).mT
        return gradient


class FramedEnergy(Energy):
    """That of one season. Away from the ends, its gradient is z filtered by ``T* T``."""

    dtype = np.float32

    def __init__(self, taps: Array, start_precision: Array, seasons: StepSeasons) -> None:
        self._order = taps.shape[1] - 1
        # The gradient of the p steps at either end depends on the 2p steps there.
        super().__init__(taps, start_precision, StepSeasons.single(4 * self._order))
        self._frames = Frames(seasons, self._order)
        response = self._frames.response(taps)
        self._response = response.conj().mT @ response

    def gradient(self, z: Array) -> Array:
        """Return the gradient for (M, K, n) series."""
        order = self._order
        gradient = self._frames.filter(z, self._response)
        ends = np.concatenate([z[..., : 2 * order], z[..., -2 * order :]], axis=-1)
        at_ends = super().gradient(ends)
        gradient[..., :order] = at_ends[..., :order]
        gradient[..., -order:] = at_ends[..., -order:]
        return gradient


def make_energy(taps: Array, start_precision: Array, seasons: StepSeasons) -> Energy:
    """Choose the faster way to find the gradient."""
    _, n_lags, width, _ = taps.shape
    if seasons.count == 1 and n_lags > 1 and worth_frames(seasons, width):
        return FramedEnergy(taps, start_precision, seasons)
    return Energy(taps, start_precision, seasons)


def _lagged_steps(seasons: StepSeasons, order: int) -> list[list[Array | slice]]:
    """Index the steps t >= p of each season, then t - 1, and so on to t - p."""
    n = len(seasons.of_step)
    if seasons.count == 1:  # Slices select without a copy.
        return [[slice(order - lag, n - lag) for lag in range(order + 1)]]
    late_enough = [np.setdiff1d(np.arange(n)[steps], range(order)) for steps in seasons.steps]
    return [[steps - lag for lag in range(order + 1)] for steps in late_enough]
