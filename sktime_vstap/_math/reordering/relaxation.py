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
from ..correlations import correlate, scores_by_phase
from ..phases import SINGLE_PHASE, StepPhases
from ..record import Record
from ..sampling import Noise
from ..var.recursion import state_covariance
from ..var.yule_walker import yule_walker
from .energy import make_energy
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
    """Relaxes realizations onto the values of a one-cell record.

    ``gaussian`` has the (S, p+1, K, K) correlations of the latent process.
    """

    def __init__(self, record: Record, gaussian: Array) -> None:
        order = gaussian.shape[1] - 1
        self._variables = np.empty(0, int)
        phases = record.phases
        if record.length <= 2 * order:
            return
        series = record.anomalies()[0]
        scores = scores_by_phase(series, phases)
        self._variables = np.flatnonzero(_near_gaussian(series, scores, phases.count))
        if not self.needed:
            return
        latent = [_untransformed(series[k], scores[k], phases, order) for k in self._variables]

        # Filtering by these taps leaves white noise.
        coefs, innovation = yule_walker(gaussian, phases.order)
        whiten = np.linalg.inv(np.linalg.cholesky(innovation))[:, None]
        taps = np.concatenate([whiten, -whiten @ coefs], axis=1)
        start_covariance = state_covariance(gaussian, phases.order)[phases.of_step[order]]
        self._energy = make_energy(taps, np.linalg.inv(start_covariance), phases)

        dtype = self._energy.dtype
        self._reorder = Reordering.of(np.array(latent), phases).astype(dtype)
        distinct_keys = np.arange(record.length, dtype=float)[None]
        self._to_scores = Reordering.of(scores_by_phase(distinct_keys, phases), phases).astype(
            dtype
        )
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


def _near_gaussian(series: Array, scores: Array, n_phases: int) -> Array:
    """Tell the variables in whose distance from their normal scores chance has a large part."""
    n = series.shape[1]
    counts = np.sum(~np.isnan(series), axis=1)
    power = np.abs(fft.rfft(np.nan_to_num(scores), 2 * n)) ** 2
    # Beyond a quarter of the record, correlations are mostly noise. Clipping keeps the log finite.
    r = divide(fft.irfft(power)[:, 1 : n // 4], counts[:, None]).clip(-0.999, 0.999)
    # For a Gaussian series the sum of squares of the distance is about
    # 2.3 S + 2 sum_h sum_k r(h)^k / k, over lags h >= 1 and Hermite orders k >= 3.
    expected = _INDEPENDENT_DISTANCE * n_phases + 2 * np.sum(-np.log1p(-r) - r - r * r / 2, axis=1)
    varied = np.sum(np.diff(np.sort(series)) > 0, axis=1) >= _FEWEST_LEVELS * n_phases
    return varied & (np.nansum((series - scores) ** 2, axis=1) < _NEAR * expected)


def _untransformed(x: Array, scores: Array, phases: StepPhases, order: int) -> Array:
    """Undo the smooth monotone map h under which ``x`` is likeliest to be a Gaussian AR.

    ``log h'`` is one quadratic in the normal scores of every phase. Its mean is zero, so the
    Jacobian drops out of the likelihood, and the innovation variance is left to minimise.
    """
    rising = np.lexsort((x, phases.of_step))
    rising = rising[~np.isnan(x[rising])]
    phase = phases.of_step[rising]
    spacings = np.where(np.diff(phase) == 0, np.diff(x[rising]), 0.0)
    terms = np.array([scores[rising], scores[rising] ** 2 - 1])
    terms_between = (terms[:, 1:] + terms[:, :-1]) / 2
    _, firsts, counts = np.unique(phase, return_index=True, return_counts=True)

    def transformed(shape: Array) -> tuple[Array, Array]:
        """Return h(x), standardised within each phase, and the variances that it had."""
        # h(x_(k)) = sum_(j<k) (x_(j+1) - x_(j)) h'
        values = np.append(0, np.cumsum(spacings * np.exp(shape @ terms_between)))
        values -= (np.add.reduceat(values, firsts) / counts).repeat(counts)
        variances = np.add.reduceat(values * values, firsts) / counts
        latent = np.full_like(x, np.nan)
        latent[rising] = values * divide(np.ones(1), np.sqrt(variances)).repeat(counts)
        return latent, variances

    def log_innovation_variance(shape: Array) -> float:
        # One AR for all phases is enough to tell two parameters.
        latent, variances = transformed(shape)
        estimate = correlate(latent[None], order, StepPhases.single(len(x)))
        _, unexplained = yule_walker(estimate.correlations, SINGLE_PHASE)
        # With gaps the estimate need not be positive, and a phase may be constant.
        return float(np.log(np.maximum(unexplained.item() * variances, 1e-12)).mean())

    best = minimize(log_innovation_variance, np.zeros(2), bounds=_SHAPE_BOUNDS, tol=1e-6)
    latent, _ = transformed(best.x)
    return latent
