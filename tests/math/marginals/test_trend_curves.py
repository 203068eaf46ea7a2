import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize

from sktime_vstap._math.marginals.trend_curves import Line, Spline, best_shift

TIME = np.linspace(0, 1, 200)
WAVES = np.column_stack([np.sin(9 * TIME), np.cos(9 * TIME)])


def levels(curve, x, positive, time=TIME, cycles=WAVES[:, :0]):
    coefs = curve.fit(x, curve.basis(TIME), cycles, positive)
    return curve.level(curve.basis(time), coefs[:, None], np.array([positive]))[:, 0]


def test_a_line_is_the_least_squares_one_beside_the_cycles(rng):
    x = 1e3 + 4 * TIME + WAVES @ [2, -1] + rng.standard_normal(200)
    intercept, slope, *_ = np.linalg.lstsq(np.column_stack([TIME**0, TIME, WAVES]), x)[0]
    later = np.array([-1, 0.3, 5])
    assert levels(Line(), x, False, later, WAVES) == pytest.approx(
        intercept + slope * later, abs=1e-3
    )


@pytest.mark.filterwarnings("ignore:The Identity link")
def test_a_positive_line_is_that_of_a_gamma_regression(rng):
    x = (1 + 6 * TIME) * rng.gamma(5, size=200)
    family = sm.families.Gamma(sm.families.links.Identity())
    expected = sm.GLM(x, Line().basis(TIME), family).fit().fittedvalues
    assert levels(Line(), x, True) == pytest.approx(expected, rel=1e-3)


def test_a_positive_spline_is_that_of_a_gamma_regression_with_a_prior(rng):
    x = (1 + 6 * TIME) * np.repeat(rng.gamma(5, size=100), 2)
    found = levels(Spline(2), x, True)
    errors = x / found - 1
    r = errors[1:] @ errors[:-1] / (errors @ errors)
    dispersion = np.mean(errors**2) * (1 + r) / (1 - r)
    basis = Spline(2).basis(TIME)

    def cost(coefs):
        deviance = np.sum(x / np.exp(basis @ coefs) + basis @ coefs) / dispersion
        return deviance + np.sum(np.diff(coefs) ** 2) / (2 * 0.5**2)

    assert found == pytest.approx(np.exp(basis @ minimize(cost, np.ones(5)).x), rel=1e-3)


def test_a_falling_line_bends_smoothly_away_from_zero():
    time = np.array([0.5, 1.1, 1.125, 1.25, 2])
    found = Line().level(Line().basis(time), np.array([[10.0], [2]]), np.array([True]))
    assert found.ravel() == pytest.approx([6, 1.2, 1, np.exp(-1), np.exp(-7)])


def test_a_spline_follows_a_cubic_and_stays_level_past_its_ends():
    found = levels(Spline(3), 4 * TIME**3 - TIME - 2, False, np.array([-1, 0, 0.5, 1, 3]))
    assert found == pytest.approx([-2, -2, -2, 1, 1], abs=1e-3)
    assert Spline(3).basis(TIME).shape == (200, 6)


def test_the_pieces_suit_the_steps_and_the_cycles():
    cases = [(1000, np.inf), (60, np.inf), (1000, 9.5), (10, 2)]
    assert [Spline.suiting(*case).pieces for case in cases] == [4, 2, 3, 1]


def test_a_flag_has_no_trend_and_three_levels_have():
    assert levels(Line(), (TIME > 0.7) * 1.0, True) == pytest.approx(0.3)
    assert np.ptp(levels(Line(), np.ceil(3 * TIME).clip(1), True)) > 1.5


def test_the_best_shift_is_that_of_a_regression_at_each_place(rng):
    time, regressors = rng.permutation(60.0 * np.arange(60)), rng.standard_normal((60, 3))
    y = rng.standard_normal(60)
    places = 60 * np.arange(3, 58) - 30
    misfits = [np.linalg.lstsq(np.column_stack([regressors, time > t]), y)[1] for t in places]
    assert best_shift(y, regressors, time) == places[np.argmin(misfits)]
    assert best_shift(y[:5], regressors[:5], time[:5]) == np.inf
