"""Surrogates of a linear Gaussian process seen through a smooth map.

Putting a record's exact values back in a new order adds white noise. A smooth oscillation has
none, and so looks more predictable than such surrogates. These have values of their own instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import minimize
from scipy.special import ndtr

from ..correlation.windows import largest_root
from ..data.record import FEWEST_VALUES, Record, normal_scores, standardise
from ..data.seasons import SINGLE_SEASON
from ..draws import Batch, Noise, Pieces
from ..numerics.arrays import Array, divide, time_last
from ..numerics.matrices import BandedFactor
from ..processes.order import LeastSquaresVAR, best_order, complete_windows, fit_var
from .fourier import randomise_phases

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
    while order and len(complete_windows(excerpt[None], order)) < FEWEST_VALUES:
        order -= 1  # Frequent gaps leave no window so long.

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


# Fit smooth maps and a VAR to a record, and tell the records that need them.

#: Reordering spoils a variable if, as normal scores, its innovation variance is so many times
#: that under its smooth map. An AR(1) of 0.9 has about 1.06, which mutual information can already
#: tell, and an AR(2) with a root of 0.98 has 1.6.
_SPOILT = 1.02
#: Under this ratio it is the smooth map that fails. A cubed AR(1) has 0.87.
_MISFIT = 0.95
#: It also fails if the latent values are so many times further from a normal distribution than
#: their surrogates' are. Linear oscillations of 512 steps stay under 6.
_NOT_NORMAL = 7.0
#: That takes the median of so many surrogates, of at most so many steps.
_TRIAL_SURROGATES = 100
_TRIAL_STEPS = 4096
#: A smooth map cannot give one value this share of the time.
_ATOM_SHARE = 0.05
#: A shorter record cannot tell these ratios apart.
_FEWEST_ROWS = 50

#: Returns standard normals of a given shape.
Normals = Callable[[tuple[int, int]], Array]


@dataclass(frozen=True)
class SmoothModel:
    """A map for each variable, the (K, n) ``latent`` series that they give, and its VAR."""

    maps: list[SmoothMap]
    latent: Array
    var: LeastSquaresVAR

    @classmethod
    def fit(cls, record: Record, order: int | None) -> "SmoothModel":
        """Fit a record of one cell, and choose the ``order`` if that is None."""
        series = time_last(record.values[0])
        _check_complete_stretches(series, order or 0)
        maps = [fit_smooth_map(x) for x in series]
        latent = np.array([own.to_latent(x) for own, x in zip(maps, series)])
        standardised = standardise(latent)
        if order is None:
            order = best_order(standardised)
        return cls(maps, latent, fit_var(standardised, order))


def model_if_needed(record: Record, normals: Normals) -> SmoothModel | None:
    """Return the model of a record that reordering would spoil and that smooth maps do fit."""
    series = time_last(record.values[0])
    if np.sum(~np.isnan(series).any(axis=0)) < _FEWEST_ROWS or any(map(_has_atom, series)):
        return None
    model = SmoothModel.fit(record, order=None)
    ratios = []
    for z, scores in zip(standardise(model.latent)[:, None], normal_scores(series)[:, None]):
        order = best_order(z)
        ratio = fit_var(scores, order).innovation_factor / fit_var(z, order).innovation_factor
        ratios.append(ratio.item() ** 2)
    predicts_better = max(ratios) > _SPOILT and min(ratios) > _MISFIT
    if predicts_better and all(_looks_normal(z, normals) for z in model.latent):
        return model
    return None


def _looks_normal(z: Array, normals: Normals) -> bool:
    """Tell whether the values of a latent series could be those of a Gaussian process."""
    z = standardise(z[~np.isnan(z)][None, :_TRIAL_STEPS])
    white = normals((_TRIAL_SURROGATES, z.size))
    series = np.concatenate([z, randomise_phases(z, white)])
    # Cramer and von Mises' distance: the mean of (Phi(z_(i)) - (i - 1/2) / n)^2
    levels = (np.arange(z.size) + 0.5) / z.size
    distances = np.square(ndtr(np.sort(series)) - levels).mean(axis=1)
    return distances[0] <= _NOT_NORMAL * np.median(distances[1:])


def _has_atom(x: Array) -> bool:
    """Tell a variable with one very common value. A constant needs no map, and so does no harm."""
    _, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    return len(counts) > 1 and counts.max() > _ATOM_SHARE * counts.sum()


def _check_complete_stretches(series: Array, order: int) -> None:
    count = 0
    if order < series.shape[1]:
        count = len(complete_windows(series, order))
    if count < max(FEWEST_VALUES, order * len(series)) and (order or not count):
        raise ValueError(
            f"X has {count} stretches of {order + 1} complete rows, which is too few. Lower order, "
            "drop a column with many gaps, or use VSTAPSurrogate, which needs only pairs."
        )


# Close a Gaussian series into a ring, so that its Fourier transform sees no jump at the ends.

#: The bridge lasts so many decay times of the VAR's slowest mode. A shorter one would have to
#: turn an oscillation abruptly, and a longer one leaves less of the ring to the record.
_DECAY_TIMES = 2.0
#: It is at most this share of the record, however slow that mode is.
_LONGEST_SHARE = 0.5


class Ring:
    """A (K, n) series of mean zero, followed by a bridge from its end to its start.

    The bridge, and any gaps, are drawn from the ``var`` given the values around them.
    """

    def __init__(self, series: Array, var: LeastSquaresVAR) -> None:
        width, length = series.shape
        self._taps = var.whitening_taps
        self.length = fft.next_fast_len(length + _bridge_length(var, length), real=True)
        ring = np.full((self.length, width), np.nan)
        ring[:length] = series.T

        # Cut the ring where p steps are complete. No unknown then depends on one across the cut.
        complete = np.convolve(~np.isnan(ring).any(axis=1), np.ones(var.order + 1), "valid")
        self._cut = int(complete.argmax())
        self._known = np.roll(ring, -self._cut, axis=0)
        self._unknown = np.nonzero(np.isnan(self._known))
        self._known[self._unknown] = 0
        self._factor = BandedFactor.of(self._banded_precision())

    def draw(self, noise: Noise) -> Array:
        """Return one (K, length) ring."""
        # With T the whitening filter, the unknowns u solve T_u' T_u u = T_u' (e - T known).
        # For white noise e, that has the conditional mean and covariance.
        white = noise.normals(*self._known.shape)[0, 0]
        for lag, tap in enumerate(self._taps):
            white -= np.roll(self._known, lag, axis=0) @ tap.T
        shift = np.zeros_like(white)
        for lag, tap in enumerate(self._taps):
            shift += np.roll(white, -lag, axis=0) @ tap
        ring = self._known.copy()
        ring[self._unknown] = self._factor.covariance_times(shift[self._unknown][None])[0]
        return np.roll(ring, self._cut, axis=0).T

    def _banded_precision(self) -> Array:
        """Return T_u' T_u, with its diagonals as rows."""
        # The block between steps t + d and t is sum_k T_k' T_(k+d), and zero past d = p.
        n_lags, width, _ = self._taps.shape
        blocks = np.zeros((n_lags + 1, width, width))
        for distance in range(n_lags):
            blocks[distance] = np.sum(self._taps[: n_lags - distance].mT @ self._taps[distance:], 0)
        steps, variables = self._unknown
        count = len(steps)
        banded = np.zeros((min(n_lags * width, count), count))
        for offset, diagonal in enumerate(banded):
            distance = np.minimum(steps[offset:] - steps[: count - offset], n_lags)
            diagonal[: count - offset] = blocks[
                distance, variables[offset:], variables[: count - offset]
            ]
        return banded


def _bridge_length(var: LeastSquaresVAR, length: int) -> int:
    decay_rate = max(1 - largest_root(var.coefs[None], SINGLE_SEASON), 1 / length)
    return var.order + int(min(_DECAY_TIMES / decay_rate, _LONGEST_SHARE * length))


class SmoothSampler:
    """Randomises the Fourier phases of the latent series' ring, and maps the result back.

    A ring of a Gaussian process has independent, uniform phases. So under the null, the record's
    is just one among those of its surrogates, whatever the spectrum.
    """

    fewest_realizations = 1

    def __init__(self, model: SmoothModel, bridge_noise: Noise) -> None:
        self._maps = model.maps
        self._gaps = np.isnan(model.latent)
        self._mean = np.nanmean(model.latent, axis=1, keepdims=True)
        self._std = np.nanstd(model.latent, axis=1, keepdims=True)
        ring = Ring(divide(model.latent - self._mean, self._std), model.var)
        self._ring = ring.draw(bridge_noise)

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations, which have the record's gaps."""
        length = self._gaps.shape[1]
        white = batch.noise.normals(1, self._ring.shape[1])[:, 0]
        z = self._mean + self._std * randomise_phases(self._ring, white)[..., :length]
        x = np.stack([own.from_latent(z[:, k]) for k, own in enumerate(self._maps)], axis=-1)
        x[:, self._gaps.T] = np.nan
        yield slice(0, length), x[:, None]

    def warn(self) -> None:
        """These surrogates have no shortcomings that depend on the draw."""
        return
