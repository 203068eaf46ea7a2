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

from .._math.data.messages import Warnings
from .._math.data.record import FEWEST_VALUES, Record, normal_scores, rank_shares, standardise
from .._math.data.times import scattered
from .._math.draws import Batch, Noise, Pieces
from .._math.marginals.resolution import Rounding
from .._math.numerics.arrays import Array, divide, observed_mean, spans, time_last
from .._math.processes.order import (
    LeastSquaresVAR,
    best_order,
    complete_windows,
    fit_var,
    longest_order,
)
from .fourier import randomise_phases
from .ring import closed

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


def fit_smooth_map(x: Array, is_straight: bool = False, spacing: float = 0.0) -> SmoothMap:
    """Fit the map of one series by maximum likelihood. It may have gaps, and be rounded."""
    low, centre, high = np.nanquantile(x, [0.25, 0.5, 0.75])
    least = np.nanmin(x)
    greatest = np.nanmax(x)
    if is_straight or not (least < centre < greatest and low < high):
        return SmoothMap(centre, greatest - least or 1.0)
    unit = (high - low) / _NORMAL_QUARTILE_RANGE
    # The map must reach all that rounds to the extremes, or it would pile up density on them.
    least, greatest = least - spacing / 2, greatest + spacing / 2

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
#: Rounding hides the ratios too. A rounded variable counts as smooth if its innovations have under
#: this share of its variance, as those of an AR(1) of 0.9 do.
_SMOOTH_SHARE = 0.2
#: Rounding to s standard deviations puts 0.4 s of a normal variable on one value. This multiple of
#: s leaves room for skew, and counts up to the spacing below.
_ROUNDED_SHARE = 0.6
_COARSEST = 0.6
#: Rounding noise is even across a variable's range, and so pulls its map straight. That matters
#: from this spacing, in standard deviations, and this skewness. At a spacing of 0.2, a 5% test of a
#: lognormal oscillation rejects 12% of the time.
_COARSE = 0.125
_SKEWED = 0.75

#: A record of so many variables is wide. It is judged by a sample of twice as many, of which this
#: share must suit a smooth map.
_WIDE = 10
_SUITED_SHARE = 0.8
#: A variable of a wide record gets a bent map if its Jarque-Bera statistic is above the first of
#: these, and all do if the median is above the second. Normal ones have a median of 1.4.
_BENT_ALONE = 30
_BENT_TOGETHER = 5

#: Returns standard normals of a given shape.
Normals = Callable[[tuple[int, int]], Array]


@dataclass(frozen=True)
class SmoothModel:
    """A map for each variable, the (K, n) ``latent`` series that they give, and any ``rounding``.

    The ``bridges`` are their VAR, or an autoregression of each if they are too many for one.
    """

    maps: list[SmoothMap]
    latent: Array
    rounding: Rounding
    bridges: list[LeastSquaresVAR]

    @classmethod
    def fit(cls, record: Record, order: int | None) -> "SmoothModel":
        """Fit a record of one cell, and choose the ``order`` if that is None."""
        series = time_last(record.values[0])
        groups = [slice(None)]
        is_straight = np.zeros(len(series), bool)
        if is_wide(record):
            # A map that is fitted to chance would blur the close relations between the variables.
            is_straight = _pass_for_normal(series)
            if order is None:
                order = own_order(series)
            if order > longest_order(int(np.sum(~np.isnan(series).any(axis=0))), len(series)):
                groups = list(spans(len(series), 1))
        for group in groups:
            _check_complete_stretches(series[group], order or 0)
        rounding = Rounding.of(record.values)
        maps = list(map(fit_smooth_map, series, is_straight, rounding.spacings[0]))
        latent = np.array([own.to_latent(x) for own, x in zip(maps, series)])
        standardised = standardise(latent)
        if order is None:
            order = best_order(standardised)
        bridges = [fit_var(standardised[group], order) for group in groups]
        return cls(maps, latent, rounding, bridges)

    def rounding_noise(self) -> Array:
        """Return the variance that rounding adds to each latent series, ``step^2 / 12``."""
        variances = np.zeros(len(self.maps))
        (spacings,) = self.rounding.spacings
        for k in np.flatnonzero(spacings):
            own = self.maps[k]
            steps = spacings[k] / own.unit * np.exp(own.log_slope(own.from_latent(self.latent[k])))
            variances[k] = np.nanmean(steps**2) / 12
        return variances

    def find_blurred_maps(self, record: Record, warnings: Warnings) -> None:
        """Warn of a skewed variable that is rounded too coarsely to show its map."""
        series = time_last(record.values[0])
        coarseness = divide(self.rounding.spacings[0], np.nanstd(series, axis=1))
        skewness = observed_mean(standardise(series) ** 3)
        for k in np.flatnonzero((coarseness > _COARSE) & (np.abs(skewness) > _SKEWED)).tolist():
            warnings.add(
                "blurred map",
                coarseness[k],
                f"The values of {record.names.column(k)} are skewed, and rounded to "
                f"{coarseness[k]:.2f} standard deviations. That hides their map to a normal "
                "distribution, so a test may reject two or three times too often. Use a finer "
                "record, or ask for a smaller p-value.",
            )


def is_wide(record: Record) -> bool:
    """Tell a record of many variables, or of too many for any VAR on its steps."""
    bears_var = longest_order(record.steps_per_season, record.width) > 0
    return record.width >= _WIDE or (record.width > 1 and not bears_var)


def own_order(series: Array) -> int:
    """Return an order that suits most of (K, n) series, each by itself."""
    some = standardise(series[scattered(len(series), 2 * _WIDE)])
    return max(int(np.quantile([best_order(own[None]) for own in some], _SUITED_SHARE)), 1)


def _pass_for_normal(series: Array) -> Array:
    """Test (K, n) series by Jarque and Bera's statistic, with Lomnicki's allowance for memory."""
    z = standardise(series)
    skew, excess = observed_mean(z**3), observed_mean(z**4) - 3
    counts = np.sum(~np.isnan(z), axis=1)
    rho = fft.irfft(np.abs(fft.rfft(np.nan_to_num(z), 2 * z.shape[1])) ** 2) / counts[:, None]
    statistic = counts * (
        divide(skew**2, 6 * np.sum(rho**3, axis=1)) + divide(excess**2, 24 * np.sum(rho**4, axis=1))
    )
    return np.asarray((statistic < _BENT_ALONE) & (np.median(statistic) < _BENT_TOGETHER))


def model_if_needed(record: Record, normals: Normals) -> SmoothModel | None:
    """Return the model of a record that reordering would spoil and that smooth maps do fit.

    Reordering spoils any wide record, whose variables it sets apart.
    """
    series = time_last(record.values[0])
    (spacings,) = Rounding.of(record.values).spacings
    if is_wide(record):
        if np.mean(list(map(_has_atom, series, spacings))) > 1 - _SUITED_SHARE:
            return None
        model = SmoothModel.fit(record, order=None)
        some = model.latent[scattered(record.width, 2 * _WIDE)]
        return (
            model if np.mean([_looks_normal(z, normals) for z in some]) >= _SUITED_SHARE else None
        )

    if np.sum(~np.isnan(series).any(axis=0)) < _FEWEST_ROWS or any(
        map(_has_atom, series, spacings)
    ):
        return None
    model = SmoothModel.fit(record, order=None)
    left = []
    for z, scores in zip(standardise(model.latent)[:, None], normal_scores(series)[:, None]):
        order = best_order(z)
        left.append([fit_var(own, order).innovation_factor.item() ** 2 for own in (z, scores)])
    by_map, by_ranks = np.transpose(left)
    is_spoilt = (by_ranks > _SPOILT * by_map) | ((spacings > 0) & (by_map < _SMOOTH_SHARE))
    predicts_better = is_spoilt.any() and (by_ranks > _MISFIT * by_map).all()
    if predicts_better and all(_looks_normal(z, normals) for z in model.latent):
        return model
    return None


def _looks_normal(z: Array, normals: Normals) -> bool:
    """Tell whether the values of a latent series could be those of a Gaussian process."""
    z = standardise(z[~np.isnan(z)][None, :_TRIAL_STEPS])
    white = normals((_TRIAL_SURROGATES, z.size))
    series = np.concatenate([z, randomise_phases(z, white)])
    # Cramer and von Mises' distance: the mean of (Phi(z_(i)) - (i - 1/2) / n)^2. Ties have their
    # mean rank.
    distances = np.square(ndtr(series) - rank_shares(series)).mean(axis=1)
    return distances[0] <= _NOT_NORMAL * np.median(distances[1:])


def _has_atom(x: Array, spacing: float) -> bool:
    """Tell a variable with one value that is commoner than rounding makes it.

    A constant needs no map, and so does no harm.
    """
    _, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    if len(counts) == 1:
        return False
    coarseness = spacing / np.nanstd(x)
    rounded = _ROUNDED_SHARE * coarseness * (coarseness < _COARSEST)
    return counts.max() > max((_ATOM_SHARE + rounded) * counts.sum(), 1)


def _check_complete_stretches(series: Array, order: int) -> None:
    count = 0
    if order < series.shape[1]:
        count = len(complete_windows(series, order))
    if count < max(FEWEST_VALUES, order * len(series)) and (order or not count):
        raise ValueError(
            f"X has {count} stretches of {order + 1} complete rows, which is too few. Lower order, "
            "drop a column with many gaps, or use VSTAPSurrogate, which needs only pairs."
        )


def _without_noise(ring: Array, variance: float) -> Array:
    """Take white noise off the spectrum of a standardised ring, as an autoregression sees that."""
    order = min(2 * best_order(ring[None]), len(ring) // 4)
    taps = fit_var(ring[None], order).whitening_taps.ravel()
    spectrum = 1 / np.abs(fft.rfft(taps, len(ring))) ** 2
    signal_share = 1 - variance / spectrum
    # Where there is only noise, the estimate wavers round its level, and the peaks would pass for
    # signal. So the weakest frequencies are dropped, as far as their mean is within two
    # standard errors of that level. A sample variance has a relative one of sqrt(2 / n).
    rising = np.argsort(spectrum)
    means = np.cumsum(spectrum[rising]) / np.arange(1, len(rising) + 1)
    signal_share[rising[means <= variance * (1 + 2 * np.sqrt(2 / len(ring)))]] = 0
    return fft.irfft(fft.rfft(ring) * np.sqrt(signal_share), len(ring))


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
        self._rounding = model.rounding
        ring = closed(divide(model.latent - self._mean, self._std), model.bridges, bridge_noise)
        # Surrogates are rounded anew, so they must not keep the noise of the record's rounding.
        shares = divide(model.rounding_noise(), self._std[:, 0] ** 2)
        for k in np.flatnonzero(shares):
            ring[k] = _without_noise(ring[k], shares[k])
        self._ring = ring

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations, which have the record's gaps."""
        length = self._gaps.shape[1]
        white = batch.noise.normals(1, self._ring.shape[1])[:, 0]
        z = self._mean + self._std * randomise_phases(self._ring, white)[..., :length]
        columns = (own.from_latent(z[:, None, k]) for k, own in enumerate(self._maps))
        x = np.stack([self._rounding.round(own, k)[:, 0] for k, own in enumerate(columns)], axis=-1)
        x[:, self._gaps.T] = np.nan
        yield slice(0, length), x[:, None]

    def warn(self) -> None:
        """These surrogates have no shortcomings that depend on the draw."""
        return
