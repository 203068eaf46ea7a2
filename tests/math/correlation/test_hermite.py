import numpy as np
import pytest

from sktime_vstap._math.correlation.hermite import STAIRS, coefficients_of_stairs, sum_with_rest


@pytest.mark.parametrize("rho", [-0.7, 0.3, 0.9, 0.99, 0.9999])
def test_the_series_and_its_rest_give_the_psi_of_a_fair_coin(rho):
    squares = (np.sign(STAIRS.mean) @ coefficients_of_stairs()) ** 2
    products = np.tile(np.append(squares, 1 - squares.sum()), (2, 1))
    value, slope = sum_with_rest(products, np.array([rho, rho + 1e-7]))
    assert value[0] == pytest.approx(2 / np.pi * np.arcsin(rho), abs=3e-4)
    assert slope[0] == pytest.approx(np.diff(value)[0] / 1e-7, rel=1e-3)
