import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.integrals import closed_form, quadrature
from sktime_vstap._math.correlation.psi import PSI_SOLVERS, Psi, _iterate, fixed_point_inverse
from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.maps import EmpiricalLines, EmpiricalSteps
from sktime_vstap._math.marginals.segments import fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.marginals import CUBE, RAIN, TABLES, maps_of
from tests.support.references import lognormal_psi

RHO = np.array([-1, -0.9999, -0.995, -0.9, -0.4, 0, 0.1, 0.5, 0.95, 0.999, 0.9999, 1])


FIRST, SECOND = np.zeros(len(RHO), int), np.ones(len(RHO), int)


SPIKY = {
    **TABLES,
    "rain": EmpiricalSteps(RAIN).segments(),
    "smooth": EmpiricalLines(RAIN).segments(),
}


def psi_of(g, h):
    return Psi(maps_of(g, h))


def lognormal(s1, s2):
    return np.expm1(s1 * s2 * RHO) / np.sqrt(np.expm1(s1**2) * np.expm1(s2**2))


ORACLES = {  # the marginal, psi, and the error of 20 breakpoints
    "uniform": (tabulate(stats.uniform()), 6 / np.pi * np.arcsin(RHO / 2), 0.00006),
    "cube": (CUBE, 0.6 * RHO + 0.4 * RHO**3, 0.0045),
    "coin": (TABLES["coin"], 2 / np.pi * np.arcsin(RHO), 0.012),
    "lognormal": (tabulate(stats.lognorm(1)), lognormal(1, 1), 0.013),
}


@pytest.mark.parametrize("name", ORACLES)
def test_oracles(name):
    table, truth, approximation = ORACLES[name]
    assert psi_of(table, table)(FIRST, SECOND, RHO, 1e-7) == pytest.approx(truth, abs=2e-6)
    fit, inner = fit_lines(table, equiprobable(20))[0], np.abs(RHO) <= 0.95
    fitted = psi_of(fit, fit)(FIRST, SECOND, RHO, 1e-7)
    assert fitted[inner] == pytest.approx(truth[inner], abs=approximation)


@pytest.mark.parametrize("name", ["cube", "coin", "lognormal"])
def test_keeping_the_variance_brings_psi_nearer(name):
    table, truth, _ = ORACLES[name]
    paper, steeper = fit_lines(table, equiprobable(20))
    assert np.ravel(steeper.moments) == pytest.approx(np.ravel(table.moments), abs=1e-8)
    inner = np.abs(RHO) <= 0.95
    errors = [
        np.abs(psi_of(f, f)(FIRST, SECOND, RHO, 1e-7) - truth)[inner] for f in (paper, steeper)
    ]
    assert errors[1].mean() < errors[0].mean()


def test_a_fit_that_loses_nothing_stays_the_papers():
    paper, steeper = fit_lines(ORACLES["uniform"][0], equiprobable(20))
    assert np.array_equal(paper.slopes, steeper.slopes)


def test_unequal_lognormals():
    model = VSTAPSurrogate.from_spec([stats.lognorm(0.5), stats.lognorm(1.5)], np.eye(2))
    assert model.psi(RHO, 0, 1) == pytest.approx(lognormal(0.5, 1.5), abs=1e-5)
    assert model.feasible_bounds_[:, 0, 1] == pytest.approx(lognormal(0.5, 1.5)[[0, -1]], abs=1e-5)


@pytest.mark.parametrize("tol", [1e-5, 1e-9])
@pytest.mark.parametrize("name", TABLES)
def test_inverse_meets_tol_over_the_whole_range(name, tol):
    g = TABLES[name].standardised()
    target = np.array([closed_form(g, g, rho) for rho in RHO[1:-1]])
    psi, i, j = psi_of(g, g), FIRST[1:-1], SECOND[1:-1]
    for rho, _ in (
        psi.inverse(i, j, target, tol),
        fixed_point_inverse(psi, i, j, target, lambda: target, tol),
    ):
        reached = [closed_form(g, g, r) if abs(r) < 1 else quadrature(g, g, r) for r in rho]
        # A fit that jumps down can overshoot its own value at |rho| = 1.
        feasible = np.clip(target, quadrature(g, g, -1), 1)
        assert np.all(
            np.minimum(np.abs(reached - target), np.abs(reached - feasible)) <= 1.01 * tol
        )


@given(st.sampled_from(list(SPIKY)), st.sampled_from(list(SPIKY)), st.floats(-0.9999, 0.9999))
def test_round_trip(first, second, rho):
    psi, i, j = psi_of(SPIKY[first], SPIKY[second]), FIRST[:1], SECOND[:1]
    target = psi(i, j, np.array([rho]), 1e-7)
    solved, feasible = psi.inverse(i, j, target, 1e-5)
    assert feasible == pytest.approx(target, abs=1e-4)
    assert psi(i, j, solved, 1e-7) == pytest.approx(feasible, abs=1.02e-5)


@pytest.mark.parametrize("n_breakpoints", [20, None])
def test_solvers_agree_on_a_record(skewed, n_breakpoints):
    fits = [VSTAPSurrogate(2, n_breakpoints, solver=s).fit(skewed) for s in ("auto", "fixed_point")]
    assert fits[0].gaussian_correlations_ == pytest.approx(fits[1].gaussian_correlations_, abs=5e-5)


def test_bounds_are_those_of_the_sorted_record(skewed):
    a, b = np.sort(skewed, axis=0).T
    truth = [np.corrcoef(a, b[::-1])[0, 1], np.corrcoef(a, b)[0, 1]]
    assert VSTAPSurrogate().fit(skewed).feasible_bounds_[:, 0, 1] == pytest.approx(truth)


def test_a_target_past_its_bound_is_clipped_by_both_solvers():
    psi = psi_of(tabulate(stats.lognorm(0.5)), tabulate(stats.lognorm(1.5)))
    low, high = lognormal_psi(np.array([-1, 1]), 0.5, 1.5)
    target = np.array([-0.9, 0.3, 0.95])
    for solver in PSI_SOLVERS.values():
        rho, feasible = solver(psi, FIRST[:3], SECOND[:3], target, lambda: target, 1e-6)
        assert feasible == pytest.approx([low, 0.3, high], abs=1e-5)
        assert lognormal_psi(rho, 0.5, 1.5) == pytest.approx(feasible, abs=1e-5)


def test_a_constant_has_no_correlation():
    psi = psi_of(CUBE, tabulate(stats.randint(3, 4)))
    for solver in PSI_SOLVERS.values():
        solved = solver(psi, FIRST[:1], SECOND[:1], np.array([0.4]), lambda: np.zeros(1), 1e-6)
        assert np.ravel(solved).tolist() == [0, 0]


def test_the_rough_form_has_the_value_and_the_slope():
    psi = psi_of(tabulate(stats.lognorm(0.5)), tabulate(stats.lognorm(1.5)))
    value, slope = psi.rough(FIRST, SECOND, RHO)
    assert value == pytest.approx(lognormal(0.5, 1.5), abs=1e-5)
    assert slope == pytest.approx(0.75 * np.exp(0.75 * RHO) * value[-1] / np.expm1(0.75), abs=1e-5)


def test_the_paper_s_iteration_adds_the_error_and_stops_within_the_tolerance():
    tried = []

    def psi(rho):
        tried.append(rho)
        return 0.8 * rho

    assert _iterate(psi, 0.4, 0.0, 0.01) == tried[-1]
    assert tried == pytest.approx([0, 0.4, 0.48, 0.496])
