import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.conditioning.truncated import log_mass
from sktime_vstap._math.cycles.likelihood import Intervals, _slopes
from sktime_vstap._math.cycles.shape import Shape


def test_the_shape_is_sinh_arcsinh_both_ways():
    z = np.linspace(-4, 4, 9)
    shape = Shape.of(np.array(2.0), np.array(0.3), np.array(0.7))
    u = 2 + shape.spread * np.sinh(np.arcsinh(z) + 0.7)
    assert shape.from_normal(z) == pytest.approx(u)
    assert shape.to_normal(u) == pytest.approx(z)


def test_the_mass_keeps_its_digits_in_both_tails():
    found = log_mass(np.array([-1, 30, -1e4]), np.array([2, 1e4, -30]))
    inner = np.log(stats.norm.cdf(2) - stats.norm.cdf(-1))
    assert found == pytest.approx([inner, stats.norm.logsf(30), stats.norm.logsf(30)])


def test_the_slopes_against_differences():
    observed = Intervals(np.array([-1e4, 0.2, 3]), np.array([-1, 0.3, 1e4]), np.zeros(3))
    at = np.array([0.1, -0.4, 0.5])

    def at_parameters(parameters):
        shape = Shape.of(*parameters)
        return log_mass(shape.to_normal(observed.low), shape.to_normal(observed.high))

    differences = [
        (at_parameters(at + step) - at_parameters(at - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert _slopes(observed, Shape.of(*at)) == pytest.approx(np.array(differences), rel=1e-5)
