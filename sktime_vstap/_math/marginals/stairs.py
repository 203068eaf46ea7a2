"""Any function of z as a staircase, for marginals that are too many to hold exactly."""

from functools import cache

import numpy as np

from ..arrays import Array
from ..psi.series import hermite_coefficients
from .segments import Segments, truncated_moments

#: The edges of the stairs. Their steps add 0.0001 to a unit variance.
_EDGES = np.linspace(-5.12, 5.12, 257)
#: The probability of each stair, and the mean z on it.
STAIRS = truncated_moments(_EDGES)
#: The terms of the Hermite series. They leave 7% of the variance of a single jump, and none of a
#: smooth function's.
TERMS = 64


@cache
def coefficients_of_stairs() -> Array:
    """Return ``c_1 .. c_H`` of a function that is 1 on one stair, for each stair: (stairs, H)."""
    return hermite_coefficients(Segments.steps(_EDGES, np.eye(len(_EDGES) + 1)), TERMS)
