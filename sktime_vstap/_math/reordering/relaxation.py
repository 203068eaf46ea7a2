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

from ..arrays import Array, divide
from ..correlations import correlate, normal_scores, standardise
from ..phases import SINGLE_PHASE, StepPhases
from ..record import Record
from ..sampling import Noise
from ..var.recursion import state_covariance
from ..var.yule_walker import yule_walker
from .ranks import Reordering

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
    """Relaxes realizations onto the values of a one-cell record of a single phase.

    ``gaussian`` has the (S, p+1, K, K) correlations of the latent process.
    """

    def __init__(self, record: Record, gaussian: Array) -> None:
        order = gaussian.shape[1] - 1
        self._variables = np.empty(0, int)
        if record.phases.count > 1 or record.length <= 2 * order:
            return
        series = record.anomalies()[0]
        scores = normal_scores(series)
        self._variables = np.flatnonzero(_near_gaussian(series, scores))
        if not self.needed:
            return
        latent = np.array([_untransformed(series[k], scores[k], order) for k in self._variables])
        self._reorder = Reordering.of(latent, record.phases)

        # Filtering by these taps leaves white noise; half its square is the VAR's energy.
        coefs, innovation = yule_walker(gaussian, SINGLE_PHASE)
        whiten = np.linalg.inv(np.linalg.cholesky(innovation[0]))
        self._taps = np.concatenate([whiten[None], -whiten @ coefs[0]])
        self._start_precision = np.linalg.inv(state_covariance(gaussian, SINGLE_PHASE)[0])
        self._step = _longest_steps(self._taps[..., self._variables])

    @property
    def needed(self) -> bool:
        """Whether there is any variable to relax."""
        return bool(self._variables.size)

    def relax(self, z: Array, noise: Noise) -> Array:
        """Change (M, K, n) Gaussian series in place, and return them."""
        own = self._variables
        for _ in range(_ROUNDS):
            placed = self._reorder(z[:, own])
            z[:, own] = np.where(np.isnan(placed), z[:, own], placed)
            # z <- z - h grad(energy) + sqrt(c h) w
            white = noise.normals(len(own), z.shape[-1])[:, 0]
            kick = np.sqrt(_KICK_VARIANCE * self._step) * white
            z[:, own] += kick - self._step * self._energy_gradient(z)[:, own]
        return z

    def _energy_gradient(self, z: Array) -> Array:
        # energy = |sum_k T_k z(t - k)|^2 / 2 over t >= p, plus that of the first p steps
        count, width, n = z.shape
        order = len(self._taps) - 1
        lagged = [slice(order - lag, n - lag) for lag in range(order + 1)]
        white = sum(tap @ z[..., steps] for tap, steps in zip(self._taps, lagged))
        gradient = np.zeros_like(z)
        for tap, steps in zip(self._taps, lagged):
            gradient[..., steps] += tap.T @ white
        start = z[..., :order].mT.reshape(count, 1, order * width) @ self._start_precision
        gradient[..., :order] += start.reshape(count, order, width).mT
        return gradient


def _longest_steps(taps: Array) -> Array:
    """Return each variable's longest step at which the stiffest frequency does not overshoot."""
    stiffness = np.square(taps).sum(axis=(0, 1))
    response = fft.rfft(taps / np.sqrt(stiffness), _FREQUENCIES_PER_TAP * len(taps), axis=0)
    return 1 / (stiffness[:, None] * np.linalg.norm(response, 2, axis=(1, 2)).max() ** 2)


def _near_gaussian(series: Array, scores: Array) -> Array:
    """Tell the variables in whose distance from their normal scores chance has a large part."""
    n = series.shape[1]
    counts = np.sum(~np.isnan(series), axis=1)
    power = np.abs(fft.rfft(np.nan_to_num(scores), 2 * n)) ** 2
    # Beyond a quarter of the record, correlations are mostly noise. Clipping keeps the log finite.
    r = divide(fft.irfft(power)[:, 1 : n // 4], counts[:, None]).clip(-0.999, 0.999)
    # For a Gaussian series the sum of squares of the distance is about
    # 2.3 + 2 sum_h sum_k r(h)^k / k, over lags h >= 1 and Hermite orders k >= 3.
    expected = _INDEPENDENT_DISTANCE + 2 * np.sum(-np.log1p(-r) - r - r * r / 2, axis=1)
    varied = np.sum(np.diff(np.sort(series)) > 0, axis=1) >= _FEWEST_LEVELS
    return varied & (np.nansum((series - scores) ** 2, axis=1) < _NEAR * expected)


def _untransformed(x: Array, scores: Array, order: int) -> Array:
    """Undo the smooth monotone map h under which ``x`` is likeliest to be a Gaussian AR.

    ``log h'`` is a quadratic in the normal scores with mean zero, so the Jacobian drops out of
    the likelihood, and the innovation variance is left to minimise.
    """
    rising = np.argsort(x)[: np.sum(~np.isnan(x))]
    spacings = np.diff(x[rising])
    terms = np.array([scores[rising], scores[rising] ** 2 - 1])
    terms_between = (terms[:, 1:] + terms[:, :-1]) / 2
    phases = StepPhases.single(len(x))

    def transformed(shape: Array) -> Array:
        # h(x_(k)) = sum_(j<k) (x_(j+1) - x_(j)) h'
        latent = np.full_like(x, np.nan)
        latent[rising] = np.append(0, np.cumsum(spacings * np.exp(shape @ terms_between)))
        return latent

    def log_innovation_variance(shape: Array) -> float:
        latent = transformed(shape)
        estimate = correlate(standardise(latent)[None], order, phases)
        _, unexplained = yule_walker(estimate.correlations, SINGLE_PHASE)
        # With gaps, the estimate need not be positive.
        return float(np.log(max(unexplained.item(), 1e-12) * np.var(latent[rising])))

    best = minimize(log_innovation_variance, np.zeros(2), bounds=_SHAPE_BOUNDS, tol=1e-6)
    return standardise(transformed(best.x))
