import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.cycles.psi import _evaluate
from sktime_vstap._math.marginals.stairs import STAIRS, coefficients_of_stairs
from tests.support.inputs import LEADING_PAIR, leading_pair


@pytest.mark.parametrize("rho", [-0.7, 0.3, 0.9, 0.99, 0.9999])
def test_the_series_and_its_rest_give_the_psi_of_a_fair_coin(rho):
    squares = (np.sign(STAIRS.mean) @ coefficients_of_stairs()) ** 2
    products = np.tile(np.append(squares, 1 - squares.sum()), (2, 1))
    value, slope = _evaluate(products, np.array([rho, rho + 1e-7]))
    assert value[0] == pytest.approx(2 / np.pi * np.arcsin(rho), abs=3e-4)
    assert slope[0] == pytest.approx(np.diff(value)[0] / 1e-7, rel=1e-3)


def test_the_latent_correlations_are_found_where_the_spread_changes_from_step_to_step():
    angle = 2 * np.pi * np.arange(30_000)[:, None] / 6
    x = np.exp(0.7 * np.cos(angle + np.arange(2))) * leading_pair(30_000)
    # The standard error is about 0.01. The departures themselves correlate up to 0.2 less.
    found = VSTAPSurrogate(1, cycles=6).fit(x).gaussian_correlations_
    assert found == pytest.approx(LEADING_PAIR, abs=0.035)
