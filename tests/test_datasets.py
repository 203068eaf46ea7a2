import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from sktime_vstap.datasets import make_henon, make_var2_2, make_var5_4


def test_generated_systems_have_the_papers_coefficients():
    small = VAR(make_var2_2(50_000, random_state=0)).fit(2)
    assert small.coefs == pytest.approx(
        np.array([[[0.5, 0.1], [0.4, 0.5]], [[0, 0], [0.25, 0]]]), abs=0.025
    )
    assert small.intercept == pytest.approx([0.02, 0.03], abs=0.006)
    large = VAR(make_var5_4(50_000, random_state=0)).fit(4).coefs
    assert np.sum(np.abs(large) > 0.1) == 15 and large[3, 1, 0] == pytest.approx(-0.3, abs=0.02)
    x = make_henon(100, random_state=0)[:, 0]
    assert x[2:] == pytest.approx(1 - 1.4 * x[1:-1] ** 2 + 0.3 * x[:-2])
