"""Methods that find valid correlations near to invalid ones. ``repair.py`` chooses among them.

Correlations are *valid* if some Gaussian process has them: their windows are positive definite.
"""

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
    """Measures a change in Gaussian correlations by the change that it causes after psi.

    ``original`` has the (S, p+1, K, K) Gaussian correlations of one ``cell``, before the repair.
    The *error* of other correlations is ``psi(rho) - psi(original)``, at each of the E entries that
    :class:`FreeEntries` lists.
    """

    def __init__(self, original: Array, cell: int, goal: Goal) -> None:
        self.original = original
        self.season_order = goal.season_order
        self.entries = FreeEntries.of((1, *original.shape), goal.season_order, cell)
        self._psi = goal.psi()
        self._wanted, _ = self._psi.rough(self.entries, self.free_entries(original))

    def free_entries(self, correlations: Array) -> Array:
        """Return the (E,) free entries of (S, p+1, K, K) correlations."""
        return correlations[self.entries.free[0]]

    def whole_array(self, rho: Array) -> Array:
        """Return the (S, p+1, K, K) correlations that have these (E,) free entries."""
        return self.entries.fill(rho)[0]

    def target(self) -> Array:
        """Return psi of the original: the (S, p+1, K, K) correlations wanted in the output."""
        return self.whole_array(self._wanted)

    def with_slopes(self, rho: Array) -> tuple[Array, Array]:
        """Return the (E,) errors of the free entries ``rho``, and the slopes of psi there."""
        value, slope = self._psi.rough(self.entries, rho)
        return value - self._wanted, slope

    def of(self, correlations: Array) -> Array:
        """Return the (E,) errors of (S, p+1, K, K) Gaussian correlations."""
        errors, _ = self.with_slopes(self.free_entries(correlations))
        return errors


# The paper's repair, and the fallback for when it does not converge.


def two_stage(
    correlations: Array, season_order: SeasonOrder, floor: float, rounds: int
) -> tuple[Array, bool]:
    """Repair (S, p+1, K, K) correlations by the paper's iteration.

    Each round raises the eigenvalues of the windows to ``floor``, and then averages the repeats of
    each entry. It ends when all eigenvalues exceed half the floor. There is no proof of
    convergence, so after ``rounds`` rounds :func:`shrink` finishes the repair. Returns the
    correlations, and whether the iteration converged.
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
    """Mix white noise into (S, p+1, K, K) correlations, just enough to lift them to ``floor``.

    Every eigenvalue of the result's windows is at least ``floor``.
    """
    # a R + (1 - a) I has the least eigenvalue 1 - a (1 - lowest).
    windows = to_windows(correlations, season_order)
    lowest = floor
    if not is_positive_definite(windows, floor):
        lowest = np.linalg.eigvalsh(windows).min()
    return set_unit_variances(correlations * (1 - floor) / (1 - lowest))


# The valid Gaussian correlations whose image under psi is nearest to the target.

#: ADMM's penalty on the gap between its two stages, in the first and the last round. It starts near
#: psi's squared slope, where steps are longest. It grows so that the last round leaves little for
#: :func:`shrink` to do.
_FIRST_PENALTY = 0.5
_LAST_PENALTY = 50
#: The search ends once no entry changes by this, which is a fifth of the lowest floor.
_SETTLED = 2e-5


def least_error(errors: OutputErrors, floors: Iterable[float], rounds: int) -> Iterator[Array]:
    """Yield, for each of ``floors``, the valid (S, p+1, K, K) correlations of least squared error.

    The floor bounds the eigenvalues of the windows, and each result keeps at least half of it. Each
    search takes at most ``rounds`` rounds, and starts where the last one ended.

    This is ADMM (Boyd et al. 2011). It keeps the paper's two stages, but the second weighs each
    entry by its effect on the error. A running sum of the gaps between the stages makes them
    converge to the optimum, rather than to the first valid point.
    """
    season_order = errors.season_order
    n_lags, width = errors.original.shape[1:3]
    # How often each entry appears in the windows, relative to its weight in the error.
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
# The lagged products of any K series of n steps are valid correlations. Their window has a rank of
# about n, like that of the record. So the search is over such series u, with
#
#     R(tau) = (1 - floor) sum_t u(t) u(t - tau)' + floor I [tau = 0],
#
# where each series has norm 1. This is the factorisation of Burer and Monteiro (2003).

#: The search ends once a step reduces the squared error by less than this share.
_WORTHWHILE = 0.01
#: It also ends once psi has been evaluated at this number of entries, about a second's work. The
#: number of rounds stays within the two limits below.
_ENTRIES_ALLOWED = 5e6
_FEWEST_ROUNDS = 5
_MOST_ROUNDS = 40
#: The unit of the RMS error. A reduction of the mean squared error by less than the square of this
#: counts as no gain.
_UNIT = 1e-3
#: The number of past steps from which L-BFGS learns the curvature. More cost time and save no
#: rounds.
_STEPS_REMEMBERED = 5


def low_rank(errors: OutputErrors, start: Array, floor: float) -> Array:
    """Return the (1, p+1, K, K) correlations of least error, among lagged products of series.

    The search over the series u is by L-BFGS, from the (K, n) series ``start``. Every eigenvalue of
    the result's window is at least ``floor``.
    """
    max_lag = errors.original.shape[1] - 1

    def correlations_of(series: Array) -> Array:
        return set_unit_variances((1 - floor) * lagged_sums(series, max_lag))[None]

    def cost_and_gradient(flat: Array) -> tuple[float, Array]:
        series, norms = _normalised(flat.reshape(start.shape))
        error, slope = errors.with_slopes(errors.free_entries(correlations_of(series)))
        scale = 1 / (len(error) * _UNIT**2)
        entry_gradient = errors.whole_array(2 * scale * (1 - floor) * error * slope)[0]
        gradient = _through_products(entry_gradient, series)
        # Rescaling a series changes nothing, so project that direction out of the gradient.
        gradient -= series * np.vecdot(gradient, series)[:, None]
        return scale * float(error @ error), divide(gradient, norms).ravel()

    # A constant or a duplicate correlates with nothing. Its series starts at zero, and stays there.
    related = np.count_nonzero(errors.original[0], axis=(0, 2)) > 1
    first, _ = _normalised(start * related[:, None])
    rounds = np.clip(_ENTRIES_ALLOWED // len(errors.entries.lag), _FEWEST_ROUNDS, _MOST_ROUNDS)
    options = {"maxiter": int(rounds), "ftol": _WORTHWHILE, "maxcor": _STEPS_REMEMBERED}
    best = minimize(cost_and_gradient, first.ravel(), jac=True, method="L-BFGS-B", options=options)
    series, _ = _normalised(best.x.reshape(start.shape))
    return correlations_of(series)


def _normalised(series: Array) -> tuple[Array, Array]:
    """Return (K, n) series scaled to norm 1, and their original (K, 1) norms."""
    norms = np.linalg.norm(series, axis=1, keepdims=True)
    return divide(series, norms), norms


def _through_products(entry_gradient: Array, series: Array) -> Array:
    """Apply the chain rule from the lagged products of (K, n) series u to the series themselves.

    ``entry_gradient`` is the gradient G with respect to the (p+1, K, K) products. Its diagonal at
    lag 0 is overwritten with zeros. Returns the (K, n) gradient with respect to u.
    """
    # d/du(t) = G(0) u(t) + sum_tau G(tau) u(t - tau) + G(tau)' u(t + tau)
    np.fill_diagonal(entry_gradient[0], 0)
    gradient = entry_gradient[0] @ series
    for lag in range(1, len(entry_gradient)):
        gradient[:, lag:] += entry_gradient[lag] @ series[:, :-lag]
        gradient[:, :-lag] += entry_gradient[lag].T @ series[:, lag:]
    return gradient


# Undo what a repair does to the small difference between nearly collinear variables.
#
# A floor on the eigenvalues adds noise in every direction that has little variance. Between two
# gauges on one river that moves their correlation by a thousandth, and doubles the variance of
# their difference. Scaling those directions back at every step, z -> M z, keeps the process valid.

#: A direction with less variance than this counts as nearly collinear. For two variables, that
#: means a correlation above 0.95.
_SMALL_VARIANCE = 0.05
#: Such a direction is scaled back if the repair raised its variance by more than this factor, which
#: is 2.5% in its standard deviation.
_NOTABLE_GROWTH = 1.05
#: No direction is left with less variance than this, at which a VAR can still be solved for.
_LEAST_VARIANCE = 1e-8


def restore_collinearity(repaired: Array, errors: OutputErrors) -> Array:
    """Give the nearly collinear directions their variance from before the repair.

    The directions are the eigenvectors of the original correlations at lag 0. ``repaired`` and the
    result are valid (S, p+1, K, K) correlations.
    """
    original = errors.original
    season_order = errors.season_order
    variances, directions = np.linalg.eigh(original[:, 0])
    # A negative eigenvalue asks for more than perfect collinearity. Its direction gets the variance
    # that it has in the record instead. If that variance is large or negative too, the estimates
    # disagree with one another, so the smaller of the two absolute values is taken.
    in_record = (directions.mT @ errors.target()[:, 0] @ directions).diagonal(axis1=1, axis2=2)
    wanted = np.where(variances > 0, variances, np.minimum(-variances, np.abs(in_record)))
    wanted = np.maximum(wanted, _LEAST_VARIANCE)
    obtained = directions.mT @ repaired[:, 0] @ directions
    grown = obtained.diagonal(axis1=1, axis2=2) > _NOTABLE_GROWTH * wanted
    chosen = grown & (wanted < _SMALL_VARIANCE)
    if not chosen.any():
        return repaired

    # In the basis of the directions, M present M = restored on the chosen ones, and M = I on the
    # others.
    identity = np.eye(original.shape[-1])
    present = np.where(chosen[:, :, None] & chosen[:, None, :], obtained, identity)
    restored = with_eigenvalues(identity, np.where(chosen, wanted, 1.0))
    scaling = directions @ least_movement(present, restored) @ directions.mT

    # R(tau) -> M_s R(tau) M_(s - tau)'
    earlier = scaling[season_order.before(np.arange(repaired.shape[1]))]
    return with_unit_variances(scaling[:, None] @ repaired @ earlier.mT, season_order)
