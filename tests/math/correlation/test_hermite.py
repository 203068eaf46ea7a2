import numpy as np
import pytest
from scipy import special, stats

from sktime_vstap._math.correlation.hermite import (
    STAIRS,
    coefficients_of_stairs,
    hermite_coefficients,
    invert_series,
    sum_series,
    sum_with_rest,
)
from sktime_vstap._math.marginals.segments import Segments
from tests.support.marginals import curve


@pytest.mark.parametrize("rho", [-0.7, 0.3, 0.9, 0.99, 0.9999])
def test_the_series_and_its_rest_give_the_psi_of_a_fair_coin(rho):
    squares = (np.sign(STAIRS.mean) @ coefficients_of_stairs()) ** 2
    products = np.tile(np.append(squares, 1 - squares.sum()), (2, 1))
    value, slope = sum_with_rest(products, np.array([rho, rho + 1e-7]))
    assert value[0] == pytest.approx(2 / np.pi * np.arcsin(rho), abs=3e-4)
    assert slope[0] == pytest.approx(np.diff(value)[0] / 1e-7, rel=1e-3)


def test_coefficients_against_closed_forms():
    k = np.arange(1, 41)
    root_factorial = np.sqrt(special.factorial(k))
    (of_exp,) = hermite_coefficients(curve(lambda z: np.exp(0.7 * z)), 40)
    assert of_exp == pytest.approx(np.exp(0.245) * 0.7**k / root_factorial, abs=1e-5)
    (of_jump,) = hermite_coefficients(Segments.steps(np.array([0.6]), np.array([[0, 2.0]])), 40)
    expected = 2 * stats.norm.pdf(0.6) * special.eval_hermitenorm(k - 1, 0.6) / root_factorial
    assert of_jump == pytest.approx(expected)
    assert np.exp(0.7 * STAIRS.mean) @ coefficients_of_stairs()[:, :4] == pytest.approx(
        of_exp[:4], abs=1e-3
    )


@pytest.mark.parametrize("n_terms", [1, 2, 7, 16])
def test_a_series_and_its_slope_are_those_of_a_polynomial(rng, n_terms):
    products = rng.standard_normal((3, n_terms))
    rho = np.array([-0.8, 0.1, 0.95])
    polynomials = [np.polynomial.Polynomial([0, *own]) for own in products]
    expected = [[p(r), p.deriv()(r)] for p, r in zip(polynomials, rho)]
    assert np.transpose(sum_series(products, rho)) == pytest.approx(np.array(expected))


def test_roots_are_found_within_reach_and_nowhere_else():
    rho = np.array([-0.89, -0.3, 0, 0.5, 0.89, 0.91, -0.91])
    products = np.tile([0.05, 0.02, 0, 0, 0.9], (7, 1))
    target, _ = sum_series(products, rho)
    found = invert_series(products, target, np.full(7, 0.9), 1e-12)
    assert found == pytest.approx([*rho[:5], np.nan, np.nan], nan_ok=True)
    constant = invert_series(0 * products[:2], np.array([0, 0.1]), np.ones(2), 1e-9)
    assert constant == pytest.approx([0, np.nan], nan_ok=True)


def test_newton_s_method_needs_few_steps():
    calls = []

    def counted(products, rho):
        calls.append(rho)
        return sum_series(products, rho)

    invert_series(np.array([[0.6, 0.3, 0.1]]), np.array([0.5]), np.ones(1), 1e-12, counted)
    assert len(calls) <= 7
