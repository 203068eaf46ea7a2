from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr, ndtri

from sktime_vstap._math.correlation.hermite import hermite_coefficients, sum_series
from sktime_vstap._math.correlation.integrals import at_bound, closed_form, quadrature
from sktime_vstap._math.marginals.segments import Segments
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.marginals import TABLES


def test_closed_form_counts_rho_p_once():
    line = Segments(equiprobable(5), np.zeros((1, 6)), np.ones((1, 6)))
    assert closed_form(line, line, 0.5) == pytest.approx(0.5, abs=1e-12)


def by_adaptive_quadrature(g, h, rho):
    """Integrate g(z) E[h | z] numerically, with truncated normal means for the inner part."""
    s, edges = np.sqrt(1 - rho**2), np.concatenate([[-50], h.knots, [50]])

    def integrand(z):
        t = (edges - rho * z) / s
        mass, pull = np.diff(ndtr(t)), -s * np.diff(np.exp(-t * t / 2)) / np.sqrt(2 * np.pi)
        inner = np.sum((h.intercepts[0] + h.slopes[0] * rho * z) * mass + h.slopes[0] * pull)
        return g.from_normal(z) * inner * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    points = np.unique(np.concatenate([g.knots, h.knots / rho, [-9, 9]]).clip(-9, 9))
    return sum(integrate.quad(integrand, a, b)[0] for a, b in pairwise(points))


@pytest.mark.parametrize("rho", [-0.9999, -0.7, 0.3, 0.99])
@pytest.mark.parametrize("pair", [("coin", "counts"), ("cube fit", "rain fit")])
def test_the_three_forms_agree_with_numerical_integration(pair, rho):
    g, h = (TABLES[name].standardised() for name in pair)
    truth = by_adaptive_quadrature(g, h, rho)
    assert closed_form(g, h, rho) == pytest.approx(truth, abs=1e-7)
    assert quadrature(g, h, rho) == pytest.approx(truth, abs=1e-7)
    c, d = (hermite_coefficients(f, 2000) for f in (g, h))
    remainder = abs(rho) ** 2001 * np.sqrt((1 - np.sum(c * c)) * (1 - np.sum(d * d)))
    assert sum_series(c * d, np.array([rho]))[0] == pytest.approx(truth, abs=1e-7 + remainder)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("count", [2, 60])
def test_the_bounds_of_some_pairs_against_a_fine_grid(rng, sign, count):
    g, h = (
        Segments(np.array(knots), *rng.standard_normal((2, count, 3)))
        for knots in ([-0.5, 1], [0.2, 0.7])
    )
    rows, others = np.arange(count), np.roll(np.arange(count), 1)
    z = ndtri((np.arange(50_000) + 0.5) / 50_000)
    plain = np.mean(
        g.from_normal(z, rows[:, None]) * h.from_normal(sign * z, others[:, None]), axis=1
    )
    assert at_bound(g, h, sign, rows, others) == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize("rho", [-1, -1 + 1e-8, 0, 1 - 1e-9, 1 - 1e-6, 1])
def test_a_fair_coin_right_up_to_the_bounds(rho):
    coin = TABLES["coin"].standardised()
    assert quadrature(coin, coin, rho) == pytest.approx(2 / np.pi * np.arcsin(rho), abs=1e-9)
