"""Fit smooth maps and a VAR to a record, and tell the records that need them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, time_last
from ..correlations import normal_scores, standardise
from ..record import FEWEST_VALUES, Record
from ..reordering.fourier import randomise_angles
from ..var.least_squares import LeastSquaresVAR, best_order, complete_windows, fit_var
from .maps import SmoothMap, fit_smooth_map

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
    series = np.concatenate([z, randomise_angles(z, white)])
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
