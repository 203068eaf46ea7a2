import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.lookup import InterpolationGrid, KnotTable
from sktime_vstap._math.marginals.maps import EmpiricalLines, EmpiricalSteps, QuantileMaps
from sktime_vstap._math.marginals.segments import fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.marginals import NORMALS, RAIN, maps_of


@pytest.mark.parametrize("kind", [EmpiricalLines, EmpiricalSteps])
def test_the_table_gives_the_exact_maps(rng, kind):
    samples = np.sort(rng.normal(size=(2, 500)).clip(0).round(2))
    maps = QuantileMaps((1, 1, 2), (kind(samples),), (np.arange(2),))
    starts = np.array([-np.inf, -1, 0.3, 2])
    z = rng.normal(0, 2, 5000)
    slots = rng.integers(2, size=5000)
    x = KnotTable.of(maps, starts).from_normal(z, 4 * slots + np.searchsorted(starts, z) - 1)
    assert x == pytest.approx(maps.from_normal(z, slots), abs=1e-12) and x.min() == 0


@pytest.mark.parametrize(
    ("maps", "tolerance"),
    [
        (EmpiricalSteps(np.rint(10 * RAIN)), 0),
        (tabulate(stats.poisson(3)), 0),
        (tabulate(stats.lognorm(1)), 1e-5),
        (fit_lines(EmpiricalSteps(RAIN).segments(), equiprobable(20))[0], 1e-4),
    ],
)
def test_interpolation_equals_the_exact_map(maps, tolerance):
    interpolation = InterpolationGrid.of(maps_of(maps))
    fast = interpolation.from_normal(NORMALS, interpolation.offsets(np.array([0])))
    np.testing.assert_allclose(fast, maps.from_normal(NORMALS), rtol=tolerance, atol=tolerance)


def test_interpolation_keeps_atoms_and_stays_within_a_cell():
    maps = EmpiricalLines(RAIN)
    interpolation = InterpolationGrid.of(maps_of(maps))
    fast = interpolation.from_normal(NORMALS, interpolation.offsets(np.array([0])))
    assert np.array_equal(fast == 0, maps.from_normal(NORMALS) == 0)
    assert np.all(
        (maps.from_normal(NORMALS - 1 / 256) <= fast)
        & (fast <= maps.from_normal(NORMALS + 1 / 256))
    )
