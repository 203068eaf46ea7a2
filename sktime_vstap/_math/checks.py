"""Checks that a record or a specification can be fitted, and that the fit is close enough."""

import numpy as np

from .arrays import Array, divide
from .findings import Findings
from .marginals.collection import Marginals
from .model import Model
from .psi.entries import Entries, transformed
from .psi.transform import Psi
from .record import Names, Record
from .windows import Cycle

_FEWEST_PAIRS = 10


def fewest_observations(record: Record, order: int) -> int:
    """Count the observations of the scarcest marginal, and raise if they are too few."""
    if record.length < max(order + 2, 3):
        raise ValueError(
            f"X has too few rows: {record.length} sample(s), where order={order} needs "
            f"{max(order + 2, 3)}. Pass a longer record, or lower order."
        )
    seen = ~np.isnan(record.values)
    if record.seasons is None and seen.all():
        return record.length
    counts = np.stack([seen[:, record.steps(s)].sum(axis=1) for s in range(record.cycle.count)], 1)
    if counts.min() < 3:
        cell, season, k = map(int, np.unravel_index(counts.argmin(), counts.shape))
        raise ValueError(
            f"There are only {counts.min()} values of {record.names.column(k, cell, season)}, and "
            "3 are needed. Drop the column (X.dropna(axis=1, how='all') drops empty ones), or use "
            f"a longer record{' or fewer seasons' * (record.seasons is not None)}."
        )
    return int(counts.min())


def check_overlap(pairs: Array, fewest: int, names: Names) -> None:
    """Raise if a correlation rests on too few ``pairs``, for columns with ``fewest`` values."""
    order = pairs.shape[2] - 1
    needed = np.clip((fewest - order) // 2, 2, _FEWEST_PAIRS)
    if pairs.min() < needed:
        worst = np.unravel_index(pairs.argmin(), pairs.shape)
        raise ValueError(
            f"Too little overlap: {names.entry(worst)} are observed together "
            f"{pairs.min():.0f} times, and {needed} are needed. Drop one of the columns, lower "
            "order, or fill some gaps."
        )


def check_approximation(model: Model, method: str, findings: Findings) -> None:
    """Report if psi of the piecewise fit is far from psi of the marginals that samples have."""
    if model.maps.breakpoints is None or method in ("piecewise", "matched"):
        return
    # The error is of the size of the variance that the fit leaves out, which is quick to find.
    fitted, exact = model.maps.piecewise.moments()[1], model.maps.solved_on(method).moments()[1]
    if divide(exact - fitted, exact).max() < 0.04:
        return
    gaussian = model.var.correlations_to(model.var.order)
    given, solved = (
        transformed(gaussian, marginals, model.var.cycle, 5e-3)
        for marginals in (model.maps.of(method), model.maps.solved_on(method))
    )
    error = np.abs(given - solved)
    if error.max() > 0.05:
        findings.add(
            "approximation",
            error.max(),
            f"{len(model.maps.breakpoints)} breakpoints fit these marginals loosely: the "
            f"correlation of {model.names.entry(np.unravel_index(error.argmax(), error.shape))} "
            f"will be off by {error.max():.3f}. Use n_breakpoints=None.",
        )


def check_feasible(marginals: Marginals, target: Array, names: Names) -> None:
    """Raise if the marginals rule out one of the (1, 1, p+1, K, K) targets."""
    psi, entries = Psi(marginals), Entries.of(target.shape, Cycle())
    wanted = target[entries.free]
    excess = np.abs(psi.inverse(entries.i, entries.j, wanted, 1e-5)[1] - wanted)
    if excess.max(initial=0) > 2e-5:
        *_, lag, i, j = np.argwhere(entries.free)[excess.argmax()]
        low, high = psi.bound(np.array([i, i]), np.array([j, j]), np.array([-1, 1]))
        pair = (j, i) if lag == 0 else (i, j)
        raise ValueError(
            f"The correlation {wanted[excess.argmax()]:g} of {names.entry((0, 0, lag, *pair))} is "
            f"outside the feasible range [{low:.4f}, {high:.4f}] of their marginals. Move it into "
            "that range, or change the marginals."
        )
