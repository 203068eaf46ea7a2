"""The matrices that start and run a solved VAR."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..phases import PhaseOrder
from ..windows import to_windows
from .filters import Filter, make_filter
from .yule_walker import as_weights


@dataclass(frozen=True)
class Recursion:
    """``start_factor``, (C, S, pK, pK), turns a row of white noise into a stationary state.

    ``filter`` then turns more white noise into the steps that follow, as
    ``z(t) = state @ weights + e(t) @ gain``.
    """

    start_factor: Array
    filter: Filter
    phase_order: PhaseOrder
    weights: Array
    gain: Array
    state_covariance: Array

    @classmethod
    def of(
        cls, correlations: Array, coefs: Array, innovation: Array, phase_order: PhaseOrder
    ) -> "Recursion":
        """Factorise the covariances of a VAR."""
        covariance = state_covariance(correlations, phase_order)
        gain = np.linalg.cholesky(innovation).mT
        weights = as_weights(coefs)
        return cls(
            np.linalg.cholesky(covariance).mT,
            make_filter(weights, gain, phase_order, covariance),
            phase_order,
            weights,
            gain,
            covariance,
        )


def state_covariance(correlations: Array, phase_order: PhaseOrder) -> Array:
    """Return the covariance of the p steps before a step of each phase, (..., S, pK, pK)."""
    width = correlations.shape[-1]
    return to_windows(correlations, phase_order)[..., :-width, :-width]
