"""Valid correlations near to some that are not. ``repair.py`` chooses among these methods."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.optimize import minimize

from ..data.seasons import SeasonOrder
from ..numerics.arrays import Array, divide
from ..numerics.matrices import is_positive_definite, least_movement, with_eigenvalues, with_floor
from ..numerics.spectra import lagged_sums
from .entries import FreeEntries
from .goal import Goal
from .windows import from_windows, set_unit_variances, to_windows, with_unit_variances


class OutputErrors:
    """Measures changes to the (S, p+1, K, K) correlations of one ``cell`` by their image under psi.

    Free entries, (E,), are those of :class:`FreeEntries`.
    """

    def __init__(self, original: Array, cell: int, goal: Goal) -> None:
        self.original = original
        self.season_order = goal.season_order
        self.entries = FreeEntries.of((1, *original.shape), goal.season_order, cell)
        self._psi = goal.psi()
        self._wanted, _ = self._psi.rough(self.entries, self.free_entries(original))

    def free_entries(self, correlations: Array) -> Array:
        """List each correlation once."""
        return correlations[self.entries.free[0]]

    def whole_array(self, rho: Array) -> Array:
        """Undo :meth:`free_entries`."""
        return self.entries.fill(rho)[0]

    def target(self) -> Array:
        """Return the correlations that the output is to have."""
        return self.whole_array(self._wanted)

    def with_slopes(self, rho: Array) -> tuple[Array, Array]:
        """Return the errors of free entries, and psi's slopes there."""
        value, slope = self._psi.rough(self.entries, rho)
        return value - self._wanted, slope

    def of(self, correlations: Array) -> Array:
        """Return how far each correlation of the output moves."""
        errors, _ = self.with_slopes(self.free_entries(correlations))
        return errors


# The paper's repair, and the fallback that ends it.


def two_stage(
    correlations: Array, season_order: SeasonOrder, floor: float, rounds: int
) -> tuple[Array, bool]:
    """Raise eigenvalues to ``floor``, then average the repeats of each entry, in turn.

    ``correlations`` is (S, p+1, K, K). The iteration has no proof of convergence, so after
    ``rounds`` it gives way to :func:`shrink`. Returns the result and whether it converged.
    """
    width = correlations.shape[-1]
    for _ in range(rounds):
        windows = to_windows(correlations, season_order)
        if is_positive_definite(windows, floor / 2):
            return set_unit_variances(correlations.copy()), True
        raised = from_windows(with_floor(windows, floor), width, season_order)
        correlations = with_unit_variances(raised, season_order)
    return shrink(correlations, season_order, floor / 2), False


def shrink(correlations: Array, season_order: SeasonOrder, floor: float) -> Array:
    """Mix in just enough white noise to lift every eigenvalue to ``floor``."""
    # a R + (1 - a) I has the least eigenvalue 1 - a (1 - lowest).
    windows = to_windows(correlations, season_order)
    lowest = floor
    if not is_positive_definite(windows, floor):
        lowest = np.linalg.eigvalsh(windows).min()
    return set_unit_variances(correlations * (1 - floor) / (1 - lowest))


# The valid Gaussian correlations whose image under psi is nearest to the target.

#: The penalty on the gap between the two stages. It starts near psi's squared slope, where steps
#: are longest, and grows so that the last round leaves little for :func:`shrink` to do.
_FIRST_PENALTY = 0.5
_LAST_PENALTY = 50
#: The search ends once nothing moves by this, a fifth of the lowest floor.
_SETTLED = 2e-5


def least_error(errors: OutputErrors, floors: Iterable[float], rounds: int) -> Iterator[Array]:
    """Minimise the squared error with all eigenvalues above each of ``floors`` in turn.

    This is ADMM (Boyd et al. 2011). It keeps the paper's two stages, but the second weighs
    each entry by what it does to the error, and a running sum of the gaps between the stages
    makes them settle on the optimum rather than on the first valid point.
    """
    season_order = errors.season_order
    n_lags, width = errors.original.shape[1:3]
    # The repeats of an entry in the windows, for each time that it counts in the error.
    lag = errors.entries.lag
    repeats = np.where(lag == 0, n_lags, 2 * (n_lags - lag)) / n_lags

    rho = errors.free_entries(errors.original)
    windows = to_windows(errors.original, season_order)
    gaps = np.zeros_like(windows)
    for floor in floors:
        for penalty in np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, rounds):
            # Stage 1: the nearest valid windows.
            valid = with_floor(windows + gaps / penalty, floor)
            gaps += penalty * (windows - valid)

            # Stage 2: a Gauss-Newton step on error(rho)^2 + weight (rho - nearest)^2.
            averaged = from_windows(valid - gaps / penalty, width, season_order)
            nearest = errors.free_entries(averaged)
            error, slope = errors.with_slopes(rho)
            weight = penalty * repeats
            step = (weight * (nearest - rho) - slope * error) / (weight + slope * slope)
            rho = np.clip(rho + step, -1, 1)

            windows = to_windows(errors.whole_array(rho), season_order)
            if max(np.abs(windows - valid).max(), np.abs(step).max()) < _SETTLED:
                break
        yield shrink(errors.whole_array(rho), season_order, floor / 2)


# The repair of a record with more parameters than data, with no eigenvalues to compute.
#
# The lagged products of any K series of n steps are valid correlations, whose window has a rank of
# about n, as the record's own has. So the search is over such series u, with
#
#     R(tau) = (1 - floor) sum_t u(t) u(t - tau)' + floor I [tau = 0],
#
# where each series has length 1. This is the factorisation of Burer and Monteiro (2003).

#: The search ends once a step takes less than this share off the squared error.
_WORTHWHILE = 0.01
#: Or once psi has been evaluated for so many entries, about a second's work, within these rounds.
_ENTRIES_ALLOWED = 5e6
_FEWEST_ROUNDS = 5
_MOST_ROUNDS = 40
#: The error is measured in these units, and a gain of under one of them squared is none.
_UNIT = 1e-3
#: The past steps from which L-BFGS learns the curvature. More cost time and save no rounds.
_STEPS_REMEMBERED = 5


def low_rank(errors: OutputErrors, start: Array, floor: float) -> Array:
    """Return the (1, p+1, K, K) correlations of least error, searching from (K, n) series."""
    max_lag = errors.original.shape[1] - 1

    def correlations_of(series: Array) -> Array:
        return set_unit_variances((1 - floor) * lagged_sums(series, max_lag))[None]

    def cost_and_gradient(flat: Array) -> tuple[float, Array]:
        series, lengths = _normalised(flat.reshape(start.shape))
        error, slope = errors.with_slopes(errors.free_entries(correlations_of(series)))
        scale = 1 / (len(error) * _UNIT**2)
        by_entry = errors.whole_array(2 * scale * (1 - floor) * error * slope)[0]
        gradient = _through_products(by_entry, series)
        # Moving a series along itself changes nothing.
        gradient -= series * np.vecdot(gradient, series)[:, None]
        return scale * float(error @ error), divide(gradient, lengths).ravel()

    # A constant or a duplicate correlates with nothing, and a series of zeros stays so.
    related = np.count_nonzero(errors.original[0], axis=(0, 2)) > 1
    first, _ = _normalised(start * related[:, None])
    rounds = np.clip(_ENTRIES_ALLOWED // len(errors.entries.lag), _FEWEST_ROUNDS, _MOST_ROUNDS)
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


# Undo what a repair does to the small difference between nearly collinear variables.
#
# A floor on the eigenvalues adds noise in every direction that has little variance. Between two
# gauges on one river that moves their correlation by a thousandth, and doubles the variance of
# their difference. Scaling those directions back at every step, z -> M z, keeps the process valid.

#: A direction with less variance than this is a near collinearity: a pair correlates above 0.95.
_SMALL_VARIANCE = 0.05
#: It is scaled back if the repair raised its variance by over this factor, its spread by 2.5%.
_NOTABLE_GROWTH = 1.05
#: No direction is left with less variance than this, at which a VAR can still be solved for.
_LEAST_VARIANCE = 1e-8


def restore_collinearity(repaired: Array, errors: OutputErrors) -> Array:
    """Give the small directions of (S, p+1, K, K) correlations their original variance at lag 0."""
    original = errors.original
    season_order = errors.season_order
    variances, directions = np.linalg.eigh(original[:, 0])
    # A negative variance asks for more than collinearity, and gets that of the record itself in
    # its direction. If that is large or negative too, estimates disagree, by about this much.
    in_record = (directions.mT @ errors.target()[:, 0] @ directions).diagonal(axis1=1, axis2=2)
    wanted = np.where(variances > 0, variances, np.minimum(-variances, np.abs(in_record)))
    wanted = np.maximum(wanted, _LEAST_VARIANCE)
    obtained = directions.mT @ repaired[:, 0] @ directions
    grown = obtained.diagonal(axis1=1, axis2=2) > _NOTABLE_GROWTH * wanted
    chosen = grown & (wanted < _SMALL_VARIANCE)
    if not chosen.any():
        return repaired

    # In the basis of the directions, M have M = want on the chosen ones, and M = I on the others.
    identity = np.eye(original.shape[-1])
    have = np.where(chosen[:, :, None] & chosen[:, None, :], obtained, identity)
    want = with_eigenvalues(identity, np.where(chosen, wanted, 1.0))
    scaling = directions @ least_movement(have, want) @ directions.mT

    # R(tau) -> M_s R(tau) M_(s - tau)'
    earlier = scaling[season_order.before(np.arange(repaired.shape[1]))]
    return with_unit_variances(scaling[:, None] @ repaired @ earlier.mT, season_order)
