import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_vstap import lagged_correlations
from sktime_vstap._math.numerics.fourier import lagged_sums
from tests.support.inputs import ar1


@given(st.integers(1, 400), st.integers(0, 120), st.integers(1, 3))
def test_against_plain_sums(length, max_lag, width):
    x = np.random.default_rng(length).standard_normal((2, width, length))
    plain = np.zeros((2, max_lag + 1, width, width))
    for lag in range(min(max_lag + 1, length)):
        plain[:, lag] = np.einsum("cit,cjt->cij", x[..., lag:], x[..., : length - lag])
    assert lagged_sums(x, max_lag) == pytest.approx(plain, abs=1e-9)


def test_many_lags_with_gaps_agree_with_few(rng):
    x = np.where(rng.random((500, 2)) < 0.3, np.nan, ar1(0.8, 500, 2))
    assert lagged_correlations(x, 90)[:21] == pytest.approx(lagged_correlations(x, 20), abs=1e-10)
