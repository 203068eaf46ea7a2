import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.numerics.normal import log_mass, moments_between, quantile_between


@pytest.mark.parametrize(("low", "high"), [(-40, 0.3), (-1, -0.9), (8, 40), (-35, -20), (-2, 3)])
def test_truncated_normals_against_scipy(low, high):
    exact = stats.truncnorm(low, high)
    bounds = np.array([low], float), np.array([high], float)
    assert np.ravel(moments_between(*bounds)) == pytest.approx([exact.mean(), exact.var()], 1e-5)
    shares = np.array([0.01, 0.5, 0.9])
    assert quantile_between(*bounds, shares) == pytest.approx(exact.ppf(shares))


def test_the_mass_keeps_its_digits_in_both_tails():
    found = log_mass(np.array([-1, 30, -1e4]), np.array([2, 1e4, -30]))
    inner = np.log(stats.norm.cdf(2) - stats.norm.cdf(-1))
    assert found == pytest.approx([inner, stats.norm.logsf(30), stats.norm.logsf(30)])
