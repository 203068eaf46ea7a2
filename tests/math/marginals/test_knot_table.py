import numpy as np
import pytest

from sktime_vstap._math.marginals.empirical import EmpiricalLines, EmpiricalSteps
from sktime_vstap._math.marginals.knot_table import KnotTable
from sktime_vstap._math.marginals.quantile_maps import QuantileMaps


@pytest.mark.parametrize("kind", [EmpiricalLines, EmpiricalSteps])
def test_the_table_gives_the_exact_maps(rng, kind):
    samples = np.sort(rng.normal(size=(2, 500)).clip(0).round(2))
    maps = QuantileMaps((1, 1, 2), (kind(samples),), (np.arange(2),))
    starts = np.array([-np.inf, -1, 0.3, 2])
    z = rng.normal(0, 2, 5000)
    slots = rng.integers(2, size=5000)
    x = KnotTable.of(maps, starts).from_normal(z, 4 * slots + np.searchsorted(starts, z) - 1)
    assert x == pytest.approx(maps.from_normal(z, slots), abs=1e-12) and x.min() == 0
