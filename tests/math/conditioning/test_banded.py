import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from sktime_vstap._math.conditioning.banded import BandedFactor, lower_band
from sktime_vstap._math.conditioning.truncated import moments_between, quantile_between


@given(st.integers(1, 150), st.integers(0, 45))
def test_against_the_dense_inverse(size, depth):
    rng = np.random.default_rng(size)
    root = np.triu(np.tril(rng.standard_normal((size, size))), -depth) / (depth + 1)
    precision = root @ root.T + np.eye(size)
    factor = BandedFactor.of(lower_band(sparse.csr_array(precision)))
    covariance = np.linalg.inv(precision)
    assert factor.variances() == pytest.approx(covariance.diagonal())
    assert factor.covariance_times(np.eye(size)) == pytest.approx(covariance)
    coloured = factor.colour(np.eye(size))
    assert coloured.T @ coloured == pytest.approx(covariance)


@pytest.mark.parametrize(("low", "high"), [(-40, 0.3), (-1, -0.9), (8, 40), (-35, -20), (-2, 3)])
def test_truncated_normals_against_scipy(low, high):
    exact = stats.truncnorm(low, high)
    bounds = np.array([low], float), np.array([high], float)
    assert np.ravel(moments_between(*bounds)) == pytest.approx([exact.mean(), exact.var()], 1e-5)
    shares = np.array([0.01, 0.5, 0.9])
    assert quantile_between(*bounds, shares) == pytest.approx(exact.ppf(shares))
