"""Surrogates of a linear Gaussian process seen through a smooth map.

Putting a record's exact values back in a new order adds white noise. A smooth oscillation has no
such noise, and so looks more predictable than those surrogates. The surrogates here have new values
instead.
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
#: The largest order of the autoregression, and the largest number of steps, with which a map is
#: fitted. Its three parameters need no more, and the cost of each trial grows with the product of
#: these two.
_HIGHEST_ORDER = 12
_MOST_STEPS = 4096
#: Bounds on the three parameters of the search, which give the bend, the tail and the skew. The
#: first keeps the singularity of the logarithm just clear of the most extreme value, where the
#: likelihood has a spurious peak.
_BOUNDS = [(-3.0, 3.0), (-1.0, 1.0), (-1.0, 1.0)]


@dataclass(frozen=True)
class SmoothMap:
    """A smooth, increasing map from the values x of a variable to its latent values z.

        u = (x - centre) / unit
        v = log(1 + bend u) / bend
        z = sinh(tail asinh(v) - skew)

    The second step undoes an exponential, and is the identity if ``bend`` is 0. The third is Jones
    and Pewsey's sinh-arcsinh map. The inverse is defined for every real z.
    """

    centre: float
    unit: float
    bend: float = 0.0
    tail: float = 1.0
    skew: float = 0.0

    def to_latent(self, x: Array) -> Array:
        """Map values x to latent values z, element by element."""
        return np.sinh(self.tail * np.arcsinh(self._unbent(x)) - self.skew)

    def from_latent(self, z: Array) -> Array:
        """Map latent values z to values x, element by element."""
        u = np.sinh((np.arcsinh(z) + self.skew) / self.tail)
        if self.bend:
            u = np.expm1(self.bend * u) / self.bend
        return self.centre + self.unit * u

    def log_slope(self, x: Array) -> Array:
        """Return ``log dz/du`` at the values x."""
        v = self._unbent(x)
        outer = self.tail * np.cosh(self.tail * np.arcsinh(v) - self.skew) / np.hypot(1, v)
        return np.log(outer) - self.bend * v

    def _unbent(self, x: Array) -> Array:
        """Return v, the result of the map's first two steps."""
        u = (x - self.centre) / self.unit
        if not self.bend:
            return u
        return np.log1p(self.bend * u) / self.bend


def fit_smooth_map(x: Array, is_straight: bool = False, spacing: float = 0.0) -> SmoothMap:
    """Fit the map under which an (n,) series is likeliest to be a Gaussian autoregression.

    ``x`` may have gaps. ``spacing`` is the resolution to which it was rounded, or 0. The map is
    linear if ``is_straight``, or if ties put the median at an extreme or make the quartiles equal.
    """
    low, centre, high = np.nanquantile(x, [0.25, 0.5, 0.75])
    least = np.nanmin(x)
    greatest = np.nanmax(x)
    if is_straight or not (least < centre < greatest and low < high):
        return SmoothMap(centre, greatest - least or 1.0)
    unit = (high - low) / _NORMAL_QUARTILE_RANGE
    # The map must cover all values that round to the extremes, or it would concentrate density on
    # them.
    least, greatest = least - spacing / 2, greatest + spacing / 2

    def with_parameters(point: Array) -> SmoothMap:
        # The bend is a share of the strongest that keeps 1 + bend u positive for the whole record.
        share = np.tanh(point[0])
        reach = centre - least if share > 0 else greatest - centre
        return SmoothMap(centre, unit, share * unit / reach, np.exp(point[1]), point[2])

    excerpt = x[np.flatnonzero(~np.isnan(x))[0] :][:_MOST_STEPS]
    order = min(best_order(normal_scores(excerpt[None])) + 2, _HIGHEST_ORDER, len(excerpt) // 10)
    while order and len(complete_windows(excerpt[None], order)) < FEWEST_VALUES:
        order -= 1  # Frequent gaps leave too few complete windows of this length.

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


# Fit smooth maps and a VAR to a record, and decide whether a record needs them.

#: Reordering spoils a variable if the innovation variance of its normal scores exceeds that of its
#: smoothly mapped values by this factor. An AR(1) with coefficient 0.9 has a ratio of about 1.06,
#: which mutual information can already detect, and an AR(2) with a root of 0.98 has 1.6.
_SPOILT = 1.02
#: If that ratio is below this, it is the smooth map that fits badly. A cubed AR(1) has 0.87.
_MISFIT = 0.95
#: The map also fits badly if the latent values' distance from a normal distribution exceeds that of
#: their surrogates by this factor. Linear oscillations of 512 steps stay under 6.
_NOT_NORMAL = 7.0
#: That comparison takes the median of ``_TRIAL_SURROGATES`` surrogates, of at most ``_TRIAL_STEPS``
#: steps.
_TRIAL_SURROGATES = 100
_TRIAL_STEPS = 4096
#: A value that makes up more than this share of a series is an atom, which no smooth map can give.
_ATOM_SHARE = 0.05
#: With fewer complete rows, the ratios above cannot be distinguished.
_FEWEST_ROWS = 50
#: Rounding hides those ratios too. A rounded variable counts as smooth if its innovations have
#: under this share of its variance, as those of an AR(1) with coefficient 0.9 do.
_SMOOTH_SHARE = 0.2
#: Rounding a normal variable to a spacing of s standard deviations gives its commonest value a
#: share of 0.4 s. So ``_ROUNDED_SHARE`` times s, which leaves room for skew, is added to
#: ``_ATOM_SHARE``. That allowance is made only for s below ``_COARSEST``.
_ROUNDED_SHARE = 0.6
_COARSEST = 0.6
#: Rounding noise has the same size across a variable's range, and so biases its map towards a
#: straight line. That matters above the spacing ``_COARSE``, in standard deviations, if the
#: skewness also exceeds ``_SKEWED``. At a spacing of 0.2, a 5% test of a lognormal oscillation
#: rejects 12% of the time.
_COARSE = 0.125
_SKEWED = 0.75

#: A record with at least ``_WIDE`` variables is *wide*. It is judged on a sample of up to twice
#: that number, of which the share ``_SUITED_SHARE`` must suit a smooth map.
_WIDE = 10
_SUITED_SHARE = 0.8
#: A variable of a wide record gets a nonlinear map if its Jarque-Bera statistic reaches
#: ``_BENT_ALONE``. All get one if the median statistic reaches ``_BENT_TOGETHER``. Normal variables
#: have a median of 1.4.
_BENT_ALONE = 30
_BENT_TOGETHER = 5

#: Returns standard normals of a given shape.
Normals = Callable[[tuple[int, int]], Array]


@dataclass(frozen=True)
class SmoothModel:
    """The smooth maps of a record's K variables, and the model of the latent series behind them.

    ``latent`` has the record after its ``maps``, (K, n). ``rounding`` has the resolution of any
    variables that were rounded. ``bridges`` has the models that close the latent series into a
    ring: one VAR, or an autoregression for each variable if there are too many for one VAR.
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
            # A map that is fitted to sampling noise would blur close relations between the
            # variables.
            is_straight = _pass_for_normal(series)
            if order is None:
                order = own_order(series)
            if order > longest_order(int(np.sum(~np.isnan(series).any(axis=0))), len(series)):
                groups = list(spans(len(series), 1))
        for group in groups:
            _check_complete_stretches(series[group], order or 0)
        rounding = Rounding.of(record.values)
        maps = list(map(fit_smooth_map, series, is_straight, rounding.spacings[0]))
        latent = np.array([smooth_map.to_latent(x) for smooth_map, x in zip(maps, series)])
        standardised = standardise(latent)
        if order is None:
            order = best_order(standardised)
        bridges = [fit_var(standardised[group], order) for group in groups]
        return cls(maps, latent, rounding, bridges)

    def rounding_noise(self) -> Array:
        """Return the (K,) variances that rounding adds to the latent series.

        Each is the mean of ``step^2 / 12``, where the step is the rounding's spacing in units of z.
        """
        variances = np.zeros(len(self.maps))
        (spacings,) = self.rounding.spacings
        for k in np.flatnonzero(spacings):
            map_ = self.maps[k]
            steps = (
                spacings[k] / map_.unit * np.exp(map_.log_slope(map_.from_latent(self.latent[k])))
            )
            variances[k] = np.nanmean(steps**2) / 12
        return variances

    def find_blurred_maps(self, record: Record, warnings: Warnings) -> None:
        """Warn of each skewed variable that is rounded too coarsely for its map to be estimated."""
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
    """Return whether a record has ``_WIDE`` or more variables, or too many for a VAR of order 1."""
    allows_var = longest_order(record.steps_per_season, record.width) > 0
    return record.width >= _WIDE or (record.width > 1 and not allows_var)


def own_order(series: Array) -> int:
    """Return an order that suffices for separate autoregressions of most of the (K, n) series.

    It is the ``_SUITED_SHARE`` quantile of the best orders of a sample of them, and at least 1.
    """
    sample = standardise(series[scattered(len(series), 2 * _WIDE)])
    return max(int(np.quantile([best_order(row[None]) for row in sample], _SUITED_SHARE)), 1)


def _pass_for_normal(series: Array) -> Array:
    """Return a (K,) mask of the (K, n) series that are near enough to normal for a linear map.

    The statistic is Jarque and Bera's, with Lomnicki's correction for autocorrelation.
    """
    z = standardise(series)
    skew, excess = observed_mean(z**3), observed_mean(z**4) - 3
    counts = np.sum(~np.isnan(z), axis=1)
    rho = fft.irfft(np.abs(fft.rfft(np.nan_to_num(z), 2 * z.shape[1])) ** 2) / counts[:, None]
    statistic = counts * (
        divide(skew**2, 6 * np.sum(rho**3, axis=1)) + divide(excess**2, 24 * np.sum(rho**4, axis=1))
    )
    return np.asarray((statistic < _BENT_ALONE) & (np.median(statistic) < _BENT_TOGETHER))


def model_if_needed(record: Record, normals: Normals) -> SmoothModel | None:
    """Return a smooth model if reordering would spoil the record and smooth maps fit it.

    Otherwise return None. Reordering spoils every wide record, because it weakens the relations
    between the variables. A narrow record is judged by comparing each variable's innovation
    variance under its smooth map with that of its normal scores. ``normals`` supplies the noise for
    the test that the latent series are Gaussian.
    """
    series = time_last(record.values[0])
    (spacings,) = Rounding.of(record.values).spacings
    if is_wide(record):
        if np.mean(list(map(_has_atom, series, spacings))) > 1 - _SUITED_SHARE:
            return None
        model = SmoothModel.fit(record, order=None)
        sample = model.latent[scattered(record.width, 2 * _WIDE)]
        return (
            model if np.mean([_looks_normal(z, normals) for z in sample]) >= _SUITED_SHARE else None
        )

    if np.sum(~np.isnan(series).any(axis=0)) < _FEWEST_ROWS or any(
        map(_has_atom, series, spacings)
    ):
        return None
    model = SmoothModel.fit(record, order=None)
    variances = []
    for z, scores in zip(standardise(model.latent)[:, None], normal_scores(series)[:, None]):
        order = best_order(z)
        variances.append([fit_var(y, order).innovation_factor.item() ** 2 for y in (z, scores)])
    by_map, by_ranks = np.transpose(variances)
    is_spoilt = (by_ranks > _SPOILT * by_map) | ((spacings > 0) & (by_map < _SMOOTH_SHARE))
    predicts_better = is_spoilt.any() and (by_ranks > _MISFIT * by_map).all()
    if predicts_better and all(_looks_normal(z, normals) for z in model.latent):
        return model
    return None


def _looks_normal(z: Array, normals: Normals) -> bool:
    """Return whether the values of an (n,) latent series could be those of a Gaussian process.

    Their distance from a normal distribution is compared with that of phase-randomised surrogates,
    which have the same autocorrelations.
    """
    z = standardise(z[~np.isnan(z)][None, :_TRIAL_STEPS])
    white = normals((_TRIAL_SURROGATES, z.size))
    series = np.concatenate([z, randomise_phases(z, white)])
    # Cramer and von Mises' distance: the mean of (Phi(z_(i)) - (i - 1/2) / n)^2. Ties have their
    # mean rank.
    distances = np.square(ndtr(series) - rank_shares(series)).mean(axis=1)
    return distances[0] <= _NOT_NORMAL * np.median(distances[1:])


def _has_atom(x: Array, spacing: float) -> bool:
    """Return whether an (n,) series has a value that is commoner than its rounding explains.

    ``spacing`` is the resolution of that rounding, or 0. A constant series does not count, since it
    needs no map.
    """
    _, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    if len(counts) == 1:
        return False
    coarseness = spacing / np.nanstd(x)
    rounded = _ROUNDED_SHARE * coarseness * (coarseness < _COARSEST)
    return counts.max() > max((_ATOM_SHARE + rounded) * counts.sum(), 1)


def _check_complete_stretches(series: Array, order: int) -> None:
    """Raise ValueError if (K, n) series have too few complete windows for a VAR of ``order``."""
    count = 0
    if order < series.shape[1]:
        count = len(complete_windows(series, order))
    if count < max(FEWEST_VALUES, order * len(series)) and (order or not count):
        raise ValueError(
            f"X has {count} stretches of {order + 1} complete rows, which is too few. Lower order, "
            "drop a column with many gaps, or use VSTAPSurrogate, which needs only pairs."
        )


def _without_noise(ring: Array, variance: float) -> Array:
    """Remove white noise of the given ``variance`` from a standardised (length,) ring.

    Each frequency is scaled by the root of the share of its power that is signal. The spectrum for
    that is estimated by an autoregression.
    """
    order = min(2 * best_order(ring[None]), len(ring) // 4)
    taps = fit_var(ring[None], order).whitening_taps.ravel()
    spectrum = 1 / np.abs(fft.rfft(taps, len(ring))) ** 2
    signal_share = 1 - variance / spectrum
    # Where there is only noise, the estimated spectrum fluctuates about the noise level, and its
    # peaks would be taken for signal. So the weakest frequencies are dropped, as long as their mean
    # is within two standard errors of that level. The relative standard error of a sample variance
    # is sqrt(2 / n).
    weakest_first = np.argsort(spectrum)
    means = np.cumsum(spectrum[weakest_first]) / np.arange(1, len(weakest_first) + 1)
    signal_share[weakest_first[means <= variance * (1 + 2 * np.sqrt(2 / len(ring)))]] = 0
    return fft.irfft(fft.rfft(ring) * np.sqrt(signal_share), len(ring))


class SmoothSampler:
    """Randomises the Fourier phases of the latent series' ring, and maps the result back.

    A ring of a Gaussian process has independent, uniform phases. So under the null, the record's
    ring is exchangeable with those of its surrogates, whatever the spectrum. The ring is drawn
    once, from ``bridge_noise``.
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
        """Yield the realizations of a batch, as one (M, 1, n, K) piece with the record's gaps."""
        length = self._gaps.shape[1]
        white = batch.noise.normals(1, self._ring.shape[1])[:, 0]
        z = self._mean + self._std * randomise_phases(self._ring, white)[..., :length]
        columns = (smooth_map.from_latent(z[:, None, k]) for k, smooth_map in enumerate(self._maps))
        x = np.stack([self._rounding.round(col, k)[:, 0] for k, col in enumerate(columns)], axis=-1)
        x[:, self._gaps.T] = np.nan
        yield slice(0, length), x[:, None]

    def warn(self) -> None:
        """Do nothing: no draw of smooth surrogates needs a warning."""
        return
