"""The paper's repair, and the fallback that ends it."""

import numpy as np

from ..arrays import Array
from ..phases import PhaseOrder
from ..windows import (
    from_windows,
    is_positive_definite,
    set_unit_variances,
    to_windows,
    with_floor,
    with_unit_variances,
)


def two_stage(
    correlations: Array, phase_order: PhaseOrder, floor: float, rounds: int
) -> tuple[Array, bool]:
    """Raise eigenvalues to ``floor``, then average the repeats of each entry, in turn.

    ``correlations`` is (S, p+1, K, K). The iteration has no proof of convergence, so after
    ``rounds`` it gives way to :func:`shrink`. Returns the result and whether it converged.
    """
    width = correlations.shape[-1]
    for _ in range(rounds):
        windows = to_windows(correlations, phase_order)
        if is_positive_definite(windows, floor / 2):
            return set_unit_variances(correlations.copy()), True
        raised = from_windows(with_floor(windows, floor), width, phase_order)
        correlations = with_unit_variances(raised, phase_order)
    return shrink(correlations, phase_order, floor / 2), False


def shrink(correlations: Array, phase_order: PhaseOrder, floor: float) -> Array:
    """Mix in just enough white noise to lift every eigenvalue to ``floor``."""
    # a R + (1 - a) I has the least eigenvalue 1 - a (1 - lowest).
    windows = to_windows(correlations, phase_order)
    lowest = floor
    if not is_positive_definite(windows, floor):
        lowest = np.linalg.eigvalsh(windows).min()
    return set_unit_variances(correlations * (1 - floor) / (1 - lowest))
