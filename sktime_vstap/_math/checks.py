"""Checks that a record or a specification can be fitted, and that the fit is close enough."""

import numpy as np

from .correlation.entries import Entries, FreeEntries, SlotPsi
from .correlation.estimates import correlate
from .correlation.psi import Psi
from .data.messages import Names, Warnings, any_of
from .data.record import FEWEST_VALUES, Record
from .data.seasons import SINGLE_SEASON
from .marginals.fitted import FittedMarginals
from .marginals.maps import QuantileMaps
from .numerics.arrays import Array, divide, position_of
from .outputs.base import OutputMethod
from .processes.base import Process

#: A correlation from fewer pairs has a standard error of over 1/3.
_FEWEST_PAIRS = 10
#: If the piecewise linear fit loses less than this share of every marginal's standard deviation, it
#: cannot change psi by much.
_HARMLESS_LOSS = 0.04
#: An error in a correlation above ``_LOOSE_FIT``, caused by the piecewise fit, gets a warning. Psi
#: is computed to ``_LOOSE_FIT_TOL``, which suffices to detect it.
_LOOSE_FIT = 0.05
_LOOSE_FIT_TOL = 5e-3
#: The tolerance in comparing a specified correlation with its feasible bounds.
_BOUND_TOL = 1e-5


def fewest_observations(record: Record, order: int) -> int:
    """Return the fewest observations that any cell, season and variable has.

    Raises ValueError if they are fewer than ``FEWEST_VALUES``, or if the record is too short for
    ``order``.
    """
    needed = max(order + 2, FEWEST_VALUES)
    if record.length < needed:
        remedy = any_of({"pass a longer record": True, "lower order": needed > FEWEST_VALUES})
        raise ValueError(
            f"X has too few rows: {record.length} sample(s), where order={order} needs "
            f"{needed}. {remedy}"
        )
    counts = np.stack(
        [_count_observed(record.values[:, at]) for at in record.seasons.steps], axis=1
    )
    if counts.min() < FEWEST_VALUES:
        cell, season, variable = position_of(counts.argmin(), counts)
        remedy = "Drop the column, or use a longer record."
        if record.names.seasons:
            remedy = (
                "Use a longer record or fewer seasons. If there never are values in that season, "
                "leave its rows out with X.dropna(how='all')."
            )
        raise ValueError(
            f"There are only {counts.min()} values of "
            f"{record.names.column(variable, cell, season)}, and {FEWEST_VALUES} are needed. "
            + remedy
        )
    return int(counts.min())


def _count_observed(values: Array) -> Array:
    """Return the (C, K) numbers of observed values in (C, n, K). Without gaps, skip the sum."""
    gaps = np.isnan(values)
    counts = np.full(values.shape[::2], values.shape[1])
    if gaps.any():
        counts -= gaps.sum(axis=1)
    return counts


def check_overlap(pairs: Array, fewest_values: int, record: Record) -> None:
    """Raise ValueError if a correlation is estimated from too few pairs of observations.

    ``pairs``, (C, S, p+1, K, K), counts them. ``_FEWEST_PAIRS`` are needed, or as few as 2 if
    ``fewest_values``, the result of :func:`fewest_observations`, is small.
    """
    names = record.names
    order = pairs.shape[2] - 1
    needed = np.clip((fewest_values - order) // 2, 2, _FEWEST_PAIRS)
    if record.closed is not None:
        # Exempt a lag at which every pair would include a closed step. Its correlation stays zero.
        open_steps = np.where(record.closed, np.nan, 0.0)
        possible = correlate(open_steps[None], order, record.seasons).pairs
        pairs = np.where(possible > 0, pairs, needed)
    if pairs.min() < needed:
        worst = position_of(pairs.argmin(), pairs)
        remedy = any_of(
            {
                "drop one of the columns": record.width > 1,
                "lower order": order > 0,
                "fill gaps": True,
            }
        )
        raise ValueError(
            f"Too little overlap: {names.entry(worst)} are observed together "
            f"{pairs.min():.0f} times, and {needed} are needed. {remedy}"
        )


def check_approximation(
    marginals: FittedMarginals, process: Process, output: OutputMethod, warnings: Warnings
) -> None:
    """Warn if the piecewise fit to the marginals biases a correlation by over ``_LOOSE_FIT``.

    The fit inverts psi of the piecewise marginals, whereas samples may have the exact ones.
    """
    if marginals.breakpoints is None or not output.is_approximate(marginals):
        return
    if process.target_correlations() is None:  # It was not fitted to all pairs of components.
        return
    # A quick test first: the error is of the order of the share of variance that the fit loses.
    solved_std = output.solving_maps(marginals).moments().std
    piecewise_std = marginals.piecewise.moments().std
    if divide(solved_std - piecewise_std, solved_std).max() < _HARMLESS_LOSS:
        return
    entries = fitted_entries(marginals, process)
    error = np.abs(approximation_errors(marginals, process, entries, output, _LOOSE_FIT_TOL))
    if error.max(initial=0) > _LOOSE_FIT:
        warnings.add(
            "approximation",
            error.max(),
            f"{len(marginals.breakpoints)} breakpoints fit these marginals loosely: the "
            f"correlation of {marginals.names.entry(entries.position(error.argmax()))} "
            f"will be off by {error.max():.3f}. Use n_breakpoints=None.",
        )


def fitted_entries(marginals: FittedMarginals, process: Process) -> FreeEntries:
    """List all the correlations between the components at lags up to the order."""
    n_cells, n_seasons, width = marginals.shape
    shape = (n_cells, n_seasons, process.order + 1, width, width)
    return FreeEntries.of(shape, process.season_order)


def approximation_errors(
    marginals: FittedMarginals, process: Process, entries: Entries, output: OutputMethod, tol: float
) -> Array:
    """Return the error that the piecewise fit causes in the correlation of each of ``entries``.

        error = psi_samples(rho) - psi_solved(rho)

    Here rho is the process's latent correlation. The first psi is that of the marginals that
    samples have, and the second is the one that the fit inverted. Both are computed to ``tol``.
    """
    gaussian = process.correlations(entries)
    obtained = SlotPsi(output.sample_maps(marginals), tol)(entries, gaussian)
    return obtained - SlotPsi(output.solving_maps(marginals), tol)(entries, gaussian)


def check_feasible(maps: QuantileMaps, target: Array, names: Names) -> None:
    """Raise ValueError if a (1, 1, p+1, K, K) target is beyond the bounds that marginals allow."""
    psi = Psi(maps)
    entries = FreeEntries.of(target.shape, SINGLE_SEASON)
    wanted = target[entries.free]
    excess = np.abs(psi.inverse(entries.i, entries.j, wanted, _BOUND_TOL).feasible - wanted)
    if excess.max(initial=0) <= 2 * _BOUND_TOL:
        return
    *_, lag, i, j = entries.position(excess.argmax())
    if lag == 0:
        i, j = sorted([i, j])
    low, high = psi.bound(np.array([i, i]), np.array([j, j]), np.array([-1, 1]))
    raise ValueError(
        f"The correlation {wanted[excess.argmax()]:g} of {names.entry((0, 0, lag, i, j))} is "
        f"outside the feasible range [{low:.4f}, {high:.4f}] of their marginals. Move it into "
        "that range, or change the marginals."
    )
