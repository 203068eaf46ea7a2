"""Undo what a repair does to the small difference between nearly collinear variables.

A floor on the eigenvalues adds noise in every direction that has little variance. Between two
gauges on one river that moves their correlation by a thousandth, and doubles the variance of their
difference. Scaling those directions back at every step, ``z -> M z``, keeps the process valid.
"""

import numpy as np

from ..arrays import Array, with_spectrum
from ..var.filters import least_movement
from ..windows import with_unit_variances
from .misses import OutputMisses

#: A direction with less variance than this is a near collinearity: a pair correlates above 0.95.
_SMALL_VARIANCE = 0.05
#: It is scaled back if the repair raised its variance by over this factor, its spread by 2.5%.
_NOTABLE_GROWTH = 1.05
#: No direction is left with less variance than this, at which a VAR can still be solved for.
_LEAST_VARIANCE = 1e-8


def restore_collinearity(repaired: Array, misses: OutputMisses) -> Array:
    """Give the small directions of (S, p+1, K, K) correlations their original variance at lag 0."""
    original = misses.original
    phase_order = misses.phase_order
    variances, directions = np.linalg.eigh(original[:, 0])
    # A negative variance asks for more than collinearity, and gets that of the record itself in
    # its direction. If that is large or negative too, estimates disagree, by about this much.
    in_record = (directions.mT @ misses.target()[:, 0] @ directions).diagonal(axis1=1, axis2=2)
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
    want = with_spectrum(identity, np.where(chosen, wanted, 1.0))
    scaling = directions @ least_movement(have, want) @ directions.mT

    # R(tau) -> M_s R(tau) M_(s - tau)'
    earlier = scaling[phase_order.before(np.arange(repaired.shape[1]))]
    return with_unit_variances(scaling[:, None] @ repaired @ earlier.mT, phase_order)
