import numpy as np
import pytest
from scipy.special import ndtri

from sktime_vstap._math.marginals.maps import EmpiricalSteps
from sktime_vstap._math.marginals.segments import fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.marginals import RAIN


def test_piecewise_fit_is_least_squares_on_each_segment():
    exact, points = EmpiricalSteps(RAIN), equiprobable(6)
    fit, z = (
        fit_lines(exact.segments(), points)[0],
        ndtri((np.arange(2_100_000) + 0.5) / 2_100_000),
    )
    for k, own in enumerate(np.split(z, 7)):
        line = np.polyfit(own, exact.from_normal(own), 1)
        assert (fit.slopes[0, k], fit.intercepts[0, k]) == pytest.approx(line, abs=2e-3)
