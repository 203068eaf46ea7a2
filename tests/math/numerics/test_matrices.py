import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sktime_vstap._math.numerics.matrices import BandedFactor, least_movement, lower_band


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


def test_least_movement_is_symmetric_and_reaches_the_covariance(rng):
    have, want = (np.cov(rng.standard_normal((4, 9))) for _ in range(2))
    move = least_movement(have, want)
    assert move == pytest.approx(move.T) and move @ have @ move == pytest.approx(want)
