import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from sktime_vstap._math.numerics.matrices import (
    BandedFactor,
    conjugate_gradients,
    is_positive_definite,
    least_movement,
    nearest_correlations,
    with_floor,
)
from tests.support.references import lower_band


@given(st.integers(1, 150), st.integers(0, 45))
def test_against_the_dense_inverse(size, depth):
    rng = np.random.default_rng(size)
    root = np.triu(np.tril(rng.standard_normal((size, size))), -depth) / (depth + 1)
    precision = root @ root.T + np.eye(size)
    factor = BandedFactor.of(lower_band(precision))
    covariance = np.linalg.inv(precision)
    assert factor.variances == pytest.approx(covariance.diagonal())
    assert factor.covariance_times(np.eye(size)) == pytest.approx(covariance)
    coloured = factor.colour(np.eye(size))
    assert coloured.T @ coloured == pytest.approx(covariance)


def test_least_movement_is_symmetric_and_reaches_the_covariance(rng):
    have, want = (np.cov(rng.standard_normal((4, 9))) for _ in range(2))
    move = least_movement(have, want)
    assert move == pytest.approx(move.T) and move @ have @ move == pytest.approx(want)


def test_a_floor_raises_the_low_eigenvalues_alone(rng):
    vectors, _ = np.linalg.qr(rng.standard_normal((3, 3)) + 1j * rng.standard_normal((3, 3)))

    def matrix(values):
        return vectors @ np.diag(values) @ vectors.conj().T

    assert with_floor(matrix([-1, 0.05, 2]), 0.1) == pytest.approx(matrix([0.1, 0.1, 2]))
    assert is_positive_definite(matrix([0.3, 1, 2]), 0.29)
    assert not is_positive_definite(matrix([0.3, 1, 2]), 0.31)


def test_a_diagonal_can_be_added_to_a_band():
    precision = linalg.toeplitz([2, -0.7, 0.2, 0, 0])
    added = np.array([0, 1, 0, 3, 0.5])
    factor = BandedFactor.of(lower_band(precision), added)
    covariance = np.linalg.inv(precision + np.diag(added))
    assert factor.covariance_times(np.eye(5)) == pytest.approx(covariance)


@pytest.mark.parametrize("scales", [np.ones(5), np.array([1, 3, 0.2, 2, 0.5])])
def test_conjugate_gradients_are_exact_after_as_many_rounds_as_unknowns(rng, scales):
    matrix = np.cov(rng.standard_normal((5, 12)))
    right, start = rng.standard_normal((2, 3, 5))
    found = conjugate_gradients(lambda rows: rows @ matrix, right, start, scales.__mul__, 5)
    assert found == pytest.approx(right @ np.linalg.inv(matrix), rel=1e-6)


def test_a_system_within_its_tolerance_is_left_alone_beside_one_that_is_not():
    right = np.array([[0.19] * 4, [0.21] * 4])
    found = conjugate_gradients(lambda x: 3 * x, right, 0 * right, lambda x: x, 9, tolerance=0.2)
    assert found == pytest.approx(np.array([[0] * 4, [0.07] * 4]))


def test_the_nearest_correlations_are_highams_and_keep_what_weighs_most():
    target = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    found = nearest_correlations(target, np.ones((3, 3)), 1e-9)
    assert found[0, 1:] == pytest.approx([0.7607, 0.1573], abs=0.005)  # Higham (2002), section 4.
    weights = np.ones((3, 3))
    weights[[0, 2], [2, 0]] = 100
    found = nearest_correlations(target, weights, 1e-9)
    assert found[0, 1:] == pytest.approx([0.5**0.5, 0], abs=0.03)
