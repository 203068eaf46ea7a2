"""A smooth rising map under which a series is likeliest to be a Gaussian autoregression."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array
from ..correlations import normal_scores, standardise
from ..var.least_squares import best_order, fit_var

#: The quartiles of a standard normal variable are this far apart.
_NORMAL_QUARTILE_RANGE = 1.349
#: The map is fitted with at most this order, and on at most so many steps. Its three parameters
#: need no more, and each trial costs their product.
_HIGHEST_ORDER = 12
_MOST_STEPS = 4096
#: Limits on the three parameters of the search. The first stops just short of a bend whose
#: logarithm would reach the extreme value, where the likelihood has a false peak.
_BOUNDS = [(-3.0, 3.0), (-1.0, 1.0), (-1.0, 1.0)]


@dataclass(frozen=True)
class SmoothMap:
    """``z = sinh(tail asinh(v) - skew)``, where ``v = log(1 + bend u) / bend``.

    ``u = (x - centre) / unit``. The bend alone undoes an exponential, and the rest is Jones and
    Pewsey's sinh-arcsinh map. Every z has an x.
    """

    centre: float
    unit: float
    bend: float = 0.0
    tail: float = 1.0
    skew: float = 0.0

    def to_latent(self, x: Array) -> Array:
        """Return z."""
        return np.sinh(self.tail * np.arcsinh(self._unbent(x)) - self.skew)

    def from_latent(self, z: Array) -> Array:
        """Return x."""
        u = np.sinh((np.arcsinh(z) + self.skew) / self.tail)
        if self.bend:
            u = np.expm1(self.bend * u) / self.bend
        return self.centre + self.unit * u

    def log_slope(self, x: Array) -> Array:
        """Return ``log dz/du``."""
        v = self._unbent(x)
        outer = self.tail * np.cosh(self.tail * np.arcsinh(v) - self.skew) / np.hypot(1, v)
        return np.log(outer) - self.bend * v

    def _unbent(self, x: Array) -> Array:
        u = (x - self.centre) / self.unit
        if not self.bend:
            return u
        return np.log1p(self.bend * u) / self.bend


def fit_smooth_map(x: Array) -> SmoothMap:
    """Fit the map of one series, which may have gaps, by maximum likelihood."""
    low, centre, high = np.nanquantile(x, [0.25, 0.5, 0.75])
    least = np.nanmin(x)
    greatest = np.nanmax(x)
    if not (least < centre < greatest and low < high):
        return SmoothMap(centre, greatest - least or 1.0)
    unit = (high - low) / _NORMAL_QUARTILE_RANGE

    def with_parameters(point: Array) -> SmoothMap:
        # The bend is a share of the strongest that keeps 1 + bend u positive for the whole record.
        share = np.tanh(point[0])
        reach = centre - least if share > 0 else greatest - centre
        return SmoothMap(centre, unit, share * unit / reach, np.exp(point[1]), point[2])

    excerpt = x[np.flatnonzero(~np.isnan(x))[0] :][:_MOST_STEPS]
    order = min(best_order(normal_scores(excerpt[None])) + 2, _HIGHEST_ORDER, len(excerpt) // 10)

    def cost(point: Array) -> float:
        # -log L / n = log(innovation deviation of z) - mean(log dz/du)
        candidate = with_parameters(point)
        z = candidate.to_latent(excerpt)
        innovation = fit_var(standardise(z[None]), order).innovation_factor.item() * np.nanstd(z)
        return np.log(innovation) - np.nanmean(candidate.log_slope(excerpt[order:]))

    # The start is the bend that makes the 5% and 95% quantiles symmetric about the median.
    below, above = np.abs(np.nanquantile(x, [0.05, 0.95]) - centre)
    reach = centre - least if above > below else greatest - centre
    share = np.clip(reach * (1 / below - 1 / above), -0.95, 0.95) if below * above else 0.0
    best = minimize(cost, [np.arctanh(share), 0, 0], bounds=_BOUNDS, options={"ftol": 1e-6})
    return with_parameters(best.x)
