import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.lookup import EvenTable, InterpolationGrid, KnotTable, count_below
from sktime_vstap._math.marginals.maps import EmpiricalLines, EmpiricalSteps, QuantileMaps
from sktime_vstap._math.marginals.segments import fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.inputs import ar1
from tests.support.marginals import NORMALS, RAIN, curve, maps_of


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


def test_each_slot_is_looked_up_in_its_own_grid_and_in_blocks():
    maps = maps_of(curve(np.exp), EmpiricalSteps(RAIN), curve(lambda z: z**3 + z))
    grid = InterpolationGrid.of(maps)
    z = 2 * ar1(0, 4, 30_000, 3).clip(-3.9, 3.9)
    found = grid.from_normal(z.copy(), grid.offsets(np.arange(3)))
    np.testing.assert_allclose(found, maps.from_normal(z, np.arange(3)), rtol=2e-5, atol=2e-5)
    assert InterpolationGrid.of(maps) is grid


def test_smooth_maps_take_the_exact_one_in_their_far_tails():
    maps = maps_of(curve(np.exp), curve(np.sinh))
    grid = InterpolationGrid.of(maps)
    z = np.array([[-7, 6.5], [6, -5.5]])
    assert grid.from_normal(z.copy(), grid.offsets(np.arange(2))) == pytest.approx(
        np.column_stack([np.exp(z[:, 0]), np.sinh(z[:, 1])])
    )


def test_an_even_table_interpolates_and_goes_straight_on():
    table = EvenTable.of(np.array([[0.0, 1, 4], [10, 8, 7]]))
    places = np.array([-1, 0.5, 1.25, 3])
    assert table.at(places.copy(), np.array(0)).tolist() == [-1, 0.5, 1.75, 7]
    assert table.at(places.copy(), np.array(2)).tolist() == [12, 9, 7.75, 6]


@pytest.mark.parametrize("knots", [[2.0], [1.0, 1.0], [-3, 0, 0, 1e-9, 2e-9, 3e-9, 0.4, 7]])
def test_counting_knots_against_searchsorted(rng, knots):
    x = np.append(rng.normal(0, 4, 500), [*knots, 1.5e-9, -np.inf, np.inf]).reshape(-1, 1)
    assert np.array_equal(count_below(np.array(knots), x), np.searchsorted(knots, x))
