"""The repair of a record with more parameters than data, with no eigenvalues to compute.

The lagged products of any K series of n steps are valid correlations, whose window has a rank of
about n, as the record's own has. So the search is over such series u, with

    R(tau) = (1 - floor) sum_t u(t) u(t - tau)' + floor I [tau = 0],

where each series has length 1. This is the factorisation of Burer and Monteiro (2003).
"""

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array, divide
from ..lagged_sums import lagged_sums
from ..windows import set_unit_variances
from .misses import OutputMisses

#: The search ends once a step takes less than this share off the squared miss.
_WORTHWHILE = 0.01
#: Or once psi has been evaluated for so many entries, about a second's work, within these rounds.
_ENTRIES_ALLOWED = 5e6
_FEWEST_ROUNDS = 5
_MOST_ROUNDS = 40
#: The miss is measured in these units, and a gain of under one of them squared is none.
_UNIT = 1e-3
#: The past steps from which L-BFGS learns the curvature. More cost time and save no rounds.
_STEPS_REMEMBERED = 5


def low_rank(misses: OutputMisses, start: Array, floor: float) -> Array:
    """Return the (1, p+1, K, K) correlations of least miss, searching from (K, n) series."""
    max_lag = misses.original.shape[1] - 1

    def correlations_of(series: Array) -> Array:
        return set_unit_variances((1 - floor) * lagged_sums(series, max_lag))[None]

    def cost_and_gradient(flat: Array) -> tuple[float, Array]:
        series, lengths = _normalised(flat.reshape(start.shape))
        miss, slope = misses.with_slopes(misses.free_entries(correlations_of(series)))
        scale = 1 / (len(miss) * _UNIT**2)
        by_entry = misses.whole_array(2 * scale * (1 - floor) * miss * slope)[0]
        gradient = _through_products(by_entry, series)
        # Moving a series along itself changes nothing.
        gradient -= series * np.vecdot(gradient, series)[:, None]
        return scale * float(miss @ miss), divide(gradient, lengths).ravel()

    # A constant or a duplicate correlates with nothing, and a series of zeros stays so.
    related = np.count_nonzero(misses.original[0], axis=(0, 2)) > 1
    first, _ = _normalised(start * related[:, None])
    rounds = np.clip(_ENTRIES_ALLOWED // len(misses.entries.lag), _FEWEST_ROUNDS, _MOST_ROUNDS)
    options = {"maxiter": int(rounds), "ftol": _WORTHWHILE, "maxcor": _STEPS_REMEMBERED}
    best = minimize(cost_and_gradient, first.ravel(), jac=True, method="L-BFGS-B", options=options)
    series, _ = _normalised(best.x.reshape(start.shape))
    return correlations_of(series)


def _normalised(series: Array) -> tuple[Array, Array]:
    """Return (K, n) series at length 1, and the lengths that they had."""
    lengths = np.linalg.norm(series, axis=1, keepdims=True)
    return divide(series, lengths), lengths


def _through_products(by_entry: Array, series: Array) -> Array:
    """Turn a gradient G in the (p+1, K, K) lagged products into one in the series."""
    # d/du(t) = G(0) u(t) + sum_tau G(tau) u(t - tau) + G(tau)' u(t + tau)
    np.fill_diagonal(by_entry[0], 0)
    gradient = by_entry[0] @ series
    for lag in range(1, len(by_entry)):
        gradient[:, lag:] += by_entry[lag] @ series[:, :-lag]
        gradient[:, :-lag] += by_entry[lag].T @ series[:, lag:]
    return gradient
