"""The state of the VAR given the last observations."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ..arrays import Array
from ..findings import Findings
from ..marginals.collection import Marginals
from ..record import Record
from ..var.process import GaussianVAR
from .seeds import Streams, normals

_SWEEPS = 60
_NARROW = 0.02  # An interval of z this short is too short for its neighbours to tilt it.
_FARTHEST = 6.0


def informative_steps(var: GaussianVAR) -> int:
    """Say how much history to use: past gaps and ties, more than ``order`` steps still tell."""
    return max(var.order, min(2 * var.order + 4, 256 // var.width), 1)


def normal_intervals(
    history: Record, marginals: Marginals, findings: Findings
) -> tuple[Array, Array]:
    """Return the interval of z behind each value of ``history``, or NaN where it says nothing."""
    low, high = np.full((2, *history.values.shape), np.nan)
    for slot, (cell, season, k) in enumerate(np.ndindex(marginals.shape)):
        at = cell, history.steps(season), k
        if not history.values[at].size or not (marginal := marginals.single(slot)).moments[1]:
            continue
        below, above = marginal.to_normal(history.values[at])
        outside = np.isinf(below) & (below == above)
        if outside.any():
            value = history.values[at][outside][-1]
            findings.add(
                "history",
                abs(value - marginal.moments[0][0]) / marginal.moments[1][0],
                f"history has {value:g} in {history.names.column(k, cell, season)}, outside the "
                "range of its marginal, and is taken as the nearest value inside. Fit with "
                "tail='pareto' or marginals= to reach further.",
            )
        first, last = marginal.knots[[0, -1]].clip(-_FARTHEST, _FARTHEST)
        low[at], high[at] = np.minimum(below, last), np.maximum(above, first)
    return low, high


class Continuation:
    """Draws the state of a one-cell VAR whose last (W, K) values lie between two bounds.

    An unconditional draw of the values and the state is corrected by the regression of the
    state on the values (Matheron's rule), which is exact for gaps. Values that are tied, such
    as dry days, are first drawn within their intervals by Gibbs sampling.
    """

    def __init__(self, var: GaussianVAR, low: Array, high: Array, seasons: Array | None) -> None:
        steps, width = low.shape
        size = var.order * width
        basis = np.eye(size + steps * width)[:, None]
        if seasons is not None:
            seasons = var.cycle.led_in(seasons)
        start = basis[..., :size] @ var.start_factor[0, 0 if seasons is None else seasons[1]]
        z, state = var.filter.run(
            basis[..., size:].reshape(-1, 1, steps, width).copy(), start, seasons
        )
        known = (~np.isnan(low) & var.twins.original).ravel()
        self._low, self._high = low.ravel()[known], high.ravel()[known]
        self._values, self._state = z.reshape(len(basis), -1)[:, known], state[:, 0]
        self._precision = np.linalg.inv(self._values.T @ self._values)
        self._gain = self._precision @ self._values.T @ self._state

    def __call__(self, generators: Streams) -> Array:
        """Draw one state per generator, (M, 1, pK)."""
        noise = normals(generators, len(self._state))
        surprise = (
            self._draw_values([np.random.Generator(bits) for (bits,) in generators])[:, None]
            - noise @ self._values
        )
        return noise @ self._state + surprise @ self._gain

    def _draw_values(self, generators: list[np.random.Generator]) -> Array:
        low, high = self._low, self._high
        first = np.array([generator.random(len(low)) for generator in generators])
        values = ndtri(ndtr(low) + first * (ndtr(high) - ndtr(low))).clip(low, high)
        tied = np.flatnonzero(high - low > _NARROW)
        for _ in range(_SWEEPS if tied.size else 0):
            uniforms = np.array([generator.random(len(tied)) for generator in generators])
            for j, u in zip(tied, uniforms.T):
                std = self._precision[j, j] ** -0.5
                mean = values[:, j] - (values * self._precision[j]).sum(axis=1) * std**2
                inside = _truncated_normal((low[j] - mean) / std, (high[j] - mean) / std, u)
                values[:, j] = mean + std * inside
        return values


def _truncated_normal(low: Array, high: Array, u: Array) -> Array:
    """Return quantile ``u`` of a standard normal between two bounds, however far out."""
    flip = low > -high
    log_low, log_high = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
    z = ndtri_exp(np.logaddexp(log_low + np.log1p(-u), log_high + np.log(u)))
    return np.where(flip, -z, z)
