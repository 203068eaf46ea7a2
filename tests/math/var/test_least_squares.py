import pytest
from statsmodels.tsa.api import VAR

from sktime_vstap._math.correlations import standardise
from sktime_vstap._math.var.least_squares import best_order, fit_var, longest_order
from sktime_vstap.datasets import make_var5_4


def test_order_and_fit_are_those_of_statsmodels():
    series = standardise(make_var5_4(1000, 1, random_state=0).T)
    reference = VAR(series.T)
    assert best_order(series) == reference.select_order(longest_order(1000, 5)).hqic
    fitted = fit_var(series, 4)
    expected = reference.fit(4)
    assert fitted.coefs == pytest.approx(expected.coefs, abs=1e-6)
    covariance = fitted.innovation_factor @ fitted.innovation_factor.T
    assert covariance == pytest.approx(expected.sigma_u_mle, abs=1e-6)
