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
from ..record import Record
from ..var.process import GaussianVAR
from ..var.yule_walker import yule_walker
from ..windows import Cycle
from .reordering import Reordering
from .seeds import Streams, normals

_ROUNDS = 12
_NEAR = 12
_FEWEST_LEVELS = 20


class Relaxation:
    """Relaxes (M, K, n) realizations of a one-cell ``var`` onto the values of ``record``."""

    def __init__(self, record: Record, var: GaussianVAR) -> None:
        self._rows = np.empty(0, int)
        if record.seasons is not None or record.length <= 2 * var.order:
            return
        series = record.anomalies()[0]
        scores = normal_scores(series)
        self._rows = np.flatnonzero(_near_gaussian(series, scores))
        if not self._rows.size:
            return
        latent = np.array([_untransformed(series[k], scores[k], var.order) for k in self._rows])
        self._values = Reordering.of(latent, None)
        # Filtering by these taps leaves white noise; half its square is the VAR's energy.
        whiten = np.linalg.inv(np.linalg.cholesky(var.innovation[0, 0]))
        self._taps = np.concatenate([whiten[None], -whiten @ var.coefs[0, 0]])
        self._start_precision = np.linalg.inv(var.state_covariance[0, 0])
        # The longest steps at which the stiffest frequency does not overshoot.
        own = self._taps[..., self._rows]
        stiffness = np.square(own).sum(axis=(0, 1))
        response = fft.rfft(own / np.sqrt(stiffness), 4 * len(own), axis=0)
        self._step = 1 / (stiffness[:, None] * np.linalg.norm(response, 2, axis=(1, 2)).max() ** 2)

    @property
    def needed(self) -> bool:
        """Whether there is any variable to relax."""
        return bool(self._rows.size)

    def __call__(self, z: Array, generators: Streams) -> Array:
        """Change ``z`` in place."""
        for _ in range(_ROUNDS):
            placed = self._values(z[:, self._rows])
            z[:, self._rows] = np.where(np.isnan(placed), z[:, self._rows], placed)
            # Under the usual 2, the variance makes up for the heating by so long a step.
            kick = (
                np.sqrt(1.5 * self._step) * normals(generators, len(self._rows), z.shape[-1])[:, 0]
            )
            z[:, self._rows] += kick - self._step * self._gradient(z)[:, self._rows]
        return z

    def _gradient(self, z: Array) -> Array:
        order, (count, width, n) = len(self._taps) - 1, z.shape
        lagged = [np.s_[..., order - lag : n - lag] for lag in range(order + 1)]
        white = sum(tap @ z[at] for tap, at in zip(self._taps, lagged))
        gradient = np.zeros_like(z)
        for tap, at in zip(self._taps, lagged):
            gradient[at] += tap.T @ white
        start = z[..., :order].mT.reshape(count, 1, order * width) @ self._start_precision
        gradient[..., :order] += start.reshape(count, order, width).mT
        return gradient


def _near_gaussian(series: Array, scores: Array) -> Array:
    """Tell the variables in whose distance from their normal scores chance has a large part.

    For a Gaussian series the sum of squares of that distance is about
    ``2.3 + sum_k 2 sum_h r(h)^k / k``, over Hermite orders k >= 3 and lags h >= 1, where 2.3 is
    the Shapiro-Francia value for independent rows. Far beyond that, the bumps do not matter.
    """
    n, counts = series.shape[1], np.sum(~np.isnan(series), axis=1)
    power = np.abs(fft.rfft(np.nan_to_num(scores), 2 * n)) ** 2
    r = divide(fft.irfft(power)[:, 1 : n // 4], counts[:, None]).clip(-0.999, 0.999)
    expected = 2.3 + 2 * np.sum(-np.log1p(-r) - r - r * r / 2, axis=1)
    varied = np.sum(np.diff(np.sort(series)) > 0, axis=1) >= _FEWEST_LEVELS
    return varied & (np.nansum((series - scores) ** 2, axis=1) < _NEAR * expected)


def _untransformed(x: Array, scores: Array, order: int) -> Array:
    """Undo the smooth monotone map h under which ``x`` is likeliest to be a Gaussian AR.

    ``log h'`` is a quadratic in the normal scores with mean zero, so the Jacobian drops out of
    the likelihood, and the innovation variance is left to minimise.
    """
    steps = np.argsort(x)[: np.sum(~np.isnan(x))]
    gaps, powers = np.diff(x[steps]), np.array([scores[steps], scores[steps] ** 2 - 1])
    between = (powers[:, 1:] + powers[:, :-1]) / 2
    latent = np.full_like(x, np.nan)

    def log_variance(shape: Array) -> float:
        latent[steps] = np.append(0, np.cumsum(gaps * np.exp(shape @ between)))
        r = correlate(standardise(latent)[None], order, None, Cycle())[0]
        unexplained = yule_walker(r, Cycle())[1].item()
        return float(np.log(max(unexplained, 1e-12) * np.var(latent[steps])))

    best = minimize(log_variance, np.zeros(2), bounds=[(-1, 1), (-0.3, 0.3)], tol=1e-6)
    log_variance(best.x)
    return standardise(latent)
