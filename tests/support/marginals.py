"""Quantile maps with atoms, jumps and skew, and normal values to try them on."""

import numpy as np
from scipy import stats

from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.maps import EmpiricalSteps, QuantileMaps
from sktime_vstap._math.marginals.segments import Segments, fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.inputs import ar1

#: A sorted sample, half of which is zero.
RAIN = np.sort(np.maximum(np.random.default_rng(1).gamma(0.5, size=(1, 2000)) - 0.4, 0))
NORMALS = np.concatenate([ar1(0, 50_000), [-8, -5.5, 5.5, 8]])


def curve(function):
    """Tabulate a function of z finely."""
    z = np.linspace(-8, 8, 8001)
    return Segments.through(z, function(z)[None])


def maps_of(*stacks, n_seasons=1):
    """Put one map in each slot of a cell, season after season."""
    shape = (1, n_seasons, len(stacks) // n_seasons)
    return QuantileMaps(shape, stacks, tuple(np.arange(len(stacks))[:, None]))


CUBE = curve(lambda z: z**3)
TABLES = {
    "coin": tabulate(stats.bernoulli(0.5)),
    "counts": tabulate(stats.poisson(2)),
    "cube fit": fit_lines(CUBE, equiprobable(20))[0],
    "rain fit": fit_lines(EmpiricalSteps(RAIN).segments(), equiprobable(20))[0],
}
