import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.marginals.empirical import EmpiricalLines, EmpiricalSteps
from sktime_vstap._math.marginals.piecewise import fit_lines
from sktime_vstap._math.marginals.quantile_maps import QuantileMaps
from sktime_vstap._math.marginals.segments import equiprobable
from sktime_vstap._math.marginals.tabulate import tabulate
from tests.support.inputs import ar1, tolerant

RAIN = np.sort(np.maximum(np.random.default_rng(1).gamma(0.5, size=(1, 2000)) - 0.4, 0))


Z = np.concatenate([ar1(0, 50_000), [-8, -5.5, 5.5, 8]])


def test_piecewise_fit_is_least_squares_on_each_segment():
    exact, points = EmpiricalSteps(RAIN), equiprobable(6)
    fit, z = (
        fit_lines(exact.segments(), points)[0],
        ndtri((np.arange(2_100_000) + 0.5) / 2_100_000),
    )
    for k, own in enumerate(np.split(z, 7)):
        line = np.polyfit(own, exact.from_normal(own), 1)
        assert (fit.slopes[0, k], fit.intercepts[0, k]) == pytest.approx(line, abs=2e-3)


@tolerant
@pytest.mark.parametrize(("n", "count"), [(600, 20), (84, 20), (40, 9), (7, 0)])
def test_short_records_get_fewer_breakpoints(skewed, n, count):
    points = VSTAPSurrogate().fit(skewed[:n]).breakpoints_
    assert ndtr(points) == pytest.approx(np.arange(1, count + 1) / (count + 1))


@pytest.mark.parametrize("kind", [EmpiricalSteps, EmpiricalLines])
def test_empirical_map_equals_its_segments(kind):
    marginal = kind(RAIN)
    assert marginal.from_normal(Z) == pytest.approx(marginal.segments().from_normal(Z), abs=1e-10)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gamma(0.4),
        stats.t(3),
        stats.beta(0.5, 0.5),
        stats.poisson(3),
        stats.nbinom(0.5, 0.01, loc=2),
        stats.rv_discrete(values=([-1.5, 0, 7], [0.2, 0.7, 0.1])),
    ],
)
def test_tables_follow_scipy(distribution):
    z = Z[:2000]
    assert tabulate(distribution).from_normal(z) == pytest.approx(
        distribution.ppf(ndtr(z)), rel=1e-5, abs=1e-5
    )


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
    interpolation = QuantileMaps((1, 1, 1), (maps,), (np.array([0]),)).interpolation_grid
    fast = interpolation.from_normal(Z, interpolation.offsets(np.array([0])))
    np.testing.assert_allclose(fast, maps.from_normal(Z), rtol=tolerance, atol=tolerance)


def test_interpolation_keeps_atoms_and_stays_within_a_cell():
    maps = EmpiricalLines(RAIN)
    interpolation = QuantileMaps((1, 1, 1), (maps,), (np.array([0]),)).interpolation_grid
    fast = interpolation.from_normal(Z, interpolation.offsets(np.array([0])))
    assert np.array_equal(fast == 0, maps.from_normal(Z) == 0)
    assert np.all((maps.from_normal(Z - 1 / 256) <= fast) & (fast <= maps.from_normal(Z + 1 / 256)))


def test_marginals_are_not_used_by_rank(skewed):
    with pytest.warns(VSTAPWarning, match="not used"):
        model = VSTAPSurrogate(method="rank", tail="pareto").fit(skewed)
    assert np.array_equal(np.sort(model.sample(), axis=0), np.sort(skewed, axis=0))
