"""Warn if surrogates lack the record's linear structure, which could make a test reject wrongly."""

import numpy as np

from .._math.data.messages import Names
from .._math.data.record import normal_scores, standardise
from .._math.data.times import scattered
from .._math.numerics.arrays import Array
from .._math.processes.order import best_order, fit_var, longest_order
from ..exceptions import warn

#: The number of surrogates that are checked, and the most steps of each that are used.
SURROGATES_CHECKED = 10
_MOST_STEPS = 8192
#: The most variables that are checked, if each is checked separately.
_MOST_ALONE = 32
#: A variable fails if the surrogates' prediction error is over ``_PLAINLY_LARGER`` times the
#: record's, and its logarithm is higher by over ``_PLAINLY_APART`` standard deviations among the
#: surrogates.
_PLAINLY_LARGER = 1.2
_PLAINLY_APART = 5
#: Among many variables, up to this share fail by chance. A smaller share gives no warning.
_BY_CHANCE = 0.07
#: The floor on prediction errors, in standard deviations. No statistic distinguishes smaller ones.
_PERFECT = 0.01
#: The fewest complete steps for the check. A shorter record shows no linear structure clearly.
_FEWEST_ROWS = 50


def warn_if_inadequate(
    values: Array, surrogates: list[Array], names: Names, coupled: bool, remedy: str
) -> None:
    """Warn if a VAR predicts the surrogates clearly worse than it predicts the record.

    The record's ``values`` and each of the ``surrogates`` are (C, n, K). Only the first cell is
    used. ``remedy`` ends the warning.

    A variable's prediction error sums up all its correlations in one number. It also reflects
    smoothness, which the correlations hardly show. One VAR is fitted to all variables if the null
    hypothesis keeps them ``coupled`` and they are few enough. Otherwise each variable is predicted
    from its own past alone.
    """
    _, length, width = values.shape
    groups = [slice(k, k + 1) for k in scattered(width, _MOST_ALONE).tolist()]
    if coupled and longest_order(min(length, _MOST_STEPS), width):
        groups = [slice(0, width)]
    gaps = np.isnan(values[0, :_MOST_STEPS].T)
    series = np.array([realization[0, :_MOST_STEPS].T for realization in (values, *surrogates)])
    series[:, gaps] = np.nan

    ratios = np.zeros(width)
    for variables in groups:
        group = series[:, variables]
        if np.sum(~np.isnan(group[0]).any(axis=0)) >= max(_FEWEST_ROWS, 2 * group.shape[1]):
            # Ranks hide smoothness, and a few extremes dominate the raw errors, so both scales are
            # checked.
            by_scale = [_error_ratios(scale(group)) for scale in (standardise, normal_scores)]
            ratios[variables] = np.max(by_scale, axis=0)
    n_checked = sum(variables.stop - variables.start for variables in groups)
    if np.count_nonzero(ratios) >= _BY_CHANCE * n_checked:
        name = names.column(int(ratios.argmax()))
        warn(
            f"The surrogates lack the record's linear structure: a linear forecast of {name} errs "
            f"{ratios.max():.1f} times as much in them as in the record. The test may reject for "
            f"that alone. {remedy}"
        )


def _error_ratios(series: Array) -> Array:
    """Return the (K,) ratios of the surrogates' prediction error to the record's.

    ``series`` is (1 + surrogates, K, n), standardised, with the record first. The surrogates' error
    is a geometric mean. A ratio is set to zero unless it is clearly above 1.
    """
    order = best_order(series[0])
    errors = np.array(
        [fit_var(realization, order).innovation_factor.diagonal() for realization in series]
    )
    logs = np.log(np.maximum(errors, _PERFECT))
    excess = logs[1:].mean(axis=0) - logs[0]
    is_clear = (excess > np.log(_PLAINLY_LARGER)) & (excess > _PLAINLY_APART * logs[1:].std(axis=0))
    return np.where(is_clear, np.exp(excess), 0.0)
