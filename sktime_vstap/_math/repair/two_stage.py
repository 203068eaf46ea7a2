"""The paper's repair, and the fallback that ends it."""

import numpy as np

from ..arrays import Array
from ..windows import (
    Cycle,
    from_windows,
    is_positive_definite,
    set_unit_variances,
    to_windows,
    with_floor,
)


def two_stage(correlations: Array, cycle: Cycle, floor: float, rounds: int) -> tuple[Array, bool]:
    """Raise eigenvalues to ``floor``, then average the repeats of each entry, in turn.

    ``correlations`` is (S, p+1, K, K). The iteration has no proof of convergence, so after
    ``rounds`` it gives way to :func:`shrink`. Returns the result and whether it converged.
    """
    for _ in range(rounds):
        windows = to_windows(correlations, cycle)
        if is_positive_definite(windows, floor / 2):
            return set_unit_variances(correlations.copy()), True
        raised = with_floor(windows, floor)
        correlations = from_windows(raised, correlations.shape[-1], cycle)
        scale = np.sqrt(correlations[:, 0].diagonal(axis1=1, axis2=2))
        earlier = scale[cycle.before(np.arange(correlations.shape[1]))]
        correlations /= scale[:, None, :, None] * earlier[:, :, None, :]
    return shrink(correlations, cycle, floor / 2), False


def shrink(correlations: Array, cycle: Cycle, floor: float) -> Array:
    """Mix in just enough white noise to lift every eigenvalue to ``floor``."""
    windows = to_windows(correlations, cycle)
    lowest = floor if is_positive_definite(windows, floor) else np.linalg.eigvalsh(windows).min()
    return set_unit_variances(correlations * (1 - floor) / (1 - lowest))
