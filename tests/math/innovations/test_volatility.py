import numpy as np
import pytest

from sktime_vstap._math.innovations.volatility import Volatility

TRUE = Volatility(decay=0.85, after_fall=0.18, after_rise=0.04)


def simulated(length):
    """Return innovations of the true model, with their variances and that of the next step."""
    innovations, variances = [], [1.0]
    for shock in np.random.default_rng(0).standard_normal(length):
        e = shock * np.sqrt(variances[-1])
        innovations.append(e)
        variances.append(0.04 + 0.85 * variances[-1] + (0.18 if e < 0 else 0.04) * e**2)
    return np.array(innovations), np.array(variances)


def test_variances_follow_the_recursion():
    e, variances = simulated(200)
    assert TRUE.variances(e, e**2) == pytest.approx(variances)
    assert TRUE.persistence == pytest.approx(0.96)


def test_a_square_of_unknown_sign_counts_as_the_mean_of_a_fall_and_a_rise():
    square = np.array([4.0])
    fall, rise, unknown = (TRUE.variances(np.array([e]), square)[-1] for e in (-2.0, 2.0, 0.0))
    assert unknown == pytest.approx((fall + rise) / 2)


def test_a_fit_finds_the_parameters():
    # Their standard errors are at most 0.005.
    assert Volatility.fit(simulated(40_000)[0]) == pytest.approx(TRUE, abs=0.015)


def test_white_noise_keeps_a_steady_variance(rng):
    e = rng.standard_normal(20_000)
    # A weight's standard error is 0.007, and the variance's spread is 1.4 times the weight.
    assert Volatility.fit(e).variances(e, e**2).std() < 0.03
