"""Prepare the start of matching for variables that are nearly Gaussian.

Putting the record's values in the rank order of a Gaussian series applies a monotone map to that
series. The map has random *bumps*, from the sampling noise in the two empirical distributions. The
bumps lower the correlations, and matching makes up for that by smoothing. So the surrogate ends
with smoother ranks than the record, and a test rejects a true null too often.

In the record, the bumps are not part of any transform. Once its smooth transform is undone, its
changes from step to step have the same size at every level. *Relaxation* gives the start of
matching that property too. It runs Langevin dynamics under the VAR, and before each move puts those
untransformed values back in the new rank order.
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

#: The number of Langevin steps. The bumps are local, so only the fast modes matter, and those
#: settle within this number.
_ROUNDS = 12
#: The variance of the noise in a Langevin step, as a multiple of the step size. It is below the
#: usual 2, to make up for the excess variance that a long step causes.
_KICK_VARIANCE = 1.5
#: The number of frequencies, per filter coefficient, at which the largest curvature of the energy
#: is sought.
_FREQUENCIES_PER_TAP = 4

#: A variable is nearly Gaussian if its squared distance from its normal scores is less than this
#: multiple of the distance that is expected for a Gaussian series.
_NEAR = 12
#: That expected distance for independent rows: the mean of the Shapiro-Francia statistic.
_INDEPENDENT_DISTANCE = 2.3
#: With fewer distinct values per season, a variable differs from its normal scores by its ties, and
#: not by bumps.
_FEWEST_LEVELS = 20
#: The bounds on the linear and the quadratic coefficient of log h' in :func:`_untransformed`. A
#: variable that needs a stronger map h is not nearly Gaussian.
_SHAPE_BOUNDS = [(-1, 1), (-0.3, 0.3)]


class Relaxation:
    """Relaxes realizations onto the values of the nearly Gaussian variables of a one-cell record.

    ``gaussian`` has the (S, p+1, K, K) correlations of the latent process. :meth:`relax` may be
    called only if relaxation is ``needed``.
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

        # The taps, or filter coefficients, that turn the latent process into white noise.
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
        steps = [_longest_steps(season_taps[..., self._variables]) for season_taps in taps]
        self._step = np.min(steps, axis=0).astype(dtype)

    @property
    def needed(self) -> bool:
        """Whether there is any variable to relax."""
        return bool(self._variables.size)

    def relax(self, keys: Array, noise: Noise) -> Array:
        """Return relaxed (M, K, n) Gaussian series, starting in the rank order of ``keys``.

        The variables that are not nearly Gaussian stay at the normal scores of their keys.
        """
        z = self._to_scores(keys)
        relaxed: Array | slice = self._variables
        if len(self._variables) == z.shape[1]:
            relaxed = slice(None)  # This selects without a copy.
        for _ in range(_ROUNDS):
            placed = self._reorder(z[:, relaxed])
            if self._has_gaps:
                placed = np.where(np.isnan(placed), z[:, relaxed], placed)
            z[:, relaxed] = placed
            # z <- z - h grad(energy) + sqrt(c h) w
            kick = noise.normals(*placed.shape[1:])[:, 0].astype(z.dtype, copy=False)
            kick *= np.sqrt(_KICK_VARIANCE * self._step)
            kick -= self._step * self._energy.gradient(z)[:, relaxed]
            z[:, relaxed] += kick
        return z


def _longest_steps(taps: Array) -> Array:
    """Return each variable's largest Langevin step size that overshoots at no frequency.

    ``taps`` is (p+1, K, R): the whitening filter's columns for the R variables that are relaxed.
    The result is (R, 1). *Stiffness* is the curvature of the energy.
    """
    stiffness = np.square(taps).sum(axis=(0, 1))
    response = fft.rfft(taps / np.sqrt(stiffness), _FREQUENCIES_PER_TAP * len(taps), axis=0)
    return 1 / (stiffness[:, None] * np.linalg.norm(response, 2, axis=(1, 2)).max() ** 2)


def _near_gaussian(series: Array, scores: Array, n_seasons: int) -> Array:
    """Return a (K,) mask of the variables that are nearly Gaussian.

    ``series`` and their normal ``scores`` are standardised, and (K, n). A variable qualifies if it
    has enough distinct values, and chance could explain a large part of its distance from its
    scores.
    """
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
    """Return ``h(x)``, for the smooth monotone map h that makes it likeliest as a Gaussian AR.

    ``x``, its normal ``scores`` and the result are (n,), and may have gaps. The result is
    standardised within each season.

    ``log h'`` is a quadratic in the normal scores, the same in every season. Its mean is zero, so
    the Jacobian drops out of the likelihood, and only the innovation variance is left to minimise.
    """
    by_rank = np.lexsort((x, seasons.of_step))
    by_rank = by_rank[~np.isnan(x[by_rank])]
    season = seasons.of_step[by_rank]
    spacings = np.where(np.diff(season) == 0, np.diff(x[by_rank]), 0.0)
    terms = np.array([scores[by_rank], scores[by_rank] ** 2 - 1])
    terms_between = (terms[:, 1:] + terms[:, :-1]) / 2
    _, firsts, counts = np.unique(season, return_index=True, return_counts=True)

    def transformed(shape: Array) -> tuple[Array, Array]:
        """Return h(x), standardised within each season, and its variances before that."""
        # h(x_(k)) = sum_(j<k) (x_(j+1) - x_(j)) h'
        values = np.append(0, np.cumsum(spacings * np.exp(shape @ terms_between)))
        values -= (np.add.reduceat(values, firsts) / counts).repeat(counts)
        variances = np.add.reduceat(values * values, firsts) / counts
        latent = np.full_like(x, np.nan)
        latent[by_rank] = values * divide(np.ones(1), np.sqrt(variances)).repeat(counts)
        return latent, variances

    def log_innovation_variance(shape: Array) -> float:
        # One AR for all seasons is enough to estimate two parameters.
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
# where T are the taps of the whitening filter.


class Energy:
    """The energy under a VAR whose whitening filter has the (S, p+1, K, K) ``taps``.

    ``start_precision`` is the (pK, pK) precision matrix of the first p steps.
    """

    #: The precision in which it works.
    dtype: type[np.floating] = np.float64

    def __init__(self, taps: Array, start_precision: Array, seasons: StepSeasons) -> None:
        self._taps = taps
        self._start_precision = start_precision
        self._lagged_steps = _lagged_steps(seasons, taps.shape[1] - 1)

    def gradient(self, z: Array) -> Array:
        """Return the gradient of the energy at (M, K, n) series, in the same shape."""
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
    """The energy for a single season, with its gradient computed by Fourier transforms.

    Away from the ends of the series, the gradient is z filtered by ``T* T``.
    """

    dtype = np.float32

    def __init__(self, taps: Array, start_precision: Array, seasons: StepSeasons) -> None:
        self._order = taps.shape[1] - 1
        # The gradient of the p steps at either end depends on the 2p steps there.
        super().__init__(taps, start_precision, StepSeasons.single(4 * self._order))
        self._frames = Frames(seasons, self._order)
        response = self._frames.response(taps)
        self._response = response.conj().mT @ response

    def gradient(self, z: Array) -> Array:
        """Return the gradient of the energy at (M, K, n) series, in the same shape."""
        order = self._order
        gradient = self._frames.filter(z, self._response)
        ends = np.concatenate([z[..., : 2 * order], z[..., -2 * order :]], axis=-1)
        at_ends = super().gradient(ends)
        gradient[..., :order] = at_ends[..., :order]
        gradient[..., -order:] = at_ends[..., -order:]
        return gradient


def make_energy(taps: Array, start_precision: Array, seasons: StepSeasons) -> Energy:
    """Return the kind of :class:`Energy` whose gradient is faster for this record."""
    _, n_lags, width, _ = taps.shape
    if seasons.count == 1 and n_lags > 1 and worth_frames(seasons, width):
        return FramedEnergy(taps, start_precision, seasons)
    return Energy(taps, start_precision, seasons)


def _lagged_steps(seasons: StepSeasons, order: int) -> list[list[Array | slice]]:
    """Return, for each season, p + 1 indices: of its steps t >= p, of t - 1, ..., of t - p."""
    n = len(seasons.of_step)
    if seasons.count == 1:  # Slices select without a copy.
        return [[slice(order - lag, n - lag) for lag in range(order + 1)]]
    late_enough = [np.setdiff1d(np.arange(n)[steps], range(order)) for steps in seasons.steps]
    return [[steps - lag for lag in range(order + 1)] for steps in late_enough]
