"""Notice surrogates that lack the record's linear structure, and so would reject any null."""

import numpy as np

from .._math.data.messages import Names
from .._math.data.record import normal_scores, standardise
from .._math.data.times import scattered
from .._math.numerics.arrays import Array
from .._math.processes.order import best_order, fit_var, longest_order
from ..exceptions import warn

#: So many surrogates are looked at, and on at most so many steps.
SURROGATES_CHECKED = 10
_MOST_STEPS = 8192
#: So many variables are looked at one by one.
_MOST_ALONE = 32
#: Their linear forecast error plainly differs from the record's if it is so many times as large,
#: and so many of their own standard deviations away.
_PLAINLY_LARGER = 1.2
_PLAINLY_APART = 5
#: Among many variables, up to this share pass that by chance.
_BY_CHANCE = 0.07
#: A forecast this good, in standard deviations, is as good as perfect for any statistic.
_PERFECT = 0.01
#: A shorter record shows no linear structure plainly.
_FEWEST_ROWS = 50


def warn_if_inadequate(
    values: Array, surrogates: list[Array], names: Names, coupled: bool, remedy: str
) -> None:
    """Compare how well a linear model foretells the (C, n, K) record and its surrogates.

    That one number for each variable sums up all its correlations, and the smoothness that they
    hardly show. Unless ``coupled`` and few enough, each variable is foretold from its own past
    alone.
    """
    _, length, width = values.shape
    groups = [slice(k, k + 1) for k in scattered(width, _MOST_ALONE).tolist()]
    if coupled and longest_order(min(length, _MOST_STEPS), width):
        groups = [slice(0, width)]
    gaps = np.isnan(values[0, :_MOST_STEPS].T)
    series = np.array([each[0, :_MOST_STEPS].T for each in (values, *surrogates)])
    series[:, gaps] = np.nan

    ratios = np.zeros(width)
    for variables in groups:
        own = series[:, variables]
        if np.sum(~np.isnan(own[0]).any(axis=0)) >= max(_FEWEST_ROWS, 2 * own.shape[1]):
            # Ranks hide smoothness and a few extremes decide raw errors, so each gets a look.
            by_scale = [_error_ratios(scale(own)) for scale in (standardise, normal_scores)]
            ratios[variables] = np.max(by_scale, axis=0)
    n_checked = sum(own.stop - own.start for own in groups)
    if np.count_nonzero(ratios) >= _BY_CHANCE * n_checked:
        name = names.column(int(ratios.argmax()))
        warn(
            f"The surrogates lack the record's linear structure: a linear forecast of {name} errs "
            f"{ratios.max():.1f} times as much in them as in the record. The test may reject for "
            f"that alone. {remedy}"
        )


def _error_ratios(series: Array) -> Array:
    """Return the surrogates' forecast error over that of series 0; zero where it is not plain."""
    order = best_order(series[0])
    errors = np.array([fit_var(each, order).innovation_factor.diagonal() for each in series])
    logs = np.log(np.maximum(errors, _PERFECT))
    excess = logs[1:].mean(axis=0) - logs[0]
    plain = (excess > np.log(_PLAINLY_LARGER)) & (excess > _PLAINLY_APART * logs[1:].std(axis=0))
    return np.where(plain, np.exp(excess), 0.0)
